//! The window functions: ranks, rows at an offset, and rows of the frame.

use super::aggregate::FrameAggregate;
use super::frame::Frame;
use super::{Partitions, Position};
use crate::error::{Result, SqlState};
use crate::exec::{Context, Evaluator};
use crate::plan::{Case, Expr, ExprKind, SortKey, WindowCall, WindowFunction};
use crate::types::Layout;
use crate::vector::{BATCH_MEMORY, Vector};

/// One call with OVER.
pub struct Function {
    function: WindowFunction,
    /// The columns that hold the arguments.
    args: Vec<usize>,
    /// For each argument that [is not held](is_held), what computes it, and its value in this run.
    fixed: Vec<Option<(Evaluator, Vector)>>,
    frame: Frame,
    aggregate: Option<FrameAggregate>,
    /// The argument of `ntile` in the first row of the current partition.
    buckets: Option<i64>,
}

impl Function {
    /// The values that `call` needs for each row: its arguments, its filter, and its frame's.
    pub fn inputs(call: &WindowCall) -> Vec<Expr> {
        let unless_filtered = |arg: &Expr| match &call.filter {
            _ if !is_held(call, arg) => Expr::null(arg.ty),
            None => arg.clone(),
            Some(filter) => {
                let otherwise = Expr::null(arg.ty);
                let case = Case {
                    operand: None,
                    branches: vec![(filter.clone(), arg.clone())],
                    otherwise,
                };
                Expr::new(ExprKind::Case(Box::new(case)), arg.ty)
            }
        };
        call.args
            .iter()
            .map(unless_filtered)
            .chain(call.filter.clone())
            .chain(Frame::inputs(&call.frame))
            .collect()
    }

    /// Compiles `call`, whose [`inputs`](Self::inputs) are in `columns`.
    pub fn new(call: &WindowCall, columns: Vec<usize>, order: Option<&SortKey>) -> Self {
        let (args, rest) = columns.split_at(call.args.len());
        let (filter, frame) = rest.split_at(usize::from(call.filter.is_some()));
        let aggregate = match &call.function {
            WindowFunction::Aggregate(function) => {
                Some(FrameAggregate::new(function, args, filter.first().copied()))
            }
            _ => None,
        };
        let fixed = |arg| (!is_held(call, arg)).then(|| (Evaluator::new(arg), Vector::new(arg.ty)));
        Self {
            fixed: call.args.iter().map(fixed).collect(),
            function: call.function.clone(),
            args: args.to_vec(),
            frame: Frame::new(&call.frame, frame, order),
            aggregate,
            buckets: None,
        }
    }

    pub fn open(&mut self, cx: &mut Context) -> Result<()> {
        self.fixed.iter_mut().flatten().for_each(|(_, value)| value.clear());
        self.frame.open(cx)
    }

    /// Appends to `out` the result for each of `positions`, until it is as large as a batch may be.
    /// The next call must go on from there.
    pub fn compute(
        &mut self,
        held: &mut Partitions,
        positions: &[Position],
        cx: &mut Context,
        out: &mut Vector,
    ) -> Result<()> {
        for at in positions {
            if out.has_long_values() && out.memory() >= BATCH_MEMORY {
                break;
            }
            match &mut self.aggregate {
                Some(aggregate) => {
                    let frame = self.frame.rows(held, at)?;
                    aggregate.compute(held, at, frame, cx, out)?;
                }
                None => self.compute_row(held, at, cx, out)?,
            }
        }
        Ok(())
    }

    fn compute_row(
        &mut self,
        held: &mut Partitions,
        at: &Position,
        cx: &mut Context,
        out: &mut Vector,
    ) -> Result<()> {
        let (first, size, peers) = (at.partition.start, at.partition.len(), &at.peers);
        match self.function {
            WindowFunction::RowNumber => out.push_int((at.row - first + 1) as i64),
            WindowFunction::Rank => out.push_int((peers.start - first + 1) as i64),
            WindowFunction::DenseRank => out.push_int((at.group - at.groups.start + 1) as i64),
            WindowFunction::PercentRank => {
                out.push_float((peers.start - first) as f64 / (size - 1).max(1) as f64)
            }
            WindowFunction::CumeDist => out.push_float((peers.end - first) as f64 / size as f64),
            WindowFunction::Ntile => {
                if at.row == first {
                    self.buckets = self.integer(held, 0, first)?;
                }
                match self.buckets {
                    Some(buckets) => {
                        out.push_int(bucket((at.row - first) as i64, size as i64, buckets)?)
                    }
                    None => out.push_null(),
                }
            }
            _ => match self.chosen_value(held, at)? {
                Some((argument, _)) if let Some((evaluator, value)) = &mut self.fixed[argument] => {
                    if value.is_empty() {
                        value.push_row(evaluator.scalar(cx)?, 0);
                    }
                    out.push_row(value, 0);
                }
                Some((argument, row)) => {
                    let (values, place) = held.argument(self.args[argument], row)?;
                    out.push_row(values, place);
                }
                None => out.push_null(),
            },
        }
        Ok(())
    }

    /// For a function that gives some row's value: which argument that is, and of which row.
    fn chosen_value(
        &mut self,
        held: &mut Partitions,
        at: &Position,
    ) -> Result<Option<(usize, usize)>> {
        let row = match self.function {
            WindowFunction::Lag | WindowFunction::Lead => {
                let direction = if self.function == WindowFunction::Lag { -1 } else { 1 };
                let target = |offset: i64| {
                    at.row.wrapping_add_signed(offset.saturating_mul(direction) as isize)
                };
                match self.integer(held, 1, at.row)?.map(target) {
                    Some(row) if !at.partition.contains(&row) => return Ok(Some((2, at.row))),
                    row => row,
                }
            }
            WindowFunction::FirstValue => self.frame.rows(held, at)?.into_iter().flatten().next(),
            WindowFunction::LastValue => {
                self.frame.rows(held, at)?.into_iter().flatten().next_back()
            }
            WindowFunction::NthValue => match self.integer(held, 1, at.row)? {
                Some(n @ 1..) => {
                    self.frame.rows(held, at)?.into_iter().flatten().nth(n as usize - 1)
                }
                Some(_) => {
                    let message = "argument of nth_value must be greater than zero";
                    return Err(SqlState::INVALID_ARGUMENT_FOR_NTH_VALUE.error(message));
                }
                None => None,
            },
            _ => unreachable!("ranks and aggregates choose no row"),
        };
        Ok(row.map(|row| (0, row)))
    }

    fn integer(&self, held: &mut Partitions, argument: usize, row: usize) -> Result<Option<i64>> {
        let (values, place) = held.argument(self.args[argument], row)?;
        Ok((!values.is_null(place)).then(|| values.ints()[place]))
    }
}

/// Whether an argument is held with each row. One that is the same for all and may be long is not,
/// since a partition that spills would write it out once a row.
fn is_held(call: &WindowCall, arg: &Expr) -> bool {
    matches!(call.function, WindowFunction::Aggregate(_))
        || arg.ty.layout() != Layout::Bytes
        || arg.reads_columns()
        || arg.is_volatile()
}

/// The bucket, from 1, of the row at `index` among `size`. The first buckets take the extra rows.
fn bucket(index: i64, size: i64, buckets: i64) -> Result<i64> {
    if buckets <= 0 {
        return Err(SqlState::INVALID_ARGUMENT_FOR_NTILE
            .error("argument of ntile must be greater than zero"));
    }
    let (small, larger_buckets) = (size / buckets, size % buckets);
    let in_larger = larger_buckets * (small + 1);
    Ok(1 + if index < in_larger {
        index / (small + 1)
    } else {
        larger_buckets + (index - in_larger) / small
    })
}
