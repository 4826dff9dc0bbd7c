//! The primal and the dual simplex method on `Ax − s = 0`, both with exact steepest edges.
//!
//! The dual method reaches a feasible basis under shifted costs, and the primal one an optimal basis, under widened
//! bounds if it stalls. They take turns until the true costs and bounds hold.

mod pivots;

use blockwise_runtime::{Interval, Limits};
use multiversion::multiversion;

use super::inverse::Inverse;
use crate::solvers::program::{add_scaled, largest};

/// By how much a value may miss its bounds, and a reduced cost have the wrong sign. The final check allows twice that.
const TOLERANCE: (f64, f64) = (2e-9, 4e-8);

/// The least pivot, and the least that is taken in an inverse that is built anew.
const PIVOT: (f64, f64) = (1e-7, 1e-5);

/// How often all columns are priced in one solve, at most.
const MOST_TURNS: usize = 24;

/// In between, pivots consider only the cheapest columns: this many for each row, and this many more.
const SIFTED: (usize, usize) = (2, 40);

/// The inverse is built anew after this many pivots for each row.
const LIFETIME: usize = 20;

pub struct Variable {
    pub cost: f64,
    pub bounds: Interval,
    pub entries: Vec<(usize, f64)>,
    pub is_basic: bool,
    pub value: f64,
    /// It tells the variable from all others, wherever it moves. It is 0 until a basis is noted.
    pub serial: u32,
    /// How far it moves for a unit of the other variables, at most: the largest entry of a slack's row, or else 1.
    reach: f64,
    reduced: f64,
    /// The squared length of its edge, or 0 until that is needed.
    edge: f64,
    /// By how much its bounds are widened.
    room: f64,
}

impl Variable {
    pub fn new(cost: f64, bounds: Interval, entries: Vec<(usize, f64)>) -> Self {
        Self {
            cost,
            bounds,
            entries,
            is_basic: false,
            value: 0.0,
            serial: 0,
            reach: 1.0,
            reduced: 0.0,
            edge: 0.0,
            room: 0.0,
        }
    }

    #[inline(always)]
    fn times(&self, row: &[f64]) -> f64 {
        let mut sum = 0.0;
        for &(at, entry) in &self.entries {
            sum += entry * row[at];
        }
        sum
    }

    /// Whether it is free to rise, if `direction` is positive, or else to fall.
    #[inline(always)]
    fn can_move(&self, direction: f64) -> bool {
        if direction > 0.0 { self.value < self.bounds.upper } else { self.value > self.bounds.lower }
    }

    /// Its bound in a direction, as widened.
    #[inline(always)]
    fn end(&self, direction: f64) -> f64 {
        if direction > 0.0 { self.bounds.upper + self.room } else { self.bounds.lower - self.room }
    }
}

#[derive(Default)]
pub struct Simplex {
    pub rows: usize,
    /// The rows' slacks, and then the columns.
    pub variables: Vec<Variable>,
    pub duals: Vec<f64>,
    serials: u32,
    /// The basic variable of each row. It is empty while the inverse is out of date.
    heads: Vec<usize>,
    inverse: Inverse,
    age: usize,
    /// The variables that are neither basic nor fixed.
    open: Vec<usize>,
    column: Vec<f64>,
    row: Vec<f64>,
    work: Vec<f64>,
    seed: u64,
}

/// Whether the rows can hold.
#[multiversion(targets("x86_64+avx+avx2"))]
fn optimize(simplex: &mut Simplex, limits: &Limits) -> Option<bool> {
    let mut is_sifting = true;
    for turn in 0..MOST_TURNS {
        if simplex.heads.len() != simplex.rows || simplex.age > LIFETIME * simplex.rows {
            simplex.factor();
        }
        if !(simplex.place() & simplex.price()) {
            (simplex.age > 0).then_some(())?;
            simplex.heads.clear();
            continue;
        }
        let is_sifted = is_sifting && 2 * turn < MOST_TURNS && simplex.sift();
        let mut basic = simplex.heads.iter().map(|&head| &simplex.variables[head]);
        if basic.all(|own| own.bounds.distance(own.value) <= 2.0 * TOLERANCE.0) {
            if simplex.primal(limits)? == 0 {
                return Some(true);
            }
        } else if simplex.dual(limits)? {
            simplex.price();
            simplex.primal(limits)?;
        } else if is_sifted {
            is_sifting = false;
        } else {
            return Some(false);
        }
    }
    None
}

impl Simplex {
    pub fn columns(&self) -> &[Variable] {
        &self.variables[self.rows..]
    }

    pub fn columns_mut(&mut self) -> &mut [Variable] {
        &mut self.variables[self.rows..]
    }

    pub fn add_column(&mut self, column: Variable) {
        for &(row, entry) in &column.entries {
            self.variables[row].reach = self.variables[row].reach.max(entry.abs());
        }
        self.variables.push(column);
    }

    pub fn retain_columns(&mut self, kept: &[bool]) {
        let stays: Vec<bool> = std::iter::repeat_n(true, self.rows).chain(kept.iter().copied()).collect();
        let places: Vec<usize> =
            stays.iter().scan(0, |next, &stays| Some(std::mem::replace(next, *next + usize::from(stays)))).collect();
        self.heads.iter_mut().for_each(|head| *head = places[*head]);
        let mut stays = stays.into_iter();
        self.variables.retain(|_| stays.next() == Some(true));
    }

    pub fn add_row(&mut self, limits: Interval, terms: &[(usize, f64)]) {
        let row = self.rows;
        terms.iter().for_each(|&(column, entry)| self.columns_mut()[column].entries.push((row, entry)));
        self.variables.insert(row, Variable { is_basic: true, ..Variable::new(0.0, limits, vec![(row, -1.0)]) });
        self.rows += 1;
        self.heads.clear();
    }

    pub fn truncate_rows(&mut self, kept: usize) {
        if kept < self.rows {
            self.variables.drain(kept..self.rows);
            self.variables.iter_mut().for_each(|variable| variable.entries.retain(|entry| entry.0 < kept));
            self.rows = kept;
            self.heads.clear();
        }
    }

    /// The serial numbers of the basic variables, ascending.
    pub fn basis(&mut self) -> Vec<u32> {
        let mut basis = Vec::with_capacity(self.rows);
        for own in self.variables.iter_mut().filter(|own| own.is_basic) {
            if own.serial == 0 {
                self.serials = self.serials.wrapping_add(1);
                own.serial = self.serials;
            }
            basis.push(own.serial);
        }
        basis.sort_unstable();
        basis
    }

    /// Goes back to a basis, as far as its variables still exist.
    pub fn restore(&mut self, basis: &[u32]) {
        for own in &mut self.variables {
            let is_basic = basis.binary_search(&own.serial).is_ok();
            if std::mem::replace(&mut own.is_basic, is_basic) != is_basic {
                self.heads.clear();
            }
        }
    }

    /// Whether the rows can hold. `None` if it is stopped, loses accuracy, or finds no end to an edge.
    pub fn solve(&mut self, limits: &Limits) -> Option<bool> {
        limits.reached().is_none().then(|| optimize(self, limits))?
    }

    /// Inverts the basis. A column that depends on the others gives way to a slack.
    #[inline(always)]
    fn factor(&mut self) {
        (self.inverse, self.heads, self.age) = (Inverse::of_slacks(self.rows), (0..self.rows).collect(), 0);
        for at in self.rows..self.variables.len() {
            if std::mem::take(&mut self.variables[at].is_basic) {
                self.inverse.solve(&self.variables[at].entries, &mut self.column);
                let free = (0..self.rows).filter(|&row| self.heads[row] == row && !self.variables[row].is_basic);
                let best = free.max_by(|&a, &b| self.column[a].abs().total_cmp(&self.column[b].abs()));
                if let Some(row) = best.filter(|&row| self.column[row].abs() > PIVOT.1) {
                    self.inverse.replace(row, &self.column);
                    self.heads[row] = at;
                }
            }
        }
        self.heads.iter().for_each(|&head| self.variables[head].is_basic = true);
    }

    /// Puts the other variables on their true bounds, and solves for the basic ones. False if the rows do not hold then.
    #[inline(always)]
    fn place(&mut self) -> bool {
        self.open.clear();
        for (at, own) in self.variables.iter_mut().enumerate() {
            let Interval { lower, upper } = own.bounds;
            (own.room, own.edge) = (0.0, 0.0);
            if !own.is_basic {
                let nearest = if own.value - lower <= upper - own.value { lower } else { upper };
                own.value = if nearest.is_finite() { nearest } else { 0.0 };
                self.open.extend((lower < upper).then_some(at));
            }
        }
        for _ in 0..3 {
            let (mut misses, mut sizes) = (vec![0.0; self.rows], vec![0.0; self.rows]);
            for own in self.variables.iter().filter(|own| own.value != 0.0) {
                for &(row, entry) in &own.entries {
                    misses[row] -= entry * own.value;
                    sizes[row] += (entry * own.value).abs();
                }
            }
            if misses.iter().zip(sizes).all(|(miss, size)| miss.abs() <= 1e-12 + 1e-14 * size) {
                return true;
            }
            let misses: Vec<(usize, f64)> = misses.into_iter().enumerate().filter(|own| own.1 != 0.0).collect();
            self.inverse.solve(&misses, &mut self.column);
            self.advance(-1.0);
        }
        false
    }

    /// Solves for the duals and the reduced costs. False if those of the basic variables are not 0.
    #[inline(always)]
    fn price(&mut self) -> bool {
        self.duals.clear();
        self.duals.resize(self.rows, 0.0);
        let mut is_accurate = false;
        for step in 0..3 {
            self.row.clear();
            let basic = self.heads.iter().map(|&head| &self.variables[head]);
            self.row.extend(basic.map(|own| own.cost - own.times(&self.duals)));
            is_accurate = largest(&self.row) <= 0.05 * TOLERANCE.1 + 1e-14 * largest(&self.duals);
            if step == 2 || largest(&self.row) <= 1e-15 * largest(&self.duals) {
                break;
            }
            self.inverse.solve_transposed(&self.row, &mut self.work);
            add_scaled(&mut self.duals, 1.0, &self.work);
        }
        for &at in &self.open {
            let own = &mut self.variables[at];
            own.reduced = own.cost - own.times(&self.duals);
        }
        is_accurate
    }

    /// Closes the columns with the worst reduced costs, but none that improves. False if there are too few for that.
    #[inline(always)]
    fn sift(&mut self) -> bool {
        let most = SIFTED.0 * self.rows + SIFTED.1;
        if self.open.len() <= most {
            return false;
        }
        let loss = |&at: &usize| {
            let own = &self.variables[at];
            if own.can_move(-own.reduced) { 0.0 } else { own.reduced.abs() }
        };
        let mut losses: Vec<f64> = self.open.iter().map(loss).collect();
        let worst = *losses.select_nth_unstable_by(most, f64::total_cmp).1;
        self.open.retain(|at| loss(at) <= worst);
        true
    }

    /// Moves the basic variables as the one of `column` rises by `step`.
    #[inline(always)]
    fn advance(&mut self, step: f64) {
        self.heads.iter().zip(&self.column).for_each(|(&head, entry)| self.variables[head].value -= step * entry);
    }

    /// Lets the open variable at `place` enter in `row`. The one that leaves takes this reduced cost and edge.
    #[inline(always)]
    fn exchange(&mut self, row: usize, place: usize, (reduced, edge): (f64, f64)) {
        let entering = self.open.swap_remove(place);
        let leaving = std::mem::replace(&mut self.heads[row], entering);
        self.variables[entering].is_basic = true;
        let own = &mut self.variables[leaving];
        (own.is_basic, own.reduced, own.edge) = (false, reduced, edge);
        self.open.extend((own.bounds.lower < own.bounds.upper).then_some(leaving));
        self.inverse.replace(row, &self.column);
        self.age += 1;
    }
}
