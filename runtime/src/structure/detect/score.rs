//! Rates a proposal as the product of five factors from 0 to 1, and says which of them decide.

use super::classes::RowType;
use super::incidence::Incidence;
use super::{NONE, Proposal};

/// A block with at most this many rows times variables has a fast oracle.
const SMALL_BLOCK: usize = 30_000;

/// So does a set-packing block with at most this many variables.
const SMALL_PACKING: usize = 128;

/// Networks add nothing to the LP bound, but they take most rows out of the master, and their columns are paths.
const NETWORK_STRENGTH: f64 = 0.5;

pub(super) struct Rating {
    pub score: f64,
    pub reason: String,
}

/// Sums over the blocks, in variables unless they say otherwise.
#[derive(Default)]
struct Tally {
    held: f64,
    largest_nonzeros: f64,
    nonzeros: f64,
    in_knapsacks: f64,
    in_small_blocks: f64,
    /// In blocks whose convex hull is tighter than their relaxation.
    in_strong_blocks: f64,
}

impl Rating {
    /// `None` with fewer than two blocks.
    pub fn of(incidence: &Incidence, proposal: &Proposal) -> Option<Self> {
        let blocks = Some(proposal.rows()).filter(|blocks| blocks.len() > 1)?;
        let (mut tally, mut holders) = (Tally::default(), vec![(NONE, 0_u32); incidence.columns.len()]);
        for (block, rows) in blocks.iter().enumerate() {
            let (mut variables, mut nonzeros, mut has_integer) = (0, 0, false);
            for &variable in rows.iter().flat_map(|&row| incidence.rows.get(row as usize)) {
                let (last, count) = &mut holders[variable as usize];
                let is_new = std::mem::replace(last, block as u32) != block as u32;
                (*count, variables, nonzeros) =
                    (*count + u32::from(is_new), variables + usize::from(is_new), nonzeros + 1);
                has_integer |= incidence.is_integer[variable as usize];
            }
            let kind = incidence.types[rows[0] as usize];
            let is_integral = !has_integer || rows.len() == 1 && (kind <= RowType::Balance || variables <= 2);
            let share = |is: bool| if is { variables as f64 } else { 0.0 };
            tally.held += variables as f64;
            tally.nonzeros += f64::from(nonzeros);
            tally.largest_nonzeros = tally.largest_nonzeros.max(f64::from(nonzeros));
            tally.in_knapsacks += share(rows.len() == 1 && kind == RowType::Knapsack);
            let is_packing = has_integer && rows.iter().all(|&row| incidence.types[row as usize] == RowType::Packing);
            tally.in_small_blocks +=
                share(rows.len() * variables <= SMALL_BLOCK || is_packing && variables <= SMALL_PACKING);
            // In a network, each variable leaves one node and enters one.
            let is_node = |&row: &u32| incidence.types[row as usize] <= RowType::Balance;
            let balances = rows.iter().filter(|&&row| incidence.types[row as usize] == RowType::Balance).count();
            let is_network =
                rows.iter().all(is_node) && 2 * balances > rows.len() && nonzeros as usize <= 2 * variables;
            tally.in_strong_blocks += share(!is_integral) * if is_network { NETWORK_STRENGTH } else { 1.0 };
        }
        let count = |keep: fn(u32) -> bool| holders.iter().filter(|&&(_, blocks, ..)| keep(blocks)).count() as f64;
        let (covered, linking) = (count(|holders| holders > 0), count(|holders| holders > 1));
        let coupling = proposal.blocks.iter().zip(&incidence.types).filter(|&(&block, _)| block == NONE);
        let coupling: f64 = coupling.map(|(_, kind)| if kind.is_counting() { 1.0 } else { 3.0 }).sum();
        // Beside coupling rows, only a master with a row for each copy of a linking variable takes the blocks.
        let copies = if coupling > 0.0 { tally.held - covered } else { 0.0 };
        let border = 3.0 * (coupling + linking + copies) / covered + (tally.held - covered) / tally.held;
        let strength =
            if incidence.is_integer.contains(&true) { 0.1 + 0.9 * tally.in_strong_blocks / tally.held } else { 0.7 };
        let speed = 0.5 + (0.3 * tally.in_small_blocks + 0.2 * tally.in_knapsacks) / tally.held;
        let factors = [
            (1.0 / (1.0 + border), "the border is small", "the border is large"),
            (
                (1.0 - tally.largest_nonzeros / tally.nonzeros).sqrt(),
                "the blocks are even",
                "one block holds most of the model",
            ),
            (covered / incidence.columns.len() as f64, "", "many variables are in no block"),
            (strength, "the blocks strengthen the bound", "the blocks add little to the LP bound"),
            (
                speed,
                if tally.in_knapsacks == tally.held { "each is a knapsack" } else { "they have a fast oracle" },
                "the blocks are slow to solve",
            ),
        ];
        let score: f64 = factors.iter().map(|&(factor, ..)| factor).product();
        let &(weakest, _, flaw) = factors.iter().min_by(|(a, ..), (b, ..)| a.total_cmp(b))?;
        let merits: Vec<&str> = factors
            .iter()
            .filter(|&&(factor, merit, _)| factor >= 0.75 && !merit.is_empty())
            .map(|&(_, merit, _)| merit)
            .collect();
        let reason = match merits.join(", ") {
            merits if score < super::USEFUL || merits.is_empty() => flaw.to_owned(),
            merits if weakest < 0.6 => format!("{merits}, though {flaw}"),
            merits => merits,
        };
        Some(Self { score, reason })
    }
}
