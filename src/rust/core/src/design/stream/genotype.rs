//! Columns of hard calls, read from a .bed or a .pgen without being expanded.

use super::encoding::copy_codes;
use super::files::Files;
use crate::design::{Calls, Column, Matrix};
use crate::error::try_filled;
use crate::kernels::two_bit::{self, WORD_ROWS};
use crate::runtime::Runtime;
use crate::Result;

/// The bytes fetched at a time, which stay in the cache until they are copied.
const RUN_BYTES: usize = 1 << 18;

pub struct CallMatrix {
    rows: usize,
    words: Vec<u64>,
    /// Each column's mean over all the samples in its file, which stands for a missing call.
    fills: Vec<f64>,
}

impl CallMatrix {
    /// `chosen` gives the samples, from 1, or `None` for all.
    pub fn read(
        runtime: &Runtime,
        files: &Files,
        columns: &[u32],
        chosen: Option<&[i32]>,
    ) -> Result<Self> {
        let samples = files.all_rows;
        let rows = chosen.map_or(files.all_rows, <[i32]>::len);
        let stride = rows.div_ceil(WORD_ROWS);
        let mut words = try_filled(0, stride * columns.len())?;
        let mut fills = try_filled(0.0, columns.len())?;
        let width = RUN_BYTES.div_ceil(samples.div_ceil(4));
        let pieces = columns
            .chunks(width)
            .zip(words.chunks_mut(width * stride).zip(fills.chunks_mut(width)));
        let outcomes =
            runtime.map(columns.len() * samples, pieces, |(columns, (words, fills))| {
                let mut outs = words.chunks_mut(stride).zip(fills);
                let mut whole = vec![0; chosen.map_or(0, |_| samples.div_ceil(WORD_ROWS))];
                files.visit_calls(columns, |codes| {
                    let (words, fill) = outs.next().expect("each column is visited once");
                    *fill = copy_codes(
                        codes,
                        samples,
                        if chosen.is_some() { &mut whole } else { words },
                    );
                    chosen.inspect(|chosen| gather(&whole, chosen, words));
                })
            })?;
        outcomes.into_iter().collect::<Result<()>>()?;
        Ok(Self { rows, words, fills })
    }
}

fn gather(whole: &[u64], chosen: &[i32], words: &mut [u64]) {
    for (word, samples) in words.iter_mut().zip(chosen.chunks(WORD_ROWS)) {
        let codes =
            samples.iter().rev().map(|&sample| two_bit::code_at(whole, sample as usize - 1));
        *word = codes.fold(u64::MAX, |word, code| word << 2 | code as u64);
    }
}

impl Matrix for CallMatrix {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> usize {
        self.fills.len()
    }

    fn column(&self, index: usize) -> Column<'_> {
        let stride = self.rows.div_ceil(WORD_ROWS);
        Column::Calls(Calls {
            words: &self.words[index * stride..][..stride],
            fill: self.fills[index],
        })
    }

    /// A call costs about a quarter of what a double does.
    fn entries(&self) -> usize {
        self.rows * self.columns() / 4
    }

    fn is_dense(&self) -> bool {
        true
    }
}
