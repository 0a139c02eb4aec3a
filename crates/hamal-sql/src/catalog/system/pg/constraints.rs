//! `pg_constraint`.

use super::super::{SystemView, row, tables};
use super::{array, column_number, object_id, oid, schema_oid, view};
use crate::catalog::{
    Check, Deferral, ForeignKey, Index, KeyConstraint, Lookups, ReferentialAction, Table,
    definition,
};
use crate::types::{Type, Value};

/// A constraint's OID is its table's, followed by this many bits of its place among the table's.
const PLACE_BITS: u32 = 16;

pub(super) const VIEWS: &[SystemView] = &[view(
    "pg_constraint",
    "oid int8, conname, connamespace int8, conrelid int8, contype, condeferrable bool, condeferred bool, \
     convalidated bool, conindid int8, conkey int2[], confrelid int8, confkey int2[], confupdtype, \
     confdeltype, confmatchtype, conbin, contypid int8, conparentid int8, conislocal bool",
    |lookups| {
        Constraint::all(lookups).map(|(oid, table, own)| own.row(oid, table, lookups)).collect()
    },
)];

#[derive(Clone, Copy)]
pub(super) enum Constraint<'a> {
    Key(&'a Index),
    Check(&'a Check),
    Reference(&'a ForeignKey),
}

/// What follows the name of the constraint with this OID.
pub fn constraint_definition(lookups: &Lookups, oid: i64, pretty: bool) -> Option<String> {
    let (table, constraint) = Constraint::find(lookups, oid)?;
    Some(match constraint {
        Constraint::Key(index) => definition::key_constraint(table, index),
        Constraint::Check(check) if pretty => {
            format!(
                "CHECK ({}){}",
                check.expression,
                if check.validated { "" } else { " NOT VALID" }
            )
        }
        Constraint::Check(check) => definition::check(check),
        Constraint::Reference(key) => {
            definition::foreign_key(table, lookups.image.table(key.parent).ok()?, key)
        }
    })
}

impl<'a> Constraint<'a> {
    /// Every constraint, after its OID and its table.
    pub fn all(lookups: &'a Lookups) -> impl Iterator<Item = (i64, &'a Table, Self)> {
        tables(lookups).flat_map(|table| {
            let oids = (oid(table.id) << PLACE_BITS)..;
            oids.zip(Self::of(table)).map(|(oid, constraint)| (oid, &**table, constraint))
        })
    }

    pub fn find(lookups: &'a Lookups, oid: i64) -> Option<(&'a Table, Self)> {
        let table = lookups.image.table(object_id(oid >> PLACE_BITS)?).ok()?;
        Some((table, Self::of(table).nth(oid as usize % (1 << PLACE_BITS))?))
    }

    fn of(table: &'a Table) -> impl Iterator<Item = Self> {
        let keys = table.indexes.iter().filter(|index| index.constraint.is_some()).map(Self::Key);
        keys.chain(table.checks.iter().map(Self::Check))
            .chain(table.foreign_keys.iter().map(Self::Reference))
    }

    pub fn comment(self) -> Option<&'a str> {
        let (Self::Key(Index { comment, .. })
        | Self::Check(Check { comment, .. })
        | Self::Reference(ForeignKey { comment, .. })) = self;
        comment.as_deref()
    }

    fn row(self, own_oid: i64, table: &Table, lookups: &Lookups) -> Vec<Value> {
        let (name, kind, deferral, validated, index, columns) = match self {
            Self::Key(index) => {
                let kind =
                    if index.constraint == Some(KeyConstraint::PrimaryKey) { "p" } else { "u" };
                (&index.name, kind, index.deferral, true, oid(index.id), index.columns())
            }
            Self::Check(check) => {
                (&check.name, "c", Deferral::NotDeferrable, check.validated, 0, None)
            }
            Self::Reference(key) => (
                &key.name,
                "f",
                key.deferral,
                key.validated,
                oid(key.parent_index),
                Some(key.columns.clone()),
            ),
        };
        let mut row = row![
            own_oid,
            name.as_str(),
            schema_oid(lookups, &table.schema),
            oid(table.id),
            kind,
            deferral != Deferral::NotDeferrable,
            deferral == Deferral::InitiallyDeferred,
            validated,
            index,
            columns.map(|positions| numbers(table, &positions)),
        ];
        row.extend(match self {
            Self::Reference(key) => row![
                oid(key.parent),
                lookups
                    .image
                    .table(key.parent)
                    .ok()
                    .map(|parent| numbers(parent, &key.parent_columns)),
                action(key.on_update),
                action(key.on_delete),
                if key.match_full { "f" } else { "s" },
                Value::Null,
            ],
            Self::Check(check) => {
                row![0_i64, Value::Null, " ", " ", " ", format!("({})", check.expression)]
            }
            Self::Key(_) => row![0_i64, Value::Null, " ", " ", " ", Value::Null],
        });
        row.extend(row![0_i64, 0_i64, true]);
        row
    }
}

fn numbers(table: &Table, positions: &[usize]) -> Value {
    array(Type::INT2, positions.iter().map(|&at| column_number(table.columns[at].slot)))
}

fn action(action: ReferentialAction) -> &'static str {
    match action {
        ReferentialAction::NoAction => "a",
        ReferentialAction::Restrict => "r",
        ReferentialAction::Cascade => "c",
        ReferentialAction::SetNull => "n",
        ReferentialAction::SetDefault => "d",
    }
}
