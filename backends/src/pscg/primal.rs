//! Finds feasible points: it fixes the linking variables, lets every block respond, and searches nearby.

use blockwise_runtime::{Interval, Kind, Result};
use rustc_hash::FxHashSet;

use super::block::Block;
use super::linking::{Linking, Role};
use crate::oracle::{Found, Oracle, Query};
use crate::program::{Program, dot, fingerprint};
use crate::round;
use crate::search::Visit;

/// Blocks respond in batches of this many and then more, so that a poor point is given up early.
const FIRST_BATCH: usize = 16;

/// How many times a point is replaced by that of a block which cannot respond to it.
const MOST_RETRIES: usize = 3;

/// The first and the last step of the pattern search, as shares of each variable's reach.
const STEPS: (f64, f64) = (0.125, 1e-3);

/// How many tried points are remembered.
const MOST_REMEMBERED: usize = 100_000;

#[derive(Clone, Copy, PartialEq)]
enum Trial {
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

pub struct Primal {
    /// Completes the variables that no block feels, at the least cost that the shared rows allow.
    pub first_stage: Oracle,
    tried: FxHashSet<u64>,
    /// The linking values of the incumbent.
    best: Vec<f64>,
    /// Each is a variable to raise, and perhaps another to lower.
    moves: Vec<(usize, Option<usize>)>,
    /// The step of the pattern search, as a share of each variable's reach; 0 when it has ended.
    step: f64,
    /// The next move, and how many in a row have failed.
    cursor: (usize, usize),
    /// How many responses have been asked of the blocks.
    responses: usize,
    /// How often the consensus has been infeasible.
    failures: usize,
    /// The block whose vertex was tried last.
    turn: usize,
}

impl Primal {
    pub fn new(linking: &Linking) -> Self {
        let felt: Vec<usize> = (0..linking.variables.len()).filter(|&at| linking.is_felt[at]).collect();
        let mut moves: Vec<_> = felt.iter().map(|&at| (at, None)).collect();
        for terms in &linking.tenders {
            moves.extend(terms.windows(2).map(|pair| (pair[0].0, Some(pair[1].0))));
        }
        let integers: Vec<usize> = felt.into_iter().filter(|&at| linking.is_integer(at)).take(32).collect();
        moves.extend(
            integers.iter().flat_map(|&a| integers.iter().filter(move |&&b| b > a).map(move |&b| (a, Some(b)))),
        );
        moves.sort_by_key(|&(up, down)| (down.is_some(), up, down));
        moves.dedup();
        let first_stage = Oracle::new(linking.program.clone());
        Self {
            first_stage,
            tried: FxHashSet::default(),
            best: Vec::new(),
            moves,
            step: 0.0,
            cursor: (0, 0),
            responses: 0,
            failures: 0,
            turn: 0,
        }
    }

    /// Tries the consensus, and what the blocks that cannot respond to it would have instead.
    pub fn try_consensus(&mut self, centre: &[f64], ground: &mut Ground<'_, '_>) -> Result<()> {
        let mut point = centre.to_vec();
        for retry in 0..=MOST_RETRIES {
            let Trial::Infeasible(culprit) = self.try_point(&point, ground)? else { return Ok(()) };
            let block = &ground.blocks[culprit.unwrap_or(retry % ground.blocks.len())];
            let heaviest = block
                .hull
                .columns
                .iter()
                .filter(|column| !column.0.is_ray)
                .max_by(|a, b| a.0.weight.total_cmp(&b.0.weight));
            let own = if retry == 0 && culprit.is_some() {
                &block.hull.mix
            } else {
                heaviest.map_or(&[][..], |column| column.1)
            };
            block.links.iter().zip(own).for_each(|(link, &value)| point[link.shared] = value);
        }
        self.failures += 1;
        if self.failures.is_power_of_two() || ground.blocks.len() * centre.len() <= 2000 {
            common_point(ground)?.map(|point| self.try_point(&point, ground)).transpose()?;
        }
        Ok(())
    }

    /// Tries what a few blocks would choose for themselves, taking the blocks in turn.
    pub fn try_vertices(&mut self, centre: &[f64], ground: &mut Ground<'_, '_>) -> Result<()> {
        for _ in 0..if ground.visit.is_over() { 0 } else { ground.blocks.len().min(3) } {
            self.turn = (self.turn + 1) % ground.blocks.len();
            let (block, mut point) = (&ground.blocks[self.turn], centre.to_vec());
            block.links.iter().zip(&block.vertex).for_each(|(link, &value)| point[link.shared] = value);
            self.try_point(&point, ground)?;
        }
        Ok(())
    }

    /// Goes on with a pattern search around the incumbent, until each block has given about `most` responses in all.
    pub fn polish(&mut self, reaches: &[f64], most: usize, ground: &mut Ground<'_, '_>) -> Result<()> {
        while self.step > 0.0
            && self.responses < most * ground.blocks.len()
            && !self.moves.is_empty()
            && !ground.visit.is_over()
        {
            let (linking, (next, failed)) = (ground.linking, self.cursor);
            let ((up, down), sign) = (self.moves[next / 2], if next % 2 == 0 { 1.0 } else { -1.0 });
            let is_whole = linking.is_integer(up) || down.is_some_and(|down| linking.is_integer(down));
            let length = if is_whole { (self.step * reaches[up]).round().max(1.0) } else { self.step * reaches[up] };
            let (mut point, step) = (self.best.clone(), self.step);
            point[up] += sign * length;
            down.into_iter().for_each(|down| point[down] -= sign * length);
            if self.try_point(&point, ground)? == Trial::Better {
                (self.step, self.cursor) = (step, (next, 0));
            } else if failed + 1 < 2 * self.moves.len() {
                self.cursor = ((next + 1) % (2 * self.moves.len()), failed + 1);
            } else {
                (self.step, self.cursor) = (if step > STEPS.1 { 0.5 * step } else { 0.0 }, (0, 0));
            }
        }
        Ok(())
    }

    /// Rounds the variables that the blocks feel, and completes the others.
    fn complete(&mut self, point: &[f64], ground: &Ground<'_, '_>) -> Result<Option<Vec<f64>>> {
        let (linking, mut point) = (ground.linking, point.to_vec());
        for (at, (value, bounds)) in point.iter_mut().zip(&linking.program.bounds).enumerate() {
            *value =
                (if linking.is_integer(at) { value.round() } else { *value }).clamp(bounds.lower, bounds.upper) + 0.0;
        }
        linking.update_tenders(&mut point);
        let fixed =
            |(at, bounds): (usize, &Interval)| if linking.is_felt[at] { Interval::exactly(point[at]) } else { *bounds };
        let bounds: Vec<Interval> = linking.program.bounds.iter().enumerate().map(fixed).collect();
        let query = Query {
            own_scale: 1.0,
            products: &[],
            costs: &linking.program.costs,
            bounds: &bounds,
            cutoff: f64::INFINITY,
            slack: 0.0,
            limits: ground.visit.run.limits(),
        };
        Ok(if let Found::Point(point) = self.first_stage.minimize(&query)?.found { Some(point) } else { None })
    }

    fn try_point(&mut self, point: &[f64], ground: &mut Ground<'_, '_>) -> Result<Trial> {
        let Some(point) = self.complete(point, ground)? else { return Ok(Trial::Infeasible(None)) };
        if self.tried.len() >= MOST_REMEMBERED {
            self.tried.clear();
        }
        let key = fingerprint(point.iter().copied());
        if self.tried.contains(&key) {
            return Ok(Trial::NoBetter);
        }
        let trial = self.evaluate(&point, ground)?;
        match trial {
            Trial::Better => (self.best, self.step, self.cursor) = (point, STEPS.0, (0, 0)),
            Trial::NoBetter => {}
            Trial::Infeasible(_) => return Ok(trial),
        }
        self.tried.insert(key);
        Ok(trial)
    }

    fn evaluate(&mut self, point: &[f64], ground: &mut Ground<'_, '_>) -> Result<Trial> {
        let Ground { linking, blocks, bounds, visit: Visit { run, .. } } = ground;
        let is_in_node = point.iter().zip(*bounds).all(|(&value, bounds)| bounds.distance(value) == 0.0);
        let mut costs: Vec<f64> = blocks.iter().map(|block| block.floor(point, is_in_node)).collect();
        let room = run.incumbent() - run.model().offset() - dot(&linking.program.costs, point);
        let mut start = 0;
        while start < blocks.len() {
            let (end, slack) =
                ((start + FIRST_BATCH.max(start / 2)).min(blocks.len()), room - costs.iter().sum::<f64>());
            if slack <= 0.0 {
                return Ok(Trial::NoBetter);
            }
            let cutoff = |floor: f64| if slack.is_finite() { floor + slack } else { f64::INFINITY };
            let mut batch: Vec<_> = blocks[start..end].iter_mut().zip(&costs[start..end]).collect();
            let responses =
                round::try_visit(&mut batch, |(block, floor)| block.respond(point, cutoff(**floor), run.limits()))?;
            self.responses += responses.len();
            if let Some(culprit) = responses.iter().position(|&cost| cost == f64::INFINITY) {
                return Ok(Trial::Infeasible(Some(start + culprit)));
            }
            if responses.iter().zip(&costs[start..]).any(|(&cost, &floor)| cost >= cutoff(floor)) {
                return Ok(Trial::NoBetter);
            }
            costs[start..end].copy_from_slice(&responses);
            start = end;
        }
        if costs.iter().sum::<f64>() >= room - 1e-12 * room.abs().min(f64::MAX) {
            return Ok(Trial::NoBetter);
        }
        let mut values = vec![0.0; run.model().variables().len()];
        linking.variables.iter().zip(point).for_each(|(variable, &value)| values[variable.index()] = value);
        for (role, &value) in blocks.iter().flat_map(|block| block.roles.iter().zip(block.response())) {
            if let Role::Own(variable) = role {
                values[variable.index()] = value;
            }
        }
        let incumbent = run.incumbent();
        Ok(run
            .offer(&values)
            .map_or(Trial::Infeasible(None), |value| if value < incumbent { Trial::Better } else { Trial::NoBetter }))
    }
}

/// The cheapest point in all blocks' hulls. The sweeps only approach it, which is not enough where rows are tight.
fn common_point(ground: &Ground<'_, '_>) -> Result<Option<Vec<f64>>> {
    let mut program = Program::default();
    for (&cost, &bounds) in ground.linking.program.costs.iter().zip(ground.bounds) {
        program.add_variable(cost, bounds, Kind::Continuous);
    }
    for block in ground.blocks.iter() {
        let (columns, first) = (block.hull.columns.iter(), program.costs.len());
        columns
            .clone()
            .for_each(|(column, _)| _ = program.add_variable(column.cost, Interval::at_least(0.0), Kind::Continuous));
        let numbered = (first..).zip(columns);
        program.add_row(
            Interval::exactly(1.0),
            numbered.clone().filter(|(_, (column, _))| !column.is_ray).map(|(at, _)| (at, 1.0)),
        );
        for (position, link) in block.links.iter().enumerate() {
            let terms =
                numbered.clone().map(|(at, (_, values))| (at, values[position])).filter(|term| term.1.abs() > 1e-11);
            program.add_row(Interval::exactly(0.0), [(link.shared, -1.0)].into_iter().chain(terms));
        }
    }
    let query = Query {
        own_scale: 1.0,
        products: &[],
        costs: &program.costs,
        bounds: &program.bounds,
        cutoff: f64::INFINITY,
        slack: 0.0,
        limits: ground.visit.run.limits(),
    };
    // As a heuristic, it may fail without harm.
    let found = Oracle::new(program.clone()).minimize(&query).map_or(Found::Nothing, |answer| answer.found);
    Ok(if let Found::Point(point) = found { Some(point[..ground.bounds.len()].to_vec()) } else { None })
}
