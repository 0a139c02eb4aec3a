//! From a logical plan to an executable one, in four passes.
//!
//! 1. `prepare` folds constants and puts each CTE that is read once in its place.
//! 2. `postpone` moves the columns that can fail above the steps that drop rows.
//! 3. `pushdown` moves predicates towards the scans. On the way `join_graph` gathers adjacent joins
//!    into one graph, to which `unnest` adds the subqueries that can be joins.
//! 4. `build` goes down the plan asking each step for just the columns, the order and the number
//!    of rows that are needed, and comes back up with the cheapest way to give them: `access`
//!    picks indexes and `join_order` the order and method of joins, by the figures of `estimate`.
//!
//! Costs are in units of reading one row in a table scan (see `cost`).

mod access;
mod aggregate;
mod build;
mod cost;
mod estimate;
mod finish;
mod join;
mod join_graph;
mod join_method;
mod join_order;
mod lower;
mod postpone;
mod predicate;
mod prepare;
mod pushdown;
mod ranges;
mod relock;
mod scan;
mod sort;
mod unnest;
mod write;

use sqlparser::ast;

use crate::bind::logical::{Arena, CteDefinition, Logical};
use crate::bind::{self, BoundStatement, Environment};
use crate::catalog::ObjectId;
use crate::error::Result;
use crate::plan::{CteId, Plan, Program};
use crate::stack;
use crate::types::Type;

/// Plans a query or a write. A parameter that is `declared` unknown, or not at all, takes the type
/// that its context asks for.
pub fn plan_statement(
    statement: &ast::Statement,
    environment: &Environment,
    declared: &[Type],
) -> Result<Program> {
    stack::grow(|| optimize(bind::bind_statement(statement, environment, declared)?, environment))
}

/// As [`plan_statement`], for a query that is part of another statement.
pub fn plan_query(
    query: &ast::Query,
    environment: &Environment,
    declared: &[Type],
) -> Result<Program> {
    stack::grow(|| optimize(bind::bind_query(query, environment, declared)?, environment))
}

/// The state of optimizing one statement.
struct Optimizer<'a> {
    environment: &'a Environment<'a>,
    arena: Arena,
    /// What is known of the table of each of the arena's sources.
    tables: Vec<estimate::TableFacts>,
    /// The tables that a WITH clause writes.
    written_early: Vec<ObjectId>,
    /// The reads of those tables, which run first so that they do not see the writes.
    early_reads: Vec<CteDefinition>,
    /// The executable subplans.
    subplans: Vec<Plan>,
    /// For each of the arena's subplans that has been built, its place in `subplans`.
    built_subplans: Vec<Option<usize>>,
    /// The estimated rows of each stored CTE that has been built.
    cte_rows: Vec<(CteId, f64)>,
    /// How many steps enclose the one being built.
    depth: usize,
    /// How many more expression nodes `postpone` may copy.
    copies_left: usize,
    writes: bool,
    generic: bool,
}

fn optimize(
    BoundStatement { mut query, command, columns, arena }: BoundStatement,
    environment: &Environment,
) -> Result<Program> {
    let mut optimizer = Optimizer {
        environment,
        tables: arena
            .sources
            .iter()
            .map(|source| estimate::TableFacts::of(source, environment))
            .collect(),
        written_early: write::written_by_ctes(&query.plan),
        early_reads: Vec::new(),
        subplans: Vec::new(),
        built_subplans: vec![None; arena.subplans.len()],
        arena,
        cte_rows: Vec::new(),
        depth: 0,
        copies_left: postpone::MAX_COPIED_NODES,
        writes: false,
        generic: true,
    };
    optimizer.prepare_all(&mut query.plan);
    optimizer.postpone_all(&mut query);
    query.plan = optimizer.push_all(query.plan);
    if !optimizer.early_reads.is_empty() {
        query.plan =
            Logical::With(Box::new(query.plan), std::mem::take(&mut optimizer.early_reads));
    }
    let mut root = optimizer.build_query(query, build::Wanted::default())?.plan;
    let Optimizer { arena, mut subplans, writes, generic, .. } = optimizer;
    let node_count = finish::finish(&mut root, &mut subplans, arena.inlined.len());
    let mut tables: Vec<_> = arena.sources.iter().map(|source| source.table.clone()).collect();
    tables.sort_by_key(|table| table.id);
    tables.dedup_by_key(|table| table.id);
    Ok(Program {
        root,
        subplans,
        command,
        columns,
        parameters: arena.parameters,
        slots: arena.slots,
        cte_count: arena.inlined.len(),
        node_count,
        tables,
        writes,
        generic,
    })
}
