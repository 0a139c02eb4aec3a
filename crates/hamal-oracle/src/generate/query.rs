//! Queries.

use super::source::{Source, numbered};
use super::templates::{AGGREGATES, OUTERMOST_AGGREGATES};
use super::types::Type;
use super::{Generator, Kind, Term, list};

const DIRECTIONS: &[&str] = &["", "", " DESC", " NULLS FIRST", " DESC NULLS LAST"];

/// The text of a query whose columns are named `a0`, `a1`…, and their types.
type Query = (String, Vec<Type>);

fn select(keyword: &str, columns: &[Term], rest: &str) -> Query {
    let named: Vec<_> = columns
        .iter()
        .enumerate()
        .map(|(index, term)| format!("{} AS a{index}", term.sql))
        .collect();
    (format!("{keyword} {} {rest}", named.join(", ")), columns.iter().map(|term| term.ty).collect())
}

impl Generator {
    pub(super) fn query_statement(&mut self) {
        let (kind, sql) = match self.shape.u32(..100) {
            0..15 => (Kind::OrderedQuery, self.top_rows()),
            15..25 => (Kind::Query, self.windows()),
            25..33 => (Kind::Query, self.statistics()),
            33..40 => (Kind::Query, self.common_table()),
            40..48 => {
                let source = self.table_or_pair();
                (Kind::Query, self.select_from(source, &[]).0)
            }
            48..60 => (Kind::OrderedQuery, self.sorted(&[], 1).0),
            _ => (Kind::Query, self.subquery(&[], 2).0),
        };
        self.emit(kind, sql);
    }

    /// A query that may refer to `outer`.
    pub(super) fn subquery(&mut self, outer: &[Term], depth: u32) -> Query {
        match self.shape.u32(..10) {
            0 => self.sorted(outer, depth),
            1 => self.set_operation(outer, depth),
            _ => {
                let source = self.joins(depth);
                self.select_from(source, outer)
            }
        }
    }

    /// `FROM` and perhaps `WHERE`.
    fn filtered(&mut self, (from, scope): &Source, outer: &[Term]) -> String {
        let filter = self.maybe(70, |generator| match outer {
            [] => format!(" WHERE {}", generator.condition(scope, 2)),
            _ => format!(" WHERE {}", generator.join_condition(outer, scope)),
        });
        format!("FROM {from}{filter}")
    }

    fn select_from(&mut self, source: Source, outer: &[Term]) -> Query {
        let (rest, scope) = (self.filtered(&source, outer), &source.1);
        match self.shape.u32(..10) {
            0..3 => self.grouped(&rest, scope),
            3 => {
                select("SELECT DISTINCT", &self.some(3, |generator| generator.key(scope, 1)), &rest)
            }
            _ => select("SELECT", &self.some(4, |generator| generator.term(scope, 2)), &rest),
        }
    }

    fn aggregate(&mut self, scope: &[Term]) -> Term {
        let key = self.key(scope, 1);
        let (call, ty) = if key.ty.has_extremes() && key.ty != Type::Char && self.chance(30) {
            (format!("{}({})", self.pick(&["min", "max"]), key.sql), key.ty)
        } else {
            let (template, ty) = self.pick(AGGREGATES);
            (self.fill(template, scope, 1), ty)
        };
        let filter = self
            .maybe(12, |generator| format!(" FILTER (WHERE {})", generator.condition(scope, 0)));
        Term { sql: call + &filter, ty }
    }

    fn grouped(&mut self, rest: &str, scope: &[Term]) -> Query {
        let column = |generator: &mut Self| {
            let Term { sql, ty } = generator.pick(scope);
            Term { sql: ty.canonical(&sql), ty }
        };
        let keys = if self.chance(75) { self.some(2, column) } else { Vec::new() };
        let group_by = match self.shape.u32(..10) {
            _ if keys.is_empty() => String::new(),
            0 => format!(" GROUP BY ROLLUP ({})", list(&keys)),
            1 => format!(" GROUP BY CUBE ({})", list(&keys)),
            _ => format!(" GROUP BY {}", list(&keys)),
        };
        let having = self.maybe(25, |generator| {
            let Term { sql, ty } = generator.aggregate(scope);
            format!(
                " HAVING {sql} {} {}",
                generator.comparison(),
                generator.counterpart(&[], ty, 0)
            )
        });
        let columns = [keys, self.some(3, |generator| generator.aggregate(scope))].concat();
        select("SELECT", &columns, &format!("{rest}{group_by}{having}"))
    }

    fn limit(&mut self) -> String {
        let (limit, offset) = (self.constants.u32(..8), self.constants.u32(..4));
        self.pick(&[
            String::new(),
            format!(" LIMIT {limit}"),
            format!(" LIMIT {limit} OFFSET {offset}"),
        ])
    }

    /// Sorts by every column, so that any limit keeps known rows.
    fn sorted(&mut self, outer: &[Term], depth: u32) -> Query {
        let source = self.joins(depth);
        let (rest, columns) =
            (self.filtered(&source, outer), self.some(3, |generator| generator.key(&source.1, 1)));
        let order: Vec<_> =
            (0..columns.len()).map(|index| format!("a{index}{}", self.pick(DIRECTIONS))).collect();
        let keyword =
            self.pick(&["SELECT", "SELECT", "SELECT DISTINCT", "SELECT DISTINCT ON (a0)"]);
        select(keyword, &columns, &format!("{rest} ORDER BY {}{}", order.join(", "), self.limit()))
    }

    fn set_operation(&mut self, outer: &[Term], depth: u32) -> Query {
        let types = self.some(2, Self::any_type);
        let [left, right] = [(); 2].map(|()| {
            let source = self.joins(depth.min(1));
            let column =
                |&ty: &Type| Term { sql: ty.canonical(&self.expression(&source.1, ty, 1)), ty };
            let columns: Vec<_> = types.iter().map(column).collect();
            select("SELECT", &columns, &self.filtered(&source, outer)).0
        });
        let (operator, all) =
            (self.pick(&["UNION", "UNION", "INTERSECT", "EXCEPT"]), self.pick(&["", " ALL"]));
        (format!("{left} {operator}{all} {right}"), types)
    }

    /// Sorts one table by bare columns, as an index could.
    fn top_rows(&mut self) -> String {
        let source = self.table();
        let keys =
            self.some(2, |generator| generator.pick(&source.1).sql + generator.pick(DIRECTIONS));
        let (rest, id) = (self.filtered(&source, &[]), &source.1[0].sql);
        format!(
            "SELECT * {rest} ORDER BY {}, {id}{}{}",
            keys.join(", "),
            self.pick(&["", " DESC"]),
            self.limit()
        )
    }

    fn common_table(&mut self) -> String {
        let (query, types) = if self.chance(25) {
            let (table, columns) = self.small_table();
            let (id, step) = (&columns[0].sql, self.expression(&columns, Type::Int, 1));
            let union = self.pick(&["UNION", "UNION ALL"]);
            let recursion = format!(
                "SELECT {step}, w.a1 + 1 FROM w JOIN {table} ON {id} = w.a0 WHERE w.a1 < 6"
            );
            (format!("SELECT 1 AS a0, 0 AS a1 {union} {recursion}"), vec![Type::Int; 2])
        } else {
            let source = self.small_table();
            self.select_from(source, &[])
        };
        let (first, second) = (numbered("x", &types), numbered("y", &types));
        let source = match self.chance(50) {
            true => ("w AS x".to_owned(), first),
            false => {
                let on = self.join_condition(&first, &second);
                (format!("w AS x LEFT JOIN w AS y ON {on}"), [first, second].concat())
            }
        };
        format!("WITH RECURSIVE w AS ({query}) {}", self.select_from(source, &[]).0)
    }

    /// Aggregates with long results, and those that need their rows in order.
    fn statistics(&mut self) -> String {
        let source = self.table();
        let (scope, id) = (&source.1, &source.1[0].sql);
        let ordered = [
            "array_agg(<int8>",
            "string_agg(<text>, <text>",
            "jsonb_agg(<any>",
            "stddev(<int4> / 3::float8",
            "sum(<int8>::float4",
        ];
        let calls = self.some(3, |generator| {
            let template = match generator.chance(30) {
                true => format!("{} ORDER BY {id} DESC)", generator.pick(&ordered)),
                false => generator.pick(OUTERMOST_AGGREGATES).to_owned(),
            };
            generator.fill(&template, scope, 1)
        });
        let group_by =
            self.maybe(50, |generator| format!(" GROUP BY {}", generator.pick(scope).sql));
        format!("SELECT {} {}{group_by}", calls.join(", "), self.filtered(&source, &[]))
    }

    fn windows(&mut self) -> String {
        let source = self.small_table();
        let calls = self.some(3, |generator| generator.window(&source.1));
        format!("SELECT {}, {} {}", source.1[0].sql, calls.join(", "), self.filtered(&source, &[]))
    }

    fn window(&mut self, scope: &[Term]) -> String {
        let partition =
            self.maybe(50, |generator| format!("PARTITION BY {} ", generator.pick(scope).sql));
        let (key, direction) = (self.pick(scope), self.pick(DIRECTIONS));
        // What counts single rows needs a total order. What counts peers does not.
        let total = self.chance(50);
        let order = format!(
            "{}{direction}{}",
            key.sql,
            if total { format!(", {}", scope[0].sql) } else { String::new() }
        );
        let by_rows = [
            "row_number()",
            "ntile(3)",
            "lag(<any>)",
            "lead(<int4>, 2, <int4>)",
            "first_value(<any>)",
            "last_value(<text>)",
            "nth_value(<int4>, 2)",
            "array_agg(<int4>)",
        ];
        let call = match self.shape.u32(..10) {
            0..2 => {
                self.pick(&["rank()", "dense_rank()", "percent_rank()", "cume_dist()"]).to_owned()
            }
            2..6 if total => {
                let template = self.pick(&by_rows);
                self.fill(template, scope, 0)
            }
            _ => self.aggregate(scope).sql,
        };
        let frame = self.maybe(60, |generator| {
            let by_value = matches!(key.ty, Type::Small | Type::Int | Type::Big | Type::Numeric)
                && generator.chance(60);
            generator.frame(if total {
                "ROWS"
            } else if by_value {
                "RANGE"
            } else {
                "GROUPS"
            })
        });
        format!("{call} OVER ({partition}ORDER BY {order}{frame})")
    }

    fn frame(&mut self, unit: &str) -> String {
        let bounds = [
            "UNBOUNDED PRECEDING",
            "2 PRECEDING",
            "1 PRECEDING",
            "CURRENT ROW",
            "1 FOLLOWING",
            "3 FOLLOWING",
            "UNBOUNDED FOLLOWING",
        ];
        let start = self.shape.usize(..bounds.len() - 1);
        let end = self.shape.usize(start.max(1)..bounds.len());
        let exclusion =
            self.pick(&["", "", "", " EXCLUDE CURRENT ROW", " EXCLUDE GROUP", " EXCLUDE TIES"]);
        format!(" {unit} BETWEEN {} AND {}{exclusion}", bounds[start], bounds[end])
    }
}
