//! What SQL functions get from the session: the clock, sequences, settings and comments.

use std::sync::Arc;

use hamal_storage::{LockMode, PAGE_SIZE, Wait};
use hashbrown::HashMap;

use super::SessionState;
use crate::access::Store;
use crate::catalog::system::pg::Class;
use crate::catalog::{
    Lookups, Object, ObjectId, Position, Sequence, is_temporary, no_such_relation,
};
use crate::error::{Result, SqlState};
use crate::functions::Context;
use crate::interrupt;
use crate::parse::split_name;
use crate::types::{Clock, Timestamp, quote_identifier};

/// What a session remembers of sequences.
#[derive(Default)]
pub struct SequenceMemory {
    /// The value that each last gave this session.
    current: HashMap<ObjectId, i64>,
    last_used: Option<ObjectId>,
    /// The name last looked up, with the catalog's epoch then. A default asks for it once a row.
    recent: Option<(String, u64, Arc<Sequence>)>,
}

impl SessionState {
    /// The relation that a string names, and the last part of that name.
    pub fn relation_named(&self, text: &str) -> Result<(&Object, String)> {
        let mut parts = split_name(text, ".").filter(|parts| parts.len() <= 3).unwrap_or_default();
        let name =
            parts.pop().ok_or_else(|| SqlState::INVALID_NAME.error("invalid name syntax"))?;
        let (image, schema) = (self.catalog.image(), parts.last().map(String::as_str));
        match self.path.find(image, schema, &name) {
            Some(object) => Ok((object, name)),
            None => Err(no_such_relation(image, &self.path, schema, &name)),
        }
    }

    fn sequence(&mut self, text: &str) -> Result<Arc<Sequence>> {
        let epoch = self.catalog.epoch();
        if let Some((_, _, sequence)) =
            self.sequences.recent.as_ref().filter(|r| r.0 == text && r.1 == epoch)
        {
            return Ok(Arc::clone(sequence));
        }
        let sequence = match self.relation_named(text)? {
            (Object::Sequence(sequence), _) => Arc::clone(sequence),
            (_, name) => {
                return Err(
                    SqlState::WRONG_OBJECT_TYPE.error(format!("\"{name}\" is not a sequence"))
                );
            }
        };
        self.sequences.recent = Some((text.to_owned(), epoch, Arc::clone(&sequence)));
        Ok(sequence)
    }
}

impl Store<'_> {
    /// The sequence that `text` names, locked until the transaction ends. So no value is drawn from a
    /// counter that an open `ALTER SEQUENCE` is replacing, to be drawn again from the new one.
    fn locked_sequence(&mut self, text: &str) -> Result<Arc<Sequence>> {
        let mut sequence = self.session.sequence(text)?;
        loop {
            self.session.note_lock(sequence.id)?;
            self.txn.lock_table(sequence.id.lock_name(), LockMode::Access, Wait::Block)?;
            self.session.catalog.refresh();
            // During the wait, the name may have passed to another sequence.
            let locked = std::mem::replace(&mut sequence, self.session.sequence(text)?).id;
            if sequence.id == locked {
                self.session.holds_temporaries |= is_temporary(&sequence.schema);
                return Ok(sequence);
            }
        }
    }
}

impl Context for Store<'_> {
    #[inline]
    fn clock(&self) -> &Clock {
        &self.session.clock
    }

    fn statement_start(&self) -> Timestamp {
        self.session.statement.start
    }

    #[inline]
    fn check_interrupt(&mut self) -> Result<()> {
        interrupt::check(&self.session.cancel, self.session.statement.deadline)
    }

    fn next_value(&mut self, sequence: &str) -> Result<i64> {
        let sequence = self.locked_sequence(sequence)?;
        self.session.check_writable("nextval()")?;
        let value = sequence.next_value(|| self.session.new_transaction())?;
        self.session.sequences.current.insert(sequence.id, value);
        self.session.sequences.last_used = Some(sequence.id);
        Ok(value)
    }

    fn current_value(&mut self, sequence: &str) -> Result<i64> {
        let sequence = self.session.sequence(sequence)?;
        self.session.sequences.current.get(&sequence.id).copied().ok_or_else(|| {
            let message = format!(
                "currval of sequence \"{}\" is not yet defined in this session",
                sequence.name
            );
            SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE.error(message)
        })
    }

    fn set_value(&mut self, sequence: &str, value: i64, called: bool) -> Result<()> {
        let sequence = self.locked_sequence(sequence)?;
        self.session.check_writable("setval()")?;
        sequence.set_position(Position { value, called }, self.session.new_transaction())?;
        if called {
            self.session.sequences.current.insert(sequence.id, value);
        }
        Ok(())
    }

    fn last_value(&mut self) -> Result<i64> {
        let memory = &self.session.sequences;
        let last = memory.last_used.filter(|&id| self.image().object(id).is_some());
        last.and_then(|id| memory.current.get(&id).copied()).ok_or_else(|| {
            SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE
                .error("lastval is not yet defined in this session")
        })
    }

    fn serial_sequence(&mut self, table: &str, column: &str) -> Result<Option<String>> {
        let (Object::Table(table), _) = self.session.relation_named(table)? else {
            return Ok(None);
        };
        let slot = table.columns[table.require_column(column)?].slot;
        let qualified = |s: &Arc<Sequence>| {
            format!("{}.{}", quote_identifier(&s.schema), quote_identifier(&s.name))
        };
        Ok(self.image().column_sequence(table.id, slot).map(qualified))
    }

    fn catalog(&self) -> Result<Lookups<'_>> {
        Ok(self.session.lookups())
    }

    fn table_size(&mut self, oid: i64) -> Result<Option<i64>> {
        let Some(id) = Class::find(&self.session.lookups(), oid).and_then(Class::table_id) else {
            return Ok(None);
        };
        self.txn.lock_table(id.lock_name(), LockMode::Access, Wait::Block)?;
        self.session.catalog.refresh();
        let Ok(heap) = self.image().table(id).map(|table| table.heap) else { return Ok(None) };
        Ok(Some(self.txn.heap_pages(heap)? as i64 * PAGE_SIZE as i64))
    }

    fn session_number(&self) -> Result<i64> {
        Ok(self.session.number as i64)
    }

    fn setting(&mut self, name: &str) -> Result<Option<String>> {
        Ok(self.session.setting(name))
    }

    fn set_setting(&mut self, name: &str, value: &str, local: bool) -> Result<()> {
        self.session.set(name, Some(value), local)
    }

    fn schemas(&mut self) -> Result<Vec<String>> {
        Ok(self.session.path.existing(self.image()).map(str::to_owned).collect())
    }
}
