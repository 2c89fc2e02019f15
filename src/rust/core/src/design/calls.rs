//! Hard-called genotypes, which stay in PLINK's two bits each.

use crate::kernels::two_bit::{self, TwoBitColumn, WORD_ROWS};

/// The codes 0, 2 and 3 are the counts 2, 1 and 0. The codes after the last row are 3.
#[derive(Clone, Copy, PartialEq)]
pub struct Calls<'a> {
    pub words: &'a [u64],
    /// What the code 1, a missing call, stands for.
    pub fill: f64,
}

impl<'a> Calls<'a> {
    /// The column `f(x)`.
    #[inline(always)]
    pub fn map(self, f: impl Fn(f64) -> f64) -> TwoBitColumn<'a> {
        (self.words, [f(2.0), f(self.fill), f(1.0), f(0.0)])
    }

    pub fn at(self, row: usize) -> f64 {
        self.map(|x| x).1[two_bit::code_at(self.words, row)]
    }

    /// The rows from `first` on, which must start a word.
    pub fn from(self, first: usize) -> Self {
        assert!(first.is_multiple_of(WORD_ROWS));
        Self { words: &self.words[first / WORD_ROWS..], ..self }
    }

    /// `Σ f(x)` over all the `rows`.
    pub fn sum(self, rows: usize, f: impl Fn(f64) -> f64) -> f64 {
        let counts = two_bit::counts(self.words, None, rows);
        counts.iter().zip(self.map(f).1).map(|(&count, value)| count as f64 * value).sum()
    }
}
