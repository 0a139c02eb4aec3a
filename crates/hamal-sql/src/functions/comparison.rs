//! The six comparison operators. One definition of each serves every type.

use std::cmp::Ordering;

use super::call::Call;
use super::coercion::{is_free, wider};
use super::definition::{ANY, BOOL, Definition, scalar};
use crate::error::Result;
use crate::types::key::unpadded;
use crate::types::{Kind, Layout, Numeric, Type, float};

/// A comparison operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    /// `=`
    Eq,
    /// `<>`
    NotEq,
    /// `<`
    Lt,
    /// `<=`
    LtEq,
    /// `>`
    Gt,
    /// `>=`
    GtEq,
}

/// In the order of [`Comparison`]'s variants.
static DEFINITIONS: [Definition; 6] = [
    scalar("=", &[ANY, ANY], BOOL, |c| compare(c, Ordering::is_eq)),
    scalar("<>", &[ANY, ANY], BOOL, |c| compare(c, Ordering::is_ne)),
    scalar("<", &[ANY, ANY], BOOL, |c| compare(c, Ordering::is_lt)),
    scalar("<=", &[ANY, ANY], BOOL, |c| compare(c, Ordering::is_le)),
    scalar(">", &[ANY, ANY], BOOL, |c| compare(c, Ordering::is_gt)),
    scalar(">=", &[ANY, ANY], BOOL, |c| compare(c, Ordering::is_ge)),
];

impl Comparison {
    /// The comparison with this symbol.
    pub fn from_symbol(symbol: &str) -> Option<Self> {
        Some(match symbol {
            "=" => Self::Eq,
            "<>" | "!=" => Self::NotEq,
            "<" => Self::Lt,
            "<=" => Self::LtEq,
            ">" => Self::Gt,
            ">=" => Self::GtEq,
            _ => return None,
        })
    }

    /// The symbol.
    pub fn symbol(self) -> &'static str {
        &self.definition().name
    }

    /// The comparison that means the same with its operands swapped.
    #[must_use]
    pub fn flipped(self) -> Self {
        match self {
            Self::Eq | Self::NotEq => self,
            Self::Lt => Self::Gt,
            Self::LtEq => Self::GtEq,
            Self::Gt => Self::Lt,
            Self::GtEq => Self::LtEq,
        }
    }

    /// The comparison that is true where this one is false.
    #[must_use]
    pub fn negated(self) -> Self {
        match self {
            Self::Eq => Self::NotEq,
            Self::NotEq => Self::Eq,
            Self::Lt => Self::GtEq,
            Self::LtEq => Self::Gt,
            Self::Gt => Self::LtEq,
            Self::GtEq => Self::Lt,
        }
    }

    /// Whether operands in this order satisfy the comparison.
    #[inline]
    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Self::Eq => order.is_eq(),
            Self::NotEq => order.is_ne(),
            Self::Lt => order.is_lt(),
            Self::LtEq => order.is_le(),
            Self::Gt => order.is_gt(),
            Self::GtEq => order.is_ge(),
        }
    }

    pub(super) fn definition(self) -> &'static Definition {
        &DEFINITIONS[self as usize]
    }
}

/// The types that two operands are compared as, which is where PostgreSQL's search among its many
/// comparison operators ends up.
pub(super) fn operand_types(left: Type, right: Type) -> Option<[Type; 2]> {
    use Kind::*;
    let (a, b) = (left.unmodified(), right.unmodified());
    let common = match (a.scalar(), b.scalar()) {
        (Some(Char), Some(Char | Varchar | Unknown)) | (Some(Varchar | Unknown), Some(Char)) => {
            Type::CHAR
        }
        (Some(Text | Varchar | Char | Unknown), Some(Text | Varchar | Char | Unknown)) => {
            Type::TEXT
        }
        (Some(Float4), _) | (_, Some(Float4)) if a.is_number() && b.is_number() => Type::FLOAT8,
        (Some(Time), Some(Interval)) | (Some(Interval), Some(Time)) => Type::INTERVAL,
        _ => wider(a, b).filter(|ty| ty.is_comparable())?,
    };
    Some([left, right].map(|own| if is_free(own, common) { own } else { common }))
}

#[inline]
fn compare(call: Call<'_>, holds: impl Fn(Ordering) -> bool) -> Result<()> {
    let (left, right) = (call.args[0], call.args[1]);
    match left.ty().layout() {
        Layout::Int => call.zip(|a: i64, b| Ok(holds(a.cmp(&b)))),
        Layout::Float => call.zip(|a, b| Ok(holds(float::compare(a, b)))),
        Layout::Numeric => call.zip(|a: Numeric, b| Ok(holds(a.cmp(&b)))),
        Layout::Bytes if left.len() == call.rows && right.len() == 1 && left.orders_bytewise() => {
            let constant = right.bytes(0);
            call.fill(left.strings().iter(), |value| Ok(bytes_satisfy(value, constant, &holds)))
        }
        Layout::Bytes
            if left.len() == call.rows
                && right.len() == 1
                && left.ty().scalar() == Some(Kind::Char) =>
        {
            let constant = unpadded(right.bytes(0));
            call.fill(left.strings().iter(), |value| {
                Ok(bytes_satisfy(unpadded(value), constant, &holds))
            })
        }
        _ => {
            let rows = 0..call.rows;
            let (left_last, right_last) = (left.len() - 1, right.len() - 1);
            call.fill(rows, |row| {
                Ok(holds(left.compare_rows(row.min(left_last), right, row.min(right_last))))
            })
        }
    }
}

/// `=` and `<>` need no order, so lengths that differ settle them without a look at the bytes.
#[inline]
fn bytes_satisfy(left: &[u8], right: &[u8], holds: impl Fn(Ordering) -> bool) -> bool {
    if holds(Ordering::Less) == holds(Ordering::Greater) {
        holds(Ordering::Equal) == (left == right)
    } else {
        holds(left.cmp(right))
    }
}
