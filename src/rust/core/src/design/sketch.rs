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

#[derive(Clone, Copy, Default)]
pub struct Quantization {
    unit: f32,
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
    pub error: f64,
    /// What a centre other than the sketch's can add, as a fraction of `norm_about`. It is 0 for
    /// a sketch that is not centred, which serves only a centre of 0.
    pub centre_error: f64,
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
        let step = dense::largest_deviation(u, 0.0).max(1e-300) / f64::from(i16::MAX);
        let mut codes = vec![0; u.len().next_multiple_of(STRIDE)];
        let mut square = 0.0;
        for (code, u) in codes.iter_mut().zip(u) {
            *code = (u / step + 0.5f64.copysign(*u)) as i16;
            square += (u - f64::from(*code) * step).powi(2);
        }
        let centre_error =
            if self.is_centred { dense::sum(u).abs() / (u.len() as f64).sqrt() } else { 0.0 };
        RoundedVector { codes, step, error: square.sqrt(), centre_error }
    }

    /// `unit·step·qᵀv` for each column.
    pub fn estimate(&self, columns: &[u32], u: &RoundedVector, out: &mut [f64]) {
        let selection = Selection { codes: cast_slice(&self.codes), rows: self.rows, columns };
        quantized::products(selection, &u.codes, out);
        for (out, &j) in out.iter_mut().zip(columns) {
            *out *= f64::from(self.quantizations[j as usize].unit) * u.step;
        }
    }

    /// `‖e‖`.
    #[inline(always)]
    pub fn error(&self, column: usize) -> f64 {
        self.quantizations[column].error.into()
    }

    /// The column's centre, and its norm about that.
    pub fn extent(&self, column: usize) -> (f64, f64) {
        self.extents[column]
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
