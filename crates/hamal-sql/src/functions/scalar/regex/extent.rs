//! Which of the matches that begin at one place a pattern means.
//!
//! `regex-automata` follows Perl, and takes the first that backtracking would find. PostgreSQL takes
//! the longest, or the shortest if the first choice that the pattern offers is a lazy quantifier.

use regex_syntax::ast::parse::Parser;
use regex_syntax::ast::{Ast, RepetitionKind, RepetitionRange};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extent {
    Longest,
    Shortest,
}

impl Extent {
    /// That of a valid pattern in the crate's syntax, unless it offers no choice of length.
    pub(super) fn of(pattern: &str) -> Option<Self> {
        Self::of_tree(&Parser::new().parse(pattern).ok()?)
    }

    fn of_tree(tree: &Ast) -> Option<Self> {
        match tree {
            Ast::Alternation(_) => Some(Self::Longest),
            Ast::Concat(sequence) => sequence.asts.iter().find_map(Self::of_tree),
            Ast::Group(group) => Self::of_tree(&group.ast),
            Ast::Repetition(repetition) => match repetition.op.kind {
                RepetitionKind::Range(
                    RepetitionRange::Exactly(0) | RepetitionRange::Bounded(0, 0),
                ) => None,
                RepetitionKind::Range(RepetitionRange::Exactly(_)) => {
                    Self::of_tree(&repetition.ast)
                }
                _ => Some(if repetition.greedy { Self::Longest } else { Self::Shortest }),
            },
            _ => None,
        }
    }
}
