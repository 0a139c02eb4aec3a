//! From text to a [`Prepared`] statement, through the plan cache.

use std::mem::discriminant;
use std::time::Instant;

use sqlparser::ast;

use super::prepared::{Body, parse_one};
use super::shape::Shape;
use super::{Planned, Prepared, Session, parameters};
use crate::error::{Result, SqlState};
use crate::interrupt::Interrupt;
use crate::optimize::plan_statement;
use crate::parse::Statement;
use crate::plan::{Expr, Node, Plan, Program};
use crate::stack;
use crate::types::{Clock, Type, Value};

impl Session {
    /// Prepares one statement. A parameter that is `declared` unknown, or not at all, takes the type
    /// that its place calls for.
    pub fn prepare(&mut self, sql: &str, declared: &[Type]) -> Result<Box<Prepared>> {
        self.attempt(|session| {
            if !declared.is_empty() {
                return session.compile(sql, declared);
            }
            match session.cached(sql) {
                Some(prepared) => Ok(prepared),
                None => session.compile_and_admit(sql),
            }
        })
    }

    /// Prepares a statement that is about to be run once. It may share the plan of others that differ
    /// in their literals.
    ///
    /// If it `has_parameters` whose types its text does not settle, the result is `None`, and the
    /// caller can try again with those of its values.
    #[inline]
    pub fn prepare_once(
        &mut self,
        sql: &str,
        has_parameters: bool,
    ) -> Result<Option<Box<Prepared>>> {
        if let Some(prepared) = self.cached(sql) {
            return Ok(Some(prepared));
        }
        self.attempt(|session| {
            if !has_parameters {
                let mut shape = std::mem::take(&mut session.cache.shape);
                let prepared = session.prepare_by_shape(sql, &mut shape);
                session.cache.shape = shape;
                return prepared.map(Some);
            }
            let untyped = [
                SqlState::AMBIGUOUS_FUNCTION,
                SqlState::AMBIGUOUS_PARAMETER,
                SqlState::INDETERMINATE_DATATYPE,
            ];
            match session.compile_and_admit(sql) {
                Err(error) if untyped.contains(&error.state()) => Ok(None),
                outcome => outcome.map(Some),
            }
        })
    }

    /// Ends the statement's run, and keeps it for the next that has the same text.
    #[inline]
    pub fn release(&mut self, mut prepared: Box<Prepared>) {
        self.close(&mut prepared);
        prepared.promised = None;
        parameters::shed(&mut prepared.parameters.values);
        self.cache.give_back(prepared);
    }

    /// The plan kept under `key`, unless it is out of date.
    #[inline]
    fn take_current(&mut self, key: &str) -> Option<Box<Prepared>> {
        self.state.catalog.refresh();
        let prepared = self.cache.take(key)?;
        if prepared.planned().is_none_or(|planned| planned.is_current(&self.state)) {
            return Some(prepared);
        }
        self.cache.give_back(prepared);
        None
    }

    #[inline]
    fn cached(&mut self, sql: &str) -> Option<Box<Prepared>> {
        // Text with a zero byte could pass for the key of a shape.
        let prepared = self.take_current(sql)?;
        if prepared.parameters.hidden {
            self.cache.give_back(prepared);
            return None;
        }
        Some(prepared)
    }

    fn compile_and_admit(&mut self, sql: &str) -> Result<Box<Prepared>> {
        let mut prepared = self.compile(sql, &[])?;
        self.cache.admit(sql, &mut prepared);
        Ok(prepared)
    }

    fn compile(&mut self, sql: &str, declared: &[Type]) -> Result<Box<Prepared>> {
        let interrupt = self.state.begin_planning();
        self.compile_until(interrupt, sql, declared)
    }

    fn compile_until(
        &mut self,
        interrupt: Interrupt,
        sql: &str,
        declared: &[Type],
    ) -> Result<Box<Prepared>> {
        let began = Instant::now();
        let body =
            stack::with_room_for(sql, || interrupt.during(|| self.compile_body(sql, declared)))?;
        let mut prepared = Prepared::new(sql, body, declared);
        prepared.planning_time = began.elapsed();
        Ok(prepared)
    }

    fn compile_body(&mut self, sql: &str, declared: &[Type]) -> Result<Body> {
        let plan = |statement: &ast::Statement, session: &mut Self| {
            session.check_not_failed()?;
            session.state.catalog.refresh();
            Planned::new(&session.state, |environment| {
                plan_statement(statement, environment, declared)
            })
        };
        Ok(match parse_one(sql, self.state.limits.ceiling())? {
            None => Body::Empty,
            Some(Statement::Standard(statement)) if has_plan(&statement) => {
                Body::Plan(plan(&statement, self)?)
            }
            Some(Statement::Explain(explain)) => {
                Body::Explain(plan(&explain.statement, self)?, explain)
            }
            Some(statement) => Body::Utility(statement),
        })
    }

    /// The second statement of a shape is planned both with its literals and without. If the plans are
    /// alike, the one without serves from then on.
    fn prepare_by_shape(&mut self, sql: &str, shape: &mut Shape) -> Result<Box<Prepared>> {
        if !shape.read(sql) {
            return self.compile_and_admit(sql);
        }
        if let Some(mut shared) = self.take_current(shape.key()) {
            if take_literals(&mut shared, shape, &self.state.clock) {
                return Ok(shared);
            }
            self.cache.give_back(shared);
            return self.compile(sql, &[]);
        }
        // One timeout covers both plans, and a cancel that comes between them is not lost.
        let interrupt = self.state.begin_planning();
        let mut own = self.compile_until(interrupt.clone(), sql, &[])?;
        self.cache.admit(sql, &mut own);
        let epoch = self.state.catalog.epoch();
        if self.cache.is_worth_sharing(shape.key(), epoch) {
            let is_fit = |shared: &Prepared| match (own.planned(), shared.planned()) {
                (Some(own), Some(shared)) => can_stand_for(shared.program(), own.program()),
                _ => false,
            };
            match self.compile_until(interrupt, shape.text(), &shape.types()) {
                Err(error) if error.state() == SqlState::QUERY_CANCELED => {
                    self.cache.give_back(own);
                    return Err(error);
                }
                Ok(mut shared) if is_fit(&shared) => {
                    own.planning_time += std::mem::take(&mut shared.planning_time);
                    shared.parameters.hidden = true;
                    self.cache.admit(shape.key(), &mut shared);
                    self.cache.give_back(shared);
                }
                _ => self.cache.refuse(shape.key(), epoch),
            }
        }
        Ok(own)
    }
}

fn has_plan(statement: &ast::Statement) -> bool {
    use ast::Statement::{Delete, Insert, Query, Update};
    matches!(statement, Query(_) | Insert(_) | Update(_) | Delete(_))
}

/// Gives a shared plan the literals of a statement. Fails on a string that is no value of its type,
/// whose error is better reported by the planner, with its position.
fn take_literals(shared: &mut Prepared, shape: &mut Shape, clock: &Clock) -> bool {
    let types = shared.planned().map_or(&[][..], |planned| &planned.program().parameters);
    for (literal, &ty) in shape.literals.iter_mut().zip(types) {
        if let Value::Text(text) = literal
            && !ty.is_string()
        {
            match Value::parse(text, ty, clock) {
                Ok(_) if Value::parse_needs_clock(text, ty) => {}
                Ok(value) => *literal = value,
                Err(_) => return false,
            }
        }
    }
    std::mem::swap(&mut shared.parameters.values, &mut shape.literals);
    true
}

/// Whether a plan with parameters is as good as one with literals, whatever they are: it has the same
/// steps, and no choice among them is one that other values could turn.
fn can_stand_for(shared: &Program, own: &Program) -> bool {
    let path = |step: &Plan| match &step.node {
        Node::Scan(scan) => {
            let indexes: Vec<_> = scan.access.indexes().iter().map(|access| access.index).collect();
            Some((scan.table.id, discriminant(&scan.access), indexes))
        }
        _ => None,
    };
    let outline =
        |program| Program::steps(program).map(|step| (discriminant(&step.node), path(step)));
    shared.generic
        && shared.columns == own.columns
        && outline(shared).eq(outline(own))
        && !depends_on_repeats(shared)
}

/// Whether it can matter that an expression is written twice, which parameters hide: `a + 1` twice
/// becomes `a + $1` and `a + $2`. Then an output is not null with its grouping key, or what is
/// volatile or returns a set is computed once for the output and again for the key.
fn depends_on_repeats(program: &Program) -> bool {
    let (mut has_keys, mut has_effects) = (false, false);
    for step in program.steps() {
        match &step.node {
            Node::Aggregate(aggregate) if aggregate.grouping_sets.is_some() => return true,
            Node::Aggregate(_) | Node::Sort { .. } | Node::Distinct { .. } | Node::Window(_) => {
                has_keys = true
            }
            Node::Expand { .. } => has_effects = true,
            _ => {}
        }
        has_effects |= step.exprs().into_iter().any(Expr::is_volatile);
    }
    has_keys && has_effects
}
