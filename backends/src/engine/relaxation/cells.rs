//! What a node has decided: bounds on the direct variables, and how many blocks of each class lie in which boxes.
//!
//! The boxes of a class form a tree of halves, and each leaf is priced on its own. This is Vanderbeck's branching on
//! component bounds, which is complete for general integers. A class of one block has one box, which just shrinks.

use std::sync::Arc;

use blockwise_runtime::Interval;

use super::reformulation::Reformulation;
use crate::engine::columns::{Sieve, Sparse};

#[derive(Clone)]
pub struct Cell {
    pub bounds: Arc<Vec<Interval>>,
    /// How many of the class's blocks may lie in it.
    pub count: Interval,
    pub parent: Option<usize>,
    pub is_leaf: bool,
}

impl Cell {
    pub fn holds(&self, point: &[f64]) -> bool {
        Sieve::new(&self.bounds).holds(&Sparse::new(point), false)
    }

    pub fn narrow(&mut self, variable: usize, to: Interval) {
        let narrowed = meet(self.bounds[variable], to);
        if narrowed != self.bounds[variable] {
            Arc::make_mut(&mut self.bounds)[variable] = narrowed;
        }
    }
}

pub fn meet(a: Interval, b: Interval) -> Interval {
    Interval::between(a.lower.max(b.lower), a.upper.min(b.upper))
}

#[derive(Clone)]
pub struct Region {
    pub directs: Vec<Interval>,
    /// For each class, its cells. The first is the whole class.
    pub cells: Vec<Vec<Cell>>,
}

impl Region {
    pub fn whole(problem: &Reformulation<'_>) -> Self {
        let cells = problem.classes.iter().map(|class| {
            vec![Cell {
                bounds: class.bounds.clone(),
                count: Interval::exactly(class.size()),
                parent: None,
                is_leaf: true,
            }]
        });
        Self { directs: problem.directs.iter().map(|direct| direct.bounds).collect(), cells: cells.collect() }
    }

    /// Narrows a direct variable, and its copies with it.
    pub fn narrow_direct(&mut self, problem: &Reformulation<'_>, direct: usize, to: Interval) {
        self.directs[direct] = meet(self.directs[direct], to);
        if direct < problem.direct_links {
            self.narrow_copies(problem, direct, to);
        }
    }

    /// Narrows every block's copy of a linking variable.
    pub fn narrow_copies(&mut self, problem: &Reformulation<'_>, link: usize, to: Interval) {
        for (class, cells) in problem.classes.iter().zip(&mut self.cells) {
            if let Some(local) = class.copies.iter().position(|&copy| copy == Some(link)) {
                cells[0].narrow(local, to);
            }
        }
    }

    /// Cuts a leaf below `threshold` of an integer variable. Returns the lower half, which the upper one follows.
    pub fn halve(&mut self, class: usize, leaf: usize, variable: usize, threshold: f64) -> usize {
        let cells = &mut self.cells[class];
        for half in [Interval::at_most(threshold - 1.0), Interval::at_least(threshold)] {
            let count = Interval::between(0.0, cells[leaf].count.upper);
            let mut cell = Cell { bounds: cells[leaf].bounds.clone(), count, parent: Some(leaf), is_leaf: true };
            cell.narrow(variable, half);
            cells.push(cell);
        }
        cells[leaf].is_leaf = false;
        cells.len() - 2
    }
}
