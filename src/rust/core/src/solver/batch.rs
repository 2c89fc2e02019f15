//! The exact evaluation of several points in one pass over the working set.

use super::objective::{Objective, Point, Precision};
use super::working_set::WorkingSet;
use crate::design::{BlockProducts, Rows, Share};
use crate::error::try_reserve;
use crate::kernels::dense;
use crate::runtime::Shortcut;
use crate::Result;
use std::ops::Range;

/// The cost of the loss of one row, in dense multiply-adds.
const ROW_COST: usize = 16;

/// One thread's rows of η and of the residual, for each response of each point.
struct Piece<'p> {
    share: &'p Share,
    etas: Vec<&'p mut [f64]>,
    residuals: Vec<&'p mut [f64]>,
}

fn pieces<'p>(rows: &'p Rows, length: usize, points: &'p mut [&mut Point]) -> Vec<Piece<'p>> {
    let piece = |share| Piece { share, etas: Vec::new(), residuals: Vec::new() };
    let mut pieces: Vec<Piece> = rows.shares.iter().map(piece).collect();
    for Point { eta, residual, .. } in points.iter_mut().map(|point| &mut **point) {
        for (eta, residual) in eta.chunks_mut(length).zip(residual.chunks_mut(length)) {
            for (piece, (eta, residual)) in
                pieces.iter_mut().zip(rows.split(eta).into_iter().zip(rows.split(residual)))
            {
                piece.etas.push(eta);
                piece.residuals.push(residual);
            }
        }
    }
    pieces
}

fn within<'v>(
    vectors: &'v mut [&mut [f64]],
    share: &Share,
    block: &Range<usize>,
) -> Vec<&'v mut [f64]> {
    vectors.iter_mut().map(|v| &mut v[block.start - share.rows.start..][..block.len()]).collect()
}

impl Objective<'_> {
    /// Completes each point from its coefficients. `rows` is the layout of the set. A loss that is a
    /// sum over the rows is evaluated between the two products, while its block is in the cache.
    pub fn evaluate_batch(
        &self,
        set: &WorkingSet,
        rows: &Rows,
        points: &mut [&mut Point],
    ) -> Result<()> {
        let Self { runtime, family, offset, .. } = *self;
        let responses = set.responses;
        let vectors = points.len() * responses;
        for vector in points.iter_mut().flat_map(|point| [&mut point.eta, &mut point.residual]) {
            try_reserve(vector, set.rows * responses - vector.len())?;
            vector.resize(set.rows * responses, 0.0);
        }
        let coefficient =
            |j: usize, v: usize| points[v / responses].beta[j * responses + v % responses];
        let products = BlockProducts::new(&set.z.exact, rows, vectors, coefficient);
        let work = products.cost(set.rows) + ROW_COST * vectors * set.rows;
        let predict = |share: &Share, block: &Range<usize>, etas: &mut [&mut [f64]]| {
            products.combine(share, block, etas);
            for (eta, offset) in
                etas.iter_mut().zip(offset.iter().flat_map(|all| all.chunks(set.rows).cycle()))
            {
                dense::axpy(eta, 1.0, &offset[block.clone()]);
            }
        };
        let by_rows = family.by_rows().filter(|_| runtime.takes(Shortcut::RowBlocks));
        if by_rows.is_none() {
            runtime.for_each(work, pieces(rows, set.rows, points).into_iter(), |mut piece| {
                for block in piece.share.blocks() {
                    predict(piece.share, &block, &mut within(&mut piece.etas, piece.share, &block));
                }
            });
            let evaluate = |point: &mut &mut Point| {
                family.evaluate(&point.eta, &mut point.residual).map(|loss| point.loss = loss)
            };
            runtime.map(work, points.iter_mut(), evaluate)?.into_iter().collect::<Result<()>>()?;
        }
        let parts =
            runtime.map(work, pieces(rows, set.rows, points).into_iter(), |mut piece| {
                let mut sums = products.zeros();
                let mut totals = vec![0.0; vectors];
                let mut losses = vec![0.0; vectors];
                for block in piece.share.blocks() {
                    let mut residuals = within(&mut piece.residuals, piece.share, &block);
                    if let Some(loss) = by_rows {
                        let mut etas = within(&mut piece.etas, piece.share, &block);
                        predict(piece.share, &block, &mut etas);
                        for ((sum, eta), residual) in
                            losses.iter_mut().zip(etas).zip(&mut residuals)
                        {
                            *sum += loss.evaluate_from(block.start, eta, residual);
                        }
                    }
                    let residuals: Vec<&[f64]> = residuals.into_iter().map(|r| &*r).collect();
                    totals
                        .iter_mut()
                        .zip(&residuals)
                        .for_each(|(total, r)| *total += dense::sum(r));
                    products.add_products(piece.share, &block, &residuals, &mut sums);
                }
                (sums, totals, losses)
            })?;
        let (sums, totals, losses) = parts
            .into_iter()
            .reduce(|mut all, part| {
                dense::axpy(all.0.as_flattened_mut(), 1.0, part.0.as_flattened());
                dense::axpy(&mut all.1, 1.0, &part.1);
                dense::axpy(&mut all.2, 1.0, &part.2);
                all
            })
            .expect("there is a share");
        for (k, point) in points.iter_mut().enumerate() {
            let gradient = |variable: usize| {
                let v = k * responses + variable % responses;
                -products.finish(&sums, variable / responses, v, totals[v])
            };
            point.gradient = (0..set.variables()).map(gradient).collect();
            point.precision = Precision::Exact;
            point.loss = if by_rows.is_some() { losses[k] } else { point.loss };
        }
        Ok(())
    }
}
