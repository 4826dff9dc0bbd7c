//! Labelling, arc fixing and enumeration against a listing of all paths.

use std::collections::BTreeSet;
use std::sync::Arc;

use blockwise_runtime::{Interval, Limits};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Labelling, MemoryCut, NgMemory, PathQuery, ReductionGoal, scrambled};
use crate::paths::{FIRST_INNER, Network, NetworkArc, Resource, SINK, SOURCE};
use crate::pricing::{Context, Effort, PricingSolver, Query};

const VERTICES: usize = 9;

struct Case {
    network: Arc<Network>,
    costs: Vec<f64>,
    bounds: Vec<Interval>,
    memory: NgMemory,
    cuts: Vec<(MemoryCut, f64)>,
}

impl Case {
    /// The seed chooses the number of resources and of cuts, and whether there are cycles.
    fn new(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let pairs = (0..VERTICES).flat_map(|tail| (SINK..VERTICES).map(move |head| (tail, head)));
        let pairs = pairs.filter(|&(tail, head)| {
            tail != SINK && tail != head && (!seed.is_multiple_of(5) || tail < head || head == SINK)
        });
        let arcs: Vec<NetworkArc> =
            pairs.map(|(tail, head)| NetworkArc { tail, head, cost: random.random_range(1..30).into() }).collect();
        let mut resource = |least: i32| {
            let mut window = |_| {
                let lower = random.random_range(0..12);
                Interval::between(lower.into(), random.random_range(lower + 3..26).into())
            };
            let mut windows: Vec<Interval> = (0..VERTICES).map(&mut window).collect();
            (windows[SOURCE], windows[SINK]) = (Interval::exactly(0.0), Interval::exactly(30.0));
            Resource { windows, consumption: arcs.iter().map(|_| random.random_range(least..8).into()).collect() }
                .with_tolerance()
        };
        let resources = [3, -2, 0, 1].into_iter().take(1 + seed as usize % 4).map(&mut resource).collect();
        let network = Arc::new(Network::new(VERTICES, arcs, resources, Interval::exactly(1.0)));
        let mut memory = NgMemory::forgetful(&network);
        for (vertex, neighbours) in memory.neighbourhoods.iter_mut().enumerate().skip(FIRST_INNER) {
            neighbours.extend(
                (FIRST_INNER as u32..VERTICES as u32)
                    .filter(|&other| other as usize != vertex && random.random_bool(0.5)),
            );
        }
        let mut cut = |_| {
            let mut members: Vec<u32> = (FIRST_INNER as u32..VERTICES as u32).collect();
            members.shuffle(&mut random);
            let arcs = (0..network.arcs.len() as u32).filter(|_| random.random_bool(0.7)).collect();
            (
                MemoryCut { members: members[..3].into(), arcs: Some(arcs).filter(|_| random.random_bool(0.8)) },
                random.random_range(0.0..1.0_f64).powi(8) * 9.0,
            )
        };
        let cuts = (0..[0, 5, 0, 12, 70, 3, 200][seed as usize % 7]).map(&mut cut).collect();
        let costs = network.arcs.iter().map(|arc| arc.cost - random.random_range(0.0..30.0)).collect();
        let bounds = network
            .arcs
            .iter()
            .map(|_| Interval::between(0.0, if random.random_bool(0.85) { f64::INFINITY } else { 0.0 }))
            .collect();
        Self { network, costs, bounds, memory, cuts }
    }

    fn cost(&self, path: &[u32]) -> f64 {
        let penalties = self.cuts.iter().map(|(cut, penalty)| penalty * cut.coefficient(&self.network, path));
        path.iter().map(|&arc| self.costs[arc as usize]).chain(penalties).sum()
    }

    /// All that the resources and the ng-memory allow.
    fn all_paths(&self) -> Vec<Vec<u32>> {
        let (mut open, mut paths) = (vec![Vec::new()], Vec::new());
        while let Some(path) = open.pop() {
            let end = self.network.heads(&path).last().unwrap_or(SOURCE);
            for &arc in self.network.leaving[end].iter().filter(|&&arc| self.bounds[arc as usize].upper > 0.0) {
                let longer = [&path[..], &[arc]].concat();
                if self.network.violated_resource(&longer).is_none()
                    && self.network.cycles(&longer).iter().all(|cycle| self.memory.allows(cycle))
                {
                    open.push(longer);
                }
            }
            paths.extend((end == SINK).then_some(path));
        }
        paths
    }

    fn paths(&self) -> PathQuery<'_> {
        PathQuery {
            memory: &self.memory,
            cuts: self.cuts.iter().map(|(cut, penalty)| (cut, *penalty)).collect(),
            pool: None,
        }
    }
}

#[test]
fn exact_labelling_finds_the_cheapest_path_and_the_heuristics_find_real_ones() {
    for seed in 0..420 {
        let (case, limits) = (Case::new(seed), Limits::default());
        let (all, paths) = (case.all_paths(), case.paths());
        let least = all.iter().map(|path| case.cost(path)).fold(f64::INFINITY, f64::min);
        let mut solver = Labelling::new(case.network.clone(), &Context::default());
        solver.midpoint = seed as f64 % 11.0 / 10.0;
        for effort in [Effort::Heuristic { slack: f64::INFINITY }, Effort::Heuristic { slack: 0.0 }, Effort::Exact] {
            let query = Query {
                paths: Some(&paths),
                effort,
                max_points: 5,
                threshold: least + 1e-6,
                ..Query::new(&case.costs, &case.bounds, &limits)
            };
            let result = solver.solve(&query).unwrap().unwrap();
            assert!(result.bound <= least, "seed {seed}");
            for point in &result.points {
                assert!(
                    case.network.violated_resource(&point.path).is_none()
                        && (case.cost(&point.path) - point.cost).abs() < 1e-9,
                    "seed {seed}"
                );
            }
            if effort == Effort::Exact && least.is_finite() {
                assert!((result.points[0].cost - least).abs() < 1e-9 && result.bound > least - 1e-4, "seed {seed}");
            }
        }
    }
}

#[test]
fn a_small_memory_gives_a_weaker_bound_and_a_warning() {
    let (limits, mut weaker) = (Limits::default(), 0);
    for seed in 0..100 {
        let (case, context) =
            (Case::new(seed), Context { label_bytes: 3000 * (seed as usize % 6), ..Context::default() });
        let (paths, mut solver) = (case.paths(), Labelling::new(case.network.clone(), &context));
        let result = solver
            .solve(&Query { paths: Some(&paths), ..Query::new(&case.costs, &case.bounds, &limits) })
            .unwrap()
            .unwrap();
        let elementary = case.all_paths().into_iter().filter(|path| case.network.cycles(path).is_empty());
        assert!(
            result.bound > f64::NEG_INFINITY
                && elementary.map(|path| case.cost(&path)).all(|cost| result.bound <= cost),
            "seed {seed}"
        );
        weaker += usize::from(solver.has_warned);
    }
    assert!(weaker > 20);
}

#[test]
fn fixing_keeps_every_arc_of_a_cheap_path_and_enumeration_every_cheap_elementary_one() {
    let (limits, mut fixed, mut listed) = (Limits::default(), 0, 0);
    for seed in 0..420 {
        let case = Case::new(seed);
        let (all, paths) = (case.all_paths(), case.paths());
        let cutoff = all.iter().map(|path| case.cost(path)).fold(0.0, f64::min) + (seed % 30) as f64 + 0.5;
        let cheap: Vec<&Vec<u32>> = all.iter().filter(|path| case.cost(path) < cutoff).collect();
        // With a signature of its own for each arc, no path stands in for another.
        let signatures: Vec<u64> = (1..=case.costs.len() as u64).map(scrambled).collect();
        let goal =
            ReductionGoal { max_work: u64::MAX, max_labels: 1_000_000, typical_length: 3.0, signatures: &signatures };
        let query = Query { paths: Some(&paths), cutoff, ..Query::new(&case.costs, &case.bounds, &limits) };
        let reduction = Labelling::new(case.network.clone(), &Context::default()).reduce_paths(&query, &goal).unwrap();
        assert!(
            cheap.iter().copied().flatten().all(|&arc| !reduction.useless_arcs.contains(&(arc as usize))),
            "seed {seed}"
        );
        let elementary: BTreeSet<&[u32]> =
            cheap.iter().filter(|path| case.network.cycles(path).is_empty()).map(|path| &path[..]).collect();
        let pool = reduction.pool.unwrap();
        assert_eq!(pool.routes().collect::<BTreeSet<_>>(), elementary, "seed {seed}");
        (fixed, listed) = (fixed + reduction.useless_arcs.len(), listed + pool.len());
    }
    assert!(fixed > 1000 && listed > 1000);
}
