//! What a function is made of, and the short names that the tables of built-ins are written in.

use std::borrow::Cow;

use super::call::Call;
use super::{Accumulator, Context, Notation, RowStream, Volatility};
use crate::error::Result;
use crate::types::{Type, Value};

/// The type of a parameter or a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Param {
    Of(Type),
    /// Any type, left as it is.
    Any,
    /// Any type but an array, cast to `text`.
    AsText,
    /// The common type of all `Common` and `Element` arguments and the elements of `Array` ones.
    Common,
    /// That type, which must not be an array.
    Element,
    /// The array of that type.
    Array,
}

macro_rules! params {
    ($($name:ident)*) => {$(pub(super) const $name: Param = Param::Of(Type::$name);)*};
}

params!(BOOL INT2 INT4 INT8 NUMERIC FLOAT4 FLOAT8 TEXT CHAR BYTEA);
params!(DATE TIME TIMESTAMP TIMESTAMPTZ INTERVAL UUID JSON JSONB);
pub(super) const TEXT_ARRAY: Param = Param::Of(Type::TEXT.array());
pub(super) const FLOAT8_ARRAY: Param = Param::Of(Type::FLOAT8.array());
pub(super) const ANY: Param = Param::Any;
pub(super) const AS_TEXT: Param = Param::AsText;
pub(super) const COMMON: Param = Param::Common;
pub(super) const ELEMENT: Param = Param::Element;
pub(super) const ARRAY: Param = Param::Array;

pub(super) type Kernel = fn(Call<'_>) -> Result<()>;
pub(super) type HostKernel = Box<dyn Fn(Call<'_>) -> Result<()> + Send + Sync>;
pub(super) type NewAccumulator = fn() -> Box<dyn Accumulator>;
pub(super) type OpenRows = fn(&[Value], &mut dyn Context) -> Result<Box<dyn RowStream>>;

pub(super) enum Body {
    Scalar(Kernel),
    HostScalar(HostKernel),
    Aggregate(NewAccumulator),
    /// An aggregate that is called `WITHIN GROUP`, and whose last argument is the sort key.
    OrderedSet(NewAccumulator),
    HostAggregate(Box<dyn Fn() -> Box<dyn Accumulator> + Send + Sync>),
    /// A set-returning function, with the names and types of its columns unless it has just one
    /// that is named after it.
    Table(&'static [(&'static str, Param)], OpenRows),
}

/// One overload of a function or operator.
pub(super) struct Definition {
    pub(super) name: Cow<'static, str>,
    pub(super) params: Cow<'static, [Param]>,
    /// How many parameters a call must supply. The body has defaults for the others.
    pub(super) required: usize,
    /// Whether the last parameter repeats.
    pub(super) variadic: bool,
    pub(super) result: Param,
    pub(super) notation: Notation,
    pub(super) volatility: Volatility,
    /// The least volatile functions whose results a call can change, if it has side effects.
    pub(super) affects: Option<Volatility>,
    /// Whether a null argument always gives null.
    pub(super) strict: bool,
    pub(super) body: Body,
}

pub(super) const fn define(
    name: &'static str,
    params: &'static [Param],
    result: Param,
    body: Body,
) -> Definition {
    let is_word = name.as_bytes()[0].is_ascii_alphabetic();
    Definition {
        name: Cow::Borrowed(name),
        params: Cow::Borrowed(params),
        required: params.len(),
        variadic: false,
        result,
        notation: if is_word { Notation::Function } else { Notation::Operator },
        volatility: Volatility::Immutable,
        affects: None,
        strict: true,
        body,
    }
}

/// A strict, immutable function, or an operator if the name is a symbol.
pub(super) const fn scalar(
    name: &'static str,
    params: &'static [Param],
    result: Param,
    kernel: Kernel,
) -> Definition {
    define(name, params, result, Body::Scalar(kernel))
}

impl Definition {
    pub(super) const fn stable(mut self) -> Self {
        self.volatility = Volatility::Stable;
        self
    }

    pub(super) const fn volatile(mut self) -> Self {
        self.volatility = Volatility::Volatile;
        self
    }

    /// The function is volatile, and a call can change what others that are at least this volatile give.
    pub(super) const fn affects(mut self, others: Volatility) -> Self {
        self.affects = Some(others);
        self.volatile()
    }

    /// The function may give a value although an argument is null.
    pub(super) const fn sees_nulls(mut self) -> Self {
        self.strict = false;
        self
    }

    /// The last `count` parameters may be left out.
    pub(super) const fn optional(mut self, count: usize) -> Self {
        self.required -= count;
        self
    }

    pub(super) const fn variadic(mut self) -> Self {
        self.variadic = true;
        self
    }

    pub(super) fn takes(&self, count: usize) -> bool {
        count >= self.required && (self.variadic || count <= self.params.len())
    }

    /// The parameter for an argument of a call that this definition [`takes`](Self::takes).
    pub(super) fn param(&self, index: usize) -> Param {
        self.params[index.min(self.params.len() - 1)]
    }
}
