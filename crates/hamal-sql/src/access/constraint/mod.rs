//! NOT NULL, CHECK, foreign keys, and the tests that wait for the end of a statement or transaction.
//!
//! What waits is a *key*, not a row, and the question asked of it later is about the state of the
//! tables then: "has this key a parent, or else no children?", "is this key on one row at most?".
//! So it does not matter what has become of the row that raised the question.

mod children;
mod enforce;
mod queue;
mod reference;
mod row_rules;
pub(super) mod violation;

pub use enforce::{settle_deferred, settle_statement};
pub(super) use queue::{Duty, owe};
pub use queue::{Obligations, ObligationsMark};
pub(super) use reference::Reference;
pub use reference::{can_refer, validate_foreign_key};
pub(super) use row_rules::RowRules;
pub use row_rules::{validate_check, validate_not_null};
