//! A pass over `Files`. Threads read blocks of columns in file order, standardize them for each fit,
//! and multiply them by all the residuals at once. Hard calls stay in two bits throughout.

use super::encoding::Missing;
use super::files::Files;
use super::genotype::CallMatrix;
use super::held::HeldColumns;
use super::interface::{Batch, Findings, KktCheck, Pass, Stream};
use crate::design::panels::{Panels, TABULATED_COLUMNS};
use crate::design::{DenseMatrix, Matrix, Predictor, Scaling, Standardized, Transform};
use crate::error::try_filled;
use crate::kernels::two_bit::WORD_ROWS;
use crate::runtime::{Runtime, Tuning};
use crate::{Error, Result};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::OnceLock;

/// The bytes of hard calls that a thread multiplies at a time, if that makes enough columns.
const CALL_BLOCK_BYTES: usize = 12_000_000;
/// How far ahead of the threads the disk is asked to read.
const PIECES_AHEAD: usize = 4;
/// The multiply-adds in one piece of a pass: about 20 ms, so that an interrupt is seen.
const PIECE_WORK: usize = 100_000_000;

impl Stream for Files<'_> {
    fn rows(&self) -> usize {
        self.rows()
    }

    fn columns(&self) -> usize {
        self.columns()
    }

    fn memory(&self) -> usize {
        self.memory
    }

    fn held_bytes(&self, column: u32) -> usize {
        8 * if self.is_calls(column) { self.rows().div_ceil(WORD_ROWS) + 1 } else { self.rows() }
    }

    fn hold(&self, runtime: &Runtime, columns: &[u32]) -> Result<Box<dyn Matrix>> {
        Ok(Box::new(HeldColumns::read(runtime, self, columns)?))
    }

    fn pass(&self, runtime: &Runtime, pass: &Pass, kkt: &dyn KktCheck) -> Result<Vec<Findings>> {
        let reader = Reader { files: self, pass, kkt, by_sample: OnceLock::new() };
        let vectors: usize =
            pass.batches.iter().map(|batch| batch.residuals.len() / self.rows() + 8).sum();
        let per_group = self.all_rows * vectors * self.columns().div_ceil(pass.groups.all().len());
        let middle = pass.groups.columns(&(pass.groups.all().end / 2))[0];
        let least =
            if self.is_calls(middle) { self.call_block_width() } else { self.block_width() };
        let least = least.div_ceil(self.columns().div_ceil(pass.groups.all().len()));
        let width = (PIECE_WORK / per_group).min(pass.range.len() / 8).max(least);
        // Whichever thread is free takes the next piece, so that the files are read in order.
        let next = AtomicUsize::new(0);
        let count = pass.range.len().div_ceil(width);
        let mut pieces =
            runtime.map(per_group.saturating_mul(pass.range.len()), 0..count, |_| {
                let piece = next.fetch_add(1, Ordering::Relaxed);
                let wanted = |piece: usize| -> Vec<u32> {
                    let groups = pass.range.clone().skip(piece * width).take(width);
                    groups.filter(|&group| kkt.wants(group)).collect()
                };
                self.read_ahead(&pass.groups.columns_of(&wanted(piece + PIECES_AHEAD)));
                (piece, reader.check(wanted(piece)))
            })?;
        pieces.sort_by_key(|piece| piece.0);
        let mut all: Vec<Findings> = pass.batches.iter().map(Findings::new).collect();
        for (_, piece) in pieces {
            all.iter_mut().zip(piece?).for_each(|(all, piece)| all.merge(piece));
        }
        all.iter_mut().for_each(|findings| findings.lost_constants.sort_unstable());
        Ok(all)
    }
}

impl Files<'_> {
    fn call_block_width(&self) -> usize {
        (4 * CALL_BLOCK_BYTES / self.all_rows)
            .clamp(2 * TABULATED_COLUMNS.start, TABULATED_COLUMNS.end)
    }
}

/// Some columns' transforms, and their standardized products by residual and then by column.
struct Products {
    transforms: Vec<Transform>,
    values: Vec<f64>,
}

/// What the threads of one pass share.
struct Reader<'a> {
    files: &'a Files<'a>,
    pass: &'a Pass<'a>,
    kkt: &'a dyn KktCheck,
    by_sample: OnceLock<Result<BySample>>,
}

/// The batches' weights and residuals, on all the samples of the files. Calls can then be used as
/// they are stored, whichever rows are chosen.
struct BySample {
    weights: Vec<Vec<f64>>,
    residuals: Panels,
}

impl BySample {
    fn new(files: &Files, batches: &[Batch]) -> Result<Self> {
        let sample_of = |row: usize| files.chosen_rows.map_or(row, |rows| rows[row] as usize - 1);
        let spread = |batch: &Batch| {
            let mut weights = try_filled(0.0, files.all_rows)?;
            batch.weights.iter().enumerate().for_each(|(row, w)| weights[sample_of(row)] += w);
            Ok(weights)
        };
        let residuals: Vec<&[f64]> =
            batches.iter().flat_map(|batch| batch.residuals.chunks(files.rows())).collect();
        Ok(Self {
            weights: batches.iter().map(spread).collect::<Result<_>>()?,
            residuals: Panels::new(&residuals, files.all_rows, sample_of)?,
        })
    }
}

impl Reader<'_> {
    /// Reads these groups a block at a time, once for all the batches.
    fn check(&self, groups: Vec<u32>) -> Result<Vec<Findings>> {
        let Self { files, pass, kkt, .. } = *self;
        let mut findings: Vec<Findings> = pass.batches.iter().map(Findings::new).collect();
        let mut check_block = |groups: &[u32], all: Vec<Products>| {
            for ((batch, products), out) in pass.batches.iter().zip(all).zip(&mut findings) {
                let values = pass.groups.split(
                    groups,
                    &products.values,
                    batch.residuals.len() / files.rows(),
                );
                for ((group, values), (_, transforms)) in
                    values.zip(pass.groups.split(groups, &products.transforms, 1))
                {
                    kkt.check_group(batch, group, values, transforms, out);
                }
            }
        };
        let per_block = |groups: &[u32], width: usize| {
            (width * groups.len()).div_ceil(pass.groups.columns_of(groups).len().max(1)).max(1)
        };
        let (calls, others): (Vec<u32>, Vec<u32>) = groups
            .iter()
            .partition(|group| pass.groups.columns(group).iter().all(|&j| files.is_calls(j)));
        for groups in calls.chunks(per_block(&calls, files.call_block_width())) {
            check_block(groups, self.of_calls(&pass.groups.columns_of(groups))?);
        }
        let mut bytes = Vec::new();
        for groups in others.chunks(per_block(&others, files.block_width())) {
            check_block(groups, self.of_doubles(&pass.groups.columns_of(groups), &mut bytes)?);
        }
        Ok(findings)
    }

    fn of_calls(&self, columns: &[u32]) -> Result<Vec<Products>> {
        let Self { files, pass, .. } = *self;
        let by_sample = self.by_sample.get_or_init(|| BySample::new(files, pass.batches));
        let BySample { weights, residuals } = by_sample.as_ref().map_err(Error::clone)?;
        let runtime = Runtime::new(1, None, Tuning::default());
        let block = CallMatrix::read(&runtime, files, columns, None)?;
        let raw: Vec<Predictor> =
            (0..columns.len()).map(|j| Predictor::new(block.column(j), 0.0, 1.0)).collect();
        let raw = residuals.multiply(&raw);
        let mut first = 0;
        let of_batch = |(batch, weights): (&Batch, &Vec<f64>)| {
            let (x, _) = Standardized::scan(&runtime, &block, weights, pass.scaling, false)?;
            let count = batch.residuals.len() / files.rows();
            let mut values = vec![0.0; columns.len() * count];
            for (j, out) in values.chunks_mut(count).enumerate() {
                raw.write(j, &x.predictor(j), first, out);
            }
            first += count;
            Ok(Products { transforms: x.transforms, values })
        };
        pass.batches.iter().zip(weights).map(of_batch).collect()
    }

    fn of_doubles(&self, columns: &[u32], bytes: &mut Vec<u8>) -> Result<Vec<Products>> {
        let Self { files, pass, .. } = *self;
        let mut block = try_filled(0.0, columns.len() * files.rows())?;
        files.read(columns, Missing::Mean, bytes, &mut block)?;
        let products = pass.batches.iter().map(|batch| dense_products(&block, pass.scaling, batch));
        products.collect::<Result<_>>().map_err(|error| match error {
            Error::NonFinite { row, column, value } => {
                Error::NonFinite { row, column: columns[column] as usize, value }
            }
            Error::OutOfRange(column) => Error::OutOfRange(columns[column] as usize),
            other => other,
        })
    }
}

fn dense_products(block: &[f64], scaling: Scaling, batch: &Batch) -> Result<Products> {
    let rows = batch.weights.len();
    let columns = block.len() / rows;
    let vectors = batch.residuals.len() / rows;
    let matrix = DenseMatrix::new(block, rows, columns);
    let runtime = Runtime::new(1, None, Tuning::default());
    let (x, _) = Standardized::scan(&runtime, &matrix, batch.weights, scaling, false)?;
    let mut z = try_filled(0.0, block.len())?;
    let mut values = vec![0.0; vectors * columns];
    z.chunks_mut(rows).enumerate().for_each(|(j, out)| x.predictor(j).write(0..rows, out));
    matmul(
        MatMut::from_column_major_slice_mut(&mut values, vectors, columns),
        Accum::Replace,
        MatRef::from_column_major_slice(&batch.residuals, rows, vectors).transpose(),
        MatRef::from_column_major_slice(&z, rows, columns),
        1.0,
        Par::Seq,
    );
    Ok(Products { transforms: x.transforms, values })
}
