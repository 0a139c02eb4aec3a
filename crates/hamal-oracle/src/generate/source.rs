//! What follows `FROM`: tables, subqueries, functions, and joins of them.

use super::types::Type;
use super::{Generator, Term};

/// The text of a `FROM` item, and the columns that it brings into scope.
pub(super) type Source = (String, Vec<Term>);

/// The columns `a0`, `a1`… of a relation, which is how the generator names computed columns.
pub(super) fn numbered(alias: &str, types: &[Type]) -> Vec<Term> {
    types
        .iter()
        .enumerate()
        .map(|(index, &ty)| Term { sql: format!("{alias}.a{index}"), ty })
        .collect()
}

impl Generator {
    fn table_at(&mut self, index: usize) -> Source {
        let alias = self.alias();
        (format!("{} AS {alias}", self.tables[index].name), self.tables[index].terms(&alias))
    }

    /// Any table. Its first column is its unique `id`.
    pub(super) fn table(&mut self) -> Source {
        let index = self.shape.usize(..self.tables.len());
        self.table_at(index)
    }

    /// Any table but the first, which may be too large to scan for each row of another.
    pub(super) fn small_table(&mut self) -> Source {
        let index = self.shape.usize(1..self.tables.len());
        self.table_at(index)
    }

    /// A relation that may refer to `lateral`.
    fn relation(&mut self, lateral: &[Term], depth: u32) -> Source {
        let (text, types) = match self.shape.u32(..100) {
            0..18 if depth > 0 => {
                let (query, types) = self.subquery(lateral, depth - 1);
                (format!("({query})"), types)
            }
            18..21 => (self.fill("generate_series(1, <int4> % 4)", lateral, 0), vec![Type::Int]),
            21..24 => (
                self.fill("unnest(<int4[]>) WITH ORDINALITY", lateral, 0),
                vec![Type::Int, Type::Big],
            ),
            24..28 => {
                let rows = self.some(3, |generator| generator.fill("(<int4>, <text>)", lateral, 0));
                (format!("(VALUES {})", rows.join(", ")), vec![Type::Int, Type::Text])
            }
            _ => return self.small_table(),
        };
        let alias = self.alias();
        let names: Vec<_> = (0..types.len()).map(|index| format!("a{index}")).collect();
        let keyword = if lateral.is_empty() { "" } else { "LATERAL " };
        (format!("{keyword}{text} AS {alias} ({})", names.join(", ")), numbered(&alias, &types))
    }

    /// An equality between a column of each side, where their types allow one.
    fn equality(&mut self, left: &[Term], right: &[Term]) -> String {
        let pairs = left.iter().flat_map(|a| right.iter().map(move |b| (a, b)));
        let pairs: Vec<_> = pairs.filter(|(a, b)| a.ty.comparable().contains(&b.ty)).collect();
        if pairs.is_empty() {
            return "true".to_owned();
        }
        let (a, b) = self.pick(&pairs);
        format!("{} = {}", a.sql, b.sql)
    }

    pub(super) fn join_condition(&mut self, left: &[Term], right: &[Term]) -> String {
        let both = [left, right].concat();
        match self.shape.u32(..10) {
            0 => self.condition(&both, 1),
            1 => format!("{} AND {}", self.equality(left, right), self.equality(left, right)),
            2 | 3 => format!("{} AND {}", self.equality(left, right), self.condition(&both, 1)),
            _ => self.equality(left, right),
        }
    }

    /// Joins up to three relations.
    pub(super) fn joins(&mut self, depth: u32) -> Source {
        let (mut text, mut scope) = self.relation(&[], depth);
        for _ in 0..self.pick(&[0, 0, 1, 1, 1, 2]) {
            let kind = self.pick(&["INNER", "INNER", "LEFT", "LEFT", "RIGHT", "FULL"]);
            let lateral = matches!(kind, "INNER" | "LEFT") && self.chance(40);
            let (right, columns) = self.relation(if lateral { &scope } else { &[] }, depth);
            // PostgreSQL has a full join only on an equality.
            let on = if kind == "FULL" {
                self.equality(&scope, &columns)
            } else {
                self.join_condition(&scope, &columns)
            };
            text += &format!(" {kind} JOIN {right} ON {on}");
            scope.extend(columns);
        }
        (text, scope)
    }

    /// Any table, perhaps joined to a small one on an equality.
    pub(super) fn table_or_pair(&mut self) -> Source {
        let (text, scope) = self.table();
        if self.chance(60) {
            return (text, scope);
        }
        let (kind, (right, columns)) = (self.pick(&["INNER", "LEFT", "RIGHT"]), self.small_table());
        let on = self.equality(&scope, &columns);
        (format!("{text} {kind} JOIN {right} ON {on}"), [scope, columns].concat())
    }
}
