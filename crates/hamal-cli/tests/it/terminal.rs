//! The interactive shell, driven through a pseudo-terminal.

use std::path::Path;
use std::process::Command;

use rexpect::process::WaitStatus;
use rexpect::session::{PtySession, spawn_command};

/// Only bounds a test that has failed.
const PATIENCE_MS: u64 = 60_000;

const COLUMNS: usize = 60;

struct Terminal(PtySession);

impl Terminal {
    /// Starts `hamal` in `home`, with or without colours.
    fn start(home: &Path, args: &[&str], colors: bool) -> Self {
        let mut command = Command::new("sh");
        command.args([
            "-c",
            &format!("stty cols {COLUMNS} rows 24; exec \"$@\""),
            "sh",
            env!("CARGO_BIN_EXE_hamal"),
        ]);
        command
            .args(args)
            .current_dir(home)
            .env("HOME", home)
            .env("TERM", "xterm")
            .env_remove("HAMAL_HISTORY");
        command.env("NO_COLOR", if colors { "" } else { "1" });
        Self(spawn_command(command, Some(PATIENCE_MS)).unwrap())
    }

    /// Starts a shell without colours, and waits for its prompt.
    fn open(home: &Path, args: &[&str]) -> Self {
        let mut terminal = Self::start(home, args, false);
        terminal.expect("hamal=> ");
        terminal
    }

    fn press(&mut self, keys: &str) {
        self.0.send(keys).unwrap();
        self.0.flush().unwrap();
    }

    /// Waits for `text`, and returns what came before it.
    fn expect(&mut self, text: &str) -> String {
        self.0.exp_string(text).unwrap().replace('\r', "")
    }

    /// Types `keys` and Enter, and returns what is printed between that line and `prompt`.
    fn enter(&mut self, keys: &str, prompt: &str) -> String {
        self.press(keys);
        self.press("\r");
        self.expect("\n");
        self.expect(prompt)
    }

    fn run(&mut self, keys: &str) -> String {
        self.enter(keys, "hamal=> ")
    }

    /// Presses Ctrl-D, and returns the last words.
    fn leave(mut self) -> String {
        self.press("\x04");
        let text = self.0.exp_eof().unwrap();
        assert!(matches!(self.0.process().wait().unwrap(), WaitStatus::Exited(_, 0)));
        text
    }
}

#[test]
fn the_prompt_shows_what_is_open() {
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::open(home.path(), &[]);
    terminal.enter("SELECT", "hamal-> ");
    terminal.enter("('a", "hamal'> ");
    terminal.enter("b'", "hamal(> ");
    assert!(terminal.run(");").contains("(1 row)"));
    terminal.enter("BEGIN;", "hamal=*> ");
    assert!(terminal.enter("SELECT 1 / 0;", "hamal=!> ").contains("ERROR:  division by zero"));
    assert!(terminal.leave().contains("rolled back"));
}

#[test]
fn ctrl_c_clears_the_line_or_cancels_and_never_ends_the_shell() {
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::open(home.path(), &["-At"]);
    terminal.enter("SELECT 'unfinished", "hamal'> ");
    terminal.press("more\x03");
    terminal.expect("hamal=> ");
    terminal.press("SELECT 'row', generate_series(1, 1e15::bigint);\r");
    terminal.expect("row|1");
    terminal.press("\x03");
    terminal.expect("canceling statement due to user request");
    terminal.expect("hamal=> ");
    assert!(terminal.run("SELECT 6 * 7;").contains("42"));
    terminal.leave();
}

#[test]
fn tab_completes_keywords_tables_and_columns() {
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::open(home.path(), &["-At"]);
    terminal.run("CREATE TABLE \"Warehouse\" (quantity int);");
    assert!(terminal.run("ins\t INTO ware\t VALUES (7) RETU\t quan\t * 6;").contains("42"));
    assert!(terminal.run("\\tim\t").contains("Timing is on."));
}

#[test]
fn history_is_kept_and_searched() {
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::open(home.path(), &["-At"]);
    terminal.run("SELECT 6 * 7 AS answer;");
    terminal.run("SELECT 1;");
    terminal.leave();
    let mut terminal = Terminal::open(home.path(), &["-At"]);
    assert!(terminal.run("\x12answ").contains("42"));
}

#[test]
fn colours_are_used_unless_declined() {
    let home = tempfile::tempdir().unwrap();
    let mut colored = Terminal::start(home.path(), &[], true);
    colored.expect("hamal=> ");
    colored.press("SELECT");
    colored.expect("\x1b[1;34mSELECT\x1b[0m");
    let mut plain = Terminal::open(home.path(), &[]);
    plain.press("SELECT 1 / 0;\r");
    assert!(!plain.expect("division by zero").contains("\x1b[0m"));
}

#[test]
fn tables_fit_the_terminal_and_control_characters_do_not_reach_it() {
    let home = tempfile::tempdir().unwrap();
    let printed = |args: &[&str]| Terminal::start(home.path(), args, false).0.exp_eof().unwrap();
    let wide = printed(&["-c", "SELECT 1 AS id, repeat('x', 150) AS a, repeat('y', 90) AS b"]);
    assert!(
        wide.lines().all(|line| line.len() <= COLUMNS) && wide.matches('x').count() == 150,
        "{wide}"
    );
    for format in ["-t", "-A", "--csv", "--json", "--markdown", "-x"] {
        let text = printed(&[format, "-c", r"SELECT E'\x1b[2J\x07'", "-c", r"SELECT E'\x1b'::int"]);
        assert!(text.contains("[2J") && !text.contains(['\x1b', '\x07']), "{format}: {text:?}");
    }
}

#[test]
fn a_long_load_shows_progress() {
    let home = tempfile::tempdir().unwrap();
    std::fs::write(
        home.path().join("slow.sql"),
        format!("SELECT pg_sleep(0.6);\n-- {}\n", "x".repeat(200_000)),
    )
    .unwrap();
    Terminal::start(home.path(), &["-q", "-f", "slow.sql"], false).expect("slow.sql [");
}

#[test]
fn one_line_says_what_was_recovered_after_a_crash() {
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::open(home.path(), &["db"]);
    terminal.run("CREATE TABLE t AS SELECT 1 AS n;");
    terminal.0.process_mut().kill(rexpect::process::Signal::SIGKILL).unwrap();
    let mut terminal = Terminal::start(home.path(), &["db"], false);
    assert_eq!(terminal.expect("hamal=> ").matches("Recovered").count(), 1);
    terminal.leave();
    assert!(!Terminal::start(home.path(), &["db"], false).expect("hamal=> ").contains("Recovered"));
}

#[test]
fn the_data_of_a_copy_can_be_typed() {
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::open(home.path(), &[]);
    terminal.run("CREATE TABLE t (n int);");
    terminal.enter("COPY t FROM STDIN;", ">> ");
    terminal.enter("7", ">> ");
    assert!(terminal.run("\\.").contains("COPY 1"));
}
