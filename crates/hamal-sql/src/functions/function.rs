//! Functions whose overload and result type are settled: what plans hold.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use super::call::Call;
use super::definition::{Body, Definition, Param};
use super::{Accumulator, Comparison, Context, RowStream, table};
use crate::error::{Error, Result};
use crate::interrupt;
use crate::types::{Type, Value};
use crate::vector::Vector;

/// When a function may give another result for the same arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Volatility {
    /// Never, so a call on constants can be folded into the plan.
    Immutable,
    /// From one statement to the next, as with `now()` or whatever reads the time zone.
    Stable,
    /// At any call, as with `random()` and `nextval`.
    Volatile,
}

/// How a call is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    /// `name(a, b)`.
    Function,
    /// `a + b` or `-a`.
    Operator,
    /// `a::type`.
    Cast,
}

/// Which sort of function a name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FunctionKind {
    /// One value for each row.
    Scalar,
    /// One value for each group.
    Aggregate,
    /// An aggregate that is called `WITHIN GROUP`. Its last argument is the sort key, and it must
    /// be given each group's rows in that order.
    OrderedSet,
    /// A set of rows.
    Table,
}

impl Definition {
    pub(super) fn kind(&self) -> FunctionKind {
        match self.body {
            Body::Scalar(_) | Body::HostScalar(_) => FunctionKind::Scalar,
            Body::Aggregate(_) | Body::HostAggregate(_) => FunctionKind::Aggregate,
            Body::OrderedSet(_) => FunctionKind::OrderedSet,
            Body::Table(..) => FunctionKind::Table,
        }
    }
}

/// A reference to a definition. Built-ins are not counted, so threads share no writes.
#[derive(Clone)]
pub(super) enum Handle {
    Builtin(&'static Definition),
    Host(Arc<Definition>),
}

impl Deref for Handle {
    type Target = Definition;

    #[inline]
    fn deref(&self) -> &Definition {
        match self {
            Self::Builtin(definition) => definition,
            Self::Host(definition) => definition,
        }
    }
}

impl PartialEq for Handle {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq::<Definition>(&**self, &**other)
    }
}

impl Eq for Handle {}

impl Hash for Handle {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

/// A function of any sort.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Function {
    /// See [`FunctionKind::Scalar`].
    Scalar(ScalarFunction),
    /// See [`FunctionKind::Aggregate`] and [`FunctionKind::OrderedSet`].
    Aggregate(AggregateFunction),
    /// See [`FunctionKind::Table`].
    Table(TableFunction),
}

impl Function {
    pub(super) fn new(definition: Handle, result: Type) -> Self {
        match definition.kind() {
            FunctionKind::Scalar => Self::Scalar(ScalarFunction { definition, result }),
            FunctionKind::Table => Self::Table(TableFunction { definition, result }),
            _ => Self::Aggregate(AggregateFunction { definition, result }),
        }
    }
}

/// A function, operator or cast that gives one value for each row.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ScalarFunction {
    pub(super) definition: Handle,
    pub(super) result: Type,
}

impl ScalarFunction {
    /// A comparison of two operands whose types [`operator`](super::operator) would not cast.
    pub fn compare(comparison: Comparison) -> Self {
        Self { definition: Handle::Builtin(comparison.definition()), result: Type::BOOL }
    }

    /// The name or the symbol.
    pub fn name(&self) -> &str {
        &self.definition.name
    }

    /// The type of the result.
    pub fn result(&self) -> Type {
        self.result
    }

    /// When the result may change.
    pub fn volatility(&self) -> Volatility {
        self.definition.volatility
    }

    /// The least volatile functions whose results a call can change, if it has side effects.
    pub fn affects(&self) -> Option<Volatility> {
        self.definition.affects
    }

    /// Whether a null argument always gives null.
    pub fn is_strict(&self) -> bool {
        self.definition.strict
    }

    /// How a call is written.
    pub fn notation(&self) -> Notation {
        self.definition.notation
    }

    /// Which comparison this is, if it is one.
    pub fn comparison(&self) -> Option<Comparison> {
        Comparison::from_symbol(self.name()).filter(|_| self.notation() == Notation::Operator)
    }

    /// Replaces the contents of `out` with the results for `rows` rows. Each argument has that many
    /// values, or one value that stands for every row.
    #[inline]
    pub fn evaluate(
        &self,
        args: &[&Vector],
        rows: usize,
        context: &mut dyn Context,
        out: &mut Vector,
    ) -> Result<()> {
        out.reset(self.result);
        let call = Call { args, rows, context, out };
        match &self.definition.body {
            _ if rows == 0 => Ok(()),
            Body::Scalar(kernel) => kernel(call),
            Body::HostScalar(kernel) => interrupt::shielded(|| kernel(call)),
            _ => unreachable!("only scalar definitions become scalar functions"),
        }
    }

    /// The result for one row of arguments with the given types.
    pub fn call(&self, args: &[Value], types: &[Type], context: &mut dyn Context) -> Result<Value> {
        let vectors = args.iter().zip(types).map(|(value, &ty)| Vector::from_value(ty, value));
        let vectors = vectors.collect::<Result<Vec<_>>>()?;
        let mut out = Vector::new(self.result);
        self.evaluate(&vectors.iter().collect::<Vec<_>>(), 1, context, &mut out)?;
        Ok(out.value(0))
    }
}

/// A function that gives one value for each group of rows.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct AggregateFunction {
    definition: Handle,
    result: Type,
}

impl AggregateFunction {
    /// The name.
    pub fn name(&self) -> &str {
        &self.definition.name
    }

    /// The type of the result.
    pub fn result(&self) -> Type {
        self.result
    }

    /// A new accumulator, with no groups.
    pub fn accumulator(&self) -> Box<dyn Accumulator> {
        match &self.definition.body {
            Body::Aggregate(new) | Body::OrderedSet(new) => new(),
            Body::HostAggregate(new) => new(),
            _ => unreachable!("only aggregate definitions become aggregate functions"),
        }
    }
}

/// A function that gives a set of rows.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TableFunction {
    definition: Handle,
    result: Type,
}

impl TableFunction {
    /// The name.
    pub fn name(&self) -> &str {
        &self.definition.name
    }

    /// The names and types of the columns. Most functions have one, which is named after them.
    pub fn columns(&self) -> Vec<(&str, Type)> {
        let ty = |param| if let Param::Of(ty) = param { ty } else { self.result };
        match self.definition.body {
            Body::Table(columns @ [_, ..], _) => {
                columns.iter().map(|&(name, param)| (name, ty(param))).collect()
            }
            _ => vec![(self.name(), self.result)],
        }
    }

    /// Starts a call. With most functions, a null argument gives no rows.
    pub fn open(&self, args: &[Value], context: &mut dyn Context) -> Result<Box<dyn RowStream>> {
        match self.definition.body {
            _ if self.definition.strict && args.iter().any(Value::is_null) => Ok(table::no_rows()),
            Body::Table(_, open) => open(args, context),
            _ => Err(Error::internal("only table definitions become table functions")),
        }
    }
}
