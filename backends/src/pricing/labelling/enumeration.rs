//! Lists the elementary paths below a cutoff (Baldacci, Christofides and Mingozzi, 2008), one arc longer in each pass.
//!
//! The backward labels tell which partial paths can still get there. Of those that have visited the same vertices and
//! count the same in the master's rows, one with a lower true cost and no more of any resource stands in for the others.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::graph::{Neighbourhood, Step};
use super::label::{Label, Link, Resources};
use super::pool::RoutePool;
use super::reduction::{Completions, ReductionGoal};
use super::search::LABEL_WORK;
use crate::numerics::fingerprint;
use crate::parallel;
use crate::paths::{Network, SINK, SOURCE};

/// An enumeration is also given up at this much work for each partial path that it may build.
const MAX_WORK_PER_LABEL: u64 = 3000;

struct Partial<R, const WORDS: usize> {
    label: Label<R, WORDS>,
    /// Of all resources, also those that the label does not track. It is empty at the sink.
    resources: SmallVec<[f64; 2]>,
    true_cost: f64,
    /// The sum of the hashes of its vertices and arcs.
    signature: u64,
    /// Its place among the links.
    number: u32,
}

impl<R, const WORDS: usize> Partial<R, WORDS> {
    fn stands_in_for(&self, other: &Self) -> bool {
        self.true_cost <= other.true_cost
            && self.resources.iter().zip(&other.resources).all(|(own, other)| own <= other)
    }
}

/// What one pass reads.
struct Pass<'a, R, const WORDS: usize> {
    completions: &'a Completions<'a, R, WORDS>,
    goal: &'a ReductionGoal<'a>,
    /// For each vertex, the partial paths of the pass before.
    partials: Vec<Vec<Partial<R, WORDS>>>,
    /// Of all partial paths so far.
    links: Vec<Link>,
}

/// `None` if there are too many.
pub fn enumerate<R: Resources, const WORDS: usize>(
    completions: &Completions<'_, R, WORDS>,
    steps_by_end: &[Vec<&Step<R>>],
    goal: &ReductionGoal<'_>,
    work: &mut u64,
) -> Option<RoutePool> {
    let (graphs, mut pool) = (completions.graphs, RoutePool::default());
    let network = graphs.problem.network;
    let mut pass = Pass {
        completions,
        goal,
        partials: (0..network.vertices()).map(|_| Vec::new()).collect(),
        links: vec![Link::NONE],
    };
    let resources = network.resources.iter().map(|resource| resource.windows[SOURCE].lower).collect();
    pass.partials[SOURCE].push(Partial {
        label: graphs.forward.first_label(),
        resources,
        true_cost: 0.0,
        signature: 0,
        number: 0,
    });
    let mut vertices: Vec<usize> = (0..network.vertices()).collect();
    let (mut length, max_work) = (0.0, *work + MAX_WORK_PER_LABEL * goal.max_labels as u64);
    while pass.partials.iter().any(|partials| !partials.is_empty()) {
        length += 1.0;
        let extended = parallel::visit(&mut vertices, |&mut vertex| pass.extend_to(vertex, &steps_by_end[vertex]));
        *work += extended.iter().map(|(_, work)| work).sum::<u64>();
        let before: usize = pass.partials.iter().map(Vec::len).sum();
        pass.partials = extended.into_iter().map(|(partials, _)| partials).collect();
        for partial in pass.partials.iter_mut().flatten() {
            partial.number = pass.links.len() as u32;
            pass.links.push(partial.label.link);
        }
        for complete in std::mem::take(&mut pass.partials[SINK]) {
            let mut arcs: Vec<u32> = pass.arcs_of(complete.number).collect();
            arcs.reverse();
            pool.push(&arcs);
        }
        let expected = pass.links.len()
            + still_to_come(before, pass.partials.iter().map(Vec::len).sum(), length, goal.typical_length);
        if expected > goal.max_labels || *work > max_work || graphs.problem.query.limits.reached().is_some() {
            return None;
        }
    }
    Some(pool)
}

impl<R: Resources, const WORDS: usize> Pass<'_, R, WORDS> {
    fn network(&self) -> &Network {
        self.completions.graphs.problem.network
    }

    /// From the last one back.
    fn arcs_of(&self, number: u32) -> impl Iterator<Item = u32> {
        let links = std::iter::successors(self.links.get(number as usize), |link| self.links.get(link.parent as usize));
        links.map(|link| link.arc).take_while(|&arc| arc != Link::NONE.arc)
    }

    fn extend_to(&self, vertex: usize, steps: &[&Step<R>]) -> (Vec<Partial<R, WORDS>>, u64) {
        let (network, graphs, mut work) = (self.network(), self.completions.graphs, 0);
        let (mut neighbourhood, mut found) =
            (Neighbourhood::new(graphs.problem.memory), FxHashMap::<u64, SmallVec<[Partial<R, WORDS>; 1]>>::default());
        neighbourhood.move_to(vertex);
        for step in steps {
            let (at, arc) = (step.arc as usize, &network.arcs[step.arc as usize]);
            let signature = self.goal.signatures[at].wrapping_add(scrambled(fingerprint([vertex as f64].into_iter())));
            work += 8 * self.partials[step.from as usize].len() as u64;
            for partial in &self.partials[step.from as usize] {
                let Some(mut label) = self.completions.promising(&partial.label, partial.number, step, &neighbourhood)
                else {
                    continue;
                };
                let after = |(resource, &value): (&crate::paths::Resource, &f64)| {
                    Some(resource.after(value, at, arc)).filter(|&value| value <= resource.windows[vertex].upper)
                };
                let Some(mut resources) =
                    network.resources.iter().zip(&partial.resources).map(after).collect::<Option<SmallVec<_>>>()
                else {
                    continue;
                };
                if !self.completions.can_complete(&label, vertex, &mut work)
                    || self.arcs_of(partial.number).any(|arc| network.arcs[arc as usize].head == vertex)
                {
                    continue;
                }
                graphs.visit(&mut label, vertex);
                resources.truncate(if vertex == SINK { 0 } else { resources.len() });
                let longer = Partial {
                    label,
                    resources,
                    true_cost: partial.true_cost + arc.cost,
                    signature: partial.signature.wrapping_add(signature),
                    number: 0,
                };
                let alike = found.entry(longer.signature).or_default();
                if !alike.iter().any(|other| other.stands_in_for(&longer)) {
                    alike.retain(|other| !longer.stands_in_for(other));
                    alike.push(longer);
                }
                work += 5 * LABEL_WORK;
            }
        }
        (found.into_values().flatten().collect(), work)
    }
}

/// A guess at the partial paths of all later passes. Their growth is taken to fall evenly, and to end a little after the
/// middle of a typical path.
fn still_to_come(before: usize, now: usize, length: f64, typical_length: f64) -> usize {
    const PEAK: f64 = 0.55;
    /// Fewer partial paths say too little.
    const MIN_PARTIALS: usize = 500;
    let (growth, passes_to_peak) = (now as f64 / before as f64, (PEAK * typical_length - length).max(0.0));
    let peak = now as f64 * growth.powf((passes_to_peak - 1.0).max(0.0) / 2.0);
    if before >= MIN_PARTIALS && growth > 1.0 {
        (peak * ((typical_length - length) / 4.0).max(1.0)) as usize
    } else {
        0
    }
}

/// Spreads the bits of a hash, so that sums of different ones do not agree. It is the last step of SplitMix64.
pub fn scrambled(hash: u64) -> u64 {
    let hash = (hash ^ (hash >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let hash = (hash ^ (hash >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    hash ^ (hash >> 31)
}
