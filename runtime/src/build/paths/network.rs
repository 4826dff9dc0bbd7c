//! Checks a declared network, and numbers its vertices.

use rustc_hash::FxHashMap;

use super::{ArcKey, Network, Resource};
use crate::build::family::label;
use crate::model::Number;
use crate::{Error, Interval, Result};

pub const SOURCE: usize = 0;
pub const SINK: usize = 1;
/// The vertices from this number on lie between the two.
pub const FIRST_INNER: usize = 2;

#[derive(Clone, Copy)]
pub struct Arc {
    pub tail: usize,
    pub head: usize,
}

impl Arc {
    pub fn is_inner(self) -> bool {
        self.tail != SOURCE && self.head != SINK
    }
}

/// A resource in numbers. Its windows are finite.
pub struct Amounts {
    pub name: String,
    pub consumption: Vec<f64>,
    pub windows: Vec<Interval>,
}

pub struct Numbered<V> {
    pub inner_vertices: Vec<V>,
    pub arcs: Vec<Arc>,
    /// Whether each arc can be taken within the windows at its two ends.
    pub is_usable: Vec<bool>,
    pub resources: Vec<Amounts>,
    pub copies: Interval,
}

impl<K: ArcKey> Network<'_, K> {
    /// `name` is that of the arcs' family, for the errors.
    pub(super) fn numbered(&self, name: &str) -> Result<Numbered<K::Vertex>> {
        let (inner_vertices, arcs) = self.number_vertices(name)?;
        let vertices = FIRST_INNER + inner_vertices.len();
        let resources = self.resources.iter().map(|resource| self.amounts(name, resource, &arcs, vertices));
        let mut resources = resources.collect::<Result<Vec<_>>>()?;
        let is_usable = |(at, arc): (usize, &Arc)| {
            resources.iter().all(|resource| {
                let arrival = resource.windows[arc.tail].lower + resource.consumption[at];
                arrival <= resource.windows[arc.head].upper + crate::tolerance::FEASIBILITY
            })
        };
        let is_usable: Vec<bool> = arcs.iter().enumerate().map(is_usable).collect();
        let always_rises = |resource: &Amounts| {
            (0..arcs.len()).all(|at| !is_usable[at] || !arcs[at].is_inner() || resource.consumption[at] > 0.0)
        };
        if !resources.iter().any(always_rises) {
            // Some resource must rule out the cycles.
            let windows = (0..vertices).map(|vertex| match vertex {
                SOURCE => Interval::exactly(0.0),
                SINK => Interval::between(0.0, vertices as f64),
                _ => Interval::between(1.0, inner_vertices.len() as f64),
            });
            resources.push(Amounts {
                name: "vertices_so_far".into(),
                consumption: vec![1.0; arcs.len()],
                windows: windows.collect(),
            });
        }
        let Interval { lower, upper } = self.copies;
        let copies = Interval::between(lower.max(0.0), upper).rounded_inward();
        if lower.is_nan() || upper.is_nan() || copies.is_empty() {
            let cause = format!("no number of copies lies between {} and {}", Number(lower), Number(upper));
            return Err(Error::model(format!("path `{name}`"), cause));
        }
        Ok(Numbered { inner_vertices, arcs, is_usable, resources, copies })
    }

    fn fault(&self, name: &str, arc: usize, cause: impl Into<String>) -> Error {
        Error::model(format!("arc `{name}[{}]`", label(&self.arcs[arc])), cause.into())
    }

    fn number_vertices(&self, name: &str) -> Result<(Vec<K::Vertex>, Vec<Arc>)> {
        let (mut inner, mut numbers, mut arcs) = (Vec::new(), FxHashMap::default(), Vec::new());
        for (at, (tail, head)) in self.arcs.iter().map(K::ends).enumerate() {
            if tail == head {
                return Err(self.fault(name, at, "it ends where it begins; leave it out, as with `if i != j`"));
            } else if self.source != self.sink && *head == self.source {
                return Err(self.fault(name, at, "it enters the source"));
            } else if self.source != self.sink && *tail == self.sink {
                return Err(self.fault(name, at, "it leaves the sink"));
            }
            let mut number = |vertex| {
                *numbers.entry(vertex).or_insert_with(|| {
                    inner.push(K::Vertex::clone(vertex));
                    FIRST_INNER + inner.len() - 1
                })
            };
            let tail = if *tail == self.source { SOURCE } else { number(tail) };
            arcs.push(Arc { tail, head: if *head == self.sink { SINK } else { number(head) } });
        }
        let cause = match (arcs.iter().any(|arc| arc.tail == SOURCE), arcs.iter().any(|arc| arc.head == SINK)) {
            (false, _) => format!("no arc leaves its source, [{}]", label(&self.source)),
            (_, false) => format!("no arc enters its sink, [{}]", label(&self.sink)),
            _ => return Ok((inner, arcs)),
        };
        Err(Error::model(format!("path `{name}`"), cause))
    }

    fn amounts(&self, name: &str, resource: &Resource<'_, K>, arcs: &[Arc], vertices: usize) -> Result<Amounts> {
        let Resource { name: resource, start, on_arc } = resource;
        if !start.is_finite() {
            return Err(Error::model(format!("path `{name}`"), format!("`{resource}` starts at {start}")));
        }
        let (mut consumption, mut windows) = (Vec::new(), vec![None; vertices]);
        // For each vertex, the least and the most that entering it can add.
        let mut steps = vec![Interval::exactly(0.0); vertices];
        for (at, arc) in arcs.iter().enumerate() {
            let (amount, window) = on_arc(&self.arcs[at]);
            let shown = |window: Interval| format!("from {} to {}", Number(window.lower), Number(window.upper));
            let (first_arc, first_window) = *windows[arc.head].get_or_insert((at, window));
            if !amount.is_finite() {
                return Err(self.fault(name, at, format!("it consumes {amount} of `{resource}`")));
            } else if window.lower.is_nan() || window.upper.is_nan() || window.saturated().is_empty() {
                return Err(self.fault(
                    name,
                    at,
                    format!("the window of `{resource}` at its head, {}, is empty", shown(window)),
                ));
            } else if window != first_window {
                return Err(self.fault(name, at, format!(
                    "the window of `{resource}` at its head is {}, but {} on the arc [{}]; a window belongs to a vertex",
                    shown(window), shown(first_window), label(&self.arcs[first_arc]))));
            }
            steps[arc.head] = Interval::between(steps[arc.head].lower.min(amount), steps[arc.head].upper.max(amount));
            consumption.push(amount);
        }
        let mut windows: Vec<Interval> =
            windows.into_iter().map(|given| given.map_or(Interval::FREE, |(_, window)| window.saturated())).collect();
        windows[SOURCE] = Interval::exactly(*start);
        // No path gets beyond these, so they stand in for infinite ends.
        let least = start + steps.iter().map(|step| step.lower).sum::<f64>();
        let most = windows.iter().map(|window| window.lower).fold(*start, f64::max)
            + steps.iter().map(|step| step.upper).sum::<f64>();
        for window in &mut windows {
            *window = Interval::between(window.lower.max(least).min(window.upper), window.upper.min(most));
        }
        Ok(Amounts { name: resource.clone(), consumption, windows })
    }
}
