//! Functions, operators, casts and aggregates.
//!
//! Each is a row in a table of definitions: a name, parameter types, a result type
//! and a body. A scalar body says what the function means for one row, and `call` lifts that to
//! vectors, skipping nulls and reading constants in place:
//!
//! ```text
//! scalar("reverse", &[TEXT], TEXT, |c| c.map1(|s: &str| s.chars().rev().collect::<String>()))
//! ```
//!
//! The binder names a function and gives its argument types. `resolve` picks an overload by
//! PostgreSQL's rules and says which arguments to `cast` first.

mod aggregate;
mod call;
mod cast;
mod coercion;
mod comparison;
mod context;
mod definition;
mod function;
mod host;
mod pace;
mod registry;
mod resolve;
mod scalar;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use aggregate::{Accumulator, Groups};
pub(crate) use call::{check_room, is_too_wide, too_wide};
pub use cast::assign_value;
pub(crate) use cast::cast;
pub(crate) use coercion::{CastContext, can_cast, common_type};
pub(crate) use comparison::Comparison;
pub(crate) use context::Context;
pub use function::Volatility;
pub(crate) use function::{
    AggregateFunction, Function, FunctionKind, Notation, ScalarFunction, TableFunction,
};
pub use host::HostAggregate;
pub use registry::Registry;
pub(crate) use registry::{operator, parameter_names};
pub(crate) use table::RowStream;
