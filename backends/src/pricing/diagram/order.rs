//! Orders the layers so that few rows are open at a time, since the width of a diagram grows with those.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::graph::Subject;
use crate::numerics::{Program, SparseMatrix};

/// What it counts against a variable to open a row, beside 1 for closing one.
const OPENING_COST: f64 = 0.01;

/// Puts the layers in order, one after another.
struct Sequencer<'a> {
    program: &'a Program,
    columns: &'a SparseMatrix,
    /// For each row, how many of its integer variables are not placed.
    remaining: Vec<usize>,
    is_open: Vec<bool>,
    is_placed: Vec<bool>,
    order: Vec<Subject>,
}

impl<'a> Sequencer<'a> {
    fn new(program: &'a Program, columns: &'a SparseMatrix) -> Self {
        let count = |terms: &[(usize, f64)]| terms.iter().filter(|&&(at, _)| program.kinds[at].is_integer()).count();
        Self {
            program,
            columns,
            remaining: program.rows().map(|(_, terms)| count(terms)).collect(),
            is_open: vec![false; program.limits.len()],
            is_placed: vec![false; program.costs.len()],
            order: Vec::new(),
        }
    }

    fn rows_of(&self, variable: usize) -> impl Iterator<Item = usize> + Clone + use<'a> {
        self.columns.get(variable).map(|(row, _)| row)
    }

    /// The variables that share a row with one and are not placed. They may repeat.
    fn neighbours(&self, variable: usize) -> impl Iterator<Item = usize> {
        let all = self.rows_of(variable).flat_map(|row| self.program.row(row)).map(|&(other, _)| other);
        all.filter(|&other| !self.is_placed[other])
    }

    fn place_integer(&mut self, variable: usize) {
        if !std::mem::replace(&mut self.is_placed[variable], true) {
            self.order.push(Subject::Integer(variable));
            for row in self.rows_of(variable) {
                (self.remaining[row], self.is_open[row]) = (self.remaining[row] - 1, true);
            }
        }
    }

    /// Places an integer variable, and the continuous ones that waited only for it.
    fn place(&mut self, variable: usize) {
        self.place_integer(variable);
        for row in self.rows_of(variable).filter(|&row| self.remaining[row] == 0).collect::<Vec<_>>() {
            self.program.row(row).iter().for_each(|&(other, _)| self.place_if_ready(other));
        }
    }

    fn place_if_ready(&mut self, variable: usize) {
        let is_continuous = !self.program.kinds[variable].is_integer();
        if is_continuous && !self.is_placed[variable] && self.rows_of(variable).all(|row| self.remaining[row] == 0) {
            self.is_placed[variable] = true;
            self.order.push(Subject::Continuous(vec![variable]));
        }
    }

    /// How much a variable brings the open rows nearer to closing.
    fn score(&self, variable: usize) -> f64 {
        let of_row = |row: usize| (if self.is_open[row] { 1.0 } else { -OPENING_COST }) / self.remaining[row] as f64;
        self.rows_of(variable).map(of_row).sum()
    }

    fn finish(mut self, integers: impl IntoIterator<Item = usize>) -> Vec<Subject> {
        integers.into_iter().for_each(|variable| self.place(variable));
        (0..self.is_placed.len()).for_each(|variable| self.place_if_ready(variable));
        self.order
    }
}

/// The integer variables by their distance from one of them, where a row is as long as it has terms.
fn by_distance(program: &Program, columns: &SparseMatrix, from: usize) -> Vec<usize> {
    let (mut heap, mut order) = (BinaryHeap::from([Reverse((0, from))]), Vec::new());
    let (mut is_reached, mut is_used) = (vec![false; program.costs.len()], vec![false; program.limits.len()]);
    while let Some(Reverse((distance, variable))) = heap.pop() {
        if std::mem::replace(&mut is_reached[variable], true) {
            continue;
        }
        order.extend(program.kinds[variable].is_integer().then_some(variable));
        for (row, _) in columns.get(variable).filter(|&(row, _)| !std::mem::replace(&mut is_used[row], true)) {
            let terms = program.row(row);
            heap.extend(terms.iter().map(|&(other, _)| Reverse((distance + terms.len().pow(2), other))));
        }
    }
    order
}

/// Starts at a variable on the rim of the block, and always takes the one that does most to close the open rows. Of
/// equal ones, it takes the one with the largest coefficients.
fn greedy(program: &Program, columns: &SparseMatrix) -> Vec<Subject> {
    let largest: Vec<f64> =
        program.rows().map(|(_, terms)| terms.iter().fold(0.0, |most, (_, value)| value.abs().max(most))).collect();
    let weight = |variable: usize| columns.get(variable).map(|(row, value)| value.abs() / largest[row]).sum::<f64>();
    let mut waiting: Vec<(usize, f64)> = program.integers().map(|variable| (variable, weight(variable))).collect();
    waiting.sort_by(|(_, a), (_, b)| a.total_cmp(b));
    let mut sequencer = Sequencer::new(program, columns);
    let has_short_rows = program.rows().any(|(_, terms)| 2 * terms.len() <= waiting.len());
    if let Some(&(start, _)) = waiting.last().filter(|_| has_short_rows) {
        let farthest = |from: usize| by_distance(program, columns, from).last().copied().unwrap_or(from);
        sequencer.place(farthest(farthest(start)));
    }
    loop {
        waiting.retain(|&(variable, _)| !sequencer.is_placed[variable]);
        let scored = waiting.iter().map(|&(variable, _)| (sequencer.score(variable), variable));
        match scored.max_by(|(a, _), (b, _)| a.total_cmp(b)) {
            Some((_, variable)) => sequencer.place(variable),
            None => return sequencer.finish([]),
        }
    }
}

/// The bits that the open rows may need to tell states apart, summed over the layers.
fn openness(program: &Program, columns: &SparseMatrix, order: &[Subject]) -> f64 {
    let (mut decided, mut open, mut total) = (vec![0; program.limits.len()], 0.0, 0.0);
    let bits = |row: usize, decided: usize| ((decided.min(program.row(row).len() - decided) + 1) as f64).log2();
    for &variable in order.iter().flat_map(Subject::variables) {
        for (row, _) in columns.get(variable) {
            open += bits(row, decided[row] + 1) - bits(row, decided[row]);
            decided[row] += 1;
        }
        total += open * open;
    }
    total
}

/// The operations that [`candidates`] takes.
pub fn work(program: &Program) -> u64 {
    (program.nonzeros() * (program.integers().count() + 50)) as u64
}

/// The greedy order and the modeller's own, the more promising first.
pub fn candidates(program: &Program) -> Vec<Vec<Subject>> {
    let columns = &program.columns();
    let mut orders = vec![greedy(program, columns), Sequencer::new(program, columns).finish(program.integers())];
    if openness(program, columns, &orders[1]) < 0.999 * openness(program, columns, &orders[0]) {
        orders.reverse();
    }
    orders.dedup();
    orders
}

/// The order in which some groups of continuous variables keep their sequence. Each is preceded by the integer variables
/// that it needs, and by those that then close a row.
pub fn along(program: &Program, groups: &[Vec<usize>]) -> Vec<Subject> {
    let columns = &program.columns();
    let mut sequencer = Sequencer::new(program, columns);
    for group in groups {
        let needed = group.iter().flat_map(|&variable| sequencer.neighbours(variable));
        let mut queue: Vec<usize> = needed.filter(|&other| program.kinds[other].is_integer()).collect();
        queue.sort_by(|&a, &b| sequencer.score(a).total_cmp(&sequencer.score(b)));
        while let Some(variable) = queue.pop() {
            sequencer.place_integer(variable);
            let closes = |&other: &usize| {
                let is_last = |row: usize| sequencer.is_open[row] && sequencer.remaining[row] == 1;
                let is_pure = |row: usize| program.row(row).iter().all(|&(at, _)| program.kinds[at].is_integer());
                program.kinds[other].is_integer() && sequencer.rows_of(other).any(|row| is_last(row) && is_pure(row))
            };
            let closing: Vec<usize> = sequencer.neighbours(variable).filter(closes).collect();
            closing.into_iter().for_each(|other| sequencer.place_integer(other));
        }
        group.iter().for_each(|&variable| sequencer.is_placed[variable] = true);
        sequencer.order.push(Subject::Continuous(group.clone()));
    }
    sequencer.finish(program.integers())
}
