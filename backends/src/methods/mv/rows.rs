//! The rows `g(child) = g(parent)`: added where the two mixes disagree, and dropped when they have long gone unused.

use blockwise_runtime::{Interval, Result, Run};
use rustc_hash::{FxHashMap, FxHashSet};

use super::seams::Seams;
use crate::engine::columns::{self, Column};
use crate::engine::relaxation::{Centre, Reformulation};
use crate::oracle::products::{Form, State, ones};
use crate::solvers::program::largest;

/// The least disagreement that is worth a row.
const DISAGREEMENT: f64 = 1e-6;

/// The most rows that a seam gains at once.
const MOST_NEW: usize = 40;

/// The most monomials that one search for a seam's rows lists.
const MOST_LISTED: usize = 200_000;

/// A row goes after this many renewals in which no mix had its product, if its multiplier is this small beside the largest.
const IDLE: (usize, f64) = (3, 0.01);

struct Row {
    product: State,
    dual: f64,
    idle: usize,
}

/// States, with their weight in the child's mix less that in the parent's.
type Difference = Vec<(State, f64)>;

pub struct Rows {
    /// How many of the reformulation's rows come before these.
    first: usize,
    by_seam: Vec<Vec<Row>>,
}

impl Rows {
    pub fn new(seams: &Seams, problem: &Reformulation<'_>) -> Self {
        Self { first: problem.limits.len(), by_seam: seams.iter().map(|_| Vec::new()).collect() }
    }

    /// Renews the rows for these weighted columns, and moves the centre to the new ones. Returns how many were added.
    ///
    /// Rows are dropped only if `ages`: a search that must end cannot lose any.
    pub fn renew<'a>(
        &mut self,
        seams: &Seams,
        columns: impl Iterator<Item = (&'a Column, f64)>,
        ages: bool,
        problem: &mut Reformulation<'_>,
        centre: &mut Centre,
        run: &Run,
    ) -> Result<usize> {
        let mixes = mixes(columns, problem, run)?;
        self.by_seam.iter_mut().flatten().zip(&centre.duals[self.first..]).for_each(|(row, &dual)| row.dual = dual);
        let (small, mut added) = (IDLE.1 * largest(&centre.duals[..problem.limits.len()]), 0);
        for (seam, rows) in seams.iter().zip(&mut self.by_seam) {
            let states = [&seam.child, &seam.parent].into_iter().flat_map(|end| {
                let sign = end.side(problem).sign;
                mixes[end.block].iter().map(move |(states, weight)| (states[end.side], sign * weight))
            });
            let (difference, form): (Difference, _) = (states.collect(), seam.child.side(problem).form);
            for row in rows.iter_mut() {
                row.idle = if difference.iter().any(|used| form.holds(row.product, used.0)) { 0 } else { row.idle + 1 };
            }
            // Moving a multiplier lowers the bound by no more than the distance.
            centre.bound -= rows
                .extract_if(.., |row| ages && row.idle >= IDLE.0 && row.dual.abs() <= small)
                .map(|row| row.dual.abs())
                .sum::<f64>();
            let known: FxHashSet<State> = rows.iter().map(|row| row.product).collect();
            let new = match form {
                Form::Indicator if seam.child.side(problem).scope.len() > 1 => {
                    violated(difference.iter().copied(), &known)
                }
                Form::Indicator => Vec::new(),
                Form::Monomial => monomials(&difference, seams.degree, &known),
            };
            added += new.len();
            rows.extend(new.into_iter().map(|product| Row { product, dual: 0.0, idle: 0 }));
        }
        self.write(seams, problem, centre);
        Ok(added)
    }

    fn write(&self, seams: &Seams, problem: &mut Reformulation<'_>, centre: &mut Centre) {
        centre.duals.truncate(self.first);
        for (seam, rows) in seams.iter().zip(&self.by_seam) {
            let numbered: Vec<(usize, State)> =
                (centre.duals.len()..).zip(rows.iter().map(|row| row.product)).collect();
            for end in [&seam.child, &seam.parent] {
                problem.classes[end.block].sides[end.side].rows.clone_from(&numbered);
            }
            centre.duals.extend(rows.iter().map(|row| row.dual));
        }
        problem.limits.resize(centre.duals.len(), Interval::exactly(0.0));
    }
}

/// The state on each of a block's sides, and the weight, of each point in its mix.
type Mix = Vec<(Vec<State>, f64)>;

fn mixes<'a>(
    columns: impl Iterator<Item = (&'a Column, f64)>,
    problem: &Reformulation<'_>,
    run: &Run,
) -> Result<Vec<Mix>> {
    let used: Vec<(&Column, f64)> = columns.filter(|(column, weight)| *weight > 0.0 && !column.is_ray).collect();
    let states = columns::read(&run.team(), used.iter().map(|own| own.0), |column, values| {
        problem.classes[column.block].sides.iter().map(|side| side.state(values)).collect()
    })?;
    let mut mixes = vec![Vec::new(); problem.classes.len()];
    used.into_iter().zip(states).for_each(|((column, weight), states)| mixes[column.block].push((states, weight)));
    Ok(mixes)
}

/// The new products whose terms do not cancel, the worst first.
fn violated(terms: impl Iterator<Item = (State, f64)>, known: &FxHashSet<State>) -> Vec<State> {
    let mut sums: FxHashMap<State, f64> = FxHashMap::default();
    terms
        .filter(|term| !known.contains(&term.0))
        .for_each(|(product, weight)| *sums.entry(product).or_default() += weight);
    let mut sums: Vec<(State, f64)> = sums.into_iter().filter(|sum| sum.1.abs() > DISAGREEMENT).collect();
    sums.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()).then(a.0.cmp(&b.0)));
    sums.into_iter().take(MOST_NEW).map(|sum| sum.0).collect()
}

/// Violated monomials of the lowest degree that has any.
///
/// Where there are too many to list, it tries the states themselves: of those with unequal weights, a maximal one is violated.
fn monomials(difference: &Difference, degree: usize, known: &FxHashSet<State>) -> Vec<State> {
    let larger = |&(state, weight, product): &(State, f64, State)| {
        ones(state).filter(move |bit| 1 << bit > product).map(move |bit| (state, weight, product | 1 << bit))
    };
    let mut level: Vec<(State, f64, State)> =
        difference.iter().flat_map(|&(state, weight)| larger(&(state, weight, 0))).collect();
    for _ in 2..=degree {
        level = level.iter().flat_map(larger).take(MOST_LISTED).collect();
        if level.len() == MOST_LISTED {
            break;
        }
        let found = violated(level.iter().map(|term| (term.2, term.1)), known);
        if !found.is_empty() || level.is_empty() {
            return found;
        }
    }
    let whole: FxHashSet<State> =
        difference.iter().map(|used| used.0).filter(|state| (2..=degree).contains(&ones(*state).count())).collect();
    let holders = |product: State| {
        difference.iter().filter(move |used| used.0 & product == product).map(move |used| (product, used.1))
    };
    violated(whole.into_iter().flat_map(holders), known)
}
