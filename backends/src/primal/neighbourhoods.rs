//! Which variables a large neighbourhood search leaves free.

use blockwise_runtime::Interval;
use rand::Rng;
use rand::seq::IndexedRandom;

use super::Context;
use super::sub_mip::Effort;
use crate::numerics::tolerance::INTEGRALITY;
use crate::numerics::{IntervalExt, SparseVector, fractionality};

/// The weight of a block that nothing speaks for, beside 1 for the most promising.
const BASE_WEIGHT: f64 = 0.03;
/// A window grows only along rows of at most this many terms.
const SHORT_ROW: usize = 12;

#[derive(Clone, Copy, PartialEq)]
pub enum Neighbourhood {
    /// RENS (Berthold, 2014): rounds the relaxed solution where it is most nearly integral.
    Rens,
    /// RINS (Danna, Rothberg and Le Pape, 2005): keeps the incumbent where the relaxed solution agrees with it.
    Rins,
    /// Frees some blocks of the incumbent that compete for the same coupling rows.
    Blocks,
    /// Frees what lies near some coupling rows in all blocks, such as a stretch of time.
    Window,
    /// Frees the variables of some rows that touch each other.
    Rows,
}

impl Neighbourhood {
    pub const ALL: [Self; 5] = [Self::Rens, Self::Rins, Self::Blocks, Self::Window, Self::Rows];

    pub fn name(self) -> &'static str {
        match self {
            Self::Rens => "RENS",
            Self::Rins => "RINS",
            Self::Blocks => "block neighbourhood",
            Self::Window => "window neighbourhood",
            Self::Rows => "row neighbourhood",
        }
    }

    pub fn applies(self, context: &Context) -> bool {
        let (is_relaxed, has_incumbent) = (context.relaxed_solution().is_some(), context.incumbent.is_some());
        match self {
            Self::Rens => is_relaxed,
            Self::Rins => is_relaxed && has_incumbent,
            Self::Blocks => has_incumbent && context.structure.blocks.len() > 2,
            Self::Window => has_incumbent && !context.structure.coupling_rows.is_empty(),
            Self::Rows => has_incumbent,
        }
    }

    /// Bounds that leave about `size` integer variables free.
    pub fn bounds(self, context: &mut Context, size: usize, effort: Effort) -> Vec<Interval> {
        let (relaxed, incumbent) =
            (context.relaxed_solution(), context.incumbent.as_ref().map(|incumbent| incumbent.values.clone()));
        let mut free = FreeSet { is_free: vec![false; context.program.costs.len()], members: Vec::new(), room: size };
        let incumbent = match (self, incumbent, &relaxed) {
            (Self::Rens, _, Some(relaxed)) => return rounded_bounds(context, relaxed, size),
            (_, Some(incumbent), _) => incumbent,
            _ => return context.program.bounds.clone(),
        };
        let relaxed = relaxed.unwrap_or_else(|| incumbent.clone());
        match self {
            Self::Rens | Self::Rins => {
                let order = by_doubt(context, |variable| {
                    f64::from((incumbent[variable] - relaxed[variable]).abs() > INTEGRALITY)
                });
                order.into_iter().take(size).for_each(|variable| free.insert(context, variable));
            }
            Self::Blocks => free_blocks(context, &incumbent, &relaxed, &mut free),
            Self::Window => free_window(context, &mut free),
            Self::Rows => free_rows(context, &incumbent, &mut free),
        }
        // A quick search also keeps the continuous values outside, so that its LP is small.
        let keeps_continuous = effort == Effort::Quick && self != Self::Rins;
        let bounds = |(variable, &bounds): (usize, &Interval)| {
            let is_kept = !free.is_free[variable] && (keeps_continuous || context.program.kinds[variable].is_integer());
            if is_kept { Interval::exactly(incumbent[variable]) } else { bounds }
        };
        context.program.bounds.iter().enumerate().map(bounds).collect()
    }
}

struct FreeSet {
    is_free: Vec<bool>,
    members: Vec<usize>,
    /// How many more integer variables it should get.
    room: usize,
}

impl FreeSet {
    fn insert(&mut self, context: &Context, variable: usize) {
        if !context.program.bounds[variable].is_fixed() && !std::mem::replace(&mut self.is_free[variable], true) {
            self.members.push(variable);
            self.room = self.room.saturating_sub(usize::from(context.program.kinds[variable].is_integer()));
        }
    }

    fn insert_row(&mut self, context: &Context, row: usize) {
        context.program.row(row).iter().for_each(|&(variable, _)| self.insert(context, variable));
    }
}

/// The integer variables by falling doubt. Those without any follow by rising reduced cost. Both are blurred at random.
fn by_doubt(context: &mut Context, doubt: impl Fn(usize) -> f64) -> Vec<usize> {
    let Context { integers, random, lp, .. } = context;
    let rank = |&variable: &usize| {
        let reduced_cost = lp.as_ref().map_or(0.0, |lp| lp.reduced_costs[variable].abs());
        let key = if doubt(variable) > INTEGRALITY { -doubt(variable) } else { reduced_cost + INTEGRALITY };
        (key * random.random_range(0.3..1.0), variable)
    };
    let mut ranked: Vec<(f64, usize)> = integers.iter().map(rank).collect();
    ranked.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    context.spend(100 * ranked.len() as u64);
    ranked.into_iter().map(|(_, variable)| variable).collect()
}

/// Rounds one variable after another, with propagation in between, until `size` are left.
fn rounded_bounds(context: &mut Context, relaxed: &[f64], size: usize) -> Vec<Interval> {
    let order = by_doubt(context, |variable| fractionality(relaxed[variable]));
    let (mut domain, mut is_open, mut open) = (context.root_domain(), vec![false; relaxed.len()], order.len());
    order.iter().for_each(|&variable| is_open[variable] = true);
    for variable in order.into_iter().rev() {
        let mark = domain.mark();
        if open <= size || !context.try_round(&mut domain, variable, relaxed[variable]) {
            break;
        }
        open -= domain
            .changed_since(mark)
            .filter(|&changed| domain.bounds()[changed].is_fixed() && std::mem::take(&mut is_open[changed]))
            .count();
    }
    context.integer_bounds(&domain)
}

/// It prefers blocks on which the relaxed solution and the incumbent disagree, and then those that make up for them.
fn free_blocks(context: &mut Context, incumbent: &[f64], relaxed: &[f64], free: &mut FreeSet) {
    let (program, blocks) = (context.program.clone(), &context.structure.blocks);
    let mut is_in_block = vec![false; incumbent.len()];
    blocks.iter().flatten().for_each(|&variable| is_in_block[variable] = true);
    (0..incumbent.len()).filter(|&variable| !is_in_block[variable]).for_each(|variable| free.is_free[variable] = true);
    // For each block, by how much its activity in each row differs, in the row's largest coefficients.
    let units: Vec<f64> =
        program.rows().map(|(_, terms)| terms.iter().fold(0.0, |most, (_, entry)| entry.abs().max(most))).collect();
    let shifts = |block: &Vec<usize>| -> SparseVector {
        let changes = block
            .iter()
            .map(|&variable| (variable, relaxed[variable] - incumbent[variable]))
            .filter(|&(_, change)| change != 0.0);
        let units = &units;
        changes
            .flat_map(|(variable, change)| {
                context.columns.get(variable).map(move |(row, entry)| (row, entry * change / units[row]))
            })
            .collect()
    };
    let shifts: Vec<SparseVector> = blocks.iter().map(shifts).collect();
    let (mut open, mut imbalance): (Vec<usize>, _) = ((0..shifts.len()).collect(), vec![0.0; units.len()]);
    while !open.is_empty() && (free.room > 0 || open.len() + 2 > shifts.len()) {
        let term = |(row, shift): (usize, f64)| {
            if open.len() == shifts.len() { shift.abs() } else { (-shift * imbalance[row]).max(0.0) }
        };
        let promises: Vec<f64> = open.iter().map(|&block| shifts[block].iter().map(term).sum()).collect();
        let best = promises.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let draws =
            promises.iter().map(|promise| (BASE_WEIGHT + promise / best) / -context.random.random::<f64>().ln());
        let block =
            open.swap_remove(draws.enumerate().max_by(|(_, a), (_, b)| a.total_cmp(b)).map_or(0, |(place, _)| place));
        shifts[block].iter().for_each(|(row, shift)| imbalance[row] += shift);
        context.structure.blocks[block].iter().for_each(|&variable| free.insert(context, variable));
        context.spend(open.iter().map(|&block| 20 + 3 * shifts[block].len() as u64).sum());
    }
}

/// Breadth first from a coupling row, and from another wherever that ends.
fn free_window(context: &mut Context, free: &mut FreeSet) {
    let (mut next, mut seeds) = (0, context.structure.coupling_rows.clone());
    while free.room > 0 {
        if let Some(&variable) = free.members.get(next) {
            next += 1;
            let short_rows =
                context.columns.get(variable).filter(|&(row, _)| context.program.row(row).len() <= SHORT_ROW);
            short_rows.for_each(|(row, _)| free.insert_row(context, row));
        } else if seeds.is_empty() {
            break;
        } else {
            let seed = seeds.swap_remove(context.random.random_range(0..seeds.len()));
            free.insert_row(context, seed);
        }
    }
}

/// Takes a random row of a random free variable, again and again. It prefers the variables that are in use, since
/// nothing can change unless some of those do.
fn free_rows(context: &mut Context, incumbent: &[f64], free: &mut FreeSet) {
    let (program, mut in_use) = (context.program.clone(), Vec::new());
    for _ in 0..4 * free.room {
        let sources =
            [&in_use, &free.members, &context.integers].into_iter().skip(usize::from(context.random.random_bool(0.3)));
        let Some(&variable) = sources.filter_map(|source| source.choose(&mut context.random)).next() else { return };
        let known = free.members.len();
        free.insert(context, variable);
        if let Some(&row) = context.columns.slices(variable).0.choose(&mut context.random) {
            let terms = program.row(row as usize);
            let share = (0.5 * (free.room + 2) as f64 / terms.len() as f64).min(1.0);
            for &(other, _) in terms {
                if context.random.random_bool(if incumbent[other] == 0.0 { share } else { share.sqrt() }) {
                    free.insert(context, other);
                }
            }
            context.spend(10 * terms.len() as u64);
        }
        in_use.extend(free.members[known..].iter().copied().filter(|&member| incumbent[member] != 0.0));
        if free.room == 0 {
            return;
        }
    }
}
