//! Runs sqllogictest files on PostgreSQL. Records marked `onlyif hamal` are skipped.

use std::future::ready;
use std::path::{Path, PathBuf};

use sqllogictest::{DB, DBOutput, DefaultColumnType, Record, RecordOutput, Runner};

use crate::Result;
use crate::engine::{Engine, Failure};
use crate::server::Scratch;

struct Session(postgres::Client);

impl DB for Session {
    type Error = Failure;
    type ColumnType = DefaultColumnType;

    fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>, Failure> {
        let answer = self.0.run(sql)?;
        let Some(columns) = answer.columns else {
            return Ok(DBOutput::StatementComplete(answer.count));
        };
        let show = |value: Option<String>| match value {
            None => "NULL".to_owned(),
            Some(text) if text.is_empty() => "(empty)".to_owned(),
            Some(text) => text,
        };
        Ok(DBOutput::Rows {
            types: vec![DefaultColumnType::Any; columns.len()],
            rows: answer.rows.into_iter().map(|row| row.into_iter().map(show).collect()).collect(),
        })
    }

    fn engine_name(&self) -> &str {
        "postgresql"
    }

    fn error_sql_state(error: &Failure) -> Option<String> {
        Some(error.code.clone())
    }
}

/// Returns whether every record passed.
pub fn run(paths: &[PathBuf]) -> Result<bool> {
    let mut files = Vec::new();
    paths.iter().try_for_each(|path| find_files(path, &mut files))?;
    let (mut passed, mut failed) = (0, 0);
    for file in files {
        let database = Scratch::create()?;
        let mut runner =
            Runner::new(|| ready(database.connect().map(Session).map_err(Failure::from)));
        let records = sqllogictest::parse_file(&file)?;
        for record in
            records.into_iter().take_while(|record| !matches!(record, Record::Halt { .. }))
        {
            match runner.run(record) {
                Ok(output) => passed += usize::from(!matches!(output, RecordOutput::Nothing)),
                Err(error) => {
                    println!("{}: {}\n", error.location(), error.kind());
                    failed += 1;
                }
            }
        }
    }
    println!("{passed} passed, {failed} failed");
    Ok(failed == 0 && passed > 0)
}

fn find_files(path: &Path, files: &mut Vec<PathBuf>) -> Result<()> {
    if !path.is_dir() {
        files.push(path.to_owned());
        return Ok(());
    }
    let mut entries =
        path.read_dir()?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    entries.retain(|entry| {
        entry.is_dir() || entry.extension().is_some_and(|extension| extension == "slt")
    });
    entries.sort();
    entries.iter().try_for_each(|entry| find_files(entry, files))
}
