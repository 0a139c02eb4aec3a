//! WITH: rows that are computed once and read by several scans.
//!
//! The rows are stored as the scan that is furthest ahead asks for them, so a query that reads
//! only the start of an endless CTE ends.

use super::{Context, Operator, Source, Spool, SpoolCursor};
use crate::error::Result;
use crate::plan::{Cte, CteId};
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
}

impl SharedRows {
    pub fn from_source(source: Source) -> Self {
        let batch = source.batch();
        Self { rows: Spool::new(source.types()), source: Some((source, batch)), execution: 0 }
    }

    /// Lends out the shared rows `id`, so that `work` can use both them and the context.
    fn with<T>(id: CteId, cx: &mut Context, work: impl FnOnce(&mut Self, &mut Context) -> T) -> T {
        let mut shared = std::mem::take(&mut cx.state.ctes[id.0]);
        let result = work(&mut shared, cx);
        cx.state.ctes[id.0] = shared;
        result
    }

    fn restart(&mut self, cx: &mut Context) {
        self.execution = cx.execution();
        self.rows.clear();
        if let Some((source, _)) = &mut self.source {
            source.rewind();
        }
    }

    /// Stores one more batch, and returns whether there was one.
    fn extend(&mut self, cx: &mut Context) -> Result<bool> {
        let Some((source, batch)) = &mut self.source else { return Ok(false) };
        // A chain of CTEs, each reading the last, is deep though no plan in it is.
        let found = grow(|| source.next(cx, batch))?;
        self.rows.push(batch, cx)?;
        Ok(found)
    }
}

struct Definition {
    id: CteId,
    varies: bool,
    eager: bool,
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
            eager: cte.eager,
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
                while definition.eager && shared.extend(cx)? {}
                Ok(())
            })?;
        }
        self.body.rewind();
        Ok(())
    }

    fn next(&mut self, cx: &mut Context, out: &mut Batch) -> Result<bool> {
        self.body.next(cx, out)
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
