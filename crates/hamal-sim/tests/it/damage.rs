//! Stored bytes that are not what was written, and directories that are not ours.

use std::path::Path;

use hamal::Database;
use hamal_sim::script::fingerprint;
use hamal_sim::{Verdict, open};

use crate::{answer, disk_with_rows, run, settle};

#[test]
fn a_flipped_bit_gives_the_right_rows_or_an_error_that_names_its_file() -> Verdict {
    let disk = disk_with_rows(150);
    let database = open(&disk)?;
    run(
        &database,
        "UPDATE t SET v = 1 WHERE id < 50; CHECKPOINT FULL; DELETE FROM t WHERE id % 7 = 0; CHECKPOINT",
    );
    let _loser = run(&database, "BEGIN; UPDATE t SET v = 9 WHERE id BETWEEN 100 AND 120");
    run(&database, "INSERT INTO t VALUES (0, 0, repeat('z', 20000))");
    database.storage().step(hamal_storage::Task::FlushLog)?;
    disk.kill();
    let expected = fingerprint(&open(&disk.fork())?.connect()?)?;

    let (mut rng, mut errors) = (fastrand::Rng::with_seed(1), 0);
    for (path, bytes) in disk.files("/db") {
        let used = bytes.iter().rposition(|&byte| byte != 0).unwrap_or(0);
        for _ in 0..25 {
            let (copy, offset) = (disk.fork(), rng.usize(..=used));
            copy.flip(&path, offset, 1 << rng.u8(..8))?;
            match open(&copy).and_then(|database| fingerprint(&database.connect()?)) {
                Ok(found) => assert!(
                    found == expected,
                    "wrong rows after a flip at {offset} of {}",
                    path.display()
                ),
                Err(error) => {
                    assert!(
                        error.code() == "XX001"
                            && error.message().contains(&*path.to_string_lossy()),
                        "{}: {error}",
                        path.display()
                    );
                    errors += 1;
                }
            }
        }
    }
    assert!(errors > 20);
    Ok(())
}

#[test]
fn check_names_every_damaged_page_even_if_it_is_cached() -> Verdict {
    let disk = disk_with_rows(100);
    let pages = disk.files("/db")[Path::new("/db/data")].len() / 8192;
    for page in 0..pages {
        let copy = disk.fork();
        let database = open(&copy)?;
        answer(&database, "SELECT count(*) FROM t");
        settle(&database);
        copy.flip(Path::new("/db/data"), page * 8192 + 4000, 1)?;
        let problems = database.check()?.problems;
        assert!(
            problems
                .iter()
                .any(|problem| problem.contains(&format!("page {page} of \"/db/data\""))),
            "{page}: {problems:?}"
        );
    }
    Ok(())
}

#[test]
fn a_database_that_has_lost_a_file_is_refused_and_not_made_anew() -> Verdict {
    for lost in ["/db/master", "/db/data", "/db/log"] {
        let disk = disk_with_rows(1);
        disk.destroy(lost);
        let files = disk.files("/");
        assert!(open(&disk).is_err() && disk.files("/") == files, "{lost}");
    }
    Ok(())
}

#[test]
fn a_directory_of_other_files_is_refused_untouched() -> Verdict {
    for name in ["notes.txt", "master", "data"] {
        let dir = tempfile::tempdir()?;
        std::fs::write(dir.path().join(name), "mine")?;
        assert_eq!(Database::open(dir.path()).unwrap_err().code(), "3D000");
        assert_eq!(
            (
                std::fs::read_dir(dir.path())?.count(),
                std::fs::read_to_string(dir.path().join(name))?
            ),
            (1, "mine".into())
        );
    }
    Ok(())
}

#[test]
fn no_mutation_of_a_row_causes_a_panic() -> Verdict {
    let fuzzer = hamal_sim::fuzz::RowFuzzer::new()?;
    assert!(fuzzer.read(&fuzzer.sample)?);
    let mut refused = 0;
    for (at, byte) in
        (0..fuzzer.sample.len()).flat_map(|at| [0, 0x7f, 0x80, 0xff].map(|byte| (at, byte)))
    {
        let mut row = fuzzer.sample.clone();
        row[at] = byte;
        refused +=
            usize::from(!fuzzer.read(&row).inspect_err(|_| eprintln!("with {byte} at {at}"))?);
        assert!(!fuzzer.read(&row[..at])? || at < 4);
    }
    assert!(refused > 20);
    Ok(())
}
