//! Sets of column ids or slot numbers.

use smallvec::SmallVec;

use crate::plan::Expr;

/// A set of small numbers, as a bitmap that starts at the word of its least member. So a set of
/// neighbouring ids is small however many columns the statement has.
#[derive(Debug, Clone, Default)]
pub struct IdSet {
    first_word: usize,
    words: SmallVec<[u64; 2]>,
}

impl IdSet {
    /// The columns that some expressions read.
    pub fn read_by<'e>(exprs: impl IntoIterator<Item = &'e Expr>) -> Self {
        Self::default().and_read_by(exprs)
    }

    /// These columns, and those that some expressions read.
    pub fn and_read_by<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>) -> Self {
        let mut set = self.clone();
        exprs.into_iter().for_each(|expr| expr.walk(&mut |expr| set.extend(expr.as_column())));
        set
    }

    /// These ids and some more.
    pub fn and(&self, ids: impl IntoIterator<Item = usize>) -> Self {
        let mut set = self.clone();
        set.extend(ids);
        set
    }

    pub fn insert(&mut self, id: usize) {
        let word = id / 64;
        if self.words.is_empty() {
            self.first_word = word;
        } else if word < self.first_word {
            self.words.insert_many(0, std::iter::repeat_n(0, self.first_word - word));
            self.first_word = word;
        }
        if word - self.first_word >= self.words.len() {
            self.words.resize(word - self.first_word + 1, 0);
        }
        self.words[word - self.first_word] |= 1 << (id % 64);
    }

    pub fn contains(&self, id: usize) -> bool {
        let word = (id / 64).checked_sub(self.first_word).and_then(|word| self.words.get(word));
        word.is_some_and(|word| word & (1 << (id % 64)) != 0)
    }

    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    /// Whether an expression reads no column but these.
    pub fn covers(&self, expr: &Expr) -> bool {
        !expr.contains(&|expr| expr.as_column().is_some_and(|id| !self.contains(id)))
    }

    /// Whether an expression reads any of these columns.
    pub fn is_read_by(&self, expr: &Expr) -> bool {
        expr.contains(&|expr| expr.as_column().is_some_and(|id| self.contains(id)))
    }

    /// The members, ascending.
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.words.iter().zip(self.first_word..).flat_map(|(&word, index)| {
            let words = std::iter::successors(Some(word), |word| Some(word & word.wrapping_sub(1)));
            words
                .take_while(|&word| word != 0)
                .map(move |word| index * 64 + word.trailing_zeros() as usize)
        })
    }
}

impl Extend<usize> for IdSet {
    fn extend<I: IntoIterator<Item = usize>>(&mut self, ids: I) {
        ids.into_iter().for_each(|id| self.insert(id));
    }
}

impl FromIterator<usize> for IdSet {
    fn from_iter<I: IntoIterator<Item = usize>>(ids: I) -> Self {
        Self::default().and(ids)
    }
}
