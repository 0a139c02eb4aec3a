//! Building joins: describing a join graph to `join_order`, and assembling the tree that it picks.

use super::access::SMALL_TABLE;
use super::build::{Built, Wanted};
use super::estimate::DEFAULT_DISTINCT;
use super::join_graph::equated_columns;
use super::join_order::{Edge, Graph, Members, Method, Probe, ProbeKey, Relation, Tree};
use super::predicate::{compared_with, is_fixed};
use super::{Optimizer, cost};
use crate::bind::IdSet;
use crate::bind::logical::{ColumnId, Joins, Logical, TableRead};
use crate::error::{Error, Result};
use crate::functions::Comparison;
use crate::plan::{
    Binding, Expr, ExprKind, HashJoin, JoinKey, JoinKind, LateralJoin, NestedLoopJoin, Node,
    RowCount,
};
use crate::stack;

/// The most columns, all equal, among which every pair is offered as a join condition.
const MAX_CLASS: usize = 8;

/// A member before it has its place in the tree. A table is read in a way that depends on that place.
enum Leaf {
    Table(TableRead),
    Built(Box<Built>),
}

/// The parts that a tree is assembled from.
struct Parts<'w> {
    graph: Graph,
    leaves: Vec<Option<Leaf>>,
    bindings: Vec<Vec<Binding>>,
    /// The expression of each of the graph's edges.
    conditions: Vec<Expr>,
    /// What is wanted of the first member.
    first: Wanted<'w>,
}

impl Parts<'_> {
    fn take_leaf(&mut self, tree: &Tree) -> Result<Leaf> {
        tree.member()
            .and_then(|member| self.leaves[member].take())
            .ok_or_else(|| Error::internal("a join member is used twice"))
    }

    fn take_table(&mut self, tree: &Tree) -> Result<TableRead> {
        match self.take_leaf(tree)? {
            Leaf::Table(read) => Ok(read),
            Leaf::Built(_) => Err(Error::internal("only a table can be looked up in")),
        }
    }
}

fn members_read(expr: &Expr, columns: &[IdSet]) -> Members {
    let mut members = 0;
    expr.walk(&mut |expr| {
        if let Some(at) =
            expr.as_column().and_then(|id| columns.iter().position(|own| own.contains(id)))
        {
            members |= 1 << at;
        }
    });
    members
}

/// The two sides of a condition that can be a hash key, and whether nulls match.
fn key_sides(condition: &Expr) -> Option<(&[Expr; 2], bool)> {
    let sides = match &condition.kind {
        ExprKind::Compare(Comparison::Eq, pair) => (&**pair, false),
        ExprKind::Not(operand) if let ExprKind::IsDistinct(pair) = &operand.kind => (&**pair, true),
        _ => return None,
    };
    (!condition.is_volatile()).then_some(sides)
}

impl Optimizer<'_> {
    pub(super) fn joins(
        &mut self,
        Joins { mut members, predicates }: Joins,
        needed: &IdSet,
        wanted: Wanted,
    ) -> Result<Built> {
        let columns: Vec<IdSet> = members.iter().map(|member| member.plan.columns()).collect();
        let mut conditions = Vec::new();
        let mut edges = Vec::new();
        let owned = members
            .iter_mut()
            .enumerate()
            .flat_map(|(at, member)| member.on.drain(..).map(move |on| (on, Some(at), None)));
        let shared = with_implied_equalities(predicates, &columns)
            .into_iter()
            .map(|(predicate, class)| (predicate, None, class));
        for (condition, owner, class) in owned.chain(shared) {
            edges.push(Edge { owner, class, ..self.edge(&condition, &columns) });
            conditions.push(condition);
        }
        let bound = members.iter().flat_map(|member| &member.bindings).map(|bound| &bound.value);
        let below = needed.and_read_by(conditions.iter().chain(bound));

        let (mut relations, mut leaves, mut bindings) = (Vec::new(), Vec::new(), Vec::new());
        for (at, member) in members.into_iter().enumerate() {
            let own = edges.iter().filter(|edge| edge.owner == Some(at)).map(|edge| edge.members);
            let requires = own
                .chain(member.bindings.iter().map(|bound| members_read(&bound.value, &columns)))
                .fold(0, |all, more| all | more);
            let lateral = !member.bindings.is_empty();
            let mut relation = Relation {
                kind: member.kind,
                lateral,
                requires: requires & !(1 << at),
                rows: 1.0,
                cost: 0.0,
                table_rows: 1.0,
                indexes: Vec::new(),
                sorted_cost: None,
            };
            leaves.push(Some(match member.plan {
                Logical::Scan(read) if !lateral => {
                    self.describe_table(&read, &conditions, wanted, &mut relation)?;
                    Leaf::Table(read)
                }
                plan => {
                    let built = self.build(plan, &below, Wanted::default())?;
                    (relation.rows, relation.cost) = (built.plan.rows, built.cost);
                    Leaf::Built(Box::new(built))
                }
            }));
            relations.push(relation);
            bindings.push(member.bindings);
        }
        self.weigh_keys(&mut edges, &conditions, &relations);
        let graph = Graph { relations, edges };
        let (tree, streams) = graph
            .best(wanted.goal, !wanted.order.is_empty())
            .ok_or_else(|| Error::internal("no join order is possible"))?;
        let first = if streams { Wanted { top: None, ..wanted } } else { Wanted::default() };
        let mut parts = Parts { graph, leaves, bindings, conditions, first };
        let built = self.assemble(&tree, &mut parts, needed)?;
        Ok(Built { sorted: built.sorted && streams, ..built })
    }

    fn edge(&self, condition: &Expr, columns: &[IdSet]) -> Edge {
        let sides = key_sides(condition)
            .map(|(pair, _)| [members_read(&pair[0], columns), members_read(&pair[1], columns)]);
        let members = members_read(condition, columns);
        let selectivity = self.selectivity([condition]);
        Edge { members, owner: None, sides, class: None, selectivity, key_space: f64::MAX }
    }

    /// An equality matches each value of the side that has fewer with one of the other's.
    fn weigh_keys(&self, edges: &mut [Edge], conditions: &[Expr], relations: &[Relation]) {
        for (edge, condition) in edges.iter_mut().zip(conditions) {
            let (Some(sides), Some((pair, _))) = (edge.sides, key_sides(condition)) else {
                continue;
            };
            let figures = |side: usize| match self.column_facts(&pair[side]) {
                Some(facts) => (facts.distinct, facts.rows),
                None if sides[side].is_power_of_two() => {
                    let rows = relations[sides[side].trailing_zeros() as usize].rows;
                    (rows, rows)
                }
                None => (DEFAULT_DISTINCT, f64::MAX),
            };
            let (a, b) = (figures(0), figures(1));
            (edge.selectivity, edge.key_space) = (1.0 / a.0.max(b.0), a.1.min(b.1));
        }
    }

    fn describe_table(
        &self,
        read: &TableRead,
        conditions: &[Expr],
        wanted: Wanted,
        relation: &mut Relation,
    ) -> Result<()> {
        let (path, rows) = self.choose_path(read, Wanted::default())?;
        relation.table_rows = self.table_rows(&read.source);
        // A table that is read whole is also locked whole, and may have grown when the plan runs.
        let least = if path.is_heap() { SMALL_TABLE / 10.0 } else { cost::INDEX_DESCENT };
        (relation.rows, relation.cost) = (rows.max(1.0), path.cost.max(least));
        let own: IdSet = read.source.ids().collect();
        if wanted.goal.is_some() && wanted.order.iter().all(|key| own.covers(&key.value)) {
            let (path, _) = self.choose_path(read, wanted)?;
            relation.sorted_cost = path.sorted.then_some(path.cost);
        }
        for index in self.usable_indexes(&read.source, &read.filters)? {
            let key = |key: &Expr| {
                let joins = |condition: &Expr| matches!(compared_with(condition, key), Some((comparison, other)) if comparison != Comparison::NotEq && !own.is_read_by(other) && !other.is_volatile());
                ProbeKey {
                    fixed: read.filters.iter().any(|filter| matches!(compared_with(filter, key), Some((Comparison::Eq, value)) if is_fixed(value))),
                    conditions: (0..conditions.len()).filter(|&at| joins(&conditions[at])).collect(),
                    distinct: self.column_facts(key).map_or(DEFAULT_DISTINCT, |facts| facts.distinct),
                }
            };
            relation.indexes.push(Probe {
                keys: index.keys.iter().map(key).collect(),
                unique: index.index.unique,
            });
        }
        Ok(())
    }

    fn assemble(&mut self, tree: &Tree, parts: &mut Parts, needed: &IdSet) -> Result<Built> {
        let Some((left, right, method)) = &tree.join else {
            return match parts.take_leaf(tree)? {
                Leaf::Table(read) => self.scan(read, needed, std::mem::take(&mut parts.first)),
                Leaf::Built(built) => self.narrow(*built, needed),
            };
        };
        let member = right.member();
        let kind = member.map_or(JoinKind::Inner, |member| parts.graph.relations[member].kind);
        let (mut on, mut afterwards) = (Vec::new(), Vec::new());
        for (at, edge) in parts.graph.applied(left.members, right.members) {
            let place = if edge.owner.is_some() || kind == JoinKind::Inner {
                &mut on
            } else {
                &mut afterwards
            };
            place.push(parts.conditions[at].take());
        }
        let bindings =
            member.map(|member| std::mem::take(&mut parts.bindings[member])).unwrap_or_default();
        let output = needed.and_read_by(&afterwards);
        let below = output.and_read_by(on.iter().chain(bindings.iter().map(|bound| &bound.value)));
        let side = |this: &mut Self, tree: &Tree, parts: &mut Parts| {
            stack::grow(|| this.assemble(tree, parts, &below))
        };

        let mut joined = match method {
            Method::ReverseLookup => {
                let (inner, read) = (side(self, right, parts)?, parts.take_table(left)?);
                self.reverse_lookup(read, inner, on, &output)?
            }
            Method::Lookup => {
                let (outer, leaf) = (side(self, left, parts)?, parts.take_leaf(right)?);
                self.lookup(kind, outer, leaf, on, bindings, &output)?
            }
            _ => {
                let (left, right) = (side(self, left, parts)?, side(self, right, parts)?);
                self.pair(kind, left, right, on, *method == Method::ReverseHash, &output)?
            }
        };
        (joined.plan.rows, joined.cost) = (tree.rows, tree.cost);
        let mut filtered = self.filter(joined, afterwards)?;
        filtered.plan.rows = tree.rows;
        Ok(filtered)
    }

    /// A hash join if some conditions can be its keys, else a nested loop. `reverse` makes the left
    /// side the one that a hash join builds.
    fn pair(
        &mut self,
        kind: JoinKind,
        left: Built,
        right: Built,
        on: Vec<Expr>,
        reverse: bool,
        needed: &IdSet,
    ) -> Result<Built> {
        let (kind, left, right) = match (reverse, kind) {
            (false, _) => (kind, left, right),
            (true, JoinKind::Left) => (JoinKind::Right, right, left),
            (true, JoinKind::Semi) => (JoinKind::RightSemi, right, left),
            (true, JoinKind::Anti) => (JoinKind::RightAnti, right, left),
            (true, _) => (kind, right, left),
        };
        let [left_columns, right_columns] =
            [&left, &right].map(|side| side.columns.iter().copied().collect::<IdSet>());
        let (mut keys, mut rest) = (Vec::new(), Vec::new());
        for condition in on {
            let reads_only =
                |side: &Expr, columns: &IdSet| side.reads_columns() && columns.covers(side);
            let key = key_sides(&condition).and_then(|([a, b], nulls_match)| {
                let (a, b) = [(a, b), (b, a)]
                    .into_iter()
                    .find(|(a, b)| reads_only(a, &left_columns) && reads_only(b, &right_columns))?;
                Some(JoinKey { left: a.clone(), right: b.clone(), nulls_match })
            });
            match key {
                Some(key) => keys.push(key),
                None => rest.push(condition),
            }
        }
        for key in &mut keys {
            self.lower(&mut key.left, &left.columns)?;
            self.lower(&mut key.right, &right.columns)?;
        }
        let condition = self.lower_all(rest, &[&left.columns[..], &right.columns].concat())?;
        let (output, columns) = output(kind, &left.columns, &right.columns, needed);
        let (rows, cost) = (
            left.plan.rows.max(right.plan.rows),
            left.cost + right.cost + right.plan.rows * cost::HASH_BUILD,
        );
        let (left, right) = (left.plan, right.plan);
        let node = match keys.is_empty() {
            true => Node::NestedLoopJoin(Box::new(NestedLoopJoin {
                kind,
                left,
                right,
                condition,
                output,
            })),
            false => {
                Node::HashJoin(Box::new(HashJoin { kind, left, right, keys, condition, output }))
            }
        };
        Ok(self.step(node, columns, rows, cost))
    }

    /// Runs a table's scan, or a lateral member, for each row of `outer`.
    fn lookup(
        &mut self,
        kind: JoinKind,
        outer: Built,
        inner: Leaf,
        mut on: Vec<Expr>,
        mut bindings: Vec<Binding>,
        needed: &IdSet,
    ) -> Result<Built> {
        let passed: IdSet = outer.columns.iter().copied().collect();
        for condition in &mut on {
            condition.rewrite(&mut |expr| {
                if expr.as_column().is_some_and(|id| passed.contains(id)) {
                    expr.kind =
                        ExprKind::Outer(match bindings.iter().find(|bound| bound.value == *expr) {
                            Some(bound) => bound.slot,
                            None => bindings.push_mut(self.arena.new_binding(expr.clone())).slot,
                        });
                }
            });
        }
        let inner = match inner {
            Leaf::Built(built) => self.filter(*built, on)?,
            Leaf::Table(mut read) => {
                read.filters.extend(on);
                let one = RowCount {
                    limit: Some(Expr::literal(crate::types::Value::Int8(1))),
                    offset: None,
                };
                let top = Some(&one).filter(|_| matches!(kind, JoinKind::Semi | JoinKind::Anti));
                self.scan(read, needed, Wanted { top, ..Wanted::default() })?
            }
        };
        self.lateral(kind, outer, inner, bindings, None, needed)
    }

    /// A semi join as an inner join that starts from the distinct keys of its right side.
    fn reverse_lookup(
        &mut self,
        read: TableRead,
        right: Built,
        mut on: Vec<Expr>,
        needed: &IdSet,
    ) -> Result<Built> {
        let right_columns: IdSet = right.columns.iter().copied().collect();
        let (mut keys, mut values) = (Vec::new(), Vec::new());
        for condition in &mut on {
            let test = match &mut condition.kind {
                ExprKind::Not(operand) => &mut operand.kind,
                test => test,
            };
            let (ExprKind::Compare(_, pair) | ExprKind::IsDistinct(pair)) = test else {
                return Err(Error::internal("a semi join's condition is not a key"));
            };
            for side in pair.iter_mut().filter(|side| right_columns.is_read_by(side)) {
                keys.push(self.arena.new_column(side.ty));
                values.push(std::mem::replace(side, self.arena.column(keys[keys.len() - 1])));
            }
        }
        let right = self.compute(right, keys.clone(), values)?;
        let distinct = self.deduplicate(right, &keys, false)?;
        let joined =
            self.lookup(JoinKind::Inner, distinct, Leaf::Table(read), on, Vec::new(), needed)?;
        Ok(Built { sorted: false, ..joined })
    }

    fn lateral(
        &mut self,
        kind: JoinKind,
        left: Built,
        right: Built,
        mut bindings: Vec<Binding>,
        top: Option<RowCount>,
        needed: &IdSet,
    ) -> Result<Built> {
        bindings.iter_mut().try_for_each(|bound| self.lower(&mut bound.value, &left.columns))?;
        let (output, columns) = output(kind, &left.columns, &right.columns, needed);
        let (rows, cost, sorted) = (
            left.plan.rows * right.plan.rows,
            left.cost + left.plan.rows * right.cost,
            left.sorted,
        );
        let join = LateralJoin { kind, left: left.plan, right: right.plan, bindings, output, top };
        Ok(Built { sorted, ..self.step(Node::LateralJoin(Box::new(join)), columns, rows, cost) })
    }

    pub(super) fn full_join(
        &mut self,
        left: Logical,
        right: Logical,
        on: Vec<Expr>,
        needed: &IdSet,
    ) -> Result<Built> {
        let below = needed.and_read_by(&on);
        let left = self.build(left, &below, Wanted::default())?;
        let right = self.build(right, &below, Wanted::default())?;
        let (left, right) = (self.narrow(left, &below)?, self.narrow(right, &below)?);
        let reverse = left.plan.rows < right.plan.rows;
        self.pair(JoinKind::Full, left, right, on, reverse, needed)
    }

    /// Locks the rows that `input` chose, one at a time, and yields them as they now are.
    pub(super) fn relock(
        &mut self,
        input: Logical,
        read: TableRead,
        needed: &IdSet,
        wanted: Wanted,
    ) -> Result<Built> {
        let (own, row_id) = (read.source.ids(), read.source.row_id());
        let below: IdSet = needed.iter().filter(|id| !own.contains(id)).chain([row_id]).collect();
        let input = self.build(input, &below, Wanted { top: None, ..wanted })?;
        let input = self.narrow(input, &below)?;
        let binding = self.arena.new_binding(self.arena.column(row_id));
        let fresh: IdSet = needed.iter().filter(|&id| id != row_id).collect();
        let row =
            self.fetch(read, Expr::new(ExprKind::Outer(binding.slot), binding.value.ty), &fresh)?;
        let top = wanted.top.filter(|_| wanted.order.is_empty()).cloned();
        self.lateral(JoinKind::Inner, input, row, vec![binding], top, needed)
    }
}

/// The needed columns that a join can yield: their positions among both sides', and their ids.
fn output(
    kind: JoinKind,
    left: &[ColumnId],
    right: &[ColumnId],
    needed: &IdSet,
) -> (Vec<usize>, Vec<ColumnId>) {
    let visible = match kind {
        JoinKind::Semi | JoinKind::Anti => 0..left.len(),
        JoinKind::RightSemi | JoinKind::RightAnti => left.len()..left.len() + right.len(),
        _ => 0..left.len() + right.len(),
    };
    left.iter()
        .chain(right)
        .copied()
        .enumerate()
        .filter(|(at, id)| visible.contains(at) && needed.contains(*id))
        .unzip()
}

/// Replaces `a = b AND b = c` by an equality for each pair of the three, so that any two of their
/// members can be joined first. Gives each predicate the number of such a class, if it is in one.
fn with_implied_equalities(predicates: Vec<Expr>, columns: &[IdSet]) -> Vec<(Expr, Option<usize>)> {
    let mut classes: Vec<Vec<Expr>> = Vec::new();
    for pair in predicates.iter().filter_map(equated_columns) {
        let touched =
            classes.extract_if(.., |class| pair.iter().any(|column| class.contains(column)));
        let mut class: Vec<Expr> = touched.flatten().collect();
        for column in pair {
            if !class.contains(column) {
                class.push(column.clone());
            }
        }
        classes.push(class);
    }
    let member_count = |class: &[Expr]| {
        class.iter().fold(0, |all, column| all | members_read(column, columns)).count_ones()
    };
    classes.retain(|class| {
        (3..=MAX_CLASS).contains(&class.len()) && member_count(class) as usize == class.len()
    });
    classes.truncate(Members::BITS as usize);
    let is_replaced = |predicate: &Expr| {
        equated_columns(predicate)
            .is_some_and(|[column, _]| classes.iter().any(|class| class.contains(column)))
    };
    let mut all: Vec<_> = predicates
        .into_iter()
        .filter(|predicate| !is_replaced(predicate))
        .map(|predicate| (predicate, None))
        .collect();
    for (number, class) in classes.iter().enumerate() {
        for (at, a) in class.iter().enumerate() {
            all.extend(
                class[..at]
                    .iter()
                    .map(|b| (Expr::compare(Comparison::Eq, b.clone(), a.clone()), Some(number))),
            );
        }
    }
    all
}
