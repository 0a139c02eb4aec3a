//! Hamal's SQL types, catalog, planner and executor.

pub mod error;
pub mod functions;
pub mod types;
pub mod vector;
