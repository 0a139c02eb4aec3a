//! GROUPING SETS, ROLLUP and CUBE, reduced to one GROUP BY.
//!
//! Each input row is repeated for each set, followed by the keys, of which those outside the set
//! are null, and by the set's position. Grouping by those added columns does the rest.

use crate::error::Result;
use crate::exec::keys::types_of;
use crate::exec::{Context, Operator, Source};
use crate::types::Type;
use crate::vector::Batch;

pub struct GroupingSets {
    input: Source,
    batch: Batch,
    /// For each set and key: the input column, if the key is in the set.
    sets: Vec<Vec<Option<usize>>>,
    added_types: Vec<Type>,
    next_set: usize,
}

impl GroupingSets {
    pub fn new(input: Source, keys: &[usize], sets: &[Vec<usize>]) -> Self {
        let columns = |set: &Vec<usize>| {
            (0..keys.len()).map(|key| set.contains(&key).then_some(keys[key])).collect()
        };
        let mut added_types = types_of(input.types(), keys);
        added_types.push(Type::INT4);
        Self {
            batch: input.batch(),
            input,
            sets: sets.iter().map(columns).collect(),
            added_types,
            next_set: 0,
        }
    }

    /// The added columns' values for each set without keys.
    pub fn keys_of_empty_sets(&self) -> Batch {
        let mut keys = Batch::new(&self.added_types);
        for (position, set) in
            (0..).zip(&self.sets).filter(|(_, set)| set.iter().all(Option::is_none))
        {
            keys.columns[..set.len()].iter_mut().for_each(|column| column.push_null());
            keys.columns[set.len()].push_int(position);
            keys.rows += 1;
        }
        keys
    }

    pub fn into_source(self) -> Source {
        let types = [self.input.types(), &self.added_types].concat();
        Source::new(Box::new(self), types)
    }
}

impl Operator for GroupingSets {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.input.rewind();
        self.next_set = self.sets.len();
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        while self.next_set == self.sets.len() {
            if !self.input.next(cx, &mut self.batch)? {
                return Ok(false);
            }
            self.next_set = 0;
        }
        out.rows = self.batch.rows;
        let sources =
            (0..self.batch.columns.len()).map(Some).chain(self.sets[self.next_set].iter().copied());
        for (column, source) in out.columns.iter_mut().zip(sources) {
            match source {
                Some(source) => column.append(&self.batch.columns[source]),
                None => (0..out.rows).for_each(|_| column.push_null()),
            }
        }
        if let Some(positions) = out.columns.last_mut() {
            (0..out.rows).for_each(|_| positions.push_int(self.next_set as i64));
        }
        self.next_set += 1;
        Ok(true)
    }
}
