//! Turns big-M rows into a resource, if they say exactly that a path stays within windows.
//!
//! A path is given the earliest values that its arcs allow, and every other vertex an idle value. So each row must hold
//! at those values also when its arc is not used.

use blockwise_runtime::Interval;
use rustc_hash::FxHashMap;

use super::graph::Graph;
use super::rows::{Compact, Step};
use super::vehicle::ArcIndex;
use crate::numerics::IntervalExt;
use crate::numerics::tolerance::{CANCELLATION, PRIMAL};
use crate::paths::{FIRST_INNER, NetworkArc, Resource, SINK, SOURCE};

/// How the variables of a resource follow from the paths.
#[derive(Clone)]
pub struct Schedule {
    pub resource: Resource,
    /// For each vertex that has one.
    pub variables: Vec<Option<Level>>,
}

/// The variable that holds a resource's value at a vertex.
#[derive(Clone, Copy)]
pub struct Level {
    pub variable: usize,
    /// −1 if the variable falls as the resource rises.
    pub sign: f64,
    /// The resource's value there while no path passes. The two ends always have it.
    pub idle: f64,
}

/// Steps that share variables, read in the direction of the graph.
pub struct Chain<'a> {
    levels: FxHashMap<usize, Level>,
    /// Each with its arc.
    steps: Vec<(usize, &'a Step)>,
}

impl<'a> Chain<'a> {
    /// `None` unless each variable belongs to one vertex, and each vertex has one variable.
    pub fn of(steps: &[&'a Step], graph: &Graph, index: &ArcIndex) -> Option<Self> {
        let steps: Vec<_> =
            steps.iter().map(|&step| Some((index.only_arc(step.arcs[0].0)?, step))).collect::<Option<_>>()?;
        let place = |sign: f64| {
            let (mut levels, mut vertices) = (FxHashMap::default(), FxHashMap::default());
            for &(arc, step) in &steps {
                let (before, after) = if sign > 0.0 { (step.plus, step.minus) } else { (step.minus, step.plus) };
                for (vertex, variable) in [(graph.arcs[arc].tail, before), (graph.arcs[arc].head, after)] {
                    let known = levels.entry(vertex).or_insert(Level { variable, sign, idle: 0.0 });
                    if known.variable != variable || *vertices.entry(variable).or_insert(vertex) != vertex {
                        return None;
                    }
                }
            }
            Some(levels)
        };
        Some(Self { levels: place(1.0).or_else(|| place(-1.0))?, steps })
    }

    /// Takes in another chain if the two have no vertex in common, and otherwise returns it.
    pub fn absorb(&mut self, other: Self) -> Option<Self> {
        if other.levels.keys().any(|vertex| self.levels.contains_key(vertex)) {
            return Some(other);
        }
        self.levels.extend(other.levels);
        self.steps.extend(other.steps);
        None
    }

    pub fn variables(&self) -> impl Iterator<Item = usize> {
        self.levels.values().map(|level| level.variable)
    }
}

/// `limits` on a resource's value at a vertex, plus `factor` if an arc is used.
struct SingleArcRow {
    vertex: usize,
    arc: usize,
    factor: f64,
    limits: Interval,
}

/// A resource while its rows are read.
struct Draft<'a> {
    arcs: &'a [NetworkArc],
    levels: Vec<Option<Level>>,
    /// For each vertex, its window while a path visits it, and while none does.
    windows: Vec<Interval>,
    idle_windows: Vec<Interval>,
    /// For each arc. It is minus infinity where no step says.
    consumption: Vec<f64>,
    single_arc_rows: Vec<SingleArcRow>,
}

fn at_most(value: f64, limit: f64) -> bool {
    value <= limit + PRIMAL + 0.001 * CANCELLATION * value.abs()
}

fn holds(range: Interval, limits: Interval) -> bool {
    at_most(limits.lower, range.lower) && at_most(range.upper, limits.upper)
}

/// `window_rows` are the other rows that its variables are in.
pub fn schedule(
    chain: &Chain<'_>,
    window_rows: &[usize],
    arcs: &[NetworkArc],
    index: &ArcIndex,
    compact: &Compact,
) -> Option<Schedule> {
    let levels: Vec<Option<Level>> =
        (0..index.entering.len()).map(|vertex| chain.levels.get(&vertex).copied()).collect();
    let window = |level: &Option<Level>| {
        level.map_or(Interval::exactly(0.0), |level| compact.program.bounds[level.variable].times(level.sign))
    };
    let windows: Vec<Interval> = levels.iter().map(window).collect();
    let mut draft = Draft {
        arcs,
        levels,
        idle_windows: windows.clone(),
        windows,
        consumption: vec![f64::NEG_INFINITY; arcs.len()],
        single_arc_rows: Vec::new(),
    };
    for &(arc, step) in &chain.steps {
        draft.consumption[arc] = draft.consumption[arc].max(step.arcs[0].1 - step.limit);
    }
    let vertex_of: FxHashMap<usize, usize> =
        chain.levels.iter().map(|(&vertex, level)| (level.variable, vertex)).collect();
    window_rows.iter().try_for_each(|&row| draft.read_window_row(row, &vertex_of, index, compact))?;
    draft.make_finite()?;
    let is_exact = chain.steps.iter().all(|&(arc, step)| draft.is_idle_when_unused(arc, step, index));
    let has_cost = chain.variables().any(|variable| compact.program.costs[variable] != 0.0);
    let schedule = Schedule { resource: draft.resource().filter(|_| is_exact && !has_cost)?, variables: draft.levels };
    let Resource { windows, consumption } = &schedule.resource;
    let mut numbers = consumption
        .iter()
        .copied()
        .chain(windows.iter().flat_map(|window| [window.lower, window.upper]))
        .chain(schedule.variables.iter().flatten().map(|level| level.idle));
    let has_integers = chain.variables().any(|variable| compact.program.kinds[variable].is_integer());
    (!has_integers || numbers.all(|number| number.fract() == 0.0)).then_some(schedule)
}

impl Draft<'_> {
    /// A row on one value of the resource, and either one arc or all arcs on one side of its vertex.
    fn read_window_row(
        &mut self,
        row: usize,
        vertex_of: &FxHashMap<usize, usize>,
        index: &ArcIndex,
        compact: &Compact,
    ) -> Option<()> {
        let (own, others): (Vec<_>, Vec<_>) =
            compact.program.row(row).iter().partition(|(variable, _)| vertex_of.contains_key(variable));
        let [(variable, value)] = own[..] else { return None };
        let vertex = vertex_of[&variable];
        let divisor = value * self.levels[vertex]?.sign;
        let (terms, limits) = (index.on_arcs(&others)?, compact.program.limits[row].times(divisor.recip()));
        let factor = terms.first().map_or(0.0, |&(_, value)| value / divisor);
        if terms.is_empty() || vertex >= FIRST_INNER && index.is_star(&terms, vertex) {
            self.windows[vertex] = self.windows[vertex].intersection(limits.plus(-factor));
            self.idle_windows[vertex] = self.idle_windows[vertex].intersection(limits);
        } else {
            let [(arc, _)] = terms[..] else { return None };
            self.single_arc_rows.push(SingleArcRow { vertex, arc, factor, limits });
        }
        Some(())
    }

    /// Puts values that no path passes in the place of infinite ends, and chooses the idle values.
    fn make_finite(&mut self) -> Option<()> {
        let mut most_added = vec![0.0_f64; self.windows.len()];
        self.arcs
            .iter()
            .zip(&self.consumption)
            .for_each(|(arc, &amount)| most_added[arc.head] = most_added[arc.head].max(amount));
        let (total, has_level) = (most_added.iter().sum::<f64>(), |vertex: &usize| self.levels[*vertex].is_some());
        let windows = || (0..self.windows.len()).filter(has_level).map(|vertex| self.windows[vertex]);
        let of_rows = self.single_arc_rows.iter().map(|row| row.limits.plus(-row.factor));
        let ends = windows()
            .chain(of_rows.clone())
            .flat_map(|window| [window.lower, window.upper])
            .filter(|end| end.is_finite());
        let least = ends.reduce(f64::min).unwrap_or(0.0) - total;
        let most = windows().chain(of_rows).map(|window| window.lower).fold(least, f64::max) + total;
        for (vertex, window) in self.windows.iter_mut().enumerate() {
            *window = Interval::between(
                if window.lower.is_finite() { window.lower } else { least },
                if window.upper.is_finite() { window.upper } else { most },
            );
            if window.is_empty() || self.idle_windows[vertex].is_empty() {
                return None;
            }
            let idle = self.idle_windows[vertex].clip(if vertex == SINK { window.upper } else { window.lower });
            self.levels[vertex].iter_mut().for_each(|level| level.idle = idle);
        }
        Some(())
    }

    /// All values that the variable of a vertex can get.
    fn range(&self, vertex: usize) -> Interval {
        let (idle, window) = (self.levels[vertex].map_or(0.0, |level| level.idle), self.windows[vertex]);
        if vertex < FIRST_INNER {
            Interval::exactly(idle)
        } else {
            Interval::between(window.lower.min(idle), window.upper.max(idle))
        }
    }

    /// Whether a step holds while its arc is not used, and also while the reverse arc of a lifted row is.
    fn is_idle_when_unused(&self, arc: usize, step: &Step, index: &ArcIndex) -> bool {
        let NetworkArc { tail, head, .. } = self.arcs[arc];
        let allows_reverse = |&(variable, lift): &(usize, f64)| {
            index.only_arc(variable).is_some_and(|back| {
                let rise = self.consumption[back].max(self.windows[tail].lower - self.windows[head].lower);
                (self.arcs[back].tail, self.arcs[back].head) == (head, tail) && at_most(rise, step.limit - lift)
            })
        };
        at_most(self.range(tail).upper - self.range(head).lower, step.limit)
            && step.arcs[1..].iter().all(allows_reverse)
    }

    /// What the rows say of the arcs at the two ends becomes part of their consumption.
    fn resource(&self) -> Option<Resource> {
        // For an arc from the source, the least value at its head. For one to the sink, the greatest at its tail.
        let mut limits = vec![Interval::FREE; self.arcs.len()];
        for &SingleArcRow { vertex, arc, factor, limits: given } in &self.single_arc_rows {
            let (mut when_used, NetworkArc { tail, head, .. }) = (given.plus(-factor), self.arcs[arc]);
            if vertex >= FIRST_INNER && (tail, head) == (SOURCE, vertex) {
                limits[arc].lower = limits[arc].lower.max(std::mem::replace(&mut when_used.lower, f64::NEG_INFINITY));
            } else if vertex >= FIRST_INNER && (tail, head) == (vertex, SINK) {
                limits[arc].upper = limits[arc].upper.min(std::mem::replace(&mut when_used.upper, f64::INFINITY));
            }
            if !holds(self.range(vertex), given) || !holds(self.range(vertex), when_used) {
                return None;
            }
        }
        let mut resource = Resource { windows: self.windows.clone(), consumption: Vec::new() };
        let (start, end) = (resource.span().lower.min(0.0), resource.span().upper.max(0.0));
        let (at_source, at_sink) = (self.range(SOURCE).lower, self.range(SINK).upper);
        let consumption = |((arc, &amount), limits): ((&NetworkArc, &f64), Interval)| match (arc.tail, arc.head) {
            (SOURCE, SINK) if at_most(at_source + amount, at_sink) => 0.0,
            (SOURCE, SINK) => end - start + 1.0,
            (SOURCE, head) => (at_source + amount).max(limits.lower).max(self.windows[head].lower) - start,
            (tail, SINK) => end - (at_sink - amount).min(limits.upper).min(self.windows[tail].upper),
            (_, _) if amount.is_finite() => amount,
            (tail, head) => self.windows[head].lower - self.windows[tail].upper,
        };
        resource.consumption = self.arcs.iter().zip(&self.consumption).zip(limits).map(consumption).collect();
        (resource.windows[SOURCE], resource.windows[SINK]) = (Interval::exactly(start), Interval::exactly(end));
        Some(resource)
    }
}
