//! Building writes, so that a statement never reads its own changes.

use super::Optimizer;
use super::build::{Built, Wanted};
use super::lower::positions;
use crate::bind::IdSet;
use crate::bind::logical::{
    ColumnId, CteDefinition, Logical, Modification, Query, Source, TableRead,
};
use crate::catalog::{KeySource, ObjectId};
use crate::error::Result;
use crate::plan::{Access, CteTiming, Expr, ExprKind, Node, Plan, RowLock, Write, WriteKind};
use crate::stack;

/// The tables that the CTEs at the top of a statement write.
pub(super) fn written_by_ctes(mut plan: &Logical) -> Vec<ObjectId> {
    while let Logical::Map(input, _) = plan {
        plan = input;
    }
    let Logical::With(_, ctes) = plan else { return Vec::new() };
    let mut written = Vec::new();
    for mut plan in
        ctes.iter().filter(|cte| cte.timing == CteTiming::Whole).map(|cte| &cte.query.plan)
    {
        while let Logical::Map(input, _) | Logical::With(input, _) = plan {
            plan = input;
        }
        if let Logical::Write(write) = plan {
            written.push(write.target.table.id);
        }
    }
    written
}

impl Optimizer<'_> {
    /// A scan, or, if a CTE writes its table, a scan of a copy that is made before any write runs.
    pub(super) fn read_before_writes(&mut self, mut read: TableRead) -> Logical {
        if read.lock != RowLock::Read || !self.written_early.contains(&read.source.table.id) {
            return Logical::Scan(read);
        }
        let needs_context = |filter: &mut Expr| {
            filter.contains(&|expr| matches!(expr.kind, ExprKind::Outer(_) | ExprKind::Subquery(_)))
        };
        let later = read.filters.extract_if(.., needs_context).collect();
        let (id, name, columns) = (
            self.arena.new_cte(),
            read.source.alias.to_string(),
            read.source.ids().collect::<Vec<_>>(),
        );
        let query = Query { plan: Logical::Scan(read), columns: columns.clone() };
        self.early_reads.push(CteDefinition { id, name, query, timing: CteTiming::First });
        Logical::CteScan { id, columns }.filter(later)
    }

    pub(super) fn write(&mut self, write: Modification, needed: &IdSet) -> Result<Built> {
        let Modification { target, mut kind, input, conflict_columns, returning, counted } = write;
        self.writes = true;
        let available = input.plan.columns();
        let (mut columns, carried): (Vec<ColumnId>, Vec<ColumnId>) = needed
            .iter()
            .filter(|&id| available.contains(id) || target.ids().contains(&id))
            .partition(|id| target.ids().contains(id));
        let layout = [&input.columns[..], &carried].concat();
        let Built { plan: mut rows, cost, .. } = self
            .build_query(Query { plan: input.plan, columns: layout.clone() }, Wanted::default())?;
        if self.may_meet_own_changes(&target, &kind, &rows, &conflict_columns) {
            materialize(&mut rows);
        }
        kind.exprs_mut().try_for_each(|expr| self.lower(expr, &conflict_columns))?;
        let returning = returning.then(|| columns.iter().map(|id| id - target.first).collect());
        let count = rows.rows;
        let write = Write {
            table: target.table.clone(),
            kind,
            input: rows,
            returning,
            carried: positions(&layout, &carried)?,
            counted,
        };
        columns.extend(carried);
        Ok(self.step(Node::Write(Box::new(write)), columns, count, cost))
    }

    /// Whether the input of a write might read what the write, or a cascade from it, has changed.
    fn may_meet_own_changes(
        &self,
        target: &Source,
        kind: &WriteKind,
        input: &Plan,
        conflict_columns: &[ColumnId],
    ) -> bool {
        let is_other = |source: &&std::rc::Rc<Source>| {
            source.first != target.first && !conflict_columns.contains(&source.first)
        };
        let mut others = self.arena.sources.iter().filter(is_other);
        match kind {
            WriteKind::Insert(_) => others.any(|source| source.table.id == target.table.id),
            WriteKind::Delete => others.next().is_some(),
            WriteKind::Update(assigned) => {
                others.next().is_some() || moves_in_scan(input, assigned)
            }
        }
    }
}

/// Has all the rows of a write's input read before it yields one. Values with side effects are still
/// computed as each row is written, so that RETURNING sees those of its own row.
fn materialize(plan: &mut Plan) {
    if let Node::Project { input, exprs } = &mut plan.node
        && exprs.iter().any(|expr| expr.affects().is_some())
        && !exprs.iter().any(Expr::has_subquery)
    {
        return stack::grow(|| materialize(input));
    }
    let node = std::mem::replace(&mut plan.node, Node::Values(Vec::new()));
    plan.node = Node::Materialize(Box::new(Plan { node, types: plan.types.clone(), ..*plan }));
}

/// Whether assigning some columns can move a row to where the scan that found it has yet to go, or
/// the row is found by way of a join.
fn moves_in_scan(input: &Plan, assigned: &[usize]) -> bool {
    let Node::Scan(scan) = &input.node else {
        return match input.inputs()[..] {
            [] => false,
            [only] => moves_in_scan(only, assigned),
            _ => true,
        };
    };
    let may_change = |source: &KeySource| match source {
        KeySource::Column(at) => {
            assigned.contains(at) || scan.table.columns[*at].generated.is_some()
        }
        KeySource::Expression(_) => true,
    };
    matches!(scan.access, Access::IndexUnion(_))
        || scan.access.indexes().iter().any(|access| {
            scan.table.indexes[access.index].keys.iter().any(|key| may_change(&key.source))
        })
}
