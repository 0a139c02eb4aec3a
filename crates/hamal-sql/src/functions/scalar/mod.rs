//! The built-in scalar functions and operators, one family to a file.

mod float;
pub(super) mod integer;
mod numeric;

use super::definition::Definition;
use crate::error::{Error, SqlState};

pub(super) static FAMILIES: &[&[Definition]] =
    &[integer::FUNCTIONS, numeric::FUNCTIONS, float::FUNCTIONS];

#[cold]
pub(super) fn invalid_parameter(message: impl Into<String>) -> Error {
    SqlState::INVALID_PARAMETER_VALUE.error(message)
}
