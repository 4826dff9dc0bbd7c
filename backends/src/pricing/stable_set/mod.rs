//! The oracle for set-packing blocks: a stable set of greatest weight in the conflict graph, with priced products.

mod bits;
mod search;

use std::sync::Arc;

use blockwise_runtime::{Interval, Kind, Result};

use super::products::State;
use super::{Capabilities, Context, PricingResult, PricingSolver, Query};
use crate::numerics::Program;
use search::{MAX_VERTICES, Search};

/// A call may take this many nodes for each pair of rows, since an LP does better where a few rows hold large cliques.
const NODES: usize = 16;

/// It may take this many times more with products, which an LP bounds poorly.
const PATIENCE: usize = 64;

/// The least cost at each state of a scope, for those that are near the best.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct Profile {
    pub states: Vec<(State, f64)>,
    /// No point with another state costs less. It is infinity if the block has no point.
    pub rest: f64,
}

pub struct Packing {
    conflicts: Vec<Vec<usize>>,
    budget: usize,
    /// Whether a call without products has spent its budget.
    is_slow: bool,
}

/// What a search found, as costs.
struct Outcome {
    best: Option<(Vec<f64>, f64)>,
    states: Vec<(State, f64)>,
}

impl Packing {
    /// `None` unless all variables are binary, and each row lets any one of its variables be 1, but no two.
    pub fn new(program: &Program) -> Option<Self> {
        let is_binary =
            |(kind, bounds): (&Kind, &Interval)| *kind == Kind::Integer && bounds.lower >= 0.0 && bounds.upper <= 1.0;
        let is_clique = |(limits, terms): (Interval, &[(usize, f64)])| {
            let sign = terms.first().map_or(1.0, |term| term.1.signum());
            let (least, most) = if sign > 0.0 { (limits.lower, limits.upper) } else { (-limits.upper, -limits.lower) };
            least <= 0.0 && most >= 0.0 && terms.iter().all(|term| (0.51 * most..=most).contains(&(sign * term.1)))
        };
        let is_packing = program.kinds.iter().zip(&program.bounds).all(is_binary) && program.rows().all(is_clique);
        if program.costs.len() > MAX_VERTICES || !is_packing || program.limits.contains(&Interval::FREE) {
            return None;
        }
        let mut conflicts = vec![Vec::new(); program.costs.len()];
        for (_, terms) in program.rows() {
            for &(variable, _) in terms {
                conflicts[variable].extend(terms.iter().map(|term| term.0).filter(|&other| other != variable));
            }
        }
        for others in &mut conflicts {
            others.sort_unstable();
            others.dedup();
        }
        Some(Self { conflicts, budget: 1000 + NODES * program.limits.len().pow(2), is_slow: false })
    }

    /// `None` if the budget is spent or a limit is reached.
    pub fn minimize(&mut self, query: &Query<'_>) -> Option<PricingResult> {
        if self.is_slow && query.products.is_empty() {
            return None;
        }
        let outcome = self.search(query, &[], 0.0);
        self.is_slow |= outcome.is_none() && query.products.is_empty();
        Some(match outcome?.best {
            Some((point, bound)) => PricingResult {
                bound,
                points: vec![super::BlockPoint {
                    values: crate::numerics::SparseVector::from_dense(&point),
                    cost: bound,
                }],
                ..PricingResult::default()
            },
            None => PricingResult::without_point(query.cutoff),
        })
    }

    /// Lists the states of `scope` that cost at most `width` more than the best.
    pub fn profile(&self, query: &Query<'_>, scope: &[usize], width: f64) -> Option<Profile> {
        let Outcome { best, mut states } = self.search(query, scope, width)?;
        let rest = best.map_or(query.cutoff, |best| query.cutoff.min(best.1 + width));
        states.retain(|state| state.1 < rest);
        Some(Profile { states, rest })
    }

    fn search(&self, query: &Query<'_>, scope: &[usize], width: f64) -> Option<Outcome> {
        let is_plain = query.products.is_empty() && scope.is_empty();
        let budget = if is_plain { self.budget } else { PATIENCE * self.budget };
        match self.conflicts.len() {
            ..=64 => Search::<1>::run(&self.conflicts, query, (scope, width), budget),
            65..=128 => Search::<2>::run(&self.conflicts, query, (scope, width), budget),
            _ => Search::<4>::run(&self.conflicts, query, (scope, width), budget),
        }
    }
}

pub fn recognize(program: &Arc<Program>, _: &Context) -> Option<Box<dyn PricingSolver>> {
    Some(Box::new(Packing::new(program)?))
}

impl PricingSolver for Packing {
    fn name(&self) -> &'static str {
        "stable set"
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities { products: true, profiles: true, ..Capabilities::default() }
    }

    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>> {
        Ok(self.minimize(query))
    }

    fn profile(&mut self, query: &Query<'_>, scope: &[usize], width: f64) -> Option<Profile> {
        Packing::profile(self, query, scope, width)
    }
}
