//! The catalog: what schemas, tables, views and sequences exist.
//!
//! Each object is one row of an ordinary heap (see `stored`), written by the transaction that makes
//! the change. So DDL rolls back, and is recovered after a crash, like any other write.
//!
//! That heap is read once, at open. Statements use an immutable [`Image`] in memory:
//!
//! ```text
//! Catalog         the committed image, and a version number    shared
//!   LocalCatalog  that image plus one transaction's changes    one a session
//!     Lookups     what one statement looked up in it           one a statement
//! ```
//!
//! DDL locks an object exclusively before changing it, and publishes its image after it has committed
//! but before it unlocks. A statement is planned without locks, then locks what it used, then reads
//! the version number. If that has not moved, the plan is right and stays so; if it has, the
//! statement is planned again.

pub mod definition;
mod image;
mod local;
mod lookup;
mod object;
mod search_path;
mod sequence;
mod shared;
mod stamp;
mod statistics;
mod stored;
pub mod system;
mod table;
mod view;

pub use image::Image;
pub use local::LocalCatalog;
pub use lookup::{CatalogView, Lookups, Relation, SystemRows, no_such_relation};
pub use object::{Object, ObjectId, Schema};
pub use search_path::{
    DATABASE_NAME, DEFAULT_SCHEMA, SearchPath, USER_NAME, is_temporary, no_such_schema,
    session_of_temporary,
};
pub use sequence::{Counter, Position, Sequence, named_sequences};
pub use shared::{CATALOG_TABLES, Catalog, ID_LIMIT};
pub use stamp::stamp_index;
pub use statistics::{Activity, Churn, ColumnStatistics, Statistics};
pub use table::{
    Check, Column, Deferral, ForeignKey, Index, IndexKey, KeyConstraint, KeySource,
    ReferentialAction, Table,
};
pub use view::{View, ViewSource};

pub use crate::parse::utility::{Identity, OnCommit};
