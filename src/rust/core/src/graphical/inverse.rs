//! The inverse and determinant of a sparse Θ, which every certificate needs.
//!
//! Variables of least degree are eliminated while that is cheap, and the rest are factored as a
//! dense matrix. With `Θ = LDLᵀ` and `Z = Θ⁻¹`, the columns of Z then follow from the last to the
//! first, as `Z_ij = δ_ij/D_j − Σ_k L_kj·Z_ik` for i ≥ j (Takahashi's recurrence).

use super::mirrored::Mirrored;
use super::sparse::{combine, Sparse};
use super::square;
use crate::error::{try_filled, try_matrix};
use crate::kernels::kernel;
use crate::linalg::symmetric;
use crate::runtime::{Runtime, Shortcut};
use crate::Result;
use faer::Mat;

/// A variable is cheaper in the dense part once it is linked to one in this many of the rest.
const SPARSITY: usize = 16;
/// A pivot below this share of its diagonal entry is within rounding of 0.
const LEAST_PIVOT: f64 = 1e-12;

pub struct Inverse {
    /// The variable at each position, and the position of each variable.
    pub order: Vec<usize>,
    pub positions: Vec<usize>,
    /// The lower triangle, by position.
    pub lower: Mat<f64>,
    /// `log det Θ`.
    pub log_determinant: f64,
}

kernel! {
    /// Adds the members of `other` to the bit `set`, and returns its new size.
    fn unite(_, set: &mut [u64], other: &[u64]) -> usize {
        set.iter_mut().zip(other).for_each(|(set, other)| *set |= other);
        set.iter().map(|word| word.count_ones() as usize).sum()
    }
}

/// Returns the elimination order, and for each variable before the dense part, its neighbours at the
/// time that it is eliminated.
fn minimum_degree(runtime: &Runtime, theta: &[Sparse]) -> Result<(Vec<usize>, Vec<Vec<usize>>)> {
    let size = theta.len();
    let words = theta.len().div_ceil(64);
    // A variable counts among its own links.
    let mut links = try_filled(0u64, size * words)?;
    for (set, column) in links.chunks_mut(words).zip(theta) {
        column.iter().for_each(|&(i, _)| set[i / 64] |= 1 << (i % 64));
    }
    let mut degrees: Vec<usize> = theta.iter().map(Vec::len).collect();
    let mut rest = (0..size).collect::<Vec<_>>();
    let mut order = vec![];
    let mut patterns = vec![];
    while let Some((at, &j)) = rest.iter().enumerate().min_by_key(|(_, &j)| degrees[j]) {
        runtime.check()?;
        if degrees[j] * SPARSITY > rest.len() || !runtime.takes(Shortcut::SparseCertificate) {
            break;
        }
        let mut own = links[j * words..][..words].to_vec();
        let mut pattern = Vec::new();
        own[j / 64] ^= 1 << (j % 64);
        for (word, mut bits) in own.iter().copied().enumerate() {
            while bits != 0 {
                pattern.push(64 * word + bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
        }
        for &i in &pattern {
            let set = &mut links[i * words..][..words];
            set[j / 64] ^= 1 << (j % 64);
            degrees[i] = unite(set, &own);
        }
        order.push(rest.swap_remove(at));
        patterns.push(pattern);
    }
    rest.sort_unstable();
    order.extend(rest);
    Ok((order, patterns))
}

/// `theta` has both triangles. Returns `None` if it is not safely positive definite.
pub fn invert(runtime: &Runtime, theta: &[Sparse]) -> Result<Option<Inverse>> {
    let (order, mut patterns) = minimum_degree(runtime, theta)?;
    let size = theta.len();
    let head = patterns.len();
    let mut positions = vec![0; size];
    order.iter().enumerate().for_each(|(at, &j)| positions[j] = at);
    let mut z = square::zeros(size)?;
    for (column, &at) in theta.iter().zip(&positions) {
        column.iter().for_each(|&(i, value)| z[(positions[i], at)] = value);
    }
    let diagonal: Vec<f64> = (0..size).map(|j| z[(j, j)]).collect();
    let is_safe = |j: usize, pivot: f64| pivot > LEAST_PIVOT * diagonal[j].abs();
    // `D_j`, and `−L_kj` for each k of its pattern.
    let mut steps: Vec<(f64, Vec<f64>)> = Vec::new();
    for (j, pattern) in patterns.iter_mut().enumerate() {
        runtime.check()?;
        let pivot = z[(j, j)];
        if !is_safe(j, pivot) {
            return Ok(None);
        }
        pattern.iter_mut().for_each(|i| *i = positions[*i]);
        pattern.sort_unstable();
        let multiples: Vec<f64> = pattern.iter().map(|&i| -z[(i, j)] / pivot).collect();
        for (c, &k) in pattern.iter().enumerate() {
            let column = z.col_as_slice_mut(k);
            let scale = multiples[c] * pivot;
            pattern[c..].iter().zip(&multiples[c..]).for_each(|(&i, l)| column[i] -= scale * l);
        }
        steps.push((pivot, multiples));
    }
    let mut tail = try_matrix(size - head, size - head)?;
    tail.copy_from_triangular_lower(z.get(head.., head..));
    let Some(factor) = symmetric::factor(runtime, &tail)? else { return Ok(None) };
    drop(tail);
    if !(head..size).all(|j| is_safe(j, factor[(j - head, j - head)].powi(2))) {
        return Ok(None);
    }
    let log_determinant =
        symmetric::log_determinant(&factor) + steps.iter().map(|step| step.0.ln()).sum::<f64>();
    let tail = symmetric::invert(runtime, &factor)?;
    if head == 0 {
        return Ok(Some(Inverse { order, positions, lower: tail, log_determinant }));
    }
    let mut known = Mirrored::new(&mut z);
    let mut column = Vec::new();
    for j in (head..size).rev() {
        known.set(j, j, &tail.col_as_slice(j - head)[j - head..]);
    }
    for (j, (pattern, (pivot, multiples))) in patterns.iter().zip(&steps).enumerate().rev() {
        runtime.check()?;
        let z = known.with_columns(pattern.iter().copied());
        combine(&mut column, size - j, multiples, |c| &z.col_as_slice(pattern[c])[j..]);
        let terms = pattern.iter().zip(multiples).map(|(&k, l)| l * column[k - j]);
        column[0] = 1.0 / pivot + terms.sum::<f64>();
        known.set(j, j, &column);
    }
    Ok(Some(Inverse { order, positions, lower: z, log_determinant }))
}
