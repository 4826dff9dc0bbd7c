//! Rounded capacity cuts (Laporte and Nobert, 1983). If a set `S` of required items needs `k` vehicles, then at most
//! `|S| − k` arcs run inside it. Sets are grown greedily from each item, and then improved by single moves.

use blockwise_runtime::{Interval, Result};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Separator;
use crate::master::dantzig_wolfe::DantzigWolfe;
use crate::master::dantzig_wolfe::{MasterRow, RowKind};
use crate::node::{NodeRelaxation, Subproblem, Visit};
use crate::numerics::tolerance::{FEASIBILITY, NEGLIGIBLE};
use crate::paths::{ClassArc, Items};

const MIN_VIOLATION: f64 = 0.02;
const MAX_CUTS: usize = 40;
/// Each growth prefers the item that is best connected to the set, plus one of these times its size.
const SIZE_WEIGHTS: [f64; 3] = [0.0, 1.0, -0.5];
/// A set is improved by single moves if it lacks less than this of being violated.
const NEAR_MISS: f64 = 0.3;
const MAX_MOVES: usize = 8;

pub struct RoundedCapacity<'a> {
    items: &'a Items,
    work: u64,
}

/// A set of items while it changes.
#[derive(Clone)]
struct Set<'a> {
    items: &'a Items,
    /// For each item, its neighbours with the flow between them in both directions.
    support: &'a [Vec<(usize, f64)>],
    is_member: Vec<bool>,
    /// For each item, the flow between it and the other members.
    links: Vec<f64>,
    count: f64,
    size: f64,
    inner_flow: f64,
}

fn vehicles(size: f64) -> f64 {
    (size - FEASIBILITY).ceil().max(1.0)
}

impl Set<'_> {
    fn violation(&self) -> f64 {
        self.inner_flow - self.count + vehicles(self.size)
    }

    fn sign(&self, item: usize) -> f64 {
        if self.is_member[item] { -1.0 } else { 1.0 }
    }

    fn violation_after(&self, item: usize) -> f64 {
        let sign = self.sign(item);
        self.inner_flow - self.count
            + sign * (self.links[item] - 1.0)
            + vehicles(self.size + sign * self.items.sizes[item])
    }

    fn toggle(&mut self, item: usize) {
        let sign = self.sign(item);
        self.is_member[item] = !self.is_member[item];
        (self.count, self.size) = (self.count + sign, self.size + sign * self.items.sizes[item]);
        self.inner_flow += sign * self.links[item];
        self.support[item].iter().for_each(|&(other, flow)| self.links[other] += sign * flow);
    }

    fn best_item(&self, may_leave: bool, score: impl Fn(usize) -> f64) -> Option<usize> {
        let can_move = |&item: &usize| {
            if self.is_member[item] { may_leave && self.count > 2.0 } else { self.links[item] > NEGLIGIBLE }
        };
        let scored = (0..self.links.len()).filter(can_move).map(|item| (item, score(item)));
        scored.reduce(|best, next| if next.1 > best.1 { next } else { best }).map(|(item, _)| item)
    }

    fn improved(mut self) -> Self {
        for _ in 0..MAX_MOVES {
            let best = self.best_item(true, |item| self.violation_after(item));
            let Some(item) = best.filter(|&item| self.violation_after(item) > self.violation() + NEGLIGIBLE) else {
                break;
            };
            self.toggle(item);
        }
        self
    }
}

impl<'a> RoundedCapacity<'a> {
    pub fn new(items: &'a Items) -> Self {
        Self { items, work: 0 }
    }

    fn support(&self, master: &DantzigWolfe<'_>) -> Vec<Vec<(usize, f64)>> {
        let (mut flows, mut support) =
            (FxHashMap::<(usize, usize), f64>::default(), vec![Vec::new(); self.items.len()]);
        for (class, paths) in master.path_domains().enumerate() {
            let required = |vertex: usize| self.items.item(class, vertex).filter(|&item| self.items.is_required[item]);
            for (arc, &position) in paths.network.arcs.iter().zip(&master.classes()[class].positions) {
                let flow = master.solution()[position as usize];
                if let Some((from, to)) =
                    required(arc.tail).zip(required(arc.head)).filter(|(from, to)| flow > NEGLIGIBLE && from != to)
                {
                    [(from, to), (to, from)].into_iter().for_each(|pair| *flows.entry(pair).or_default() += flow);
                }
            }
        }
        flows.into_iter().for_each(|((from, to), flow)| support[from].push((to, flow)));
        support
    }

    /// With their violations, the largest first. Each growth gives its best set for each number of vehicles.
    fn violated_sets(&mut self, support: &[Vec<(usize, f64)>]) -> Vec<(f64, Vec<usize>)> {
        let (items, count) = (self.items, support.len());
        let empty = Set {
            items,
            support,
            is_member: vec![false; count],
            links: vec![0.0; count],
            count: 0.0,
            size: 0.0,
            inner_flow: 0.0,
        };
        let mut seeds: Vec<usize> = (0..count).filter(|&item| !support[item].is_empty()).collect();
        let grow = |&mut seed: &mut usize| {
            let mut found = Vec::new();
            for weight in SIZE_WEIGHTS {
                let (mut set, mut next, mut best) = (empty.clone(), Some(seed), None::<Set<'_>>);
                while let Some(item) = next {
                    set.toggle(item);
                    found.extend(best.take_if(|best| vehicles(best.size) < vehicles(set.size)));
                    if set.violation() > best.as_ref().map_or(-NEAR_MISS, |best| best.violation() + NEGLIGIBLE) {
                        best = Some(set.clone());
                    }
                    next = set.best_item(false, |item| set.links[item] + weight * items.sizes[item]);
                }
                found.extend(best);
            }
            let members = |set: Set<'_>| (set.violation(), (0..count).filter(|&item| set.is_member[item]).collect());
            found
                .into_iter()
                .map(Set::improved)
                .filter(|set| set.violation() > MIN_VIOLATION)
                .map(members)
                .collect::<Vec<(f64, Vec<usize>)>>()
        };
        let (mut sets, mut seen) = (crate::parallel::visit(&mut seeds, grow).concat(), FxHashSet::default());
        self.work += 2 * (SIZE_WEIGHTS.len() * seeds.len().pow(2) * count) as u64;
        sets.retain(|(_, members)| seen.insert(members.clone()));
        sets.sort_by(|(a, first), (b, second)| b.total_cmp(a).then(first.len().cmp(&second.len())));
        sets
    }
}

impl Separator<DantzigWolfe<'_>> for RoundedCapacity<'_> {
    fn name(&self) -> &'static str {
        "rounded capacity"
    }

    fn work(&self) -> u64 {
        self.work
    }

    fn separate(&mut self, master: &mut DantzigWolfe<'_>, node: &Subproblem, _: &mut Visit<'_>) -> Result<usize> {
        if master.path_domains().all(|paths| paths.network.is_acyclic)
            && self.items.sizes.iter().all(|&size| size == 0.0)
        {
            return Ok(0);
        }
        let sets = self.violated_sets(&self.support(master));
        let cut = |(_, members): &(f64, Vec<usize>)| {
            let inner = members
                .iter()
                .flat_map(|&from| members.iter().map(move |&to| (from, to)))
                .flat_map(|(from, to)| self.items.arcs_between(from, to));
            // Without the arcs that this node has fixed, the cut is sparser, and still valid in the others.
            let positions = inner.map(|&ClassArc { class, arc }| master.classes()[class].positions[arc] as usize);
            let terms = positions
                .filter(|&position| node.bounds()[position].upper > 0.0)
                .map(|position| (position, 1.0))
                .collect();
            let most = members.len() as f64 - vehicles(members.iter().map(|&item| self.items.sizes[item]).sum());
            MasterRow::linear(RowKind::Cut, &terms, Interval::at_most(most), &master.problem)
        };
        let cuts = sets.iter().take(MAX_CUTS).map(cut).collect();
        master.add_cut_rows(cuts)
    }
}
