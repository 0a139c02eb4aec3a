//! The catalogs that are the same in every database. Those of things that Hamal does not have are
//! empty, and are here because clients join them.

use super::super::{PG_CATALOG, Rows, SystemView, row};
use super::{OWNER, schema_oid, view};
use crate::catalog::{DATABASE_NAME, Lookups, USER_NAME};
use crate::types::{Kind, Type, Value};

/// The OIDs of the two access methods.
pub(super) const HEAP: i64 = 2;
pub(super) const BTREE: i64 = 403;

const DEFAULT_COLLATION: i64 = 100;
const UTF8: i32 = 6;

pub(super) const VIEWS: &[SystemView] = &[
    view(
        "pg_type",
        "oid int8, typname, typnamespace int8, typlen int2, typcategory, typelem int8, typarray int8, \
         typcollation int8, typowner int8, typtype, typdelim, typisdefined bool, typnotnull bool, \
         typrelid int8, typbasetype int8, typtypmod int4, typndims int4, typdefault",
        |lookups| Type::all().map(|ty| type_row(ty, lookups)).collect(),
    ),
    view("pg_am", "oid int8, amname, amtype", |_| {
        vec![row![HEAP, "heap", "t"], row![BTREE, "btree", "i"]]
    }),
    view("pg_collation", "oid int8, collname, collnamespace int8", |lookups| {
        let collations = [(DEFAULT_COLLATION, "default"), (950, "C"), (951, "POSIX")];
        collations.map(|(oid, name)| row![oid, name, schema_oid(lookups, PG_CATALOG)]).into()
    }),
    view(
        "pg_database",
        "oid int8, datname, datdba int8, encoding int4, datlocprovider, datcollate, datctype, \
         datistemplate bool, datallowconn bool, daticulocale, datacl text[]",
        |_| {
            vec![row![
                1_i64,
                DATABASE_NAME,
                OWNER,
                UTF8,
                "c",
                "C",
                "C",
                false,
                true,
                Value::Null,
                Value::Null
            ]]
        },
    ),
    view(
        "pg_roles",
        "oid int8, rolname, rolsuper bool, rolinherit bool, rolcanlogin bool, rolcreaterole bool, \
         rolcreatedb bool, rolreplication bool, rolbypassrls bool, rolconnlimit int4, rolvaliduntil timestamptz",
        |_| {
            vec![row![
                OWNER,
                USER_NAME,
                true,
                true,
                true,
                false,
                false,
                false,
                false,
                -1,
                Value::Null
            ]]
        },
    ),
    empty("pg_auth_members", "roleid int8, member int8"),
    empty("pg_enum", "oid int8, enumtypid int8, enumsortorder float4, enumlabel"),
    empty("pg_extension", "oid int8, extname, extnamespace int8, extversion"),
    empty("pg_inherits", "inhrelid int8, inhparent int8, inhseqno int4, inhdetachpending bool"),
    empty("pg_opclass", "oid int8, opcmethod int8, opcname, opcdefault bool"),
    empty("pg_partitioned_table", "partrelid int8, partstrat"),
    empty(
        "pg_policy",
        "oid int8, polname, polrelid int8, polcmd, polpermissive bool, polroles int8[], polqual, polwithcheck",
    ),
    empty("pg_publication", "oid int8, pubname, puballtables bool"),
    empty("pg_publication_namespace", "oid int8, pnpubid int8, pnnspid int8"),
    empty("pg_publication_rel", "oid int8, prpubid int8, prrelid int8, prqual, prattrs int2[]"),
    empty("pg_range", "rngtypid int8, rngsubtype int8, rngmultitypid int8"),
    empty("pg_rewrite", "oid int8, rulename, ev_class int8, ev_enabled"),
    empty(
        "pg_statistic_ext",
        "oid int8, stxrelid int8, stxname, stxnamespace int8, stxstattarget int4, stxkind text[]",
    ),
    empty("pg_tablespace", "oid int8, spcname"),
    empty(
        "pg_trigger",
        "oid int8, tgrelid int8, tgparentid int8, tgname, tgenabled, tgisinternal bool",
    ),
];

const fn empty(name: &'static str, columns: &'static str) -> SystemView {
    view(name, columns, |_| Rows::new())
}

/// The OID of the collation that a type's values are in, or 0.
pub(super) fn collation(ty: Type) -> i64 {
    if ty.element().is_string() { DEFAULT_COLLATION } else { 0 }
}

fn type_row(ty: Type, lookups: &Lookups) -> Vec<Value> {
    let category = match ty.scalar() {
        None => "A",
        Some(Kind::Bool) => "B",
        Some(Kind::Date | Kind::Time | Kind::Timestamp | Kind::TimestampTz) => "D",
        Some(Kind::Interval) => "T",
        _ if ty.is_number() => "N",
        _ if ty.is_string() => "S",
        _ => "U",
    };
    let (prefix, element, array) =
        if ty.is_array() { ("_", ty.element().oid(), 0) } else { ("", 0, ty.array().oid()) };
    let mut row = row![
        i64::from(ty.oid()),
        format!("{prefix}{}", ty.kind().short_name()),
        schema_oid(lookups, PG_CATALOG),
        ty.binary_length(),
        category,
        i64::from(element),
        i64::from(array),
        collation(ty),
    ];
    row.extend(row![OWNER, "b", ",", true, false, 0_i64, 0_i64, -1, 0, Value::Null]);
    row
}
