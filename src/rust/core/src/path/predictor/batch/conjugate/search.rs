//! Projected conjugate gradients on eight quadratic models at once.
//!
//! Each lane has its own support. A coefficient that a step would carry through 0 stops there, and
//! one at 0 is freed once it violates its condition about as much as any other.

use super::columns::{LaneColumns, Moments};
use crate::kernels::kernel;
use crate::kernels::lanes::Lanes;
use crate::Result;

/// A variable at 0 is freed when its violation reaches this share of the largest.
const ADMISSION_SHARE: f32 = 0.5;
/// The most times that one step is shortened.
const MOST_TRIES: usize = 4;
/// The relative error in a coefficient after one step.
const ROUNDING: f32 = 4.0 * f32::EPSILON;

/// What all the lanes share of one variable.
#[derive(Clone, Copy)]
pub struct VariableTerms {
    /// The multiples of the lanes' `l1` and `l2`.
    pub l1: f32,
    pub l2: f32,
    pub per_kkt_scale: f32,
}

/// Every vector but the last two has an entry for each variable.
pub struct Models {
    pub terms: Vec<VariableTerms>,
    pub l1: Lanes,
    pub l2: Lanes,
    /// The coefficients at the exact points, and how far they have moved.
    pub start: Vec<Lanes>,
    pub change: Vec<Lanes>,
    /// Of the loss and the ridge, and the reciprocal of the root of its derivative.
    pub gradient: Vec<Lanes>,
    pub scales: Vec<Lanes>,
    /// The steepest descent times `scales`, and the preconditioner's image of the descent.
    pub descent: Vec<Lanes>,
    pub scaled: Vec<Lanes>,
    pub products: Vec<Lanes>,
    pub direction: Vec<Lanes>,
    /// The curvature in η, and the stored part of `Z·direction`.
    pub weights: Vec<Lanes>,
    pub image: Vec<Lanes>,
}

/// The largest violation, and the descent's products with its scaled self, with the last scaled
/// descent, and with the last direction.
#[derive(Default)]
struct Survey {
    worst: Lanes,
    energy: Lanes,
    overlap: Lanes,
    along: Lanes,
}

kernel! {
    pub fn sum(_, values: &[Lanes]) -> Lanes {
        // Short runs keep the rounding error small.
        let of_run = |run: &[Lanes]| run.iter().fold(Lanes::ZERO, |sum, &value| sum + value);
        values.chunks(256).fold(Lanes::ZERO, |sum, run| sum + of_run(run))
    }
}

kernel! {
    /// Renews `descent`, leaving out the variables at 0 whose violation is below `least`.
    fn survey(_, models: &mut Models, least: Lanes, out: &mut Survey) {
        let level = models.l1;
        let points = models.terms.iter().zip(models.start.iter().zip(&models.change)).zip(&models.gradient);
        let searches = models.scaled.iter().zip(&mut models.direction).zip(models.scales.iter().zip(&mut models.descent));
        for (((term, (&start, &change)), &g), ((&scaled, direction), (&scale, stored))) in points.zip(searches) {
            let beta = start + change;
            let l1 = level * term.l1;
            // The subgradient nearest to −g: any within ±l1 at 0, and one of the two ends elsewhere.
            let upper = l1.zip(beta, |l1, b| if b < 0.0 { -l1 } else { l1 });
            let lower = l1.zip(beta, |l1, b| if b > 0.0 { l1 } else { -l1 });
            let descent = -g - (-g.max(-upper)).max(lower);
            let violation = descent.abs() * term.per_kkt_scale;
            let descent = descent.where_positive(beta.abs().max(violation - least));
            *direction = direction.where_positive(beta.abs());
            out.worst = out.worst.max(violation);
            out.overlap += descent * scaled;
            out.along += descent * *direction;
            *stored = descent * scale;
        }
    }
}

kernel! {
    /// Renews `scaled`, and adds its product with the descent to `energy`.
    fn rescale(_, models: &mut Models, energy: &mut Lanes) {
        for ((z, &descent), &scale) in models.scaled.iter_mut().zip(&models.descent).zip(&models.scales) {
            *energy += descent * descent;
            *z = descent * scale;
        }
    }
}

kernel! {
    /// Renews the direction, and adds its `shift` and the curvature of a `ridge` of 1 to the line.
    fn turn(_, models: &mut Models, centres: &[f32], carry: Lanes, line: &mut LineModel) {
        let searches = models.direction.iter_mut().zip(&models.scaled);
        for ((d, &scaled), (term, &centre)) in searches.zip(models.terms.iter().zip(centres)) {
            *d = scaled + carry * *d;
            line.shift += *d * centre;
            line.ridge += *d * *d * term.l2;
        }
    }
}

kernel! {
    /// The variables that a step of this `length` carries through 0 in some lane, and their directions.
    fn crossings(_, models: &Models, length: Lanes) -> Vec<(usize, Lanes)> {
        let mut out = Vec::new();
        let moves = models.start.iter().zip(&models.change).zip(&models.direction);
        for (j, (term, ((&start, &change), &d))) in models.terms.iter().zip(moves).enumerate() {
            let beta = start + change;
            let crosses = (-beta * (beta + length * d)).where_positive(models.l1 * term.l1);
            if crosses.has_positive() {
                out.push((j, d));
            }
        }
        out
    }
}

kernel! {
    /// Moves `length` along the direction, given `storedᵀH·Zd` and the sum of `H·Zd`.
    fn advance(_, models: &mut Models, length: Lanes, centres: &[f32], total: Lanes) {
        let l2 = models.l2;
        let points = models.change.iter_mut().zip(&mut models.gradient);
        let columns = models.terms.iter().zip(centres).zip(&models.products);
        for (((change, g), &d), ((term, &centre), &product)) in points.zip(&models.direction).zip(columns) {
            *change += length * d;
            *g += length * (product - total * centre + l2 * d * term.l2);
        }
    }
}

/// What the models do along the direction. `Z·direction` is `image − shift`.
#[derive(Default)]
struct LineModel {
    slope: Lanes,
    moments: Moments,
    shift: Lanes,
    ridge: Lanes,
}

impl LineModel {
    fn curvature(&self, models: &Models, total: Lanes) -> Lanes {
        let [sum, square] = self.moments;
        square - self.shift * (sum * 2.0 - self.shift * total) + models.l2 * self.ridge
    }
}

/// `a/b`, or 0 unless both are positive.
fn ratio(a: Lanes, b: Lanes) -> Lanes {
    a.zip(b, |a, b| if a > 0.0 && b > 0.0 { a / b } else { 0.0 })
}

/// Steps until each lane's violation has fallen to `fall` of what it was, or to `accuracy`. Returns
/// the steps taken, which are at most `limit`.
pub fn run(
    columns: &LaneColumns,
    models: &mut Models,
    (fall, accuracy): (f32, f32),
    limit: usize,
) -> Result<usize> {
    let mut worst = Lanes::ZERO;
    // That of the last step, or 0 where the next is to start afresh.
    let mut energy = Lanes::ZERO;
    let total = sum(&models.weights);
    let mut goal = Lanes::ZERO;
    for steps in 0..limit {
        let mut found = Survey::default();
        survey(models, worst * ADMISSION_SHARE, &mut found);
        worst = found.worst;
        if steps == 0 {
            goal = (found.worst * fall).max(Lanes::ZERO + accuracy);
        }
        if !(found.worst - goal).has_positive() {
            return Ok(steps);
        }
        rescale(models, &mut found.energy);
        // Polak and Ribière's rule, unless that would barely descend.
        let carry = ratio(found.energy - found.overlap, energy);
        let carry = carry.where_positive(found.energy * 0.9 + carry * found.along);
        let mut line =
            LineModel { slope: found.energy + carry * found.along, ..LineModel::default() };
        turn(models, &columns.centres, carry, &mut line);
        line.moments = columns.combine(&models.direction, &models.weights, &mut models.image)?;
        // A lane that is done stops before its numbers underflow.
        let whole = ratio(line.slope, line.curvature(models, total))
            .where_positive(found.worst - 0.1 * accuracy);
        let mut length = whole;
        let cuts = crossings(models, whole);
        // A step that is cut is taken whole if it descends, so that the cuts reach 0. If no
        // shorter one does, it ends at the first cut.
        for tries in (0..=MOST_TRIES).rev() {
            cuts.iter().for_each(|&cut| line.cut(columns, models, length, cut));
            let best = ratio(line.slope, line.curvature(models, total));
            let fails = length - best * 2.0;
            if tries == 0 || !fails.has_positive() {
                break;
            }
            let first = cuts.iter().fold(length, |first, &(j, uncut)| {
                let beta = models.start[j] + models.change[j];
                first.zip(
                    ratio(beta * beta, -beta * uncut),
                    |a, b| if b > 0.0 { a.min(b) } else { a },
                )
            });
            let shorter = if tries > 1 { first.max(best).max(length * 0.2) } else { first };
            length = length.where_positive(-fails) + shorter.where_positive(fails);
        }
        let (weights, image, shift) = (&models.weights, &models.image, line.shift);
        columns.products(|i| weights[i] * (image[i] - shift), |x| x, &mut models.products);
        advance(models, length, &columns.centres, line.moments[0] - shift * total);
        for (j, _) in cuts {
            let start = models.start[j];
            let moved = (length * models.direction[j]).abs();
            // What is left of a coefficient that was cut is rounding error.
            let is_left = (start + models.change[j]).abs() - (moved + start.abs()) * ROUNDING;
            let change = models.change[j].0;
            models.change[j] =
                Lanes::from_fn(|k| if is_left.0[k] > 0.0 { change[k] } else { -start.0[k] });
        }
        energy = found.energy.where_positive(length);
    }
    Ok(limit)
}

impl LineModel {
    /// Shortens a variable's direction, so that a step of this `length` ends at 0.
    fn cut(
        &mut self,
        columns: &LaneColumns,
        models: &mut Models,
        length: Lanes,
        (j, uncut): (usize, Lanes),
    ) {
        let term = models.terms[j];
        let old = models.direction[j];
        let beta = models.start[j] + models.change[j];
        let crosses = -beta * (beta + length * uncut);
        let to_zero = beta.zip(length, |b, length| -b / length);
        let new = Lanes::from_fn(|k| if crosses.0[k] > 0.0 { to_zero.0[k] } else { uncut.0[k] });
        let extra = new - old;
        if !extra.abs().has_positive() {
            return;
        }
        models.direction[j] = new;
        self.slope += extra * models.descent[j].zip(models.scales[j], |d, scale| d / scale);
        self.shift += extra * columns.centres[j];
        self.ridge += extra * (old * 2.0 + extra) * term.l2;
        columns.visit(j, |place, value| {
            let more = extra * value;
            let image = &mut models.image[place];
            let weighted = models.weights[place] * more;
            self.moments[0] += weighted;
            self.moments[1] += weighted * (*image * 2.0 + more);
            *image += more;
        });
    }
}
