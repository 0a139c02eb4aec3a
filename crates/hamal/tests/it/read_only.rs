//! A database that is opened only to be read. What a crash leaves is tried in `hamal-sim`.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use hamal::{Database, Restore};

use crate::{assert_sound, code, one};

/// Every name under a directory, with when it was changed and what it holds.
pub fn tree(dir: &Path) -> BTreeMap<PathBuf, (SystemTime, Vec<u8>)> {
    let modified = dir.metadata().unwrap().modified().unwrap();
    let mut all = BTreeMap::from([(dir.into(), (modified, fs::read(dir).unwrap_or_default()))]);
    fs::read_dir(dir).into_iter().flatten().for_each(|it| all.extend(tree(&it.unwrap().path())));
    all
}

fn read_only(dir: &Path) -> hamal::Result<Database> {
    Database::options().read_only(true).open(dir)
}

#[test]
fn it_is_queried_dumped_checked_and_backed_up_and_stays_as_it_is() {
    let scratch = tempfile::tempdir().unwrap();
    let [dir, backup, copy] = ["db", "backup", "copy"].map(|name| scratch.path().join(name));
    let script = "CREATE TABLE item (id serial PRIMARY KEY, name text);
                  INSERT INTO item (name) SELECT md5(n::text) FROM generate_series(1, 5000) n";
    Database::open(&dir).unwrap().connect().unwrap().execute_batch(script).unwrap();
    fs::remove_file(dir.join("lock")).unwrap();
    let before = tree(&dir);

    let db = read_only(&dir).unwrap();
    let conn = db.connect().unwrap();
    assert!(db.is_read_only());
    conn.set("work_mem", "64kB").unwrap();
    let spilled = "SELECT id FROM item ORDER BY repeat(name, 10) OFFSET 4999";
    assert_eq!(
        one::<i32>(&conn, spilled),
        one::<i32>(&conn, "SELECT id FROM item ORDER BY name DESC")
    );
    conn.set("default_transaction_read_only", "off").unwrap();
    for sql in [
        "INSERT INTO item DEFAULT VALUES",
        "DELETE FROM item WHERE false",
        "SELECT * FROM item FOR UPDATE",
        "SELECT nextval('item_id_seq')",
        "SELECT setval('item_id_seq', 1)",
        "CREATE TEMP TABLE scratch (n int)",
        "TRUNCATE item",
        "REINDEX TABLE item",
        "VACUUM FULL",
        "CHECKPOINT",
        "BEGIN READ WRITE; UPDATE item SET name = ''",
    ] {
        assert_eq!(code(conn.execute_batch(sql)), "25006", "{sql}");
    }
    conn.execute_batch("ROLLBACK").unwrap();
    assert_eq!(code(conn.copy_from("COPY item FROM STDIN", &b"0\tx\n"[..])), "25006");
    assert_sound(&db);
    let mut dump = Vec::new();
    db.dump(&mut dump).unwrap();
    db.backup(&backup).unwrap();
    drop((conn, db));
    assert!(tree(&dir) == before);

    Restore::from_backup(&backup).run(&copy).unwrap();
    let mut again = Vec::new();
    Database::open(&copy).unwrap().dump(&mut again).unwrap();
    assert!(dump == again);
}

#[test]
fn readers_share_it_and_exclude_a_writer() {
    let scratch = tempfile::tempdir().unwrap();
    let dir = scratch.path();
    assert_eq!(code(read_only(dir)), "3D000");
    assert_eq!(dir.read_dir().unwrap().count(), 0);

    let writer = Database::open(dir).unwrap();
    assert_eq!(code(read_only(dir)), "55006");
    drop(writer);
    let readers = [(); 2].map(|()| read_only(dir).unwrap());
    assert_eq!(code(Database::open(dir)), "55006");
    drop(readers);
    assert!(
        !Database::options().set("read_only", "auto").unwrap().open(dir).unwrap().is_read_only()
    );
}

#[test]
fn a_copy_is_read_without_the_archive_of_its_original() {
    let scratch = tempfile::tempdir().unwrap();
    let [dir, moved, archive] = ["db", "moved", "archive"].map(|name| scratch.path().join(name));
    let options = Database::options().set("archive_dir", archive.to_str().unwrap()).unwrap();
    options
        .open(&dir)
        .unwrap()
        .connect()
        .unwrap()
        .execute("CREATE TABLE t AS SELECT 1 AS n", [])
        .unwrap();
    fs::rename(&dir, &moved).unwrap();
    assert_eq!(one::<i32>(&read_only(&moved).unwrap().connect().unwrap(), "TABLE t"), 1);
}
