//! Sequences: their descriptors, and the counters that hand out their values.
//!
//! A descriptor is transactional like any other. A counter is not: it moves under a mutex, and every
//! so often a transaction of its own records a position some way ahead. After a crash it goes on
//! from there, so values may be skipped but none is handed out twice.

use std::ops::Range;
use std::sync::Arc;

use hamal_storage::{Heap, Isolation, RowId, Transaction};
use parking_lot::Mutex;

use super::definition::qualified;
use super::stored::{self, Record};
use super::{Column, ObjectId};
use crate::error::{Result, SqlState};
use crate::parse::lexer::{Lexeme, Lexer};
use crate::types::{Type, quote_literal};

/// How many values are reserved at first. Each further reservation doubles, up to [`MAX_RESERVATION`].
const MIN_RESERVATION: i64 = 32;
const MAX_RESERVATION: i64 = 8192;

/// A sequence.
#[derive(Clone, Debug)]
pub struct Sequence {
    /// The identity of the sequence.
    pub id: ObjectId,
    /// The schema that holds it.
    pub schema: String,
    /// Its name within the schema.
    pub name: String,
    /// The integer type that bounds it.
    pub ty: Type,
    /// The value that `RESTART` goes back to.
    pub start: i64,
    /// The step, which is not zero.
    pub increment: i64,
    /// The least value.
    pub min: i64,
    /// The greatest value.
    pub max: i64,
    /// Whether it wraps around at its bound.
    pub cycle: bool,
    /// The table and slot of the column that it is dropped with.
    pub owner: Option<(ObjectId, usize)>,
    /// The text of `COMMENT ON SEQUENCE`.
    pub comment: Option<String>,
    /// Where it stands. RESTART makes a new one, so that a rollback finds the old.
    pub counter: Arc<Counter>,
}

/// Where a sequence stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    /// The value last handed out or, unless `called`, the one to come.
    pub value: i64,
    /// Whether `value` has been handed out.
    pub called: bool,
}

/// The moving part of a sequence.
#[derive(Debug)]
pub struct Counter {
    /// Ties it to the catalog row that records its position.
    pub(super) id: ObjectId,
    /// Its position until such a row is written.
    pub(super) initial: Position,
    state: Mutex<CounterState>,
}

#[derive(Clone, Copy, Debug)]
struct CounterState {
    position: Position,
    /// The step, and the last value, that the recorded position allows for.
    reserved: Option<(i64, i64)>,
    next_reservation: i64,
    row: Option<RowId>,
}

impl Counter {
    /// A counter that has recorded nothing yet.
    pub fn new(id: ObjectId, initial: Position) -> Arc<Self> {
        let state = CounterState {
            position: initial,
            reserved: None,
            next_reservation: MIN_RESERVATION,
            row: None,
        };
        Arc::new(Self { id, initial, state: Mutex::new(state) })
    }

    /// Where it stands.
    pub fn position(&self) -> Position {
        self.state.lock().position
    }

    /// Goes on from the position found in `row` of the catalog.
    pub(super) fn resume(&self, position: Position, row: RowId) {
        let mut state = self.state.lock();
        (state.position, state.row) = (position, Some(row));
    }

    /// Gives back the values reserved but not handed out, so that a clean close leaves no gap.
    pub(super) fn settle(&self, txn: &mut Transaction) -> Result<()> {
        let mut state = self.state.lock();
        if let Some(row) = state.reserved.take().and(state.row) {
            txn.update(
                Heap::CATALOG,
                row,
                &stored::encode(&Record::Position(self.id, state.position)),
            )?;
        }
        Ok(())
    }
}

impl Sequence {
    /// Hands out the next value. `recorder` gives an idle transaction, if one is needed.
    pub fn next_value(&self, recorder: impl FnOnce() -> Transaction) -> Result<i64> {
        {
            let mut state = self.counter.state.lock();
            let (from, value) = (state.position.value, self.after(state.position)?);
            let covers = |(step, last): (i64, i64)| {
                step == self.increment
                    && if step > 0 {
                        from < value && value <= last
                    } else {
                        last <= value && value < from
                    }
            };
            if state.reserved.is_some_and(covers) {
                state.position = Position { value, called: true };
                return Ok(value);
            }
        }
        self.record(recorder(), |state| self.advance_and_reserve(state))
            .map(|position| position.value)
    }

    /// Moves `state` on by one value, and returns the position to record, some way beyond it.
    fn advance_and_reserve(&self, state: &mut CounterState) -> Result<Position> {
        let value = self.after(state.position)?;
        let bound = if self.increment > 0 { self.max } else { self.min };
        let steps_left = (i128::from(bound) - i128::from(value)) / i128::from(self.increment);
        let steps = steps_left.min((state.next_reservation - 1).into());
        let last = (i128::from(value) + steps * i128::from(self.increment)) as i64;
        state.position = Position { value, called: true };
        state.reserved = Some((self.increment, last));
        state.next_reservation = (state.next_reservation * 2).min(MAX_RESERVATION);
        Ok(Position { value: last, called: true })
    }

    /// Moves the sequence, as `setval` does.
    pub fn set_position(&self, position: Position, recorder: Transaction) -> Result<()> {
        let Self { name, min, max, .. } = self;
        if !(*min..=*max).contains(&position.value) {
            return Err(SqlState::NUMERIC_VALUE_OUT_OF_RANGE.error(format!(
                "setval: value {} is out of bounds for sequence \"{name}\" ({min}..{max})",
                position.value
            )));
        }
        let jump = |state: &mut CounterState| {
            (state.position, state.reserved) = (position, None);
            Ok(position)
        };
        self.record(recorder, jump).map(drop)
    }

    /// The string literal by which stored defaults name it, whatever the `search_path`.
    pub fn literal(&self) -> String {
        quote_literal(&qualified(&self.schema, &self.name))
    }

    /// Where a stored default or query names it.
    pub fn places_in(&self, text: &str) -> impl Iterator<Item = Range<usize>> {
        let own = qualified(&self.schema, &self.name);
        named_sequences(text)
            .into_iter()
            .filter(move |(_, name)| *name == own)
            .map(|(place, _)| place)
    }

    /// Whether a column's default draws on it.
    pub(super) fn fills(&self, column: &Column) -> bool {
        column.default.as_ref().is_some_and(|text| self.places_in(text).next().is_some())
    }

    fn after(&self, position: Position) -> Result<i64> {
        if !position.called {
            return Ok(position.value);
        }
        let next = position.value.checked_add(self.increment);
        let (side, bound, restart) = match self.increment > 0 {
            true => ("maximum", self.max, self.min),
            false => ("minimum", self.min, self.max),
        };
        let next = next.filter(|next| (self.min..=self.max).contains(next));
        next.or(self.cycle.then_some(restart)).ok_or_else(|| {
            SqlState::SEQUENCE_GENERATOR_LIMIT_EXCEEDED.error(format!(
                "nextval: reached {side} value of sequence \"{}\" ({bound})",
                self.name
            ))
        })
    }

    /// Applies `change`, once the position that it returns is durable. Returns where the sequence then
    /// stands.
    fn record(
        &self,
        mut txn: Transaction,
        change: impl FnOnce(&mut CounterState) -> Result<Position>,
    ) -> Result<Position> {
        let counter = &*self.counter;
        if super::is_temporary(&self.schema) {
            let mut state = counter.state.lock();
            return change(&mut state).map(|_| state.position);
        }
        let bytes = |position| stored::encode(&Record::Position(counter.id, position));
        // The first write takes every lock that is needed. It comes before the mutex, behind which a
        // wait would be hidden from the search for deadlocks.
        let (mut state, row) = loop {
            txn.begin(Isolation::ReadCommitted);
            let known = counter.state.lock().row;
            let row = match known {
                Some(row) => {
                    txn.update(Heap::CATALOG, row, &bytes(counter.initial)).map(|()| row)?
                }
                None => txn.insert(Heap::CATALOG, &bytes(counter.initial))?,
            };
            let state = counter.state.lock();
            if state.row == known {
                break (state, row);
            }
        };
        let mut changed = CounterState { row: Some(row), ..*state };
        txn.update(Heap::CATALOG, row, &bytes(change(&mut changed)?))?;
        txn.commit()?;
        *state = changed;
        Ok(changed.position)
    }
}

/// The place and the value of each literal by which a call in `text` names a sequence.
pub fn named_sequences(text: &str) -> Vec<(Range<usize>, String)> {
    let lexemes: Vec<_> = Lexer::new(text).collect();
    let argument = |(at, [function, open]): (usize, &[Lexeme; 2])| {
        let is_call = open.text == "("
            && ["nextval", "currval", "setval"].iter().any(|it| function.spells(it));
        let name = match is_call.then(|| &lexemes[at + 2..])? {
            [name, next, ..] if matches!(next.text, ")" | "," | "::") => name,
            [ty, name, ..] if ty.spells("regclass") => name,
            [cast, _, name, _, ty, ..] if cast.spells("cast") && ty.spells("regclass") => name,
            _ => return None,
        };
        Some((name.range(), name.string()?))
    };
    lexemes.array_windows().enumerate().filter_map(argument).collect()
}
