//! One standardized column.

use super::{Calls, Column};
use crate::error::try_filled;
use crate::kernels::{
    dense, prefetch_lines, quantized, sparse::Entries, two_bit, FIRST_LEVEL, PADDING,
};
use crate::Result;
use std::ops::Range;
use std::sync::OnceLock;

#[derive(Clone, Copy, PartialEq)]
pub enum Values<'a> {
    Dense(&'a [f64]),
    Sparse(Entries<'a>),
    /// 16-bit codes with a centre of 0, and `PADDING` more that may be read but do not count.
    Rounded(&'a [i16]),
    Calls(Calls<'a>),
    /// The same, for products in single precision.
    RoundedCalls(Calls<'a>),
}

/// `z = (x − centre)·multiplier`, never formed. A sparse `x` has its centre applied
/// through the sum of the other vector, which is why methods ask for that `total`.
#[derive(Clone, Copy, PartialEq)]
pub struct Predictor<'a> {
    pub values: Values<'a>,
    pub centre: f64,
    pub multiplier: f64,
}

impl<'a> Predictor<'a> {
    #[inline(always)]
    pub fn new(column: Column<'a>, centre: f64, multiplier: f64) -> Self {
        let values = match column {
            Column::Dense(x) => Values::Dense(x),
            Column::Sparse(x) => Values::Sparse(x),
            Column::Calls(x) => Values::Calls(x),
        };
        Self { values, centre, multiplier }
    }

    /// A copy to about five digits, in a quarter of the bytes. It is kept in the empty `slot`.
    /// `scratch` has a value for each row.
    pub fn rounded(&self, slot: &'a OnceLock<Vec<i16>>, scratch: &mut [f64]) -> Result<Self> {
        if let Values::Calls(x) = self.values {
            return Ok(Self { values: Values::RoundedCalls(x), ..*self });
        }
        self.write(0..scratch.len(), scratch);
        let mut words = try_filled(0, scratch.len() + PADDING)?;
        let step = quantized::to_words(scratch, &mut words);
        Ok(Self {
            values: Values::Rounded(slot.get_or_init(|| words)),
            centre: 0.0,
            multiplier: step,
        })
    }

    /// The time of one product, in units of one dense multiply-add.
    pub fn cost(&self) -> usize {
        match self.values {
            Values::Dense(x) => x.len() + 16,
            Values::Sparse(x) => 4 * x.rows.len() + 24,
            Values::Rounded(x) => x.len() / 3 + 16,
            Values::Calls(x) => x.words.len() * two_bit::WORD_ROWS / 2 + 16,
            Values::RoundedCalls(x) => x.words.len() * two_bit::WORD_ROWS / 4 + 16,
        }
    }

    /// Sparse columns are too short and scattered for the processor to foresee.
    #[inline(always)]
    pub fn prefetch(&self) {
        if let Values::Sparse(x) = self.values {
            prefetch_lines::<FIRST_LEVEL, _>(x.rows, 2);
            prefetch_lines::<FIRST_LEVEL, _>(x.values, 4);
        }
    }

    pub fn is_sparse(&self) -> bool {
        matches!(self.values, Values::Sparse(_))
    }

    /// The raw entries of a sparse predictor. Any other has none.
    pub fn stored(&self) -> Entries<'a> {
        match self.values {
            Values::Sparse(x) => x,
            _ => Entries { rows: &[], values: &[] },
        }
    }

    /// `multiple·z`.
    pub fn times(self, multiple: f64) -> Self {
        Self { multiplier: self.multiplier * multiple, ..self }
    }

    pub fn calls(&self) -> Option<Calls<'a>> {
        match self.values {
            Values::Calls(x) | Values::RoundedCalls(x) => Some(x),
            _ => None,
        }
    }

    /// `zᵀv`, given `total = Σv`.
    #[inline(always)]
    pub fn dot(&self, v: &[f64], total: f64) -> f64 {
        self.multiplier
            * match self.values {
                Values::Dense(x) => dense::centred_dot(x, self.centre, v),
                Values::Rounded(x) => dense::centred_dot(x, 0.0, v),
                Values::Calls(x) | Values::RoundedCalls(x) => {
                    two_bit::dot(x.map(|x| x - self.centre), v)
                }
                Values::Sparse(x) => x.dot(v) - self.centre * total,
            }
    }

    /// `Σ w·z²`, given `total = Σw`.
    pub fn weighted_square(&self, w: &[f64], total: f64) -> f64 {
        let raw = match self.values {
            Values::Dense(x) => dense::weighted_square(x, self.centre, w),
            Values::Rounded(x) => dense::weighted_square(x, 0.0, w),
            Values::Calls(x) | Values::RoundedCalls(x) => {
                two_bit::dot(x.map(|x| (x - self.centre).powi(2)), w)
            }
            Values::Sparse(x) => {
                let (mut stored, mut rest) = (0.0, total);
                for (row, value) in x.iter() {
                    stored += w[row] * (value - self.centre).powi(2);
                    rest -= w[row];
                }
                stored + rest.max(0.0) * self.centre * self.centre
            }
        };
        raw * self.multiplier * self.multiplier
    }

    /// Adds `multiple·w∘z` to `out`, less a multiple of `w` that is returned instead. `is_even`
    /// says that all of w is one value.
    #[inline(always)]
    pub fn add_weighted_to(&self, out: &mut [f64], multiple: f64, w: &[f64], is_even: bool) -> f64 {
        let multiple = multiple * self.multiplier;
        match self.values {
            Values::Dense(x) => {
                dense::add_weighted(out, multiple, x, self.centre, w);
                0.0
            }
            Values::Rounded(x) => {
                dense::add_weighted(out, multiple, x, 0.0, w);
                0.0
            }
            Values::Calls(x) | Values::RoundedCalls(x) => {
                match is_even {
                    true => {
                        two_bit::add_columns(out, &[x.map(|x| multiple * w[0] * (x - self.centre))])
                    }
                    false => two_bit::add_weighted(out, x.map(|x| multiple * (x - self.centre)), w),
                }
                0.0
            }
            Values::Sparse(x) => {
                match is_even {
                    true => x.add_to(out, multiple * w[0]),
                    false => x.add_weighted_to(out, multiple, w),
                }
                -multiple * self.centre
            }
        }
    }

    /// `out = z[rows]`. The first row must be a multiple of 32.
    pub fn write(&self, rows: Range<usize>, out: &mut [f64]) {
        match self.values {
            Values::Dense(x) => dense::write_scaled(out, self.multiplier, &x[rows], self.centre),
            Values::Rounded(x) => dense::write_scaled(out, self.multiplier, &x[rows], 0.0),
            Values::Calls(x) | Values::RoundedCalls(x) => {
                out.fill(0.0);
                let column = x.from(rows.start).map(|x| (x - self.centre) * self.multiplier);
                two_bit::add_columns(&mut out[..rows.len()], &[column]);
            }
            Values::Sparse(x) => {
                out.fill(-self.centre * self.multiplier);
                for (row, value) in x.within(rows.clone()).iter() {
                    out[row - rows.start] = (value - self.centre) * self.multiplier;
                }
            }
        }
    }
}
