//! `hamal backup` and `hamal restore`.

use std::fs;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread;

use hamal::{Database, params};

use crate::{finish, hamal, output};

#[test]
fn no_commit_is_lost_with_the_data_file() {
    let temp = tempfile::tempdir().unwrap();
    let [dir, archive, backup, dest] = ["bank", "archive", "backup", "restored"]
        .map(|name| temp.path().join(name).to_str().unwrap().to_owned());
    let options = Database::options()
        .set("archive_dir", &archive)
        .unwrap()
        .set("max_log_size", "1MB")
        .unwrap();
    let db = options.open(&dir).unwrap();
    let conn = db.connect().unwrap();
    conn.execute_batch(
        "CREATE TABLE account (id int PRIMARY KEY, balance int); CREATE TABLE receipt (filler text);
         INSERT INTO account SELECT generate_series(0, 99), 1000",
    )
    .unwrap();

    let (commits, over) = (AtomicU64::new(0), AtomicBool::new(false));
    let transfer = |start: u32| {
        let mut conn = db.connect().unwrap();
        for from in (start..).step_by(7).take_while(|_| !over.load(Ordering::Relaxed)) {
            conn.transact(|tx| {
                tx.execute(
                    "UPDATE account SET balance = balance - 5 WHERE id = $1",
                    params![from % 100],
                )?;
                tx.execute(
                    "UPDATE account SET balance = balance + 5 WHERE id = $1",
                    params![from % 97],
                )?;
                tx.execute("INSERT INTO receipt VALUES (repeat('x', 2000))", params![])
            })
            .unwrap();
            commits.fetch_add(1, Ordering::Relaxed);
        }
    };
    thread::scope(|scope| {
        let writers = [0, 1].map(|start| scope.spawn(move || transfer(start)));
        let let_run = |more: u64| {
            let target = commits.load(Ordering::Relaxed) + more;
            while commits.load(Ordering::Relaxed) < target
                && !writers.iter().any(|writer| writer.is_finished())
            {
                thread::yield_now();
            }
        };
        let_run(200);
        let backed_up = conn.execute(&format!("BACKUP TO '{backup}'"), params![]);
        let_run(1000);
        over.store(true, Ordering::Relaxed);
        backed_up.unwrap();
    });
    drop((conn, db));
    fs::remove_file(format!("{dir}/data")).unwrap();

    let with_gap = finish(&mut hamal(&["restore", &backup, &dest, "--log", &dir]), "");
    assert_eq!(with_gap.status, Some(1), "the archive is needed: {with_gap:?}");
    output(&["restore", &backup, &dest, "--archive", &archive, "--log", &dir], "");
    let totals =
        output(&[&dest, "-At"], "SELECT sum(balance), (SELECT count(*) FROM receipt) FROM account");
    assert_eq!(totals, format!("100000|{}\n", commits.into_inner()));
    output(&["check", &dest], "");
    assert_eq!(
        finish(&mut hamal(&["restore", &backup, &dest]), "").status,
        Some(1),
        "it is not overwritten"
    );
}

#[test]
fn a_restore_stops_by_transaction_lsn_or_time() {
    let temp = tempfile::tempdir().unwrap();
    let path = |name: &str| temp.path().join(name).to_str().unwrap().to_owned();
    let (dir, backup) = (path("shop"), path("backup"));
    let archive = path("archive");
    output(
        &[&dir, "--set", &format!("archive_dir={archive}")],
        "CREATE TABLE t (n int); INSERT INTO t VALUES (1)",
    );
    output(&["backup", &dir, &backup], "");
    output(&[&dir], "INSERT INTO t VALUES (2); DELETE FROM t; INSERT INTO t VALUES (4)");

    let commits = output(&["log", &dir, "--transactions"], "");
    let commits: Vec<Vec<_>> =
        commits.lines().map(|line| line.split_whitespace().collect()).collect();
    let [.., good, bad, _] = &commits[..] else { panic!("{commits:?}") };
    for (flag, point) in [
        ("--before-txn", bad[0]),
        ("--until-lsn", good[1]),
        ("--until-time", &good[2..4].join(" ")),
    ] {
        output(
            &["restore", &backup, &path(flag), "--archive", &archive, "--log", &dir, flag, point],
            "",
        );
        assert_eq!(output(&[&path(flag), "-At"], "SELECT sum(n) FROM t"), "3\n", "{flag}");
    }
}

/// Runs the `sh` blocks of the guide, in order, in one shell. Where a command is followed by comment
/// lines that start with `#>`, those are what it must print.
#[cfg(unix)]
#[test]
fn the_guide_works_as_written() {
    let guide = include_str!("../../../../docs/backup.md");
    let script: String =
        guide.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next()).collect();
    let (temp, binary) =
        (tempfile::tempdir().unwrap(), std::path::Path::new(env!("CARGO_BIN_EXE_hamal")));
    let mut shell = std::process::Command::new("sh");
    let path = format!("{}:{}", binary.parent().unwrap().display(), std::env::var("PATH").unwrap());
    let finished = finish(shell.args(["-ec", &script]).current_dir(&temp).env("PATH", path), "");
    assert_eq!(finished.status, Some(0), "{finished:?}");

    let mut printed = finished.stdout.lines();
    for expected in script.lines().filter_map(|line| line.strip_prefix("#> ")) {
        assert!(printed.any(|line| line == expected), "{expected} is not in {}", finished.stdout);
    }
}

#[test]
fn a_restore_says_when_its_log_ends_early() {
    let temp = tempfile::tempdir().unwrap();
    let run = |args: &[&str]| finish(hamal(args).current_dir(&temp), "");
    let restore = |args: &[&str]| {
        let finished = run(&[&["restore", "backup", "new"], args].concat());
        let is_made = temp.path().join("new/master").exists();
        assert_eq!(finished.status, Some(if is_made { 0 } else { 1 }));
        fs::remove_dir_all(temp.path().join("new")).unwrap();
        (is_made, finished.stderr)
    };
    run(&["shop", "-c", "CREATE TABLE t (n int)"]);
    run(&["shop", "-c", "INSERT INTO t VALUES (1); BACKUP TO 'backup'; INSERT INTO t VALUES (2)"]);
    fs::create_dir(temp.path().join("archive")).unwrap();

    for logs in [&[][..], &["--archive", "archive"], &["--log", "backup"]] {
        let (is_made, said) = restore(&[logs, &["--until-time", "now"]].concat());
        assert!(is_made && said.contains("no commit after the backup"), "{logs:?}: {said}");
    }
    let commits = run(&["log", "shop", "--transactions"]).stdout;
    let last: Vec<_> = commits.lines().last().unwrap().split_whitespace().collect();
    let warning = format!("its last commit is at {}.", last[2..4].join(" "));
    for log in ["shop", "shop/log"] {
        let (is_made, said) = restore(&["--log", log, "--until-time", "now"]);
        assert!(is_made && said.contains(&warning), "{log}: {said}");
    }
    assert_eq!(
        restore(&["--log", "shop", "--until-time", &last[2..4].join(" ")]),
        (true, "".into())
    );

    // The backup has the beginning of this segment, which must not pass for all of it.
    let segments = fs::read_dir(temp.path().join("shop/log")).unwrap();
    let segment = segments.map(|entry| entry.unwrap().path()).max().unwrap();
    let whole = fs::read(&segment).unwrap();
    let in_backup = fs::read(temp.path().join("backup/log").join(segment.file_name().unwrap()));
    for (bytes, problem) in
        [(&[b"junk", &whole[4..]].concat(), "damaged"), (&in_backup.unwrap(), "gap")]
    {
        fs::write(&segment, bytes).unwrap();
        let (is_made, said) = restore(&["--log", "shop"]);
        assert!(!is_made && said.contains(problem), "{said}");
    }
}
