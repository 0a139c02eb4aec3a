//! `hamal dump`. The same scripts go through PostgreSQL in `.ci/data/run`.

use std::sync::atomic::{AtomicBool, Ordering};

use hamal::Database;

use crate::{finish, hamal, output};

const SCRIPT: &str = include_str!("every_feature.sql");
const REPORT: &str = include_str!("every_feature_report.sql");

#[test]
fn a_dump_restores_everything() {
    let directory = tempfile::tempdir().unwrap();
    let [first, second] = ["first", "second"].map(|name| directory.path().join(name));
    let [first, second] = [&first, &second].map(|path| path.to_str().unwrap());
    output(&[first, "-q"], SCRIPT);
    let dump = output(&["dump", first], "");
    output(&[second, "-q"], &dump);
    assert_eq!(output(&[second, "-Atq"], REPORT), output(&[first, "-Atq"], REPORT));

    let cut = directory.path().join("cut");
    let cut = cut.to_str().unwrap();
    finish(&mut hamal(&[cut]), &dump[..dump.find("SELECT pg_catalog.setval").unwrap()]);
    assert!(finish(&mut hamal(&[cut]), "TABLE author").stderr.contains("does not exist"));
}

#[test]
fn a_missing_database_is_not_created() {
    let directory = tempfile::tempdir().unwrap();
    let finished = finish(hamal(&["dump", "nosuch"]).current_dir(&directory), "");
    assert_eq!((finished.status, directory.path().read_dir().unwrap().count()), (Some(1), 0));
}

#[test]
fn a_dump_is_one_snapshot() {
    let db = Database::open_in_memory().unwrap();
    let conn = db.connect().unwrap();
    conn.execute_batch("CREATE TABLE a AS SELECT 0 AS n; CREATE TABLE b AS SELECT 0 AS n").unwrap();
    let done = AtomicBool::new(false);
    let dumps: Vec<_> = std::thread::scope(|scope| {
        scope.spawn(|| {
            let (writer, step) =
                (db.connect().unwrap(), "UPDATE a SET n = n + 1; UPDATE b SET n = n + 1");
            while !done.load(Ordering::Relaxed) {
                writer.execute_batch(&format!("BEGIN; {step}; COMMIT")).unwrap();
            }
        });
        let dump = |_| {
            let mut bytes = Vec::new();
            db.dump(&mut bytes).map(|()| String::from_utf8(bytes))
        };
        let dumps = (0..50).map(dump).collect();
        done.store(true, Ordering::Relaxed);
        dumps
    });
    for dump in dumps {
        let dump = dump.unwrap().unwrap();
        let counts: Vec<u64> = dump.lines().filter_map(|line| line.parse().ok()).collect();
        assert!(matches!(counts[..], [a, b] if a == b), "{counts:?}");
    }
}

/// Names, comments, definitions and rows that would do harm if they were read as anything else.
const AWKWARD: &str = include_str!("awkward.sql");

#[test]
fn awkward_text_is_restored_as_it_was_and_never_run() {
    let directory = tempfile::tempdir().unwrap();
    let [first, second] = ["first", "second"].map(|name| directory.path().join(name));
    let [first, second] = [&first, &second].map(|path| path.to_str().unwrap());
    output(&[first, "-q"], AWKWARD);
    let dump = output(&["dump", first], "");
    output(&[second, "-q"], &dump);
    let restored = output(&["dump", second], "");
    // An expression is dumped in brackets, which it then keeps, and its types are respelled.
    let plain = |script: &str| script.replace(['(', ')'], "").to_lowercase();
    assert_eq!(plain(&restored), plain(&dump));

    // A second restore fails at its first statement, and so does every COPY. The shell still goes on.
    let finished = finish(&mut hamal(&[second, "-qAt", "--keep-going"]), dump + "SELECT 'after'");
    assert_eq!((finished.status, &*finished.stdout), (Some(1), "after\n"));
    assert_eq!(output(&["dump", second], ""), restored);
}

/// The dump of a database that `script` has made.
pub fn dump_of(script: &str) -> String {
    let (db, mut dump) = (Database::open_in_memory().unwrap(), Vec::new());
    db.connect().unwrap().execute_batch(script).unwrap();
    db.dump(&mut dump).unwrap();
    String::from_utf8(dump).unwrap()
}

pub const ROW_OF_SQL: &str =
    "CREATE TABLE memo AS SELECT 'ROLLBACK; CREATE TABLE from_a_row (n int);' AS body";

#[test]
fn a_dump_that_is_given_as_a_command_loads_its_rows() {
    let command = format!("--command={}", dump_of(ROW_OF_SQL));
    let printed =
        output(&["-qAt", &command, "-c", "SELECT count(*) FROM memo", "-c", ".tables"], "");
    assert_eq!(printed, "1\nmemo\n");
}

#[test]
fn a_batch_passes_over_the_line_for_psql_and_stops_at_the_rows() {
    let dump = dump_of("CREATE VIEW v AS SELECT 1 AS n");
    for script in [dump.clone(), format!("SELECT 1;\n{dump}"), dump.replace('\n', "\r\n")] {
        let conn = Database::open_in_memory().unwrap().connect().unwrap();
        conn.execute_batch(&script).unwrap();
        assert_eq!(conn.execute("TABLE v", []).unwrap(), 1);
    }
    let conn = Database::open_in_memory().unwrap().connect().unwrap();
    conn.execute_batch(&dump_of(ROW_OF_SQL)).unwrap_err();
    conn.execute_batch("ROLLBACK").unwrap();
    assert_eq!(conn.execute("TABLE from_a_row", []).unwrap_err().code(), "42P01");
}

#[test]
fn the_rows_of_a_copy_that_fails_are_never_run() {
    const ROWS: &str = "x; SELECT 'ran';\n\\echo ran\n\\.\n";
    let midway = format!("COPY t FROM stdin;\n{}", "1\nbad\n".repeat(20_000));
    for copy in [
        "COPY nosuch FROM stdin;\n",
        "COPY nosuch /* it's from x */ FROM /**/ STDIN (FORMAT nonsense);\n",
        "COPY \"from\nto\" (a) FROM-- where\nstdin;\n",
        "SELECT 'no semicolon'\nCOPY t FROM stdin;\n",
        "\\copy nosuch from stdin\n",
        &midway,
    ] {
        let script = format!("CREATE TABLE t (n int);\n{copy}{ROWS}SELECT 'after';");
        let finished = finish(&mut hamal(&["-qAt", "--keep-going"]), script);
        assert_eq!((finished.status, &*finished.stdout), (Some(1), "after\n"), "{copy:.70}");
    }
    let mut command = hamal(&["-qAt", "--keep-going", "-c", "COPY nosuch FROM stdin", "-f", "-"]);
    assert_eq!(finish(&mut command, ROWS).stdout, "");
}
