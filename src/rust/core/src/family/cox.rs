//! Cox's partial likelihood, with strata, late entry, and Breslow's or Efron's ties.
//!
//! At an event time with `d` deaths of total weight `m`, let `R` be the sum of `w·exp(η)`
//! over those at risk and `D` over the dying. The loss there is
//! `(m/d)·Σ_l ln(R − f_l·D) − Σ_dying w·η`, where `f_l = l/d` for Efron and 0 for Breslow.
//! `risk_sets.rs` takes those sums.

use super::risk_sets::{Network, Node};
use super::{Curvature, Family, Product, CURVATURE_FLOOR};
use crate::kernels::elementary::{exp, ln};
use crate::kernels::{dense, kernel};
use crate::Result;
use std::sync::Arc;

/// While η spans less than this, `exp(η − max η)` and its square cannot underflow.
const COMMON_SPAN: f64 = 200.0;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Ties {
    Breslow,
    Efron,
}

/// Row `i` is at risk over `(start[i], stop[i]]`.
#[derive(Clone, Copy)]
pub struct Survival<'a> {
    pub start: Option<&'a [f64]>,
    pub stop: &'a [f64],
    pub status: &'a [f64],
    pub strata: Option<&'a [i32]>,
}

/// One logarithm in the loss: `weight·ln(R − f·D)`, where `node` holds that sum.
struct Term {
    node: Node,
    weight: f64,
}

/// A row that dies, and a term of its event time.
struct Death {
    row: usize,
    node: Node,
}

pub struct Cox {
    network: Arc<Network>,
    terms: Arc<[Term]>,
    deaths: Vec<Death>,
    /// A row that is never at risk has a weight of 0 here.
    weights: Vec<f64>,
    saturated: f64,
}

/// The risk sets at one η. Each node's sum is in units of `exp(top)`.
struct Risks {
    network: Arc<Network>,
    tops: Tops,
    /// For each row, `w·exp(η − top)`.
    of_rows: Vec<f64>,
    /// For each term, `R − f·D`.
    totals: Vec<f64>,
}

enum Tops {
    Common(f64),
    ByNode(Vec<f64>),
}

/// A `Cox` under construction, a stratum at a time.
struct Builder<'a> {
    y: Survival<'a>,
    ties: Ties,
    network: Network,
    terms: Vec<Term>,
    deaths: Vec<Death>,
    weights: Vec<f64>,
    saturated: f64,
}

impl Builder<'_> {
    fn add_stratum(&mut self, rows: &[usize]) {
        let y = self.y;
        let mut dying: Vec<usize> = rows.iter().copied().filter(|&i| y.status[i] > 0.0).collect();
        dying.sort_by(|&a, &b| y.stop[a].total_cmp(&y.stop[b]));
        let tied: Vec<&[usize]> = dying.chunk_by(|&a, &b| y.stop[a] == y.stop[b]).collect();
        let times: Vec<f64> = tied.iter().map(|rows| y.stop[rows[0]]).collect();
        let up_to = |time: f64| times.partition_point(|&t| t <= time);
        let has_fractions = |time: usize| self.ties == Ties::Efron && tied[time].len() > 1;
        let mut runs = Vec::new();
        for &row in rows {
            let mut run = y.start.map_or(0, |start| up_to(start[row]))..up_to(y.stop[row]);
            if run.is_empty() {
                self.weights[row] = 0.0;
            } else if y.status[row] > 0.0 && has_fractions(run.end - 1) {
                run.end -= 1;
            }
            runs.extend((!run.is_empty()).then_some((row, run)));
        }
        let first = self.network.add_times(times.len(), &runs);
        for (at_risk, rows) in (first..).zip(&tied) {
            self.add_event(at_risk, rows);
        }
    }

    /// With Efron's fractions, `at_risk` leaves out the `dying`, and a term is `(R − D) + (1 − f)·D`.
    /// In the saturated model only the dying rows have any risk, and their η are equal.
    fn add_event(&mut self, at_risk: Node, dying: &[usize]) {
        let total: f64 = dying.iter().map(|&row| self.weights[row]).sum();
        let mut node = at_risk;
        if self.ties == Ties::Breslow || dying.len() == 1 {
            self.terms.push(Term { node, weight: total });
            self.saturated += total * total.ln();
        } else {
            let tied = self.network.add_nodes(1);
            dying.iter().for_each(|&row| self.network.link(row, tied, 1.0));
            let weight = total / dying.len() as f64;
            for left in 1..=dying.len() {
                let share = left as f64 / dying.len() as f64;
                node = self.network.add_nodes(1);
                self.network.link(at_risk, node, 1.0);
                self.network.link(tied, node, share);
                self.terms.push(Term { node, weight });
                self.saturated += weight * (total * share).ln();
            }
        }
        self.deaths.extend(dying.iter().map(|&row| Death { row, node }));
    }
}

impl Cox {
    pub fn new(y: Survival, weights: &[f64], ties: Ties) -> Self {
        let stratum_of = |row: usize| y.strata.map_or(0, |strata| strata[row]);
        let mut rows: Vec<usize> = (0..weights.len()).filter(|&i| weights[i] > 0.0).collect();
        rows.sort_by_key(|&row| stratum_of(row));
        let mut builder = Builder {
            y,
            ties,
            network: Network::new(weights.len()),
            terms: Vec::new(),
            deaths: Vec::new(),
            weights: weights.to_vec(),
            saturated: 0.0,
        };
        for rows in rows.chunk_by(|&a, &b| stratum_of(a) == stratum_of(b)) {
            builder.add_stratum(rows);
        }
        let Builder { network, terms, deaths, weights, saturated, .. } = builder;
        Self { network: network.into(), terms: terms.into(), deaths, weights, saturated }
    }

    fn risks(&self, eta: &[f64]) -> Risks {
        let (least, top) = extremes(&self.weights, eta);
        let mut sums = vec![0.0; self.network.nodes()];
        let (network, tops) = if top - least < COMMON_SPAN {
            write_risks(&self.weights, eta, top, &mut sums);
            (self.network.clone(), Tops::Common(top))
        } else {
            sums[..eta.len()].copy_from_slice(&self.weights);
            let (network, tops) = self.network.in_own_units(eta);
            (network.into(), Tops::ByNode(tops))
        };
        let totals = gather(&network, &self.terms, &mut sums);
        sums.truncate(eta.len());
        Risks { network, tops, of_rows: sums, totals }
    }

    fn loss(&self, Risks { tops, mut totals, .. }: Risks, eta: &[f64]) -> f64 {
        take_logs(&mut totals);
        let of_terms: f64 =
            self.terms.iter().zip(totals).map(|(term, log)| term.weight * log).sum();
        let of_death = |&Death { row, node }: &Death| match &tops {
            Tops::Common(top) => self.weights[row] * (top - eta[row]),
            Tops::ByNode(tops) => self.weights[row] * (tops[node] - eta[row]),
        };
        of_terms + self.deaths.iter().map(of_death).sum::<f64>() - self.saturated
    }

    /// Each term adds `weight/total` to the cumulative hazard.
    fn steps(&self, risks: &Risks) -> Vec<f64> {
        self.terms.iter().zip(&risks.totals).map(|(term, total)| term.weight / total).collect()
    }

    /// Each row's expected deaths, which are its risk times its cumulative hazard.
    fn expected_deaths(&self, risks: &Risks, steps: &[f64]) -> Vec<f64> {
        let mut hazards = scatter(&risks.network, &self.terms, steps.iter().copied());
        hazards.truncate(risks.of_rows.len());
        dense::multiply_by(&mut hazards, &risks.of_rows);
        hazards
    }

    /// `H = diag(expected deaths) − Σ_terms weight·ππᵀ`, for π the shares of the risk.
    /// Adds `floor·w` to the diagonal term, and returns that term and the product with H.
    fn floored_hessian(&self, eta: &[f64], floor: f64) -> (Vec<f64>, Product) {
        let risks = self.risks(eta);
        let steps = self.steps(&risks);
        let mut bound = self.expected_deaths(&risks, &steps);
        dense::axpy(&mut bound, floor, &self.weights);
        let diagonal = bound.clone();
        let terms = self.terms.clone();
        let product = move |v: &[f64], out: &mut [f64]| {
            let Risks { network, of_rows, totals, .. } = &risks;
            let mut sums = vec![0.0; network.nodes()];
            dense::multiply(&mut sums, of_rows, v);
            let sums = gather(network, &terms, &mut sums);
            let means = sums.iter().zip(totals).map(|(sum, total)| sum / total);
            let shares = scatter(network, &terms, means.zip(&steps).map(|(m, step)| m * step));
            let rows = diagonal.iter().zip(v).zip(of_rows.iter().zip(shares));
            for (out, ((h, v), (risk, share))) in out.iter_mut().zip(rows) {
                *out = h * v - risk * share;
            }
        };
        (bound, Box::new(product))
    }

    /// With π a row's share of a term's risk, the diagonal sums `weight·π·(1 − π)`.
    pub fn hessian_diagonal(&self, eta: &[f64]) -> Vec<f64> {
        let risks = self.risks(eta);
        let steps = self.steps(&risks);
        let per_square = steps.iter().zip(&risks.totals).map(|(step, total)| step / total);
        let squares = scatter(&risks.network.squared(), &self.terms, per_square);
        let rows = self.expected_deaths(&risks, &steps).into_iter().zip(&risks.of_rows);
        rows.zip(squares)
            .map(|((expected, risk), square)| expected - risk * risk * square)
            .collect()
    }
}

kernel! {
    fn write_risks(simd, weights: &[f64], eta: &[f64], top: f64, out: &mut [f64]) {
        for ((out, &w), eta) in out.iter_mut().zip(weights).zip(eta) {
            let risk = w * exp(simd, eta - top);
            *out = if w > 0.0 { risk } else { 0.0 };
        }
    }
}

kernel! {
    /// The least and the largest η of a row that has weight.
    fn extremes(simd, weights: &[f64], eta: &[f64]) -> (f64, f64) {
        let (weights, last_weights) = S::as_simd_f64s(weights);
        let (eta, last) = S::as_simd_f64s(eta);
        let last = (simd.partial_load_f64s(last_weights), simd.partial_load_f64s(last));
        let mut least = simd.splat_f64s(f64::MAX);
        let mut top = simd.splat_f64s(f64::MIN);
        for (&w, &eta) in weights.iter().zip(eta).chain([(&last.0, &last.1)]) {
            let is_used = simd.greater_than_f64s(w, simd.splat_f64s(0.0));
            least = simd.min_f64s(least, simd.select_f64s(is_used, eta, simd.splat_f64s(f64::MAX)));
            top = simd.max_f64s(top, simd.select_f64s(is_used, eta, simd.splat_f64s(f64::MIN)));
        }
        (simd.reduce_min_f64s(least), simd.reduce_max_f64s(top))
    }
}

kernel! {
    fn take_logs(simd, values: &mut [f64]) {
        for value in values {
            *value = ln(simd, *value);
        }
    }
}

/// Each term's sum of the rows' values, which begin the nodes' `sums`.
fn gather(network: &Network, terms: &[Term], sums: &mut [f64]) -> Vec<f64> {
    network.gather(sums);
    terms.iter().map(|term| sums[term.node]).collect()
}

/// The transpose of `gather`. The rows' sums come first in the result.
fn scatter(network: &Network, terms: &[Term], values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut sums = vec![0.0; network.nodes()];
    terms.iter().zip(values).for_each(|(term, value)| sums[term.node] = value);
    network.scatter(&mut sums);
    sums
}

impl Family for Cox {
    fn is_shift_invariant(&self) -> bool {
        true
    }

    fn is_separable(&self) -> bool {
        false
    }

    fn evaluate(&self, eta: &[f64], residual: &mut [f64]) -> Result<f64> {
        let risks = self.risks(eta);
        dense::write_scaled(
            residual,
            -1.0,
            &self.expected_deaths(&risks, &self.steps(&risks)),
            0.0,
        );
        self.deaths.iter().for_each(|death| residual[death.row] += self.weights[death.row]);
        Ok(if dense::sum(residual).is_finite() { self.loss(risks, eta) } else { f64::INFINITY })
    }

    fn loss_given(&self, _: &[f64], eta: &[f64]) -> Result<f64> {
        Ok(Some(self.loss(self.risks(eta), eta))
            .filter(|loss| loss.is_finite())
            .unwrap_or(f64::INFINITY))
    }

    fn curvature(&self, eta: &[f64]) -> Result<Curvature> {
        let (bound, product) = self.floored_hessian(eta, CURVATURE_FLOOR);
        Ok(Curvature { bound, coupled: Some(product) })
    }

    fn hessian(&self, eta: &[f64]) -> Result<Product> {
        Ok(self.floored_hessian(eta, 0.0).1)
    }
}
