//! The tables of PostgreSQL's own catalog, as far as psql and the common drivers read them.
//!
//! They name everything by *OID*. That of a schema or a relation is its [`ObjectId`] plus
//! [`FIRST_USER_OID`], and that of a constraint is made from its table's. The type `oid` is `bigint`.

mod attributes;
mod classes;
mod constraints;
mod fixed;
mod names;

pub use classes::Class;
pub use constraints::constraint_definition;
pub use names::Alias;

use super::{INFORMATION_SCHEMA, PG_CATALOG, Rows, SystemView};
use crate::catalog::{Lookups, ObjectId};
use crate::types::{Array, Type, Value};

/// As in PostgreSQL, lower OIDs are the system's.
const FIRST_USER_OID: i64 = 16_384;

/// The OID of the one user.
const OWNER: i64 = 10;

pub(super) const VIEWS: [&[SystemView]; 4] =
    [classes::VIEWS, attributes::VIEWS, constraints::VIEWS, fixed::VIEWS];

const fn view(name: &'static str, columns: &'static str, rows: fn(&Lookups) -> Rows) -> SystemView {
    SystemView { schema: PG_CATALOG, name, columns, rows }
}

fn oid(id: ObjectId) -> i64 {
    FIRST_USER_OID + i64::from(id.0)
}

fn object_id(oid: i64) -> Option<ObjectId> {
    u32::try_from(oid.checked_sub(FIRST_USER_OID)?).ok().map(ObjectId)
}

fn schema_oid(lookups: &Lookups, name: &str) -> i64 {
    const TEMPORARY: i64 = FIRST_USER_OID - 1;
    match name {
        PG_CATALOG => 11,
        INFORMATION_SCHEMA => 12,
        _ => lookups.image.schema(name).map_or(TEMPORARY, |schema| oid(schema.id)),
    }
}

/// The name of every schema that the session can see.
fn schemas<'a>(lookups: &'a Lookups) -> impl Iterator<Item = &'a str> {
    let temporary = lookups.path.temporary_schema();
    let own = lookups.image.objects().filter(|object| object.schema().is_none());
    let in_use = lookups.image.objects().any(|object| object.schema() == Some(temporary));
    super::SCHEMAS
        .into_iter()
        .chain(own.map(|schema| schema.name()))
        .chain(in_use.then_some(temporary))
}

/// The number that a column goes by, from its slot in a table or its position elsewhere.
fn column_number(place: usize) -> i16 {
    place as i16 + 1
}

fn array<T: Into<Value>>(element: Type, items: impl IntoIterator<Item = T>) -> Value {
    Array::new(element, items.into_iter().map(Into::into).collect()).into()
}
