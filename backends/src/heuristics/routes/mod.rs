//! A local search on the routes themselves. It needs no master, so it gives an incumbent before the root is solved.
//!
//! It knows the resources, the items and the number of vehicles. Any other row is left to the check of its best point.

mod annealing;
mod route;
mod tables;

use blockwise_runtime::{Interval, Limits, Result, Run, Team};

use super::{Heuristic, HeuristicContext};
use crate::master::dantzig_wolfe::DantzigWolfe;
use crate::mip::{BranchAndCut, Task};
use crate::parallel;
use crate::paths::Routing;
use annealing::{Annealing, Plan, Schedule};
use tables::Tables;

/// How many searches run side by side, whatever the number of threads.
const CHAINS: usize = 2;
/// The steps of the first search for each item. Each later search is longer by the factor, up to the limit.
const FIRST_STEPS_PER_ITEM: f64 = 40.0;
const LENGTHENING: f64 = 1.6;
const MAX_STEPS_PER_ITEM: f64 = 3000.0;
/// The first temperature, in typical arc costs: from nothing, and from routes that are good already.
const HOT: f64 = 3.0;
const WARM: f64 = 0.6;
/// Among fewer enumerated routes, the tree and the MIP find the best solution sooner.
const FEW_ROUTES: usize = 20_000;
/// The work that may go into the variables of the master, once the paths are fixed.
const COMPLETION_WORK: u64 = 20_000_000;

pub struct RouteSearch<'a> {
    routing: &'a Routing,
    /// `None` if the model has no items, or too many.
    tables: Option<Tables>,
    searches: u64,
}

/// For each network, the arcs of its paths.
type PathsByClass = Vec<Vec<Vec<u32>>>;

impl<'a> RouteSearch<'a> {
    pub fn new(routing: &'a Routing) -> Self {
        Self { routing, tables: Tables::of(routing), searches: 0 }
    }

    /// The search before the root. The master starts from the best point that is known after it.
    pub fn start(&mut self, master: &mut DantzigWolfe<'_>, run: &mut Run) {
        let (clock, incumbent) = (std::time::Instant::now(), run.incumbent());
        let (found, _) = self.search([None, None], run.limits(), &run.team());
        found.iter().for_each(|paths| offer(paths, master, run));
        run.recorder().record(
            "heuristic",
            "ruin and recreate",
            1,
            clock.elapsed().as_secs_f64(),
            u64::from(run.incumbent() < incumbent),
        );
        let best = self.paths_of_incumbent(master, run).or(found.into_iter().next());
        master.start_from_paths(
            best.unwrap_or_else(|| vec![Vec::new(); self.routing.networks.len()]),
            &self.routing.items,
        );
    }

    fn paths_of_incumbent(&self, master: &DantzigWolfe<'_>, run: &Run) -> Option<PathsByClass> {
        let point = run.point()?;
        let flow = |class: usize| {
            master.classes()[class].members[0].iter().map(|arc| point[arc.index()]).collect::<Vec<f64>>()
        };
        self.routing.networks.iter().enumerate().map(|(class, network)| network.split_flow(&flow(class))).collect()
    }

    /// The best routes of each chain that has found feasible ones, and the work.
    fn search(
        &mut self,
        starts: [Option<PathsByClass>; CHAINS],
        limits: &Limits,
        team: &Team,
    ) -> (Vec<PathsByClass>, u64) {
        let Some(tables) = &self.tables else { return (Vec::new(), 0) };
        let steps_per_item = (FIRST_STEPS_PER_ITEM * LENGTHENING.powi(self.searches as i32)).min(MAX_STEPS_PER_ITEM);
        let mut chains: Vec<_> = (CHAINS as u64 * self.searches..).zip(starts).collect();
        self.searches += 1;
        let run_chain = |(seed, start): &mut (u64, Option<PathsByClass>)| {
            let schedule = Schedule {
                steps: (steps_per_item * tables.items as f64) as u64,
                temperature: if start.is_some() { WARM } else { HOT },
            };
            let mut annealing =
                Annealing::new(tables, Plan::of(start.take().unwrap_or_default(), tables, self.routing), *seed);
            (annealing.run(schedule, limits).map(|best| best.paths(tables)), annealing.work)
        };
        let results = team.apart(|| parallel::visit(&mut chains, run_chain));
        // A rank that was stopped early must go on with the same routes as the rest.
        let results = team.gather(Ok(results)).map_or_else(|_| Vec::new(), |mut all| all.swap_remove(0));
        let work = results.iter().map(|(_, work)| work).sum();
        (results.into_iter().filter_map(|(paths, _)| paths).collect(), work)
    }
}

/// The variables of the master get the best values that suit the paths.
fn offer(paths: &PathsByClass, master: &DantzigWolfe<'_>, run: &mut Run) {
    let (program, mut point) = (&master.problem.space.program, vec![0.0; run.model().variables().len()]);
    for (class, paths) in master.classes().iter().zip(paths) {
        paths.iter().flatten().for_each(|&arc| point[class.members[0][arc as usize].index()] += 1.0);
    }
    if !master.problem.master_variables.is_empty() {
        let mut bounds: Vec<_> = point.iter().map(|&value| Interval::exactly(value)).collect();
        master
            .problem
            .master_variables
            .iter()
            .for_each(|variable| bounds[variable.position] = program.bounds[variable.position]);
        let task = Task { work: COMPLETION_WORK, ..Task::new(&program.costs, &bounds, run.limits()) };
        point = BranchAndCut::new(program.clone()).solve(&task).points.pop().unwrap_or(point);
    }
    _ = run.offer(&point);
}

impl<'m> Heuristic<DantzigWolfe<'m>> for RouteSearch<'_> {
    fn name(&self) -> &'static str {
        "ruin and recreate"
    }

    fn is_early(&self) -> bool {
        true
    }

    fn share(&self) -> Option<f64> {
        Some(0.08)
    }

    /// One chain starts from the master's heaviest paths. The other starts from the incumbent and from nothing in turn.
    fn run(&mut self, context: &mut HeuristicContext<'_, '_, DantzigWolfe<'m>>) -> Result<bool> {
        let (master, run) = (&*context.relaxation, &mut *context.visit.run);
        if master.pooled_routes().is_some_and(|routes| routes < FEW_ROUTES) {
            return Ok(false);
        }
        let mut heaviest = vec![Vec::new(); self.routing.networks.len()];
        let mut slots: Vec<_> = master.lp.slots.iter().filter(|slot| slot.weight > 0.0).collect();
        slots.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        slots.iter().for_each(|slot| heaviest[slot.priced.column.class].push(slot.priced.column.path.clone()));
        let incumbent = self.paths_of_incumbent(master, run).filter(|_| self.searches % 2 == 1);
        let (found, work) = self.search([Some(heaviest), incumbent], run.limits(), &run.team());
        found.iter().for_each(|paths| offer(paths, master, run));
        context.spend(work);
        Ok(self.tables.is_some())
    }
}
