//! `hamal serve`, and its log. `.ci/serve` runs PostgreSQL's own clients.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, ChildStderr, Command, Stdio};

use crate::dump::{ROW_OF_SQL, dump_of};
use crate::{finish, hamal};

#[test]
fn it_says_where_the_password_is_and_stops_at_sigterm() {
    let scratch = tempfile::tempdir().unwrap();
    let directory = scratch.path().to_str().unwrap();
    let mut server = hamal(&["serve", directory, "--listen", "127.0.0.1:0"]);
    let mut server = server.env_remove("HAMAL_PASSWORD").stderr(Stdio::piped()).spawn().unwrap();
    let mut said = BufReader::new(server.stderr.take().unwrap()).lines().map(Result::unwrap);
    let (password, listening) = (said.next().unwrap(), said.next().unwrap());

    let address = listening.strip_prefix("hamal: listening on ").unwrap();
    let other = tempfile::tempdir().unwrap();
    let rival =
        finish(&mut hamal(&["serve", other.path().to_str().unwrap(), "--listen", address]), "");

    terminate(&server);
    assert_eq!(server.wait().unwrap().code(), Some(0));
    assert_eq!(password, format!("hamal: the password is in {directory}/password"));
    let said: Vec<_> = said.collect();
    assert!(said[0].contains("is opening") && said.last().unwrap() == "hamal: stopped", "{said:?}");
    assert!(rival.status == Some(1) && rival.stderr.contains("--listen"), "{rival:?}");
}

/// A server whose standard error has been read up to its first line.
struct Served {
    process: Child,
    log: BufReader<ChildStderr>,
    client: postgres::Client,
}

impl Served {
    fn start(directory: &Path, flags: &[&str]) -> Served {
        Served::start_with(hamal(&[]), directory, flags)
    }

    fn start_with(mut command: Command, directory: &Path, flags: &[&str]) -> Served {
        command.args(["serve", "--trust", "--listen", "127.0.0.1:0"]);
        let mut process =
            command.arg(directory).args(flags).stderr(Stdio::piped()).spawn().unwrap();
        let (mut log, mut first) = (BufReader::new(process.stderr.take().unwrap()), String::new());
        log.read_line(&mut first).unwrap();
        let port = first.strip_prefix("hamal: listening on 127.0.0.1:").unwrap();
        let address = format!("host=127.0.0.1 user=u port={port}");
        Served {
            process,
            log,
            client: postgres::Client::connect(&address, postgres::NoTls).unwrap(),
        }
    }

    fn stop(mut self) -> String {
        terminate(&self.process);
        let said = std::io::read_to_string(self.log).unwrap();
        assert_eq!(self.process.wait().unwrap().code(), Some(0));
        said
    }
}

fn terminate(process: &Child) {
    Command::new("sh").args(["-c", &format!("kill {}", process.id())]).status().unwrap();
}

#[test]
fn it_logs_recovery_and_why_it_has_stopped_writing() {
    let scratch = tempfile::tempdir().unwrap();
    let mut crashed = Served::start(scratch.path(), &[]);
    let script =
        "BEGIN; CREATE TABLE t (n int); COMMIT; BEGIN; INSERT INTO t VALUES (1); CHECKPOINT";
    crashed.client.batch_execute(script).unwrap();
    crashed.process.kill().unwrap();
    crashed.process.wait().unwrap();

    let mut reader = Served::start(scratch.path(), &["--read-only"]);
    let refusal = reader.client.batch_execute("INSERT INTO t VALUES (2)").unwrap_err();
    assert_eq!(refusal.code().unwrap().code(), "25006");
    assert!(reader.stop().contains("LOG: ready for connections, read-only\n"));

    let mut served = Served::start(scratch.path(), &[]);
    served.client.batch_execute("INSERT INTO t VALUES (2)").unwrap();
    std::fs::remove_dir_all(scratch.path().join("log")).unwrap();
    served.client.batch_execute("INSERT INTO t VALUES (3)").unwrap_err();
    let said = served.stop();
    for expected in ["recovering from a crash", "losers=1", "ERROR: writes are stopped", "removed"]
    {
        assert!(said.contains(expected), "{expected} is not in {said}");
    }
    assert!(!said.contains("duration"), "{said}");
}

#[test]
fn it_logs_slow_statements_on_request() {
    let scratch = tempfile::tempdir().unwrap();
    let mut served = Served::start(scratch.path(), &["--set", "log_min_duration_statement=1h"]);
    let client = &mut served.client;
    client.batch_execute("SELECT 'quick'").unwrap();
    client.batch_execute("SET log_min_duration_statement = 0").unwrap();
    client.batch_execute("SELECT 'two\nlines'").unwrap();
    client.execute("SELECT $1::text", &[&"sesame"]).unwrap();
    client.batch_execute("ALTER ROLE u PASSWORD 'sesame'").unwrap_err();
    client.batch_execute("SET log_min_duration_statement = -1").unwrap();
    client.batch_execute("SELECT 'quick'").unwrap();
    let said = served.stop();
    for expected in [" ms  statement: SELECT 'two\\nlines'\n", " ms  execute: SELECT $1::text\n"] {
        assert!(said.contains(expected), "{expected} is not in {said}");
    }
    assert!(said.contains("PASSWORD ***") && !said.contains("sesame") && !said.contains("quick"));
}

#[test]
fn a_log_that_nobody_reads_holds_nothing_up() {
    for is_closed in [false, true] {
        let scratch = tempfile::tempdir().unwrap();
        let Served { mut process, log, mut client } =
            Served::start(scratch.path(), &["--set", "log_min_duration_statement=0"]);
        let _unread = (!is_closed).then_some(log);
        let sql = format!("SELECT '{}'", "x".repeat(4000));
        (0..400).for_each(|_| client.batch_execute(&sql).unwrap());
        terminate(&process);
        assert_eq!(process.wait().unwrap().code(), Some(0));
    }
}

#[test]
fn a_cursor_says_that_descriptors_have_run_out() {
    let scratch = tempfile::tempdir().unwrap();
    let mut command = Command::new("sh");
    command.args(["-c", r#"ulimit -n 64 && exec "$0" "$@""#, env!("CARGO_BIN_EXE_hamal")]);
    let mut served = Served::start_with(command, scratch.path(), &[]);
    let query = "SELECT repeat('x', 300000) FROM generate_series(1, 2)";
    let declare = |n| format!("DECLARE c{n} CURSOR WITH HOLD FOR {query}");
    let refusal = (0..64).find_map(|n| served.client.batch_execute(&declare(n)).err()).unwrap();
    assert_eq!(refusal.code().unwrap().code(), "53000");
    served.client.batch_execute(&format!("CLOSE ALL; {}", declare(0))).unwrap();
    served.stop();
}

#[test]
fn a_dump_that_is_sent_as_one_query_is_refused_before_its_rows() {
    let scratch = tempfile::tempdir().unwrap();
    let mut served = Served::start(scratch.path(), &[]);
    let refusal = served.client.batch_execute(&dump_of(ROW_OF_SQL)).unwrap_err();
    assert!(refusal.as_db_error().unwrap().message().contains("data of a COPY"), "{refusal:?}");
    served.stop();
}
