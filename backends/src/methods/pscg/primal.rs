//! Finds feasible points: it fixes the linking variables, lets every block respond, and searches nearby.

use blockwise_runtime::{Interval, Result};
use rustc_hash::FxHashSet;

use super::ground::{Ground, Trial};
use super::linking::Linking;
use crate::oracle::{Found, Oracle, Query};
use crate::solvers::program::fingerprint;

/// How many times a point is replaced by that of a block which cannot respond to it.
const MOST_RETRIES: usize = 3;

/// The first and the last step of the pattern search, as shares of each variable's reach.
const STEPS: (f64, f64) = (0.125, 1e-3);

/// A consensus with such a value has run away, and the solvers would take it for infinite.
const FARTHEST: f64 = 1e15;

/// How many tried points are remembered.
const MOST_REMEMBERED: usize = 100_000;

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
            ground.adopt(culprit.unwrap_or(retry % ground.linking.blocks()), &mut point, |block| {
                let points = block.hull.columns.iter().filter(|column| !column.0.is_ray);
                let heaviest = points.max_by(|a, b| a.0.weight.total_cmp(&b.0.weight));
                if retry == 0 && culprit.is_some() { &block.hull.mix } else { heaviest.map_or(&[], |column| column.1) }
            })?;
        }
        self.failures += 1;
        if self.failures.is_power_of_two() || ground.linking.blocks() * centre.len() <= 2000 {
            ground.common_point()?.map(|point| self.try_point(&point, ground)).transpose()?;
        }
        Ok(())
    }

    /// Tries what a few blocks would choose for themselves, taking the blocks in turn.
    pub fn try_vertices(&mut self, centre: &[f64], ground: &mut Ground<'_, '_>) -> Result<()> {
        for _ in 0..if ground.visit.is_over() { 0 } else { ground.linking.blocks().min(3) } {
            self.turn = (self.turn + 1) % ground.linking.blocks();
            let mut point = centre.to_vec();
            ground.adopt(self.turn, &mut point, |block| &block.vertex)?;
            self.try_point(&point, ground)?;
        }
        Ok(())
    }

    /// Goes on with a pattern search around the incumbent, until each block has given about `most` responses in all.
    pub fn polish(&mut self, reaches: &[f64], most: usize, ground: &mut Ground<'_, '_>) -> Result<()> {
        while self.step > 0.0
            && self.responses < most * ground.linking.blocks()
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
        if !point.iter().all(|value| value.abs() < FARTHEST) {
            return Ok(None);
        }
        let fixed =
            |(at, bounds): (usize, &Interval)| if linking.is_felt[at] { Interval::exactly(point[at]) } else { *bounds };
        let bounds: Vec<Interval> = linking.program.bounds.iter().enumerate().map(fixed).collect();
        let query = Query::new(&linking.program.costs, &bounds, ground.visit.run.limits());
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
        let trial = ground.evaluate(&point, &mut self.responses)?;
        match trial {
            Trial::Better => (self.best, self.step, self.cursor) = (point, STEPS.0, (0, 0)),
            Trial::NoBetter => {}
            Trial::Infeasible(_) => return Ok(trial),
        }
        self.tried.insert(key);
        Ok(trial)
    }
}
