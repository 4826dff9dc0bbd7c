//! Penalties: costs so far above all others that no solver can see both at once.
//!
//! A smaller penalty gives a relaxation, since `c x ≥ c l + c' (x − l)` for `c' ≤ c` and `x ≥ l`. If its optimum pays no
//! penalty, that is the optimum of the model. So the penalties start just above the other costs, and rise only if they are paid.

use blockwise_runtime::__internal::Changes;
use blockwise_runtime::{Model, Var};

use crate::numerics::tolerance::SAFE_RANGE;
use crate::numerics::{cheapest_end, power_of_two};

/// How far above the other costs the penalties are at first, and by what factor they rise.
const STEP: f64 = 8192.0;

/// The magnitudes of the objective's costs and weights that are not zero, ascending.
pub fn cost_sizes(model: &Model) -> Vec<f64> {
    let costs = model.variables().map(|variable| model.variable(variable).cost.abs());
    let mut sizes: Vec<f64> =
        costs.chain(model.convex_terms(None).map(|term| term.weight())).filter(|&size| size > 0.0).collect();
    sizes.sort_unstable_by(f64::total_cmp);
    sizes
}

/// The relaxations of a model whose penalties rise step by step. There are none if it has no penalties.
pub fn relaxations(model: &Model) -> impl Iterator<Item = Model> + use<> {
    let (model, core) = (model.clone(), model.core());
    let costs = core.variables().map(|variable| core.variable(variable).cost.abs()).filter(|&cost| cost > 0.0);
    let weights = core.convex_terms(None).map(|term| term.weight());
    let (least, most) =
        costs.chain(weights).fold((f64::INFINITY, 0.0_f64), |(least, most), size| (size.min(least), size.max(most)));
    let sizes = if most >= 8.0 * SAFE_RANGE * least { cost_sizes(&model) } else { Vec::new() };
    let gaps: Vec<[f64; 2]> =
        sizes.windows(2).filter(|pair| pair[1] >= 8.0 * SAFE_RANGE * pair[0]).map(|pair| [pair[0], pair[1]]).collect();
    let widest = gaps.iter().map(|[below, above]| above / below).fold(0.0, f64::max);
    let ratios =
        std::iter::successors(Some(STEP), |ratio| Some(ratio * STEP)).take_while(move |&ratio| 16.0 * ratio < widest);
    ratios.map_while(move |ratio| with_gaps_of(&model, &gaps, ratio))
}

/// Shrinks each gap between the costs to at most `ratio`. `None` if no penalty can be lowered.
fn with_gaps_of(model: &Model, gaps: &[[f64; 2]], ratio: f64) -> Option<Model> {
    let mut changes = Changes::default();
    let lowered = |handle: Var| {
        let mut variable = model.variable(handle);
        let (cost, free_end) = (variable.cost, cheapest_end(variable.cost, variable.range()));
        let passed = gaps.iter().filter(|[_, above]| cost.abs() >= *above);
        let factor: f64 = passed.map(|[below, above]| power_of_two(ratio * below / above).min(1.0)).product();
        (factor < 1.0 && free_end.is_finite()).then(|| {
            variable.cost *= factor;
            changes.offset += (cost - variable.cost) * free_end;
            (handle, variable)
        })
    };
    changes.variables = model.variables().filter_map(lowered).collect();
    (!changes.variables.is_empty()).then(|| model.changed(&changes))
}
