//! Functions that tell about the objects of the catalog, which they know by OID.

use crate::catalog::system::pg::{Alias, Class, constraint_definition};
use crate::catalog::{Lookups, USER_NAME};
use crate::error::Result;
use crate::functions::call::{Call, Optional, Output, Row};
use crate::functions::definition::*;
use crate::types::{Kind, Type};

const OID: Param = INT8;

macro_rules! with_aliases {
    ($($name:literal $alias:ident),*; $($other:expr,)*) => {&[
        $(
            scalar($name, &[OID], OID, |c| c.copy()).stable(),
            scalar($name, &[TEXT], OID, |c| look_up(c, |row, all| Some(Alias::$alias.read(row.get(0)?, all))))
                .stable(),
            scalar(concat!("to_", $name), &[TEXT], OID, |c| {
                look_up(c, |row, all| Alias::$alias.read(row.get(0)?, all).ok())
            })
            .stable(),
            scalar(concat!($name, "out"), &[OID], TEXT, |c| {
                look_up(c, |row, all| Some(Alias::$alias.print(row.get(0)?, all)))
            })
            .stable(),
        )*
        $($other,)*
    ]};
}

pub(super) static FUNCTIONS: &[Definition] = with_aliases!(
    "regclass" Relation, "regnamespace" Schema, "regtype" Type;
    scalar("format_type", &[OID, INT4], TEXT, |c| {
        c.map(|row, _| Some(format_type(row.get(0)?, row.get(1))))
    })
    .sees_nulls(),
    scalar("pg_get_expr", &[TEXT, OID, BOOL], TEXT, |c| c.map(|row, _| row.get::<&str>(0))).optional(1),
    scalar("pg_get_indexdef", &[OID, INT4, BOOL], TEXT, |c| {
        look_up(c, |row, all| class(row, all)?.index_definition(row.get::<Optional<_>>(1)?.or(0)))
    })
    .optional(2)
    .stable(),
    scalar("pg_get_constraintdef", &[OID, BOOL], TEXT, |c| {
        look_up(c, |row, all| constraint_definition(all, row.get(0)?, row.get::<Optional<_>>(1)?.or(false)))
    })
    .optional(1)
    .stable(),
    scalar("pg_get_viewdef", &[OID, BOOL], TEXT, |c| look_up(c, |row, all| view_query(class(row, all)?)))
        .optional(1)
        .stable(),
    scalar("pg_get_viewdef", &[TEXT, BOOL], TEXT, |c| {
        look_up(c, |row, all| {
            let oid = Alias::Relation.read(row.get(0)?, all);
            Some(oid.map(|oid| view_query(Class::find(all, oid)?)))
        })
    })
    .optional(1)
    .stable(),
    scalar("obj_description", &[OID, TEXT], TEXT, |c| {
        look_up(c, |row, all| all.description(row.get(0)?, row.get::<Optional<_>>(1)?.or("pg_class")))
    })
    .optional(1)
    .stable(),
    scalar("col_description", &[OID, INT4], TEXT, |c| {
        look_up(c, |row, all| {
            let (comments, wanted) = (class(row, all)?.column_comments(), row.get::<i64>(1)?);
            comments.iter().find(|(number, _)| i64::from(*number) == wanted).map(|(_, text)| text.to_string())
        })
    })
    .stable(),
    scalar("pg_table_is_visible", &[OID], BOOL, |c| look_up(c, |row, all| Some(class(row, all)?.is_visible(all))))
        .stable(),
    scalar("pg_table_size", &[OID], INT8, table_size).volatile(),
    scalar("pg_relation_size", &[OID], INT8, table_size).volatile(),
    scalar("pg_size_pretty", &[INT8], TEXT, |c| c.map1(pretty_size)),
    scalar("pg_backend_pid", &[], INT4, |c| c.map(|_, context| context.session_number())).stable(),
    scalar("pg_get_userbyid", &[OID], TEXT, |c| c.map(|_, _| USER_NAME)),
    scalar("pg_encoding_to_char", &[INT4], TEXT, |c| c.map(|_, _| "UTF8")),
    scalar("pg_type_is_visible", &[OID], BOOL, |c| c.map(|_, _| true)),
    scalar("pg_collation_is_visible", &[OID], BOOL, |c| c.map(|_, _| true)),
    scalar("pg_relation_is_publishable", &[OID], BOOL, |c| c.map(|_, _| false)),
    scalar("pg_is_in_recovery", &[], BOOL, |c| c.map(|_, _| false)),
    scalar("pg_get_ruledef", &[OID, BOOL], TEXT, no_such_object).optional(1),
    scalar("pg_get_triggerdef", &[OID, BOOL], TEXT, no_such_object).optional(1),
    scalar("pg_get_statisticsobjdef_columns", &[OID], TEXT, no_such_object),
);

fn look_up<R: Output>(call: Call<'_>, answer: impl Fn(Row<'_>, &Lookups) -> R) -> Result<()> {
    call.map(|row, context| context.catalog().map(|lookups| answer(row, &lookups)))
}

/// The relation whose OID is the first argument.
fn class<'a>(row: Row<'_>, lookups: &'a Lookups) -> Option<Class<'a>> {
    Class::find(lookups, row.get(0)?)
}

/// The answer about a kind of object that Hamal does not have.
fn no_such_object(call: Call<'_>) -> Result<()> {
    call.map(|_, _| None::<&str>)
}

fn view_query(class: Class) -> Option<String> {
    if let Class::View(view) = class { Some(format!(" {};", view.query)) } else { None }
}

fn table_size(call: Call<'_>) -> Result<()> {
    call.map(|row, context| Some(context.table_size(row.get(0)?)))
}

fn format_type(oid: i64, typmod: Option<i64>) -> String {
    match (u32::try_from(oid).ok().and_then(Type::from_oid), typmod) {
        (None, _) => "???".into(),
        // `character` alone would mean a length of 1.
        (Some(ty), Some(-1)) if ty.kind() == Kind::Char => {
            ty.to_string().replace("character", "bpchar")
        }
        (Some(ty), _) => ty.with_typmod(typmod.unwrap_or(-1) as i32).to_string(),
    }
}

/// In the smallest unit that takes it below about 10,240, rounded half away from zero.
fn pretty_size(bytes: i64) -> String {
    if bytes.unsigned_abs() < 10 << 10 {
        return format!("{bytes} bytes");
    }
    let (mut halves, mut unit) = (bytes / 512, "kB");
    for larger in ["MB", "GB", "TB", "PB"] {
        if halves.abs() >= (20 << 10) - 1 {
            (halves, unit) = (halves / 1024, larger);
        }
    }
    format!("{} {unit}", (halves + halves.signum()) / 2)
}
