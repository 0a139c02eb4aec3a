//! What an expression can reach besides its row.

use crate::access::Store;
use crate::error::{Error, Result};
use crate::exec::{Context, RunState};
use crate::functions::{self, Volatility};
use crate::plan::{Expr, ExprKind};
use crate::types::Clock;

/// The surroundings of an expression: the statement's own, or a helper thread's copy of them.
pub struct Scope<'a, 's> {
    pub(super) state: &'a mut RunState,
    host: Host<'a, 's>,
}

enum Host<'a, 's> {
    Session(&'a mut Store<'s>),
    Helper(&'a mut Clock),
}

impl<'s> Context<'_, 's> {
    /// The scope of the statement.
    pub fn scope(&mut self) -> Scope<'_, 's> {
        Scope { state: self.state, host: Host::Session(self.store) }
    }
}

impl<'s> Scope<'_, 's> {
    pub(super) fn execution(&self) -> u64 {
        self.state.execution
    }

    pub(super) fn functions(&mut self) -> &mut dyn functions::Context {
        match &mut self.host {
            Host::Session(store) => *store,
            Host::Helper(clock) => *clock,
        }
    }

    /// The context in which to run a subquery.
    pub(super) fn context(&mut self) -> Result<Context<'_, 's>> {
        match &mut self.host {
            Host::Session(store) => Ok(Context::new(store, self.state)),
            Host::Helper(_) => Err(Error::internal("a helper thread met a subquery")),
        }
    }
}

/// A copy of a run's parameters and outer values, with which another thread can evaluate the
/// expressions that need no session.
pub struct Detached {
    state: RunState,
    clock: Clock,
}

impl Detached {
    /// Copies from `cx`.
    pub fn new(cx: &Context) -> Self {
        let mut state = RunState::new(&crate::exec::Limits::default());
        state.parameters.clone_from(&cx.state.parameters);
        state.slots.clone_from(&cx.state.slots);
        Self { state, clock: cx.clock().clone() }
    }

    /// Whether `expr` needs no session.
    pub fn can_evaluate(expr: &Expr) -> bool {
        !expr.contains(&|expr| match &expr.kind {
            ExprKind::Call(function, _) => function.volatility() != Volatility::Immutable,
            kind => matches!(kind, ExprKind::Subquery(_)),
        })
    }

    /// The scope to evaluate in.
    pub fn scope(&mut self) -> Scope<'_, 'static> {
        Scope { state: &mut self.state, host: Host::Helper(&mut self.clock) }
    }
}
