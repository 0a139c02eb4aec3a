//! Searches with a compiled pattern, in a way that can be interrupted.
//!
//! A search takes at worst the text's length times the pattern's size, and `regex-automata` offers
//! no way to stop one. So it is given only searches whose worst case is short. For a longer one, we
//! step its lazy DFA ourselves to learn where the first match ends. That answers a yes-or-no
//! question, and otherwise mostly leaves a short search. What is still long goes to [`PikeVm`].
//!
//! The crate finds where a match begins, but may end it elsewhere than its [`Extent`] asks. A second
//! lazy DFA, which sees every match from that place, settles the end.

use std::cell::{OnceCell, RefCell};
use std::ops::Range;

use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::NFA;
use regex_automata::util::captures::Captures;
use regex_automata::util::primitives::NonMaxUsize;
use regex_automata::util::syntax;
use regex_automata::{Anchored, Input, MatchKind, PatternID, meta};

use super::extent::Extent;
use super::pike_vm::{Goal, PikeVm};
use super::{invalid_expression, too_complex};
use crate::error::{Error, Result};
use crate::functions::pace::Pace;

/// The most steps, each one byte in one state, of a search that cannot be interrupted.
const SHORT_SEARCH: usize = 1 << 24;

/// About how many of a compiled pattern's bytes there are for each state of its NFA.
const BYTES_PER_STATE: usize = 48;

/// A search keeps the bounds of each group for each state. This is the most of those.
const MAX_SLOTS: usize = 4 << 20;

/// How deep the crate lets a pattern nest, and the stack that it may take for each level.
const MAX_NESTING: usize = 250;
const STACK_PER_LEVEL: usize = 64 << 10;

pub(super) struct Regex {
    fast: meta::Regex,
    states: usize,
    pattern: String,
    syntax: syntax::Config,
    /// Made by the first long search.
    stepped: OnceCell<Result<Stepped>>,
    /// These two are made by the first match whose end is in doubt.
    extent: OnceCell<Option<Extent>>,
    exhaustive: OnceCell<Result<Stepped>>,
}

type Stepped = (DFA, RefCell<Cache>);

fn lazy_dfa(nfa: NFA, kind: MatchKind) -> Result<Stepped> {
    let config = DFA::config().match_kind(kind).skip_cache_capacity_check(true);
    let dfa = DFA::builder().configure(config).build_from_nfa(nfa).map_err(|_| too_complex())?;
    let cache = RefCell::new(dfa.create_cache());
    Ok((dfa, cache))
}

/// Compiling recurses over the pattern's groups and repetitions, with large frames if unoptimised.
fn with_stack<T>(pattern: &str, compile: impl FnOnce() -> T) -> T {
    let levels = pattern.bytes().filter(|byte| b"(*+?{".contains(byte)).take(MAX_NESTING).count();
    let room = (levels + 4) * STACK_PER_LEVEL;
    stacker::maybe_grow(room, 2 * room, compile)
}

fn lost_match() -> Error {
    Error::internal("two searches for a regular expression disagree")
}

/// One match.
pub(super) struct Match<'t> {
    text: &'t str,
    captures: Captures,
}

impl<'t> Match<'t> {
    /// Where the whole of it is.
    pub(super) fn range(&self) -> Range<usize> {
        self.group_range(0).expect("a match has its group 0")
    }

    /// The number of groups, with the whole match as the first.
    pub(super) fn group_count(&self) -> usize {
        self.captures.group_len()
    }

    pub(super) fn group_range(&self, index: usize) -> Option<Range<usize>> {
        self.captures.get_group(index).map(|span| span.range())
    }

    pub(super) fn group(&self, index: usize) -> Option<&'t str> {
        self.group_range(index).map(|range| &self.text[range])
    }
}

impl Regex {
    /// Compiles a pattern in the crate's syntax. `reason` puts its complaint in other words.
    pub(super) fn new(
        pattern: String,
        syntax: syntax::Config,
        reason: fn(&str) -> &'static str,
    ) -> Result<Self> {
        let fast = with_stack(&pattern, || {
            meta::Regex::builder().syntax(syntax).build(&pattern).map_err(Box::new)
        })
        .map_err(|error| {
            let complaint = error.syntax_error().map(ToString::to_string);
            complaint.map_or_else(too_complex, |complaint| invalid_expression(reason(&complaint)))
        })?;
        let states = fast.memory_usage() / BYTES_PER_STATE + 1;
        if states.saturating_mul(fast.group_info().slot_len()) > MAX_SLOTS {
            return Err(too_complex());
        }
        let (stepped, extent, exhaustive) = Default::default();
        Ok(Self { fast, states, pattern, syntax, stepped, extent, exhaustive })
    }

    /// The worst case of a search through so many bytes, if that is short.
    fn short(&self, bytes: usize) -> Option<usize> {
        Some(bytes.saturating_mul(self.states)).filter(|&steps| steps <= SHORT_SEARCH)
    }

    #[inline]
    pub(super) fn is_match(&self, text: &str, pace: &mut Pace) -> Result<bool> {
        if let Some(steps) = self.short(text.len()) {
            return pace.step(steps).map(|()| self.fast.is_match(text));
        }
        match self.end_of_match(self.stepped()?, &Input::new(text).earliest(true), pace)? {
            Some(end) if !text.is_char_boundary(end) => Ok(self.leftmost(text, 0, pace)?.is_some()),
            end => Ok(end.is_some()),
        }
    }

    /// The first match that begins at or after the byte `start`.
    pub(super) fn find<'t>(
        &self,
        text: &'t str,
        start: usize,
        pace: &mut Pace,
    ) -> Result<Option<Match<'t>>> {
        let Some(mut found) = self.leftmost(text, start, pace)? else { return Ok(None) };
        let first = found.range();
        let extent =
            self.extent.get_or_init(|| with_stack(&self.pattern, || Extent::of(&self.pattern)));
        let earliest = match extent {
            Some(Extent::Longest) if first.end < text.len() => false,
            Some(Extent::Shortest) if !first.is_empty() => true,
            _ => return Ok(Some(found)),
        };
        let build = || lazy_dfa(self.stepped()?.0.get_nfa().clone(), MatchKind::All);
        let dfa = self.exhaustive.get_or_init(build).as_ref().map_err(Clone::clone)?;
        let input =
            Input::new(text).range(first.start..).anchored(Anchored::Yes).earliest(earliest);
        let end = self.end_of_match(dfa, &input, pace)?.ok_or_else(lost_match)?;
        if found.group_count() == 1 {
            found.captures.slots_mut()[1] = NonMaxUsize::new(end);
        } else if end != first.end {
            self.regroup(&mut found, first.start..end, Goal::Whole, pace)?;
        }
        Ok(Some(found))
    }

    /// What `substring` takes with a `SIMILAR` pattern. Of the ways to match the whole text, the part
    /// before the group takes as little as it can, and then the group as much.
    pub(super) fn middle<'t>(&self, text: &'t str, pace: &mut Pace) -> Result<Option<&'t str>> {
        let Some(mut found) = self.leftmost(text, 0, pace)? else { return Ok(None) };
        if found.group_count() == 2 {
            let whole = found.range();
            self.regroup(&mut found, whole, Goal::WidestGroup, pace)?;
        }
        Ok(found.group(usize::from(found.group_count() > 1)))
    }

    /// Makes `found` a match of `span`, which is known to be one.
    fn regroup(
        &self,
        found: &mut Match,
        span: Range<usize>,
        goal: Goal,
        pace: &mut Pace,
    ) -> Result<()> {
        let mut vm = PikeVm::new(self.stepped()?.0.get_nfa(), found.text);
        vm.search(span, goal, found.captures.slots_mut(), pace)?
            .then_some(())
            .ok_or_else(lost_match)
    }

    /// As [`find`](Self::find), but the match ends where the crate would end it.
    fn leftmost<'t>(
        &self,
        text: &'t str,
        mut start: usize,
        pace: &mut Pace,
    ) -> Result<Option<Match<'t>>> {
        let mut captures = self.fast.create_captures();
        // Each step copies the bounds of the groups.
        let weight = self.fast.captures_len().div_ceil(4);
        loop {
            let mut end = text.len();
            if self.short((end - start) * weight).is_none() {
                let input = Input::new(text).range(start..);
                let Some(found) = self.end_of_match(self.stepped()?, &input, pace)? else {
                    return Ok(None);
                };
                end = found;
            }
            if let Some(steps) = self.short((end - start) * weight) {
                pace.step(steps)?;
                self.fast.search_captures(&Input::new(text).range(start..end), &mut captures);
            } else {
                let mut vm = PikeVm::new(self.stepped()?.0.get_nfa(), text);
                let found = vm.search(start..end, Goal::First, captures.slots_mut(), pace)?;
                captures.set_pattern(found.then_some(PatternID::ZERO));
            }
            if captures.is_match() || end == text.len() {
                return Ok(captures.is_match().then_some(Match { text, captures }));
            }
            // The DFA knows only bytes, and found an empty match inside a character.
            start = text.ceil_char_boundary(end + 1);
        }
    }

    fn stepped(&self) -> Result<&Stepped> {
        let build = || {
            let nfa = with_stack(&self.pattern, || {
                NFA::compiler().syntax(self.syntax).build(&self.pattern).ok()
            });
            lazy_dfa(nfa.ok_or_else(too_complex)?, MatchKind::LeftmostFirst)
        };
        self.stepped.get_or_init(build).as_ref().map_err(Clone::clone)
    }

    /// Where the last match that a DFA sees ends, or the first if the input asks for the earliest.
    fn end_of_match(
        &self,
        (dfa, cache): &Stepped,
        input: &Input,
        pace: &mut Pace,
    ) -> Result<Option<usize>> {
        // It is set never to give up, and has no bytes at which it quits.
        fn gave_up<E>(_: E) -> Error {
            Error::internal("the search for a regular expression gave up")
        }
        let cache = &mut *cache.borrow_mut();
        let (text, start, earliest) = (input.haystack(), input.start(), input.get_earliest());
        let (mut state, mut end) = (dfa.start_state_forward(cache, input).map_err(gave_up)?, None);
        let stride = (SHORT_SEARCH / 16 / self.states).max(1);
        for (from, bytes) in (start..).step_by(stride).zip(text[start..].chunks(stride)) {
            for (at, &byte) in (from..).zip(bytes) {
                state = dfa.next_state(cache, state, byte).map_err(gave_up)?;
                // A match shows one byte late.
                if state.is_match() {
                    end = Some(at);
                }
                if state.is_dead() || (earliest && end.is_some()) {
                    return pace.step((at - from) * self.states).map(|()| end);
                }
            }
            pace.step(bytes.len() * self.states)?;
        }
        state = dfa.next_eoi_state(cache, state).map_err(gave_up)?;
        Ok(if state.is_match() { Some(text.len()) } else { end })
    }
}
