//! INSERT, UPDATE and DELETE.

mod load;
mod operator;
mod upsert;
mod writer;

pub use load::Loader;
pub use operator::write;
pub use writer::TableWriter;
