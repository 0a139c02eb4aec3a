//! Scripts from arguments, files and pipes.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::{finish, hamal, output};

#[test]
fn commands_and_files_run_in_order_and_persist() {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("two.sql"), "INSERT INTO t VALUES (2)").unwrap();
    let args = [
        "db",
        "-q",
        "-c",
        "CREATE TABLE t (n int)",
        "-f",
        "two.sql",
        "-c",
        "UPDATE t SET n = n * 10",
    ];
    assert_eq!(finish(hamal(&args).current_dir(&directory), "").status, Some(0));
    assert_eq!(finish(hamal(&["db", "-At"]).current_dir(&directory), "TABLE t").stdout, "20\n");
}

#[test]
fn a_script_stops_at_its_first_error_unless_told_to_keep_going() {
    let script = "SELECT 1;\n-- two\nSELECT\n  nosuch;\nSELECT 3;";
    let stopped = finish(&mut hamal(&["-At"]), script);
    assert_eq!((stopped.status, stopped.stdout.as_str()), (Some(1), "1\n"));
    let report = "<stdin>:4: ERROR:  column \"nosuch\" does not exist\nLINE 2:   nosuch;\n          ^\nSQLSTATE:  42703\n";
    assert_eq!(stopped.stderr, report);
    let continued = finish(&mut hamal(&["-At", "--keep-going"]), script);
    assert_eq!((continued.status, continued.stdout.as_str()), (Some(1), "1\n3\n"));
}

#[test]
fn a_missing_file_is_named() {
    let finished = finish(&mut hamal(&["-f", "no-such.sql"]), "");
    assert!(
        finished.status == Some(1) && finished.stderr.starts_with("no-such.sql: "),
        "{finished:?}"
    );
}

#[test]
fn a_statement_answers_before_the_next_is_read() {
    let mut child = hamal(&["-At"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut answers = BufReader::new(child.stdout.take().unwrap()).lines();
    for n in 1..=3 {
        write!(child.stdin.as_mut().unwrap(), "SELECT {n};").unwrap();
        assert_eq!(answers.next().unwrap().unwrap(), n.to_string());
    }
    assert!(child.wait().unwrap().success());
}

#[test]
fn an_endless_result_streams_and_a_closed_pipe_ends_it_quietly() {
    for format in ["-t", "-At", "--csv", "--json", "--markdown"] {
        let mut command =
            hamal(&[format, "-c", "SELECT repeat('x', 500), generate_series(1, 1e15::bigint)"]);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        assert_eq!(BufReader::new(child.stdout.take().unwrap()).lines().take(5).count(), 5);
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{format}: {output:?}");
    }
}

#[test]
fn scripts_load_the_same_however_they_were_saved() {
    let script = "-- café; it's\nSELECT 'a;\né', $x$;$x$ /* ; */;\n\\echo done\nSELECT 2";
    let windows = format!("\u{feff}{}", script.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [script.as_bytes(), windows.as_bytes(), &utf16] {
        assert_eq!(output(&["-At"], bytes), "a;\né|;\ndone\n2\n");
    }
}

#[test]
fn a_legacy_encoding_must_be_named() {
    let script = b"SELECT 1;\nSELECT 'caf\xe9';";
    let refused = finish(&mut hamal(&["-At"]), script);
    assert!(
        refused.stderr.starts_with("<stdin>:2: ") && refused.stderr.contains("--encoding"),
        "{refused:?}"
    );
    assert_eq!(output(&["-At", "--encoding", "windows-1252"], script), "1\ncafé\n");
}

#[test]
fn an_open_transaction_is_rolled_back_aloud() {
    assert!(finish(&mut hamal(&[]), "BEGIN;").stderr.contains("rolled back"));
}

#[test]
fn options_come_from_the_environment_and_then_from_set() {
    let show =
        |args: &[&str]| finish(hamal(args).env("HAMAL_CACHE_SIZE", "32MB"), "SHOW cache_size");
    assert_eq!(show(&["-At"]).stdout, "32MB\n");
    assert_eq!(show(&["-At", "--set", "cache_size=16MB"]).stdout, "16MB\n");
    let refused = show(&["--set", "no_such_option=1"]);
    assert!(refused.status == Some(1) && refused.stderr.contains("no_such_option"), "{refused:?}");
}

#[test]
fn a_closed_pipe_is_a_failure_if_it_leaves_something_undone() {
    let status = |args: &[&str]| crate::status_unread(hamal(args).arg("-q"));
    assert_eq!(status(&["-c", "SELECT 1; -- the end"]), Some(0));
    assert_eq!(status(&["-c", "SELECT 1; CREATE TABLE t (n int)"]), Some(1));
    assert_eq!(status(&["-c", "SELECT 1", "-c", "CREATE TABLE t (n int)"]), Some(1));
    assert_eq!(status(&["-c", "BEGIN; CREATE TABLE t (n int); SELECT 1"]), Some(1));
}

#[test]
fn data_is_not_run_as_statements_after_a_bad_byte() {
    let mut script = b"CREATE TABLE t (s text);\nCOPY t FROM stdin;\n\xff\n".to_vec();
    script.extend("SELECT 'data';\n".repeat(10_000).bytes());
    let finished = finish(&mut hamal(&["-Atq", "--keep-going"]), script);
    assert_eq!((finished.status, finished.stdout.len()), (Some(1), 0));
    assert_eq!(finished.stderr.lines().count(), 1, "{}", finished.stderr);
}

#[test]
fn no_argument_is_dropped() {
    let directory = tempfile::tempdir().unwrap();
    let run = |line: &str| {
        finish(hamal(&line.split(' ').collect::<Vec<_>>()).current_dir(&directory), "")
    };
    assert!(run("help").stdout.contains("Usage"));
    assert_eq!(run("db -q -q").status, Some(0));
    assert_eq!(run("--set work_mem=1MB check db").status, Some(0));
    assert!(run("--set cache_size=much check db --set work_mem=1MB").stderr.contains("much"));
    for line in ["-c VACUUM dump db", "other check db", "--csv dump db"] {
        assert_eq!(run(line).status, Some(2), "{line}");
    }
    assert_eq!(directory.path().read_dir().unwrap().count(), 1);
}

#[test]
fn no_command_waits_for_prepared_ddl() {
    let directory = tempfile::tempdir().unwrap();
    let db = directory.path().to_str().unwrap();
    output(
        &[db],
        "CREATE TABLE note AS SELECT 'kept'; BEGIN; DROP TABLE note; PREPARE TRANSACTION 'held'",
    );
    assert!(finish(&mut hamal(&["check", db]), "").stdout.starts_with("ok"));
    assert!(finish(&mut hamal(&["dump", db]), "").stdout.contains("\nkept\n"));
    let refused = finish(&mut hamal(&[db, "--set=lock_timeout=20s"]), "TABLE note");
    assert!(refused.status == Some(1) && refused.stderr.contains("\"held\""), "{refused:?}");
}
