//! What the master keeps for blocks of paths: their ng-memory, and the pool of routes once a node has been enumerated.

use std::sync::Arc;
use std::time::Instant;

use blockwise_runtime::{Interval, Result};

use super::{Coefficients, DantzigWolfe, RowKind, Rows};
use crate::master::column::{Column, MasterColumn};
use crate::node::{NodeRelaxation, Visit};
use crate::numerics::fingerprint;
use crate::paths::{Items, Network};
use crate::pricing::labelling::{NgMemory, PathQuery, Reduction, ReductionGoal, RoutePool, scrambled};
use crate::pricing::{BlockPoint, Oracle, Query};

/// Arcs are fixed again once a node's gap has shrunk to this share. A pool is quicker to reduce.
const REFIXING_SHARE: f64 = 0.8;
const POOL_REFIXING_SHARE: f64 = 0.97;
/// Each direction of that labelling may take this many times the work of an exact pricing round, and this much more.
const FIXING_WORK_FACTOR: u64 = 10;
const MIN_FIXING_WORK: u64 = 20_000_000;
/// An enumeration is tried again once the gap is this share of one at which it failed.
const RETRY_SHARE: f64 = 0.85;
/// It may build one partial path for this much work of the search so far, within this range.
const WORK_PER_LABEL: u64 = 2_500;
const LABELS: std::ops::RangeInclusive<usize> = 30_000..=3_000_000;

/// About how many partial paths an enumeration builds for each route that it finds.
const LABELS_PER_ROUTE: usize = 40;

/// What a node allows the paths of one network, beside the bounds on its arcs.
pub struct PathDomain {
    pub network: Arc<Network>,
    /// It only grows, and holds in all nodes.
    pub memory: NgMemory,
    pub pool: Option<Arc<RoutePool>>,
    /// About how many paths a good solution has.
    pub expected_paths: f64,
}

impl PathDomain {
    pub fn new(network: Arc<Network>) -> Self {
        Self { memory: NgMemory::nearest(&network), pool: None, expected_paths: network.paths.upper, network }
    }

    /// Whether pricing could find a path, as far as its cycles go.
    pub fn allows(&self, path: &[u32]) -> bool {
        self.network.is_acyclic
            || self.network.cycles(path).iter().all(|cycle| self.pool.is_none() && self.memory.allows(cycle))
    }

    pub fn query<'a>(&'a self, rows: &'a Rows, class: usize, duals: &[f64]) -> PathQuery<'a> {
        PathQuery { memory: &self.memory, cuts: rows.priced_path_cuts(class, duals), pool: self.pool.as_deref() }
    }
}

/// What a child takes over.
#[derive(Clone, Default)]
pub struct Inherited {
    pools: Vec<Option<Arc<RoutePool>>>,
    fixing_gap: Option<f64>,
}

#[derive(Default)]
pub struct Gaps {
    fixing: Option<f64>,
    failed_enumeration: Option<f64>,
}

impl DantzigWolfe<'_> {
    /// Whether its blocks are networks. Either all are, or none.
    pub fn has_paths(&self) -> bool {
        self.domains.first().is_some_and(|domain| domain.paths.is_some())
    }

    pub fn path_domains(&self) -> impl Iterator<Item = &PathDomain> {
        self.domains.iter().filter_map(|domain| domain.paths.as_ref())
    }

    /// How many routes are left, if all networks have been enumerated.
    pub fn pooled_routes(&self) -> Option<usize> {
        self.path_domains().map(|paths| Some(paths.pool.as_ref()?.len())).sum()
    }

    pub(super) fn paths_to_inherit(&self) -> Inherited {
        Inherited {
            pools: self.path_domains().map(|paths| paths.pool.clone()).collect(),
            fixing_gap: self.reduction_gaps.fixing,
        }
    }

    pub(super) fn inherit_paths(&mut self, inherited: &Inherited) {
        if !self.has_paths() {
            return;
        }
        for (class, paths) in self.domains.iter_mut().filter_map(|domain| domain.paths.as_mut()).enumerate() {
            paths.pool = inherited.pools.get(class).cloned().flatten();
        }
        self.reduction_gaps.fixing = inherited.fixing_gap;
        if self.pooled_routes().is_none() {
            let needs_pool = |row: &super::MasterRow| matches!(&row.coefficients, Coefficients::PathCut(parts) if parts.iter().any(|part| part.cut.arcs.is_none()));
            self.retain_rows(|_, row| !needs_pool(row));
        }
    }

    /// Starts from some paths: they are the first columns, and their cost is shared out as the first multipliers.
    pub fn start_from_paths(&mut self, paths: Vec<Vec<Vec<u32>>>, items: &Items) {
        let (mut total, mut shares) = (0.0, vec![f64::INFINITY; items.len()]);
        for (class, paths) in paths.into_iter().enumerate() {
            let Some(domain) = &mut self.domains[class].paths else { continue };
            let network = domain.network.clone();
            if !paths.is_empty() {
                domain.expected_paths = paths.len() as f64;
            }
            for path in paths.into_iter().chain(network.has_empty_path().then(Vec::new)) {
                let column = self.path_column(class, path);
                total += column.column.cost;
                self.lp.add_column(column);
            }
            for (vertex, item) in
                (0..network.vertices()).filter_map(|vertex| Some((vertex, items.item(class, vertex)?)))
            {
                let mut costs: Vec<f64> = network.entering[vertex]
                    .iter()
                    .chain(&network.leaving[vertex])
                    .map(|&arc| network.arcs[arc as usize].cost)
                    .collect();
                costs.sort_by(f64::total_cmp);
                /// An item's share goes by this many of its cheapest arcs.
                const NEAREST: usize = 6;
                shares[item] =
                    shares[item].min(costs.iter().take(NEAREST).sum::<f64>() / costs.len().clamp(1, NEAREST) as f64);
            }
        }
        let sum: f64 = shares
            .iter()
            .zip(&items.is_required)
            .filter(|&(_, &is_required)| is_required)
            .map(|(share, _)| share)
            .sum();
        if sum > 0.0 && total > 0.0 {
            // The rows of the items are the first.
            (0..items.len())
                .filter(|&item| items.is_required[item])
                .for_each(|item| self.centre.duals[item] = shares[item] * total / sum);
        }
    }

    /// For each network, what is left of it within `room` of its cheapest path.
    fn reductions(&mut self, room: f64, max_labels: usize, visit: &Visit<'_>) -> Result<Vec<Reduction>> {
        let used = || self.lp.slots.iter().filter(|slot| slot.weight > 0.0 && !slot.priced.column.path.is_empty());
        let typical_length =
            used().map(|slot| slot.priced.column.path.len()).sum::<usize>() as f64 / used().count().max(1) as f64;
        let max_work = MIN_FIXING_WORK + FIXING_WORK_FACTOR * self.exact_round_work;
        let (classes, rows, domains, duals, limits) =
            (&self.problem.classes, &self.rows, &self.domains, &self.centre.duals, visit.run.limits());
        let reduce = |class: usize, oracle: &mut Oracle| {
            let costs = rows.reduced_costs(class, &classes[class].costs, 1.0, duals);
            let paths = domains[class].paths.as_ref().map(|paths| paths.query(rows, class, duals));
            let query = Query {
                cutoff: duals[rows.convexity_row(class)] + room,
                paths: paths.as_ref(),
                ..Query::new(&costs, &domains[class].bounds, limits)
            };
            let signatures = if max_labels == 0 { Vec::new() } else { signatures(rows, class, costs.len()) };
            Ok(oracle.reduce_paths(
                &query,
                &ReductionGoal {
                    max_work,
                    max_labels: max_labels / classes.len(),
                    typical_length,
                    signatures: &signatures,
                },
            ))
        };
        self.round.visit(visit.run, 0..classes.len(), reduce)
    }

    /// The columns of the elementary paths within `room` of the cheapest, and the work. The node stays as it is.
    /// `None` if they are more than about `max_routes`.
    pub fn routes_within(
        &mut self,
        room: f64,
        max_routes: usize,
        visit: &Visit<'_>,
    ) -> Result<(Option<Vec<MasterColumn>>, u64)> {
        let reductions = self.reductions(room, LABELS_PER_ROUTE * max_routes, visit)?;
        let pools: Option<Vec<&RoutePool>> = reductions.iter().map(|reduction| reduction.pool.as_ref()).collect();
        let columns = |pools: Vec<&RoutePool>| {
            let with_empty = pools
                .into_iter()
                .zip(self.path_domains())
                .map(|(pool, paths)| pool.routes().chain(paths.network.has_empty_path().then_some(&[][..])));
            with_empty
                .enumerate()
                .flat_map(|(class, routes)| routes.map(move |route| (class, route)))
                .map(|(class, route)| self.path_column(class, route.to_vec()))
                .collect()
        };
        let few = pools.filter(|pools| pools.iter().map(|pool| pool.len()).sum::<usize>() <= max_routes);
        Ok((few.map(columns), reductions.iter().map(|reduction| reduction.work).sum()))
    }

    fn path_column(&self, class: usize, path: Vec<u32>) -> MasterColumn {
        self.shared(Column::of_point(class, BlockPoint::of_path(path, 0.0), &self.classes()[class].costs))
    }

    /// Fixes the arcs that no path within `room` of the cheapest uses, and tries to enumerate those paths.
    pub(super) fn fix_arcs(&mut self, room: f64, visit: &mut Visit<'_>) -> Result<Vec<(usize, Interval)>> {
        let is_pooled = self.pooled_routes().is_some();
        let share = if is_pooled { POOL_REFIXING_SHARE } else { REFIXING_SHARE };
        if !self.fixes_arcs || visit.is_probing || self.reduction_gaps.fixing.is_some_and(|last| room > share * last) {
            return Ok(Vec::new());
        }
        let tries_enumeration =
            !is_pooled && self.reduction_gaps.failed_enumeration.is_none_or(|failed| room <= RETRY_SHARE * failed);
        let (max_labels, start) =
            (((self.work() / WORK_PER_LABEL) as usize).clamp(*LABELS.start(), *LABELS.end()), Instant::now());
        let (reductions, mut fixings) =
            (self.reductions(room, if tries_enumeration { max_labels } else { 0 }, visit)?, Vec::new());
        for ((reduction, class), domain) in reductions.into_iter().zip(&self.problem.classes).zip(&mut self.domains) {
            self.pricing_work += reduction.work;
            fixings.extend(
                reduction.useless_arcs.iter().map(|&arc| (class.positions[arc] as usize, Interval::exactly(0.0))),
            );
            if let Some((paths, pool)) = domain.paths.as_mut().zip(reduction.pool) {
                paths.pool = Some(Arc::new(pool));
                visit.set_aside(visit.rounded(visit.run.cutoff()));
            }
        }
        self.reduction_gaps.fixing = Some(room);
        if !is_pooled {
            let (recorder, routes) = (visit.run.recorder(), self.pooled_routes());
            recorder.record("presolver", "arc fixing", 1, start.elapsed().as_secs_f64(), fixings.len() as u64);
            if tries_enumeration {
                recorder.record("presolver", "route enumeration", 1, 0.0, routes.unwrap_or(0) as u64);
                self.reduction_gaps.failed_enumeration = if routes.is_none() {
                    Some(room)
                } else {
                    self.reduction_gaps.failed_enumeration.map(|failed| failed.max(room / RETRY_SHARE))
                };
            }
        }
        Ok(fixings)
    }
}

/// For each arc of a class, a hash of its entries in the rows that are no cuts.
fn signatures(rows: &Rows, class: usize, arcs: usize) -> Vec<u64> {
    let of_arc = |arc: usize| {
        let entries = rows.class_entries(class, arc).filter(|&(row, _)| rows[row].kind != RowKind::Cut);
        entries
            .fold(0_u64, |sum, (row, entry)| sum.wrapping_add(scrambled(fingerprint([row as f64, entry].into_iter()))))
    };
    (0..arcs).map(of_arc).collect()
}
