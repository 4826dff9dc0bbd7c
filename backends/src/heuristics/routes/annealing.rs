//! Ruin and recreate under simulated annealing (Christiaens and Vanden Berghe, 2020). A step removes strings of items from
//! a few routes near one item, and inserts each again at its cheapest place. An item that fits nowhere stays out, at a penalty.

use blockwise_runtime::Limits;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::route::Route;
use super::tables::Tables;
use crate::numerics::largest;
use crate::numerics::tolerance::FEASIBILITY;
use crate::paths::Routing;

/// How many items a step removes on average, and from one route at most.
const MEAN_REMOVED: f64 = 10.0;
const MAX_STRING: f64 = 12.0;
/// One in this many places is overlooked, and in one in this many steps the first item must begin a route.
const BLINK_ODDS: u32 = 50;
const NEW_ROUTE_ODDS: u32 = 30;
/// The last temperature, in typical arc costs.
const COLD: f64 = 0.03;
/// After this many steps the penalty rises if few of them had every item placed, and falls if most had.
const PERIOD: u64 = 100;
const PENALTY_FACTOR: f64 = 1.2;
const NOWHERE: usize = usize::MAX;

pub struct Schedule {
    pub steps: u64,
    /// The first one, in typical arc costs.
    pub temperature: f64,
}

#[derive(Default)]
pub struct Plan {
    routes: Vec<Route>,
    /// The items in no route.
    left_out: Vec<usize>,
}

impl Plan {
    /// It takes the paths in their order, without the items that earlier ones have, as far as they are then feasible.
    pub fn of(paths: Vec<Vec<Vec<u32>>>, tables: &Tables, routing: &Routing) -> Self {
        let (mut plan, mut is_placed) = (Self::default(), vec![false; tables.items]);
        for (class, paths) in paths.iter().enumerate() {
            let (table, first) = (&tables.classes[class], plan.routes.len());
            for path in paths {
                let mut route = Route::default();
                (route.class, route.stops) = (class, vec![table.depot()]);
                for item in routing.networks[class].heads(path).filter_map(|vertex| routing.items.item(class, vertex)) {
                    route.stops.extend(Some(item).filter(|item| !is_placed[*item] && !route.stops.contains(item)));
                }
                route.stops.push(table.depot());
                let is_mostly_new = 2 * route.items().len() >= path.len();
                if is_mostly_new
                    && ((plan.routes.len() - first) as f64) < table.paths.upper
                    && route.update(table, &tables.sizes)
                {
                    route.items().iter().for_each(|&item| is_placed[item] = true);
                    plan.routes.push(route);
                }
            }
        }
        plan.left_out = (0..tables.items).filter(|&item| !is_placed[item]).collect();
        plan
    }

    /// For each network, the arcs of its routes.
    pub fn paths(&self, tables: &Tables) -> Vec<Vec<Vec<u32>>> {
        let mut paths = vec![Vec::new(); tables.classes.len()];
        for route in self.routes.iter().filter(|route| !route.stops.is_empty()) {
            paths[route.class]
                .push(route.stops.windows(2).map(|pair| tables.classes[route.class].arc(pair[0], pair[1])).collect());
        }
        paths
    }

    /// Takes over some routes of another plan.
    fn copy(&mut self, other: &Self, routes: impl Iterator<Item = usize>) {
        self.routes.resize_with(self.routes.len().max(other.routes.len()), Route::default);
        for at in routes {
            self.routes[at].copy(other.routes.get(at).unwrap_or(&Route::default()));
        }
        self.left_out.clone_from(&other.left_out);
    }

    fn cost(&self) -> f64 {
        self.routes.iter().map(|route| route.cost).sum()
    }

    fn routes_of(&self, class: usize) -> f64 {
        self.routes.iter().filter(|route| route.class == class && !route.stops.is_empty()).count() as f64
    }

    /// The required items that are left out, where a large one counts more, and the routes that are missing.
    fn infeasibility(&self, tables: &Tables) -> f64 {
        let required = self.left_out.iter().filter(|&&item| tables.is_required[item]);
        let missing = tables.classes.iter().enumerate().filter(|(_, table)| table.paths.lower > 0.0);
        required.map(|&item| tables.weight(item)).sum::<f64>()
            + missing.map(|(class, table)| (table.paths.lower - self.routes_of(class)).max(0.0)).sum::<f64>()
    }
}

pub struct Annealing<'a> {
    tables: &'a Tables,
    current: Plan,
    /// It differs from the current plan only in the touched routes.
    trial: Plan,
    touched: Vec<usize>,
    /// For each item, its route in the current plan.
    route_of: Vec<usize>,

    penalty: f64,
    random: ChaCha8Rng,
    pub work: u64,
}

impl<'a> Annealing<'a> {
    pub fn new(tables: &'a Tables, current: Plan, seed: u64) -> Self {
        let (mut trial, mut route_of) = (Plan::default(), vec![NOWHERE; tables.items]);
        trial.copy(&current, 0..current.routes.len());
        current
            .routes
            .iter()
            .enumerate()
            .for_each(|(at, route)| route.items().iter().for_each(|&item| route_of[item] = at));
        let penalty = 2.0 * largest(&tables.remoteness) + tables.unit;
        Self {
            tables,
            current,
            trial,
            touched: Vec::new(),
            route_of,

            penalty,
            random: ChaCha8Rng::seed_from_u64(seed),
            work: 0,
        }
    }

    /// The best feasible plan that it meets.
    pub fn run(&mut self, schedule: Schedule, limits: &Limits) -> Option<Plan> {
        let (tables, cooling) = (self.tables, (COLD / schedule.temperature).powf(1.0 / schedule.steps as f64));
        let (mut temperature, mut best, mut best_cost, mut feasible_steps) =
            (schedule.temperature * tables.unit, Plan::default(), f64::INFINITY, 0);
        let (mut cost, mut infeasibility) = (self.current.cost(), f64::INFINITY);
        for step in 1..=schedule.steps {
            self.ruin();
            self.recreate();
            let (trial_cost, trial_infeasibility) = (self.trial.cost(), self.trial.infeasibility(tables));
            if trial_infeasibility == 0.0 && trial_cost < best_cost {
                best.copy(&self.trial, 0..self.trial.routes.len());
                best_cost = trial_cost;
            }
            let rise = trial_cost - cost + self.penalty * (trial_infeasibility - infeasibility);
            if rise < -temperature * self.random.random::<f64>().ln() {
                (cost, infeasibility) = (trial_cost, trial_infeasibility);
                self.accept();
            } else {
                self.trial.copy(&self.current, self.touched.drain(..));
            }
            (temperature, feasible_steps) = (temperature * cooling, feasible_steps + u64::from(infeasibility == 0.0));
            if step % PERIOD == 0 {
                let is_scarce = 3 * std::mem::take(&mut feasible_steps) < PERIOD;
                self.penalty = (self.penalty * if is_scarce { PENALTY_FACTOR } else { PENALTY_FACTOR.recip().sqrt() })
                    .clamp(tables.unit, 1e6 * tables.unit);
                if limits.reached().is_some() {
                    break;
                }
            }
        }
        best_cost.is_finite().then_some(best)
    }

    fn accept(&mut self) {
        self.trial.left_out.iter().for_each(|&item| self.route_of[item] = NOWHERE);
        for &at in &self.touched {
            self.trial.routes[at].items().iter().for_each(|&item| self.route_of[item] = at);
        }
        self.current.copy(&self.trial, self.touched.drain(..));
    }

    fn ruin(&mut self) {
        let (tables, routes) = (self.tables, self.trial.routes.iter().filter(|route| !route.stops.is_empty()).count());
        let max_length =
            ((tables.items - self.trial.left_out.len()) as f64 / routes.max(1) as f64).clamp(1.0, MAX_STRING);
        let strings = 1 + (self.random.random::<f64>() * (4.0 * MEAN_REMOVED / (1.0 + max_length) - 1.0)) as usize;
        for &item in &tables.neighbours[self.random.random_range(0..tables.items)] {
            let at = self.route_of[item];
            if self.touched.len() >= strings {
                break;
            } else if at != NOWHERE && !self.touched.contains(&at) {
                self.touched.push(at);
                self.remove_string(at, item, max_length);
            }
        }
    }

    /// Removes a string around an item. Half of the time, a stretch in its middle stays.
    fn remove_string(&mut self, at: usize, item: usize, max_length: f64) {
        let (route, random) = (&mut self.trial.routes[at], &mut self.random);
        let (items, place) = (route.items().len(), route.items().iter().position(|&other| other == item).unwrap_or(0));
        let length = random.random_range(1..=items.min(max_length.ceil() as usize));
        let kept =
            if length > 1 && length < items && random.random() { random.random_range(1..=items - length) } else { 0 };
        let first =
            1 + random.random_range((place + 1).saturating_sub(length + kept)..=place.min(items - length - kept));
        let before_kept = if kept > 0 { random.random_range(1..length) } else { length };
        self.trial.left_out.extend(route.stops.drain(first + before_kept + kept..first + length + kept));
        self.trial.left_out.extend(route.stops.drain(first..first + before_kept));
        let table = &self.tables.classes[route.class];
        self.work += 20 * items as u64;
        if !route.update(table, &self.tables.sizes) {
            // The arc across the gap is missing or too slow.
            self.trial.left_out.extend_from_slice(route.items());
            route.stops.clear();
            route.update(table, &self.tables.sizes);
        }
    }

    fn recreate(&mut self) {
        let (tables, mut waiting) = (self.tables, std::mem::take(&mut self.trial.left_out));
        waiting.shuffle(&mut self.random);
        match self.random.random_range(0..11) {
            0..4 => {}
            4..8 => waiting.sort_by(|&a, &b| tables.sizes[b].total_cmp(&tables.sizes[a])),
            8..10 => waiting.sort_by(|&a, &b| tables.remoteness[b].total_cmp(&tables.remoteness[a])),
            _ => waiting.sort_by(|&a, &b| tables.remoteness[a].total_cmp(&tables.remoteness[b])),
        }
        let mut wants_route = self.random.random_ratio(1, NEW_ROUTE_ODDS);
        waiting.retain(|&item| !self.insert(item, std::mem::take(&mut wants_route)));
        self.trial.left_out = waiting;
    }

    /// False if the item fits nowhere, or costs more than leaving it out does.
    fn insert(&mut self, item: usize, wants_route: bool) -> bool {
        let (tables, mut best) = (self.tables, None);
        let mut limit = if tables.is_required[item] {
            self.penalty * tables.weight(item)
        } else {
            self.random.random::<f64>() * tables.unit
        };
        for (at, route) in self
            .trial
            .routes
            .iter()
            .enumerate()
            .filter(|(_, route)| route.size + tables.sizes[item] <= 1.0 + FEASIBILITY)
        {
            let skips = || self.random.random_ratio(1, BLINK_ODDS);
            if let Some((added, place)) = route.best_insertion(item, &tables.classes[route.class], limit, skips) {
                (limit, best) = (added, Some((at, place)));
            }
            self.work += 10 * route.stops.len() as u64;
        }
        if self.open_route(item, if wants_route { f64::INFINITY } else { limit }) {
            return true;
        }
        let Some((at, place)) = best else { return false };
        let route = &mut self.trial.routes[at];
        route.stops.insert(place + 1, item);
        route.update(&tables.classes[route.class], &tables.sizes);
        self.work += 200 + 25 * route.stops.len() as u64;
        self.touched.extend(Some(at).filter(|at| !self.touched.contains(at)));
        true
    }

    /// Gives an item a route of its own, if that costs less than a limit. A route that is missing is worth the penalty.
    fn open_route(&mut self, item: usize, limit: f64) -> bool {
        let (tables, count) = (self.tables, self.tables.classes.len());
        let cost = |class: usize| {
            let table = &tables.classes[class];
            let cost = table.cost(table.depot(), item) + table.cost(item, table.depot());
            let routes = (cost < limit || table.paths.lower > 0.0)
                .then(|| self.trial.routes_of(class))
                .filter(|&routes| routes < table.paths.upper)?;
            Some(cost - if routes < table.paths.lower { self.penalty } else { 0.0 }).filter(|&cost| cost < limit)
        };
        // Where a route must be opened anyway, any network may get it, since a dearer vehicle can pay later.
        let first = if count > 1 && limit == f64::INFINITY { self.random.random_range(0..2 * count) } else { count };
        let options = (0..count).filter_map(|class| {
            Some((class, cost(class).map(|cost| if class == first { f64::NEG_INFINITY } else { cost })?))
        });
        let Some((class, _)) = options.min_by(|(_, a), (_, b)| a.total_cmp(b)) else { return false };
        let at = self.trial.routes.iter().position(|route| route.stops.is_empty()).unwrap_or(self.trial.routes.len());
        self.trial.routes.resize_with(self.trial.routes.len().max(at + 1), Route::default);
        let (route, table) = (&mut self.trial.routes[at], &tables.classes[class]);
        route.class = class;
        route.stops.extend([table.depot(), item, table.depot()]);
        self.touched.extend(Some(at).filter(|at| !self.touched.contains(at)));
        let is_feasible = route.update(table, &tables.sizes);
        if !is_feasible {
            route.stops.clear();
            route.update(table, &tables.sizes);
        }
        is_feasible
    }
}
