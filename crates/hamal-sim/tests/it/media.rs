//! Losing a file or a device, and getting the data back.

use std::path::Path;

use hamal::Database;
use hamal_sim::{DIR, Disk, Fault, Verdict, bank, ensure_sound, open, open_with, tiny};
use hamal_storage::{Options, RestoreReport, RestoreRequest, Until};

use crate::{answer, bytes_in, disk_with_rows, locate, log_entries, run, settle};

const ACCOUNTS: i32 = 400;

fn archiving(disk: &Disk) -> Options {
    let mut options = tiny(disk);
    options.archive_dir = Some("/archive".into());
    options
}

fn back_up(database: &Database) -> hamal_storage::Result<u64> {
    database.storage().backup(Path::new("/backup"), &mut |_, _| ()).map(|report| report.end_lsn.0)
}

fn restore(disk: &Disk, logs: &[&str], until: Until) -> hamal_storage::Result<RestoreReport> {
    let request = RestoreRequest {
        backup: "/backup".into(),
        logs: logs.iter().map(Into::into).collect(),
        until,
    };
    hamal_storage::restore(&request, Path::new("/restored"), tiny(disk), &mut |_, _| ())
}

fn restored(disk: &Disk) -> hamal::Result<Database> {
    let mut options = tiny(disk);
    options.create = false;
    Database::options().storage(options).open("/restored")
}

fn transfers(database: &Database, ids: std::ops::Range<i64>) -> hamal::Result<Vec<i64>> {
    let (mut connection, mut rng) =
        (database.connect()?, fastrand::Rng::with_seed(ids.start as u64));
    ids.map(|id| bank::transfer(&mut connection, &mut rng, ACCOUNTS, id).map(|()| id)).collect()
}

/// A backup, then enough work that some of the log is in the archive alone. `v` ends as 6.
fn disk_with_backup() -> Verdict<Disk> {
    let disk = disk_with_rows(60);
    let database = open_with(archiving(&disk))?;
    back_up(&database)?;
    for round in 1..=6 {
        run(&database, &format!("UPDATE t SET v = {round}, body = repeat('{round}', 500)"));
        settle(&database);
    }
    disk.cut_power();
    Ok(disk)
}

#[test]
fn every_acknowledged_commit_comes_back_from_backup_archive_and_log() -> Verdict {
    let disk = Disk::new(1);
    let database = open_with(archiving(&disk))?;
    bank::open_accounts(&database, ACCOUNTS)?;
    run(
        &database,
        "CREATE TABLE filler AS SELECT n, repeat('x', 3000) AS body FROM generate_series(1, 700) n",
    );
    let mut acknowledged = transfers(&database, 0..50)?;
    let _in_flight = run(&database, "BEGIN; DELETE FROM filler WHERE n = 1");
    // Between the pieces of the copy, pages change on both sides of it.
    let mut pieces = 0;
    database.storage().backup(Path::new("/backup"), &mut |_, _| {
        pieces += 1;
        acknowledged.extend(transfers(&database, pieces * 1000..pieces * 1000 + 40).unwrap());
    })?;
    assert!(pieces > 2);
    acknowledged.extend(transfers(&database, 100..500)?);
    disk.cut_power();
    disk.destroy("/db/data");

    assert_eq!(restore(&disk, &["/archive", DIR], Until::End)?.rolled_back, 1);
    assert_eq!(bank::audit(&restored(&disk)?, &acknowledged)?, acknowledged.len());
    assert_eq!(answer(&restored(&disk)?, "SELECT count(*) FROM filler"), "700");
    Ok(())
}

#[test]
fn a_restore_stops_at_a_transaction_a_time_or_an_lsn() -> Verdict {
    let disk = disk_with_backup()?;
    let commits: Vec<_> =
        log_entries(&disk).into_iter().filter(|entry| entry.kind == "commit").collect();
    let (third, fourth) = (&commits[commits.len() - 4], &commits[commits.len() - 3]);
    for until in [
        Until::BeforeTransaction(fourth.txn.unwrap().0),
        Until::Time(third.time.unwrap()),
        Until::Lsn(fourth.lsn.0 - 1),
    ] {
        let disk = disk.fork();
        assert_eq!(
            restore(&disk, &["/archive", DIR], until)?.last_commit,
            third.txn.zip(third.time)
        );
        assert_eq!(answer(&restored(&disk)?, "SELECT DISTINCT v FROM t"), "3");
        ensure_sound(&restored(&disk)?)?;
    }
    for until in [
        Until::BeforeTransaction(999),
        Until::Time(std::time::UNIX_EPOCH),
        Until::Lsn(1),
        Until::Lsn(1 << 40),
    ] {
        assert_eq!(
            restore(&disk.fork(), &["/archive", DIR], until).unwrap_err().sqlstate(),
            "22023",
            "{until:?}"
        );
    }
    Ok(())
}

#[test]
fn a_restore_refuses_gaps_damage_and_strangers_by_name() -> Verdict {
    let base = disk_with_backup()?;
    let archived: Vec<_> = base.files("/archive").into_keys().collect();
    let middle = &archived[archived.len() - 3];
    let refusal = |disk: &Disk, logs: &[&str]| {
        let error = restore(disk, logs, Until::End).unwrap_err();
        assert!(restored(disk).is_err());
        error.to_string()
    };
    let disk = base.fork();
    disk.destroy(middle);
    assert!(refusal(&disk, &["/archive", DIR]).contains("\"/archive\" has a gap"));
    assert!(refusal(&base.fork(), &[DIR]).contains("has a gap"));

    let disk = base.fork();
    disk.flip(middle, 2000, 4)?;
    assert!(
        refusal(&disk, &["/archive", DIR]).contains(&format!("{}\" is damaged", middle.display()))
    );

    let disk = base.fork();
    disk.flip(Path::new("/backup/data"), 9000, 4)?;
    assert!(refusal(&disk, &[]).contains("\"/backup/data\" is damaged"));

    let disk = base.fork();
    Database::options().storage(tiny(&disk)).open("/other")?;
    assert!(refusal(&disk, &["/other"]).contains("belongs to another database"));
    Ok(())
}

#[test]
fn a_restored_database_is_never_overwritten_and_cannot_spoil_the_old_archive() -> Verdict {
    let disk = disk_with_backup()?;
    restore(&disk, &[], Until::End)?;
    assert!(
        restore(&disk, &["/archive"], Until::End).unwrap_err().to_string().contains("not empty")
    );
    let archive = disk.files("/archive");
    run(&restored(&disk)?, "UPDATE t SET v = 100");
    let error = Database::options().storage(archiving(&disk)).open("/restored").unwrap_err();
    assert!(error.message().contains("diverged") && disk.files("/archive") == archive, "{error}");

    let request = RestoreRequest {
        backup: "/backup".into(),
        logs: vec!["/restored".into()],
        until: Until::End,
    };
    let error = hamal_storage::restore(&request, Path::new("/again"), tiny(&disk), &mut |_, _| ())
        .unwrap_err();
    assert!(error.to_string().contains("diverged"), "{error}");
    Ok(())
}

#[test]
fn a_half_made_backup_or_restore_is_never_taken_for_whole() -> Verdict {
    let base = disk_with_rows(30);
    for call in 0.. {
        let disk = base.fork();
        let database = open(&disk)?;
        disk.plan(Fault::Crash, call);
        let is_backed_up = back_up(&database).is_ok();
        let is_restored = is_backed_up && restore(&disk, &[], Until::End).is_ok();
        if !disk.has_struck() {
            assert!(is_restored && call > 40);
            break;
        }
        disk.cut_power();
        if restored(&disk).is_err() {
            assert!(!is_restored);
            if let Err(error) = restore(&disk, &[], Until::End) {
                assert!(
                    !is_backed_up && error.to_string().contains("never finished"),
                    "at call {call}: {error}"
                );
                continue;
            }
        }
        assert_eq!(answer(&restored(&disk)?, "SELECT count(*) FROM t"), "30", "at call {call}");
    }
    Ok(())
}

#[test]
fn no_segment_is_reused_before_it_is_archived_whenever_the_power_fails() -> Verdict {
    let base = disk_with_backup()?;
    for call in (0..).step_by(2) {
        let disk = base.fork();
        disk.plan(Fault::Crash, call);
        let mut acknowledged = 6;
        if let Ok(connection) = open(&disk).and_then(|database| database.connect()) {
            let update = |round: &i32| {
                format!("UPDATE t SET v = {round}, body = repeat('{}', 500)", round % 10)
            };
            for round in
                (7..10).take_while(|round| connection.execute_batch(&update(round)).is_ok())
            {
                acknowledged = round;
                drop(connection.execute_batch("CHECKPOINT FULL"));
            }
        }
        if !disk.has_struck() {
            break;
        }
        disk.cut_power();
        restore(&disk, &["/archive", DIR], Until::End)?;
        let found: i32 = answer(&restored(&disk)?, "SELECT DISTINCT v FROM t").parse()?;
        assert!(found == acknowledged || found == acknowledged + 1, "at call {call}");
    }
    Ok(())
}

#[test]
fn losing_or_damaging_either_copy_of_the_log_loses_nothing() -> Verdict {
    let base = disk_with_rows(60);
    let mut options = tiny(&base);
    (options.log_dir, options.log_mirror_dir) = (Some("/first".into()), Some("/second".into()));
    options.clean_after_log = u64::MAX;
    let database = open_with(options)?;
    (1..=3).for_each(|round| {
        drop(run(&database, &format!("UPDATE t SET v = {round}, body = repeat('{round}', 500)")))
    });
    base.cut_power_keeping(0.0);
    assert_eq!(bytes_in(&base, "/db/log"), 0);
    let updates: Vec<_> = log_entries(&base)
        .into_iter()
        .rev()
        .filter(|entry| entry.kind == "update")
        .take(180)
        .collect();

    for (hurt, other) in [("/first", "/second"), ("/second", "/first")] {
        for is_lost in [true, false] {
            let disk = base.fork();
            for update in updates.iter().step_by(25) {
                let (path, offset) = locate(&disk, hurt, update.lsn.0);
                disk.flip(&path, offset + 9, 2)?;
            }
            if is_lost {
                disk.destroy(hurt);
            }
            let database = open(&disk)?;
            ensure_sound(&database)?;
            // Mended, it can stand alone.
            disk.cut_power_keeping(0.0);
            disk.destroy(other);
            assert_eq!(answer(&open(&disk)?, "SELECT DISTINCT v FROM t"), "3");
        }
    }
    Ok(())
}

#[test]
fn repair_rebuilds_just_the_damaged_pages() -> Verdict {
    let disk = disk_with_backup()?;
    run(
        &open(&disk)?,
        "INSERT INTO t SELECT n, 6, repeat('y', 500) FROM generate_series(100, 130) n",
    );
    let data = Path::new("/db/data");
    let sound = disk.files("/db")[data].clone();
    let damaged = [0, 1, 9, sound.len() / 8192 - 1];
    damaged.iter().try_for_each(|page| disk.flip(data, page * 8192 + 100, 1))?;
    assert_eq!(open(&disk).unwrap_err().code(), "XX001");

    let repaired = hamal_storage::repair(Path::new(DIR), Path::new("/backup"), &[], tiny(&disk))?;
    assert_eq!(repaired.iter().map(|page| page.0 as usize).collect::<Vec<_>>(), damaged);
    disk.cut_power_keeping(0.0);
    assert!(disk.files("/db")[data] == sound);
    ensure_sound(&open(&disk)?)
}

#[test]
fn a_backup_survives_the_file_shrinking_under_it() -> Verdict {
    let disk = disk_with_rows(5000);
    let database = open(&disk)?;
    run(&database, "UPDATE t SET v = 1 WHERE id = 5000");
    let mut shrink = Some("TRUNCATE t; VACUUM FULL");
    database.storage().backup(Path::new("/backup"), &mut |_, _| {
        shrink.take().into_iter().for_each(|sql| drop(run(&database, sql)))
    })?;
    restore(&disk, &[], Until::End)?;
    assert_eq!(answer(&restored(&disk)?, "SELECT count(*) FROM t"), "0");
    ensure_sound(&restored(&disk)?)
}

#[test]
fn a_backup_just_after_a_power_cut_restores_whatever_the_cut_tore() -> Verdict {
    let original = disk_with_rows(60);
    for calls in 0.. {
        let disk = original.fork();
        let database = open(&disk)?;
        // A page that is freed stays dirty, so redo needs it though nothing uses it.
        run(&database, "CREATE TABLE kept AS SELECT 1 AS x; UPDATE t SET v = 1; DROP TABLE t");
        settle(&database);
        disk.plan(Fault::Crash, calls);
        let outcome = database.connect()?.execute_batch("CHECKPOINT FULL");
        if !disk.has_struck() {
            assert!(calls > 4);
            return Ok(outcome?);
        }
        disk.cut_power_keeping(0.5);
        back_up(&open(&disk)?)?;
        restore(&disk, &[], Until::End)?;
        assert_eq!(answer(&restored(&disk)?, "SELECT x FROM kept"), "1");
    }
    unreachable!()
}

#[test]
fn a_restore_finds_the_log_of_an_old_database_wherever_that_kept_it() -> Verdict {
    let base = disk_with_rows(1);
    let mut options = tiny(&base);
    (options.log_dir, options.log_mirror_dir) = (Some("/first".into()), Some("/second".into()));
    let database = open_with(options)?;
    back_up(&database)?;
    run(&database, "UPDATE t SET v = 1");
    base.cut_power();
    for lost in ["/db/data", "/first", "/second"] {
        let disk = base.fork();
        disk.destroy(lost);
        restore(&disk, &[DIR], Until::End)?;
        assert_eq!(answer(&restored(&disk)?, "SELECT v FROM t"), "1", "without {lost}");
    }
    for lost in [&["/first", "/second"][..], &["/db/master"]] {
        let disk = base.fork();
        lost.iter().for_each(|path| disk.destroy(path));
        let error = restore(&disk, &[DIR], Until::End).unwrap_err();
        assert!(error.to_string().contains("cannot find the log of \"/db\""), "{error}");
    }
    Ok(())
}
