//! Pike's simulation of an NFA, for searches so long that they must look for an interrupt.
//!
//! It goes through the text once, with a *thread* for each state that the NFA can be in. Threads are
//! kept in order of preference, and each carries the bounds of the groups that it has passed. Of two
//! that reach one state, only the preferred goes on, so there are never more threads than states.

use std::cmp::Reverse;
use std::ops::Range;

use regex_automata::nfa::thompson::{NFA, State};
use regex_automata::util::primitives::{NonMaxUsize, StateID};

use crate::error::Result;
use crate::functions::pace::Pace;

/// Where a group begins or ends.
type Slot = Option<NonMaxUsize>;

/// Which match is wanted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Goal {
    /// The one that the crate would find.
    First,
    /// One of the whole span.
    Whole,
    /// Of those, the one whose only group begins first, and then ends last.
    WidestGroup,
}

#[derive(Default)]
struct Threads {
    states: Vec<StateID>,
    /// Those of each thread in turn.
    slots: Vec<Slot>,
}

impl Threads {
    /// Puts them in the order that [`Goal::WidestGroup`] prefers. A bound that a thread has yet to pass
    /// will be later than any that another has passed.
    fn sort_by_group(&mut self) {
        let bound = |slot: Slot| slot.map_or(usize::MAX, |at| at.get());
        let (slots, _) = self.slots.as_chunks::<4>();
        let mut threads: Vec<_> = self.states.iter().copied().zip(slots.iter().copied()).collect();
        threads.sort_by_key(|&(_, [.., start, end])| (bound(start), Reverse(bound(end))));
        self.states = threads.iter().map(|(state, _)| *state).collect();
        self.slots = threads.iter().flat_map(|(_, slots)| *slots).collect();
    }
}

enum Task {
    Enter(StateID),
    Restore(usize, Slot),
}

pub(super) struct PikeVm<'a> {
    nfa: &'a NFA,
    text: &'a str,
    /// By state: the place in the text at which it was last entered.
    entered: Vec<usize>,
    tasks: Vec<Task>,
    /// Those of the thread that is being advanced.
    slots: Vec<Slot>,
}

impl<'a> PikeVm<'a> {
    pub(super) fn new(nfa: &'a NFA, text: &'a str) -> Self {
        let entered = vec![usize::MAX; nfa.states().len()];
        let slots = vec![None; nfa.group_info().slot_len()];
        Self { nfa, text, entered, tasks: Vec::new(), slots }
    }

    /// Returns whether there is a match within `span`, and puts the bounds of its groups in `best`.
    pub(super) fn search(
        &mut self,
        span: Range<usize>,
        goal: Goal,
        best: &mut [Slot],
        pace: &mut Pace,
    ) -> Result<bool> {
        let (mut current, mut next, mut found) = (Threads::default(), Threads::default(), false);
        for at in span.start..=span.end {
            let may_start = goal == Goal::First || at == span.start;
            if may_start && !found && self.text.is_char_boundary(at) {
                self.slots.fill(None);
                self.add(self.nfa.start_anchored(), at, &mut current, pace)?;
            }
            if goal == Goal::WidestGroup {
                current.sort_by_group();
            }
            let byte = self.text.as_bytes()[..span.end].get(at).copied();
            for (&state, slots) in current.states.iter().zip(current.slots.chunks(best.len())) {
                let target = match (self.nfa.state(state), byte) {
                    (State::Match { .. }, _) if goal == Goal::First || at == span.end => {
                        // The threads after this one could only find worse.
                        best.copy_from_slice(slots);
                        found = true;
                        break;
                    }
                    (State::ByteRange { trans }, Some(byte)) => {
                        trans.matches_byte(byte).then_some(trans.next)
                    }
                    (State::Sparse(transitions), Some(byte)) => transitions.matches_byte(byte),
                    (State::Dense(transitions), Some(byte)) => transitions.matches_byte(byte),
                    _ => None,
                };
                if let Some(target) = target {
                    self.slots.copy_from_slice(slots);
                    self.add(target, at + 1, &mut next, pace)?;
                }
            }
            std::mem::swap(&mut current, &mut next);
            next.states.clear();
            next.slots.clear();
        }
        Ok(found)
    }

    /// Adds a thread for each state that `first` leads to without reading a byte.
    fn add(&mut self, first: StateID, at: usize, to: &mut Threads, pace: &mut Pace) -> Result<()> {
        self.tasks.push(Task::Enter(first));
        while let Some(task) = self.tasks.pop() {
            let state = match task {
                Task::Enter(state) => state,
                Task::Restore(slot, value) => {
                    self.slots[slot] = value;
                    continue;
                }
            };
            pace.step(self.slots.len())?;
            if std::mem::replace(&mut self.entered[state], at) == at {
                continue;
            }
            match self.nfa.state(state) {
                State::Look { look, next } => {
                    let holds = self.nfa.look_matcher().matches(*look, self.text.as_bytes(), at);
                    self.tasks.extend(holds.then_some(Task::Enter(*next)));
                }
                State::Union { alternates } => {
                    self.tasks.extend(alternates.iter().rev().copied().map(Task::Enter));
                }
                State::BinaryUnion { alt1, alt2 } => {
                    self.tasks.extend([*alt2, *alt1].map(Task::Enter));
                }
                State::Capture { next, slot, .. } => {
                    let old = std::mem::replace(&mut self.slots[*slot], NonMaxUsize::new(at));
                    self.tasks.extend([Task::Restore(slot.as_usize(), old), Task::Enter(*next)]);
                }
                _ => {
                    to.states.push(state);
                    to.slots.extend_from_slice(&self.slots);
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use regex_automata::meta::Regex;

    use super::*;
    use crate::types::Clock;

    #[test]
    fn it_finds_what_the_crate_finds() {
        let atoms = [
            "a",
            "b",
            "é",
            ".",
            "[^a]",
            "(a|ab)",
            "(b*)",
            "(?:a|(é))",
            "^",
            "$",
            r"(?-u:\b)",
            "()",
        ];
        let (mut rng, mut clock, mut matches) = (fastrand::Rng::with_seed(1), Clock::default(), 0);
        for _ in 0..300 {
            let mut piece = || {
                let quantifier = rng.choice(["", "", "*", "+", "?", "*?", "{2}", "|"]).unwrap();
                rng.choice(atoms).unwrap().to_owned() + quantifier
            };
            let pattern = [piece(), piece(), piece()].concat();
            let (regex, nfa) = (Regex::new(&pattern).unwrap(), NFA::new(&pattern).unwrap());
            for length in 0..8 {
                let text: String = (0..length)
                    .map(|_| rng.choice("abé ".chars().collect::<Vec<_>>()).unwrap())
                    .collect();
                let mut expected = regex.create_captures();
                regex.captures(&text, &mut expected);
                let (mut slots, pace) =
                    (vec![None; expected.slots().len()], &mut Pace::new(&mut clock));
                let found = PikeVm::new(&nfa, &text)
                    .search(0..text.len(), Goal::First, &mut slots, pace)
                    .unwrap();
                assert_eq!(found, expected.is_match(), "{pattern} in {text}");
                assert!(!found || slots == expected.slots(), "{pattern} in {text}");
                matches += usize::from(found);
            }
        }
        assert!((500..2300).contains(&matches), "{matches}");
    }
}
