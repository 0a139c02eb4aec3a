//! `hamal log` and `hamal check`, and what opening a directory refuses.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};

use crate::{finish, hamal, output};

const SHOP: &str = "
    CREATE TABLE item (id int PRIMARY KEY, name text);
    INSERT INTO item SELECT n, 'item ' || n FROM generate_series(1, 3000) n;";

/// A shell that has run `script`, and waits for more.
fn live_shell(dir: &str, script: &str) -> Child {
    let mut child =
        hamal(&[dir, "-Atq"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    writeln!(child.stdin.as_mut().unwrap(), "{script} SELECT 'done';").unwrap();
    assert!(
        BufReader::new(child.stdout.as_mut().unwrap()).lines().any(|line| line.unwrap() == "done")
    );
    child
}

fn kill(mut child: Child) {
    child.kill().unwrap();
    child.wait().unwrap();
}

fn contents(dir: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| {
            if path.is_dir() {
                contents(&path)
            } else {
                [(path.clone(), fs::read(path).unwrap())].into()
            }
        })
        .collect()
}

/// Overwrites the first byte of `text` in a database's data file.
fn damage(dir: &str, text: &str) {
    let path = Path::new(dir).join("data");
    let mut bytes = fs::read(&path).unwrap();
    let at = bytes.windows(text.len()).position(|window| window == text.as_bytes()).unwrap();
    bytes[at] = b'!';
    fs::write(path, bytes).unwrap();
}

#[test]
fn a_killed_shell_leaves_its_commits_and_nothing_else() {
    let temp = tempfile::tempdir().unwrap();
    let dir = temp.path().to_str().unwrap();
    let shell =
        live_shell(dir, &format!("{SHOP} BEGIN; DELETE FROM item WHERE id > 5; CHECKPOINT;"));

    for args in
        [&[dir, "-c", "SELECT 1"][..], &["check", dir], &["backup", dir, &format!("{dir}/copy")]]
    {
        let refused = finish(&mut hamal(args), "");
        assert!(refused.status == Some(1) && refused.stderr.contains("in use"), "{refused:?}");
    }
    assert!(output(&["log", dir, "--transactions"], "").trim_end().ends_with("item"));
    kill(shell);

    let before = contents(temp.path());
    output(&["log", dir], "");
    assert!(before == contents(temp.path()), "reading the log changed the database");
    assert_eq!(finish(&mut hamal(&[dir, "-At"]), "SELECT count(*) FROM item").stdout, "3000\n");
    assert!(output(&["check", dir], "").ends_with("1 tables, 1 indexes, 3000 rows\n"));
}

#[test]
fn the_log_shows_how_a_rollback_walks_back() {
    let temp = tempfile::tempdir().unwrap();
    let dir = temp.path().to_str().unwrap();
    let undone = "BEGIN; UPDATE item SET name = 'item x' WHERE id <= 2; ROLLBACK;";
    output(
        &[dir],
        format!("{SHOP} {undone} SET audit_tag = 'ticket 7'; DELETE FROM item WHERE id = 9"),
    );
    let records = |filter: &[&str]| -> Vec<Vec<String>> {
        let text = output(&[&["log", dir], filter].concat(), "");
        text.lines().skip(1).map(|line| line.split_whitespace().map(Into::into).collect()).collect()
    };

    let compensation = records(&[]).into_iter().find(|record| record[3] == "clr").unwrap();
    let own = records(&["--txn", &compensation[1]]);
    assert!(
        own.windows(2).all(|pair| pair[1][2] == pair[0][0]),
        "each points to the one before: {own:?}"
    );
    let of_kind = |kind| own.iter().filter(|record| record[3] == kind).collect::<Vec<_>>();
    let (updates, compensations) = (of_kind("update"), of_kind("clr"));
    assert_eq!((updates.len(), compensations.len()), (2, 2));
    assert_eq!(compensations[0][5], updates[0][0]);

    let page = &updates[0][4];
    assert!(
        records(&["--page", page]).iter().all(|record| record[4].split(',').any(|own| own == page))
    );
    assert_eq!(records(&["--transactions"]).pop().unwrap()[4..], ["ticket", "7", "item"]);
}

#[test]
fn check_finds_damage_and_repairs_it_from_a_backup() {
    let temp = tempfile::tempdir().unwrap();
    let [dir, backup] =
        ["shop", "backup"].map(|name| temp.path().join(name).to_str().unwrap().to_owned());
    output(&[&dir, "--set", &format!("archive_dir={dir}-archive")], SHOP);
    output(&["backup", &dir, &backup], "");
    output(&[&dir], "UPDATE item SET name = 'item late' WHERE id = 2000");

    // A row, and then the catalog, without which the database does not open.
    for text in ["item late", "item_pkey"] {
        damage(&dir, text);
        let found = finish(&mut hamal(&["check", &dir]), "");
        assert!(found.status == Some(1) && (found.stdout + &found.stderr).contains("page"));
        let repaired = output(&["check", &dir, "--repair", "--from", &backup], "");
        assert_eq!(
            repaired.lines().map(|line| &line[..2]).collect::<Vec<_>>(),
            ["re", "ok"],
            "{repaired}"
        );
    }
    assert_eq!(output(&[&dir, "-At"], "SELECT name FROM item WHERE id = 2000"), "item late\n");
}

#[test]
fn no_tool_touches_what_is_not_a_database() {
    let temp = tempfile::tempdir().unwrap();
    let [foreign, missing, dest] =
        ["", "missing", "dest"].map(|name| temp.path().join(name).to_str().unwrap().to_owned());
    fs::write(temp.path().join("notes.txt"), "mine").unwrap();
    assert_eq!(finish(&mut hamal(&[&foreign, "-c", "SELECT 1"]), "").status, Some(1));
    for dir in [&foreign, &missing] {
        for args in
            [&["check", dir][..], &["log", dir], &["backup", dir, &dest], &["restore", dir, &dest]]
        {
            let refused = finish(&mut hamal(args), "");
            assert_eq!((refused.status, &*refused.stdout), (Some(1), ""), "{args:?}");
        }
    }
    assert_eq!(fs::read_dir(&temp).unwrap().count(), 1);
}
