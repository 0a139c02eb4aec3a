//! Functions, operators, casts and aggregates.
//!
//! Each is a row in a table of [definitions](definition): a name, parameter types, a result type
//! and a body. A scalar body says what the function means for one row, and [`call`] lifts that to
//! vectors, skipping nulls and reading constants in place:
//!
//! ```text
//! scalar("reverse", &[TEXT], TEXT, |c| c.map1(|s: &str| s.chars().rev().collect::<String>()))
//! ```
//!
//! The binder names a function and gives its argument types. [`resolve`] picks an overload by
//! PostgreSQL's rules and says which arguments to [`cast`] first.

mod aggregate;
mod call;
mod cast;
mod coercion;
mod comparison;
mod context;
mod definition;
mod function;
mod host;
mod registry;
mod resolve;
mod scalar;
mod table;
#[cfg(test)]
mod tests;

pub use aggregate::{Accumulator, Groups};
pub use cast::{assign_value, cast};
pub use coercion::{CastContext, can_cast, common_type};
pub use comparison::Comparison;
pub use context::Context;
pub use function::{
    AggregateFunction, Function, FunctionKind, Notation, ScalarFunction, TableFunction, Volatility,
};
pub use host::HostAggregate;
pub use registry::{Registry, operator, parameter_names};
pub use resolve::Resolved;
pub use table::RowStream;
