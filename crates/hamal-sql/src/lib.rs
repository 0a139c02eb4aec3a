//! Hamal's SQL types, catalog, planner and executor.

pub mod error;
pub mod functions;
pub mod parse;
mod stack;
pub mod types;
pub mod vector;
