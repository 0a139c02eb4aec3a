//! Commands that are run by another user than a database's owner, or on files that cannot be written.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::{Finished, finish};

const NOBODY: u32 = 65534;

/// A working directory that belongs to a user who is not root, with a `hamal` that this user can reach.
struct Home {
    dir: TempDir,
    is_root: bool,
}

impl Home {
    fn new() -> Home {
        let dir = tempfile::tempdir().unwrap();
        let is_root = dir.path().metadata().unwrap().uid() == 0;
        let (built, binary) = (env!("CARGO_BIN_EXE_hamal"), dir.path().join("hamal"));
        if fs::hard_link(built, &binary).is_err() {
            // By another process, so that no child of this one has it open for writing when it is run.
            assert!(Command::new("cp").arg(built).arg(&binary).status().unwrap().success());
        }
        if is_root {
            chown(&dir, Some(NOBODY), Some(NOBODY)).unwrap();
        }
        Home { dir, is_root }
    }

    fn by_tester(&self, args: &[&str]) -> Command {
        let mut command = Command::new(self.dir.path().join("hamal"));
        command.args(args).current_dir(&self.dir).env_remove("HAMAL_PASSWORD");
        command
    }

    fn by_owner(&self, args: &[&str]) -> Command {
        let mut command = self.by_tester(args);
        if self.is_root {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    /// Leaves `db` as a crash does, with one row committed and another not.
    fn crash(&self, options: &[&str]) {
        let mut shell = self.by_owner(&[&["db", "-qAt"], options].concat());
        let mut shell = shell.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let script = "CREATE TABLE t AS SELECT 1 AS n; BEGIN; INSERT INTO t VALUES (10); CHECKPOINT; SELECT 0;\n";
        shell.stdin.as_mut().unwrap().write_all(script.as_bytes()).unwrap();
        BufReader::new(shell.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        shell.kill().unwrap();
        shell.wait().unwrap();
    }

    fn all_under(&self, name: &str) -> Vec<PathBuf> {
        fn walk(path: &Path) -> Vec<PathBuf> {
            let inside = fs::read_dir(path).into_iter().flatten();
            inside.flat_map(|entry| walk(&entry.unwrap().path())).chain([path.into()]).collect()
        }
        let mut all = walk(&self.dir.path().join(name));
        all.retain(|path| !path.ends_with("hamal"));
        all.sort();
        all
    }

    fn bytes_under(&self, name: &str) -> Vec<(Option<Vec<u8>>, PathBuf)> {
        self.all_under(name).into_iter().map(|path| (fs::read(&path).ok(), path)).collect()
    }
}

#[track_caller]
fn succeed(mut command: Command) -> String {
    let Finished { status, stdout, stderr } = finish(&mut command, "");
    assert_eq!(status, Some(0), "{command:?}: {stderr}");
    stdout
}

#[test]
fn what_root_makes_for_a_database_belongs_to_its_owner() {
    let home = Home::new();
    if !home.is_root {
        return eprintln!("skipped: only root can run commands as two users");
    }
    home.crash(&["--set", "archive_dir=archive"]);
    fs::remove_file(home.dir.path().join("db/lock")).unwrap();
    fs::write(home.dir.path().join("more.csv"), "n\n2\n").unwrap();
    chown(home.dir.path().join("more.csv"), Some(NOBODY), Some(NOBODY)).unwrap();
    let assert_owned = |after: &[&str]| {
        for path in home.all_under("") {
            assert_eq!(path.metadata().unwrap().uid(), NOBODY, "{path:?} after {after:?}");
        }
    };
    for args in [
        &["backup", "db", "backups/monday"][..],
        &["check", "db"],
        &["dump", "db"],
        &["log", "db"],
        &["db", "-c", "INSERT INTO t VALUES (4)", "-c", "BACKUP TO 'tuesday'"],
        &["db", "--set", "log_mirror_dir=disk2/mirror", "-c", "CHECKPOINT"],
        &["import", "db", "more.csv", "--table", "t"],
        &["check", "db", "--repair", "--from", "tuesday"],
        &["restore", "backups/monday", "restored", "--archive", "archive", "--log", "db"],
    ] {
        succeed(home.by_tester(args));
        assert_owned(args);
    }
    let mut server = home.by_tester(&["serve", "db", "--listen", "127.0.0.1:0"]);
    let mut server = server.stderr(Stdio::piped()).spawn().unwrap();
    BufReader::new(server.stderr.take().unwrap()).lines().next().unwrap().unwrap();
    server.kill().unwrap();
    server.wait().unwrap();
    assert_owned(&["serve"]);
    for name in ["db", "restored"] {
        let script = "INSERT INTO t VALUES (8); SELECT sum(n) FROM t";
        assert_eq!(succeed(home.by_owner(&[name, "-qAtc", script])), "15\n");
    }
}

#[test]
fn the_tools_read_a_crashed_database_that_cannot_be_written() {
    let home = Home::new();
    home.crash(&[]);
    let before = home.bytes_under("db");
    let allow = |write: u32| {
        for path in home.all_under("db") {
            let mode = if path.is_dir() { 0o500 } else { 0o400 } | write;
            fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
        }
    };
    // They change nothing even where they could.
    for (write, flags, backup) in [(0, &[][..], "first"), (0o200, &["--read-only"], "second")] {
        allow(write);
        let shell = |sql| home.by_owner(&[&["db", "-qAtc", sql], flags].concat());
        assert_eq!(succeed(shell("SELECT sum(n) FROM t")), "1\n");
        assert_eq!(finish(&mut shell("SELECT 1"), "").stderr, "");
        assert!(finish(&mut shell("DELETE FROM t"), "").stderr.contains("25006"));
        assert!(succeed(home.by_owner(&["dump", "db"])).contains("stdin;\n1\n\\.\n"));
        assert!(succeed(home.by_owner(&["check", "db"])).starts_with("ok"));
        assert!(succeed(home.by_owner(&["log", "db"])).contains("commit"));
        succeed(home.by_owner(&["backup", "db", backup]));
        assert!(home.bytes_under("db") == before);

        let restored = format!("{backup}.restored");
        succeed(home.by_owner(&["restore", backup, &restored]));
        assert_eq!(succeed(home.by_owner(&[&restored, "-qAtc", "SELECT sum(n) FROM t"])), "1\n");
    }
}

#[test]
fn a_database_made_in_a_directory_that_all_may_write_is_private() {
    let home = Home::new();
    if !home.is_root {
        return eprintln!("skipped: only root can run commands as two users");
    }
    for name in ["db", "restored"] {
        let path = home.dir.path().join(name);
        fs::create_dir(&path).unwrap();
        fs::set_permissions(path, fs::Permissions::from_mode(0o777)).unwrap();
    }
    succeed(home.by_owner(&["db", "-c", "CREATE TABLE t (n int)", "-c", "BACKUP TO 'backup'"]));
    succeed(home.by_owner(&["restore", "backup", "restored"]));
    for path in ["db", "backup", "restored"].into_iter().flat_map(|name| home.all_under(name)) {
        let is_given = path.ends_with("db") || path.ends_with("restored");
        assert!(is_given || path.metadata().unwrap().mode() & 0o077 == 0, "{path:?}");
    }
}
