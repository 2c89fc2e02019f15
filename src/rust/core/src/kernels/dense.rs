//! Products with dense columns. A column is centred as it is read, so a mean that dwarfs
//! the spread costs no digits.

use super::entry::DenseEntry;
use pulp::Simd;

/// A dense column and the value to subtract from each entry.
pub type Centred<'a> = (&'a [f64], f64);

kernel! {
    /// `out[c][v] = Σᵢ (columns[c][i] − centre)·vectors[v][i]`.
    pub fn tile<const C: usize, const V: usize>(
        simd,
        columns: &[Centred; C],
        vectors: &[&[f64]; V],
    ) -> [[f64; V]; C] {
        let len = vectors[0].len();
        let (head, tail) = S::as_simd_f64s(vectors[0]);
        let steps = head.len();
        let mut left = [(head, tail); C];
        let mut right = [(head, tail); V];
        let mut centres = [simd.splat_f64s(0.0); C];
        for c in 0..C {
            let (head, tail) = S::as_simd_f64s(&columns[c].0[..len]);
            left[c] = (&head[..steps], tail);
            centres[c] = simd.splat_f64s(columns[c].1);
        }
        for v in 0..V {
            let (head, tail) = S::as_simd_f64s(&vectors[v][..len]);
            right[v] = (&head[..steps], tail);
        }
        let mut sums = [[simd.splat_f64s(0.0); V]; C];
        for i in 0..steps {
            for c in 0..C {
                let x = simd.sub_f64s(left[c].0[i], centres[c]);
                for (sum, vector) in sums[c].iter_mut().zip(&right) {
                    *sum = simd.mul_add_e_f64s(x, vector.0[i], *sum);
                }
            }
        }
        let mut out = [[0.0; V]; C];
        for c in 0..C {
            let x = simd.sub_f64s(simd.partial_load_f64s(left[c].1), centres[c]);
            for v in 0..V {
                let last = simd.partial_load_f64s(right[v].1);
                out[c][v] = simd.reduce_sum_f64s(simd.mul_add_e_f64s(x, last, sums[c][v]));
            }
        }
        out
    }
}

/// `Σᵢ term(a[i] − centre, b[i])`, where `add(a, b, sum)` adds one term and a term is 0 if `b` is.
#[inline(always)]
fn reduce<S: Simd, E: DenseEntry>(
    simd: S,
    (a, centre): (&[E], f64),
    b: &[f64],
    add: impl Fn(S::f64s, S::f64s, S::f64s) -> S::f64s,
) -> f64 {
    let lanes = S::F64_LANES;
    let centre = simd.splat_f64s(centre);
    let (b_head, b_tail) = S::as_simd_f64s(b);
    let (b_fours, b_rest) = b_head.as_chunks::<4>();
    let (a_head, a_tail) = a.split_at(b_head.len() * lanes);
    let mut sums = [simd.splat_f64s(0.0); 4];
    for (a, b) in a_head.chunks_exact(4 * lanes).zip(b_fours) {
        let a = E::load_four(simd, a, centre);
        for k in 0..4 {
            sums[k] = add(a[k], b[k], sums[k]);
        }
    }
    for (a, &b) in a_head[b_fours.len() * 4 * lanes..].chunks_exact(lanes).zip(b_rest) {
        sums[0] = add(E::load(simd, a, centre), b, sums[0]);
    }
    let a = E::load_last(simd, a_tail, b_tail.len(), centre);
    let b = simd.partial_load_f64s(b_tail);
    let first = simd.add_f64s(sums[0], add(a, b, sums[1]));
    simd.reduce_sum_f64s(simd.add_f64s(first, simd.add_f64s(sums[2], sums[3])))
}

kernel! {
    /// `Σᵢ (x[i] − centre)·v[i]`.
    pub fn centred_dot(simd, x: &[impl DenseEntry], centre: f64, v: &[f64]) -> f64 {
        reduce(simd, (x, centre), v, #[inline(always)] |x, v, sum| simd.mul_add_e_f64s(x, v, sum))
    }
}

kernel! {
    /// `Σᵢ w[i]·(x[i] − centre)²`.
    pub fn weighted_square(simd, x: &[impl DenseEntry], centre: f64, w: &[f64]) -> f64 {
        reduce(simd, (x, centre), w, #[inline(always)] |x, w, sum| {
            simd.mul_add_e_f64s(simd.mul_f64s(x, w), x, sum)
        })
    }
}

kernel! {
    pub fn sum(simd, x: &[f64]) -> f64 {
        reduce(simd, (x, 0.0), x, #[inline(always)] |x, _, sum| simd.add_f64s(x, sum))
    }
}

kernel! {
    pub fn absolute_sum(simd, x: &[f64]) -> f64 {
        reduce(simd, (x, 0.0), x, #[inline(always)] |x, _, sum| simd.add_f64s(simd.abs_f64s(x), sum))
    }
}

kernel! {
    /// `‖x − centre‖`.
    pub fn distance(simd, x: &[f64], centre: f64) -> f64 {
        let (head, tail) = S::as_simd_f64s(x);
        let shift = simd.splat_f64s(centre);
        let mut sum = simd.splat_f64s(0.0);
        for &x in head {
            let x = simd.sub_f64s(x, shift);
            sum = simd.mul_add_e_f64s(x, x, sum);
        }
        tail.iter().fold(simd.reduce_sum_f64s(sum), |sum, x| sum + (x - centre).powi(2)).sqrt()
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    centred_dot(a, 0.0, &b[..a.len()])
}

pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

kernel! {
    /// `maxᵢ |x[i] − centre|`.
    pub fn largest_deviation(simd, x: &[f64], centre: f64) -> f64 {
        let (head, tail) = S::as_simd_f64s(x);
        let shift = simd.splat_f64s(centre);
        let mut largest = simd.splat_f64s(0.0);
        for &x in head {
            largest = simd.max_f64s(largest, simd.abs_f64s(simd.sub_f64s(x, shift)));
        }
        tail.iter().fold(simd.reduce_max_f64s(largest), |m, x| m.max((x - centre).abs()))
    }
}

kernel! {
    /// `out[v] += Σ_c multiples[v][c]·(columns[c] − centre)`.
    pub fn add_tile<const C: usize, const V: usize>(
        simd,
        out: [&mut [f64]; V],
        columns: &[Centred; C],
        multiples: &[[f64; C]; V],
    ) {
        let len = out[0].len();
        let steps = len / S::F64_LANES;
        let out = out.map(#[inline(always)] |out| S::as_mut_simd_f64s(&mut out[..len]));
        let out = out.map(#[inline(always)] |(head, tail)| (&mut head[..steps], tail));
        let zero = simd.splat_f64s(0.0);
        let mut terms = [(&[][..], &[][..], zero, [zero; V]); C];
        for c in 0..C {
            let (head, tail) = S::as_simd_f64s(&columns[c].0[..len]);
            terms[c] = (&head[..steps], tail, simd.splat_f64s(columns[c].1), [zero; V]);
            for (multiple, own) in terms[c].3.iter_mut().zip(multiples) {
                *multiple = simd.splat_f64s(own[c]);
            }
        }
        let mut totals = [zero; V];
        for i in 0..steps {
            for v in 0..V {
                totals[v] = out[v].0[i];
            }
            for (x, _, centre, multiples) in &terms {
                let x = simd.sub_f64s(x[i], *centre);
                for v in 0..V {
                    totals[v] = simd.mul_add_e_f64s(x, multiples[v], totals[v]);
                }
            }
            for v in 0..V {
                out[v].0[i] = totals[v];
            }
        }
        for (v, (_, tail)) in out.into_iter().enumerate().filter(|_| steps * S::F64_LANES < len) {
            let mut total = simd.partial_load_f64s(tail);
            for &(_, x, centre, multiples) in &terms {
                let x = simd.sub_f64s(simd.partial_load_f64s(x), centre);
                total = simd.mul_add_e_f64s(x, multiples[v], total);
            }
            simd.partial_store_f64s(tail, total);
        }
    }
}

/// `out += Σ_c multiples[c]·(columns[c] − centre)`.
pub fn add_columns<const C: usize>(out: &mut [f64], columns: &[Centred; C], multiples: &[f64; C]) {
    add_tile([out], columns, std::array::from_ref(multiples));
}

kernel! {
    pub fn add_constant(_, out: &mut [f64], constant: f64) {
        out.iter_mut().for_each(|out| *out += constant);
    }
}

/// `out += Σ_c multiples[c]·column(c)`.
pub fn add_many<'c>(out: &mut [f64], multiples: &[f64], column: impl Fn(usize) -> &'c [f64]) {
    let (eights, rest) = multiples.as_chunks::<8>();
    for (block, multiples) in eights.iter().enumerate() {
        add_columns(out, &std::array::from_fn(|c| (column(8 * block + c), 0.0)), multiples);
    }
    for (c, &multiple) in rest.iter().enumerate() {
        axpy(out, multiple, column(8 * eights.len() + c));
    }
}

/// `out += multiple·x`.
pub fn axpy(out: &mut [f64], multiple: f64, x: &[f64]) {
    add_columns(out, &[(x, 0.0)], &[multiple]);
}

kernel! {
    /// `out += multiple·w∘(x − centre)`.
    pub fn add_weighted(_, out: &mut [f64], multiple: f64, x: &[impl DenseEntry], centre: f64, w: &[f64]) {
        for ((out, &x), w) in out.iter_mut().zip(x).zip(w) {
            *out += multiple * w * (x.into() - centre);
        }
    }
}

kernel! {
    /// `out = multiple·(x − centre)`.
    pub fn write_scaled(_, out: &mut [f64], multiple: f64, x: &[impl DenseEntry], centre: f64) {
        for (out, &x) in out.iter_mut().zip(x) {
            *out = multiple * (x.into() - centre);
        }
    }
}

kernel! {
    /// `out = a∘b`.
    pub fn multiply(_, out: &mut [f64], a: &[f64], b: &[f64]) {
        out.iter_mut().zip(a).zip(b).for_each(|((out, a), b)| *out = a * b);
    }
}

kernel! {
    pub fn multiply_by(_, out: &mut [f64], factors: &[f64]) {
        out.iter_mut().zip(factors).for_each(|(out, factor)| *out *= factor);
    }
}

kernel! {
    /// Sets `values` to 0 wherever `mask` is.
    pub fn keep_where_nonzero(_, values: &mut [f64], mask: &[f64]) {
        for (value, &mask) in values.iter_mut().zip(mask) {
            *value = if mask == 0.0 { 0.0 } else { *value };
        }
    }
}
