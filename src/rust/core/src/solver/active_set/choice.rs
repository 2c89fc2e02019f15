//! The variables that a Newton step moves, and how far each may go.

use crate::kernels::dense;
use crate::solver::method::Model;
use crate::solver::ratio_test::RatioTest;

/// Directions as fractions of their KKT scales.
pub fn relative(model: Model, descent: &[f64]) -> Vec<f64> {
    descent.iter().zip(&model.set.per_kkt_scale).map(|(descent, per)| descent * per).collect()
}

/// The free variables, then the worst violators; and the steepest descent on them.
pub fn choose_active(model: Model, forecast: &[f64]) -> (Vec<usize>, Vec<f64>) {
    let Model { set, point, .. } = model;
    let mut active = Vec::with_capacity(set.variables());
    let mut entering = Vec::new();
    let mut descents = vec![0.0; set.variables()];
    for (v, slot) in descents.iter_mut().enumerate() {
        let term = model.scalar(v);
        let descent = model.descent(v);
        let violation = descent.abs() * set.per_kkt_scale[v];
        if term.is_free(point.beta[v]) {
            active.push(v);
            *slot = descent;
        } else if violation > 0.1 * model.accuracy
            && forecast.get(v).is_none_or(|&g| term.descent(point.beta[v], g) * descent > 0.0)
        {
            entering.push((v, violation));
        }
    }
    if !forecast.is_empty()
        && entering.is_empty()
        && dense::largest_deviation(&relative(model, &descents), 0.0) <= model.accuracy
    {
        return choose_active(model, &[]);
    }
    // Of many that enter at once, most would have to leave again.
    entering.sort_by(|a, b| b.1.total_cmp(&a.1));
    for &(v, _) in entering.iter().take(16 + active.len() / 4) {
        active.push(v);
        descents[v] = model.descent(v);
    }
    (active, descents)
}

/// Keeps each variable to the interval on which its penalty is smooth.
pub fn ratio_test(model: Model, descent: Vec<f64>) -> RatioTest {
    let point = model.point.beta.clone();
    let interval = |v: usize| model.scalar(v).smooth_interval(point[v], descent[v]);
    RatioTest { intervals: (0..point.len()).map(interval).collect(), point, descent }
}
