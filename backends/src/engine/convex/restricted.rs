//! The set that the master restricts a block to: the weighted sums of some directions.

use blockwise_runtime::{Interval, Kind};

use super::Restriction;
use super::images::{Images, Sparse};
use crate::engine::relaxation::meet;
use crate::solvers::program::{Program, add_scaled, dot};

/// A column of a convex hull is dropped after this many masters in which it had no weight.
const MOST_IDLE: usize = 25;

/// Values of a column that differ by less may be the same but for the oracle's accuracy.
const NOISE: f64 = 1e-3;

/// A point, a ray, or the indicator of a cluster.
pub struct Direction {
    pub vector: Sparse,
    pub cost: f64,
    pub image: Vec<f64>,
    is_ray: bool,
    /// Its variable in the last master, if the box allowed it.
    pub place: Option<usize>,
    idle: usize,
}

pub struct Restricted {
    kind: Restriction,
    pub directions: Vec<Direction>,
    /// The sets of variables that all columns so far give one value. A convex hull needs none.
    clusters: Vec<Vec<u32>>,
}

impl Restricted {
    pub fn new(kind: Restriction, variables: usize) -> Self {
        let clusters = (kind != Restriction::Convex && variables > 0).then(|| (0..variables as u32).collect());
        Self { kind, directions: Vec::new(), clusters: clusters.into_iter().collect() }
    }

    /// Widens the set to hold a column. False if it did already.
    pub fn add(&mut self, values: &[f64], is_ray: bool, costs: &[f64], images: &Images<'_>) -> bool {
        let direction = |vector: Sparse| Direction {
            cost: vector.dot(costs),
            image: images.of(&vector),
            vector,
            is_ray,
            place: None,
            idle: 0,
        };
        // An interior-point oracle gives each variable a value of its own, so a partition first ignores small differences.
        let is_finer = self.kind == Restriction::Partition && self.refine(values, NOISE) || self.refine(values, 0.0);
        if self.kind == Restriction::Partition {
            let is_new = is_finer || self.directions.is_empty();
            if is_new {
                let indicator =
                    |cluster: &Vec<u32>| Sparse { positions: cluster.clone(), values: vec![1.0; cluster.len()] };
                // The coarser ones leave with the next master, since the last one's point is still made of them.
                self.directions.retain(|coarser| coarser.place.is_some());
                self.directions.iter_mut().for_each(|coarser| coarser.idle = usize::MAX);
                self.directions.extend(self.clusters.iter().map(indicator).map(direction));
            }
            return is_new;
        }
        let vector = Sparse::new(values);
        let is_known =
            !is_finer && self.directions.iter().any(|known| known.is_ray == is_ray && known.vector == vector);
        let is_new = !is_known && (is_finer || self.kind != Restriction::Span || !self.spans(&vector));
        if is_new {
            self.directions.push(direction(vector));
        }
        is_new
    }

    /// Splits the clusters by a column's values, and says whether any was split.
    fn refine(&mut self, values: &[f64], noise: f64) -> bool {
        let (before, value) = (self.clusters.len(), |variable: &u32| values[*variable as usize] + 0.0);
        for mut cluster in std::mem::take(&mut self.clusters) {
            cluster.sort_by(|a, b| value(a).total_cmp(&value(b)));
            self.clusters.extend(cluster.chunk_by(|a, b| value(b) - value(a) <= noise).map(<[u32]>::to_vec));
        }
        self.clusters.iter_mut().for_each(|cluster| cluster.sort_unstable());
        self.clusters.len() > before
    }

    /// Whether Gram-Schmidt leaves nothing of a vector that is constant on each cluster.
    fn spans(&self, vector: &Sparse) -> bool {
        let mut basis: Vec<Vec<f64>> = Vec::new();
        let mut is_independent = |vector: &Sparse| {
            let mut rest: Vec<f64> = self.clusters.iter().map(|cluster| vector.get(cluster[0])).collect();
            let length = dot(&rest, &rest).sqrt();
            for unit in &basis {
                let along = dot(unit, &rest);
                add_scaled(&mut rest, -along, unit);
            }
            let left = dot(&rest, &rest).sqrt();
            basis.extend((left > 1e-10 * length).then(|| rest.iter().map(|entry| entry / left).collect()));
            left > 1e-10 * length
        };
        self.directions.iter().for_each(|known| _ = is_independent(&known.vector));
        !is_independent(vector)
    }

    /// Gives each direction that the box allows a weight in the master.
    pub fn add_weights(&mut self, master: &mut Program, bounds: &[Interval], is_whole_box: bool) {
        self.directions.retain(|direction| direction.idle <= MOST_IDLE);
        for direction in &mut self.directions {
            let range = match self.kind {
                Restriction::Convex if !is_whole_box && !direction.is_inside(bounds) => None,
                Restriction::Convex | Restriction::Conic => Some(Interval::at_least(0.0)),
                Restriction::Span => Some(Interval::FREE),
                Restriction::Partition => Some(common(&direction.vector.positions, bounds)),
            };
            direction.place = range.map(|range| master.add_variable(direction.cost, range, Kind::Continuous));
        }
    }

    /// Adds the rows on the weights that keep their sum inside the box.
    pub fn add_rows(&self, master: &mut Program, bounds: &[Interval]) {
        let placed = || self.directions.iter().filter_map(|direction| Some((direction.place?, direction)));
        match self.kind {
            Restriction::Convex => {
                master.add_row(Interval::exactly(1.0), placed().filter(|own| !own.1.is_ray).map(|own| (own.0, 1.0)));
            }
            Restriction::Conic | Restriction::Span => {
                for cluster in &self.clusters {
                    let values = placed().map(|(place, direction)| (place, direction.vector.get(cluster[0])));
                    let (entries, mut limits) =
                        (values.filter(|entry| entry.1 != 0.0).collect::<Vec<_>>(), common(cluster, bounds));
                    if self.kind == Restriction::Conic
                        && limits.lower <= 0.0
                        && entries.iter().all(|entry| entry.1 > 0.0)
                    {
                        limits.lower = f64::NEG_INFINITY;
                    }
                    if !entries.is_empty() && limits != Interval::FREE {
                        master.add_row(limits, entries);
                    }
                }
            }
            Restriction::Partition => {}
        }
    }

    /// Notes which columns of a convex hull a master has left unused.
    pub fn age(&mut self, weights: &[f64]) {
        for direction in self.directions.iter_mut().filter(|_| self.kind == Restriction::Convex) {
            direction.idle =
                if direction.place.is_some_and(|place| weights[place] > 1e-9) { 0 } else { direction.idle + 1 };
        }
    }

    /// Makes sure that a column that was priced again is not dropped before the next master.
    pub fn revive(&mut self, values: &[f64]) {
        let old = self.directions.iter_mut().filter(|direction| direction.idle == MOST_IDLE + 1);
        old.filter(|old| old.vector == Sparse::new(values)).for_each(|direction| direction.idle = 0);
    }

    /// Calls `add` with the parts of the block's values at these weights.
    pub fn mix(&self, weights: &[f64], mut add: impl FnMut(usize, f64)) {
        let placed = || self.directions.iter().filter_map(|direction| Some((weights[direction.place?], direction)));
        // The block's own rows hold only if the weights of its points add up to 1 exactly.
        let total = placed().filter(|own| !own.1.is_ray).map(|own| own.0).sum::<f64>();
        let factor = if self.kind == Restriction::Convex { total.recip() } else { 1.0 };
        for (weight, direction) in placed().filter(|own| own.0 != 0.0) {
            direction.vector.iter().for_each(|(variable, value)| add(variable, factor * weight * value));
        }
    }
}

impl Direction {
    fn is_inside(&self, bounds: &[Interval]) -> bool {
        let mut entries = self.vector.iter().peekable();
        bounds.iter().enumerate().all(|(variable, bounds)| {
            let bounds = if self.is_ray { bounds.directions(f64::INFINITY) } else { *bounds };
            bounds.distance(entries.next_if(|entry| entry.0 == variable).map_or(0.0, |entry| entry.1)) <= 1e-9
        })
    }
}

/// The values that the box allows all variables of a cluster. A column of the box has one, but for rounding.
fn common(cluster: &[u32], bounds: &[Interval]) -> Interval {
    let all = cluster.iter().fold(Interval::FREE, |all, &variable| meet(all, bounds[variable as usize]));
    Interval::between(all.lower.min(all.upper), all.upper)
}
