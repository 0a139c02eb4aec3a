//! Subqueries that stayed inside an expression.
//!
//! The subquery's plan is run for each outer row, but no more often than it must be: answers are
//! remembered by the outer values that gave them, and the rows of an uncorrelated IN are hashed.

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::row_set::{RowSet, any, rows_equal};
use super::{Bindings, Node, Rows, Scope, append_values, push_truth, truth};
use crate::error::{Error, Result, SqlState};
use crate::exec::keys::Keys;
use crate::exec::memory::Reservation;
use crate::exec::{Context, Source};
use crate::functions::check_room;
use crate::plan::{Expr, Slot, Subquery, SubqueryKind};
use crate::stack::grow;
use crate::types::Type;
use crate::vector::{Batch, Vector};

/// About what remembering one answer costs, beside the values themselves.
const MEMO_ENTRY_BYTES: usize = 64;

/// Compiles `query`, whose value has type `ty`.
pub fn node(query: &Subquery, ty: Type, compile: impl Fn(&Expr) -> Box<dyn Node>) -> Box<dyn Node> {
    let plan = Subplan { index: query.plan, batch: None };
    let bindings = Bindings::new(&query.bindings);
    let out = Vector::new(ty);
    let question = match &query.kind {
        SubqueryKind::Scalar => Question::Value,
        SubqueryKind::Row(slots) => Question::Row(slots.clone()),
        SubqueryKind::Exists => Question::Exists,
        SubqueryKind::Any => Question::Any,
        SubqueryKind::In(exprs) if query.repeatable && query.bindings.is_empty() => {
            let types: Vec<Type> = exprs.iter().map(|expr| expr.ty).collect();
            return Box::new(HashedIn::new(plan, exprs.iter().map(compile).collect(), &types));
        }
        SubqueryKind::In(exprs) => {
            return Box::new(CorrelatedIn {
                plan,
                bindings,
                values: exprs.iter().map(compile).collect(),
                out,
            });
        }
    };
    Box::new(Answered {
        plan,
        bindings,
        question,
        memo: query.repeatable.then(|| Memo::new(ty)),
        out,
    })
}

/// One of the program's subplans.
struct Subplan {
    index: usize,
    batch: Option<Batch>,
}

impl Subplan {
    /// Lends the plan, rewound, to `read`, with a batch to read into.
    fn run<T>(
        &mut self,
        cx: &mut Context,
        read: impl FnOnce(&mut Source, &mut Batch, &mut Context) -> Result<T>,
    ) -> Result<T> {
        let taken = cx.state.subplans.get_mut(self.index).and_then(Option::take);
        let mut source = taken.ok_or_else(|| Error::internal("a subquery has no plan to run"))?;
        source.rewind();
        let batch = self.batch.get_or_insert_with(|| source.batch());
        let result = grow(|| read(&mut source, batch, cx));
        cx.state.subplans[self.index] = Some(source);
        result
    }
}

/// What is asked of a subquery's rows.
enum Question {
    Value,
    Row(Vec<Slot>),
    Exists,
    Any,
}

impl Question {
    /// Appends the answer to `out`, reading no more rows than that takes.
    fn answer(
        &self,
        source: &mut Source,
        batch: &mut Batch,
        cx: &mut Context,
        out: &mut Vector,
    ) -> Result<()> {
        match self {
            Self::Exists => out.push_bool(source.next(cx, batch)?),
            Self::Any => push_truth(
                out,
                any_row(source, batch, cx, |batch, row| truth(&batch.columns[0], row))?,
            ),
            Self::Value if !source.next(cx, batch)? => out.push_null(),
            Self::Value => {
                out.push_row(&batch.columns[0], 0);
                expect_no_more(source, batch, cx)?;
            }
            Self::Row(slots) => {
                source.next(cx, batch)?;
                for (slot, column) in slots.iter().zip(&batch.columns) {
                    let slot = &mut cx.state.slots[slot.0];
                    slot.clear();
                    if batch.rows == 0 { slot.push_null() } else { slot.push_row(column, 0) }
                }
                expect_no_more(source, batch, cx)?;
                out.push_bool(true);
            }
        }
        Ok(())
    }
}

/// Fails if the first row in `batch` is not the only one that `source` has.
fn expect_no_more(source: &mut Source, batch: &mut Batch, cx: &mut Context) -> Result<()> {
    if batch.rows > 1 || source.next(cx, batch)? {
        let message = "more than one row returned by a subquery used as an expression";
        return Err(SqlState::CARDINALITY_VIOLATION.error(message));
    }
    Ok(())
}

/// Three-valued OR of `test` over the rows of `source`.
fn any_row(
    source: &mut Source,
    batch: &mut Batch,
    cx: &mut Context,
    test: impl Fn(&Batch, usize) -> Option<bool>,
) -> Result<Option<bool>> {
    let mut answer = Some(false);
    while answer != Some(true) && source.next(cx, batch)? {
        answer = any([answer, any((0..batch.rows).map(|row| test(batch, row)))]);
    }
    Ok(answer)
}

/// The answers found in this execution, by the bindings that gave them.
struct Memo {
    places: HashMap<Vec<u8>, usize>,
    answers: Vector,
    key: Vec<u8>,
    key_bytes: usize,
    /// The key of the last run that failed. The steps above try again to find the row at fault, and
    /// without this each level of nesting would double the tries.
    failure: Option<(Vec<u8>, Error)>,
    execution: u64,
    memory: Reservation,
}

impl Memo {
    fn new(ty: Type) -> Self {
        Self {
            places: HashMap::new(),
            answers: Vector::new(ty),
            key: Vec::new(),
            key_bytes: 0,
            failure: None,
            execution: 0,
            memory: Reservation::default(),
        }
    }

    /// Forgets everything that is stale, or does not fit the budget.
    fn trim(&mut self, cx: &mut Context) {
        let fits = self.memory.resize(self.key_bytes + self.answers.memory(), &mut cx.state.budget);
        if self.execution != cx.execution() || (!fits && self.answers.len() > 1) {
            self.places.clear();
            self.answers.clear();
            (self.key_bytes, self.failure) = (0, None);
            self.execution = cx.execution();
            self.memory.release();
        }
    }

    /// Stores the last of `answers` under `key`.
    fn remember(&mut self, answers: &Vector) {
        self.key_bytes += self.key.len() + MEMO_ENTRY_BYTES;
        self.places.insert(self.key.clone(), self.answers.len());
        self.answers.push_row(answers, answers.len() - 1);
    }
}

/// A subquery whose answer depends on its bindings alone.
struct Answered {
    plan: Subplan,
    bindings: Bindings,
    question: Question,
    memo: Option<Memo>,
    out: Vector,
}

impl Node for Answered {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        self.bindings.evaluate_rows(rows, scope)?;
        let cx = &mut scope.context()?;
        self.out.clear();
        let mut count = rows.len();
        if let Some(memo) = &mut self.memo {
            memo.trim(cx);
            count = if self.bindings.are_constant() { 1 } else { count };
        }
        for position in 0..count {
            check_room(&self.out)?;
            if let Some(memo) = &mut self.memo {
                self.bindings.identify(position, &mut memo.key);
                if let Some(&place) = memo.places.get(&memo.key) {
                    self.out.push_row(&memo.answers, place);
                    continue;
                }
                if let Some((_, error)) = memo.failure.as_ref().filter(|(key, _)| *key == memo.key)
                {
                    return Err(error.clone());
                }
            }
            self.bindings.bind(position, cx);
            let outcome = self.plan.run(cx, |source, batch, cx| {
                self.question.answer(source, batch, cx, &mut self.out)
            });
            if let (Some(memo), Err(error)) = (&mut self.memo, &outcome) {
                memo.failure = Some((memo.key.clone(), error.clone()));
            }
            outcome?;
            if let Some(memo) = &mut self.memo {
                memo.remember(&self.out);
            }
        }
        Ok(&self.out)
    }
}

/// IN over rows that differ from one outer row to the next.
struct CorrelatedIn {
    plan: Subplan,
    bindings: Bindings,
    values: Vec<Box<dyn Node>>,
    out: Vector,
}

impl Node for CorrelatedIn {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        let values = self.values.iter_mut().map(|value| value.evaluate(rows, scope));
        let values: SmallVec<[&Vector; 4]> = values.collect::<Result<_>>()?;
        self.bindings.evaluate_rows(rows, scope)?;
        let cx = &mut scope.context()?;
        self.out.clear();
        for position in 0..rows.len() {
            self.bindings.bind(position, cx);
            let test = |batch: &Batch, row| rows_equal(&values, position, batch, row);
            push_truth(
                &mut self.out,
                self.plan.run(cx, |source, batch, cx| any_row(source, batch, cx, test))?,
            );
        }
        Ok(&self.out)
    }
}

/// IN over rows that are the same for every outer row. If they do not fit the budget, they are read
/// again for each batch of outer rows, and hashed a part at a time.
struct HashedIn {
    plan: Subplan,
    nodes: Vec<Box<dyn Node>>,
    values: Batch,
    set: RowSet,
    /// The execution in which `set` was filled with all the rows.
    complete_in: u64,
    memory: Reservation,
    out: Vector,
}

impl HashedIn {
    fn new(plan: Subplan, nodes: Vec<Box<dyn Node>>, types: &[Type]) -> Self {
        Self {
            plan,
            nodes,
            values: Batch::new(types),
            set: RowSet::new(types),
            complete_in: 0,
            memory: Reservation::default(),
            out: Vector::new(Type::BOOL),
        }
    }

    fn read_and_test(&mut self, cx: &mut Context) -> Result<()> {
        let mut answers = vec![Some(false); self.values.rows];
        let mut test_part = |set: &mut RowSet, cx: &mut Context| -> Result<()> {
            self.out.clear();
            set.test(&Keys::all(&self.values), &mut self.out, &mut cx.scope())?;
            (0..)
                .zip(&mut answers)
                .for_each(|(row, answer)| *answer = any([*answer, truth(&self.out, row)]));
            Ok(())
        };
        self.set.clear();
        self.plan.run(cx, |source, batch, cx| {
            let mut complete = true;
            while source.next(cx, batch)? {
                if !self.memory.resize(self.set.memory(), &mut cx.state.budget) {
                    test_part(&mut self.set, cx)?;
                    self.set.clear();
                    complete = false;
                }
                self.set.extend(&Keys::all(batch));
            }
            test_part(&mut self.set, cx)?;
            self.complete_in = if complete { cx.execution() } else { 0 };
            Ok(())
        })?;
        self.out.clear();
        answers.into_iter().for_each(|answer| push_truth(&mut self.out, answer));
        Ok(())
    }
}

impl Node for HashedIn {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        self.values.clear();
        self.values.rows = rows.len();
        for (node, column) in self.nodes.iter_mut().zip(&mut self.values.columns) {
            append_values(column, node.evaluate(rows, scope)?, rows.len());
        }
        if self.complete_in == scope.execution() {
            self.out.clear();
            self.set.test(&Keys::all(&self.values), &mut self.out, scope)?;
        } else {
            self.read_and_test(&mut scope.context()?)?;
        }
        Ok(&self.out)
    }
}
