//! Bounds and exact values of the scores of chosen groups.

use super::drift::MEAN_WEIGHT;
use super::score_bounds::BoundsPiece;
use crate::design::{RoundedVector, Sketch, Standardized};
use crate::penalty::Regularization;

/// The entries of x that stay in the cache from one response to the next.
const CACHED_ENTRIES: usize = 1 << 14;

#[derive(Clone, Copy, Debug)]
pub struct Candidate {
    pub group: u32,
    pub score: f64,
}

#[derive(Clone, Copy)]
pub struct Scorer<'a> {
    pub x: &'a Standardized<'a>,
    pub sketch: Option<&'a Sketch>,
    pub regularization: Regularization<'a>,
    pub is_dense: bool,
}

/// The residual, in the forms that the bounds read.
pub struct Residual<'r> {
    /// Each response's values and their sum.
    pub parts: Vec<(&'r [f64], f64)>,
    /// Each response's part of the direction, if there is a sketch.
    pub rounded: Vec<RoundedVector>,
    pub norm: f64,
}

impl Scorer<'_> {
    /// A bound on a column's product with a move of length 1 in the `Metric`.
    #[inline(always)]
    fn column_ceiling(&self, j: u32) -> f64 {
        let transform = self.x.transforms[j as usize];
        if let Some(sketch) = self.sketch {
            return sketch.norm_about(j as usize, transform.centre) * transform.multiplier;
        }
        let column = self.x.matrix.column(j as usize);
        let values = column.values();
        let size = match self.is_dense {
            true => column.distance(transform.centre, self.x.matrix.rows()),
            false => {
                let (rows, centre) = (self.x.matrix.rows(), transform.centre);
                let add = |(raw, centred): (f64, f64), x: &f64| {
                    (raw + x.abs(), centred + (x - centre).abs())
                };
                let unstored = (rows - values.len()) as f64 * centre.abs();
                let (raw, centred) = values.iter().fold((0.0, unstored), add);
                centred.min(raw.max(rows as f64 * centre.abs() / MEAN_WEIGHT))
            }
        };
        size * transform.multiplier
    }

    /// A bound on the dual norm of these columns' products with a move of length 1 in the `Metric`.
    pub fn ceiling(&self, columns: &[u32]) -> f64 {
        match *columns {
            [column] => self.column_ceiling(column),
            _ => {
                let ceilings: Vec<f64> = columns.iter().map(|&j| self.column_ceiling(j)).collect();
                self.regularization.penalty.dual_norm(&ceilings, columns.len())
            }
        }
    }

    /// `products` has `Zᵀr` for one group after another.
    pub fn candidates<'s>(
        &'s self,
        groups: &'s [u32],
        products: &'s [f64],
        responses: usize,
    ) -> impl Iterator<Item = Candidate> + 's {
        let shares = self.regularization.groups.split(groups, products, responses);
        shares.map(|(group, products)| Candidate {
            group,
            score: self.regularization.score(group, products),
        })
    }

    /// Keeps the groups that the `sketch` cannot put below `threshold`.
    pub fn filter_by(
        &self,
        sketch: &Sketch,
        residual: &Residual,
        threshold: f64,
        groups: &mut Vec<u32>,
        piece: &mut BoundsPiece,
    ) {
        let Regularization { penalty, groups: partition, .. } = self.regularization;
        let columns = partition.columns_of(groups);
        let (count, responses) = (columns.len(), residual.rounded.len());
        let mut fractions = vec![0.0; count * responses];
        for (u, out) in residual.rounded.iter().zip(fractions.chunks_mut(count.max(1))) {
            sketch.bound(&columns, u, out);
        }
        // Without a norm in the penalty, a column's score is its largest over the responses.
        let is_simple =
            partition.are_singletons() && (responses == 1 || penalty.smooth_part(1).norm == 0.0);
        if is_simple {
            let (first, others) = fractions.split_at_mut(count);
            for other in others.chunks(count.max(1)) {
                first
                    .iter_mut()
                    .zip(other)
                    .for_each(|(most, &f)| *most = if f > *most { f } else { *most });
            }
        }
        let mut next = 0;
        let mut kept = 0;
        let mut products = Vec::new();
        for at in 0..groups.len() {
            let group = groups[at];
            let score = if is_simple {
                fractions[at] * f64::from(piece.slope(group))
            } else {
                products.clear();
                for &j in partition.columns(&group) {
                    let ceiling = self.column_ceiling(j);
                    products.extend((0..responses).map(|k| fractions[k * count + next] * ceiling));
                    next += 1;
                }
                penalty.dual_norm(&products, products.len() / responses)
                    / self.regularization.factor(group)
            };
            piece.note(group, score);
            groups[kept] = group;
            kept += usize::from(score * residual.norm >= threshold);
        }
        groups.truncate(kept);
    }

    /// The groups whose exact scores reach `threshold`.
    pub fn filter_exactly(
        &self,
        residual: &Residual,
        threshold: f64,
        groups: &[u32],
        piece: &mut BoundsPiece,
    ) -> Vec<Candidate> {
        let columns = self.regularization.groups.columns_of(groups);
        let responses = residual.parts.len();
        let matrix = self.x.matrix;
        let mut products = vec![0.0; columns.len() * responses];
        let width = (CACHED_ENTRIES * matrix.columns() / matrix.entries().max(1)).max(4);
        for (columns, out) in columns.chunks(width).zip(products.chunks_mut(width * responses)) {
            for (k, &(r, total)) in residual.parts.iter().enumerate() {
                let own = matrix.products(columns, &self.x.transforms, r, total);
                out.chunks_mut(responses).zip(own).for_each(|(out, product)| out[k] = product);
            }
        }
        let per_norm = 1.0 / residual.norm;
        let mut found = Vec::new();
        let Regularization { groups: partition, limits, .. } = self.regularization;
        let is_plain = products.len() == groups.len() && limits.is_none();
        let mut rest = &products[..];
        for (at, &group) in groups.iter().enumerate() {
            let score = if is_plain {
                self.regularization
                    .factors
                    .map_or(products[at].abs(), |f| products[at].abs() / f[group as usize])
            } else {
                let own;
                (own, rest) = rest.split_at(partition.columns(&group).len() * responses);
                self.regularization.score(group, own)
            };
            piece.note(group, score * per_norm);
            if score >= threshold {
                found.push(Candidate { group, score });
            }
        }
        found
    }
}
