//! The built-in scalar functions and operators, one family to a file.

mod array;
mod binary;
mod byte_char;
mod catalog;
mod conditional;
mod date_arithmetic;
mod date_fields;
mod date_format;
mod float;
mod format;
pub(super) mod integer;
mod json_access;
pub(super) mod json_build;
mod json_edit;
mod like;
mod number_format;
mod numeric;
pub(super) mod regex;
mod session;
pub(super) mod text;

use super::definition::Definition;
use crate::error::{Error, SqlState};

pub(super) static FAMILIES: &[&[Definition]] = &[
    integer::FUNCTIONS,
    numeric::FUNCTIONS,
    float::FUNCTIONS,
    text::FUNCTIONS,
    format::FUNCTIONS,
    like::FUNCTIONS,
    regex::FUNCTIONS,
    binary::FUNCTIONS,
    byte_char::FUNCTIONS,
    date_arithmetic::FUNCTIONS,
    date_fields::FUNCTIONS,
    date_format::FUNCTIONS,
    number_format::FUNCTIONS,
    json_access::FUNCTIONS,
    json_build::FUNCTIONS,
    json_edit::FUNCTIONS,
    array::FUNCTIONS,
    conditional::FUNCTIONS,
    session::FUNCTIONS,
    catalog::FUNCTIONS,
];

#[cold]
pub(super) fn invalid_parameter(message: impl Into<String>) -> Error {
    SqlState::INVALID_PARAMETER_VALUE.error(message)
}
