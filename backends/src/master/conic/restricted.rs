//! The set that the master restricts a block to: the weighted sums of some directions.

use blockwise_runtime::Interval;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::Restriction;
use super::images::Images;
use crate::master::column::{Column, Entries};
use crate::numerics::tolerance::{CANCELLATION, NEGLIGIBLE, PRIMAL};
use crate::numerics::{IntervalExt, SparseVector, add_scaled, dot};

/// A column of a convex hull is dropped after this many masters in which it had no weight.
const MAX_IDLE: usize = 25;

/// Values of a column that differ by less may be the same but for the oracle's accuracy.
const ORACLE_NOISE: f64 = 1e-3;

/// What a block's set adds to the master.
#[derive(Serialize, Deserialize)]
pub struct Fragment {
    /// The cost, the range and the image of each weight.
    pub weights: Vec<(f64, Interval, Entries)>,
    /// The rows on those weights that keep their sum inside the block's bounds.
    pub rows: Vec<(Interval, Entries)>,
}

/// A point, a ray, or the indicator of a cluster.
struct Direction {
    key: u64,
    values: SparseVector,
    is_ray: bool,
    cost: f64,
    image: Entries,
    is_allowed: bool,
    weight: f64,
    /// How many masters in a row have left it unused.
    idle: usize,
}

pub struct Restricted {
    kind: Restriction,
    variables: usize,
    directions: Vec<Direction>,
    places: FxHashMap<u64, usize>,
    /// The sets of variables that all columns so far give one value. A convex hull needs none.
    clusters: Vec<Vec<usize>>,
}

impl Restricted {
    pub fn new(kind: Restriction, variables: usize) -> Self {
        let clusters = (kind != Restriction::Convex && variables > 0).then(|| (0..variables).collect());
        Self {
            kind,
            variables,
            directions: Vec::new(),
            places: FxHashMap::default(),
            clusters: clusters.into_iter().collect(),
        }
    }

    /// Widens the set to hold a column. False if it did already.
    pub fn add(&mut self, values: SparseVector, is_ray: bool, costs: &[f64], images: &Images<'_>) -> bool {
        let dense = if self.clusters.is_empty() { Vec::new() } else { values.to_dense(self.variables) };
        // An interior-point oracle gives each variable a value of its own, so a partition first ignores small differences.
        let is_finer =
            self.kind == Restriction::Partition && self.refine(&dense, ORACLE_NOISE) || self.refine(&dense, 0.0);
        if self.kind != Restriction::Partition {
            return (is_finer || self.kind != Restriction::Span || !self.spans(&values))
                && self.insert(values, is_ray, costs, images);
        }
        let is_new = is_finer || self.directions.is_empty();
        if is_new {
            // The coarser ones leave with the next master, since the last one's point is still made of them.
            self.directions.iter_mut().for_each(|coarser| coarser.idle = usize::MAX);
            for cluster in self.clusters.clone() {
                self.insert(cluster.into_iter().map(|variable| (variable, 1.0)).collect(), is_ray, costs, images);
            }
        }
        is_new
    }

    /// A direction that it has already counts as just used.
    fn insert(&mut self, values: SparseVector, is_ray: bool, costs: &[f64], images: &Images<'_>) -> bool {
        let Column { key, cost, values, .. } = Column::new(0, values, is_ray, costs);
        let (place, values) = (*self.places.entry(key).or_insert(self.directions.len()), values.unwrap_or_default());
        if let Some(known) = self.directions.get_mut(place) {
            known.idle = 0;
            return false;
        }
        let image = images
            .forms
            .iter()
            .map(|&form| form as u32)
            .zip(images.of(&values))
            .filter(|&(_, entry)| entry != 0.0)
            .collect();
        self.directions.push(Direction { key, values, is_ray, cost, image, is_allowed: true, weight: 0.0, idle: 0 });
        true
    }

    /// Splits the clusters by a column's values, and says whether any was split.
    fn refine(&mut self, values: &[f64], noise: f64) -> bool {
        let (before, value) = (self.clusters.len(), |variable: &usize| values[*variable] + 0.0);
        for mut cluster in std::mem::take(&mut self.clusters) {
            cluster.sort_by(|a, b| value(a).total_cmp(&value(b)));
            self.clusters.extend(cluster.chunk_by(|a, b| value(b) - value(a) <= noise).map(<[usize]>::to_vec));
        }
        self.clusters.iter_mut().for_each(|cluster| cluster.sort_unstable());
        self.clusters.len() > before
    }

    /// Whether Gram-Schmidt leaves nothing of a vector that is constant on each cluster.
    fn spans(&self, vector: &SparseVector) -> bool {
        let mut basis: Vec<Vec<f64>> = Vec::new();
        let mut is_independent = |vector: &SparseVector| {
            let mut rest: Vec<f64> = self.clusters.iter().map(|cluster| vector.get(cluster[0])).collect();
            let length = dot(&rest, &rest).sqrt();
            for unit in &basis {
                let along = dot(unit, &rest);
                add_scaled(&mut rest, -along, unit);
            }
            let left = dot(&rest, &rest).sqrt();
            let is_independent = left > 10.0 * CANCELLATION * length;
            basis.extend(is_independent.then(|| rest.iter().map(|entry| entry / left).collect()));
            is_independent
        };
        self.directions.iter().for_each(|known| _ = is_independent(&known.values));
        !is_independent(vector)
    }

    fn allowed(&self) -> impl Iterator<Item = &Direction> + Clone {
        self.directions.iter().filter(|direction| direction.is_allowed)
    }

    /// Drops the directions that are no longer wanted, and gives a weight to each one that the bounds allow.
    pub fn fragment(&mut self, bounds: &[Interval], is_unrestricted: bool) -> Fragment {
        let is_hull = self.kind == Restriction::Convex;
        self.directions.retain(|direction| direction.idle < if is_hull { MAX_IDLE + 1 } else { usize::MAX });
        self.places = self.directions.iter().enumerate().map(|(place, direction)| (direction.key, place)).collect();
        if is_hull && !is_unrestricted {
            let excluding_zero = bounds.iter().filter(|bounds| bounds.distance(0.0) > PRIMAL).count();
            for Direction { values, is_ray, is_allowed, .. } in &mut self.directions {
                *is_allowed = if *is_ray { values.is_ray_of(bounds) } else { values.is_within(bounds, excluding_zero) };
            }
        }
        let range = |values: &SparseVector| match self.kind {
            Restriction::Convex | Restriction::Conic => Interval::at_least(0.0),
            Restriction::Span => Interval::FREE,
            Restriction::Partition => common_bounds(values.iter().map(|(variable, _)| variable), bounds),
        };
        let weights = self
            .allowed()
            .map(|direction| (direction.cost, range(&direction.values), direction.image.clone()))
            .collect();
        Fragment { weights, rows: self.rows(bounds) }
    }

    fn rows(&self, bounds: &[Interval]) -> Vec<(Interval, Entries)> {
        let placed = (0..).zip(self.allowed());
        let of_cluster = |cluster: &Vec<usize>| {
            let values = placed.clone().map(|(place, direction)| (place, direction.values.get(cluster[0])));
            let (entries, mut limits): (Entries, _) =
                (values.filter(|&(_, value)| value != 0.0).collect(), common_bounds(cluster.iter().copied(), bounds));
            if self.kind == Restriction::Conic && limits.lower <= 0.0 && entries.iter().all(|&(_, value)| value > 0.0) {
                limits.lower = f64::NEG_INFINITY;
            }
            (!entries.is_empty() && limits != Interval::FREE).then_some((limits, entries))
        };
        match self.kind {
            Restriction::Convex => {
                let points = placed.clone().filter(|(_, direction)| !direction.is_ray);
                vec![(Interval::exactly(1.0), points.map(|(place, _)| (place, 1.0)).collect())]
            }
            Restriction::Conic | Restriction::Span => self.clusters.iter().filter_map(of_cluster).collect(),
            Restriction::Partition => Vec::new(),
        }
    }

    /// Takes a master's values of the weights of the last fragment.
    pub fn weigh(&mut self, weights: &[f64]) {
        let mut weights = weights.iter().copied();
        for direction in &mut self.directions {
            direction.weight = direction.is_allowed.then(|| weights.next()).flatten().unwrap_or(0.0);
            direction.idle = if direction.weight.abs() > NEGLIGIBLE { 0 } else { direction.idle + 1 };
        }
    }

    /// The block's values at the last weights.
    pub fn mix(&self, variables: usize) -> SparseVector {
        // The block's own rows hold only if the weights of its points add up to 1 exactly.
        let total =
            self.directions.iter().filter(|direction| !direction.is_ray).map(|direction| direction.weight).sum::<f64>();
        let (factor, mut mix) =
            (if self.kind == Restriction::Convex { total.recip() } else { 1.0 }, vec![0.0; variables]);
        for direction in self.directions.iter().filter(|direction| direction.weight != 0.0) {
            direction.values.iter().for_each(|(variable, value)| mix[variable] += factor * direction.weight * value);
        }
        SparseVector::from_dense(&mix)
    }
}

/// The values that the bounds allow all variables of a cluster. A column within them has one, but for rounding.
fn common_bounds(cluster: impl Iterator<Item = usize>, bounds: &[Interval]) -> Interval {
    let all = cluster.fold(Interval::FREE, |all, variable| all.intersection(bounds[variable]));
    Interval::between(all.lower.min(all.upper), all.upper)
}
