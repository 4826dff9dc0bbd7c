//! What the heuristics ask of the blocks, wherever those are held.

use blockwise_runtime::{Interval, Kind, Result, Var};

use super::block::Block;
use super::linking::{Linking, Role};
use crate::engine::hull::Columns;
use crate::engine::round;
use crate::engine::search::Visit;
use crate::oracle::{Found, Oracle, Query};
use crate::solvers::program::{Program, dot};

/// Blocks respond in batches of this many and then more, so that a poor point is given up early.
const FIRST_BATCH: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub enum Trial {
    Better,
    NoBetter,
    /// This block, or the shared rows, do not allow it.
    Infeasible(Option<usize>),
}

/// What the heuristics work on.
pub struct Ground<'a, 'v> {
    pub linking: &'a Linking,
    pub blocks: &'a mut [Block],
    /// The box of the present node.
    pub bounds: &'a [Interval],
    pub visit: &'a mut Visit<'v>,
}

impl Ground<'_, '_> {
    /// Writes some linking values of one block into a point. Blocks are numbered through all ranks.
    pub fn adopt(&self, number: usize, point: &mut [f64], values: impl Fn(&Block) -> &[f64]) -> Result<()> {
        let block = number.checked_sub(self.linking.blocks_before()).and_then(|at| self.blocks.get(at));
        let own = block.iter().flat_map(|block| block.links.iter().map(|link| link.shared).zip(values(block).to_vec()));
        let all = self.linking.team.gather(Ok(own.collect::<Vec<(usize, f64)>>()))?;
        all.into_iter().flatten().for_each(|(shared, value)| point[shared] = value);
        Ok(())
    }

    /// Lets every block respond to a point of the linking variables, and counts the responses.
    pub fn evaluate(&mut self, point: &[f64], responses: &mut usize) -> Result<Trial> {
        let Self { linking, blocks, bounds, visit: Visit { run, .. } } = self;
        let is_in_node = point.iter().zip(*bounds).all(|(&value, bounds)| bounds.distance(value) == 0.0);
        let mut costs: Vec<f64> = blocks.iter().map(|block| block.floor(point, is_in_node)).collect();
        let room = run.incumbent() - run.model().offset() - dot(&linking.program.costs, point);
        let (mut start, mut total) = (0, linking.total(costs.iter().sum()));
        while linking.counts.iter().any(|&count| start < count) {
            let (end, slack) = (start + FIRST_BATCH.max(start / 2), room - total);
            if slack <= 0.0 {
                return Ok(Trial::NoBetter);
            }
            let cutoff = |floor: f64| if slack.is_finite() { floor + slack } else { f64::INFINITY };
            let own = start.min(blocks.len())..end.min(blocks.len());
            let mut batch: Vec<_> = blocks[own.clone()].iter_mut().zip(costs[own.clone()].to_vec()).collect();
            let respond = |(block, floor): &mut (&mut Block, f64)| block.respond(point, cutoff(*floor), run.limits());
            let told = round::summed(&linking.team, &mut batch, respond, |_, found| {
                let culprit = found.iter().position(|&cost| cost == f64::INFINITY);
                let is_beyond = found.iter().zip(&costs[own.clone()]).any(|(&cost, &floor)| cost >= cutoff(floor));
                costs[own].copy_from_slice(&found);
                (culprit.map(|at| linking.blocks_before() + start + at), is_beyond, costs.iter().sum::<f64>())
            })?;
            *responses += linking.counts.iter().map(|&count| count.clamp(start, end) - start).sum::<usize>();
            if let Some(culprit) = told.iter().find_map(|own| own.0) {
                return Ok(Trial::Infeasible(Some(culprit)));
            }
            if told.iter().any(|own| own.1) {
                return Ok(Trial::NoBetter);
            }
            (start, total) = (end, told.iter().map(|own| own.2).sum());
        }
        if total >= room - 1e-12 * room.abs().min(f64::MAX) { Ok(Trial::NoBetter) } else { self.offer(point) }
    }

    /// Offers the point with the blocks' last responses.
    fn offer(&mut self, point: &[f64]) -> Result<Trial> {
        let (run, responses) =
            (&mut *self.visit.run, self.blocks.iter().flat_map(|own| own.roles.iter().zip(own.response())));
        let own = responses.filter_map(|(&role, &value)| match role {
            Role::Own(variable) => Some((variable, value)),
            _ => None,
        });
        let linked: Vec<(Var, f64)> = self.linking.variables.iter().copied().zip(point.iter().copied()).collect();
        let incumbent = run.incumbent();
        let judge = |value: f64| if value < incumbent { Trial::Better } else { Trial::NoBetter };
        Ok(run.offer_spread(&linked, own, &self.linking.own_rows)?.map_or(Trial::Infeasible(None), judge))
    }

    /// The cheapest point in all blocks' hulls. The sweeps only approach it, which is not enough where rows are tight.
    pub fn common_point(&self) -> Result<Option<Vec<f64>>> {
        let mut program = Program::default();
        for (&cost, &bounds) in self.linking.program.costs.iter().zip(self.bounds) {
            program.add_variable(cost, bounds, Kind::Continuous);
        }
        let hull = |block: &Block| (block.links.iter().map(|link| link.shared).collect(), block.hull.columns.clone());
        let hulls: Vec<(Vec<usize>, Columns)> = self.blocks.iter().map(hull).collect();
        for (links, columns) in self.linking.team.gather(Ok(hulls))?.into_iter().flatten() {
            let numbered = (program.costs.len()..).zip(columns.iter());
            columns
                .iter()
                .for_each(|own| _ = program.add_variable(own.0.cost, Interval::at_least(0.0), Kind::Continuous));
            let points = numbered.clone().filter(|(_, (column, _))| !column.is_ray);
            program.add_row(Interval::exactly(1.0), points.map(|(at, _)| (at, 1.0)));
            for (position, shared) in links.into_iter().enumerate() {
                let terms = numbered.clone().map(|(at, (_, values))| (at, values[position]));
                let terms = terms.filter(|term| term.1.abs() > 1e-11);
                program.add_row(Interval::exactly(0.0), [(shared, -1.0)].into_iter().chain(terms));
            }
        }
        let query = Query::new(&program.costs, &program.bounds, self.visit.run.limits());
        // As a heuristic, it may fail without harm.
        let found = Oracle::new(program.clone()).minimize(&query).map_or(Found::Nothing, |answer| answer.found);
        Ok(if let Found::Point(point) = found { Some(point[..self.bounds.len()].to_vec()) } else { None })
    }
}
