//! Sixteen-bit codes for the entries of `Rows`, where each column has few distinct values.
//!
//! A code stands for a column and a value, and has a cell in a table. A product then multiplies
//! once for each code, and each entry costs an addition and a quarter of the bytes.

use super::rows::Entry;
use crate::error::try_filled;
use crate::kernels::kernel;
use crate::kernels::lanes::Lanes;
use crate::Result;

/// With fewer entries for each code, the tables cost more than they save.
const LEAST_USES: usize = 40;
/// How many of a column's latest codes are searched. A value may so have several.
const SEARCHED: usize = 8;

pub struct Codes {
    pub entries: Vec<u16>,
    meanings: Vec<Entry>,
}

impl Codes {
    /// `None` if too many codes are needed.
    pub fn new(entries: &[Entry], columns: usize) -> Result<Option<Self>> {
        let most = (entries.len() / LEAST_USES).min(usize::from(u16::MAX));
        if most < columns {
            return Ok(None);
        }
        let (mut codes, mut meanings) = (try_filled(0, entries.len())?, Vec::<Entry>::new());
        let mut by_column: Vec<Vec<(f32, u16)>> = vec![Vec::new(); columns];
        for (code, entry) in codes.iter_mut().zip(entries) {
            let own = &mut by_column[entry.column as usize];
            *code = match own.iter().rev().take(SEARCHED).find(|known| known.0 == entry.value) {
                Some(known) => known.1,
                None if meanings.len() == most => return Ok(None),
                None => {
                    own.push((entry.value, meanings.len() as u16));
                    meanings.push(*entry);
                    own[own.len() - 1].1
                }
            };
        }
        Ok(Some(Self { entries: codes, meanings }))
    }

    /// Its length is a power of two, so that a mask stands in for the checks of indices.
    pub fn empty_table(&self) -> Vec<Lanes> {
        vec![Lanes::ZERO; self.meanings.len().next_power_of_two()]
    }
}

kernel! {
    /// The table of each code's value times its column's `d`.
    pub fn expand(_, codes: &Codes, d: &[Lanes]) -> Vec<Lanes> {
        let mut table = codes.empty_table();
        for (cell, meaning) in table.iter_mut().zip(&codes.meanings) {
            *cell = d[meaning.column as usize] * meaning.value;
        }
        table
    }
}

kernel! {
    /// Adds each cell, times `of_value` of its code's value, to the sum for its column.
    pub fn collapse(_, codes: &Codes, table: &[Lanes], of_value: impl Fn(f32) -> f32, sums: &mut [Lanes]) {
        for (&cell, meaning) in table.iter().zip(&codes.meanings) {
            sums[meaning.column as usize] += cell * of_value(meaning.value);
        }
    }
}
