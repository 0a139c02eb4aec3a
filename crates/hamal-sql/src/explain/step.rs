//! The title and the details of each kind of step.

use std::ops::Bound;

use super::expr::{list, shortened, sort_keys};
use super::{Block, Writer};
use crate::catalog::KeySource;
use crate::plan::{
    Access, Aggregate, ConflictAction, Direction, Expr, IndexAccess, JoinKey, JoinKind, KeyRange,
    LockWait, Node, Plan, RowLock, Scan, ScanColumn, SetOperation, Window, WindowFunction, Write,
    WriteKind,
};

impl Block {
    fn detail(&mut self, label: &str, text: impl Into<Option<String>>) {
        self.details.extend(
            text.into().filter(|text| !text.is_empty()).map(|text| format!("{label}: {text}")),
        );
    }
}

fn picked(columns: &[String], positions: &[usize]) -> Vec<String> {
    positions.iter().map(|&at| columns[at].clone()).collect()
}

fn numbered(name: &str, count: usize) -> Vec<String> {
    (1..=count).map(|number| format!("{name}{number}")).collect()
}

/// `Hash Left Join`, or `Nested Loop` with nothing after it for an inner join.
fn join_title(method: &str, kind: JoinKind) -> String {
    let kind = match kind {
        JoinKind::Inner if method == "Nested Loop" => return method.to_owned(),
        JoinKind::Inner => "",
        JoinKind::Left => "Left ",
        JoinKind::Right => "Right ",
        JoinKind::Full => "Full ",
        JoinKind::Semi => "Semi ",
        JoinKind::Anti => "Anti ",
        JoinKind::RightSemi => "Right Semi ",
        JoinKind::RightAnti => "Right Anti ",
    };
    format!("{method} {kind}Join")
}

impl Writer<'_> {
    /// The block of a step, and the names of the columns that its expressions read.
    pub(super) fn describe(&mut self, plan: &Plan) -> (Block, Vec<String>) {
        match &plan.node {
            Node::Scan(scan) => return self.scan(scan, plan.types.len()),
            Node::Project { input, exprs } => {
                let mut block = self.block(input);
                let columns =
                    exprs.iter().map(|expr| shortened(self.expr(expr, &block.columns))).collect();
                let read = std::mem::replace(&mut block.columns, columns);
                return (block, read);
            }
            Node::With { ctes, body } => {
                let mut definitions = Vec::new();
                for cte in ctes {
                    let block = self.block(&cte.plan);
                    self.ctes[cte.id.0] = cte.name.clone();
                    definitions.push((Some(format!("CTE {}", cte.name)), block));
                }
                let mut block = self.block(body);
                block.children.splice(0..0, definitions);
                return (block, Vec::new());
            }
            _ => {}
        }
        let mut block = Block::default();
        for input in plan.inputs() {
            if let (Node::LateralJoin(join), [(_, left)]) = (&plan.node, &block.children[..]) {
                self.bind(&join.bindings, &left.columns);
            }
            block.children.push((None, self.block(input)));
        }
        let read: Vec<String> = match &plan.node {
            Node::Write(write) if write.kind.exprs().next().is_some() => {
                let row = |name: &str| {
                    write
                        .table
                        .columns
                        .iter()
                        .map(|column| format!("{name}.{}", column.name))
                        .collect::<Vec<_>>()
                };
                [row(&write.table.name), row("excluded")].concat()
            }
            _ => {
                block.children.iter().take(2).flat_map(|(_, child)| child.columns.clone()).collect()
            }
        };
        block.columns = read.iter().take(plan.types.len()).cloned().collect();
        block.title = self.title_and_details(plan, &read, &mut block);
        (block, read)
    }

    /// Adds a step's details to its block, names its columns where they are not its input's, and
    /// returns its title.
    fn title_and_details(&mut self, plan: &Plan, read: &[String], block: &mut Block) -> String {
        let text = |expr: &Option<Expr>| expr.as_ref().map(|expr| self.expr(expr, read));
        let title = match &plan.node {
            Node::Values(rows) if let [row] = &rows[..] => {
                block.columns = row.iter().map(|value| shortened(self.expr(value, read))).collect();
                "Result"
            }
            Node::Values(rows) => {
                block.columns = numbered("column", plan.types.len());
                block.detail("One-Time Filter", rows.is_empty().then(|| "false".to_owned()));
                if rows.is_empty() { "Result" } else { "Values Scan" }
            }
            Node::Filter { predicate, .. } => {
                block.detail("Cond", self.expr(predicate, read));
                "Filter"
            }
            Node::Expand { calls, ordinality, .. } => {
                let columns = calls
                    .iter()
                    .flat_map(|call| call.function.columns())
                    .map(|(name, _)| name.to_owned());
                block.columns.extend(columns.chain(ordinality.then(|| "ordinality".to_owned())));
                block.children.retain(|(_, input)| {
                    !input.title.starts_with("Result")
                        || !input.children.is_empty()
                        || !input.details.is_empty()
                });
                return format!(
                    "Function Scan on {}",
                    list(calls.iter().map(|call| call.function.name().to_owned()), ", ")
                );
            }
            Node::HashJoin(join) => {
                let right = &read[join.left.types.len()..];
                let key = |key: &JoinKey| {
                    let symbol = if key.nulls_match { "IS NOT DISTINCT FROM" } else { "=" };
                    format!(
                        "({} {symbol} {})",
                        self.expr(&key.left, read),
                        self.expr(&key.right, right)
                    )
                };
                block.detail("Hash Cond", list(join.keys.iter().map(key), " AND "));
                block.detail("Join Filter", text(&join.condition));
                block.columns = picked(read, &join.output);
                return join_title("Hash", join.kind);
            }
            Node::NestedLoopJoin(join) => {
                block.detail("Join Filter", text(&join.condition));
                block.columns = picked(read, &join.output);
                return join_title("Nested Loop", join.kind);
            }
            Node::LateralJoin(join) => {
                block.columns = picked(read, &join.output);
                return join_title("Nested Loop", join.kind);
            }
            Node::Aggregate(aggregate) => self.aggregate(aggregate, read, block),
            Node::Window(window) => self.window(window, read, block),
            Node::Sort { keys, top, .. } => {
                block.detail("Sort Key", sort_keys(keys, read));
                if top.is_some() { "Top-N Sort" } else { "Sort" }
            }
            Node::Distinct { keys, sorted, .. } => {
                block.detail("Group Key", list(picked(read, keys).into_iter(), ", "));
                if *sorted { "Unique" } else { "HashAggregate" }
            }
            Node::SetOperation { kind, all, .. } => {
                let kind = if *kind == SetOperation::Intersect { "Intersect" } else { "Except" };
                return format!("HashSetOp {kind}{}", if *all { " All" } else { "" });
            }
            Node::CteScan(id) => {
                block.columns = numbered(&format!("{}.column", self.ctes[id.0]), plan.types.len());
                return format!("CTE Scan on {}", self.ctes[id.0]);
            }
            Node::WorkTable(_) => {
                block.columns = numbered("work.column", plan.types.len());
                "WorkTable Scan"
            }
            Node::Write(write) => return self.write(write, read, block),
            Node::Limit { .. } => "Limit",
            Node::Append(_) | Node::Recursive { .. } => {
                // A constant in the first input does not name the column of them all.
                let is_name =
                    |name: &String| name.starts_with(char::is_alphabetic) && name != "NULL";
                if !block.columns.iter().all(is_name) {
                    block.columns = numbered("column", plan.types.len());
                }
                if matches!(plan.node, Node::Append(_)) { "Append" } else { "Recursive Union" }
            }
            Node::Materialize(_) => "Materialize",

            Node::Scan(_) | Node::Project { .. } | Node::With { .. } => "",
        };
        title.to_owned()
    }

    fn aggregate(&self, aggregate: &Aggregate, read: &[String], block: &mut Block) -> &'static str {
        let keys: Vec<String> =
            aggregate.keys.iter().map(|key| shortened(self.expr(key, read))).collect();
        match &aggregate.grouping_sets {
            Some(sets) => block.detail(
                "Group Keys",
                list(sets.iter().map(|set| format!("({})", picked(&keys, set).join(", "))), ", "),
            ),
            None => block.detail("Group Key", list(keys.iter().cloned(), ", ")),
        }
        let calls = aggregate.calls.iter().map(|call| shortened(self.aggregate_call(call, read)));
        block.columns = keys
            .into_iter()
            .chain(calls)
            .chain(aggregate.grouping_sets.iter().map(|_| "set".to_owned()))
            .collect();
        if aggregate.keys.is_empty() { "Aggregate" } else { "HashAggregate" }
    }

    fn window(&self, window: &Window, read: &[String], block: &mut Block) -> &'static str {
        block.detail("Partition Key", list(picked(read, &window.partition_by).into_iter(), ", "));
        block.columns.extend(window.calls.iter().map(|call| {
            let name = match &call.function {
                WindowFunction::RowNumber => "row_number",
                WindowFunction::Rank => "rank",
                WindowFunction::DenseRank => "dense_rank",
                WindowFunction::PercentRank => "percent_rank",
                WindowFunction::CumeDist => "cume_dist",
                WindowFunction::Ntile => "ntile",
                WindowFunction::Lag => "lag",
                WindowFunction::Lead => "lead",
                WindowFunction::FirstValue => "first_value",
                WindowFunction::LastValue => "last_value",
                WindowFunction::NthValue => "nth_value",
                WindowFunction::Aggregate(function) => function.name(),
            };
            shortened(format!("{name}({}) OVER (?)", self.exprs(&call.args, ", ", read)))
        }));
        "WindowAgg"
    }

    fn write(&self, write: &Write, read: &[String], block: &mut Block) -> String {
        let table = &write.table;
        let returned = write
            .returning
            .iter()
            .flatten()
            .map(|&at| format!("{}.{}", table.name, table.columns[at].name));
        let carried =
            block.children.first().map(|(_, input)| picked(&input.columns, &write.carried));
        block.columns = returned.chain(carried.unwrap_or_default()).collect();
        if let WriteKind::Insert(Some(conflict)) = &write.kind {
            let (action, filter) = match &conflict.action {
                ConflictAction::Nothing => ("NOTHING", None),
                ConflictAction::Update(update) => ("UPDATE", update.filter.as_ref()),
            };
            block.detail("Conflict Resolution", action.to_owned());
            block.detail(
                "Conflict Arbiter Indexes",
                list(conflict.arbiters.iter().map(|&at| table.indexes[at].name.clone()), ", "),
            );
            block.detail("Conflict Filter", filter.map(|filter| self.expr(filter, read)));
        }
        let verb = match write.kind {
            WriteKind::Insert(_) => "Insert",
            WriteKind::Update(_) => "Update",
            WriteKind::Delete => "Delete",
        };
        format!("{verb} on {}", table.name)
    }

    fn scan(&self, scan: &Scan, yielded: usize) -> (Block, Vec<String>) {
        let name = |column: &ScanColumn| match column {
            ScanColumn::Column(at) => self.column_name(scan, *at),
            ScanColumn::RowId => format!("{}.ctid", scan.alias),
        };
        let mut read: Vec<String> = scan.columns.iter().map(name).collect();
        if matches!(scan.access, Access::Row(_)) {
            read.push(format!("changed({})", scan.alias));
        }
        let mut block = Block { columns: read[..yielded].to_vec(), ..Block::default() };
        let index_name = |access: &IndexAccess| scan.table.indexes[access.index].name.clone();
        let method = match &scan.access {
            Access::Heap => "Seq Scan".to_owned(),
            Access::Row(_) => "Row Fetch".to_owned(),
            Access::Index(access) if access.direction == Direction::Backward => {
                format!("Index Scan Backward using {}", index_name(access))
            }
            Access::Index(access) => format!("Index Scan using {}", index_name(access)),
            Access::IndexUnion(accesses) => {
                format!("Index Union Scan using {}", list(accesses.iter().map(index_name), ", "))
            }
        };
        let alias =
            if scan.alias == scan.table.name { String::new() } else { format!(" {}", scan.alias) };
        block.title = format!("{method} on {}{alias}", scan.table.name);
        for access in scan.access.indexes() {
            block.detail(
                "Index Cond",
                list(access.ranges.iter().map(|range| self.range(scan, access, range)), " OR "),
            );
        }
        block.detail("Filter", scan.filter.as_ref().map(|filter| self.expr(filter, &read)));
        block.detail("Lock", lock_name(scan.lock));
        (block, read)
    }

    /// Qualified only if the statement has other tables.
    fn column_name(&self, scan: &Scan, position: usize) -> String {
        let name = &scan.table.columns[position].name;
        let is_alone = self.program.tables.len() == 1
            && scan.alias == scan.table.name
            && !self.options.verbose;
        if is_alone { name.clone() } else { format!("{}.{name}", scan.alias) }
    }

    fn range(&self, scan: &Scan, access: &IndexAccess, range: &KeyRange) -> String {
        let keys = &scan.table.indexes[access.index].keys;
        let key = |at: usize| match &keys[at].source {
            KeySource::Column(position) => self.column_name(scan, *position),
            KeySource::Expression(text) => text.clone(),
        };
        let equal = range.equal.iter().enumerate().map(|(at, value)| match value {
            None => format!("({} IS NULL)", key(at)),
            Some(array) if array.ty.is_array() != keys[at].ty.is_array() => {
                format!("({} = ANY ({}))", key(at), self.expr(array, &[]))
            }
            Some(value) => format!("({} = {})", key(at), self.expr(value, &[])),
        });
        let bounds =
            [(&range.low, ">"), (&range.high, "<")].into_iter().filter_map(|(bound, symbol)| {
                match bound {
                    Bound::Included(value) => Some(format!(
                        "({} {symbol}= {})",
                        key(range.equal.len()),
                        self.expr(value, &[])
                    )),
                    Bound::Excluded(value) => Some(format!(
                        "({} {symbol} {})",
                        key(range.equal.len()),
                        self.expr(value, &[])
                    )),
                    Bound::Unbounded => None,
                }
            });
        let terms: Vec<String> = equal.chain(bounds).collect();
        if terms.len() > 1 { format!("({})", terms.join(" AND ")) } else { terms.concat() }
    }
}

fn lock_name(lock: RowLock) -> Option<String> {
    let (mode, wait) = match lock {
        RowLock::Read | RowLock::Unlocked => return None,
        RowLock::Shared(wait) => ("shared", wait),
        RowLock::Exclusive(wait) => ("exclusive", wait),
    };
    Some(match wait {
        LockWait::Wait => mode.to_owned(),
        LockWait::Skip => format!("{mode}, skip locked"),
        LockWait::Fail => format!("{mode}, no wait"),
    })
}
