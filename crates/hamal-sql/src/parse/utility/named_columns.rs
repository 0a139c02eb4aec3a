//! The grammar of `CREATE TABLE name (a, b) AS query`, whose columns have names but no types.

use sqlparser::ast::helpers::stmt_create_table::CreateTableBuilder;
use sqlparser::ast::{ColumnDef, CreateTable, DataType, WithData};
use sqlparser::parser::{IsOptional, Parser};

use super::{Parsed, Words};

/// Parses that form if it comes next, and otherwise consumes nothing.
pub(super) fn create_table(parser: &mut Parser<'_>) -> Parsed<Option<Box<CreateTable>>> {
    let Some(head) = parser.maybe_parse(head)? else { return Ok(None) };
    let mut create = head.query(Some(parser.parse_query()?)).build();
    let data = !parser.accept("with no data");
    parser.accept("with data");
    create.with_data = Some(WithData { data, statistics: None });
    Ok(Some(Box::new(create)))
}

fn head(parser: &mut Parser<'_>) -> Parsed<CreateTableBuilder> {
    parser.require("create")?;
    let temporary = parser.accept("temp") || parser.accept("temporary");
    parser.require("table")?;
    let if_not_exists = parser.accept("if not exists");
    let name = parser.parse_object_name(false)?;
    let names = parser.parse_parenthesized_column_list(IsOptional::Mandatory, false)?;
    parser.require("as")?;
    let columns = names.into_iter().map(|name| ColumnDef {
        name,
        data_type: DataType::Unspecified,
        options: Vec::new(),
    });
    Ok(CreateTableBuilder::new(name)
        .temporary(temporary)
        .if_not_exists(if_not_exists)
        .columns(columns.collect()))
}
