//! Lowers a network's multipliers until no arc without a capacity has a negative reduced cost (Bellman and Ford).

use std::collections::VecDeque;

use blockwise_runtime::Limits;

use crate::numerics::tolerance::ROUNDING_MARGIN;

/// Each arc is its ends and its cost, and asks for `tail ≤ head + cost`. False if they hold a cycle of negative cost.
pub fn lower_to_feasible(mut arcs: Vec<([u32; 2], f64)>, multipliers: &mut [f64], limits: &Limits) -> bool {
    arcs.sort_unstable_by_key(|&([_, head], _)| head);
    let nodes = multipliers.len();
    let starts: Vec<usize> =
        (0..=nodes).map(|node| arcs.partition_point(|&([_, head], _)| (head as usize) < node)).collect();
    let (mut queue, mut is_queued): (VecDeque<usize>, _) = ((0..nodes).collect(), vec![true; nodes]);
    let (mut lowered_by, mut changes) = (vec![None; nodes], 0);
    while let Some(head) = queue.pop_front() {
        is_queued[head] = false;
        for &([tail, _], cost) in &arcs[starts[head]..starts[head + 1]] {
            let (tail, most) = (tail as usize, multipliers[head] + cost);
            if multipliers[tail] - most > ROUNDING_MARGIN * (cost.abs() + multipliers[head].abs() + most.abs()) {
                (multipliers[tail], lowered_by[tail], changes) = (most, Some(head), changes + 1);
                queue.extend((!std::mem::replace(&mut is_queued[tail], true)).then_some(tail));
            }
        }
        if changes > nodes {
            changes = 0;
            if has_cycle(&lowered_by) {
                return false;
            }
            if limits.reached().is_some() {
                break;
            }
        }
    }
    true
}

fn has_cycle(next: &[Option<usize>]) -> bool {
    let mut walked_from = vec![None; next.len()];
    (0..next.len()).any(|start| {
        let mut path = std::iter::successors(Some(start), |&node| next[node]);
        let known = path.find(|&node| walked_from[node].is_some() || walked_from[node].replace(start).is_some());
        known.is_some_and(|node| walked_from[node] == Some(start))
    })
}
