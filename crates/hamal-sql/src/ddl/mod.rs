//! The statements that change the catalog, one kind to a file.
//!
//! Each locks what it will change, and only then looks at it. It then works on the transaction's own
//! image of the catalog, step by step, so a later step sees what an earlier one did. If one fails, the
//! transaction's rollback takes back the catalog's rows, the heaps and the trees alike.

mod alter;
mod columns;
mod comment;
mod constraints;
mod create_index;
mod create_schema;
mod create_table;
mod create_view;
mod delete_all;
mod dependencies;
mod drop;
mod editor;
mod foreign_key;
mod like;
mod load_target;
mod lock;
mod maintenance;
mod names;
mod rewrite;
mod sequence;
mod stored_text;
mod truncate;

pub use delete_all::delete_all;
pub use drop::drop_schemas_where;
use editor::Editor;
pub use load_target::lock_load_target;
pub use lock::lock_tables;
pub use maintenance::{
    analyze_table, reindex_table, tables_to_reindex, tables_to_vacuum, vacuum_catalog, vacuum_table,
};
use sqlparser::ast;
pub use truncate::before_commit;

use crate::access::Store;
use crate::error::{Error, Result};
use crate::parse::utility::Utility;
use crate::report::CommandTag;

/// Runs a statement that `sqlparser` has parsed, or refuses it.
pub fn run_standard(statement: &ast::Statement, store: &mut Store) -> Result<CommandTag> {
    match statement {
        ast::Statement::CreateIndex(create) => {
            edit("CREATE INDEX", store, |editor| editor.create_index(create))
        }
        ast::Statement::CreateView(create) => {
            edit("CREATE VIEW", store, |editor| editor.create_view(create))
        }
        ast::Statement::CreateSchema {
            schema_name,
            if_not_exists,
            or_replace: false,
            with: None,
            options: None,
            default_collate_spec: None,
            clone: None,
        } => {
            edit("CREATE SCHEMA", store, |editor| editor.create_schema(schema_name, *if_not_exists))
        }
        ast::Statement::Truncate(truncate) => {
            edit("TRUNCATE TABLE", store, |editor| editor.truncate(truncate))
        }
        _ => Err(Error::unsupported(leading_keywords(statement))),
    }
}

/// Runs a statement that Hamal has parsed by itself, other than those about the session.
pub fn run_utility(statement: &Utility, store: &mut Store) -> Result<CommandTag> {
    match statement {
        Utility::Alter(alter) => edit(alter::tag(alter.kind), store, |editor| editor.alter(alter)),
        Utility::CreateTable(create) => Editor::begin("CREATE TABLE", store)?.create_table(create),
        Utility::Drop(objects) => {
            edit(drop::tag(objects.kind), store, |editor| editor.drop(objects))
        }
        Utility::CreateSequence(create) => {
            edit("CREATE SEQUENCE", store, |editor| editor.create_sequence(create))
        }
        Utility::Comment(target, text) => {
            edit("COMMENT", store, |editor| editor.comment(target, text.clone()))
        }
        Utility::Reindex(target) => {
            edit("REINDEX", store, |editor| editor.reindex(target.as_ref()))
        }
        Utility::Analyze(targets) => {
            Editor::new("ANALYZE", store).analyze(targets).map(|()| "ANALYZE".into())
        }
        Utility::Control(_) | Utility::Checkpoint { .. } | Utility::Vacuum { .. } => {
            Err(Error::internal("the statement is not DDL"))
        }
    }
}

fn edit(
    tag: &'static str,
    store: &mut Store,
    change: impl FnOnce(&mut Editor) -> Result<()>,
) -> Result<CommandTag> {
    change(&mut Editor::begin(tag, store)?).map(|()| tag.into())
}

/// What to call a statement that is refused: `CREATE TRIGGER`, `GRANT`.
fn leading_keywords(statement: &ast::Statement) -> String {
    let text = statement.to_string().replacen("OR REPLACE ", "", 1);
    let mut words = text.split_whitespace();
    match words.next().unwrap_or_default() {
        verb @ ("CREATE" | "ALTER" | "DROP" | "COMMENT") => {
            let kind =
                words.take_while(|word| word.bytes().all(|byte| byte.is_ascii_uppercase())).take(2);
            std::iter::once(verb)
                .chain(kind.filter(|word| *word != "IF"))
                .collect::<Vec<_>>()
                .join(" ")
        }
        verb => verb.to_owned(),
    }
}

/// Refuses the first of these features that a statement uses.
fn refuse_unsupported<const N: usize>(features: [(bool, &str); N]) -> Result<()> {
    features
        .into_iter()
        .find(|(used, _)| *used)
        .map_or(Ok(()), |(_, feature)| Err(Error::unsupported(feature)))
}
