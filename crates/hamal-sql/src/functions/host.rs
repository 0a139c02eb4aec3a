//! Functions that the host program defines in Rust.

use std::borrow::Cow;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::call::{Call, Output, Row};
use super::definition::{Body, Definition, Param};
use super::{Accumulator, Groups, Notation, Registry, Volatility, assign_value};
use crate::error::{Result, SqlState};
use crate::types::{Clock, Type, Value};
use crate::vector::Vector;

/// The state that a host's aggregate keeps for one group.
pub trait HostAggregate: Send + 'static {
    /// Takes in the arguments of one row, nulls included.
    fn step(&mut self, args: &[Value]) -> Result<()>;

    /// The result for the rows so far. As a window function, it may be given more afterwards.
    fn finish(&self) -> Result<Value>;
}

impl Registry {
    /// Defines a scalar function, or replaces the one with this name and these parameters.
    ///
    /// Arguments arrive cast to the parameters' types, nulls included. The result is cast to
    /// `result` as if it were stored in a column. A panic fails the statement with `38000`.
    pub fn define_scalar(
        &mut self,
        name: &str,
        params: &[Type],
        result: Type,
        volatility: Volatility,
        function: impl Fn(&[Value]) -> Result<Value> + Send + Sync + 'static,
    ) -> Result<()> {
        let signature = Signature::new(name, params, result);
        let definition = signature.clone();
        let kernel = move |call: Call<'_>| {
            call.map(|row, context| {
                let args = signature.arguments(row, context.clock())?;
                assign_value(&signature.guard(|| function(&args))?, result, context.clock())
            })
        };
        self.add(definition.with_body(volatility, Body::HostScalar(Box::new(kernel))))
    }

    /// Defines an aggregate, whose state for each group starts as what `new_state` returns.
    /// Otherwise it is like [`define_scalar`](Self::define_scalar).
    pub fn define_aggregate<S: HostAggregate>(
        &mut self,
        name: &str,
        params: &[Type],
        result: Type,
        new_state: impl Fn() -> S + Send + Sync + 'static,
    ) -> Result<()> {
        let signature = Signature::new(name, params, result);
        let shared = Arc::new((signature.clone(), new_state));
        let new = move || -> Box<dyn Accumulator> {
            Box::new(HostAccumulator {
                shared: shared.clone(),
                states: Vec::new(),
                clock: Clock::default(),
            })
        };
        self.add(signature.with_body(Volatility::Immutable, Body::HostAggregate(Box::new(new))))
    }
}

#[derive(Clone)]
struct Signature {
    name: String,
    params: Vec<Type>,
    result: Type,
}

impl Signature {
    fn new(name: &str, params: &[Type], result: Type) -> Self {
        Self {
            name: name.to_ascii_lowercase(),
            params: params.iter().map(|ty| ty.unmodified()).collect(),
            result,
        }
    }

    fn with_body(self, volatility: Volatility, body: Body) -> Definition {
        Definition {
            name: Cow::Owned(self.name),
            required: self.params.len(),
            params: self.params.into_iter().map(Param::Of).collect(),
            variadic: false,
            result: Param::Of(self.result),
            notation: Notation::Function,
            volatility,
            affects: (volatility == Volatility::Volatile).then_some(volatility),
            strict: false,
            body,
        }
    }

    /// The plan leaves out casts that only widen, but the host expects the variants it declared.
    fn arguments(&self, row: Row<'_>, clock: &Clock) -> Result<Vec<Value>> {
        let declared = |(value, &ty): (Value, &Type)| {
            if value.ty() == ty { Ok(value) } else { assign_value(&value, ty, clock) }
        };
        row.values().zip(&self.params).map(declared).collect()
    }

    /// Keeps a panic in the host's code from unwinding through a statement that holds locks.
    fn guard<T>(&self, host_code: impl FnOnce() -> Result<T>) -> Result<T> {
        catch_unwind(AssertUnwindSafe(host_code)).unwrap_or_else(|_| {
            Err(SqlState::EXTERNAL_ROUTINE_EXCEPTION
                .error(format!("function {} panicked", self.name)))
        })
    }
}

struct HostAccumulator<S, F> {
    shared: Arc<(Signature, F)>,
    /// A state is made at its group's first row, where a panic can become an error.
    states: Vec<Option<S>>,
    clock: Clock,
}

impl<S: HostAggregate, F: Fn() -> S + Send + Sync> Accumulator for HostAccumulator<S, F> {
    fn resize(&mut self, groups: usize) {
        self.states.resize_with(groups, || None);
    }

    fn update(&mut self, groups: Groups<'_>, args: &[&Vector], clock: &Clock) -> Result<()> {
        let (signature, new_state) = &*self.shared;
        self.clock.clone_from(clock);
        groups.each(&mut self.states, |state, row| {
            let args = signature.arguments(Row { args, row }, clock)?;
            signature.guard(|| state.get_or_insert_with(new_state).step(&args))
        })
    }

    fn finish(&mut self, groups: Range<usize>, out: &mut Vector) -> Result<()> {
        let (signature, new_state) = &*self.shared;
        self.states[groups].iter_mut().try_for_each(|state| {
            let value = signature.guard(|| state.get_or_insert_with(new_state).finish())?;
            assign_value(&value, signature.result, &self.clock).append_to(out)
        })
    }

    fn clear(&mut self) {
        self.states.clear();
    }

    fn memory(&self) -> usize {
        size_of_val(&self.states[..])
    }
}
