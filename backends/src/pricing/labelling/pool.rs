//! The enumerated routes of a node, which are priced by looking at each (Contardo and Martinelli, 2014).

use serde::{Deserialize, Serialize};

use super::graph::{Cuts, Problem};
use super::join::{Cheapest, PricedPath};
use super::label::CutSet;
use super::memory::MAX_CUTS;
use super::reduction::Reduction;

const WORK_PER_ARC: u64 = 2;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct RoutePool {
    /// Those of all routes, one after another.
    arcs: Vec<u32>,
    ends: Vec<u32>,
}

/// The reduced costs of routes in one call.
struct Inspection<'a> {
    problem: &'a Problem<'a>,
    /// Infinite for an arc that the query forbids.
    costs: Vec<f64>,
    cuts: Cuts<{ MAX_CUTS / 64 }>,
}

impl<'a> Inspection<'a> {
    fn of(problem: &'a Problem<'a>) -> Self {
        let costs = problem.query.costs.iter().zip(problem.query.bounds);
        Self {
            problem,
            costs: costs.map(|(&cost, bounds)| if bounds.upper > 0.0 { cost } else { f64::INFINITY }).collect(),
            cuts: Cuts::of(problem),
        }
    }

    #[inline]
    fn cost_below(&self, route: &[u32], limit: f64, work: &mut u64) -> Option<f64> {
        let (mut cost, mut state) = (route.iter().map(|&arc| self.costs[arc as usize]).sum::<f64>(), CutSet::EMPTY);
        for (&arc, head) in route.iter().zip(self.problem.network.heads(route)) {
            if cost >= limit {
                return None;
            }
            *work += 6 * WORK_PER_ARC;
            state = state.and(&self.cuts.remembered[arc as usize]);
            cost += state.visit(&self.cuts.members[head], &self.cuts.penalties);
        }
        (cost < limit).then_some(cost)
    }
}

impl RoutePool {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn push(&mut self, route: &[u32]) {
        self.arcs.extend_from_slice(route);
        self.ends.push(self.arcs.len() as u32);
    }

    pub fn routes(&self) -> impl Iterator<Item = &[u32]> {
        self.ends.iter().scan(0, |start, &end| Some(&self.arcs[std::mem::replace(start, end) as usize..end as usize]))
    }

    /// The least cost, and the best routes.
    pub(super) fn cheapest(&self, problem: &Problem<'_>, work: &mut u64) -> (f64, Vec<PricedPath>) {
        let (inspection, mut cheapest) = (Inspection::of(problem), Cheapest::new(problem.query));
        *work += WORK_PER_ARC * (self.arcs.len() + 4 * inspection.costs.len()) as u64;
        for route in self.routes() {
            inspection.cost_below(route, cheapest.limit, work).into_iter().for_each(|cost| cheapest.offer(cost, route));
        }
        let paths: Vec<PricedPath> =
            cheapest.found.into_iter().map(|(cost, route)| PricedPath { cost, arcs: route.to_vec() }).collect();
        (paths.first().map_or(f64::INFINITY, |best| best.cost), paths)
    }

    /// `None` if they are more than the query asks for.
    pub(super) fn all_below_cutoff(&self, problem: &Problem<'_>) -> Option<Vec<PricedPath>> {
        let (inspection, query) = (Inspection::of(problem), problem.query);
        let priced = |route: &[u32]| {
            Some(PricedPath { cost: inspection.cost_below(route, query.cutoff, &mut 0)?, arcs: route.to_vec() })
        };
        Some(self.routes().filter_map(priced).take(query.max_points + 1).collect::<Vec<_>>())
            .filter(|all| all.len() <= query.max_points)
    }

    /// The routes below the cutoff, and the arcs that none of those has.
    pub(super) fn reduced(&self, problem: &Problem<'_>) -> Reduction {
        let (inspection, mut pool, mut work) =
            (Inspection::of(problem), Self::default(), 2 * WORK_PER_ARC * self.arcs.len() as u64);
        self.routes()
            .filter(|route| inspection.cost_below(route, problem.query.cutoff, &mut work).is_some())
            .for_each(|route| pool.push(route));
        let mut is_useless: Vec<bool> = inspection.costs.iter().map(|cost| cost.is_finite()).collect();
        pool.arcs.iter().for_each(|&arc| is_useless[arc as usize] = false);
        Reduction {
            useless_arcs: (0..is_useless.len()).filter(|&arc| is_useless[arc]).collect(),
            pool: Some(pool),
            work,
        }
    }
}
