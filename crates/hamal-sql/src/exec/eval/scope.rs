//! What an expression can reach besides its row.

use crate::access::Store;
use crate::error::{Error, Result};
use crate::exec::{Context, RunState};
use crate::functions::{self, Volatility};
use crate::interrupt::Interrupt;
use crate::plan::{Expr, ExprKind};
use crate::types::Clock;

/// The values that are read between two looks for an interrupt.
const INTERRUPT_INTERVAL: usize = 1 << 16;

/// The surroundings of an expression: the statement's own, or a helper thread's copy of them.
pub struct Scope<'a, 's> {
    pub(super) state: &'a mut RunState,
    host: Host<'a, 's>,
}

enum Host<'a, 's> {
    Session(&'a mut Store<'s>),
    Helper(&'a mut Helper),
}

/// What a helper thread's functions know of the session.
struct Helper {
    clock: Clock,
    interrupt: Interrupt,
}

impl functions::Context for Helper {
    fn clock(&self) -> &Clock {
        &self.clock
    }

    fn check_interrupt(&mut self) -> Result<()> {
        self.interrupt.check()
    }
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
            Host::Helper(helper) => *helper,
        }
    }

    /// Notes that so many values were read, or bytes made, and now and then looks for an interrupt.
    /// One batch through an expression of a million terms is long.
    #[inline]
    pub(super) fn count_work(&mut self, values: usize) -> Result<()> {
        self.state.unchecked_work += values;
        if self.state.unchecked_work < INTERRUPT_INTERVAL {
            return Ok(());
        }
        self.state.unchecked_work = 0;
        self.functions().check_interrupt()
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
    helper: Helper,
}

impl Detached {
    /// Copies from `cx`.
    pub fn new(cx: &Context) -> Self {
        let mut state = RunState::new(&cx.store.session.limits);
        state.parameters.clone_from(&cx.state.parameters);
        state.slots.clone_from(&cx.state.slots);
        let helper = Helper { clock: cx.clock().clone(), interrupt: cx.store.session.interrupt() };
        Self { state, helper }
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
        Scope { state: &mut self.state, host: Host::Helper(&mut self.helper) }
    }
}
