//! A block that gets simpler through presolve: it loses fixed variables and redundant rows, falls into components, or has
//! a switch that turns the rest off. Each component gets an oracle of its own.

use std::sync::Arc;

use blockwise_runtime::{Interval, Result};

use super::{BlockPoint, Capabilities, Context, Oracle, Pair, PricingResult, PricingSolver, Query, SubsetRow, pairs};
use crate::numerics::tolerance::{PRIMAL, ROUNDING_MARGIN};
use crate::numerics::{IntervalExt, Program, SafeSum, SparseVector, cheapest_end};
use crate::presolve::block::{self, Reduced};

struct Component {
    variables: Vec<usize>,
    oracle: Oracle,
}

/// The block at one value of its switch, or else all of it.
struct Case {
    bounds: Vec<Interval>,
    /// The variables that no row holds any more.
    loose: Vec<usize>,
    components: Vec<Component>,
}

struct Solver {
    /// The smaller first.
    cases: Vec<Case>,
    has_switch: bool,
}

pub fn recognize(program: &Arc<Program>, context: &Context) -> Option<Box<dyn PricingSolver>> {
    if context.is_presolved || program.kinds.iter().any(|kind| kind.is_semi()) {
        return None;
    }
    let plain = block::reduce(program, &program.bounds)?;
    let switched = block::switch_cases(program, &plain);
    if switched.is_none()
        && plain.components.iter().any(|component| component.program.limits.len() == program.limits.len())
    {
        return None;
    }
    let context = Context { is_presolved: true, ..context.clone() };
    let component = |block::Component { variables, program }| Component {
        variables,
        oracle: Oracle::in_context(program, &context),
    };
    let case = |Reduced { bounds, loose, components }| Case {
        bounds,
        loose,
        components: components.into_iter().map(component).collect(),
    };
    Some(Box::new(Solver {
        has_switch: switched.is_some(),
        cases: switched.unwrap_or_else(|| vec![plain]).into_iter().map(case).collect(),
    }))
}

impl PricingSolver for Solver {
    fn name(&self) -> &'static str {
        if self.has_switch { "switch" } else { "block presolve" }
    }

    fn description(&self) -> String {
        let components = self.cases.iter().flat_map(|case| &case.components);
        let mut names: Vec<String> = components.filter_map(|component| component.oracle.last_solver()).collect();
        names.sort_unstable();
        names.dedup();
        if names.is_empty() { self.name().into() } else { format!("{} and {}", self.name(), names.join(", ")) }
    }

    fn capabilities(&self) -> Capabilities {
        let enumerates = |case: &Case| {
            case.components.len() <= 1
                && case.loose.iter().all(|&variable| case.bounds[variable].is_fixed())
                && case.components.iter().all(|component| component.oracle.enumerates())
        };
        Capabilities { pairs: true, enumerates: self.cases.iter().all(enumerates), ..Capabilities::default() }
    }

    fn enumerate(&mut self, query: &Query<'_>) -> Option<PricingResult> {
        let mut all = PricingResult::infeasible();
        for case in &mut self.cases {
            let found = case.enumerate(query)?;
            (all.bound, all.work) = (all.bound.min(found.bound), all.work + found.work);
            all.points.extend(found.points);
        }
        Some(all)
    }

    fn solve(&mut self, query: &Query<'_>) -> Result<Option<PricingResult>> {
        let mut result = PricingResult::infeasible();
        for case in &mut self.cases {
            let wanted = if query.max_points > 1 { query.threshold } else { f64::NEG_INFINITY };
            let cutoff = result.points.first().map_or(query.cutoff, |best| query.cutoff.min(best.cost.max(wanted)));
            let found = case.solve(&Query { cutoff, ..*query })?;
            // A ray counts only where there is a point, which a solver of the whole block can tell.
            if found.ray.is_some() {
                return Ok(None);
            }
            (result.bound, result.work) = (result.bound.min(found.bound), result.work + found.work);
            result.points.extend(found.points);
            result.points.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        }
        result
            .points
            .truncate(result.points.partition_point(|point| point.cost < query.threshold).clamp(1, query.max_points));
        Ok(Some(result))
    }

    fn bounds_below_cutoff(&mut self, query: &Query<'_>) -> Option<Vec<(usize, Interval)>> {
        let mut hull = vec![Interval::between(f64::INFINITY, f64::NEG_INFINITY); query.costs.len()];
        for case in &mut self.cases {
            for (hull, bounds) in hull.iter_mut().zip(case.bounds_below_cutoff(query).ok()?) {
                *hull = Interval::between(hull.lower.min(bounds.lower), hull.upper.max(bounds.upper));
            }
        }
        Some(
            hull.into_iter()
                .enumerate()
                .filter(|&(variable, hull)| hull != query.bounds[variable] && !hull.is_empty())
                .collect(),
        )
    }
}

impl Component {
    fn ask<T>(&mut self, query: &Query<'_>, question: impl FnOnce(&mut Oracle, &Query<'_>) -> T) -> T {
        let costs: Vec<f64> = self.variables.iter().map(|&variable| query.costs[variable]).collect();
        let bounds: Vec<Interval> = self.variables.iter().map(|&variable| query.bounds[variable]).collect();
        let local = |pair: &Pair| {
            let [first, second] =
                [pair.first, pair.second].map(|variable| self.variables.binary_search(&variable).ok());
            Some(Pair { first: first?, second: second?, ..*pair })
        };
        let pairs: Vec<Pair> = query.pairs.iter().filter_map(local).collect();
        let local_row = |row: &SubsetRow| SubsetRow {
            variables: row
                .variables
                .iter()
                .filter_map(|variable| self.variables.binary_search(variable).ok())
                .collect(),
            ..*row
        };
        let subset_rows: Vec<SubsetRow> = query.subset_rows.iter().map(local_row).collect();
        question(
            &mut self.oracle,
            &Query { costs: &costs, bounds: &bounds, pairs: &pairs, subset_rows: &subset_rows, ..*query },
        )
    }

    fn entries(&self, point: &BlockPoint) -> impl Iterator<Item = (u32, f64)> {
        point.values.iter().map(|(variable, value)| (self.variables[variable] as u32, value))
    }
}

impl Case {
    /// The query's bounds within its own. `None` if they leave no point.
    fn narrowed(&self, query: &Query<'_>) -> Option<Vec<Interval>> {
        let mut narrowed: Vec<Interval> =
            self.bounds.iter().zip(query.bounds).map(|(bounds, &asked)| bounds.intersection(asked)).collect();
        for (common, asked) in narrowed.iter_mut().zip(query.bounds).filter(|(common, _)| common.lower > common.upper) {
            if common.lower - common.upper > PRIMAL + ROUNDING_MARGIN * common.lower.abs() {
                return None;
            }
            *common = Interval::exactly(asked.clip(common.lower));
        }
        pairs::propagate(query.pairs, &mut narrowed).then_some(narrowed)
    }

    /// The best values of the loose variables, where they are not zero, and their cost.
    fn loose_values(&self, costs: &[f64], bounds: &[Interval]) -> (Vec<(u32, f64)>, SafeSum) {
        let value = |variable: usize| {
            if costs[variable] == 0.0 {
                bounds[variable].clip(0.0)
            } else {
                cheapest_end(costs[variable], bounds[variable])
            }
        };
        let values = self.loose.iter().map(|&variable| (variable as u32, value(variable)));
        let values: Vec<(u32, f64)> = values.filter(|&(_, value)| value != 0.0).collect();
        let cost = SafeSum::of(values.iter().map(|&(variable, value)| costs[variable as usize] * value));
        (values, cost)
    }

    fn solve(&mut self, query: &Query<'_>) -> Result<PricingResult> {
        let Some(bounds) = self.narrowed(query) else { return Ok(PricingResult::infeasible()) };
        let is_inside = |pair: &Pair| {
            let holds = |component: &Component| {
                [pair.first, pair.second].iter().all(|variable| component.variables.binary_search(variable).is_ok())
            };
            bounds[pair.first].is_fixed() || bounds[pair.second].is_fixed() || self.components.iter().any(holds)
        };
        if !query.pairs.iter().all(is_inside) {
            return pairs::enforce(query, |relaxed| self.solve(relaxed));
        }
        let (common, mut bound) = self.loose_values(query.costs, &bounds);
        if !bound.value().is_finite() {
            return Ok(PricingResult::with_ray(&[]));
        }
        let (mut parts, mut work) = (vec![BlockPoint::default()], 6 * bounds.len() as u64);
        let (mut entries, mut cost, count) = (common, bound.value(), self.components.len());
        for (at, component) in self.components.iter_mut().enumerate() {
            // Only the last component knows what the others cost, so only it has a cutoff and further points.
            let mut local = Query {
                bounds: &bounds,
                cutoff: f64::INFINITY,
                max_points: 1,
                slack: query.slack / count as f64,
                subset_rows: if count == 1 { query.subset_rows } else { &[] },
                ..*query
            };
            if at + 1 == count {
                (local.cutoff, local.threshold, local.max_points) =
                    (query.cutoff - bound.value(), query.threshold - cost, query.max_points);
            }
            let found = component.ask(&local, Oracle::price)?;
            if found.ray.is_some() || found.bound == f64::INFINITY {
                return Ok(PricingResult { points: Vec::new(), ..found });
            }
            bound.add(found.bound);
            work += found.work;
            match found.points.first() {
                _ if at + 1 == count => parts = found.points,
                Some(best) => {
                    entries.extend(component.entries(best));
                    cost += best.cost;
                }
                None => return Ok(PricingResult::unknown()),
            }
        }
        let joined = |part: &BlockPoint| {
            let last = self.components.last().into_iter().flat_map(|component| component.entries(part));
            BlockPoint::new(SparseVector::from_entries(entries.iter().copied().chain(last).collect()), cost + part.cost)
        };
        Ok(PricingResult { bound: bound.lower_bound(), points: parts.iter().map(joined).collect(), ray: None, work })
    }

    /// Only where all that is not fixed lies in one component.
    fn enumerate(&mut self, query: &Query<'_>) -> Option<PricingResult> {
        let Some(bounds) = self.narrowed(query) else { return Some(PricingResult::infeasible()) };
        if self.loose.iter().any(|&variable| !bounds[variable].is_fixed()) {
            return None;
        }
        let (common, cost) = self.loose_values(query.costs, &bounds);
        let mut found = match &mut self.components[..] {
            [] => PricingResult::with_best(BlockPoint::default()),
            [component] => component.ask(
                &Query { bounds: &bounds, cutoff: query.cutoff - cost.lower_bound(), ..*query },
                Oracle::enumerate,
            )?,
            _ => return None,
        };
        for point in &mut found.points {
            let entries = self
                .components
                .iter()
                .flat_map(|component| component.entries(point))
                .chain(common.iter().copied())
                .collect();
            *point = BlockPoint::new(SparseVector::from_entries(entries), point.cost + cost.value());
        }
        Some(PricingResult { bound: found.bound + cost.lower_bound(), ..found })
    }

    /// The bounds of its points below the cutoff. There are none if it has no such point.
    fn bounds_below_cutoff(&mut self, query: &Query<'_>) -> Result<Vec<Interval>> {
        let Some(mut bounds) = self.narrowed(query) else { return Ok(Vec::new()) };
        let (given, (_, mut total)) = (bounds.clone(), self.loose_values(query.costs, &bounds));
        let plain = Query { bounds: &given, cutoff: f64::INFINITY, ..*query };
        let least = self.components.iter_mut().map(|component| Ok(component.ask(&plain, Oracle::price)?.bound));
        let least: Vec<f64> = least.collect::<Result<_>>()?;
        least.iter().for_each(|&bound| total.add(bound));
        let room = query.cutoff - total.lower_bound();
        if room <= 0.0 {
            return Ok(Vec::new());
        }
        for (component, least) in self.components.iter_mut().zip(least).filter(|_| room.is_finite()) {
            let narrowed = component.ask(&Query { cutoff: least + room, ..plain }, Oracle::bounds_below_cutoff);
            narrowed.into_iter().for_each(|(variable, range)| bounds[component.variables[variable]] = range);
        }
        Ok(bounds)
    }
}
