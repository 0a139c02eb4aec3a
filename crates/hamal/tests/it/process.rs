//! What the host program, and whoever else is on the machine, can do to an open database's process and names.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::process::Command;

use hamal::{Connection, Database, Log, Options, Restore};

use crate::read_only::tree;
use crate::{assert_sound, code, one};

/// Writes enough log for several of the smallest segments.
const FILL: &str = "INSERT INTO t SELECT repeat('x', 1000) FROM generate_series(1, 200)";

fn small() -> Options {
    Database::options().set("segment_size", "64kB").unwrap()
}

fn with_every_directory(root: &Path) -> Options {
    ["log_dir", "log_mirror_dir", "archive_dir"].into_iter().fold(small(), |options, name| {
        options.set(name, root.join(name).to_str().unwrap()).unwrap()
    })
}

fn with_table(options: &Options, dir: impl AsRef<Path>) -> (Database, Connection) {
    let db = options.open(dir).unwrap();
    let conn = db.connect().unwrap();
    conn.execute_batch("CREATE TABLE t (body text)").unwrap();
    (db, conn)
}

#[track_caller]
fn rows_in(dir: impl AsRef<Path>) -> i64 {
    let db = Database::options().create(false).open(dir).unwrap();
    assert_sound(&db);
    one(&db.connect().unwrap(), "SELECT count(*) FROM t")
}

/// Runs the calling test again in a process of its own, whose working directory is a new one.
fn alone(test: impl FnOnce()) {
    const MARK: &str = "TEST_IS_ALONE";
    if std::env::var_os(MARK).is_some() {
        return test();
    }
    let (scratch, thread) = (tempfile::tempdir().unwrap(), std::thread::current());
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", thread.name().unwrap()]).env(MARK, "1").current_dir(&scratch);
    let output = command.output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && printed.contains("1 passed"), "{printed}");
}

#[test]
fn relative_paths_keep_their_meaning_after_chdir() {
    alone(|| {
        let root = std::env::current_dir().unwrap();
        let go = |name: &str| std::env::set_current_dir(root.join(name)).unwrap();
        ["a", "b"].into_iter().for_each(|name| fs::create_dir(name).unwrap());
        go("b");
        drop(with_table(&small(), "db"));
        let other = tree(&root.join("b"));

        go("a");
        let (db, conn) = with_table(&with_every_directory(Path::new("")), "db");
        let (inside, inside_conn) = with_table(&small(), "inside");
        let log = Log::new("db", &small());
        db.backup_with_progress("backup", |_, _| go("b")).unwrap();
        conn.execute(FILL, []).unwrap();
        inside_conn.execute(FILL, []).unwrap();
        drop((conn, db, inside_conn, inside));
        let mut commits = 0;
        log.commits(|commit| {
            commits += usize::from(commit.tables == ["t"]);
            std::ops::ControlFlow::Continue(())
        })
        .unwrap();
        assert_eq!(commits, 1);

        go("a");
        let restore = Restore::from_backup("backup").log("archive_dir").log("db");
        restore.run_with_progress("restored", |_, _| go("b")).unwrap();
        assert!(tree(&root.join("b")) == other);
        for name in ["a/db", "a/inside", "a/restored"] {
            assert_eq!(rows_in(root.join(name)), 200, "{name}");
        }
    });
}

#[test]
fn a_lock_outlives_its_file() {
    let scratch = tempfile::tempdir().unwrap();
    let dir = scratch.path();
    let db = Database::open(dir).unwrap();
    // This is how the first release locks.
    let file = File::open(dir.join("lock")).unwrap();
    assert!(file.try_lock().is_err());
    fs::remove_file(dir.join("lock")).unwrap();
    assert_eq!(code(Database::open(dir)), "55006");
    assert_eq!(code(Database::options().read_only(true).open(dir)), "55006");
    drop(db);

    let file = File::create(dir.join("lock")).unwrap();
    file.try_lock().unwrap();
    assert_eq!(code(Database::open(dir)), "55006");
    assert_eq!(code(Database::options().read_only(true).open(dir)), "55006");
    file.unlock().unwrap();
    Database::open(dir).unwrap();
}

#[test]
fn a_renamed_database_goes_on_and_leaves_its_successor_alone() {
    let scratch = tempfile::tempdir().unwrap();
    let [dir, old] = ["db", "old"].map(|name| scratch.path().join(name));
    let (db, conn) = with_table(&small(), &dir);
    fs::rename(&dir, &old).unwrap();
    drop(with_table(&small(), &dir));
    let successor = tree(&dir);

    conn.execute(FILL, []).unwrap();
    assert_eq!(code(Database::open(&old)), "55006");
    drop((conn, db));
    assert!(tree(&dir) == successor);
    assert_eq!((rows_in(&old), rows_in(&dir)), (200, 0));
}

#[test]
fn a_removed_database_acknowledges_no_commit_and_can_be_dumped() {
    let scratch = tempfile::tempdir().unwrap();
    let dir = scratch.path().join("db");
    let (db, conn) = with_table(&small(), &dir);
    conn.execute("INSERT INTO t VALUES ('rescued')", []).unwrap();
    fs::remove_dir_all(&dir).unwrap();
    drop(with_table(&small(), &dir));
    let successor = tree(&dir);

    assert_eq!(code(conn.execute("INSERT INTO t VALUES ('lost')", [])), "58030");
    let mut dump = Vec::new();
    db.dump(&mut dump).unwrap();
    assert!(String::from_utf8(dump).unwrap().contains("stdin;\nrescued\n\\.\n"));
    drop((conn, db));
    assert!(tree(&dir) == successor);
}

#[allow(unsafe_code, reason = "the standard library cannot set a limit")]
fn limit_descriptors() {
    let limit = libc::rlimit { rlim_cur: 64, rlim_max: 64 };
    // SAFETY: the pointer is to a whole structure that outlives the call.
    assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &limit) }, 0);
}

#[test]
fn writes_go_on_after_descriptors_have_run_out() {
    alone(|| {
        limit_descriptors();
        let options = with_every_directory(Path::new(""));
        drop(with_table(&options, "db"));
        let (mut rows, mut failures) = (0, 0);
        // Each step of starting a segment in both copies is the first to go without, in turn.
        for (spare, has_written) in (0..4).flat_map(|spare| [(spare, false), (spare, true)]) {
            let conn = options.open("db").unwrap().connect().unwrap();
            if has_written {
                rows += conn.execute(FILL, []).unwrap();
            }
            let mut hogs: Vec<_> = std::iter::from_fn(|| File::open(".").ok()).collect();
            hogs.truncate(hogs.len() - spare);
            for sql in ["INSERT INTO t VALUES ('')", FILL, "CHECKPOINT FULL", FILL] {
                match conn.execute(sql, []) {
                    Ok(count) => rows += count,
                    Err(error) => {
                        assert_eq!(error.code(), "53000", "{error}");
                        failures += 1;
                    }
                }
            }
            drop(hogs);
            rows += conn.execute(FILL, []).unwrap();
            conn.execute("CHECKPOINT FULL", []).unwrap();
        }
        assert!(failures > 0);
        assert_eq!(rows_in("db"), rows as i64);

        // The log has more segments here than the process may have descriptors.
        let conn = options.open("db").unwrap().connect().unwrap();
        conn.execute_batch(&format!("BEGIN; {} ROLLBACK", format!("{FILL};").repeat(25))).unwrap();
        assert_eq!(one::<i64>(&conn, "SELECT count(*) FROM t"), rows as i64);
    });
}

#[test]
fn a_spill_and_a_copy_say_that_descriptors_have_run_out() {
    alone(|| {
        limit_descriptors();
        let conn = Database::open_in_memory().unwrap().connect().unwrap();
        conn.set("work_mem", "64kB").unwrap();
        let statements = [
            "SELECT repeat('x', 1000) || n FROM generate_series(1, 5000) n ORDER BY 1",
            "COPY (SELECT 1) TO 'out'",
        ];
        let hogs: Vec<_> = std::iter::from_fn(|| File::open(".").ok()).collect();
        assert_eq!(statements.map(|sql| code(conn.execute(sql, []))), ["53000"; 2]);
        drop(hogs);
        assert_eq!(statements.map(|sql| conn.execute(sql, []).unwrap()), [5000, 1]);
    });
}

#[test]
fn time_zones_are_found_after_descriptors_have_run_out() {
    alone(|| {
        limit_descriptors();
        let conn = Database::open_in_memory().unwrap().connect().unwrap();
        let hogs: Vec<_> = std::iter::from_fn(|| File::open(".").ok()).collect();
        let _may_fail = conn.set("timezone", "Europe/Oslo");
        drop(hogs);
        conn.set("timezone", "Europe/Oslo").unwrap();
    });
}

/// Returns the child's id in the parent, and nothing in the child.
#[allow(unsafe_code, reason = "the standard library does not fork")]
fn fork() -> Option<libc::pid_t> {
    // SAFETY: the test has its process to itself, and the child ends in `exit_with`.
    let child = unsafe { libc::fork() };
    assert!(child >= 0);
    (child > 0).then_some(child)
}

/// Ends a child at once, without the destructors of what it has.
#[allow(unsafe_code, reason = "the standard library would run the handlers of exit")]
fn exit_with(work: impl FnOnce()) -> ! {
    let has_failed = catch_unwind(AssertUnwindSafe(work)).is_err();
    // SAFETY: it does not return.
    unsafe { libc::_exit(has_failed.into()) }
}

#[allow(unsafe_code, reason = "the standard library waits only for what it has spawned")]
fn has_succeeded(child: libc::pid_t) -> bool {
    let mut status = -1;
    // SAFETY: the pointer is to an integer that outlives the call.
    unsafe { libc::waitpid(child, &mut status, 0) == child && status == 0 }
}

#[test]
fn a_forked_child_gets_errors_and_its_drops_write_nothing() {
    alone(|| {
        let (db, conn) = with_table(&small(), "db");
        conn.execute_batch(&format!("{FILL}; CREATE SEQUENCE s; SELECT nextval('s')")).unwrap();
        let (mut writer, loader) = (db.connect().unwrap(), db.connect().unwrap());
        writer.execute_batch("CREATE TEMP TABLE scratch (n int)").unwrap();
        let transaction = writer.transaction().unwrap();
        transaction.execute("INSERT INTO t VALUES ('open')", []).unwrap();
        let mut statement = conn.prepare("INSERT INTO t VALUES ('prepared')").unwrap();
        let mut rows = conn.query("SELECT generate_series(1, 100000)", []).unwrap();
        let mut load = loader.copy_in("COPY t FROM STDIN").unwrap();
        load.write(b"copied\n").unwrap();

        let Some(child) = fork() else {
            let refused = [
                code(rows.next()),
                code(statement.execute([])),
                code(conn.execute("SELECT 1", [])),
                code(conn.prepare("SELECT 1")),
                code(conn.set("lock_timeout", "1")),
                code(load.finish()),
                code(transaction.commit()),
                code(writer.transaction()),
                code(db.connect()),
                code(db.check()),
                code(db.dump(Vec::new())),
                code(db.backup("backup")),
            ];
            drop((rows, statement));
            drop((conn, writer, loader, db));
            exit_with(|| {
                assert_eq!(refused, ["55000"; 12]);
                assert_eq!(code(Database::open("db")), "55006");
                drop(with_table(&small(), "own"));
            })
        };
        assert!(has_succeeded(child));
        assert_eq!(code(Database::open("db")), "55006");
        drop(rows);
        load.finish().unwrap();
        transaction.commit().unwrap();
        statement.execute([]).unwrap();
        drop(statement);
        drop((conn, writer, loader, db));
        assert_eq!((rows_in("db"), rows_in("own")), (203, 0));
        assert!(!Path::new("backup").exists());
    });
}

#[test]
fn a_forked_child_does_not_keep_the_lock_of_a_parent_that_has_died() {
    alone(|| {
        let (mut lifeline, keeper) = std::io::pipe().unwrap();
        let Some(parent) = fork() else {
            drop(keeper);
            let (_db, conn) = with_table(&small(), "db");
            conn.execute(FILL, []).unwrap();
            let (mut started, mut starting) = std::io::pipe().unwrap();
            match fork() {
                Some(_) => exit_with(|| started.read_exact(&mut [0]).unwrap()),
                None => exit_with(|| {
                    starting.write_all(&[0]).unwrap();
                    lifeline.read_to_end(&mut Vec::new()).unwrap();
                }),
            }
        };
        assert!(has_succeeded(parent));
        assert_eq!(rows_in("db"), 200);
    });
}
