//! G for several responses, a pair of them at a time.
//!
//! The block for responses k and l is `Zᵀ·diag(H_kl)·Z`.

use crate::design;
use crate::family::Curvature;
use crate::kernels::dense;
use crate::runtime::Runtime;
use crate::solver::working_set::WorkingSet;
use crate::Result;

/// Fills the `columns` of the last `slots`.
pub fn fill(
    runtime: &Runtime,
    set: &WorkingSet,
    curvature: &Curvature,
    slots: &[Option<usize>],
    columns: &mut [Vec<f64>],
) -> Result<()> {
    let rows = set.rows;
    let responses = set.responses;
    let first = slots.len() - columns.len();
    let mut members = vec![(Vec::new(), Vec::new()); responses];
    for (slot, variable) in slots.iter().enumerate().filter_map(|(slot, v)| Some((slot, (*v)?))) {
        members[variable % responses].0.push(slot);
        members[variable % responses].1.push(set.z.working[variable / responses]);
    }
    let old = |k: usize| members[k].0.partition_point(|&slot| slot < first);
    let (mut ones, mut weights) = (vec![0.0; rows * responses], vec![0.0; rows * responses]);
    for (k, (own_slots, left)) in members.iter().enumerate().filter(|entry| !entry.1 .0.is_empty())
    {
        ones[k * rows..][..rows].fill(1.0);
        curvature.apply(&ones, &mut weights);
        ones[k * rows..][..rows].fill(0.0);
        // A pair of new variables is met from the earlier response.
        let is_met =
            |l: usize| (l == k || curvature.coupled.is_some()) && old(l) < members[l].0.len();
        let (mut partners, mut right, mut partner_weights) = (Vec::new(), Vec::new(), Vec::new());
        let met =
            weights.chunks(rows).enumerate().filter(|&(l, _)| is_met(l) && (l >= k || old(k) > 0));
        for (l, w) in met {
            partners.extend(&members[l].0[old(l)..]);
            right.extend(&members[l].1[old(l)..]);
            partner_weights.resize(right.len(), w);
        }
        let weigh =
            |c: usize, z: &[f64], out: &mut [f64]| dense::multiply(out, z, partner_weights[c]);
        let cross = design::cross_products(runtime, left, &right, rows, weigh)?;
        for (c, partner) in partners.into_iter().enumerate() {
            for (&slot, &entry) in own_slots.iter().zip(cross.col_as_slice(c)) {
                columns[slot.max(partner) - first][slot.min(partner)] = entry;
            }
        }
    }
    Ok(())
}
