//! The columns of relations, which PostgreSQL calls attributes.

use super::super::{Rows, SystemView, parse_columns, row, tables};
use super::{Class, column_number, fixed, oid, view};
use crate::catalog::{Column, Identity, Lookups, definition};
use crate::types::{Type, Value, quote_identifier};

pub(super) const VIEWS: &[SystemView] = &[
    view(
        "pg_attribute",
        "attrelid int8, attname, atttypid int8, attlen int2, attnum int2, attndims int4, atttypmod int4, \
         attstorage, attcollation int8, attnotnull bool, atthasdef bool, attidentity, attgenerated, \
         attstattarget int4, attcompression, attisdropped bool, attislocal bool, attinhcount int4, \
         attacl text[], attoptions text[]",
        |lookups| {
            let rows = |class: Class| {
                class.attributes().iter().map(|a| attribute_row(class, a)).collect::<Rows>()
            };
            Class::all(lookups).flat_map(rows).collect()
        },
    ),
    view("pg_attrdef", "adrelid int8, adnum int2, adbin", defaults),
];

impl Class<'_> {
    /// Its columns. Those of anything but a table have their positions for slots.
    pub(super) fn attributes(self) -> Vec<Column> {
        let named: Vec<(String, Type)> = match self {
            Self::Table(table) => return table.columns.clone(),
            Self::Index(table, index) => {
                let column = |at: usize| (table.columns[at].name.clone(), table.columns[at].ty);
                let keys = index
                    .keys
                    .iter()
                    .map(|key| key.column().map_or(("expr".into(), key.ty), column));
                keys.chain(index.included.iter().copied().map(column)).collect()
            }
            Self::View(view) => view.columns.clone(),
            Self::Sequence(_) => Vec::new(),
            Self::System { columns, .. } => parse_columns(columns),
        };
        named.iter().enumerate().map(|(at, (name, ty))| Column::new(name, *ty, at)).collect()
    }

    /// The CREATE INDEX statement of an index or, for a `number` above 0, that column of it.
    pub fn index_definition(self, number: i64) -> Option<String> {
        let Self::Index(table, index) = self else { return None };
        let Some(at) = usize::try_from(number).ok()?.checked_sub(1) else {
            return Some(definition::index(table, index));
        };
        let keys = index.keys.iter().map(|key| definition::key_source(table, key));
        let included =
            index.included.iter().map(|&at| quote_identifier(&table.columns[at].name).into());
        keys.chain(included).nth(at)
    }
}

fn attribute_row(class: Class, column: &Column) -> Vec<Value> {
    let ty = column.ty;
    let mut row = row![
        class.oid(),
        &*column.name,
        i64::from(ty.oid()),
        ty.binary_length(),
        column_number(column.slot),
        i32::from(ty.is_array()),
        ty.typmod(),
        if ty.binary_length() < 0 { "x" } else { "p" },
        fixed::collation(ty),
        column.not_null,
        expression(column).is_some(),
        match column.identity {
            Some(Identity::Always) => "a",
            Some(Identity::ByDefault) => "d",
            None => "",
        },
        if column.generated.is_some() { "s" } else { "" },
    ];
    row.extend(row![-1, "", false, true, 0, Value::Null, Value::Null]);
    row
}

/// PostgreSQL keeps a tree in `adbin`, for `pg_get_expr` to print. Here it is that text already.
fn defaults(lookups: &Lookups) -> Rows {
    let columns =
        tables(lookups).flat_map(|table| table.columns.iter().map(|column| (table.id, column)));
    columns
        .filter_map(|(table, column)| {
            Some(row![oid(table), column_number(column.slot), expression(column)?])
        })
        .collect()
}

fn expression(column: &Column) -> Option<String> {
    column.generated.clone().or_else(|| definition::default(column))
}
