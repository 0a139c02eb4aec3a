//! Expressions of a wanted type, over the terms in scope.

use super::templates::{self, OUTERMOST};
use super::types::{TYPES, Type};
use super::{Generator, Kind, Term};

const COMPARISONS: &[&str] = &["=", "=", "=", "<>", "<", "<=", ">", ">="];
/// Subqueries stop once a statement has this many relations.
const MAX_RELATIONS: usize = 5;

impl Generator {
    pub(super) fn any_type(&mut self) -> Type {
        self.pick(TYPES)
    }

    /// A constant as it would be written for a column: a bare number or an untyped string.
    pub(super) fn bare_constant(&mut self, ty: Type) -> String {
        let constants: Vec<_> = ty.constants().split('|').collect();
        let range = if self.constants.bool() { 3 } else { constants.len() };
        let text = constants[self.constants.usize(..range)];
        match ty {
            _ if self.constants.u32(..12) == 0 => "NULL".to_owned(),
            Type::Small | Type::Int | Type::Big | Type::Numeric if text != "NaN" => text.to_owned(),
            _ => format!("'{}'", text.replace('\'', "''")),
        }
    }

    fn constant(&mut self, ty: Type) -> String {
        match self.bare_constant(ty) {
            plain if ty == Type::Int && plain.bytes().all(|byte| byte.is_ascii_digit()) => plain,
            signed if signed.starts_with('-') => format!("({signed})::{}", ty.name()),
            other => format!("{other}::{}", ty.name()),
        }
    }

    fn term_of(&mut self, scope: &[Term], ty: Type) -> Option<String> {
        let fitting: Vec<_> = scope.iter().filter(|term| term.ty == ty).collect();
        (!fitting.is_empty()).then(|| self.pick(&fitting).sql.clone())
    }

    /// An expression that cannot fail, and that needs no parentheses around it.
    pub(super) fn expression(&mut self, scope: &[Term], ty: Type, depth: u32) -> String {
        if depth == 0 || self.chance(35) {
            let term = self.term_of(scope, ty).filter(|_| self.chance(80));
            return term.unwrap_or_else(|| self.constant(ty));
        }
        let same = |generator: &mut Self| generator.expression(scope, ty, depth - 1);
        match self.shape.u32(..100) {
            0..60 if ty == Type::Bool => self.condition(scope, depth),
            0..75 => {
                let template = self.pick(templates::total(ty));
                self.fill(template, scope, depth - 1)
            }
            75..82 => format!(
                "(CASE WHEN {} THEN {} ELSE {} END)",
                self.condition(scope, depth - 1),
                same(self),
                same(self)
            ),
            82..84 => {
                let operands = self.fill("<int4> WHEN <int4>", scope, depth - 1);
                format!("(CASE {operands} THEN {} END)::{}", same(self), ty.name())
            }
            84..94 => format!(
                "{}({}, {})",
                self.pick(&["coalesce", "nullif", "greatest", "least"]),
                same(self),
                same(self)
            ),
            _ if self.aliases < MAX_RELATIONS && ty.has_extremes() && ty != Type::Char => {
                self.scalar_subquery(scope, ty)
            }
            _ => same(self),
        }
    }

    /// An expression of any type, most often one that a term in scope has.
    pub(super) fn term(&mut self, scope: &[Term], depth: u32) -> Term {
        let ty =
            if scope.is_empty() || self.chance(25) { self.any_type() } else { self.pick(scope).ty };
        Term { sql: self.expression(scope, ty, depth), ty }
    }

    /// A term whose equal values are identical, so that it does not matter which of them SQL keeps.
    pub(super) fn key(&mut self, scope: &[Term], depth: u32) -> Term {
        let Term { sql, ty } = self.term(scope, depth);
        Term { sql: ty.canonical(&sql), ty }
    }

    /// Fills the holes of a template.
    pub(super) fn fill(&mut self, template: &str, scope: &[Term], depth: u32) -> String {
        use Type::*;
        let mut pieces = template.split('<');
        let mut sql = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let (name, rest) = piece.split_once('>').unwrap_or_default();
            let ty = match name {
                "any" => Some(self.any_type()),
                "number" => Some(self.pick(&[Small, Int, Big, Numeric, Real, Double])),
                "exact" => Some(self.pick(&[Small, Int, Big, Numeric, Numeric])),
                "moment" => Some(self.pick(&[Date, Timestamp, TimestampTz])),
                _ => TYPES.iter().copied().find(|ty| ty.name() == name),
            };
            match ty {
                Some(ty) => sql.extend([&self.expression(scope, ty, depth), rest]),
                None => sql.extend(["<", piece]),
            }
        }
        sql
    }

    pub(super) fn condition(&mut self, scope: &[Term], depth: u32) -> String {
        let below = depth.saturating_sub(1);
        match self.shape.u32(..100) {
            0..28 if depth > 0 => {
                let connective = self.pick(&["AND", "AND", "OR"]);
                format!(
                    "({} {connective} {})",
                    self.condition(scope, below),
                    self.condition(scope, below)
                )
            }
            28..33 if depth > 0 => format!("(NOT {})", self.condition(scope, below)),
            33..45 if depth > 0 && self.aliases < MAX_RELATIONS => self.subquery_test(scope),
            45..52 => {
                let template = self.pick(templates::total(Type::Bool));
                self.fill(template, scope, below)
            }
            52..70 => {
                let left = self.term(scope, below);
                format!(
                    "({} {} {})",
                    left.sql,
                    self.comparison(),
                    self.counterpart(scope, left.ty, below)
                )
            }
            _ if scope.is_empty() => self.constant(Type::Bool),
            _ => self.column_test(scope),
        }
    }

    pub(super) fn comparison(&mut self) -> &'static str {
        if self.chance(8) {
            self.pick(&["IS DISTINCT FROM", "IS NOT DISTINCT FROM"])
        } else {
            self.pick(COMPARISONS)
        }
    }

    /// An expression that one of type `ty` can be compared with.
    pub(super) fn counterpart(&mut self, scope: &[Term], ty: Type, depth: u32) -> String {
        let ty = self.pick(&ty.comparable());
        self.expression(scope, ty, depth)
    }

    /// Compares a bare column with constants, as an index could.
    fn column_test(&mut self, scope: &[Term]) -> String {
        let Term { sql, ty } = self.pick(scope);
        let constant = |generator: &mut Self| {
            if generator.chance(60) {
                generator.bare_constant(ty)
            } else {
                generator.counterpart(&[], ty, 0)
            }
        };
        let not = self.pick(&["", "", "", "NOT "]);
        match self.shape.u32(..10) {
            0 => format!("({sql} IS {not}NULL)"),
            1 => format!("({sql} {not}BETWEEN {} AND {})", constant(self), constant(self)),
            2 | 3 => format!(
                "({sql} {not}IN ({}))",
                self.some(4, |generator| generator.bare_constant(ty)).join(", ")
            ),
            4 if ty == Type::Text => {
                format!("({sql} {not}LIKE '{}%')", self.pick(&["a", "ab", "é", "a\\_", "", "a_"]))
            }
            5 => format!("({} {} {sql})", constant(self), self.comparison()),
            _ => format!("({sql} {} {})", self.comparison(), constant(self)),
        }
    }

    /// The `FROM` and `WHERE` of a subquery that may refer to `outer`, and its own columns.
    fn correlated(&mut self, outer: &[Term]) -> (String, Vec<Term>) {
        let (from, inner) = self.small_table();
        let filter = match self.shape.u32(..4) {
            0 => self.condition(&inner, 1),
            1 => self.condition(&[outer, &inner].concat(), 1),
            _ => self.join_condition(outer, &inner),
        };
        (format!("FROM {from} WHERE {filter}"), inner)
    }

    fn scalar_subquery(&mut self, outer: &[Term], ty: Type) -> String {
        let (rest, inner) = self.correlated(outer);
        let value = ty.canonical(&self.expression(&inner, ty, 0));
        match self.shape.u32(..3) {
            0 if ty == Type::Big => format!("(SELECT count(*) {rest})"),
            0 => format!("(SELECT {value} {rest} ORDER BY 1 LIMIT 1)"),
            _ => format!("(SELECT {}({value}) {rest})", self.pick(&["min", "max"])),
        }
    }

    fn subquery_test(&mut self, outer: &[Term]) -> String {
        let (rest, inner) = self.correlated(outer);
        let (not, right) = (self.pick(&["", "NOT "]), self.term(&inner, 0));
        let left = self.counterpart(outer, right.ty, 0);
        match self.shape.u32(..5) {
            0 | 1 => format!("({not}EXISTS (SELECT 1 {rest}))"),
            2 | 3 => format!("({left} {not}IN (SELECT {} {rest}))", right.sql),
            _ => format!(
                "({left} {} {} (SELECT {} {rest}))",
                self.pick(COMPARISONS),
                self.pick(&["ANY", "ALL"]),
                right.sql
            ),
        }
    }

    /// Selects one expression that may fail, and its type, for constants or for each row of a table.
    pub(super) fn expression_statement(&mut self) {
        let (from, scope) = if self.chance(50) { self.small_table() } else { Default::default() };
        let (template, depth) = (self.pick(OUTERMOST), self.shape.u32(..2));
        let sql = self.fill(template, &scope, depth);
        let rest = if scope.is_empty() {
            String::new()
        } else {
            format!(", {} FROM {from}", scope[0].sql)
        };
        self.emit(Kind::Query, format!("SELECT {sql}, pg_typeof({sql}){rest}"));
    }
}
