//! One block: its oracle, its multipliers and its columns.

use blockwise_runtime::{Interval, Limits, Result};

use super::linking::{BlockProgram, Key, Role};
use crate::convex::hull::{Columns, Hull, minimize};
use crate::numerics::{dot, fingerprint};
use crate::parallel::in_block;
use crate::pricing::{Answer, Context, Found, Oracle, Query};

/// Pricing is skipped if the last cut proves the best stored column optimal to this relative accuracy.
const OPTIMALITY_TOLERANCE: f64 = 1e-10;

/// The relative error that the infeasibility test allows for in the centre.
const CENTRE_ERROR: f64 = 1e-6;

/// A block's copy of a linking variable.
#[derive(Clone, Copy)]
pub struct Link {
    /// Its index in the block's program.
    pub local: usize,
    /// Its index among all linking variables.
    pub shared: usize,
    /// The block's part of the weight of all blocks that hold the variable.
    pub share: f64,
    /// Whether it occurs in a local row. If not, the block's local cost does not depend on it.
    pub is_in_local_rows: bool,
}

/// A Lagrangian cut, `local cost + prices·x ≥ bound`. It is valid within the bounds under which it was priced.
#[derive(Clone)]
pub struct Cut {
    prices: Vec<f64>,
    bound: f64,
}

impl Cut {
    const NONE: Self = Self { prices: Vec::new(), bound: f64::NEG_INFINITY };
}

/// What a child starts from.
#[derive(Clone)]
pub struct BlockStart {
    pub multipliers: Vec<f64>,
    columns: Columns,
}

impl BlockStart {
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&self.multipliers[..]) + self.columns.bytes()
    }
}

pub struct Block {
    pub key: Key,
    pub name: String,
    pub roles: Vec<Role>,
    pub links: Vec<Link>,
    /// The multipliers at the stability centre.
    pub multipliers: Vec<f64>,
    /// The multipliers to price next.
    pub trial: Vec<f64>,
    pub hull: Hull,
    /// The linking values of the best point at the last pricing.
    pub vertex: Vec<f64>,
    oracle: Oracle,
    costs: Vec<f64>,
    bounds: Vec<Interval>,
    centre: Vec<f64>,
    penalties: Vec<f64>,
    /// The last cut in the node's bounds.
    cut: Cut,
    root_cut: Cut,
    /// The last point that was found with the linking variables fixed, and its local cost.
    recourse: Option<(Vec<f64>, f64)>,
}

impl Block {
    /// That of its oracle.
    pub fn work(&self) -> u64 {
        self.oracle.work()
    }

    pub fn new(
        BlockProgram { key, name, program, roles, .. }: BlockProgram,
        links: Vec<Link>,
        context: &Context,
    ) -> Self {
        let zeros = vec![0.0; links.len()];
        let mut hull = Hull::default();
        hull.columns = Columns::new(links.len());
        Self {
            key,
            name,
            roles,
            multipliers: links.iter().map(|link| link.share * program.costs[link.local]).collect(),
            trial: zeros.clone(),
            hull,
            vertex: zeros.clone(),
            costs: program.costs.clone(),
            bounds: program.bounds.clone(),
            centre: zeros.clone(),
            penalties: zeros,
            cut: Cut::NONE,
            root_cut: Cut::NONE,
            recourse: None,
            oracle: Oracle::in_context(program, context),
            links,
        }
    }

    pub fn start(&self, with_columns: bool) -> BlockStart {
        let mut columns = Columns::new(self.links.len());
        columns.select(&self.hull.columns, |_, _| with_columns);
        BlockStart { multipliers: self.multipliers.clone(), columns }
    }

    /// Moves to a node. Of what was known, only the columns inside its bounds are kept.
    pub fn enter(&mut self, start: &BlockStart, bounds: &[Interval]) {
        self.multipliers.clone_from(&start.multipliers);
        self.trial.clone_from(&start.multipliers);
        self.cut.bound = f64::NEG_INFINITY;
        self.hull.columns.select(&start.columns, |column, values| {
            let allowed = |link: &Link| {
                if column.is_ray { bounds[link.shared].directions(f64::INFINITY) } else { bounds[link.shared] }
            };
            self.links.iter().zip(values).all(|(link, &value)| allowed(link).distance(value) == 0.0)
        });
    }

    /// Keeps the last cut for all later nodes. Call it at the root only.
    pub fn keep_root_cut(&mut self) {
        self.root_cut = self.cut.clone();
    }

    pub fn prepare_sweeps(&mut self, penalties: &[f64]) {
        self.links
            .iter()
            .zip(&mut self.penalties)
            .for_each(|(link, penalty)| *penalty = link.share * penalties[link.shared]);
        self.hull.prepare(&self.penalties, &self.multipliers);
    }

    fn take_centre(&mut self, centre: &[f64]) {
        self.links.iter().zip(&mut self.centre).for_each(|(link, value)| *value = centre[link.shared]);
    }

    /// Minimises the augmented Lagrangian over the columns, and returns its value.
    pub fn sweep(&mut self, centre: &[f64]) -> f64 {
        self.take_centre(centre);
        minimize(&mut self.hull, &self.centre, &self.multipliers);
        let penalty: f64 =
            self.hull.mix.iter().zip(&self.centre).zip(&self.penalties).map(|((x, z), p)| p * (x - z) * (x - z)).sum();
        self.hull.cost + dot(&self.multipliers, &self.hull.mix) + 0.5 * penalty
    }

    /// Minimises `cost_factor × local cost + prices·x` within these bounds on the linking variables.
    fn ask(
        &mut self,
        cost_factor: f64,
        prices: &[f64],
        bounds: impl Fn(usize) -> Interval,
        (cutoff, slack): (f64, f64),
        limits: &Limits,
    ) -> Result<Answer> {
        self.costs
            .iter_mut()
            .zip(&self.oracle.program().costs)
            .for_each(|(cost, original)| *cost = cost_factor * original);
        for (at, link) in self.links.iter().enumerate() {
            (self.costs[link.local], self.bounds[link.local]) =
                (prices.get(at).copied().unwrap_or(0.0), bounds(link.shared));
        }
        let query = Query { cutoff, slack, ..Query::new(&self.costs, &self.bounds, limits) };
        in_block(&self.name, || self.oracle.minimize(&query))
    }

    fn local_cost(&self, point: &[f64]) -> f64 {
        let terms = self.roles.iter().zip(&self.oracle.program().costs).zip(point);
        terms.filter(|((role, _), _)| matches!(role, Role::Local(_))).map(|((_, cost), value)| cost * value).sum()
    }

    fn store(&mut self, found: &Found) {
        if let Found::Point(values) | Found::Ray(values) = found {
            let (cost, is_ray) = (self.local_cost(values), matches!(found, Found::Ray(_)));
            let integers = values.iter().zip(&self.oracle.program().kinds).filter(|(_, kind)| kind.is_integer());
            let pattern = fingerprint(integers.map(|(&value, _)| value)) as u32;
            self.hull.columns.push(cost, is_ray, pattern, self.links.iter().map(|link| values[link.local]));
        }
    }

    /// Prices at the trial multipliers inside the bounds, stores the column, and returns the proven bound.
    pub fn price(&mut self, bounds: &[Interval], slack: f64, limits: &Limits) -> Result<f64> {
        let trial = std::mem::take(&mut self.trial);
        let known = self.hull.columns.cheapest(&trial).map_or(f64::INFINITY, |(_, cost)| cost);
        let mut bound = self.carried_bound(&trial, bounds);
        if known.is_infinite() || bound < known - OPTIMALITY_TOLERANCE * known.abs() {
            let answer = self.ask(1.0, &trial, |shared| bounds[shared], (known, slack), limits)?;
            self.store(&answer.found);
            bound = bound.max(answer.bound);
        }
        if bound < f64::INFINITY && !self.hull.columns.has_point() {
            let answer = self.ask(0.0, &[], |shared| bounds[shared], (f64::INFINITY, 0.0), limits)?;
            self.store(&answer.found);
            bound = if answer.bound == f64::INFINITY { answer.bound } else { bound };
        }
        if let Some((cheapest, _)) = self.hull.columns.cheapest(&trial) {
            self.vertex.copy_from_slice(self.hull.columns.values(cheapest));
        }
        self.cut.prices.clone_from(&trial);
        (self.cut.bound, self.trial) = (bound, trial);
        Ok(bound)
    }

    /// The bound that the last cut proves at other prices.
    fn carried_bound(&self, prices: &[f64], bounds: &[Interval]) -> f64 {
        let changes = self
            .links
            .iter()
            .zip(prices)
            .zip(&self.cut.prices)
            .map(|((link, new), old)| (new - old, bounds[link.shared]));
        let least = changes
            .filter(|&(change, _)| change != 0.0)
            .map(|(change, bounds)| (change * bounds.lower).min(change * bounds.upper));
        self.cut.bound + least.sum::<f64>()
    }

    /// Farkas pricing: a lower bound on `ρ (mix − z)·(x − z)` over the block, and its scale. If the bounds of all
    /// blocks sum above 0, the blocks have no common point.
    pub fn price_disagreement(&mut self, centre: &[f64], bounds: &[Interval], limits: &Limits) -> Result<(f64, f64)> {
        self.take_centre(centre);
        let prices: Vec<f64> = self
            .hull
            .mix
            .iter()
            .zip(&self.centre)
            .zip(&self.penalties)
            .map(|((x, z), penalty)| penalty * (x - z))
            .collect();
        let answer = self.ask(0.0, &prices, |shared| bounds[shared], (f64::INFINITY, 0.0), limits)?;
        self.store(&answer.found);
        // The prices cancel over the blocks only up to the rounding of the centre, which the scale allows for.
        let scales = prices
            .iter()
            .zip(&self.centre)
            .zip(&self.penalties)
            .map(|((price, z), penalty)| (price.abs() + CENTRE_ERROR * penalty * z.abs()) * z.abs().max(1.0));
        Ok((answer.bound - dot(&prices, &self.centre), scales.sum()))
    }

    /// The magnitude of its objective, estimated from its columns.
    pub fn objective_size(&self) -> f64 {
        let sizes = self.hull.columns.iter().map(|(column, values)| column.cost.abs() + dot(&self.trial, values).abs());
        sizes.fold(0.0, f64::max)
    }

    /// A lower bound on the local cost with the linking variables fixed at `point`.
    pub fn recourse_bound(&self, point: &[f64], is_in_node: bool) -> f64 {
        let at_point = |cut: &Cut| {
            cut.bound - self.links.iter().zip(&cut.prices).map(|(link, price)| price * point[link.shared]).sum::<f64>()
        };
        if is_in_node { at_point(&self.cut).max(at_point(&self.root_cut)) } else { at_point(&self.root_cut) }
    }

    /// The least local cost with the linking variables fixed at `point`. It is infinity if the block is infeasible
    /// there, and `cutoff` if no point below that is found.
    pub fn solve_recourse(&mut self, point: &[f64], cutoff: f64, limits: &Limits) -> Result<f64> {
        if let Some((values, cost)) = &self.recourse
            && self.links.iter().all(|link| values[link.local] == point[link.shared])
        {
            return Ok(*cost);
        }
        let answer = self.ask(1.0, &[], |shared| Interval::exactly(point[shared]), (cutoff, 0.0), limits)?;
        let Found::Point(values) = answer.found else {
            return Ok(if answer.bound == f64::INFINITY { answer.bound } else { cutoff });
        };
        let cost = self.local_cost(&values);
        self.recourse = Some((values, cost));
        Ok(cost)
    }

    /// The last point that [`solve_recourse`](Self::solve_recourse) found.
    pub fn recourse_values(&self) -> &[f64] {
        self.recourse.as_ref().map_or(&[], |(values, _)| values)
    }
}
