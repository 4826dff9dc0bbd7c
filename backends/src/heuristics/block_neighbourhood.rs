//! A large neighbourhood search: frees a few blocks of the incumbent, and keeps the integer values of the others.
//!
//! It prefers blocks on which the relaxation and the incumbent disagree, and those that compete with them for the same
//! rows. The neighbourhood grows while it can be searched completely, and shrinks when it cannot.

use blockwise_runtime::Result;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::sub_mip::{self, Searched};
use super::{Heuristic, HeuristicContext};
use crate::master::dantzig_wolfe::{Class, DantzigWolfe};
use crate::node::NodeRelaxation;
use crate::numerics::SparseVector;

/// The share of the blocks that is freed at first and at most, and the factor by which it changes.
const FIRST_SHARE: f64 = 0.15;
const MAX_SHARE: f64 = 0.55;
const GROWTH: f64 = 1.25;

/// The weight of a block that nothing speaks for, beside 1 for the most promising.
const BASE_WEIGHT: f64 = 0.03;

pub struct BlockNeighbourhood {
    share: f64,
    random: ChaCha8Rng,
}

impl Default for BlockNeighbourhood {
    fn default() -> Self {
        Self { share: FIRST_SHARE, random: ChaCha8Rng::seed_from_u64(0) }
    }
}

impl<'m> Heuristic<DantzigWolfe<'m>> for BlockNeighbourhood {
    fn name(&self) -> &'static str {
        "block neighbourhood"
    }

    fn is_expensive(&self) -> bool {
        true
    }

    fn share(&self) -> Option<f64> {
        Some(0.1)
    }

    fn run(&mut self, context: &mut HeuristicContext<'_, '_, DantzigWolfe<'m>>) -> Result<bool> {
        let master = &*context.relaxation;
        let Some(incumbent) = context.visit.run.point().filter(|_| !master.is_merged()).map(<[f64]>::to_vec) else {
            return Ok(false);
        };
        let mut is_free = vec![false; incumbent.len()];
        master.problem.master_variables.iter().for_each(|variable| is_free[variable.position] = true);
        for class in self.choose(master, &incumbent) {
            master.classes()[class].positions.iter().for_each(|&position| is_free[position as usize] = true);
        }
        let searched = sub_mip::search(context, |variable| (!is_free[variable]).then(|| incumbent[variable]))?;
        self.share =
            (self.share * if searched == Searched::Completely { GROWTH } else { GROWTH.recip() }).min(MAX_SHARE);
        Ok(searched != Searched::NotAtAll)
    }
}

impl BlockNeighbourhood {
    fn choose(&mut self, master: &DantzigWolfe<'_>, incumbent: &[f64]) -> Vec<usize> {
        // For each block, the master's rows in which its activity in the relaxation differs from that in the incumbent.
        let shifts = |(at, class): (usize, &Class)| {
            let change = |variable: usize| {
                master.solution()[class.positions[variable] as usize] - incumbent[class.positions[variable] as usize]
            };
            let changed = (0..class.positions.len())
                .map(|variable| (variable, change(variable)))
                .filter(|&(_, change)| change != 0.0);
            changed
                .flat_map(|(variable, change)| {
                    master.rows.class_entries(at, variable).map(move |(row, entry)| (row, entry * change))
                })
                .collect()
        };
        let shifts: Vec<SparseVector> = master.classes().iter().enumerate().map(shifts).collect();
        let (units, count) =
            (master.lp.row_units().collect::<Vec<f64>>(), ((self.share * shifts.len() as f64).round() as usize).max(2));
        let (mut chosen, mut imbalance) = (Vec::new(), vec![0.0; units.len()]);
        while chosen.len() < count.min(shifts.len()) {
            // A block is promising if its shifts make up for those of the chosen ones.
            let promise = |class: usize| {
                let terms = shifts[class].iter().map(|(row, shift)| (shift / units[row], imbalance[row]));
                terms
                    .map(
                        |(shift, other): (f64, f64)| {
                            if chosen.is_empty() { shift.abs() } else { (-shift * other).max(0.0) }
                        },
                    )
                    .sum::<f64>()
            };
            let open: Vec<(usize, f64)> = (0..shifts.len())
                .filter(|class| !chosen.contains(class))
                .map(|class| (class, promise(class)))
                .collect();
            let best = open.iter().fold(f64::MIN_POSITIVE, |best, &(_, promise)| promise.max(best));
            let drawn = open
                .into_iter()
                .map(|(class, promise)| (class, (BASE_WEIGHT + promise / best) / -self.random.random::<f64>().ln()));
            let Some((class, _)) = drawn.max_by(|(_, a), (_, b)| a.total_cmp(b)) else { break };
            shifts[class].iter().for_each(|(row, shift)| imbalance[row] += shift / units[row]);
            chosen.push(class);
        }
        chosen
    }
}
