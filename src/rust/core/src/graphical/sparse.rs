//! Sparse columns, and their products with dense ones.

use crate::kernels::dense;
use std::array::from_fn;

/// The rows and values of a column's entries, in order.
pub type Sparse = Vec<(usize, f64)>;

pub fn sparse_dot(a: &Sparse, b: &[f64]) -> f64 {
    a.iter().map(|&(i, a)| a * b[i]).sum()
}

/// `out = Σ multiples[c]·column(c)`.
pub fn combine<'m>(
    out: &mut Vec<f64>,
    len: usize,
    multiples: &[f64],
    column: impl Fn(usize) -> &'m [f64],
) {
    out.clear();
    out.resize(len, 0.0);
    let (eights, rest) = multiples.split_at(multiples.len() / 8 * 8);
    dense::add_many(out, eights, &column);
    // The rest go together too, as memory serves several streams faster than one.
    let last = |c: usize| (column(eights.len() + c.min(rest.len() - 1)), 0.0);
    let multiple = |c: usize| rest.get(c).copied().unwrap_or(0.0);
    match rest.len() {
        0 => (),
        1..=2 => dense::add_columns::<2>(out, &from_fn(last), &from_fn(multiple)),
        3..=4 => dense::add_columns::<4>(out, &from_fn(last), &from_fn(multiple)),
        _ => dense::add_columns::<8>(out, &from_fn(last), &from_fn(multiple)),
    }
}
