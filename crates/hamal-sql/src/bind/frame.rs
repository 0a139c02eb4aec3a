//! The frame of a window: which rows around the current one a call sees.

use sqlparser::ast::{self, WindowFrameBound, WindowFrameUnits, WindowSpec};

use super::expr::untyped;
use super::window::windowing_error;
use super::{Binder, Clause, Locate};
use crate::error::{Error, Result, SqlState};
use crate::functions::{CastContext, Comparison};
use crate::parse::{FRAME_EXCLUSION_MARKER, object_name};
use crate::plan::fold::fold;
use crate::plan::{Case, Expr, ExprKind, Frame, FrameBound, FrameExclusion, FrameUnit, SortKey};
use crate::types::{Kind, Type, Value};

/// The EXCLUDE clause that an item of PARTITION BY stands for (see `parse::respell`).
pub(super) fn exclusion(item: &ast::Expr) -> Option<FrameExclusion> {
    let ast::Expr::Function(call) = item else { return None };
    if object_name(&call.name).ok()? != (None, FRAME_EXCLUSION_MARKER) {
        return None;
    }
    Some(match call.args.to_string().as_str() {
        "('current')" => FrameExclusion::CurrentRow,
        "('group')" => FrameExclusion::Group,
        "('ties')" => FrameExclusion::Ties,
        _ => FrameExclusion::NoOthers,
    })
}

impl Binder<'_> {
    pub(super) fn frame(
        &mut self,
        spec: &WindowSpec,
        order_by: &[(Expr, SortKey)],
    ) -> Result<Frame> {
        use WindowFrameBound::{CurrentRow, Following, Preceding};
        let exclusion =
            spec.partition_by.iter().find_map(exclusion).unwrap_or(FrameExclusion::NoOthers);
        let Some(frame) = &spec.window_frame else {
            let (start, end) = (FrameBound::Unbounded, FrameBound::CurrentRow);
            return Ok(Frame { unit: FrameUnit::Range, start, end, exclusion });
        };
        let unit = match frame.units {
            WindowFrameUnits::Rows => FrameUnit::Rows,
            WindowFrameUnits::Range => FrameUnit::Range,
            WindowFrameUnits::Groups => FrameUnit::Groups,
        };
        let (start, end) = (&frame.start_bound, frame.end_bound.as_ref().unwrap_or(&CurrentRow));
        Err(windowing_error(match (start, end) {
            (Following(None), _) => "frame start cannot be UNBOUNDED FOLLOWING",
            (_, Preceding(None)) => "frame end cannot be UNBOUNDED PRECEDING",
            (CurrentRow, Preceding(_)) => {
                "frame starting from current row cannot have preceding rows"
            }
            (Following(_), Preceding(_) | CurrentRow) => {
                "frame starting from following row cannot have preceding rows"
            }
            _ if unit == FrameUnit::Groups && order_by.is_empty() => {
                "GROUPS mode requires an ORDER BY clause"
            }
            _ => {
                let (start, end) = (
                    self.frame_bound(start, frame.units, order_by)?,
                    self.frame_bound(end, frame.units, order_by)?,
                );
                return Ok(Frame { unit, start, end, exclusion });
            }
        }))
    }

    fn frame_bound(
        &mut self,
        bound: &WindowFrameBound,
        units: WindowFrameUnits,
        order_by: &[(Expr, SortKey)],
    ) -> Result<FrameBound> {
        let (syntax, preceding) = match bound {
            WindowFrameBound::CurrentRow => return Ok(FrameBound::CurrentRow),
            WindowFrameBound::Preceding(None) | WindowFrameBound::Following(None) => {
                return Ok(FrameBound::Unbounded);
            }
            WindowFrameBound::Preceding(Some(offset)) => (&**offset, true),
            WindowFrameBound::Following(Some(offset)) => (&**offset, false),
        };
        // `sqlparser` takes any quoted offset for an interval.
        let syntax = match syntax {
            ast::Expr::Interval(ast::Interval { value, leading_field: None, .. }) => value,
            other => other,
        };
        let offset = self.within(Clause::plain("a window frame"), |binder| binder.expr(syntax))?;
        if offset.reads_columns() {
            let message = format!("argument of {units} must not contain variables");
            return Err(SqlState::INVALID_COLUMN_REFERENCE.error(message).at(syntax));
        }
        if units == WindowFrameUnits::Range {
            return self.range_bound(offset, preceding, order_by).at(syntax);
        }
        let offset = self.require(offset, Type::INT8, &units.to_string()).at(syntax)?;
        Ok(if preceding { FrameBound::Preceding(offset) } else { FrameBound::Following(offset) })
    }

    fn range_bound(
        &mut self,
        offset: Expr,
        preceding: bool,
        order_by: &[(Expr, SortKey)],
    ) -> Result<FrameBound> {
        let [(value, order)] = order_by else {
            return Err(windowing_error(
                "RANGE with offset PRECEDING/FOLLOWING requires exactly one ORDER BY column",
            ));
        };
        let unsupported = |detail: String| {
            let ty = value.ty.unmodified();
            Error::new(
                SqlState::FEATURE_NOT_SUPPORTED,
                format!(
                    "RANGE with offset PRECEDING/FOLLOWING is not \
                     supported for column type {ty}{detail}"
                ),
            )
        };
        // The key is widened, so that a limit beyond its range, or beyond midnight, is no error.
        let (key_type, offset_type) = match value.ty.scalar() {
            Some(Kind::Int2 | Kind::Int4) => (Type::INT8, Type::INT8),
            Some(Kind::Int8) => (Type::NUMERIC, Type::INT8),
            Some(Kind::Numeric) => (Type::NUMERIC, Type::NUMERIC),
            Some(Kind::Float4 | Kind::Float8) => (Type::FLOAT8, Type::FLOAT8),
            Some(Kind::Date | Kind::Timestamp) => (Type::TIMESTAMP, Type::INTERVAL),
            Some(Kind::TimestampTz) => (Type::TIMESTAMPTZ, Type::INTERVAL),
            Some(Kind::Time | Kind::Interval) => (Type::INTERVAL, Type::INTERVAL),
            _ => return Err(unsupported(String::new())),
        };
        let offset = self.try_convert(offset, offset_type, CastContext::Implicit)?;
        let offset =
            offset.map_err(|offset| unsupported(format!(" and offset type {}", offset.ty)))?;
        let zero = self.cast(untyped("0"), offset_type)?;
        let mut negative = Expr::compare(Comparison::Lt, self.duplicate(&offset)?, zero.clone());
        fold(&mut negative);
        match negative.as_constant() {
            Some(Value::Bool(true)) => {
                let message = "invalid preceding or following size in window function";
                return Err(SqlState::INVALID_PRECEDING_OR_FOLLOWING_SIZE.error(message));
            }
            Some(Value::Null) => {
                return Err(SqlState::NULL_VALUE_NOT_ALLOWED.error("frame offset must not be null"));
            }
            _ => {}
        }
        let key = self.duplicate(value)?;
        let key = self.convert(key, key_type)?;
        let symbol = if preceding == order.descending { "+" } else { "-" };
        let mut base = self.duplicate(&key)?;
        if matches!(value.ty.scalar(), Some(Kind::Float4 | Kind::Float8 | Kind::Numeric)) {
            // An infinite offset reaches all the way even from the other infinity, and does not give NaN.
            let [infinity, nan] =
                ["Infinity", "NaN"].map(|text| self.cast(untyped(text), key_type));
            let reaches_all = Expr::all(vec![
                Expr::compare(Comparison::Eq, self.duplicate(&offset)?, infinity?),
                Expr::compare(Comparison::Lt, self.duplicate(&key)?, nan?),
            ]);
            let case = Case { operand: None, branches: vec![(reaches_all, zero)], otherwise: base };
            base = Expr::new(ExprKind::Case(Box::new(case)), key_type);
        }
        let limit = self.operator(symbol, vec![base.into(), offset.into()])?;
        Ok(FrameBound::Value { key, limit, is_negative: negative })
    }
}
