//! WITH: rows that are computed once and read by several scans.
//!
//! The rows are stored as the scan that is furthest ahead asks for them, so a query that reads
//! only the start of an endless CTE ends.

use super::{Context, Operator, Source, Spool, SpoolCursor};
use crate::error::{Error, Result};
use crate::plan::{Cte, CteId, CteTiming};
use crate::stack::grow;
use crate::vector::Batch;

/// The rows of a CTE.
#[derive(Default)]
pub struct SharedRows {
    rows: Spool,
    /// Where more rows come from.
    source: Option<(Source, Batch)>,
    /// The execution that the rows belong to.
    execution: u64,
    /// Whether the first read runs the source to its end.
    whole: bool,
    /// What ended the rows early. Every scan that gets so far fails with it.
    failure: Option<Error>,
}

impl SharedRows {
    pub fn from_source(source: Source, timing: CteTiming) -> Self {
        let batch = source.batch();
        let (rows, whole) = (Spool::new(source.types()), timing != CteTiming::Lazy);
        Self { rows, source: Some((source, batch)), execution: 0, whole, failure: None }
    }

    /// Lends out the shared rows `id`, so that `work` can use both them and the context.
    fn with<T>(id: CteId, cx: &mut Context, work: impl FnOnce(&mut Self, &mut Context) -> T) -> T {
        let mut shared = std::mem::take(&mut cx.state.ctes[id.0]);
        let result = work(&mut shared, cx);
        cx.state.ctes[id.0] = shared;
        result
    }

    fn restart(&mut self, cx: &mut Context) {
        (self.execution, self.failure) = (cx.execution(), None);
        self.rows.clear();
        if let Some((source, _)) = &mut self.source {
            source.rewind();
        }
    }

    /// Stores more rows, and returns whether there were any.
    fn extend(&mut self, cx: &mut Context) -> Result<bool> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        self.read_source(cx).inspect_err(|error| self.failure = Some(error.clone()))
    }

    fn read_source(&mut self, cx: &mut Context) -> Result<bool> {
        let Some((source, batch)) = &mut self.source else { return Ok(false) };
        let mut found = false;
        // A chain of CTEs, each reading the last, is deep though no plan in it is.
        while (self.whole || !found) && grow(|| source.next(cx, batch))? {
            self.rows.push(batch, cx)?;
            found = true;
        }
        Ok(found)
    }
}

struct Definition {
    id: CteId,
    varies: bool,
    timing: CteTiming,
}

/// Starts its CTEs afresh when they may have changed, and yields its body.
pub struct With {
    definitions: Vec<Definition>,
    body: Source,
}

impl With {
    pub fn new(ctes: &[Cte], body: Source) -> Self {
        let definitions = ctes.iter().map(|cte| Definition {
            id: cte.id,
            varies: cte.plan.varies,
            timing: cte.timing,
        });
        Self { definitions: definitions.collect(), body }
    }
}

impl Operator for With {
    fn open(&mut self, cx: &mut Context) -> Result<()> {
        for definition in &self.definitions {
            SharedRows::with(definition.id, cx, |shared, cx| -> Result<()> {
                if definition.varies || shared.execution != cx.execution() {
                    shared.restart(cx);
                }
                if definition.timing == CteTiming::First {
                    shared.extend(cx)?;
                }
                Ok(())
            })?;
        }
        self.body.rewind();
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        if self.body.next(cx, out)? {
            return Ok(true);
        }
        // The last comes first, as in PostgreSQL.
        for definition in self.definitions.iter().rev() {
            if definition.timing == CteTiming::Whole {
                SharedRows::with(definition.id, cx, SharedRows::extend)?;
            }
        }
        Ok(false)
    }
}

/// Reads [`SharedRows`].
pub struct CteScan {
    id: CteId,
    cursor: SpoolCursor,
}

impl CteScan {
    pub fn new(id: CteId) -> Self {
        Self { id, cursor: SpoolCursor::default() }
    }
}

impl Operator for CteScan {
    fn open(&mut self, _: &mut Context) -> Result<()> {
        self.cursor = SpoolCursor::default();
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        while !cx.state.ctes[self.id.0].rows.read(&mut self.cursor, out)? {
            if !SharedRows::with(self.id, cx, SharedRows::extend)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
