//! Weighted sums of outer products of chosen rows, in single precision.

pub const WIDTH: usize = 32;
/// The rows of the result that are summed at once.
pub const HEIGHT: usize = 4;

/// One row of `WIDTH` columns.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Strip(pub [f32; WIDTH]);

kernel! {
    /// `out[c] += Σ weight·left[row][first + c]·right[row]`, over the `(row, weight)` terms.
    pub fn add_products(simd, out: &mut [Strip], terms: &[(u32, f32)], left: &[Strip], first: usize, right: &[Strip]) {
        let right = &right[..left.len()];
        for (group, out) in out.as_chunks_mut::<HEIGHT>().0.iter_mut().enumerate() {
            let at = (first + group * HEIGHT).min(WIDTH - HEIGHT);
            for pair in 0..WIDTH / (2 * S::F32_LANES) {
                let mut sums = [[simd.splat_f32s(0.0); 2]; HEIGHT];
                for &(row, weight) in terms {
                    let multiples = &left[row as usize].0;
                    let x = S::as_simd_f32s(&right[row as usize].0).0;
                    let weight = simd.splat_f32s(weight);
                    let x = [simd.mul_f32s(weight, x[2 * pair]), simd.mul_f32s(weight, x[2 * pair + 1])];
                    for c in 0..HEIGHT {
                        for k in 0..2 {
                            sums[c][k] = simd.mul_add_e_f32s(simd.splat_f32s(multiples[at + c]), x[k], sums[c][k]);
                        }
                    }
                }
                for (out, sums) in out.iter_mut().zip(sums) {
                    for (out, sum) in S::as_mut_simd_f32s(&mut out.0).0[2 * pair..].iter_mut().zip(sums) {
                        *out = simd.add_f32s(*out, sum);
                    }
                }
            }
        }
    }
}
