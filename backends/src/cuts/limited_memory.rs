//! Subset-row cuts on paths, with limited memory (Pecin, Pessoa, Poggi and Uchoa, 2017). Of an odd number of items, the
//! paths together can visit at most half that many pairs.
//!
//! A cut remembers only the arcs between the visits of the paths that violate it. That keeps labels comparable. If other
//! paths violate it later, it comes back with a larger memory.

use std::collections::BTreeSet;

use blockwise_runtime::{Interval, Result};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Separator;
use crate::master::dantzig_wolfe::{Coefficients, DantzigWolfe, MasterRow, PathCutPart, RowKind};
use crate::node::{Subproblem, Visit};
use crate::numerics::tolerance::INTEGRALITY;
use crate::parallel;
use crate::paths::{Items, SOURCE};
use crate::pricing::labelling::{MAX_CUTS, MemoryCut};

const MIN_VIOLATION: f64 = 0.03;
/// The most cuts of a round, and how many of those may share an item.
const MAX_NEW_CUTS: usize = 90;
const MAX_CUTS_PER_ITEM: u32 = 6;
/// They wait for a round in which the cuts that cost labelling nothing are fewer than this.
const MAX_OTHER_CUTS: usize = 15;
/// No more are added once an exact pricing round takes this much work.
const MAX_PRICING_WORK: u64 = 400_000_000;
/// A set of three is looked at if its pairs share paths of this weight in all. From 1 on it can be violated.
const MIN_PAIR_WEIGHT: f64 = 0.8;
/// Sets of five are built from this many of the best sets of three.
const EXTENDED_TRIPLES: usize = 300;

type Members = SmallVec<[usize; 5]>;

pub struct LimitedMemoryCuts<'a> {
    items: &'a Items,
    /// For each set that has been cut, the arcs that it remembers, as pairs of places.
    memories: FxHashMap<Members, BTreeSet<(usize, usize)>>,
    work: u64,
}

/// The master's paths with fractional weights.
struct Support {
    weights: Vec<f64>,
    /// The places of each, from its source to its sink.
    places: Vec<Vec<usize>>,
    /// For each item, the paths that visit it, once for each visit.
    visitors: Vec<Vec<usize>>,
    /// For each item, the others that share a path with it, and the weight of those paths.
    shared: Vec<FxHashMap<usize, f64>>,
}

impl Support {
    fn of(master: &DantzigWolfe<'_>, items: &Items) -> Self {
        let mut support = Self {
            weights: Vec::new(),
            places: Vec::new(),
            visitors: vec![Vec::new(); items.len()],
            shared: vec![FxHashMap::default(); items.len()],
        };
        for slot in master.lp.slots.iter().filter(|slot| (INTEGRALITY..1.0 - INTEGRALITY).contains(&slot.weight)) {
            let column = &slot.priced.column;
            let Some(paths) = &master.domains[column.class].paths else { continue };
            let vertices = [SOURCE].into_iter().chain(paths.network.heads(&column.path));
            let places: Vec<usize> = vertices.map(|vertex| items.places[column.class][vertex]).collect();
            let visited = || places.iter().copied().filter(|&place| place < items.len());
            for item in visited() {
                support.visitors[item].push(support.weights.len());
                visited()
                    .filter(|&other| other != item)
                    .for_each(|other| *support.shared[item].entry(other).or_default() += slot.weight);
            }
            support.weights.push(slot.weight);
            support.places.push(places);
        }
        support
    }

    /// With full memory. `is_odd` has an entry for each path, and is left false.
    fn violation(&self, members: &[usize], is_odd: &mut [bool]) -> f64 {
        let (visits, mut pairs) = (|| members.iter().flat_map(|&item| &self.visitors[item]), 0.0);
        for &path in visits() {
            pairs += if is_odd[path] { self.weights[path] } else { 0.0 };
            is_odd[path] = !is_odd[path];
        }
        visits().for_each(|&path| is_odd[path] = false);
        pairs - (members.len() / 2) as f64
    }

    /// The sets of three in which an item is the largest, and each pair shares a path.
    fn triples_of(&self, third: usize) -> Vec<(f64, Members)> {
        let (mut is_odd, mut found) = (vec![false; self.weights.len()], Vec::new());
        let mut earlier: Vec<(usize, f64)> = self.shared[third]
            .iter()
            .map(|(&item, &weight)| (item, weight))
            .filter(|&(item, _)| item < third)
            .collect();
        earlier.sort_by_key(|&(item, _)| item);
        for (count, &(second, weight)) in earlier.iter().enumerate() {
            for &(first, other_weight) in &earlier[..count] {
                if self.shared[second]
                    .get(&first)
                    .is_some_and(|common| common + weight + other_weight > MIN_PAIR_WEIGHT)
                {
                    let members = Members::from_slice(&[first, second, third]);
                    found.push((self.violation(&members, &mut is_odd), members));
                }
            }
        }
        found
    }

    /// The best set of five that has these three. The paths that visit an odd number of those favour the next item.
    fn extended(&self, triple: &Members, items: usize) -> Option<(f64, Members)> {
        const TRIED: usize = 6;
        let gains = |members: &Members| {
            let (mut is_odd, mut gains) = (vec![false; self.weights.len()], vec![0.0; items]);
            members.iter().flat_map(|&item| &self.visitors[item]).for_each(|&path| is_odd[path] = !is_odd[path]);
            for path in (0..is_odd.len()).filter(|&path| is_odd[path]) {
                self.places[path]
                    .iter()
                    .filter(|&&place| place < items)
                    .for_each(|&item| gains[item] += self.weights[path]);
            }
            let mut others: Vec<usize> =
                (0..items).filter(|item| gains[*item] > 0.0 && !members.contains(item)).collect();
            others.sort_by(|&a, &b| gains[b].total_cmp(&gains[a]));
            others
        };
        let mut is_odd = vec![false; self.weights.len()];
        let with = |members: &Members, item: usize| members.iter().copied().chain([item]).collect::<Members>();
        let fives = gains(triple).into_iter().take(TRIED).filter_map(|fourth| {
            let four = with(triple, fourth);
            let mut five = with(&four, *gains(&four).first()?);
            five.sort_unstable();
            Some((self.violation(&five, &mut is_odd), five))
        });
        fives.max_by(|(a, _), (b, _)| a.total_cmp(b))
    }

    /// The arcs that let each path keep its full coefficient, in both directions.
    fn memory(&self, members: &[usize]) -> impl Iterator<Item = (usize, usize)> {
        let paths: BTreeSet<usize> = members.iter().flat_map(|&item| self.visitors[item].iter().copied()).collect();
        paths.into_iter().flat_map(move |path| {
            let places = &self.places[path];
            let mut visits: Vec<usize> = (0..places.len()).filter(|&at| members.contains(&places[at])).collect();
            if visits.len() % 2 == 1 {
                // One visit has no partner. It is the one that leaves the shortest stretches to remember.
                let length = |lone: &usize| {
                    [&visits[..*lone], &visits[lone + 1..]]
                        .iter()
                        .flat_map(|side| side.chunks(2))
                        .map(|pair| pair[1] - pair[0])
                        .sum::<usize>()
                };
                let lone = (0..visits.len()).step_by(2).min_by_key(length).unwrap_or(0);
                visits.remove(lone);
            }
            let stretches: Vec<_> = visits.chunks(2).flat_map(|pair| pair[0]..pair[1]).collect();
            stretches.into_iter().flat_map(move |at| [(places[at], places[at + 1]), (places[at + 1], places[at])])
        })
    }
}

impl<'a> LimitedMemoryCuts<'a> {
    pub fn new(items: &'a Items) -> Self {
        Self { items, memories: FxHashMap::default(), work: 0 }
    }

    /// With their violations, the most useful first.
    fn violated_sets(&mut self, support: &Support) -> Vec<(f64, Members)> {
        let by_violation = |(a, first): &(f64, Members), (b, second): &(f64, Members)| {
            (b / second.len() as f64).total_cmp(&(a / first.len() as f64)).then(first.cmp(second))
        };
        let mut sets =
            parallel::visit(&mut (0..self.items.len()).collect::<Vec<_>>(), |&mut item| support.triples_of(item))
                .concat();
        self.work += 200 * sets.len() as u64;
        sets.sort_by(by_violation);
        let stride = (sets.len() / EXTENDED_TRIPLES).clamp(1, 10);
        let mut seeds: Vec<&Members> =
            sets.iter().step_by(stride).take(EXTENDED_TRIPLES).map(|(_, members)| members).collect();
        let fives = parallel::visit(&mut seeds, |triple| support.extended(triple, self.items.len()));
        sets.retain(|&(violation, _)| violation > MIN_VIOLATION);
        sets.extend(fives.into_iter().flatten().filter(|&(violation, _)| violation > MIN_VIOLATION));
        sets.sort_by(by_violation);
        sets.dedup_by(|(_, a), (_, b)| a == b);
        sets
    }

    fn cut(&mut self, members: Members, support: &Support, master: &DantzigWolfe<'_>) -> MasterRow {
        let (items, is_full) = (self.items, master.pooled_routes().is_some());
        let mut cuts: Vec<MemoryCut> =
            vec![MemoryCut { arcs: (!is_full).then(Vec::new), ..MemoryCut::default() }; master.classes().len()];
        members
            .iter()
            .flat_map(|&item| &items.vertices[item])
            .for_each(|&(class, vertex)| cuts[class].members.push(vertex as u32));
        if !is_full {
            let memory = self.memories.entry(members.clone()).or_default();
            memory.extend(support.memory(&members));
            memory.extend(members.iter().flat_map(|&from| members.iter().map(move |&to| (from, to))));
            for arc in memory.iter().flat_map(|&(from, to)| items.arcs_between(from, to)) {
                cuts[arc.class].arcs.iter_mut().for_each(|arcs| arcs.push(arc.arc as u32));
            }
            cuts.iter_mut().flat_map(|cut| &mut cut.arcs).for_each(|arcs| arcs.sort_unstable());
        }
        let parts =
            cuts.into_iter().zip(master.path_domains()).enumerate().filter(|(_, (cut, _))| !cut.members.is_empty());
        let parts =
            parts.map(|(class, (cut, paths))| PathCutPart { class, network: paths.network.clone(), cut }).collect();
        MasterRow::new(RowKind::Cut, Interval::at_most((members.len() / 2) as f64), Coefficients::PathCut(parts))
    }
}

impl Separator<DantzigWolfe<'_>> for LimitedMemoryCuts<'_> {
    fn name(&self) -> &'static str {
        "subset row, limited memory"
    }

    fn work(&self) -> u64 {
        self.work
    }

    fn separate(&mut self, master: &mut DantzigWolfe<'_>, _: &Subproblem, _: &mut Visit<'_>) -> Result<usize> {
        let present = master.rows.iter().filter(|row| matches!(row.coefficients, Coefficients::PathCut(_))).count();
        let is_early = master.rows.len() >= master.lp.duals.len() + MAX_OTHER_CUTS;
        let is_slow = master.pooled_routes().is_none() && master.exact_round_work > MAX_PRICING_WORK;
        if is_early || is_slow || !master.takes_subset_rows {
            return Ok(0);
        }
        let (support, mut uses, mut cuts) = (Support::of(master, self.items), vec![0; self.items.len()], Vec::new());
        for (_, members) in self.violated_sets(&support) {
            if cuts.len() < MAX_NEW_CUTS.min(MAX_CUTS.saturating_sub(present))
                && members.iter().all(|&item| uses[item] < MAX_CUTS_PER_ITEM)
            {
                members.iter().for_each(|&item| uses[item] += 1);
                cuts.push(self.cut(members, &support, master));
            }
        }
        master.add_cut_rows(cuts)
    }
}
