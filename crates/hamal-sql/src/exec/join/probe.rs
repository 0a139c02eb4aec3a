//! Matches a batch of left rows against a join table, and decides what each kind of join yields.
//!
//! The work is done on lists of pairs of row numbers: collect the pairs whose hashes agree, drop
//! those whose keys differ, drop those that fail the condition, note which rows have matched, and
//! only then gather the output's columns. Left rows keep their order.

use std::ops::Range;

use super::table::{END, JoinTable, tag};
use super::{keeps_unmatched_left, keeps_unmatched_right};
use crate::error::Result;
use crate::exec::keys::Keys;
use crate::exec::{Context, Predicate};
use crate::plan::{Expr, JoinKind};
use crate::types::Type;
use crate::vector::{Batch, NULL_ROW};

/// Pairs of a left and a right row, either of which may be [`NULL_ROW`].
#[derive(Default)]
struct Pairs {
    left: Vec<u32>,
    right: Vec<u32>,
}

impl Pairs {
    fn len(&self) -> usize {
        self.left.len()
    }

    fn clear(&mut self) {
        self.left.clear();
        self.right.clear();
    }

    fn push(&mut self, left: u32, right: u32) {
        self.left.push(left);
        self.right.push(right);
    }

    /// Keeps the pairs at `positions`, which are in ascending order.
    fn retain(&mut self, positions: &[u32]) {
        for rows in [&mut self.left, &mut self.right] {
            positions.iter().enumerate().for_each(|(to, &from)| rows[to] = rows[from as usize]);
            rows.truncate(positions.len());
        }
    }

    /// Fills `out[target]` with column `source` of the two sides laid side by side.
    fn gather(
        &self,
        sides: &Sides,
        columns: impl Iterator<Item = (usize, usize)>,
        out: &mut Batch,
    ) {
        for (target, source) in columns {
            match source.checked_sub(sides.left_width) {
                None => out.columns[target].gather(&sides.left.columns[source], &self.left),
                Some(source) => {
                    out.columns[target].gather(&sides.right.columns[source], &self.right)
                }
            }
        }
        out.rows = self.len();
    }
}

struct Sides<'a> {
    left: &'a Batch,
    /// The left columns that the plan knows of. Computed keys follow them.
    left_width: usize,
    right: &'a Batch,
}

/// The part of a join's condition that is not its keys.
pub struct Condition {
    predicate: Predicate,
    /// The columns that it reads, the only ones that are filled in `batch`.
    columns: Vec<usize>,
    batch: Batch,
}

impl Condition {
    /// Compiles `expr`, which reads columns of `types`.
    pub fn new(expr: &Expr, types: &[Type]) -> Self {
        Self { predicate: Predicate::new(expr), columns: expr.columns(), batch: Batch::new(types) }
    }
}

/// What a join is to do, in terms of its inputs' columns.
pub struct Rules {
    pub kind: JoinKind,
    pub left_keys: Vec<usize>,
    pub left_width: usize,
    pub condition: Option<Condition>,
    pub output: Vec<usize>,
}

pub struct Probe {
    pub rules: Rules,
    /// The batch being probed with.
    pub left: Batch,
    hashes: Vec<u64>,
    /// The left rows whose chains are not empty, each with the next right row to try.
    chains: Vec<(u32, u32)>,
    next_chain: usize,
    /// The left rows before this have been dealt with.
    settled: usize,
    /// Which left rows have matched; those of this batch start at `left_base`. When the right side
    /// comes in several tables this covers the whole left side, and is kept between them.
    left_matched: Vec<bool>,
    left_base: usize,
    right_matched: Vec<bool>,
    right_settled: usize,
    pairs: Pairs,
    spare: Pairs,
    passed: Vec<u32>,
}

impl Probe {
    pub fn new(rules: Rules, left: Batch) -> Self {
        Self {
            rules,
            left,
            hashes: Vec::new(),
            chains: Vec::new(),
            next_chain: 0,
            settled: 0,
            left_matched: Vec::new(),
            left_base: 0,
            right_matched: Vec::new(),
            right_settled: 0,
            pairs: Pairs::default(),
            spare: Pairs::default(),
            passed: Vec::new(),
        }
    }

    /// Begins a pass of the left side over `table`, which is the `first` for those rows or not.
    pub fn start_table(&mut self, table: &JoinTable, first: bool) {
        self.left.clear();
        (self.settled, self.left_base, self.right_settled) = (0, 0, 0);
        if first {
            self.left_matched.clear();
        }
        self.right_matched.clear();
        if self.tracks_right() {
            self.right_matched.resize(table.rows.rows, false);
        }
    }

    /// The bytes that say which rows have matched.
    pub fn memory(&self) -> usize {
        self.left_matched.len() + self.right_matched.len()
    }

    /// Begins on the rows now in `left`. They are remembered unless `table` is their `only` one.
    pub fn start_batch(&mut self, table: &JoinTable, only: bool) {
        if only {
            self.left_matched.clear();
        } else {
            self.left_base += self.settled;
        }
        self.left_matched
            .resize(self.left_matched.len().max(self.left_base + self.left.rows), false);
        Keys::of(&self.left, &self.rules.left_keys).hash(&mut self.hashes);
        // No branch waits on a lookup here, so their cache misses overlap.
        self.chains.resize(self.left.rows, (0, END));
        let mut count = 0;
        for (row, &hash) in (0..).zip(&self.hashes) {
            let head = table.head(hash);
            self.chains[count] = (row, head);
            count += usize::from(head != END);
        }
        self.chains.truncate(count);
        (self.next_chain, self.settled) = (0, 0);
    }

    pub fn batch_is_done(&self) -> bool {
        self.settled >= self.left.rows
    }

    /// Tries some more pairs, and puts what they yield, if anything, in `out`. Left rows without a
    /// match are known only with the `last` table.
    pub fn advance(
        &mut self,
        table: &JoinTable,
        last: bool,
        cx: &mut Context,
        out: &mut Batch,
    ) -> Result<()> {
        self.collect_candidates(table);
        self.check_keys(table);
        let sides =
            Sides { left: &self.left, left_width: self.rules.left_width, right: &table.rows };
        let mut finished =
            self.chains.get(self.next_chain).map_or(self.left.rows, |&(row, _)| row as usize);
        let mut failure = None;
        if let Some(condition) = &mut self.rules.condition {
            condition.batch.clear();
            self.pairs.gather(
                &sides,
                condition.columns.iter().map(|&column| (column, column)),
                &mut condition.batch,
            );
            failure =
                condition.predicate.select(&condition.batch, &mut cx.scope(), &mut self.passed)?;
            if let Some(failure) = &failure {
                finished = self.pairs.left[failure.row as usize] as usize;
            }
            self.pairs.retain(&self.passed);
        }
        let newly_settled = std::mem::replace(&mut self.settled, finished)..finished;
        self.apply_kind(if last { newly_settled } else { 0..0 });
        self.yield_pairs(table, out);
        failure.map_or(Ok(()), |failure| cx.fail_after(out, failure.error).map(drop))
    }

    /// After the last left row: puts in `out` some of the right rows that are yielded on their own.
    pub fn finish_table(&mut self, table: &JoinTable, out: &mut Batch) {
        let (wanted, full) = (self.rules.kind == JoinKind::RightSemi, table.rows.rows_per_batch());
        self.pairs.clear();
        while self.right_settled < self.right_matched.len() && self.pairs.len() < full {
            if self.right_matched[self.right_settled] == wanted {
                self.pairs.push(NULL_ROW, self.right_settled as u32);
            }
            self.right_settled += 1;
        }
        self.yield_pairs(table, out);
    }

    fn tracks_right(&self) -> bool {
        keeps_unmatched_right(self.rules.kind) || self.rules.kind == JoinKind::RightSemi
    }

    fn collect_candidates(&mut self, table: &JoinTable) {
        let (left_keys, right_keys) = (Keys::of(&self.left, &self.rules.left_keys), table.keys());
        let left_only = matches!(self.rules.kind, JoinKind::Semi | JoinKind::Anti);
        let right_only = matches!(self.rules.kind, JoinKind::RightSemi | JoinKind::RightAnti);
        let keys_decide = self.rules.condition.is_none();
        let full = self.left.rows_per_batch().min(table.rows.rows_per_batch());
        self.pairs.clear();
        while let Some((left, next)) = self.chains.get_mut(self.next_chain) {
            let wanted = tag(self.hashes[*left as usize]);
            if left_only && self.left_matched[self.left_base + *left as usize] {
                *next = END;
            }
            while *next != END {
                if self.pairs.len() == full {
                    return;
                }
                let (right, link) = (*next, table.links[*next as usize]);
                *next = link.next;
                if link.tag != wanted {
                    continue;
                }
                self.pairs.push(*left, right);
                // One match settles a left row, and right rows with equal keys all match at once.
                let enough = keys_decide
                    && (left_only || (right_only && self.right_matched[right as usize]));
                if enough && left_keys.equal(*left as usize, &right_keys, right as usize) {
                    break;
                }
            }
            self.next_chain += 1;
        }
    }

    fn check_keys(&mut self, table: &JoinTable) {
        let (left_keys, right_keys) = (Keys::of(&self.left, &self.rules.left_keys), table.keys());
        let Pairs { left, right } = &self.pairs;
        if !left_keys.all_equal(left, &right_keys, right) {
            let equal = |&pair: &usize| {
                left_keys.equal(left[pair] as usize, &right_keys, right[pair] as usize)
            };
            self.passed.clear();
            self.passed.extend((0..left.len()).filter(equal).map(|pair| pair as u32));
            self.pairs.retain(&self.passed);
        }
    }

    /// Turns the matching pairs into those to yield. The left rows `settled` can match no more.
    fn apply_kind(&mut self, settled: Range<usize>) {
        if self.tracks_right() {
            self.pairs.right.iter().for_each(|&row| self.right_matched[row as usize] = true);
        }
        let kind = self.rules.kind;
        if matches!(kind, JoinKind::RightSemi | JoinKind::RightAnti) {
            self.pairs.clear();
        }
        if !keeps_unmatched_left(kind) && kind != JoinKind::Semi {
            return;
        }
        let matched = &mut self.left_matched[self.left_base..];
        self.pairs.left.iter().for_each(|&row| matched[row as usize] = true);
        if matches!(kind, JoinKind::Semi | JoinKind::Anti) {
            self.pairs.clear();
        }
        let mut pairs = self.pairs.left.iter().zip(&self.pairs.right).peekable();
        self.spare.clear();
        for alone in settled.filter(|&row| matched[row] == (kind == JoinKind::Semi)) {
            while let Some((&left, &right)) = pairs.next_if(|&(&left, _)| (left as usize) < alone) {
                self.spare.push(left, right);
            }
            self.spare.push(alone as u32, NULL_ROW);
        }
        pairs.for_each(|(&left, &right)| self.spare.push(left, right));
        std::mem::swap(&mut self.pairs, &mut self.spare);
    }

    fn yield_pairs(&self, table: &JoinTable, out: &mut Batch) {
        let sides =
            Sides { left: &self.left, left_width: self.rules.left_width, right: &table.rows };
        self.pairs.gather(&sides, self.rules.output.iter().copied().enumerate(), out);
    }
}
