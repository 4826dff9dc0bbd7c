//! What the rounds of column generation report to the search, and how many of them dives may take.

use crate::engine::search::Visit;

/// Dives may take this share of all pricing rounds.
const DIVING_SHARE: f64 = 0.15;

#[derive(Default)]
pub struct Ledger {
    pub rounds: usize,
    /// Whether the relaxation's own value is wanted, where rounding would allow an earlier end.
    pub is_thorough: bool,
    /// In a dive, bounds hold only under its fixings, and are not reported.
    pub is_diving: bool,
    diving_rounds: usize,
}

impl Ledger {
    pub fn count_round(&mut self) {
        self.rounds += 1;
        self.diving_rounds += usize::from(self.is_diving);
    }

    /// Begins a dive if their share of the rounds allows one. The caller clears `is_diving` at its end.
    pub fn begin_dive(&mut self) -> bool {
        self.is_diving = self.diving_rounds as f64 <= DIVING_SHARE * self.rounds as f64;
        self.diving_rounds += usize::from(self.is_diving);
        self.is_diving
    }

    /// Reports a bound, unless it is that of a dive, and says whether it reaches the cutoff.
    pub fn closes(&self, bound: f64, visit: &mut Visit<'_>) -> bool {
        match (self.is_diving, self.is_thorough) {
            (true, _) => {}
            (false, true) => visit.prove_unrounded(bound),
            (false, false) => visit.prove(bound),
        }
        visit.rounded(bound) >= visit.run.cutoff()
    }

    /// Names a block without a point as the cause of infeasibility, unless a branch or a dive may be to blame.
    pub fn blame(&self, block: &str, visit: &mut Visit<'_>) {
        if visit.depth == 0 && !self.is_diving {
            visit.run.explain(format!("the block `{block}` has no feasible point"));
        }
    }
}
