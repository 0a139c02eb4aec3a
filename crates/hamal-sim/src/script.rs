//! A short script, run again and again with a fault at its first call, its second, and so on.

use hamal::{Connection, Result};

use crate::{Disk, Failure, Fault, Verdict, ensure, ensure_sound, open, rows};

/// Everything that can be seen of a database's schema and contents.
pub fn fingerprint(connection: &Connection) -> Result<Vec<String>> {
    const OURS: &str = "NOT IN ('pg_catalog', 'information_schema')";
    let mut lines = Vec::new();
    for sql in [
        format!(
            "SELECT table_schema, table_name, column_name, data_type, is_nullable, column_default \
             FROM information_schema.columns WHERE table_schema {OURS}"
        ),
        format!(
            "SELECT table_name, constraint_name FROM information_schema.table_constraints WHERE table_schema {OURS}"
        ),
        format!("SELECT indexdef FROM pg_indexes WHERE schemaname {OURS}"),
        "SELECT gid FROM pg_prepared_xacts".into(),
    ] {
        lines.extend(rows(connection, &sql)?);
    }
    let tables = format!(
        "SELECT table_schema || '.' || table_name FROM information_schema.tables WHERE table_schema {OURS}"
    );
    for table in rows(connection, &tables)? {
        lines.extend(
            rows(connection, &format!("SELECT * FROM {table}"))?
                .into_iter()
                .map(|row| format!("{table}: {row}")),
        );
    }
    lines.sort();
    Ok(lines)
}

/// Strikes each call of opening `disk`, running the steps and closing. A step must commit at most once.
/// Returns the number of calls.
///
/// After a power cut, the database must be sound, and as it is after the last step that was
/// acknowledged or the one after. On a full disk, it must instead go on once there is room.
pub fn fault_at_every_call(disk: &Disk, steps: &[&str], fault: Fault) -> Verdict<u64> {
    let connection = open(&disk.fork())?.connect()?;
    let mut states = vec![fingerprint(&connection)?];
    for step in steps {
        connection.execute_batch(step).map_err(|error| Failure(format!("{step}: {error}")))?;
        states.push(fingerprint(&connection)?);
    }
    let mut call = 0;
    loop {
        let disk = disk.fork();
        disk.plan(fault, call);
        let verdict = run(&disk, steps, &states, fault).and_then(|done| {
            disk.cut_power();
            let database = open(&disk)?;
            let found = fingerprint(&database.connect()?)?;
            ensure!(
                states[done..].iter().take(2).any(|state| *state == found),
                "{done} steps were acknowledged, and it holds {found:.60?}"
            );
            ensure_sound(&database)
        });
        verdict.map_err(|Failure(problem)| {
            Failure(format!("with {fault:?} at call {call}: {problem}"))
        })?;
        disk.violation().map_or(Ok(()), |violation| Err(Failure(violation)))?;
        if !disk.has_struck() {
            return Ok(call);
        }
        call += 1;
    }
}

/// Returns the number of steps that were acknowledged.
fn run(disk: &Disk, steps: &[&str], states: &[Vec<String>], fault: Fault) -> Verdict<usize> {
    let expected = if fault == Fault::Full { "53100" } else { "58030" };
    let database = match open(disk) {
        Ok(database) => database,
        Err(error) => {
            ensure!(error.code() == expected, "open failed with {}: {error}", error.code());
            return Ok(0);
        }
    };
    let connection = database.connect()?;
    for (done, step) in steps.iter().enumerate() {
        let Err(error) = connection.execute_batch(step) else { continue };
        ensure!(error.code() == expected, "{step} failed with {}: {error}", error.code());
        if !connection.is_autocommit() {
            connection.execute_batch("ROLLBACK")?;
        }
        match fault {
            Fault::Full => {
                ensure!(
                    fingerprint(&connection)? == states[done],
                    "reads are wrong on a full disk"
                );
                disk.heal();
                connection.execute_batch(step)?;
            }
            Fault::FailedSync => {
                ensure!(
                    connection.execute_batch("CREATE TABLE late (x int)").is_err(),
                    "a write followed a failed sync"
                );
                return Ok(done);
            }
            _ => return Ok(done),
        }
    }
    Ok(steps.len())
}
