//! Set-returning functions. They give their rows a batch at a time, so that a series of a billion
//! numbers takes no memory and can be cancelled.

mod series;
mod unpack;

use super::call::Output;
use super::definition::{Body, Definition, OpenRows, Param, define};
use crate::error::Result;
use crate::types::Value;
use crate::vector::Vector;

pub(super) static FAMILIES: &[&[Definition]] = &[series::FUNCTIONS, unpack::FUNCTIONS];

/// The rows of one call of a set-returning function.
pub trait RowStream: Send {
    /// Appends up to `limit` more rows to `out`, which has a vector for each column, and gives their
    /// number. That is 0 once there are no more.
    fn fill(&mut self, out: &mut [Vector], limit: usize) -> Result<usize>;

    /// About the bytes that it holds for the rows to come, besides those of their strings.
    fn memory(&self) -> usize {
        0
    }
}

struct Rows<I>(I);

impl<I: Iterator<Item = Result<[Value; N]>> + Send, const N: usize> RowStream for Rows<I> {
    fn fill(&mut self, out: &mut [Vector], limit: usize) -> Result<usize> {
        self.0.by_ref().take(limit).try_fold(0, |count, row| {
            row?.into_iter()
                .zip(&mut *out)
                .try_for_each(|(value, column)| value.append_to(column))?;
            Ok(count + 1)
        })
    }

    fn memory(&self) -> usize {
        // Only a stream that has its rows at hand knows their number. An allocation may go with each.
        self.0.size_hint().0.saturating_mul(N * 2 * size_of::<Value>())
    }
}

/// A stream of rows of one column.
fn column(values: impl Iterator<Item = Result<Value>> + Send + 'static) -> Box<dyn RowStream> {
    Box::new(Rows(values.map(|value| Ok([value?]))))
}

pub(super) fn no_rows() -> Box<dyn RowStream> {
    column(std::iter::empty())
}

/// A function with one column, which is named after it.
const fn table(
    name: &'static str,
    params: &'static [Param],
    result: Param,
    open: OpenRows,
) -> Definition {
    define(name, params, result, Body::Table(&[], open))
}
