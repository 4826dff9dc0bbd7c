//! Repairs a rounded point by local search (Luteberget and Sartor, 2023; Lin, Zou and Cai, 2024). A move changes one
//! variable so that a violated row becomes tight. Where no move helps, the violated rows gain weight.
//!
//! Once there is an incumbent, the search starts from that, with one more row that asks for a lower cost.

use std::sync::Arc;

use blockwise_runtime::Interval;
use rand::Rng;
use rand::seq::IndexedRandom;

use super::{CompactHeuristic, Context};
use crate::mip::rounded;
use crate::numerics::tolerance::{INFEASIBILITY, INTEGRALITY, SAFE_RANGE};
use crate::numerics::{IntervalExt, Program, SparseMatrix, SparseVector};

/// A step looks at this many violated rows, and at this many variables of each.
const SAMPLED_ROWS: usize = 3;
const SAMPLED_TERMS: usize = 40;
/// For how many steps a variable may not move back.
const TABU_STEPS: std::ops::Range<u64> = 3..13;
const WORK_PER_CALL: u64 = 10_000_000;
const WORK_PER_ENTRY: u64 = 6;

#[derive(Default)]
pub struct Repair {
    /// It goes on from call to call, and starts again whenever their number has doubled or the incumbent has improved.
    search: Option<LocalSearch>,
    calls: u32,
}

impl CompactHeuristic for Repair {
    fn name(&self) -> &'static str {
        "repair"
    }

    fn weight(&self, context: &Context) -> f64 {
        // Its moves of continuous variables are too crude to beat the values that an LP gives them.
        match context.incumbent {
            None => 1.0,
            Some(_) => 0.5 * f64::from(context.program.kinds.iter().all(|kind| kind.is_integer())),
        }
    }

    fn run(&mut self, context: &mut Context) {
        self.calls += 1;
        let mut search = self
            .search
            .take()
            .filter(|search| !self.calls.is_power_of_two() && search.cutoff == context.cutoff())
            .unwrap_or_else(|| LocalSearch::new(context));
        let work_limit = context.work() + WORK_PER_CALL;
        while !search.violated.is_empty() {
            if search.steps.is_multiple_of(16) && context.is_over(work_limit) {
                self.search = Some(search);
                return;
            }
            search.step(context);
        }
        context.complete_and_offer(&search.values);
    }
}

struct LocalSearch {
    program: Arc<Program>,
    columns: Arc<SparseMatrix>,
    cutoff: f64,
    values: Vec<f64>,
    activities: Vec<f64>,
    weights: Vec<f64>,
    violated: Vec<usize>,
    /// For each violated row, its place in that list.
    places: Vec<Option<usize>>,
    /// For each variable, the step from which it may fall, and the one from which it may rise.
    tabu_ends: Vec<[u64; 2]>,
    steps: u64,
}

#[derive(Clone, Copy)]
struct Move {
    variable: usize,
    change: f64,
    score: f64,
}

impl LocalSearch {
    fn new(context: &mut Context) -> Self {
        context.spend_passes(6);
        let (mut program, cutoff) = (Program::clone(&context.program), context.cutoff());
        program.add_row(
            Interval::at_most(cutoff),
            SparseVector::from_dense(&context.program.costs).iter().filter(|_| cutoff.is_finite()),
        );
        let (program, rows) = (Arc::new(program), context.program.limits.len() + 1);
        let start =
            context.incumbent.as_ref().map(|incumbent| incumbent.values.clone()).or_else(|| context.relaxed_solution());
        let start = start.unwrap_or_else(|| vec![0.0; program.costs.len()].into());
        let values = rounded(&program, &program.bounds, &start);
        let activities =
            program.rows().map(|(_, terms)| terms.iter().map(|&(at, entry)| entry * values[at]).sum()).collect();
        let mut search = Self {
            columns: Arc::new(program.columns()),
            program,
            cutoff,
            tabu_ends: vec![[0; 2]; values.len()],
            values,
            activities,
            weights: vec![1.0; rows],
            violated: Vec::new(),
            places: vec![None; rows],
            steps: 0,
        };
        (0..rows).for_each(|row| search.update_violation(row));
        search
    }

    fn update_violation(&mut self, row: usize) {
        match (self.program.limits[row].distance(self.activities[row]) > INFEASIBILITY, self.places[row]) {
            (true, None) => {
                self.places[row] = Some(self.violated.len());
                self.violated.push(row);
            }
            (false, Some(place)) => {
                self.violated.swap_remove(place);
                self.violated.get(place).into_iter().for_each(|&moved| self.places[moved] = Some(place));
                self.places[row] = None;
            }
            _ => {}
        }
    }

    fn step(&mut self, context: &mut Context) {
        self.steps += 1;
        let (program, mut best) = (self.program.clone(), None::<Move>);
        for _ in 0..SAMPLED_ROWS.min(self.violated.len()) {
            let Some(&row) = self.violated.choose(&mut context.random) else { return };
            let terms = program.row(row);
            context.spend(50);
            for place in 0..terms.len().min(SAMPLED_TERMS) {
                let (variable, entry) = terms
                    [if terms.len() > SAMPLED_TERMS { context.random.random_range(0..terms.len()) } else { place }];
                let Some(candidate) = self.tight_move(context, row, variable, entry) else { continue };
                best = best.filter(|best| best.score >= candidate.score).or(Some(candidate));
            }
        }
        if best.is_none_or(|best| best.score < 1.0) {
            self.violated.iter().for_each(|&row| self.weights[row] += 1.0);
            context.spend(self.violated.len() as u64);
        }
        let Some(Move { variable, change, .. }) = best else { return };
        self.values[variable] += change;
        self.tabu_ends[variable][usize::from(change < 0.0)] = self.steps + context.random.random_range(TABU_STEPS);
        for (row, entry) in self.columns.clone().get(variable) {
            self.activities[row] += entry * change;
            self.update_violation(row);
        }
    }

    /// The least move of a variable that meets a row, as far as its bounds allow. `None` if there is none, or it is tabu.
    fn tight_move(&self, context: &mut Context, row: usize, variable: usize, entry: f64) -> Option<Move> {
        let (program, value) = (&self.program, self.values[variable]);
        let needed = (program.limits[row].clip(self.activities[row]) - self.activities[row]) / entry;
        let step = if program.kinds[variable].is_integer() {
            (needed.abs() - INTEGRALITY).ceil().copysign(needed)
        } else {
            needed
        };
        let change = program.bounds[variable].clip(value + step) - value;
        if change == 0.0
            || change.abs() > SAFE_RANGE.powi(2)
            || self.tabu_ends[variable][usize::from(change > 0.0)] > self.steps
        {
            return None;
        }
        // A row counts in full if it becomes met or violated, and by half if its violation only changes.
        let gain = |(row, entry): (usize, f64)| {
            let [before, after] =
                [0.0, entry * change].map(|shift| program.limits[row].distance(self.activities[row] + shift));
            self.weights[row]
                * match (before > INFEASIBILITY, after > INFEASIBILITY) {
                    (false, false) => 0.0,
                    (true, false) => 1.0,
                    (false, true) => -1.0,
                    (true, true) => 0.5 * (before - after).signum(),
                }
        };
        let (column, tie_break) = (self.columns.get(variable), 0.1 * context.random.random::<f64>());
        let (length, score) = (column.len() as u64, column.map(gain).sum::<f64>() + tie_break);
        context.spend(WORK_PER_ENTRY * (length + 3));
        Some(Move { variable, change, score })
    }
}
