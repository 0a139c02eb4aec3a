//! Tables in storage: the operators that read and write them, and the constraints that they keep.
//!
//! This is where SQL meets `hamal-storage`, which knows only bytes and locks. Reads decode rows into
//! vectors. Writes encode them, keep the indexes in step, and test constraints:
//!
//! | constraint | tested |
//! |---|---|
//! | NOT NULL, CHECK | before the row is written |
//! | UNIQUE | by the index, as the key goes in; it waits for an uncommitted rival |
//! | FOREIGN KEY, deferrable UNIQUE | when the statement ends or, if deferred, at commit |
//!
//! Constraints read the latest rows under locks at every isolation level, so two transactions cannot
//! each pass a test that their writes together would fail.

mod analyze;
mod churn;
pub mod constraint;
pub mod expression;
mod index_build;
mod index_keys;
mod read;
mod store;
mod verify;
mod write;

pub use analyze::analyze;
pub use churn::ChurnLog;
pub use index_build::build_index;
pub use read::{TableReader, scan};
pub use store::Store;
pub use verify::verify_table;
pub use write::{Loader, TableWriter, write};
