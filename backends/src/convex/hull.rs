//! A block's columns, and the quadratic program over their convex hull.
//!
//! `min cost + λ·x + ½ Σ ρ (x − z)²` over `(cost, x)` in the hull is solved by an active-set method after Wolfe.
//! The active columns are affinely independent, and their differences from the first are kept orthogonalised.

use multiversion::multiversion;

use crate::numerics::{add_scaled, dot, largest};

/// A column that keeps this share of its squared length under orthogonalisation is independent of the others.
const INDEPENDENT: f64 = 1e-16;

/// How many pricing rounds a column stays without being used.
const LONGEST_IDLE: u8 = 12;

/// A ray descends only if its cost is negative by this share of the sizes involved; less is rounding.
const RAY_TOLERANCE: f64 = 1e-12;

/// A column enters only if its reduced cost is negative by this share of the objective; less is rounding.
const ENTERING_TOLERANCE: f64 = 1e-13;

/// Weights that sum to no more than this cannot be normalised, and the mix restarts from the cheapest point.
const MIN_TOTAL_WEIGHT: f64 = 1e-100;

#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Column {
    /// Of the block's own variables.
    pub cost: f64,
    pub weight: f64,
    pub is_ray: bool,
    /// Any mix of columns with one pattern is a point of the block.
    pub pattern: u32,
    idle: u8,
}

#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Columns {
    size: usize,
    list: Vec<Column>,
    /// The linking values of each column, one after another.
    values: Vec<f64>,
}

impl Columns {
    pub fn new(size: usize) -> Self {
        Self { size, ..Self::default() }
    }

    #[inline(always)]
    pub fn values(&self, column: usize) -> &[f64] {
        &self.values[column * self.size..][..self.size]
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Column, &[f64])> + Clone {
        self.list.iter().enumerate().map(|(at, column)| (column, self.values(at)))
    }

    pub fn has_point(&self) -> bool {
        self.list.iter().any(|column| !column.is_ray)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.list[..]) + size_of_val(&self.values[..])
    }

    pub fn push(&mut self, cost: f64, is_ray: bool, pattern: u32, values: impl Iterator<Item = f64>) {
        self.list.push(Column { cost, weight: 0.0, is_ray, pattern, idle: 0 });
        self.values.extend(values);
    }

    /// Becomes the columns of `other` that `keep` accepts.
    pub fn select(&mut self, other: &Self, keep: impl Fn(&Column, &[f64]) -> bool) {
        self.list.clear();
        self.values.clear();
        for (column, values) in other.iter().filter(|(column, values)| keep(column, values)) {
            self.list.push(*column);
            self.values.extend_from_slice(values);
        }
    }

    /// The same columns in another space.
    pub fn with_values(&self, size: usize, values: Vec<f64>) -> Self {
        Self { size, list: self.list.clone(), values }
    }

    /// Counts a pricing round, and drops the columns that have been idle for too many.
    fn age(&mut self) {
        let mut kept = 0;
        for at in 0..self.list.len() {
            let column = self.list[at];
            let idle = if column.weight > 0.0 { 0 } else { column.idle.saturating_add(1) };
            if idle <= LONGEST_IDLE || column.is_ray {
                self.list[kept] = Column { idle, ..column };
                if kept < at {
                    self.values.copy_within(at * self.size..(at + 1) * self.size, kept * self.size);
                }
                kept += 1;
            }
        }
        self.list.truncate(kept);
        self.values.truncate(kept * self.size);
    }

    /// Whether a ray makes the block unbounded at these prices.
    pub fn has_descent(&self, prices: &[f64]) -> bool {
        let descends = |(column, values): (&Column, &[f64])| {
            column.cost + dot(prices, values) < -RAY_TOLERANCE * (column.cost.abs() + largest(prices))
        };
        self.iter().filter(|(column, _)| column.is_ray).any(descends)
    }

    /// The point that costs least at these prices, and that cost.
    pub fn cheapest(&self, prices: &[f64]) -> Option<(usize, f64)> {
        let points = self.iter().enumerate().filter(|(_, (column, _))| !column.is_ray);
        points
            .map(|(at, (column, values))| (at, column.cost + dot(prices, values)))
            .min_by(|(_, a), (_, b)| a.total_cmp(b))
    }
}

#[derive(Default)]
pub struct Hull {
    pub columns: Columns,
    /// The linking values of the present mix of columns.
    pub mix: Vec<f64>,
    /// The own cost of that mix.
    pub cost: f64,
    /// The square roots of the penalties, which scale the space.
    roots: Vec<f64>,
    /// The first is a point, and the anchor of the differences.
    active: Vec<usize>,
    /// Orthonormal directions, one for each active column after the first.
    directions: Vec<f64>,
    /// The triangular factor, column by column.
    triangle: Vec<f64>,
    vector: Vec<f64>,
    steps: Vec<f64>,
}

impl Hull {
    /// Starts from the columns' weights, after the columns or the penalties have changed. There must be a point.
    pub fn prepare(&mut self, penalties: &[f64], prices: &[f64]) {
        self.roots.clear();
        self.roots.extend(penalties.iter().map(|penalty| penalty.sqrt()));
        self.mix.resize(penalties.len(), 0.0);
        let total: f64 = self.columns.list.iter().filter(|column| !column.is_ray).map(|column| column.weight).sum();
        match self.columns.cheapest(prices).filter(|_| total <= MIN_TOTAL_WEIGHT) {
            Some((first, _)) => self.columns.list[first].weight = 1.0,
            None => {
                self.columns.list.iter_mut().filter(|column| !column.is_ray).for_each(|column| column.weight /= total)
            }
        }
        self.columns.age();
        self.active.clear();
        self.active.extend((0..self.columns.list.len()).filter(|&column| self.columns.list[column].weight > 0.0));
        self.refactor(0);
        self.update_mix();
    }

    /// Minimises for the centre `z` and the multipliers `λ`.
    #[inline(always)]
    pub fn minimize(&mut self, centre: &[f64], multipliers: &[f64]) {
        for _ in 0..20 + 4 * self.columns.size {
            while !self.descend_on_face(centre, multipliers) {}
            self.update_mix();
            let Some(entering) = self.entering(centre, multipliers) else { return };
            self.active.push(entering);
            if !self.append(entering) && !self.exchange() {
                return;
            }
        }
        self.update_mix();
    }

    #[inline(always)]
    fn update_mix(&mut self) {
        self.mix.fill(0.0);
        self.cost = 0.0;
        for &column in &self.active {
            let Column { cost, weight, .. } = self.columns.list[column];
            add_scaled(&mut self.mix, weight, self.columns.values(column));
            self.cost += weight * cost;
        }
    }

    /// The column with the most negative reduced cost.
    #[inline(always)]
    fn entering(&mut self, centre: &[f64], multipliers: &[f64]) -> Option<usize> {
        self.vector.clear();
        let terms = self.mix.iter().zip(centre).zip(&self.roots).zip(multipliers);
        self.vector.extend(terms.map(|(((x, z), root), multiplier)| multiplier + root * root * (x - z)));
        let priced = dot(&self.vector, &self.mix);
        let (mut entering, mut least) = (None, -ENTERING_TOLERANCE * (priced.abs() + self.cost.abs()));
        for (at, (column, values)) in self.columns.iter().enumerate().filter(|(_, (column, _))| column.weight == 0.0) {
            let reduced =
                column.cost + dot(&self.vector, values) - if column.is_ray { 0.0 } else { priced + self.cost };
            if reduced < least {
                (entering, least) = (Some(at), reduced);
            }
        }
        entering
    }

    /// Orthogonalises the next active column. If it depends on the others, its coordinates stay in `steps`.
    #[inline(always)]
    fn append(&mut self, column: usize) -> bool {
        let (size, anchored) = (self.columns.size, if self.columns.list[column].is_ray { 0.0 } else { 1.0 });
        let differences = self.columns.values(column).iter().zip(self.columns.values(self.active[0])).zip(&self.roots);
        self.vector.clear();
        self.vector.extend(differences.map(|((value, anchor), root)| root * (value - anchored * anchor)));
        let length = dot(&self.vector, &self.vector);
        self.steps.clear();
        for direction in self.directions.chunks_exact(size.max(1)) {
            let coordinate = dot(direction, &self.vector);
            add_scaled(&mut self.vector, -coordinate, direction);
            self.steps.push(coordinate);
        }
        let left = dot(&self.vector, &self.vector);
        if left <= INDEPENDENT * length || self.steps.len() == size {
            return false;
        }
        let (norm, inverse) = (left.sqrt(), 1.0 / left.sqrt());
        self.directions.extend(self.vector.iter().map(|entry| entry * inverse));
        self.triangle.extend_from_slice(&self.steps);
        self.triangle.push(norm);
        true
    }

    /// Factors the active columns from position `from` on. One that has become dependent gives its weight to the anchor.
    #[inline(always)]
    fn refactor(&mut self, from: usize) {
        if from == 0 {
            let anchor = self.active.iter().position(|&column| !self.columns.list[column].is_ray);
            self.active.swap(0, anchor.unwrap_or(0));
        }
        let mut at = from.max(1);
        self.directions.truncate((at - 1) * self.columns.size);
        self.triangle.truncate((at - 1) * at / 2);
        while at < self.active.len() {
            if self.append(self.active[at]) {
                at += 1;
            } else {
                let dropped = &mut self.columns.list[self.active.remove(at)];
                let weight = std::mem::take(&mut dropped.weight) * f64::from(!dropped.is_ray);
                self.columns.list[self.active[0]].weight += weight;
            }
        }
    }

    /// Solves `R s = steps` in place.
    #[inline(always)]
    fn back_substitute(&mut self) {
        for at in (0..self.steps.len()).rev() {
            let column = &self.triangle[at * (at + 1) / 2..][..=at];
            self.steps[at] /= column[at];
            let step = self.steps[at];
            add_scaled(&mut self.steps[..at], -step, column);
        }
    }

    /// Moves toward the minimum over the active columns' affine hull. False if a weight reached 0 on the way.
    #[inline(always)]
    fn descend_on_face(&mut self, centre: &[f64], multipliers: &[f64]) -> bool {
        if self.active.len() == 1 {
            self.columns.list[self.active[0]].weight = 1.0;
            return true;
        }
        let (anchor, size) = (self.active[0], self.columns.size);
        let terms = self.columns.values(anchor).iter().zip(centre).zip(&self.roots).zip(multipliers);
        self.vector.clear();
        self.vector.extend(terms.map(|(((x, z), root), multiplier)| root * (x - z) + multiplier / root));
        self.steps.clear();
        for (at, &column) in self.active[1..].iter().enumerate() {
            let (column, factor) = (self.columns.list[column], &self.triangle[at * (at + 1) / 2..][..=at]);
            let cost = column.cost - if column.is_ray { 0.0 } else { self.columns.list[anchor].cost };
            self.steps.push((cost - dot(&self.steps, factor)) / factor[at]);
        }
        for (step, direction) in self.steps.iter_mut().zip(self.directions.chunks_exact(size)) {
            *step = -*step - dot(direction, &self.vector);
        }
        self.back_substitute();
        for (step, &column) in self.steps.iter_mut().zip(&self.active[1..]) {
            *step -= self.columns.list[column].weight;
        }
        self.advance(1.0).is_none()
    }

    /// Trades the last active column, which depends on the others, for one of them. The mix stays where it is.
    #[inline(always)]
    fn exchange(&mut self) -> bool {
        self.back_substitute();
        self.steps.iter_mut().for_each(|step| *step = -*step);
        self.steps.push(1.0);
        let is_bounded = self.advance(f64::INFINITY).is_some();
        self.active.truncate(self.active.len() - usize::from(!is_bounded));
        is_bounded
    }

    /// Changes the weights by `steps`, times up to `longest`, with the anchor making up the difference.
    ///
    /// Returns the position that blocked and left, if any did.
    #[inline(always)]
    fn advance(&mut self, longest: f64) -> Option<usize> {
        let list = &mut self.columns.list;
        let points = self.steps.iter().zip(&self.active[1..]).filter(|(_, column)| !list[**column].is_ray);
        let anchor_step = -points.map(|(step, _)| step).sum::<f64>();
        self.steps.insert(0, anchor_step);
        let (mut length, mut blocked) = (longest, None);
        for (at, (&step, &column)) in self.steps.iter().zip(&self.active).enumerate() {
            if step < 0.0 && list[column].weight <= -step * length {
                (length, blocked) = (list[column].weight / -step, Some(at));
            }
        }
        if length.is_finite() {
            for (step, &column) in self.steps.iter().zip(&self.active) {
                list[column].weight = (list[column].weight + length * step).max(f64::MIN_POSITIVE);
            }
        }
        list[self.active.remove(blocked?)].weight = 0.0;
        self.refactor(blocked?);
        blocked
    }
}

#[multiversion(targets("x86_64+avx+avx2"))]
pub fn minimize(hull: &mut Hull, centre: &[f64], multipliers: &[f64]) {
    hull.minimize(centre, multipliers);
}
