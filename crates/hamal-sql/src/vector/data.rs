//! The buffer inside a vector: one variant for each layout.

use super::Strings;
use crate::types::{Interval, Layout, Numeric};

/// The values of a [`Vector`](super::Vector). See [`Layout`] for the types that each variant holds.
#[derive(Clone, Debug)]
// A tag of its own is tested in one instruction, and one that is hidden in a `Vec` in five.
#[repr(u8)]
pub enum Data {
    /// [`Layout::Bool`].
    Bool(Vec<bool>),
    /// [`Layout::Int`].
    Int(Vec<i64>),
    /// [`Layout::Float`].
    Float(Vec<f64>),
    /// [`Layout::Numeric`].
    Numeric(Vec<Numeric>),
    /// [`Layout::Interval`].
    Interval(Vec<Interval>),
    /// [`Layout::Bytes`].
    Bytes(Strings),
}

/// Evaluates `$body` with `$values` bound to whichever buffer `$data` holds.
macro_rules! each_layout {
    ($data:expr, $values:ident => $body:expr) => {
        match $data {
            Data::Bool($values) => $body,
            Data::Int($values) => $body,
            Data::Float($values) => $body,
            Data::Numeric($values) => $body,
            Data::Interval($values) => $body,
            Data::Bytes($values) => $body,
        }
    };
}
pub(super) use each_layout;

impl Data {
    pub(super) fn new(layout: Layout) -> Self {
        match layout {
            Layout::Bool => Self::Bool(Vec::new()),
            Layout::Int => Self::Int(Vec::new()),
            Layout::Float => Self::Float(Vec::new()),
            Layout::Numeric => Self::Numeric(Vec::new()),
            Layout::Interval => Self::Interval(Vec::new()),
            Layout::Bytes => Self::Bytes(Strings::default()),
        }
    }

    #[inline]
    pub(super) fn memory(&self) -> usize {
        match self {
            Self::Bool(values) => size_of_val(&values[..]),
            Self::Int(values) => size_of_val(&values[..]),
            Self::Float(values) => size_of_val(&values[..]),
            Self::Numeric(values) => size_of_val(&values[..]),
            Self::Interval(values) => size_of_val(&values[..]),
            Self::Bytes(strings) => strings.len() * size_of::<usize>() + strings.total_bytes(),
        }
    }
}

/// A value of fixed width, which a vector holds in a plain `Vec`.
pub(crate) trait Fixed: Copy + Default + Send + 'static {
    fn buffer(data: &Data) -> &[Self];
    fn buffer_mut(data: &mut Data) -> &mut Vec<Self>;
}

macro_rules! fixed {
    ($($rust:ty => $variant:ident),*) => {$(
        impl Fixed for $rust {
            #[inline]
            fn buffer(data: &Data) -> &[Self] {
                if let Data::$variant(values) = data { values } else { wrong_layout() }
            }

            #[inline]
            fn buffer_mut(data: &mut Data) -> &mut Vec<Self> {
                if let Data::$variant(values) = data { values } else { wrong_layout() }
            }
        }
    )*};
}

fixed!(bool => Bool, i64 => Int, f64 => Float, Numeric => Numeric, Interval => Interval);

/// The binder gives every expression a type before anything runs, so no statement can get here.
#[cold]
#[track_caller]
pub(super) fn wrong_layout() -> ! {
    unreachable!("a vector was used as if it had another layout")
}
