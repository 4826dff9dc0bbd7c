//! Which rank holds which block.

use blockwise_runtime::Team;

/// A rank gives blocks away if it has worked this many times as long as the mean.
const OVERLOAD: f64 = 1.08;

pub struct LoadBalancer {
    owners: Vec<usize>,
    rank: usize,
    /// How long this rank has worked on each block since the last revision.
    seconds: Vec<f64>,
}

impl LoadBalancer {
    /// Assigns the blocks to the ranks in turn.
    pub fn new(team: &Team, blocks: usize) -> Self {
        let owners = (0..blocks).map(|block| block % team.size()).collect();
        Self { owners, rank: team.rank(), seconds: vec![0.0; blocks] }
    }

    pub fn owns(&self, block: usize) -> bool {
        self.owners[block] == self.rank
    }

    /// Counts work on one of this rank's blocks.
    pub fn charge(&mut self, block: usize, seconds: f64) {
        self.seconds[block] += seconds;
    }

    /// Moves blocks away from the ranks that have worked longest, and says whether any has moved.
    pub fn revise(&mut self, team: &Team) -> bool {
        let seconds = team.sum(std::mem::replace(&mut self.seconds, vec![0.0; self.owners.len()]));
        level(&mut self.owners, &seconds, team.size())
    }
}

/// Moves the longest blocks that fit from overloaded ranks to the idlest one.
fn level(owners: &mut [usize], seconds: &[f64], ranks: usize) -> bool {
    let (mut loads, mut order, mut has_moved) = (vec![0.0; ranks], (0..owners.len()).collect::<Vec<usize>>(), false);
    owners.iter().zip(seconds).for_each(|(&owner, seconds)| loads[owner] += seconds);
    let most = OVERLOAD * loads.iter().sum::<f64>() / ranks as f64;
    order.sort_by(|&a, &b| seconds[b].total_cmp(&seconds[a]));
    for block in order {
        let idlest = || (0..ranks).min_by(|&a, &b| loads[a].total_cmp(&loads[b]));
        let Some(idlest) = (loads[owners[block]] > most).then(idlest).flatten() else { continue };
        if seconds[block] > 0.0 && loads[idlest] + seconds[block] < loads[owners[block]] {
            loads[owners[block]] -= seconds[block];
            loads[idlest] += seconds[block];
            (owners[block], has_moved) = (idlest, true);
        }
    }
    has_moved
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_long_block_gets_a_rank_to_itself() {
        let mut owners = [0, 1, 0, 1, 0, 1];
        assert!(super::level(&mut owners, &[5.0, 1.0, 1.0, 1.0, 1.0, 1.0], 2));
        assert_eq!(owners, [0, 1, 1, 1, 1, 1]);
        assert!(!super::level(&mut owners, &[5.0, 1.0, 1.0, 1.0, 1.0, 1.0], 2));
    }
}
