//! Lifts a function of one row to vectors.
//!
//! A body names the Rust types that it reads and returns, as in `|s: &str, n: i64| …`. A row with a
//! null argument gives null without a call, unless that parameter is an `Option`. The body may
//! return an `Option` for null and a `Result` for errors.
//!
//! The `map` adapters suit any function. [`Call::each`] and [`Call::zip`] are tight loops over
//! fixed-width values, for arithmetic and comparisons.

use std::borrow::Cow;
use std::iter::repeat;

use uuid::Uuid;

use super::Context;
use super::pace::Pace;
use crate::error::{Error, Result, SqlState};
use crate::types::json::Json;
use crate::types::{
    Array, Date, Interval, Kind, MAX_ITEMS, Numeric, Time, TimeZone, Timestamp, Value, check_items,
    check_size, encoding,
};
use crate::vector::{BATCH_MEMORY, Fixed, Vector};

/// The most bytes that one call produces over all its rows, the last row aside.
const MAX_OUTPUT_BYTES: usize = 8 * BATCH_MEMORY;

/// The short rows between two looks for an interrupt.
const INTERRUPT_INTERVAL: usize = 64;

const TOO_WIDE: &str = "the results for one batch of rows are too large";

/// The error that asks the evaluator to try again with fewer rows.
#[cold]
pub(crate) fn too_wide() -> Error {
    SqlState::OUT_OF_MEMORY.error(TOO_WIDE)
}

/// Whether `error` is [`too_wide`].
pub(crate) fn is_too_wide(error: &Error) -> bool {
    error.state() == SqlState::OUT_OF_MEMORY && error.message() == TOO_WIDE
}

/// Fails with [`too_wide`] unless `out` has room for the result of another row.
#[inline]
pub(crate) fn check_room(out: &Vector) -> Result<()> {
    if out.has_long_values() && out.memory() > MAX_OUTPUT_BYTES { Err(too_wide()) } else { Ok(()) }
}

/// One evaluation of a scalar function over some rows.
pub(super) struct Call<'a> {
    /// Each has `rows` values, or one that stands for every row.
    pub(super) args: &'a [&'a Vector],
    pub(super) rows: usize,
    pub(super) context: &'a mut dyn Context,
    /// Empty, and of the result's type.
    pub(super) out: &'a mut Vector,
}

/// The arguments of one row.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub(super) args: &'a [&'a Vector],
    pub(super) row: usize,
}

impl<'a> Row<'a> {
    /// The vector of an argument, and this row's place in it.
    #[inline]
    pub(super) fn locate(self, index: usize) -> (&'a Vector, usize) {
        let vector = self.args[index];
        (vector, if vector.len() == 1 { 0 } else { self.row })
    }

    /// An argument, unless it is null.
    #[inline]
    pub(super) fn get<T: Argument<'a>>(self, index: usize) -> Option<T> {
        if index >= self.args.len() {
            return T::omitted();
        }
        let (vector, row) = self.locate(index);
        if vector.is_null(row) { T::null() } else { Some(T::read(vector, row)) }
    }

    /// Where each argument is that is not null.
    pub(super) fn present(self) -> impl Iterator<Item = (&'a Vector, usize)> {
        (0..self.args.len())
            .map(move |index| self.locate(index))
            .filter(|(vector, row)| !vector.is_null(*row))
    }

    /// All the arguments, nulls too.
    pub(super) fn values(self) -> impl ExactSizeIterator<Item = Value> {
        (0..self.args.len()).map(move |index| self.get(index).unwrap_or_default())
    }
}

macro_rules! map_adapters {
    ($($name:ident($($arg:ident $index:tt),*);)*) => {$(
        /// Applies a function of so many arguments to each row.
        #[inline]
        pub(super) fn $name<$($arg: Argument<'a>,)* R: Output>(self, mut f: impl FnMut($($arg),*) -> R) -> Result<()> {
            self.map(|row, _| Some(f($(row.get::<$arg>($index)?),*)))
        }
    )*};
}

impl<'a> Call<'a> {
    /// Applies a function that reads its own arguments, and may use the session, to each row.
    #[inline]
    pub(super) fn map<R: Output>(
        self,
        mut f: impl FnMut(Row<'a>, &mut dyn Context) -> R,
    ) -> Result<()> {
        let Self { args, rows, context, out } = self;
        let reads_long = args.iter().any(|arg| arg.has_long_values());
        (0..rows).try_for_each(|row| {
            if reads_long || out.has_long_values() || (row + 1) % INTERRUPT_INTERVAL == 0 {
                context.check_interrupt()?;
                check_room(out)?;
            }
            f(Row { args, row }, context).append_to(out)
        })
    }

    map_adapters! {
        map1(A 0);
        map2(A 0, B 1);
        map3(A 0, B 1, C 2);
        map4(A 0, B 1, C 2, D 3);
    }

    /// As [`map`](Self::map), for a function that may work for long on one row. It gives `None` if
    /// an argument is null.
    #[inline]
    pub(super) fn map_paced<R: Output>(
        self,
        mut f: impl FnMut(Row<'a>, &mut Pace) -> Option<R>,
    ) -> Result<()> {
        let mut steps = 0;
        self.map(|row, context| {
            let mut pace = Pace::resume(context, steps);
            let result = f(row, &mut pace);
            steps = pace.steps();
            result
        })
    }

    /// The session's time zone.
    pub(super) fn zone(&self) -> TimeZone {
        self.context.clock().zone.clone()
    }

    /// The zone that an argument is read in: the session's for a `timestamptz`, and otherwise UTC,
    /// which changes nothing.
    pub(super) fn zone_of(&self, index: usize) -> TimeZone {
        if self.args[index].ty().kind() == Kind::TimestampTz {
            self.zone()
        } else {
            TimeZone::utc()
        }
    }

    /// The value of an argument, if it is the same for every row and not null.
    pub(super) fn constant<T: Argument<'a>>(&self, index: usize) -> Option<T> {
        let row = Row { args: self.args, row: 0 };
        (self.args[index].len() == 1).then(|| row.get(index))?
    }

    /// Gives the first argument as it is.
    pub(super) fn copy(self) -> Result<()> {
        match self.args[0] {
            all if all.len() == self.rows => self.out.append(all),
            constant => self.out.append_repeated(constant, 0, self.rows),
        }
        Ok(())
    }

    /// Applies a function of one fixed-width value to each row.
    #[inline]
    pub(super) fn each<A: Fixed, R: Fixed>(self, f: impl Fn(A) -> Result<R>) -> Result<()> {
        match self.args[0].values::<A>() {
            &[constant] => self.fill(repeat(constant), f),
            all => self.fill(all.iter().copied(), f),
        }
    }

    /// Applies a function of two fixed-width values to each row.
    #[inline]
    pub(super) fn zip<A: Fixed, R: Fixed>(self, f: impl Fn(A, A) -> Result<R>) -> Result<()> {
        match (self.args[0].values::<A>(), self.args[1].values::<A>()) {
            (&[left], &[right]) => self.fill(repeat(left), |left| f(left, right)),
            (left, &[right]) => self.fill(left.iter(), |&left| f(left, right)),
            (&[left], right) => self.fill(right.iter(), |&right| f(left, right)),
            (left, right) => self.fill(left.iter().zip(right), |(&left, &right)| f(left, right)),
        }
    }

    /// Computes every row, null or not, and so has no test in its loop. Whatever the slot of a null
    /// holds may make `f` fail, so a failure counts only if the row is not null.
    #[inline]
    pub(super) fn fill<I: Iterator, R: Fixed>(
        self,
        inputs: I,
        f: impl Fn(I::Item) -> Result<R>,
    ) -> Result<()> {
        let Self { args, rows, out, .. } = self;
        let results = out.values_mut::<R>();
        results.resize(rows, R::default());
        for (row, (result, input)) in results.iter_mut().zip(inputs).enumerate() {
            match f(input) {
                Ok(value) => *result = value,
                Err(_) if has_null(Row { args, row }) => {}
                Err(error) => return Err(error),
            }
        }
        for arg in args.iter().filter(|arg| arg.has_nulls()) {
            if arg.len() == rows {
                out.merge_nulls(arg);
            } else {
                (0..rows).for_each(|row| out.set_null(row));
            }
        }
        Ok(())
    }
}

#[cold]
fn has_null(row: Row<'_>) -> bool {
    row.present().count() < row.args.len()
}

/// A Rust type that an argument can be read as.
pub(super) trait Argument<'a>: Sized {
    fn read(vector: &'a Vector, row: usize) -> Self;

    /// What null is read as, for the types that can hold it.
    fn null() -> Option<Self> {
        None
    }

    /// What an argument that the call left out is read as.
    fn omitted() -> Option<Self> {
        Self::null()
    }
}

macro_rules! arguments {
    ($($rust:ty = |$vector:ident, $row:ident| $read:expr;)*) => {$(
        impl<'a> Argument<'a> for $rust {
            #[inline]
            fn read($vector: &'a Vector, $row: usize) -> Self {
                $read
            }
        }
    )*};
}

arguments! {
    bool = |vector, row| vector.bools()[row];
    i64 = |vector, row| vector.ints()[row];
    f64 = |vector, row| vector.floats()[row];
    Numeric = |vector, row| vector.numerics()[row];
    Interval = |vector, row| vector.intervals()[row];
    Date = |vector, row| Date(vector.ints()[row] as i32);
    Time = |vector, row| Time(vector.ints()[row]);
    Timestamp = |vector, row| Timestamp(vector.ints()[row]);
    &'a str = |vector, row| vector.text(row);
    &'a [u8] = |vector, row| vector.bytes(row);
    Json<'a> = |vector, row| Json::new(vector.text(row));
    Array = |vector, row| Array::from_payload(vector.ty().element(), vector.bytes(row));
    Value = |vector, row| vector.value(row);
}

impl<'a, T: Argument<'a>> Argument<'a> for Option<T> {
    fn read(vector: &'a Vector, row: usize) -> Self {
        Some(T::read(vector, row))
    }

    fn null() -> Option<Self> {
        Some(None)
    }
}

/// An argument that a call may leave out. Null still gives null.
pub(super) struct Optional<T>(pub(super) Option<T>);

impl<T> Optional<T> {
    pub(super) fn or(self, default: T) -> T {
        self.0.unwrap_or(default)
    }
}

impl<'a, T: Argument<'a>> Argument<'a> for Optional<T> {
    fn read(vector: &'a Vector, row: usize) -> Self {
        Self(Some(T::read(vector, row)))
    }

    fn omitted() -> Option<Self> {
        Some(Self(None))
    }
}

/// A Rust type that a function can return.
pub(super) trait Output {
    fn append_to(self, out: &mut Vector) -> Result<()>;
}

macro_rules! fixed_outputs {
    ($($rust:ty = |$value:ident| $slot:expr;)*) => {$(
        impl Output for $rust {
            #[inline]
            fn append_to(self, out: &mut Vector) -> Result<()> {
                let $value = self;
                out.values_mut().push($slot);
                Ok(())
            }
        }
    )*};
}

fixed_outputs! {
    bool = |value| value;
    i64 = |value| value;
    usize = |count| count as i64;
    f64 = |value| value;
    Numeric = |value| value;
    Interval = |value| value;
    Date = |date| i64::from(date.0);
    Time = |time| time.0;
    Timestamp = |at| at.0;
}

macro_rules! bytes_outputs {
    ($($rust:ty = |$value:ident| $bytes:expr;)*) => {$(
        impl Output for $rust {
            #[inline]
            fn append_to(self, out: &mut Vector) -> Result<()> {
                let $value = self;
                append_bytes($bytes, out)
            }
        }
    )*};
}

bytes_outputs! {
    &[u8] = |bytes| bytes;
    Vec<u8> = |bytes| &bytes;
    &str = |text| text.as_bytes();
    String = |text| text.as_bytes();
    Cow<'_, str> = |text| text.as_bytes();
    Json<'_> = |json| json.text().as_bytes();
    Uuid = |uuid| uuid.as_bytes();
    Array = |array| &array.to_payload();
}

fn append_bytes(bytes: &[u8], out: &mut Vector) -> Result<()> {
    check_size(bytes.len())?;
    if bytes.len() > MAX_ITEMS && out.ty().is_array() {
        check_items(encoding::items(bytes).count())?;
    }
    out.push_bytes(bytes);
    Ok(())
}

impl Output for Value {
    fn append_to(self, out: &mut Vector) -> Result<()> {
        match self {
            Self::Text(text) | Self::Json(text) | Self::Jsonb(text) => text.append_to(out),
            Self::Bytea(bytes) => bytes.append_to(out),
            Self::Array(array) => array.append_to(out),
            _ => out.push_value(&self),
        }
    }
}

impl<T: Output> Output for Option<T> {
    #[inline]
    fn append_to(self, out: &mut Vector) -> Result<()> {
        match self {
            Some(value) => return value.append_to(out),
            None => out.push_null(),
        }
        Ok(())
    }
}

impl<T: Output> Output for Result<T> {
    #[inline]
    fn append_to(self, out: &mut Vector) -> Result<()> {
        self?.append_to(out)
    }
}
