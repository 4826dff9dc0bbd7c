//! One route of the local search. It keeps the earliest and the latest value of each resource at each stop, so that an
//! insertion is checked in constant time (Savelsbergh, 1992).

use super::tables::Table;
use crate::numerics::{greater, lesser};

#[derive(Default)]
pub struct Route {
    pub class: usize,
    /// Its items, with the depot at both ends. It is empty if the route is not in use.
    pub stops: Vec<usize>,
    pub cost: f64,
    /// The sum of the sizes of its items.
    pub size: f64,
    /// For each stop and each resource.
    earliest: Vec<f64>,
    latest: Vec<f64>,
    /// The cost of the arc after each stop.
    arc_costs: Vec<f64>,
}

impl Route {
    /// Like `clone_from`, in the buffers that it has.
    pub fn copy(&mut self, other: &Self) {
        (self.class, self.cost, self.size) = (other.class, other.cost, other.size);
        self.stops.clone_from(&other.stops);
        self.earliest.clone_from(&other.earliest);
        self.latest.clone_from(&other.latest);
        self.arc_costs.clone_from(&other.arc_costs);
    }

    pub fn items(&self) -> &[usize] {
        self.stops.get(1..self.stops.len().saturating_sub(1)).unwrap_or_default()
    }

    /// Follows a change of its stops. False if an arc is missing or a window is missed.
    pub fn update(&mut self, table: &Table, sizes: &[f64]) -> bool {
        if self.stops.len() <= 2 {
            self.stops.clear();
            (self.cost, self.size) = (0.0, 0.0);
            return true;
        }
        let (count, last) = (table.resources, self.stops.len() - 1);
        self.arc_costs.clear();
        self.arc_costs.extend(self.stops.windows(2).map(|pair| table.cost(pair[0], pair[1])));
        (self.cost, self.size) = (self.arc_costs.iter().sum(), self.items().iter().map(|&item| sizes[item]).sum());
        self.earliest.resize(count * self.stops.len(), 0.0);
        self.latest.resize(count * self.stops.len(), 0.0);
        let mut is_feasible = self.cost.is_finite();
        for (kind, of_depot) in table.windows(table.depot()).iter().enumerate() {
            let (mut early, mut late) = (of_depot.lower, of_depot.upper);
            (self.earliest[kind], self.latest[last * count + kind]) = (early, late);
            for (forward, backward) in (1..=last).zip((0..last).rev()) {
                let window = table.windows(self.stops[forward])[kind];
                early = greater(
                    early + table.consumption(self.stops[forward - 1], self.stops[forward])[kind],
                    window.lower,
                );
                is_feasible &= early <= window.upper;
                late = lesser(
                    late - table.consumption(self.stops[backward], self.stops[backward + 1])[kind],
                    table.windows(self.stops[backward])[kind].upper,
                );
                (self.earliest[forward * count + kind], self.latest[backward * count + kind]) = (early, late);
            }
        }
        is_feasible
    }

    /// The cheapest place for an item that adds less than a limit, with what it adds. The place is the stop before it.
    #[inline]
    pub fn best_insertion(
        &self,
        item: usize,
        table: &Table,
        mut limit: f64,
        mut skips: impl FnMut() -> bool,
    ) -> Option<(f64, usize)> {
        let (mut best, [into, out_of]) = (None, table.costs_around(item));
        for (place, (pair, replaced)) in self.stops.windows(2).zip(&self.arc_costs).enumerate() {
            let added = into[pair[0]] + out_of[pair[1]] - replaced;
            if added < limit && self.has_room(item, place, table) && !skips() {
                (limit, best) = (added, Some((added, place)));
            }
        }
        best
    }

    #[inline(always)]
    fn has_room(&self, item: usize, place: usize, table: &Table) -> bool {
        let (before, after) =
            (table.consumption(self.stops[place], item), table.consumption(item, self.stops[place + 1]));
        table.windows(item).iter().enumerate().all(|(kind, window)| {
            let value = greater(self.earliest[place * table.resources + kind] + before[kind], window.lower);
            value <= window.upper && value + after[kind] <= self.latest[(place + 1) * table.resources + kind]
        })
    }
}
