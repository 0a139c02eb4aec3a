//! Every row of the table at a tiny size. The figures mean nothing, but every answer is checked.

use std::process::Command;

use hamal_benches::Result;

const TINY: &str =
    "--rounds 1 --rows 2000 --seconds 0.1 --warehouses 2 --soak-seconds 1 --scale 0.01";

/// Returns how many rows the table has, and how many of them have a verdict.
fn run(words: &str, more: &[&std::ffi::OsStr]) -> Result<(usize, usize)> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hamal-bench"));
    let output = command.args(words.split(' ')).args(TINY.split(' ')).args(more).output()?;
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let table = String::from_utf8(output.stdout)?;
    let rows: Vec<&str> = table.lines().filter(|line| line.starts_with('|')).skip(2).collect();
    let has_verdict = |row: &&&str| row.ends_with("| met |") || row.ends_with("missed** |");
    Ok((rows.len(), rows.iter().filter(has_verdict).count()))
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "memory is read from /proc")]
fn the_rows_that_need_no_server() -> Result<()> {
    let chart = tempfile::NamedTempFile::new()?;
    assert_eq!(run("all --skip tpch", &["--chart".as_ref(), chart.path().as_ref()])?, (35, 35));
    assert!(std::fs::read_to_string(chart.path())?.contains("TPC-C-style mix"));
    Ok(())
}

#[test]
#[ignore = "needs PostgreSQL 15"]
fn tpch_beside_postgres_and_then_alone() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let keep = ["--keep".as_ref(), dir.path().as_ref()];
    assert_eq!(run("tpch", &keep)?, (2, 2));
    assert!(dir.path().join("tpch-0.01").is_dir());
    assert_eq!(run("tpch --alone 6", &keep)?, (1, 0));
    Ok(())
}
