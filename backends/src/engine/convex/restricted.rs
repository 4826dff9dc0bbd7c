//! The set that the master restricts a block to: the weighted sums of some directions.

use blockwise_runtime::Interval;
use serde::{Deserialize, Serialize};

use super::Restriction;
use super::images::Images;
use crate::engine::columns::{Column, Entries, Pool, Sieve, Sparse};
use crate::engine::relaxation::meet;
use crate::solvers::program::{add_scaled, dot};

/// A column of a convex hull is dropped after this many masters in which it had no weight.
const MOST_IDLE: usize = 25;

/// Values of a column that differ by less may be the same but for the oracle's accuracy.
const NOISE: f64 = 1e-3;

/// What a block's set adds to the master.
#[derive(Serialize, Deserialize)]
pub struct Fragment {
    /// The cost, the range and the image of each weight.
    pub weights: Vec<(f64, Interval, Entries)>,
    /// The rows on those weights that keep their sum inside the box.
    pub rows: Vec<(Interval, Entries)>,
}

pub struct Restricted {
    kind: Restriction,
    /// Points, rays, or the indicators of clusters.
    directions: Pool,
    /// The sets of variables that all columns so far give one value. A convex hull needs none.
    clusters: Vec<Vec<u32>>,
}

impl Restricted {
    pub fn new(kind: Restriction, variables: usize) -> Self {
        let clusters = (kind != Restriction::Convex && variables > 0).then(|| (0..variables as u32).collect());
        Self { kind, directions: Pool::default(), clusters: clusters.into_iter().collect() }
    }

    /// Widens the set to hold a column. False if it did already.
    pub fn add(&mut self, values: &[f64], is_ray: bool, costs: &[f64], images: &Images<'_>) -> bool {
        let direction = |vector: Sparse| {
            let image = images.forms.iter().copied().zip(images.of(&vector)).filter(|entry| entry.1 != 0.0);
            Column::new(0, vector, is_ray, costs, image.collect())
        };
        // An interior-point oracle gives each variable a value of its own, so a partition first ignores small differences.
        let is_finer = self.kind == Restriction::Partition && self.refine(values, NOISE) || self.refine(values, 0.0);
        if self.kind != Restriction::Partition {
            let vector = Sparse::new(values);
            let is_new = !self.directions.revive(Column::key_of(0, &vector, is_ray))
                && (is_finer || self.kind != Restriction::Span || !self.spans(&vector));
            return is_new && self.directions.add(direction(vector));
        }
        let is_new = is_finer || self.directions.is_empty();
        if is_new {
            // The coarser ones leave with the next master, since the last one's point is still made of them.
            self.directions.iter_mut().for_each(|coarser| coarser.idle = usize::MAX);
            for cluster in &self.clusters {
                let indicator = Sparse { positions: cluster.clone(), values: vec![1.0; cluster.len()] };
                if !self.directions.revive(Column::key_of(0, &indicator, is_ray)) {
                    self.directions.add(direction(indicator));
                }
            }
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
        self.directions.iter().flat_map(|known| &known.values).for_each(|known| _ = is_independent(known));
        !is_independent(vector)
    }

    /// The directions that the box allows, with their values.
    fn allowed(&self) -> impl Iterator<Item = (&Column, &Sparse)> + Clone {
        self.directions.iter().filter(|own| own.is_allowed).filter_map(|own| Some((own, own.values.as_ref()?)))
    }

    /// Drops the directions that are no longer wanted, and gives a weight to each one that the box allows.
    pub fn fragment(&mut self, bounds: &[Interval], is_whole_box: bool) -> Fragment {
        let is_hull = self.kind == Restriction::Convex;
        self.directions.retain(|direction| direction.idle < if is_hull { MOST_IDLE + 1 } else { usize::MAX });
        if is_hull && !is_whole_box {
            let sieve = Sieve::new(bounds);
            for own in self.directions.iter_mut() {
                own.is_allowed = own.values.iter().all(|values| sieve.holds(values, own.is_ray));
            }
        }
        let range = |values: &Sparse| match self.kind {
            Restriction::Convex | Restriction::Conic => Interval::at_least(0.0),
            Restriction::Span => Interval::FREE,
            Restriction::Partition => common(&values.positions, bounds),
        };
        let weights = self.allowed().map(|(own, values)| (own.cost, range(values), own.image.clone())).collect();
        Fragment { weights, rows: self.rows(bounds) }
    }

    fn rows(&self, bounds: &[Interval]) -> Vec<(Interval, Entries)> {
        let placed = self.allowed().enumerate();
        let of_cluster = |cluster: &Vec<u32>| {
            let values = placed.clone().map(|(place, (_, values))| (place, values.get(cluster[0])));
            let (entries, mut limits): (Entries, _) =
                (values.filter(|entry| entry.1 != 0.0).collect(), common(cluster, bounds));
            if self.kind == Restriction::Conic && limits.lower <= 0.0 && entries.iter().all(|entry| entry.1 > 0.0) {
                limits.lower = f64::NEG_INFINITY;
            }
            (!entries.is_empty() && limits != Interval::FREE).then_some((limits, entries))
        };
        match self.kind {
            Restriction::Convex => {
                let points = placed.clone().filter(|(_, (own, _))| !own.is_ray);
                vec![(Interval::exactly(1.0), points.map(|(place, _)| (place, 1.0)).collect())]
            }
            Restriction::Conic | Restriction::Span => self.clusters.iter().filter_map(of_cluster).collect(),
            Restriction::Partition => Vec::new(),
        }
    }

    /// Takes a master's values of the weights of the last fragment.
    pub fn weigh(&mut self, weights: &[f64]) {
        let mut weights = weights.iter().copied();
        for direction in self.directions.iter_mut() {
            direction.weigh(direction.is_allowed.then(|| weights.next()).flatten().unwrap_or(0.0));
        }
    }

    /// The block's values at the last weights.
    pub fn mix(&self, variables: usize) -> Sparse {
        // The block's own rows hold only if the weights of its points add up to 1 exactly.
        let total = self.directions.iter().filter(|own| !own.is_ray).map(|own| own.weight).sum::<f64>();
        let (factor, mut mix) =
            (if self.kind == Restriction::Convex { total.recip() } else { 1.0 }, vec![0.0; variables]);
        for direction in self.directions.iter().filter(|own| own.weight != 0.0) {
            let values = direction.values.iter().flat_map(Sparse::iter);
            values.for_each(|(variable, value)| mix[variable] += factor * direction.weight * value);
        }
        Sparse::new(&mix)
    }
}

/// The values that the box allows all variables of a cluster. A column of the box has one, but for rounding.
fn common(cluster: &[u32], bounds: &[Interval]) -> Interval {
    let all = cluster.iter().fold(Interval::FREE, |all, &variable| meet(all, bounds[variable as usize]));
    Interval::between(all.lower.min(all.upper), all.upper)
}
