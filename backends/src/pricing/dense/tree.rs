//! Depth-first search over one part of a block, with a copy of the tableau at each branching.

use blockwise_runtime::Kind;
use multiversion::multiversion;

use super::reduce::Part;
use super::tableau::{Basic, FEASIBLE, Nonbasic, Shared, TINY_COST, Tableau, Tolerances, greater};
use super::{Failure, Scales};
use crate::numerics::tolerance::CANCELLATION;
use crate::numerics::{Program, dot, largest};
use crate::pricing::Query;

const MAX_DEPTH: usize = 400;

/// A search makes no use of its slack before it has had this many nodes.
const EXACT_NODES: usize = 200;

/// How far the tableau's point may drift from the rows and the costs, as a share of the sizes involved.
const MAX_DRIFT: f64 = 1e-10;

/// The rounding error of a value or a reduced cost, relative to the largest of its kind.
const ROUNDING: f64 = 1e-13;

/// A reduced cost of the wrong sign is charged over at most this many times the largest value, to stay finite.
const MAX_RANGE: f64 = 1e3;

/// This many cost tolerances are taken off the bound of a branch, for rounding in the reduced costs.
const PENALTY_MARGIN: f64 = 1e3;

/// This many cost tolerances are added to each gain per unit, so that one of zero does not wipe out the score.
const MIN_GAIN: f64 = 1e7;

/// What branching down and up has gained for each unit of change, as a running mean.
#[derive(Clone, Copy, Default)]
pub struct Pseudocost {
    gains: [f32; 2],
}

/// A branch that has been set up in a tableau but not yet solved.
#[derive(Clone, Copy, Default)]
struct Branch {
    /// The variable in the block, the direction, and the distance; none at the root.
    change: Option<(usize, usize, f64)>,
    parent: f64,
    /// A bound that holds before any pivot.
    least: f64,
}

/// One level of the depth-first search.
#[derive(Default)]
struct Level {
    tableau: Tableau,
    branch: Branch,
}

/// Variables are numbered within the part, and the rows' activities follow them.
#[derive(Default)]
pub struct Tree {
    stack: Vec<Level>,
    shared: Shared,
    costs: Vec<f64>,
    /// A mix of all rows. Its product with the values is 0 as long as they are accurate.
    probe: Vec<f64>,
    /// For an integer variable, its number in the block.
    integers: Vec<Option<usize>>,
    best: Vec<f64>,
    numbers: Vec<usize>,
    /// The magnitudes that the tolerances are relative to.
    value_size: f64,
    cost_size: f64,
}

impl Tree {
    pub fn begin(&mut self, budget: usize) {
        self.shared.budget = budget;
    }

    pub fn budget_left(&self) -> usize {
        self.shared.budget
    }

    /// The scaled values of the best point that the last search found.
    pub fn best(&self) -> &[f64] {
        &self.best
    }

    /// Sets up the root at `corner`, where every reduced cost has the right sign.
    pub fn load(&mut self, program: &Program, scales: &Scales, part: &Part<'_>, costs: &[f64], corner: &[f64]) {
        self.stack.resize_with(self.stack.len().max(1), Default::default);
        self.stack[0].branch = Branch { least: f64::NEG_INFINITY, ..Branch::default() };
        let (root, width) = (&mut self.stack[0].tableau, part.variables.len());
        self.numbers.resize(costs.len(), 0);
        self.costs.clear();
        self.integers.clear();
        root.columns.clear();
        root.rows.clear();
        let (mut objective, mut size) = (0.0, 1.0);
        for (id, &variable) in part.variables.iter().enumerate() {
            let (bounds, scale, base) = (part.bounds[variable], scales.variables[variable], corner[variable]);
            let far = if base == bounds.lower { bounds.upper } else { bounds.lower };
            root.columns.push(Nonbasic { id, base: base / scale, far: far / scale });
            self.costs.push(costs[variable] * scale);
            self.integers.push((program.kinds[variable] == Kind::Integer).then_some(variable));
            self.numbers[variable] = id;
            objective += costs[variable] * base;
            size = greater((base / scale).abs(), size);
        }
        root.clear_entries(part.rows.len());
        self.probe.clear();
        self.probe.resize(width, 0.0);
        for (at, &row) in part.rows.iter().enumerate() {
            let (scale, mix) = (scales.rows[row], 1.0 + (at * 29 % 64) as f64 / 64.0);
            let (mut value, mut fixed) = (0.0, 0.0);
            for &(variable, coefficient) in program.row(row) {
                if part.bounds[variable].lower == part.bounds[variable].upper {
                    fixed += coefficient * corner[variable];
                    continue;
                }
                let (id, entry) = (self.numbers[variable], scale * coefficient * scales.variables[variable]);
                root.row_mut(at)[id] = entry * root.columns[id].sign();
                self.probe[id] += mix * entry;
                value += entry * root.columns[id].base;
            }
            let limits = program.limits[row];
            root.rows.push(Basic {
                id: width + at,
                value,
                lower: scale * (limits.lower - fixed),
                upper: scale * (limits.upper - fixed),
            });
            self.probe.push(-mix);
            size = greater((scale * fixed).abs(), size);
        }
        root.row_mut(part.rows.len()).iter_mut().zip(&self.costs).for_each(|(entry, cost)| *entry = cost.abs());
        root.rows.push(Basic {
            id: self.probe.len(),
            value: objective,
            lower: f64::NEG_INFINITY,
            upper: f64::INFINITY,
        });
        self.integers.resize(self.probe.len() + 1, None);
        self.shared.values.resize(self.probe.len() + 1, 0.0);
        (self.value_size, self.cost_size) = (size, largest(&self.costs));
        self.shared.tolerances =
            Tolerances { feasible: FEASIBLE + ROUNDING * size, cost: greater(ROUNDING * self.cost_size, TINY_COST) };
    }

    /// Whether a point below the cutoff was found, and a bound on the part.
    pub fn search(&mut self, query: &Query<'_>, pseudocosts: &mut [Pseudocost]) -> Result<(bool, f64), Failure> {
        search(self, query, pseudocosts)
    }

    /// Writes out the point of the tableau at `depth` and checks it. Returns what ties may have added to its objective.
    #[inline(always)]
    fn audit(&mut self, depth: usize) -> Result<f64, Failure> {
        let (tableau, values) = (&self.stack[depth].tableau, &mut self.shared.values);
        let (mut size, mut excess) = (self.value_size, 0.0);
        for basic in &tableau.rows[..tableau.rows.len() - 1] {
            values[basic.id] = basic.value;
            size = greater(basic.value.abs(), size);
        }
        for (nonbasic, &cost) in tableau.columns.iter().zip(tableau.reduced_costs()) {
            values[nonbasic.id] = nonbasic.base;
            if cost < 0.0 {
                excess -= cost * nonbasic.range().min(MAX_RANGE * size);
            }
        }
        let drift = if tableau.objective().is_finite() { dot(&self.costs, values) - tableau.objective() } else { 0.0 };
        let is_accurate =
            dot(&self.probe, values).abs() <= MAX_DRIFT * size && drift.abs() <= MAX_DRIFT * size * self.cost_size;
        if is_accurate {
            Ok(if tableau.objective().is_finite() { excess + drift.abs() } else { 0.0 })
        } else {
            Err(Failure::Accuracy)
        }
    }

    /// Narrows the integer variables that cannot move far for less than `room`.
    #[inline(always)]
    fn fix_by_reduced_cost(&mut self, depth: usize, room: f64) {
        let tableau = &mut self.stack[depth].tableau;
        for column in (0..tableau.columns.len()).rev() {
            let (cost, nonbasic) = (tableau.reduced_costs()[column], tableau.columns[column]);
            if cost * nonbasic.range() > room && self.integers[nonbasic.id].is_some() {
                if cost >= room {
                    tableau.fix(column, &mut self.shared);
                } else {
                    tableau.columns[column].far = nonbasic.base + nonbasic.sign() * (room / cost).floor();
                }
            }
        }
    }

    /// The row to branch on and what each direction costs at least. A direction that costs `room` is taken at once.
    #[inline(always)]
    fn choose(&self, depth: usize, room: f64, pseudocosts: &[Pseudocost]) -> Option<(usize, [f64; 2])> {
        let (tableau, tie) = (&self.stack[depth].tableau, self.shared.tolerances.cost);
        let (mut choice, mut best_score) = (None, -1.0);
        for (row, basic) in tableau.rows.iter().enumerate() {
            let Some(variable) = self.integers[basic.id] else { continue };
            let fraction = basic.value - basic.value.floor();
            if fraction.min(1.0 - fraction) <= 2.0 * self.shared.tolerances.feasible {
                continue;
            }
            let ((up, down), distances) = (tableau.steepest(row), [fraction, 1.0 - fraction]);
            // A little is taken off, for rounding in the reduced costs and the tolerance on the bound that is reached.
            let least = [(0, down), (1, up)].map(|(side, rate)| {
                if rate > 0.0 {
                    greater((distances[side] - self.shared.tolerances.feasible) / rate - PENALTY_MARGIN * tie, 0.0)
                } else {
                    f64::INFINITY
                }
            });
            if greater(least[0], least[1]) >= room {
                return Some((row, least));
            }
            let gain = |side: usize| {
                greater(
                    least[side],
                    (f64::from(pseudocosts[variable].gains[side]) + self.costs[basic.id].abs()) * distances[side],
                ) + MIN_GAIN * tie * distances[side]
            };
            let score = gain(0) * gain(1);
            if score > best_score {
                (choice, best_score) = (Some((row, least)), score);
            }
        }
        choice
    }

    /// Moves a row's bound past its value: down for side 0, up for side 1.
    #[inline(always)]
    fn restrict(&mut self, depth: usize, row: usize, side: usize, least: f64) {
        let Level { tableau, branch } = &mut self.stack[depth];
        let (parent, basic) = (tableau.objective(), &mut tableau.rows[row]);
        let end = basic.value.floor() + side as f64;
        *(if side == 0 { &mut basic.upper } else { &mut basic.lower }) = end;
        let change = self.integers[basic.id].map(|variable| (variable, side, (end - basic.value).abs()));
        *branch = Branch { change, parent, least };
    }
}

#[multiversion(targets("x86_64+avx+avx2"))]
fn search(tree: &mut Tree, query: &Query, pseudocosts: &mut [Pseudocost]) -> Result<(bool, f64), Failure> {
    // A point must be a little better than the best one, so that ties are not searched.
    let tie = tree.shared.tolerances.cost;
    let lowered = |value: f64| if value.is_finite() { value - CANCELLATION * value.abs() - tie } else { value };
    let (mut best, mut found, mut bound) = (lowered(query.cutoff), false, f64::INFINITY);
    let (mut open, mut nodes, mut cutoff) = (1, 0_usize, best);
    while open > 0 {
        let depth = open - 1;
        cutoff = if nodes < EXACT_NODES || best == f64::INFINITY { best } else { best - query.slack };
        let Level { tableau, branch } = &mut tree.stack[depth];
        if branch.least >= cutoff {
            open -= 1;
            continue;
        }
        nodes += 1;
        if depth >= MAX_DEPTH || nodes % 256 == 0 && query.limits.reached().is_some() {
            return Err(Failure::Budget);
        }
        let is_optimal = tableau.optimize(cutoff, &mut tree.shared)?;
        let objective = tableau.objective();
        if let Some((variable, side, distance)) = branch.change.filter(|_| objective.min(cutoff).is_finite()) {
            let (mean, gain) =
                (&mut pseudocosts[variable].gains[side], (objective.min(cutoff) - branch.parent) / distance.max(0.01));
            *mean += (if *mean == 0.0 { 1.0 } else { 0.2 }) * (gain as f32 - *mean);
        }
        tree.shared.spend(tableau.size())?;
        let proven = objective - tree.audit(depth)?;
        let room = cutoff - proven;
        let Some((row, least)) = is_optimal.then(|| tree.choose(depth, room, pseudocosts)).flatten() else {
            if is_optimal {
                tree.best.clone_from(&tree.shared.values);
                (best, found) = (lowered(objective), true);
            }
            bound = bound.min(proven);
            open -= 1;
            continue;
        };
        let first = usize::from(least[1] <= least[0]);
        if least[first] >= room {
            open -= 1;
            continue;
        }
        tree.fix_by_reduced_cost(depth, room);
        if least[1 - first] < room {
            tree.stack.resize_with(tree.stack.len().max(open + 1), Default::default);
            let (below, above) = tree.stack.split_at_mut(open);
            above[0].tableau.copy_from(&below[depth].tableau);
            tree.restrict(depth, row, 1 - first, proven + least[1 - first]);
            open += 1;
        }
        tree.restrict(open - 1, row, first, proven + least[first]);
    }
    Ok((found, bound.min(cutoff).min(best)))
}
