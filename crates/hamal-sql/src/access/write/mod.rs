//! INSERT, UPDATE and DELETE.

mod operator;
mod upsert;
mod writer;

pub use operator::write;
pub use writer::TableWriter;
