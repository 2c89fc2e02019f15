//! The ways that a file stores a column.

use crate::kernels::two_bit::{self, WORD_ROWS};
use pulp::bytemuck::cast_slice_mut;
use std::ffi::c_char;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Encoding {
    /// bigmemory's types, in the machine's byte order. An integer type's least value is NA.
    Double,
    Float,
    Integer,
    Short,
    Char,
    Raw,
    /// PLINK 1: four samples to a byte, lowest bits first. The codes 0, 2 and 3 are 2, 1 and
    /// 0 copies of allele 1, and the code 1 is missing.
    Genotype,
}

/// What a missing genotype becomes.
#[derive(Clone, Copy, PartialEq)]
pub enum Missing {
    Mean,
    NotANumber,
}

impl Encoding {
    pub fn bytes(self, rows: usize) -> usize {
        match self {
            Encoding::Double => 8 * rows,
            Encoding::Float | Encoding::Integer => 4 * rows,
            Encoding::Short => 2 * rows,
            Encoding::Char | Encoding::Raw => rows,
            Encoding::Genotype => rows.div_ceil(4),
        }
    }

    /// Fills `out` from row `first` on. A genotype column is always decoded whole.
    pub fn decode(self, column: &[u8], first: usize, missing: Missing, out: &mut [f64]) {
        let column = &column[self.bytes(first)..];
        let integer = |value: i32, na: i32| if value == na { f64::NAN } else { f64::from(value) };
        match self {
            Encoding::Double => convert(column, out, f64::from_ne_bytes),
            Encoding::Float => convert(column, out, |bytes| match f32::from_ne_bytes(bytes) {
                // bigmemory's NA for this type.
                f32::MIN_POSITIVE => f64::NAN,
                value => f64::from(value),
            }),
            Encoding::Integer => convert(column, out, |b| integer(i32::from_ne_bytes(b), i32::MIN)),
            Encoding::Short => {
                convert(column, out, |b| integer(i16::from_ne_bytes(b).into(), i16::MIN.into()))
            }
            // C's `char`, which has no sign on ARM Linux.
            Encoding::Char => convert(column, out, |b| {
                integer(c_char::from_ne_bytes(b).into(), c_char::MIN.into())
            }),
            Encoding::Raw => convert(column, out, |[byte]| f64::from(byte)),
            Encoding::Genotype => {
                let fill = if missing == Missing::Mean {
                    let words = &mut vec![0; out.len().div_ceil(WORD_ROWS)];
                    copy_codes(&column[..self.bytes(out.len())], out.len(), words)
                } else {
                    f64::NAN
                };
                expand(column, [2.0, fill, 1.0, 0.0], out);
            }
        }
    }
}

#[inline(always)]
fn convert<const N: usize>(column: &[u8], out: &mut [f64], value: impl Fn([u8; N]) -> f64) {
    out.iter_mut().zip(column.as_chunks::<N>().0).for_each(|(out, &bytes)| *out = value(bytes));
}

/// Copies the codes of a .bed into whole words. Returns the mean of the known calls, or 0 if there
/// are none.
pub(super) fn copy_codes(codes: &[u8], samples: usize, words: &mut [u64]) -> f64 {
    cast_slice_mut(words)[..codes.len()].copy_from_slice(codes);
    words.iter_mut().for_each(|word| *word = u64::from_le(*word));
    if !samples.is_multiple_of(WORD_ROWS) {
        words[samples / WORD_ROWS] |= u64::MAX << (2 * (samples % WORD_ROWS));
    }
    let [twos, missing, ones, _] = two_bit::counts(words, None, samples);
    (2 * twos + ones) as f64 / (samples - missing).max(1) as f64
}

fn expand(column: &[u8], values: [f64; 4], out: &mut [f64]) {
    let pairs: [[f64; 2]; 16] = std::array::from_fn(|code| [values[code & 3], values[code >> 2]]);
    let (fours, rest) = out.as_chunks_mut::<4>();
    for (out, &byte) in fours.iter_mut().zip(column) {
        out[..2].copy_from_slice(&pairs[usize::from(byte & 15)]);
        out[2..].copy_from_slice(&pairs[usize::from(byte >> 4)]);
    }
    for (at, out) in rest.iter_mut().enumerate() {
        *out = values[usize::from(column[fours.len()] >> (2 * at)) & 3];
    }
}
