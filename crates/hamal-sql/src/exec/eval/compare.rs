//! Comparisons: the six operators, IS DISTINCT FROM and NULLIF.

use super::{Node, Rows, Scope, at, select_true};
use crate::error::Result;
use crate::functions::{Comparison, ScalarFunction};
use crate::plan::{Expr, ExprKind};
use crate::types::{Layout, Type};
use crate::vector::Vector;

pub struct Compare {
    comparison: Comparison,
    function: ScalarFunction,
    left: Box<dyn Node>,
    right: Box<dyn Node>,
    /// Set if the left operand is a column of integers, dates or times.
    integer_column: Option<usize>,
    out: Vector,
}

impl Compare {
    pub fn new(
        comparison: Comparison,
        left: &Expr,
        right: &Expr,
        compile: impl Fn(&Expr) -> Box<dyn Node>,
    ) -> Self {
        let integer_column = match left.kind {
            ExprKind::Column(column) if left.ty.layout() == Layout::Int => Some(column),
            _ => None,
        };
        Self {
            comparison,
            function: ScalarFunction::compare(comparison),
            left: compile(left),
            right: compile(right),
            integer_column,
            out: Vector::new(Type::BOOL),
        }
    }
}

impl Node for Compare {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        let (left, right) = (self.left.evaluate(rows, scope)?, self.right.evaluate(rows, scope)?);
        self.function.evaluate(
            &[left, right],
            left.len().max(right.len()),
            scope.functions(),
            &mut self.out,
        )?;
        Ok(&self.out)
    }

    /// The commonest filter, a column against a constant, goes from values to row numbers in one pass.
    fn select(&mut self, rows: Rows, scope: &mut Scope, passed: &mut Vec<u32>) -> Result<()> {
        let Some(column) = self.integer_column.map(|column| &rows.batch.columns[column]) else {
            select_true(self.evaluate(rows, scope)?, rows, passed);
            return Ok(());
        };
        let right = self.right.evaluate(rows, scope)?;
        if right.len() > 1 || right.is_null(0) {
            self.function.evaluate(
                &[self.left.evaluate(rows, scope)?, right],
                rows.len(),
                scope.functions(),
                &mut self.out,
            )?;
            select_true(&self.out, rows, passed);
            return Ok(());
        }
        scope.count_work(rows.len())?;
        let (values, bound) = (column.ints(), right.ints()[0]);
        match self.comparison {
            Comparison::Eq => select_where(values, rows, passed, |value| value == bound),
            Comparison::NotEq => select_where(values, rows, passed, |value| value != bound),
            Comparison::Lt => select_where(values, rows, passed, |value| value < bound),
            Comparison::LtEq => select_where(values, rows, passed, |value| value <= bound),
            Comparison::Gt => select_where(values, rows, passed, |value| value > bound),
            Comparison::GtEq => select_where(values, rows, passed, |value| value >= bound),
        }
        if column.has_nulls() {
            passed.retain(|&row| !column.is_null(row as usize));
        }
        Ok(())
    }
}

/// Has no branch on the outcome, which a selective filter would mispredict.
fn select_where(values: &[i64], rows: Rows, passed: &mut Vec<u32>, test: impl Fn(i64) -> bool) {
    passed.resize(rows.len(), 0);
    let mut count = 0;
    let mut consider = |row: u32, value: i64| {
        passed[count] = row;
        count += usize::from(test(value));
    };
    match rows.selection {
        Some(selection) => selection.iter().for_each(|&row| consider(row, values[row as usize])),
        None => (0..).zip(values).for_each(|(row, &value)| consider(row, value)),
    }
    passed.truncate(count);
}

/// SQL's `=` on the values that two results have for some positions.
pub fn equal(
    left: &Vector,
    left_position: usize,
    right: &Vector,
    right_position: usize,
) -> Option<bool> {
    let (i, j) = (at(left, left_position), at(right, right_position));
    (!left.is_null(i) && !right.is_null(j)).then(|| left.rows_equal(i, right, j))
}

pub struct IsDistinct {
    operands: [Box<dyn Node>; 2],
    out: Vector,
}

impl IsDistinct {
    pub fn new(operands: [Box<dyn Node>; 2]) -> Self {
        Self { operands, out: Vector::new(Type::BOOL) }
    }
}

impl Node for IsDistinct {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        let [left, right] = &mut self.operands;
        let (left, right) = (left.evaluate(rows, scope)?, right.evaluate(rows, scope)?);
        self.out.clear();
        for position in 0..left.len().max(right.len()) {
            self.out.push_bool(!left.rows_equal(at(left, position), right, at(right, position)));
        }
        Ok(&self.out)
    }
}

pub struct NullIf {
    operands: [Box<dyn Node>; 2],
    out: Vector,
}

impl NullIf {
    pub fn new(operands: [Box<dyn Node>; 2], ty: Type) -> Self {
        Self { operands, out: Vector::new(ty) }
    }
}

impl Node for NullIf {
    fn evaluate<'a>(&'a mut self, rows: Rows<'a, '_>, scope: &mut Scope) -> Result<&'a Vector> {
        let [left, right] = &mut self.operands;
        let (left, right) = (left.evaluate(rows, scope)?, right.evaluate(rows, scope)?);
        self.out.clear();
        for position in 0..left.len().max(right.len()) {
            match equal(left, position, right, position) {
                Some(true) => self.out.push_null(),
                _ => self.out.push_row(left, at(left, position)),
            }
        }
        Ok(&self.out)
    }
}
