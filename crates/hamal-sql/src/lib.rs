//! Hamal's SQL layer: from the text of a statement to reads and writes of `hamal-storage`.
//!
//! One query, through every stage:
//!
//! ```text
//! SELECT name FROM item WHERE id = $1
//!
//! session    finds its plan in the cache, or else has it made:
//!   parse      Query { projection: [name], from: item, selection: id = $1 }
//!   bind       names are looked up in the catalog, and types settled: id:bigint = $1:bigint
//!   optimize   Scan item by item_pkey, equal: [$1], yields: [text]              (a plan)
//! session    locks the plan's tables, and makes sure that the catalog has not moved
//! exec       pulls batches of vectors through the plan's operators, the last of which is in
//! access     which has codec turn $1 into key bytes, and the row found into a vector
//! ```
//!
//! [`types`], [`vector`] and [`functions`] give values their meaning at every stage. A statement that
//! changes the catalog has no plan: `ddl` carries it out.
//!
//! This crate is a part of `hamal`, and has no stable API of its own. But `hamal` re-exports the errors,
//! the values and types, and what a session reports, so the `pub` items of those are promised to users.

#![forbid(unsafe_code)]

mod access;
mod bind;
mod catalog;
mod codec;
pub mod copy;
mod ddl;
pub mod dump;
pub mod error;
mod exec;
mod explain;
pub mod functions;
mod interrupt;
mod optimize;
pub mod parse;
mod plan;
mod report;
pub mod session;
mod stack;
mod suggest;
pub mod types;
pub mod vector;
