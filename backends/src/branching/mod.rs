//! Branching rules: each proposes ways to split a node. One technique a file, and one choice among their candidates.

mod aggregates;
mod almost_integral;
mod component_bounds;
mod edges;
mod ryan_foster;
mod strong;
mod switch;
mod variable;

use std::time::Instant;

use blockwise_runtime::Result;

use crate::master::dantzig_wolfe::DantzigWolfe;
use crate::mip::{Change, Pseudocosts};
use crate::node::{Decision, NodeRelaxation, Subproblem, Visit};
use crate::numerics::tolerance::INTEGRALITY;
use crate::paths::Items;

/// A candidate, with the name of its rule.
type Proposal = (&'static str, Candidate);

/// The rules for any relaxation whose solution is a value for each variable.
pub fn on_variables<'a, R: NodeRelaxation>() -> Vec<Box<dyn BranchingRule<R> + 'a>> {
    vec![Box::new(variable::Variable), Box::new(almost_integral::AlmostIntegral)]
}

pub fn for_dantzig_wolfe<'a, 'm>() -> Vec<Box<dyn BranchingRule<DantzigWolfe<'m>> + 'a>> {
    vec![
        Box::new(aggregates::Aggregates::default()),
        Box::new(variable::Variable),
        Box::new(ryan_foster::RyanFoster::default()),
        Box::new(component_bounds::ComponentBounds),
        Box::new(almost_integral::AlmostIntegral),
    ]
}

pub fn for_paths<'a, 'm>(items: &'a Items) -> Vec<Box<dyn BranchingRule<DantzigWolfe<'m>> + 'a>> {
    vec![Box::new(edges::Edges { items }), Box::new(almost_integral::AlmostIntegral)]
}

/// Two decisions that together keep every feasible point, and that each cut off the relaxation's solution.
pub struct Candidate {
    /// It is the same wherever this branching occurs, for the pseudocosts.
    pub key: u64,
    /// Down, then up.
    pub children: [Decision; 2],
    /// By how much each child moves the solution.
    pub distances: [f64; 2],
    /// The child to take first, among nodes of equal bounds.
    pub first: usize,
}

impl Candidate {
    /// Cuts the range of some quantity at its fractional value.
    fn at(key: u64, value: f64, child: impl Fn(blockwise_runtime::Interval) -> Decision) -> Self {
        use blockwise_runtime::Interval;
        let children = [Interval::at_most(value.floor()), Interval::at_least(value.ceil())].map(child);
        Self { key, children, distances: [value - value.floor(), value.ceil() - value], first: 1 }
    }
}

pub trait BranchingRule<R> {
    fn name(&self) -> &'static str;

    fn candidates(&mut self, relaxation: &mut R, node: &Subproblem, visit: &mut Visit<'_>) -> Result<Vec<Candidate>>;

    /// Whether the rules after it are asked only where it has no candidate.
    fn has_priority(&self) -> bool {
        false
    }

    /// Whether it is asked only where the rules before it have no candidate.
    fn is_fallback(&self) -> bool {
        false
    }
}

/// The branching that made a node.
#[derive(Clone, Copy)]
pub struct Origin {
    change: Change<u64>,
    parent_value: f64,
}

/// Chooses among the rules' candidates.
pub struct Brancher<'a, R> {
    rules: Vec<Box<dyn BranchingRule<R> + 'a>>,
    pseudocosts: Pseudocosts<u64>,
    strong: strong::StrongBranching,
    switches: switch::Switches,
}

impl<'a, R: NodeRelaxation> Brancher<'a, R> {
    pub fn new(rules: Vec<Box<dyn BranchingRule<R> + 'a>>) -> Self {
        Self {
            rules,
            pseudocosts: Pseudocosts::default(),
            strong: strong::StrongBranching::default(),
            switches: switch::Switches::default(),
        }
    }

    /// Takes the value of a child's relaxation.
    pub fn learn(&mut self, origin: Origin, value: f64, visit: &Visit<'_>) {
        let (gain, (_, _, distance)) = (value.min(visit.run.incumbent()) - origin.parent_value, origin.change);
        if gain.is_finite() && distance > INTEGRALITY {
            self.pseudocosts.learn(origin.change, gain);
        }
    }

    /// The decision of each child, the one to take first at the front. There are none if no rule has a candidate.
    ///
    /// The rules are asked only if the relaxation `is_solved`.
    pub fn branch(
        &mut self,
        relaxation: &mut R,
        node: &mut Subproblem,
        is_solved: bool,
        visit: &mut Visit<'_>,
    ) -> Result<Vec<(Decision, Origin)>> {
        let (mut candidates, parent_value) = (Vec::new(), relaxation.value());
        for rule in self.rules.iter_mut().filter(|_| is_solved) {
            if rule.is_fallback() && !candidates.is_empty() {
                break;
            }
            let start = Instant::now();
            candidates.extend(
                rule.candidates(relaxation, node, visit)?.into_iter().map(|candidate| (rule.name(), candidate)),
            );
            visit.run.recorder().record("branching", rule.name(), 1, start.elapsed().as_secs_f64(), 0);
            if rule.has_priority() && !candidates.is_empty() {
                break;
            }
        }
        if candidates.is_empty() {
            candidates.extend(self.switches.candidate(node, visit.run.model()).map(|candidate| ("big M", candidate)));
        }
        let Some((rule, Candidate { key, children, distances, first })) =
            self.strong.choose(candidates, &mut self.pseudocosts, relaxation, node, visit)?
        else {
            return Ok(Vec::new());
        };
        visit.run.recorder().record("branching", rule, 0, 0.0, 1);
        let child =
            |side: usize| (children[side].clone(), Origin { change: (key, side, distances[side]), parent_value });
        Ok(vec![child(first), child(1 - first)])
    }
}
