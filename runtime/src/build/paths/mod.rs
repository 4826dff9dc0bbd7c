//! Paths through a network, with resources that must stay within windows.
//!
//! They are stated as the textbook's two-index model, which [`compact`] writes. The solvers recognise that form, so the
//! model needs to hold nothing else, and it loses nothing when it is written to a file.

mod compact;
mod network;

use std::ops::Deref;

use rustc_hash::FxHashMap;

use super::{Key, Vars};
use crate::Interval;

/// The index of an arc: `(tail, head)`, or `(tail, head, other)` where arcs run in parallel.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the index of an arc",
    note = "the first two indices of a path are an arc's tail and head, and have the same type",
    note = "a third index may tell parallel arcs apart"
)]
pub trait ArcKey: Key {
    /// The index of a vertex.
    type Vertex: Key;

    /// Its tail and its head.
    fn ends(&self) -> (&Self::Vertex, &Self::Vertex);
}

#[diagnostic::do_not_recommend]
impl<V: Key> ArcKey for (V, V) {
    type Vertex = V;

    fn ends(&self) -> (&V, &V) {
        (&self.0, &self.1)
    }
}

#[diagnostic::do_not_recommend]
impl<V: Key, T: Key> ArcKey for (V, V, T) {
    type Vertex = V;

    fn ends(&self) -> (&V, &V) {
        (&self.0, &self.1)
    }
}

type ResourceUse<'a, K> = Box<dyn Fn(&K) -> (f64, Interval) + 'a>;

struct Resource<'a, K> {
    name: String,
    start: f64,
    on_arc: ResourceUse<'a, K>,
}

/// What [`Builder::paths`](crate::Builder::paths) is told: the arcs, the two ends, the number of paths, and the resources.
pub struct Network<'a, K: ArcKey> {
    arcs: Vec<K>,
    source: K::Vertex,
    sink: K::Vertex,
    copies: Interval,
    resources: Vec<Resource<'a, K>>,
}

impl<'a, K: ArcKey> Network<'a, K> {
    /// For exactly one path from `source` to `sink`. Those may be the same vertex, such as a depot.
    pub fn new(arcs: impl IntoIterator<Item = K>, source: K::Vertex, sink: K::Vertex) -> Self {
        Self { arcs: arcs.into_iter().collect(), source, sink, copies: Interval::exactly(1.0), resources: Vec::new() }
    }

    /// Allows this many paths. They share no vertex but the source and the sink.
    pub fn copies(self, copies: Interval) -> Self {
        Self { copies, ..self }
    }

    /// Adds a resource that is `start` at the source. `on_arc` gives what an arc consumes, and the window at its head.
    ///
    /// A path that arrives below a window waits for it. None may arrive above.
    pub fn resource(mut self, name: &str, start: f64, on_arc: impl Fn(&K) -> (f64, Interval) + 'a) -> Self {
        self.resources.push(Resource { name: name.to_owned(), start, on_arc: Box::new(on_arc) });
        self
    }
}

/// The handle of some paths. It dereferences to their arcs: a family of binary variables.
#[derive(Clone, Debug)]
pub struct Paths<K: ArcKey> {
    arcs: Vars<K>,
    source: K::Vertex,
    sink: K::Vertex,
}

impl<K: ArcKey> Deref for Paths<K> {
    type Target = Vars<K>;

    fn deref(&self) -> &Vars<K> {
        &self.arcs
    }
}

impl<K: ArcKey> Paths<K> {
    /// The vertices of each path of a solution, from the source to the sink. There are none without a point.
    pub fn routes(&self, solution: &(impl AsRef<[f64]> + ?Sized)) -> Vec<Vec<K::Vertex>> {
        let vertices = |arcs: Vec<K>| {
            std::iter::once(self.source.clone()).chain(arcs.iter().map(|arc| arc.ends().1.clone())).collect()
        };
        self.route_arcs(solution).into_iter().map(vertices).collect()
    }

    /// The arcs of each path of a solution, in order.
    pub fn route_arcs(&self, solution: &(impl AsRef<[f64]> + ?Sized)) -> Vec<Vec<K>> {
        let is_used = |variable: &crate::Var| solution.as_ref().get(variable.index()).is_some_and(|&value| value > 0.5);
        let used = self.arcs.iter().filter(|(_, variable)| is_used(variable)).map(|(arc, _)| arc);
        let (first, later): (Vec<&K>, Vec<&K>) = used.partition(|arc| *arc.ends().0 == self.source);
        let mut leaving: FxHashMap<&K::Vertex, &K> = later.into_iter().map(|arc| (arc.ends().0, arc)).collect();
        let route = |first| {
            let next =
                |arc: &&K| Some(arc.ends().1).filter(|&head| *head != self.sink).and_then(|head| leaving.remove(head));
            std::iter::successors(Some(first), next).cloned().collect()
        };
        first.into_iter().map(route).collect()
    }
}
