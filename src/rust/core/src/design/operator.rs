//! A growing list of predictors Z as a linear operator, which keeps them in whichever layout makes
//! its products cheapest: sparse columns are packed, and dense ones rounded.

use super::packed::{Packed, PACKING_COST};
use super::rounding::Rounding;
use super::{combine, cost, products, Predictor, Values};
use crate::runtime::{Runtime, Shortcut};
use crate::Result;
use std::sync::OnceLock;

/// What a sparse entry that is not packed adds to each pass, in dense multiply-adds.
const UNPACKED_COST: usize = 6;

/// Owns the rounded copies, with a slot for each position. The slots are made when rounding starts.
#[derive(Default)]
pub struct CopyStore(OnceLock<Vec<OnceLock<Vec<i16>>>>);

#[derive(Default)]
pub struct Operator<'a> {
    pub rows: usize,
    pub exact: Vec<Predictor<'a>>,
    /// What steps are computed with: the exact predictors, or rounded copies of them.
    pub working: Vec<Predictor<'a>>,
    /// The cost of one product with one vector, in dense multiply-adds.
    pub pass_cost: usize,
    pub sparse_entries: usize,
    sparse_columns: usize,
    /// The sparse predictors up to some point, and the entries of those that have joined since.
    packed: Option<Packed>,
    unpacked_entries: usize,
    /// The passes that have been counted, and what they have lost by those entries.
    counted_passes: usize,
    unpacked_loss: usize,
    pub rounding: Rounding,
    /// The owner of the copies, and the most predictors to copy. `None` if rounding is ruled out.
    room: Option<(&'a CopyStore, usize)>,
    /// How many of the leading predictors have been offered a copy.
    offered: usize,
}

impl<'a> Operator<'a> {
    pub fn new(rows: usize, room_for_copies: Option<(&'a CopyStore, usize)>) -> Self {
        Self { rows, room: room_for_copies, ..Self::default() }
    }

    pub fn push(&mut self, z: Predictor<'a>) {
        self.pass_cost += z.cost();
        if let Values::Sparse(x) = z.values {
            self.sparse_columns += 1;
            self.sparse_entries += x.rows.len() + 1;
            self.unpacked_entries += x.rows.len() + 1;
        }
        self.exact.push(z);
        self.working.push(z);
    }

    /// Whether at least half of the predictors are sparse.
    pub fn is_sparse(&self) -> bool {
        self.sparse_columns > 0 && 2 * self.sparse_columns >= self.exact.len()
    }

    pub fn is_packed(&self) -> bool {
        self.packed.is_some()
    }

    pub fn is_rounded(&self) -> bool {
        self.offered > 0
    }

    /// `out += ZB`, for one vector or a batch, where `z` is `exact` or `working`. While the operator
    /// is not packed, `z` may be any part of those.
    pub fn combine(&self, runtime: &Runtime, z: &[Predictor], b: &[f64], out: &mut [f64]) {
        match self.packed.as_ref().filter(|_| out.len() == self.rows) {
            Some(packed) => packed.combine(runtime, z, b, out),
            None => combine(runtime, z, b, self.rows, out),
        }
    }

    /// `out = ZᵀV`, likewise.
    pub fn products(&self, runtime: &Runtime, z: &[Predictor], v: &[f64], out: &mut [f64]) {
        match self.packed.as_ref().filter(|_| v.len() == self.rows) {
            Some(packed) => packed.products(runtime, z, v, out),
            None => products(runtime, z, v, self.rows, out),
        }
    }

    /// Extends `known`, the leading entries of `ZᵀV`, to all of them, without rounding.
    pub fn extend_products(&self, runtime: &Runtime, v: &[f64], known: &mut Vec<f64>) {
        let first = known.len();
        let vectors = v.len() / self.rows;
        known.resize(self.exact.len() * vectors, 0.0);
        if first == 0 {
            self.products(runtime, &self.exact, v, known);
        } else if first < known.len() {
            products(runtime, &self.exact[first / vectors..], v, self.rows, &mut known[first..]);
        }
    }

    /// Packs the sparse predictors again, once the `passes` so far have lost as much as that costs.
    pub fn pack_if_it_pays(&mut self, runtime: &Runtime, passes: usize) -> Result<()> {
        let new = passes - std::mem::replace(&mut self.counted_passes, passes);
        self.unpacked_loss += new * UNPACKED_COST * self.unpacked_entries;
        let pays = self.unpacked_loss > PACKING_COST * (self.sparse_entries + self.rows / 4);
        if pays && runtime.takes(Shortcut::PackedColumns) {
            let packed = self.packed.insert(Packed::new(runtime, &self.exact, self.rows)?);
            self.pass_cost = packed.cost(&self.working);
            (self.unpacked_entries, self.unpacked_loss) = (0, 0);
        }
        Ok(())
    }

    /// Notes passes that were made in some other layout.
    pub fn skip_passes(&mut self, passes: usize) {
        self.counted_passes += passes;
    }

    /// What a rounded copy takes off the cost of a product.
    fn saving(&self, z: &Predictor) -> usize {
        match z.values {
            Values::Sparse(_) => 0,
            Values::Calls(_) => z.cost() / 2,
            _ => z.cost().saturating_sub(self.rows / 3 + 24),
        }
    }

    /// Starts to round if the `passes` so far show that it would pay. Once it has started, it copies
    /// the predictors that have joined since the last call.
    pub fn round_if_it_pays(&mut self, runtime: &Runtime, passes: usize) -> Result<()> {
        let Some((store, most)) = self.room.filter(|_| runtime.allows(Shortcut::Rounding)) else {
            return Ok(());
        };
        let pays = || {
            self.pass_cost >= runtime.tuning.least_rounded_cost
                && self.rounding.is_due(passes, self.pass_cost)
                && self.exact.len() <= most
                && 3 * self.exact.iter().map(|z| self.saving(z)).sum::<usize>() >= self.pass_cost
                && runtime.takes(Shortcut::Rounding)
        };
        if !(self.is_rounded() || pays()) {
            return Ok(());
        }
        let slots = store.0.get_or_init(|| vec![OnceLock::new(); most]);
        let mut scratch = Vec::new();
        while let Some(&z) = self.exact.get(self.offered).filter(|_| self.offered < most) {
            if self.saving(&z) > 0 {
                scratch.resize(self.rows, 0.0);
                self.working[self.offered] = z.rounded(&slots[self.offered], &mut scratch)?;
                self.pass_cost = self.pass_cost + self.working[self.offered].cost() - z.cost();
            }
            self.offered += 1;
        }
        Ok(())
    }

    pub fn give_up_rounding(&mut self) {
        (self.offered, self.room) = (0, None);
        self.working.clone_from(&self.exact);
        self.pass_cost = cost(&self.exact);
    }
}
