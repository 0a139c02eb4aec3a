//! Maintenance that is paused in the middle of its I/O, while others go on.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Barrier};

use hamal_sim::{Call, Disk, Fault, Verdict, ensure_sound, open};

use crate::hazards::interrupt_at_each_step;
use crate::{answer, disk_with_rows, error_code, run, settle};

/// Runs `work` on another thread, and `meanwhile` while that stands at its first `call` on `file`.
fn pause<T: Send>(
    disk: &Disk,
    (call, file): (Call, &'static str),
    work: impl FnOnce() -> T + Send,
    meanwhile: impl FnOnce() -> Vec<String>,
) -> (T, Vec<String>) {
    let (gate, has_paused) = (Arc::new(Barrier::new(2)), AtomicBool::new(false));
    let hook_gate = gate.clone();
    disk.set_hook(move |made, path| {
        if (made, path) == (call, Path::new(file)) && !has_paused.swap(true, Ordering::Relaxed) {
            hook_gate.wait();
            hook_gate.wait();
        }
    });
    std::thread::scope(|scope| {
        let worker = scope.spawn(work);
        gate.wait();
        let seen = meanwhile();
        gate.wait();
        (worker.join().unwrap(), seen)
    })
}

#[test]
fn the_file_is_never_cut_under_pages_that_a_writer_has_taken_meanwhile() -> Verdict {
    // `u` comes to lie past the end that the shrink has in mind. `v` is written there, and freed again.
    let fill = "AS SELECT repeat('u', 4000) FROM generate_series(1, 30)";
    for (meanwhile, count) in [
        (format!("CREATE TABLE u {fill}; CHECKPOINT FULL"), "30"),
        (format!("CREATE TABLE v {fill}; CHECKPOINT FULL; DROP TABLE v; CREATE TABLE u ()"), "0"),
    ] {
        let expected = ("SELECT count(*) FROM u", count);
        interrupt_at_each_step(
            &disk_with_rows(200),
            "TRUNCATE t",
            "VACUUM FULL t",
            &meanwhile,
            expected,
        )?;
    }
    Ok(())
}

#[test]
fn maintenance_does_not_outwait_its_timeouts_behind_a_slow_checkpoint() -> Verdict {
    let disk = disk_with_rows(10);
    let database = open(&disk)?;
    let statements = ["CHECKPOINT", "CHECKPOINT FULL", "BACKUP TO '/backup'", "VACUUM FULL t"];
    let attempts = || {
        let timed = |sql| format!("SET lock_timeout = 0; SET statement_timeout = 5; {sql}");
        let both = statements.into_iter().flat_map(|sql| [sql.to_owned(), timed(sql)]);
        both.map(|sql| error_code(&database, &sql.replace("/backup", &format!("/{}", sql.len()))))
            .collect()
    };
    let checkpoint = || drop(run(&database, "CHECKPOINT"));
    let ((), codes) = pause(&disk, (Call::Sync, "/db/master"), checkpoint, attempts);
    assert_eq!(codes, ["55P03", "57014"].repeat(statements.len()));
    ensure_sound(&database)
}

#[test]
fn a_prepared_transaction_is_decided_in_the_middle_of_a_check() -> Verdict {
    for (verb, expected) in [("COMMIT", "5|20"), ("ROLLBACK", "10|0")] {
        let disk = disk_with_rows(10);
        let database = open(&disk)?;
        run(
            &database,
            "BEGIN; DELETE FROM t WHERE id > 5; UPDATE t SET v = 4, body = repeat('y', 20000);
             CREATE INDEX ON t (v); PREPARE TRANSACTION 'p'; CHECKPOINT FULL",
        );
        let decide = || {
            run(&database, &format!("SET lock_timeout = 1; {verb} PREPARED 'p'"));
            let end = database.storage().stats().log_bytes;
            // No undo may change a page under the check.
            assert!(!database.storage().step(hamal_storage::Task::Undo).unwrap());
            assert_eq!(database.storage().stats().log_bytes, end);
            vec![answer(&database, "SELECT count(*), sum(v) FROM t")]
        };
        let (verdict, seen) =
            pause(&disk, (Call::Read, "/db/data"), || ensure_sound(&database), decide);
        verdict?;
        assert_eq!(seen, [expected]);
        run(&database, "SET lock_timeout = 1; UPDATE t SET v = v");
        settle(&database);
        assert_eq!(answer(&database, "SELECT count(*), sum(v) FROM t"), expected);
        ensure_sound(&database)?;
    }
    Ok(())
}

#[test]
fn a_failed_read_never_leaves_the_catalog_behind_a_prepared_commit() -> Verdict {
    let base = disk_with_rows(400);
    run(
        &open(&base)?,
        "BEGIN; ALTER TABLE t RENAME TO u; PREPARE TRANSACTION 'p'; CREATE TABLE big AS SELECT repeat('x', 900000)",
    );
    base.cut_power_keeping(1.0);
    for reads in 0.. {
        let disk = base.fork();
        let database = open(&disk)?;
        // This pushes the catalog out of the cache.
        answer(&database, "SELECT length(repeat) FROM big");
        disk.plan(Fault::FailedRead, reads);
        let outcome = database.connect()?.execute_batch("COMMIT PREPARED 'p'");
        if !disk.has_struck() {
            assert!(reads > 0 && outcome.is_ok());
            break;
        }
        let sql = "SELECT count(*) FROM pg_prepared_xacts, pg_tables WHERE tablename = 't'";
        assert_eq!(answer(&database, sql), "1");
        run(&database, "COMMIT PREPARED 'p'; TABLE u");
    }
    Ok(())
}

#[test]
fn a_prepared_transaction_that_fills_the_cache_can_still_be_decided() -> Verdict {
    let disk = disk_with_rows(1);
    let mut options = hamal_sim::tiny(&disk);
    options.no_steal = true;
    let database = hamal_sim::open_with(options)?;
    let grow = "INSERT INTO t SELECT max(id) + 1, 0, repeat('x', 5000) FROM t";
    run(&database, "CREATE TABLE other (id int)");
    let holder = run(&database, "BEGIN");
    (0..12).try_for_each(|_| holder.execute_batch(grow))?;
    holder.execute_batch("PREPARE TRANSACTION 'p'")?;
    let filler = run(&database, "BEGIN; ALTER TABLE other ADD pad text; SAVEPOINT s");
    let fill = "INSERT INTO other SELECT n, repeat('x', 5000) FROM generate_series(1, 99) n";
    assert_eq!(filler.execute_batch(fill).unwrap_err().code(), "53200");
    run(&database, "COMMIT PREPARED 'p'");
    assert_eq!(answer(&database, "SELECT count(*) FROM t"), "13");
    Ok(())
}
