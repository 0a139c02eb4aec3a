//! Opening a database only to read it, as a crash has left it.

use std::path::Path;

use hamal::Database;
use hamal_sim::script::fingerprint;
use hamal_sim::{DIR, Disk, Fault, Verdict, ensure_sound, open, open_with, tiny};
use hamal_storage::{ReadOnly, RestoreRequest, Task};

use crate::{answer, disk_with_rows, error_code, run};

fn open_read_only(disk: &Disk) -> hamal::Result<Database> {
    let mut options = tiny(disk);
    options.read_only = ReadOnly::On;
    open_with(options)
}

/// What a database holds once its prepared transactions, whose locks would stop a reader, are rolled back.
fn contents(database: &Database) -> Verdict<Vec<String>> {
    let prepared = database.storage().prepared();
    prepared.iter().try_for_each(|it| database.storage().finish_prepared(&it.name, false))?;
    let mut lines = fingerprint(&database.connect()?)?;
    lines.extend(prepared.into_iter().map(|it| it.name));
    lines.sort();
    Ok(lines)
}

fn restored(disk: &Disk, logs: &[&str]) -> Verdict<Database> {
    let logs = logs.iter().map(Into::into).collect();
    let request = RestoreRequest { backup: "/backup".into(), logs, ..RestoreRequest::default() };
    hamal_storage::restore(&request, Path::new("/restored"), tiny(disk), &mut |_, _| ())?;
    Ok(Database::options().storage(tiny(disk)).open("/restored")?)
}

#[test]
fn a_reader_finds_what_recovery_would_and_changes_nothing() -> Verdict {
    const SCRIPT: &str = "
        UPDATE t SET v = 1, body = repeat('a', 400) WHERE id % 2 = 0;
        BEGIN; CREATE TABLE u (n int PRIMARY KEY); ALTER TABLE side ADD m int DEFAULT 7;
        INSERT INTO side VALUES (2); PREPARE TRANSACTION 'ddl';
        CHECKPOINT FULL;
        BEGIN; INSERT INTO t VALUES (0, 0, repeat('b', 300000)); DELETE FROM t WHERE id > 150;
        CREATE INDEX ON t (v); UPDATE t SET v = 2, body = repeat('c', 2000); ROLLBACK;
        DELETE FROM t WHERE id < 20;
        CHECKPOINT FULL";
    let base = disk_with_rows(200);
    run(&open(&base)?, "CREATE TABLE side AS SELECT 1 AS n");
    let (mut losers, mut redone, mut prepared) = (0, 0, 0);
    for call in (0..).step_by(13) {
        let disk = base.fork();
        disk.plan(Fault::Crash, call);
        let _ = open(&disk).and_then(|database| database.connect()?.execute_batch(SCRIPT));
        if !disk.has_struck() {
            break;
        }
        disk.cut_power();
        let expected = contents(&open(&disk.fork())?)?;

        let (files, mutations) = (disk.files(DIR), disk.mutations());
        let reader = open_read_only(&disk)?;
        assert!(fingerprint(&reader.connect()?)? == expected, "after call {call}");
        ensure_sound(&reader)?;
        assert_eq!(disk.mutations(), mutations);
        reader.backup("/backup")?;
        let report = reader.recovery_report();
        drop(reader);
        assert!(disk.files(DIR) == files, "after call {call}");

        let copy = restored(&disk, &[])?;
        assert!(contents(&copy)? == expected, "the backup after call {call}");
        ensure_sound(&copy)?;
        losers += report.losers;
        redone += report.redone_records;
        prepared += report.prepared;
    }
    assert!(losers > 3 && redone > 0 && prepared > 3, "{losers}, {redone}, {prepared}");
    Ok(())
}

#[test]
fn a_creation_that_was_cut_short_is_read_as_empty_or_as_no_database() -> Verdict {
    let mut opened = 0;
    for call in 0.. {
        let disk = Disk::new(call);
        disk.plan(Fault::Crash, call);
        drop(open(&disk));
        if !disk.has_struck() {
            break;
        }
        disk.cut_power();
        match open_read_only(&disk) {
            Ok(reader) => {
                assert_eq!(fingerprint(&reader.connect()?)?, [""; 0]);
                ensure_sound(&reader)?;
                opened += 1;
            }
            Err(error) => assert_eq!(error.code(), "3D000", "{error}"),
        }
    }
    assert!(opened > 0);
    Ok(())
}

#[test]
fn a_readers_backup_rolls_forward_with_the_log_that_follows() -> Verdict {
    let disk = disk_with_rows(20);
    let database = open(&disk)?;
    let loser = run(&database, "UPDATE t SET v = 1; BEGIN; UPDATE t SET v = 100");
    database.storage().step(Task::FlushLog)?;
    disk.kill();
    drop((loser, database));

    open_read_only(&disk)?.backup("/backup")?;
    let database = open(&disk)?;
    run(&database, "UPDATE t SET v = v + 1");
    disk.cut_power();
    assert_eq!(answer(&restored(&disk, &[DIR])?, "SELECT DISTINCT v FROM t"), "2");
    Ok(())
}

#[test]
fn nothing_that_a_crash_left_is_waited_for_or_mistaken_for_the_readers_own() -> Verdict {
    let disk = disk_with_rows(3);
    let database = open(&disk)?;
    let sessions = [(); 3].map(|()| run(&database, "CREATE TEMP TABLE t AS SELECT 99 AS v"));
    run(&database, "BEGIN; UPDATE t SET v = 5 WHERE id = 1; PREPARE TRANSACTION 'p'");
    let loser = run(&database, "BEGIN; UPDATE t SET v = 6 WHERE id = 2");
    database.storage().step(Task::FlushLog)?;
    disk.kill();
    drop((sessions, loser, database));

    let reader = open_read_only(&disk)?;
    for begin in ["", "BEGIN READ WRITE", "BEGIN ISOLATION LEVEL READ COMMITTED", "BEGIN; LOCK t"] {
        let connection = run(&reader, &format!("SET lock_timeout = 1; {begin}"));
        assert_eq!(hamal_sim::rows(&connection, "SELECT sum(v) FROM t")?, ["0"], "{begin}");
    }
    for sql in ["COMMIT PREPARED 'p'", "ROLLBACK PREPARED 'p'", "BEGIN; PREPARE TRANSACTION 'q'"] {
        assert_eq!(error_code(&reader, sql), "25006", "{sql}");
    }
    ensure_sound(&reader)
}

#[test]
fn a_reader_takes_from_the_mirror_what_the_log_has_lost() -> Verdict {
    let base = disk_with_rows(3);
    let mut options = tiny(&base);
    options.log_mirror_dir = Some("/mirror".into());
    let database = open_with(options)?;
    run(&database, "UPDATE t SET v = 1");
    base.kill();
    drop(database);

    let (damaged, lost) = (base.fork(), base.fork());
    let commit = crate::log_entries(&base).into_iter().rfind(|it| it.kind == "commit").unwrap();
    let (path, offset) = crate::locate(&base, "/db/log", commit.lsn.0);
    damaged.flip(&path, offset, 1)?;
    lost.destroy("/db/log");
    for disk in [damaged, lost] {
        assert_eq!(answer(&open_read_only(&disk)?, "SELECT sum(v) FROM t"), "3");
    }
    Ok(())
}
