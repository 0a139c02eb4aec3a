//! Functions that choose among or count their arguments. `CASE`, `COALESCE` and `NULLIF` are not
//! here: they must not evaluate every argument, so they are expressions of their own.

use std::cmp::Ordering;

use crate::error::Result;
use crate::functions::call::{Call, Row};
use crate::functions::definition::*;

pub(super) static FUNCTIONS: &[Definition] = &[
    scalar("greatest", &[COMMON], COMMON, |c| extreme(c, Ordering::Greater))
        .variadic()
        .sees_nulls(),
    scalar("least", &[COMMON], COMMON, |c| extreme(c, Ordering::Less)).variadic().sees_nulls(),
    scalar("num_nonnulls", &[ANY], INT4, |c| c.map(|row, _| row.present().count()))
        .variadic()
        .sees_nulls(),
    scalar("num_nulls", &[ANY], INT4, |c| c.map(|row, _| row.args.len() - row.present().count()))
        .variadic()
        .sees_nulls(),
];

/// Takes the first argument that no other beats. Nulls do not take part.
fn extreme(call: Call<'_>, beats: Ordering) -> Result<()> {
    for row in 0..call.rows {
        let best = Row { args: call.args, row }.present().reduce(|best, next| {
            if next.0.compare_rows(next.1, best.0, best.1) == beats { next } else { best }
        });
        match best {
            Some((vector, row)) => call.out.push_row(vector, row),
            None => call.out.push_null(),
        }
    }
    Ok(())
}
