//! Branches and dives on the model's own integer variables.

use std::sync::Arc;

use blockwise_runtime::tolerance::INTEGRALITY;
use blockwise_runtime::{Backend, Interval, Model, Phase, Result, Run, Status, Var};

use super::generate::{Centre, End, Generator};
use crate::engine::pseudocosts::{Change, Pseudocosts, halves};
use crate::engine::relaxation::meet;
use crate::engine::search::{Method, Visit, decode, encode};
use crate::engine::unbounded;

pub struct Node {
    pub decisions: Vec<(Var, Interval)>,
    /// The parent's best multipliers.
    pub centre: Arc<Centre>,
    pub change: Option<Change<Var>>,
}

/// The fingerprint of the blocks, and each node's decisions and multipliers.
type Stored = (u64, Vec<(Vec<(Var, Interval)>, Arc<Centre>)>);

pub struct Solver<'a> {
    /// It solves the helper model that tells an unbounded model from an infeasible one.
    pub backend: &'a dyn Backend,
    pub generator: Generator<'a>,
    pub pseudocosts: Pseudocosts<Var>,
    /// The variable and the value at which to split the node that was bounded last.
    pub cut: Option<(Var, f64)>,
    pub dives: bool,
    /// The fingerprint of the blocks, and the multipliers that the root starts from.
    pub first: (u64, Arc<Centre>),
}

fn distances<'a>(model: &'a Model, point: &'a [f64]) -> impl Iterator<Item = (Var, f64)> + 'a {
    let integers = model.variables().filter(|&variable| model.variable(variable).kind.is_integer());
    integers.map(|variable| (variable, (point[variable.index()] - point[variable.index()].round()).abs()))
}

/// The integer variables that are not whole at a point, each with its distance from a whole number.
pub fn fractional<'a>(model: &'a Model, point: &'a [f64]) -> impl Iterator<Item = (Var, f64)> + 'a {
    distances(model, point).filter(|own| own.1 > INTEGRALITY)
}

impl Method for Solver<'_> {
    type Node = Node;

    fn bound(&mut self, node: &mut Node, visit: &mut Visit<'_>) -> Result<Option<Status>> {
        let (mut centre, model) = (Centre::clone(&node.centre), visit.run.model().clone());
        self.cut = None;
        let end = self.generate(&node.decisions, &mut centre, visit)?;
        if let Some(change) = node.change.filter(|_| (centre.bound - node.centre.bound).is_finite()) {
            self.pseudocosts.learn(change, centre.bound - node.centre.bound);
        }
        if visit.depth == 0 && centre.bound.is_finite() {
            let layout = &self.generator.layout;
            visit.run.set_multipliers(&layout.coupling_rows, &centre.multipliers.rows[..layout.priced_rows]);
        }
        let (point, reason) = match end {
            End::Unbounded => return unbounded::unless_infeasible(self.backend, visit.run).map(Some),
            End::Converged(point, reason) => (point, reason),
            End::Closed => return Ok(None),
            End::Stopped if self.generator.has_strayed() => {
                return Ok(visit.run.limits().reached().or(Some(Status::Stalled)));
            }
            End::Stopped => {
                if visit.run.limits().reached().is_none() {
                    visit.run.explain("Clarabel could not solve a program accurately enough".into());
                }
                return Ok(None);
            }
        };
        if visit.depth == 0 && !self.generator.layout.blocks.is_empty() {
            visit.run.note(&format!("the root ends after {} rounds: {reason}", self.generator.ledger.rounds));
        }
        if !visit.is_over() {
            self.cut = self.choose(&model, &point, &node.decisions);
            self.dive(node.decisions.clone(), centre.clone(), point, visit)?;
        }
        node.centre = Arc::new(centre);
        Ok(None)
    }

    fn split(&mut self, node: Node, _: &mut Visit<'_>) -> Result<Vec<Node>> {
        let Some((variable, value)) = self.cut else { return Ok(Vec::new()) };
        let child = |(half, change): (Interval, Change<Var>)| Node {
            decisions: node.decisions.iter().copied().chain([(variable, half)]).collect(),
            centre: node.centre.clone(),
            change: Some(change),
        };
        Ok(halves(variable, value).map(child).into())
    }

    fn save(&mut self, nodes: &[&Node], _: &Run) -> Result<Option<Vec<u8>>> {
        let nodes = nodes.iter().map(|node| (node.decisions.clone(), node.centre.clone()));
        encode::<Stored>(&(self.first.0, nodes.collect())).map(Some)
    }

    /// Decisions hold under any blocks, and multipliers only in the master that made them.
    fn restore(&mut self, bytes: &[u8], _: &Run) -> Result<Option<Vec<Node>>> {
        let shape = |own: &Centre| [own.multipliers.rows.len(), own.multipliers.slopes.len(), own.directs.len()];
        let Some((blocks, nodes)) = decode::<Stored>(bytes) else { return Ok(None) };
        let node = |(decisions, centre): (_, Arc<Centre>)| {
            let fits = blocks == self.first.0 && shape(&centre) == shape(&self.first.1);
            Node { decisions, centre: if fits { centre } else { self.first.1.clone() }, change: None }
        };
        Ok(Some(nodes.into_iter().map(node).collect()))
    }
}

impl Solver<'_> {
    /// Generates columns in the box that some decisions leave.
    fn generate(&mut self, decisions: &[(Var, Interval)], centre: &mut Centre, visit: &mut Visit<'_>) -> Result<End> {
        let layout = &mut self.generator.layout;
        let directs = layout.directs.iter().zip(&mut layout.master.linear.bounds);
        directs.for_each(|(&direct, bounds)| *bounds = visit.run.model().variable(direct).range());
        layout.parts.own().for_each(|(_, part)| part.narrowed = None);
        for &(variable, half) in decisions {
            let narrow = |bounds: &mut Interval| *bounds = meet(*bounds, half);
            layout
                .directs
                .binary_search(&variable)
                .into_iter()
                .for_each(|at| narrow(&mut layout.master.linear.bounds[at]));
            for (block, part) in layout.parts.own() {
                if let Ok(at) = layout.blocks[block].variables().binary_search(&variable) {
                    narrow(&mut part.narrowed.get_or_insert_with(|| part.oracle.program().bounds.clone())[at]);
                }
            }
        }
        self.generator.generate(centre, visit)
    }

    /// A value that is whole within the tolerance is still a place to cut, if the node is open and has no other.
    fn choose(&self, model: &Model, point: &[f64], decisions: &[(Var, Interval)]) -> Option<(Var, f64)> {
        let is_inside = |variable: Var| {
            let own = decisions.iter().filter(|decision| decision.0 == variable);
            let range = own.fold(model.variable(variable).range(), |range, decision| meet(range, decision.1));
            range.lower < point[variable.index()] && point[variable.index()] < range.upper
        };
        let candidates = distances(model, point).filter(|&(variable, distance)| distance > 0.0 && is_inside(variable));
        let scored = candidates.map(|(variable, distance)| {
            (distance > INTEGRALITY, self.pseudocosts.score(variable, point[variable.index()]), variable)
        });
        let (_, _, variable) = scored.max_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)))?;
        Some((variable, point[variable.index()]))
    }

    /// Rounds the variables that are nearest to whole, a few at a time. Where that fails, it rounds one the other way.
    fn dive(
        &mut self,
        mut decisions: Vec<(Var, Interval)>,
        mut centre: Centre,
        mut point: Vec<f64>,
        visit: &mut Visit<'_>,
    ) -> Result<()> {
        if !self.dives || !self.generator.ledger.begin_dive() {
            return Ok(());
        }
        let _timer = visit.run.time(Phase::Heuristics);
        'dive: while !visit.is_over() {
            let mut open: Vec<(Var, f64)> = fractional(visit.run.model(), &point).collect();
            open.sort_by(|a, b| a.1.total_cmp(&b.1));
            let Some(&(first, _)) = open.first() else { break };
            let toward = |variable: Var, is_nearest: bool| match point[variable.index()] {
                value if (value.round() > value) == is_nearest => (variable, Interval::at_least(value.ceil())),
                value => (variable, Interval::at_most(value.floor())),
            };
            let few = open[..open.len().div_ceil(4)].iter().map(|own| toward(own.0, true)).collect();
            for choice in [few, vec![toward(first, true)], vec![toward(first, false)]]
                .into_iter()
                .skip(usize::from(open.len() <= 4))
            {
                let deeper = [decisions.as_slice(), &choice].concat();
                if let End::Converged(next, _) = self.generate(&deeper, &mut centre, visit)? {
                    (decisions, point) = (deeper, next);
                    continue 'dive;
                }
            }
            break;
        }
        self.generator.ledger.is_diving = false;
        Ok(())
    }
}
