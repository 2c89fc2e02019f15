//! `ZZᵀ`, the Gram matrix of the rows.

use crate::design::{Predictor, Values};
use crate::kernels::dense;
use crate::kernels::sparse::Entries;
use crate::linalg::symmetric::{share_outer_product, MATMUL_SPEEDUP};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// The columns packed at a time for a matrix product.
const PANEL: usize = 256;
/// The cost of one pair of a sparse column's entries, in dense multiply-adds.
const PAIR_COST: f64 = 6.0;

/// The stored entries of a column, if their pairs cost less than a matrix product does.
fn few_entries<'z>(z: &Predictor<'z>, rows: usize) -> Option<Entries<'z>> {
    let Values::Sparse(x) = z.values else { return None };
    (PAIR_COST * (x.rows.len() as f64).powi(2) < (rows as f64).powi(2) / MATMUL_SPEEDUP)
        .then_some(x)
}

/// The cost of forming `ZZᵀ` and factoring it, in dense multiply-adds.
pub fn row_cost(predictors: &[Predictor], rows: usize) -> f64 {
    let pairs = |z: &Predictor| {
        few_entries(z, rows).map_or((rows as f64).powi(2) / MATMUL_SPEEDUP, |x| {
            PAIR_COST * (x.rows.len() as f64).powi(2)
        })
    };
    0.5 * predictors.iter().map(pairs).sum::<f64>() + (rows as f64).powi(3) / (6.0 * MATMUL_SPEEDUP)
}

/// `out += sign·ZZᵀ`, in the lower triangle.
pub fn add_row_products(
    runtime: &Runtime,
    out: &mut Mat<f64>,
    predictors: &[Predictor],
    sign: f64,
) -> Result<()> {
    let rows = out.nrows();
    // For the sparse columns, `ZZᵀ = XXᵀ − u·1ᵀ − 1·uᵀ`.
    let mut u = vec![0.0; rows];
    let mut constant = 0.0;
    let mut full = Vec::new();
    for (count, z) in predictors.iter().enumerate() {
        let (Some(x), square) = (few_entries(z, rows), sign * z.multiplier.powi(2)) else {
            full.push(z);
            continue;
        };
        for (at, (row, value)) in x.iter().enumerate() {
            let column = out.col_as_slice_mut(row);
            Entries { rows: &x.rows[at..], values: &x.values[at..] }.add_to(column, square * value);
        }
        x.add_to(&mut u, square * z.centre);
        constant += 0.5 * square * z.centre.powi(2);
        if count % PANEL == 0 {
            runtime.check()?;
        }
    }
    u.iter_mut().for_each(|u| *u -= constant);
    for j in (0..rows).filter(|_| full.len() < predictors.len()) {
        let column = out.col_as_slice_mut(j);
        dense::add_columns(&mut column[j..], &[(&u[j..], -u[j])], &[-1.0]);
    }
    let mut packed = vec![0.0; rows * PANEL.min(full.len())];
    for panel in full.chunks(PANEL) {
        panel.iter().zip(packed.chunks_mut(rows)).for_each(|(z, column)| z.write(0..rows, column));
        let z = MatRef::from_column_major_slice(&packed[..rows * panel.len()], rows, panel.len());
        share_outer_product(runtime, out.as_mut(), z, sign);
        runtime.check()?;
    }
    Ok(())
}
