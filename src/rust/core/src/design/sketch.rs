//! An 8-bit copy of a dense matrix, which bounds `|xᵀu|` while reading an eighth of it.
//!
//! Write a centred column as `x = ‖x‖·(unit·q + e)` with `q` in bytes, and a vector of
//! norm at most 1 as `u = step·v + f` with `v` in 16 bits. Then
//! `xᵀu/‖x‖` is within `‖e‖ + (1 + ‖e‖)‖f‖` of `unit·step·qᵀv`, and `qᵀv` is an exact integer.

use crate::error::try_filled;
use crate::kernels::dense;
use crate::kernels::quantized::{self, Selection, STRIDE};
use crate::{Error, Result};
use memmap2::MmapMut;
use pulp::bytemuck::{cast_slice, cast_slice_mut};

/// Covers storing `unit` and `‖e‖` in single precision.
const STORAGE_ERROR: f64 = 1e-6;

#[derive(Clone, Copy, Default)]
pub struct Quantization {
    unit: f32,
    /// `‖e‖`.
    error: f32,
}

pub struct Sketch {
    codes: MmapMut,
    quantizations: Vec<Quantization>,
    /// The centre of each column, and its norm about that centre.
    extents: Vec<(f64, f64)>,
    rows: usize,
    is_centred: bool,
}

/// A run of columns that one thread fills.
pub struct SketchPiece<'a> {
    codes: &'a mut [i8],
    quantizations: &'a mut [Quantization],
    extents: &'a mut [(f64, f64)],
}

pub struct RoundedVector {
    codes: Vec<i16>,
    step: f64,
    /// `‖f‖`.
    error: f64,
    /// What a centre other than the sketch's can add, as a fraction of `norm_about`. It is 0 for
    /// a sketch that is not centred, which serves only a centre of 0.
    centre_error: f64,
}

impl Sketch {
    pub(super) fn allocate(rows: usize, columns: usize, is_centred: bool) -> Result<Self> {
        let bytes = rows * columns + STRIDE;
        let codes = MmapMut::map_anon(bytes).map_err(|_| Error::OutOfMemory(bytes))?;
        // Only a hint: huge pages save most of the page faults and TLB misses.
        #[cfg(target_os = "linux")]
        let _ = codes.advise(memmap2::Advice::HugePage);
        Ok(Self {
            codes,
            quantizations: try_filled(Quantization::default(), columns)?,
            extents: try_filled((0.0, 0.0), columns)?,
            rows,
            is_centred,
        })
    }

    pub(super) fn pieces(&mut self, width: usize) -> impl Iterator<Item = SketchPiece<'_>> {
        let codes = cast_slice_mut(&mut self.codes).chunks_mut(width * self.rows);
        let rest = self.quantizations.chunks_mut(width).zip(self.extents.chunks_mut(width));
        codes.zip(rest).map(|(codes, (quantizations, extents))| SketchPiece {
            codes,
            quantizations,
            extents,
        })
    }

    /// An upper bound on `‖x − centre‖`, so that folds with other centres can share the sketch.
    pub fn norm_about(&self, column: usize, centre: f64) -> f64 {
        let (own_centre, norm) = self.extents[column];
        norm + (own_centre - centre).abs() * (self.rows as f64).sqrt()
    }

    /// `u` has norm at most 1. Moving a centre by `d` moves a product by `d·Σu`, and
    /// `norm_about` is at least `|d|·√N`.
    pub fn round(&self, u: &[f64]) -> RoundedVector {
        let mut codes = vec![0; u.len().next_multiple_of(STRIDE)];
        let step = quantized::to_words(u, &mut codes);
        let errors = u.iter().zip(&codes).map(|(u, &code)| u - f64::from(code) * step);
        let error = errors.map(|f| f * f).sum::<f64>().sqrt() + STORAGE_ERROR;
        let centre_error =
            if self.is_centred { dense::sum(u).abs() / (u.len() as f64).sqrt() } else { 0.0 };
        RoundedVector { codes, step, error, centre_error }
    }

    /// An upper bound on `|xᵀu|` for each column, as a fraction of `norm_about`.
    pub fn bound(&self, columns: &[u32], u: &RoundedVector, out: &mut [f64]) {
        let selection = Selection { codes: cast_slice(&self.codes), rows: self.rows, columns };
        quantized::products(selection, &u.codes, out);
        for (out, &j) in out.iter_mut().zip(columns) {
            let Quantization { unit, error } = self.quantizations[j as usize];
            let estimate = out.abs() * f64::from(unit) * u.step;
            let error = f64::from(error);
            *out = estimate + error + (1.0 + error) * u.error + u.centre_error;
        }
    }
}

impl SketchPiece<'_> {
    pub(super) fn record(&mut self, position: usize, x: &[f64], centre: f64) {
        let per_step = 127.0 / dense::largest_deviation(x, centre);
        self.extents[position] = (centre, 0.0);
        if per_step.is_finite() {
            let codes = &mut self.codes[position * x.len()..][..x.len()];
            let (square, error) = quantized::round_to_bytes(x, centre, per_step, codes);
            let norm = square.sqrt();
            self.extents[position].1 = norm / per_step;
            self.quantizations[position] =
                Quantization { unit: (1.0 / norm) as f32, error: (error.sqrt() / norm) as f32 };
        }
    }
}
