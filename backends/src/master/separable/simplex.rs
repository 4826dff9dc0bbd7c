//! `min costs·θ + ½ θᵀGθ` over the unit simplex, by an active-set method that starts from the last weights.

use crate::numerics::dot;
use crate::numerics::tolerance::DUAL;

/// The share of its diagonal that is added to a face's matrix. Along a flat direction the step then runs into a bound.
const DAMPING: f64 = 1e-13;

/// Keeps the Cholesky pivots positive where the diagonal is zero.
const MIN_DAMPING: f64 = 1e-200;

/// `gram` is positive semidefinite, and `weights` lie in the simplex.
pub fn minimize(gram: &[Vec<f64>], costs: &[f64], weights: &mut [f64]) {
    let gradient =
        |weights: &[f64]| -> Vec<f64> { gram.iter().zip(costs).map(|(row, cost)| cost + dot(row, weights)).collect() };
    let mut active: Vec<usize> = (0..weights.len()).filter(|&at| weights[at] > 0.0).collect();
    let mut entered = None;
    for _ in 0..10 + 4 * weights.len() {
        // The largest weight makes up the difference, and the others move freely.
        let anchor = (0..active.len()).max_by(|&a, &b| weights[active[a]].total_cmp(&weights[active[b]])).unwrap_or(0);
        active.swap(0, anchor);
        let steps = newton_step(gram, &gradient(weights), &active);
        let rooms = active.iter().zip(&steps).enumerate().filter(|(_, (_, step))| **step < 0.0);
        let blocking =
            rooms.map(|(place, (&at, step))| (weights[at] / -step, place)).min_by(|(a, _), (b, _)| a.total_cmp(b));
        let blocking = blocking.filter(|&(length, _)| length <= 1.0);
        let length = blocking.map_or(1.0, |(length, _)| length);
        active.iter().zip(&steps).for_each(|(&at, step)| weights[at] = (weights[at] + length * step).max(0.0));
        if let Some((_, place)) = blocking {
            let leaving = active.swap_remove(place);
            weights[leaving] = 0.0;
            if length == 0.0 && entered == Some(leaving) {
                break;
            }
            continue;
        }
        let gradient = gradient(weights);
        let (level, outside) = (dot(&gradient, weights), (0..weights.len()).filter(|at| !active.contains(at)));
        entered = outside
            .min_by(|&a, &b| gradient[a].total_cmp(&gradient[b]))
            .filter(|&at| gradient[at] < level - DUAL * level.abs());
        let Some(at) = entered else { break };
        active.push(at);
    }
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= total);
}

/// The change of the active weights that reaches the minimum of their face, by Cholesky's method.
fn newton_step(gram: &[Vec<f64>], gradient: &[f64], active: &[usize]) -> Vec<f64> {
    let (anchor, others) = (active[0], &active[1..]);
    let size = others.len();
    let (mut factor, mut steps) = (vec![0.0; size * size], Vec::with_capacity(size + 1));
    for (row, &a) in others.iter().enumerate() {
        let (above, current) = factor.split_at_mut(row * size);
        let entry = |b: usize| (gram[a][b] - gram[a][anchor]) - (gram[anchor][b] - gram[anchor][anchor]);
        for (column, &b) in others[..row].iter().enumerate() {
            current[column] =
                (entry(b) - dot(&current[..column], &above[column * size..])) / above[column * size + column];
        }
        let damping = DAMPING * (gram[a][a] + gram[anchor][anchor]) + MIN_DAMPING;
        current[row] = ((entry(a) - dot(&current[..row], current)).max(0.0) + damping).sqrt();
        steps.push((gradient[anchor] - gradient[a] - dot(&steps, current)) / current[row]);
    }
    for row in (0..size).rev() {
        steps[row] /= factor[row * size + row];
        (0..row).for_each(|column| steps[column] -= steps[row] * factor[row * size + column]);
    }
    steps.insert(0, -steps.iter().sum::<f64>());
    if steps.iter().all(|step| step.is_finite()) { steps } else { vec![0.0; size + 1] }
}

#[cfg(test)]
mod tests {
    use blockwise_runtime::Limits;
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::convex::clarabel::{Cone, Conic, Effort};

    /// Cuts arrive one by one, so all but the first solve start warm. With few dimensions, most faces are singular.
    #[test]
    fn it_agrees_with_clarabel() {
        for seed in 0..150 {
            let random = &mut ChaCha8Rng::seed_from_u64(seed);
            let (dimensions, mut slopes, mut costs, mut weights) = (random.random_range(1..12), vec![], vec![], vec![]);
            for count in 1..=10 {
                slopes.push((0..dimensions).map(|_| f64::from(random.random_range(-3..=3))).collect::<Vec<f64>>());
                costs.push(f64::from(random.random_range(0..4)));
                weights.push(f64::from(count == 1));
                let gram: Vec<Vec<f64>> = slopes.iter().map(|a| slopes.iter().map(|b| dot(a, b)).collect()).collect();
                minimize(&gram, &costs, &mut weights);

                let mut conic = Conic::default();
                conic.costs.clone_from(&costs);
                conic.curvature =
                    (0..count).flat_map(|b| (0..=b).map(move |a| (a, b))).map(|(a, b)| (a, b, gram[a][b])).collect();
                conic.open(Cone::Zero);
                conic.push(-1.0, (0..count).map(|at| (at, 1.0)));
                conic.open(Cone::Nonnegative);
                (0..count).for_each(|at| _ = conic.push(0.0, [(at, 1.0)]));
                let effort = Effort { gap: 1e-10, residual: 1e-10, is_careful: false };
                let expected = conic.solve(effort, &Limits::default()).unwrap().values;
                let value = |x: &[f64]| (0..count).map(|at| x[at] * (costs[at] + 0.5 * dot(&gram[at], x))).sum::<f64>();
                assert!((value(&weights) - value(&expected)).abs() < 1e-7, "seed {seed}, {count} cuts");
                assert!(weights.iter().all(|&weight| weight >= 0.0));
            }
        }
    }
}
