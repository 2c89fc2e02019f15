//! Each group's last known score, and the anchor at which it was known.
//!
//! Every check reads all of this, so it is kept in single precision, rounded upwards. The anchor's
//! number takes the lowest bits of the score.

use crate::error::try_filled;
use crate::kernels::kernel;
use crate::Result;
use pulp::bytemuck::cast;

pub const ANCHORS: usize = 16;
const ANCHOR_BITS: u32 = ANCHORS as u32 - 1;
/// Covers the bits that the anchor takes, and the rounding in a bound's own arithmetic.
const UPWARDS: f32 = 1.0 + 4e-6;
/// A score this large is unknown. Any larger threshold is taken as this.
const UNKNOWN: f32 = 1e30;
/// Smaller scores and slopes are raised to this, which keeps their products from underflowing.
const LEAST: f32 = 1e-25;
const UNWATCHED: f32 = -1.0;
/// The groups that are compared at a time. The lists are padded to a multiple of it.
pub const RUN: usize = 16;
/// The groups whose choices are gathered at a time.
const BUFFER: usize = 512;

/// `score/‖r‖ ≤ known + slope·distance`, with the distance from the group's anchor.
pub struct ScoreBounds {
    known: Vec<f32>,
    slopes: Vec<f32>,
}

/// One thread's share, for the groups from `first` on.
pub struct BoundsPiece<'l> {
    first: u32,
    known: &'l mut [f32],
    slopes: &'l [f32],
    change: &'l AnchorChange,
}

/// What a new direction of the residual does to the bounds. It takes the place of anchor `present`,
/// whose groups pass to a `successor` that lies `gap` away.
#[derive(Default)]
pub struct AnchorChange {
    /// From each anchor to the new direction.
    pub distances: [f32; ANCHORS],
    pub present: u32,
    pub successor: u32,
    pub gap: f32,
}

#[inline(always)]
pub fn rounded_up(value: f64) -> f32 {
    let value = value as f32 * UPWARDS;
    if value < LEAST {
        LEAST
    } else {
        value
    }
}

/// A NaN is unknown too.
#[inline(always)]
fn anchored(score: f32, anchor: u32) -> f32 {
    let score = if score < 2.0 * UNKNOWN { score } else { 2.0 * UNKNOWN };
    f32::from_bits(score.to_bits() & !ANCHOR_BITS | anchor)
}

impl ScoreBounds {
    /// A group whose slope is `given` as negative is not watched.
    pub fn new(given: &[f64]) -> Result<Self> {
        let mut known = try_filled(UNWATCHED, given.len().next_multiple_of(RUN))?;
        let mut slopes = try_filled(0.0, known.len())?;
        for ((known, slope), &given) in known.iter_mut().zip(&mut slopes).zip(given) {
            let watched = (anchored(f32::INFINITY, 0), rounded_up(given));
            (*known, *slope) = if given < 0.0 { (UNWATCHED, 0.0) } else { watched };
        }
        Ok(Self { known, slopes })
    }

    pub fn is_watched(&self, group: u32) -> bool {
        self.known[group as usize].is_sign_positive()
    }

    pub fn stop_watching(&mut self, group: u32) {
        (self.known[group as usize], self.slopes[group as usize]) = (UNWATCHED, 0.0);
    }

    pub fn slope(&self, group: u32) -> f64 {
        self.slopes[group as usize].into()
    }

    /// The bound at the last `change`.
    pub fn bound(&self, group: u32, change: &AnchorChange) -> f64 {
        let known = self.known[group as usize];
        let distance = change.distances[(known.to_bits() & ANCHOR_BITS) as usize];
        if known < UNKNOWN {
            f64::from(known) + self.slope(group) * f64::from(distance)
        } else {
            f64::INFINITY
        }
    }

    /// A watched group whose known score is the largest.
    pub fn likeliest(&self) -> Option<u32> {
        let most = self.known.iter().map(|known| known.to_bits() as i32).max()?;
        let at = self.known.iter().position(|known| known.to_bits() as i32 == most)?;
        (most >= 0).then_some(at as u32)
    }

    /// `width` is a multiple of `RUN`. Each piece must be `select`ed from once.
    pub fn pieces<'l>(
        &'l mut self,
        width: usize,
        change: &'l AnchorChange,
    ) -> impl ExactSizeIterator<Item = BoundsPiece<'l>> + DoubleEndedIterator {
        let pieces = self.known.chunks_mut(width).zip(self.slopes.chunks(width)).enumerate();
        pieces.map(move |(at, (known, slopes))| BoundsPiece {
            first: (at * width) as u32,
            known,
            slopes,
            change,
        })
    }
}

impl BoundsPiece<'_> {
    /// Records a bound on the group's score per unit of the present residual's norm.
    #[inline(always)]
    pub fn note(&mut self, group: u32, score: f64) {
        self.known[(group - self.first) as usize] =
            anchored(rounded_up(score), self.change.present);
    }

    #[inline(always)]
    pub fn slope(&self, group: u32) -> f32 {
        self.slopes[(group - self.first) as usize]
    }

    /// Makes the change, and returns the groups whose bounds reach `threshold`.
    pub fn select(&mut self, threshold: f64) -> Vec<u32> {
        let threshold = (threshold.max(0.0) as f32 / UPWARDS).min(UNKNOWN);
        select_bounds(self, threshold)
    }

    #[inline(always)]
    fn select_with(&mut self, threshold: f32, simd: impl Reaching) -> Vec<u32> {
        let AnchorChange { distances, present, successor, gap } = *self.change;
        let mut found = Vec::new();
        let mut buffer = [0; BUFFER + RUN];
        let parts = self.known.chunks_mut(BUFFER).zip(self.slopes.chunks(BUFFER));
        for (first, (known, slopes)) in (self.first..).step_by(BUFFER).zip(parts) {
            // A store that is conditional would be a masked one, which AMD's processors make slowly.
            for (known, slope) in known.iter_mut().zip(slopes) {
                let moved = anchored((*known + slope * gap) * UPWARDS, successor).to_bits();
                let stays =
                    u32::from(known.to_bits() & (ANCHOR_BITS | 1 << 31) == present).wrapping_sub(1);
                *known = f32::from_bits(known.to_bits() & stays | moved & !stays);
            }
            let runs = known.as_chunks().0.iter().zip(slopes.as_chunks().0);
            let mut count = 0;
            for (first, (&known, &slopes)) in (first..).step_by(RUN).zip(runs) {
                let mask = simd.reaching(known, slopes, distances, threshold);
                simd.list(
                    mask,
                    first,
                    buffer[count..].first_chunk_mut().expect("it has a spare run"),
                );
                count += mask.count_ones() as usize;
            }
            found.extend_from_slice(&buffer[..count]);
        }
        found
    }
}

kernel! {
    fn select_bounds(_simd, piece: &mut BoundsPiece, threshold: f32) -> Vec<u32> {
        #[cfg(target_arch = "x86_64")]
        if let Some(&simd) = (&_simd as &dyn std::any::Any).downcast_ref::<pulp::x86::V4>() {
            return piece.select_with(threshold, simd);
        } else if let Some(&simd) = (&_simd as &dyn std::any::Any).downcast_ref::<pulp::x86::V3>() {
            return piece.select_with(threshold, simd);
        }
        piece.select_with(threshold, Scalar)
    }
}

type Sixteen = [f32; 16];

trait Reaching: Copy {
    /// A bit for each bound that reaches the threshold.
    fn reaching(self, known: Sixteen, slopes: Sixteen, distances: Sixteen, threshold: f32) -> u16;

    /// Starts `out` with `first + i` for each bit i. Most masks have too few bits for the loop.
    #[inline(always)]
    fn list(self, mut mask: u16, first: u32, out: &mut [u32; RUN]) {
        for four in out.as_chunks_mut::<4>().0 {
            for out in four {
                *out = first + mask.trailing_zeros();
                mask &= mask.wrapping_sub(1);
            }
            if mask == 0 {
                break;
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Scalar;

impl Reaching for Scalar {
    #[inline(always)]
    fn reaching(self, known: Sixteen, slopes: Sixteen, distances: Sixteen, threshold: f32) -> u16 {
        let anchors: [u32; 16] = cast(known);
        let bound =
            |i: usize| known[i] + slopes[i] * distances[(anchors[i] & ANCHOR_BITS) as usize];
        (0..16).fold(0, |mask, i| mask | u16::from(bound(i) >= threshold) << i)
    }
}

#[cfg(target_arch = "x86_64")]
impl Reaching for pulp::x86::V4 {
    #[inline(always)]
    fn reaching(self, known: Sixteen, slopes: Sixteen, distances: Sixteen, threshold: f32) -> u16 {
        let distances = self.avx512f._mm512_permutexvar_ps(cast(known), cast(distances));
        let bounds = self.add_f32x16(cast(known), self.mul_f32x16(cast(slopes), cast(distances)));
        self.cmp_ge_f32x16(bounds, self.splat_f32x16(threshold)).0
    }

    #[inline(always)]
    fn list(self, mask: u16, first: u32, out: &mut [u32; RUN]) {
        let groups: [u32; RUN] = std::array::from_fn(|i| first + i as u32);
        *out = cast(self.avx512f._mm512_maskz_compress_epi32(mask, cast(groups)));
    }
}

#[cfg(target_arch = "x86_64")]
impl Reaching for pulp::x86::V3 {
    #[inline(always)]
    fn reaching(self, known: Sixteen, slopes: Sixteen, distances: Sixteen, threshold: f32) -> u16 {
        let [known, slopes, table]: [[[f32; 8]; 2]; 3] = cast([known, slopes, distances]);
        let mut mask = 0;
        for half in 0..2 {
            let anchors = cast(known[half]);
            let distances = self.avx._mm256_blendv_ps(
                self.avx2._mm256_permutevar8x32_ps(cast(table[0]), anchors),
                self.avx2._mm256_permutevar8x32_ps(cast(table[1]), anchors),
                cast(self.avx2._mm256_slli_epi32::<28>(anchors)),
            );
            let bounds =
                self.add_f32x8(cast(anchors), self.mul_f32x8(cast(slopes[half]), cast(distances)));
            let reaches = self.cmp_ge_f32x8(bounds, self.splat_f32x8(threshold));
            mask |= (self.avx._mm256_movemask_ps(cast(reaches)) as u16) << (8 * half);
        }
        mask
    }

    #[inline(always)]
    fn list(self, mask: u16, first: u32, out: &mut [u32; RUN]) {
        let [low, high] = mask.to_le_bytes();
        for (byte, first, at) in [(low, first, 0), (high, first + 8, low.count_ones() as usize)] {
            let places =
                self.avx2._mm256_cvtepu8_epi32(cast([SET_BITS[usize::from(byte)], [0; 8]]));
            let groups: [u32; 8] = cast(self.avx2._mm256_add_epi32(places, cast([first; 8])));
            out[at..at + 8].copy_from_slice(&groups);
        }
    }
}

/// The places of each byte's set bits.
#[cfg(target_arch = "x86_64")]
static SET_BITS: [[u8; 8]; 256] = {
    let mut places = [[0; 8]; 256];
    let mut at = 0usize;
    while at < 256 * 8 {
        let byte = at / 8;
        let bit = at % 8;
        places[byte][(byte & ((1 << bit) - 1)).count_ones() as usize] = bit as u8;
        at += 1;
    }
    places
};
