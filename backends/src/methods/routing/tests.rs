//! The search on paths against brute force, with each choice of cuts, and with and without fixing and heuristics.

use std::collections::BTreeMap;

use blockwise_runtime::{Backend, Model, Options, Result, Run, Status, model};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::heuristics::RouteSearch;
use crate::master::dantzig_wolfe::{DantzigWolfe, Linking};
use crate::tree::{Plugins, branch_cut_and_price};
use crate::{branching, cuts, heuristics, paths};

const STOPS: usize = 13;

struct Instance {
    cost: Vec<Vec<u32>>,
    demand: Vec<u32>,
    window: Vec<(u32, u32)>,
    capacity: u32,
    vehicles: (usize, usize),
}

impl Instance {
    fn new(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let places: Vec<[f64; 2]> = (0..STOPS).map(|_| [(); 2].map(|()| random.random_range(0.0..100.0))).collect();
        // Some instances have costs that differ by direction, and break the triangle inequality.
        let noise = [0, 0, 25][seed as usize % 3];
        let mut between =
            |a: &[f64; 2], b: &[f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]) as u32 + 1 + random.random_range(0..=noise);
        let cost = places.iter().map(|a| places.iter().map(|b| between(a, b)).collect()).collect();
        let demand: Vec<u32> = (0..STOPS).map(|stop| if stop == 0 { 0 } else { random.random_range(3..20) }).collect();
        let width = [2000, 250][seed as usize % 2];
        let window = (0..STOPS)
            .map(|stop| {
                if stop == 0 {
                    (0, 3000)
                } else {
                    Some(random.random_range(0..150)).map(|ready| (ready, ready + width)).unwrap()
                }
            })
            .collect();
        let capacity = demand.iter().sum::<u32>() * 10 / 36;
        Self {
            cost,
            demand,
            window,
            capacity,
            vehicles: [(0, STOPS), (4, 4), (5, 6), (0, 4), (0, STOPS)][seed as usize % 5],
        }
    }

    fn model(&self) -> Model {
        let Self { cost, demand, window, capacity, vehicles: (fewest, most) } = self;
        let built = model! {
            path drive[i in 0..STOPS, j in 0..STOPS if i != j] from 0 to 0 copies fewest..=most {
                resource load: demand[j] in 0..=capacity;
                resource time: cost[i][j] in window[j].0..=window[j].1;
            }
            constraint serve[j in 1..STOPS]: sum(drive[i, j] for i in 0..STOPS if i != j) == 1;
            minimize sum(cost[i][j] * drive[i, j] for i in 0..STOPS, j in 0..STOPS if i != j);
        };
        built.unwrap().model
    }

    /// The cheapest route for each set of customers, and then the cheapest partition for each number of routes.
    fn optimum(&self) -> Option<f64> {
        const NONE: u32 = u32::MAX / 2;
        let (sets, mut open) = (1 << (STOPS - 1), vec![(0, 0_usize, 0, 0, 0)]);
        let mut route = vec![NONE; sets];
        while let Some((last, set, load, time, cost)) = open.pop() {
            route[set] = route[set].min(cost + self.cost[last][0]);
            for next in (1..STOPS).filter(|next| set >> (next - 1) & 1 == 0) {
                let (load, time) = (load + self.demand[next], (time + self.cost[last][next]).max(self.window[next].0));
                if load <= self.capacity && time <= self.window[next].1 {
                    open.push((next, set | 1 << (next - 1), load, time, cost + self.cost[last][next]));
                }
            }
        }
        let routes: Vec<usize> = (1..sets).filter(|&set| route[set] < NONE).collect();
        let (mut cheapest, mut best) = (vec![NONE; sets], NONE);
        cheapest[0] = 0;
        for count in 1..=self.vehicles.1.min(7) {
            let mut next = vec![NONE; sets];
            for served in (0..sets).filter(|&set| cheapest[set] < NONE) {
                for &set in routes.iter().filter(|&&set| set & served == 0 && set >> served.trailing_ones() & 1 == 1) {
                    next[served | set] = next[served | set].min(cheapest[served] + route[set]);
                }
            }
            cheapest = next;
            best = if count >= self.vehicles.0 { best.min(cheapest[sets - 1]) } else { best };
        }
        (best < NONE).then_some(best.into())
    }
}

#[derive(Clone, Copy, Debug)]
struct Parts {
    capacity_cuts: bool,
    subset_rows: bool,
    /// Without them there is no incumbent at the root, so arcs are fixed and routes enumerated only further down.
    heuristics: bool,
    fixing: bool,
}

impl Backend for Parts {
    fn name(&self) -> &str {
        "parts"
    }

    fn accepts(&self, _: &Model) -> Result<()> {
        Ok(())
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        let routing = paths::recognize(run.model()).unwrap();
        run.reformulated(routing.reformulation(), |run| {
            let mut master = DantzigWolfe::new(self, &routing.blocks, Linking::Paths(&routing.networks), run)?;
            master.fixes_arcs = self.fixing;
            let (mut separators, mut is_wanted) =
                (cuts::for_paths(&routing.items, true), [true, self.capacity_cuts, self.subset_rows].into_iter());
            separators.retain(|_| is_wanted.next().unwrap());
            let heuristics =
                if self.heuristics { heuristics::for_paths(RouteSearch::new(&routing), true) } else { Vec::new() };
            branch_cut_and_price(
                &mut master,
                Plugins { separators, heuristics, branching_rules: branching::for_paths(&routing.items) },
                run,
            )
        })
    }
}

#[test]
fn each_cut_and_each_fixing_rule_keeps_the_optimum() {
    let mut found = BTreeMap::<&str, u64>::new();
    for seed in 0..45 {
        let instance = Instance::new(seed);
        let (model, optimum) = (instance.model(), instance.optimum());
        for choice in 0..16 {
            let [capacity_cuts, subset_rows, heuristics, fixing] = [1, 2, 4, 8].map(|bit| choice & bit != 0);
            let parts = Parts { capacity_cuts, subset_rows, heuristics, fixing };
            let solution = model.solve_with(parts, &Options::default().gap(0.0).threads(1)).unwrap();
            let status = if optimum.is_some() { Status::Optimal } else { Status::Infeasible };
            assert_eq!((solution.status(), solution.objective()), (status, optimum), "seed {seed}, {parts:?}");
            solution.statistics().iter().for_each(|part| *found.entry(part.name).or_default() += part.found);
        }
    }
    let parts = [
        "rounded capacity",
        "subset row, limited memory",
        "ng-memory",
        "arc fixing",
        "route enumeration",
        "edges and vehicles",
        "enumeration",
    ];
    assert!(parts.iter().all(|part| found.get(part) > Some(&0)), "{found:?}");
}
