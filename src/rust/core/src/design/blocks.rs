//! Exact products of Z with a batch of vectors, a block of rows at a time.
//!
//! Sparse columns are read from their layout by rows, with each entry meeting eight vectors. Dense
//! ones are read where they are, four columns against two vectors.

use super::rows::{Rows, Share, ROW_BLOCK};
use super::{Predictor, Values};
use crate::kernels::dense::{self, Centred};
use crate::kernels::kernel;
use crate::kernels::sparse::LANES;
use crate::runtime::Runtime;
use crate::Result;
use std::array::from_fn;
use std::ops::Range;

/// A number for each column and vector. Groups of `LANES` vectors are stored one after another.
type ByColumn = Vec<[f64; LANES]>;

/// `ZB` and `ZᵀV`, for a B with a column for each vector.
pub struct BlockProducts<'a> {
    z: &'a [Predictor<'a>],
    rows: &'a Rows,
    /// The rows of B times the columns' multipliers, and what the sparse columns' centres take from
    /// each vector.
    multiples: ByColumn,
    shifts: Vec<f64>,
    /// The columns that `rows` does not hold, and those of them whose row of B is not 0.
    dense: Vec<usize>,
    active: Vec<usize>,
}

kernel! {
    /// Writes the vectors for the rows of `block`.
    fn gather(simd, share: &Share, block: Range<usize>, multiples: &[[f64; LANES]], out: [&mut [f64]; LANES]) {
        let out = out.map(#[inline(always)] |out| &mut out[..block.len()]);
        for line in block.start - share.rows.start..block.end - share.rows.start {
            let mut sums = [0.0; LANES];
            for &(j, x) in share.exact.line(line) {
                let multiples = S::as_simd_f64s(&multiples[j as usize]).0;
                for (sum, &b) in S::as_mut_simd_f64s(&mut sums).0.iter_mut().zip(multiples) {
                    *sum = simd.mul_add_e_f64s(simd.splat_f64s(x), b, *sum);
                }
            }
            let row = share.original[line] as usize - block.start;
            for lane in 0..LANES {
                out[lane][row] = sums[lane];
            }
        }
    }
}

kernel! {
    fn scatter(simd, share: &Share, block: Range<usize>, vectors: [&[f64]; LANES], sums: &mut [[f64; LANES]]) {
        let vectors = vectors.map(#[inline(always)] |v| &v[..block.len()]);
        for line in block.start - share.rows.start..block.end - share.rows.start {
            let row = share.original[line] as usize - block.start;
            let values: [f64; LANES] = from_fn(|lane| vectors[lane][row]);
            for &(j, x) in share.exact.line(line) {
                let sums = S::as_mut_simd_f64s(&mut sums[j as usize]).0;
                for (sum, &v) in sums.iter_mut().zip(S::as_simd_f64s(&values).0) {
                    *sum = simd.mul_add_e_f64s(simd.splat_f64s(x), v, *sum);
                }
            }
        }
    }
}

impl<'a> BlockProducts<'a> {
    /// `coefficient(j, v)` is the entry of B for column j and vector v.
    pub fn new(
        z: &'a [Predictor<'a>],
        rows: &'a Rows,
        vectors: usize,
        coefficient: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let mut multiples = vec![[0.0; LANES]; vectors.div_ceil(LANES) * z.len()];
        let mut shifts = vec![0.0; vectors];
        for (v, shift) in shifts.iter_mut().enumerate() {
            for (j, (out, z)) in multiples[v / LANES * z.len()..].iter_mut().zip(z).enumerate() {
                out[v % LANES] = coefficient(j, v) * z.multiplier;
                *shift += if z.is_sparse() { out[v % LANES] * z.centre } else { 0.0 };
            }
        }
        let dense: Vec<usize> = (0..z.len()).filter(|&j| !rows.holds(&z[j])).collect();
        let is_active = |&j: &usize| (0..vectors).any(|v| coefficient(j, v) != 0.0);
        let active = dense.iter().copied().filter(is_active).collect();
        Self { z, rows, multiples, shifts, dense, active }
    }

    /// The cost of one product, in dense multiply-adds.
    fn cost(&self) -> usize {
        let rows = self.rows.shares.last().map_or(0, |share| share.rows.end);
        self.shifts.len() * (self.rows.entries() + rows * (self.dense.len() + 2))
    }

    /// Writes the columns of `ZB`.
    pub fn combine<'v>(&self, runtime: &Runtime, out: impl Iterator<Item = &'v mut [f64]>) {
        let mut pieces: Vec<_> = self.rows.shares.iter().map(|share| (share, Vec::new())).collect();
        for vector in out {
            pieces
                .iter_mut()
                .zip(self.rows.split(vector))
                .for_each(|(piece, part)| piece.1.push(part));
        }
        runtime.for_each(self.cost(), pieces.into_iter(), |(share, mut parts)| {
            for block in share.blocks() {
                let own = parts
                    .iter_mut()
                    .map(|part| &mut part[block.start - share.rows.start..][..block.len()]);
                self.combine_block(share, &block, &mut own.collect::<Vec<_>>());
            }
        });
    }

    /// `Zᵀv` for each of the `vectors`.
    pub fn transposed(&self, runtime: &Runtime, vectors: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        let mut sums = runtime.map(self.cost(), self.rows.shares.iter(), |share| {
            let mut sums = vec![[0.0; LANES]; self.multiples.len()];
            let mut totals = vec![0.0; vectors.len()];
            for block in share.blocks() {
                let parts: Vec<&[f64]> = vectors.iter().map(|v| &v[block.clone()]).collect();
                totals.iter_mut().zip(&parts).for_each(|(total, part)| *total += dense::sum(part));
                self.add_products(share, &block, &parts, &mut sums);
            }
            (sums, totals)
        })?;
        let (mut all, mut totals) = sums.remove(0);
        for (sums, own) in sums {
            dense::axpy(all.as_flattened_mut(), 1.0, sums.as_flattened());
            dense::axpy(&mut totals, 1.0, &own);
        }
        let of_vector = |(v, total): (usize, f64)| {
            let product = |(z, sums): (&Predictor, &[f64; LANES])| {
                z.multiplier
                    * (sums[v % LANES] - if z.is_sparse() { z.centre * total } else { 0.0 })
            };
            self.z.iter().zip(&all[v / LANES * self.z.len()..]).map(product).collect()
        };
        Ok(totals.into_iter().enumerate().map(of_vector).collect())
    }

    /// Calls `task` with these columns on the rows of `block`. Only doubles are read in place.
    fn with_columns<const C: usize>(
        &self,
        chosen: [usize; C],
        block: &Range<usize>,
        task: impl FnOnce(&[Centred; C]),
    ) {
        let mut expanded = Vec::new();
        for (c, z) in chosen.iter().map(|&j| self.z[j]).enumerate() {
            if !matches!(z.values, Values::Dense(_)) {
                expanded.resize(C * ROW_BLOCK, 0.0);
                let out = &mut expanded[c * ROW_BLOCK..][..block.len()];
                Predictor { multiplier: 1.0, ..z }.write(block.clone(), out);
            }
        }
        task(&from_fn(|c| match self.z[chosen[c]] {
            Predictor { values: Values::Dense(x), centre, .. } => (&x[block.clone()], centre),
            _ => (&expanded[c * ROW_BLOCK..][..block.len()], 0.0),
        }))
    }

    fn combine_block(&self, share: &Share, block: &Range<usize>, out: &mut [&mut [f64]]) {
        if share.exact.entries.is_empty() {
            out.iter_mut().for_each(|out| out.fill(0.0));
        } else {
            for (out, multiples) in out.chunks_mut(LANES).zip(self.multiples.chunks(self.z.len())) {
                let mut spare = vec![0.0; (LANES - out.len()) * ROW_BLOCK];
                let mut lanes =
                    out.iter_mut().map(|out| &mut **out).chain(spare.chunks_mut(ROW_BLOCK));
                gather(
                    share,
                    block.clone(),
                    multiples,
                    from_fn(|_| lanes.next().unwrap_or_default()),
                );
            }
        }
        for (out, &shift) in out.iter_mut().zip(&self.shifts).filter(|entry| *entry.1 != 0.0) {
            dense::add_constant(out, -shift);
        }
        let (fours, rest) = self.active.as_chunks::<4>();
        fours.iter().for_each(|&four| self.add_columns(four, block, out));
        rest.iter().for_each(|&one| self.add_columns([one], block, out));
    }

    fn add_columns<const C: usize>(
        &self,
        chosen: [usize; C],
        block: &Range<usize>,
        out: &mut [&mut [f64]],
    ) {
        let of = |v: usize| chosen.map(|j| self.multiples[v / LANES * self.z.len() + j][v % LANES]);
        self.with_columns(chosen, block, |columns| {
            for (v, out) in (0..).step_by(2).zip(out.chunks_mut(2)) {
                match out {
                    [a, b] => dense::add_tile([a, b], columns, &[of(v), of(v + 1)]),
                    _ => dense::add_tile([out[0]], columns, &[of(v)]),
                }
            }
        });
    }

    /// Adds the raw products with these parts of V to `sums`.
    fn add_products(
        &self,
        share: &Share,
        block: &Range<usize>,
        vectors: &[&[f64]],
        sums: &mut ByColumn,
    ) {
        if !share.exact.entries.is_empty() {
            for (vectors, sums) in vectors.chunks(LANES).zip(sums.chunks_mut(self.z.len())) {
                scatter(share, block.clone(), from_fn(|v| vectors[v % vectors.len()]), sums);
            }
        }
        let (fours, rest) = self.dense.as_chunks::<4>();
        fours.iter().for_each(|&four| self.add_tiles(four, block, vectors, sums));
        rest.iter().for_each(|&one| self.add_tiles([one], block, vectors, sums));
    }

    fn add_tiles<const C: usize>(
        &self,
        chosen: [usize; C],
        block: &Range<usize>,
        vectors: &[&[f64]],
        sums: &mut ByColumn,
    ) {
        self.with_columns(chosen, block, |columns| {
            for (v, pair) in (0..).step_by(2).zip(vectors.chunks(2)) {
                let tile = dense::tile(columns, &[pair[0], pair[pair.len() - 1]]);
                for (j, products) in chosen.into_iter().zip(tile) {
                    let sums = &mut sums[v / LANES * self.z.len() + j][v % LANES..];
                    sums.iter_mut().zip(products).for_each(|(sum, product)| *sum += product);
                }
            }
        });
    }
}
