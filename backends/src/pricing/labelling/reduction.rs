//! Arc fixing by reduced cost (Irnich, Desaulniers, Desrosiers and Hadjar, 2010): an arc on which every path costs at least
//! the cutoff is in no better solution.
//!
//! That needs the labels of both directions at every vertex. So each search goes on beyond the midpoint, where the other
//! one's labels tell exactly which are worth keeping.

use serde::{Deserialize, Serialize};

use super::enumeration::enumerate;
use super::graph::{Graphs, Neighbourhood, Problem, Step};
use super::join::Bidirectional;
use super::label::{Label, Resources};
use super::pool::RoutePool;
use super::search::{Budget, Exceeded, Frontier, LABEL_WORK, Pruning};
use crate::parallel;

/// How far a reduction should go.
pub struct ReductionGoal<'a> {
    /// The work that each direction may take.
    pub max_work: u64,
    /// How many partial paths an enumeration may build. With 0, none is tried.
    pub max_labels: usize,
    /// The number of arcs of a good path.
    pub typical_length: f64,
    /// For each arc, a hash of its entries in the rows that every solution must meet. Paths whose hashes have the same sum
    /// can stand in for each other.
    pub signatures: &'a [u64],
}

#[derive(Default, Serialize, Deserialize)]
pub struct Reduction {
    pub useless_arcs: Vec<usize>,
    /// All elementary paths below the cutoff, if they are few enough.
    pub pool: Option<RoutePool>,
    pub work: u64,
}

/// Tells which labels and steps lead to a path below the cutoff.
pub struct Completions<'a, R, const WORDS: usize> {
    pub graphs: &'a Graphs<'a, R, WORDS>,
    backward: &'a Frontier<R, WORDS>,
}

impl<R: Resources, const WORDS: usize> Completions<'_, R, WORDS> {
    /// The label at the end of a step, before its visit there, if its cheapest completion may be below the cutoff.
    #[inline(always)]
    pub fn promising(
        &self,
        label: &Label<R, WORDS>,
        parent: u32,
        step: &Step<R>,
        neighbourhood: &Neighbourhood<'_>,
    ) -> Option<Label<R, WORDS>> {
        let (graphs, to) = (self.graphs, step.to as usize);
        let slice = graphs.buckets.slice(to, graphs.forward.main_after(label.resources.as_ref()[0], step));
        let least = label.cost + step.cost + self.backward.bounds[graphs.buckets.bucket(to, slice)];
        (least < graphs.problem.query.cutoff)
            .then(|| graphs.arrive(&graphs.forward, label, parent, step, neighbourhood))?
    }

    #[inline(always)]
    pub fn can_complete(&self, arrived: &Label<R, WORDS>, vertex: usize, work: &mut u64) -> bool {
        *work += LABEL_WORK;
        self.backward
            .completion(arrived, vertex, self.graphs.problem.query.cutoff, true, &self.graphs.cuts.penalties, work)
            .is_some()
    }
}

pub fn reduce<R: Resources, const WORDS: usize>(
    problem: &Problem<'_>,
    midpoint: f64,
    budget: Budget,
    goal: &ReductionGoal<'_>,
) -> Reduction {
    let graphs = Graphs::<R, WORDS>::of(problem, midpoint);
    let mut both = Bidirectional::new(&graphs, Budget { work: goal.max_work, ..budget }, true);
    let outcome = both.reach_midpoint().and_then(|()| pass_midpoint(&mut both, &graphs));
    let mut reduction = Reduction { work: both.work(), ..Reduction::default() };
    if outcome.is_err() {
        return reduction;
    }
    let [forward, backward] = &both.searches;
    let (completions, mut steps_by_end) =
        (Completions { graphs: &graphs, backward: &backward.frontier }, graphs.forward.steps_by_end());
    let drop_useless = |steps: &mut Vec<&Step<R>>| {
        let (mut neighbourhood, mut useless, mut work) = (Neighbourhood::new(problem.memory), Vec::new(), 0);
        steps.first().into_iter().for_each(|step| neighbourhood.move_to(step.to as usize));
        steps.retain(|step| {
            let labels = forward.frontier.labels[step.from as usize].iter();
            work += 3 * labels.len() as u64;
            let mut arrivals = labels.filter_map(|label| completions.promising(label, 0, step, &neighbourhood));
            let is_useful = arrivals.any(|arrived| completions.can_complete(&arrived, step.to as usize, &mut work));
            useless.extend((!is_useful).then_some(step.arc as usize));
            is_useful
        });
        (useless, work)
    };
    for (useless, work) in parallel::visit(&mut steps_by_end, drop_useless) {
        reduction.useless_arcs.extend(useless);
        reduction.work += work;
    }
    let max_labels = goal.max_labels.min(budget.bytes / (4 * size_of::<Label<R, WORDS>>()));
    if max_labels > 0 {
        reduction.pool =
            enumerate(&completions, &steps_by_end, &ReductionGoal { max_labels, ..*goal }, &mut reduction.work);
    }
    reduction
}

fn pass_midpoint<R: Resources, const WORDS: usize>(
    both: &mut Bidirectional<'_, R, WORDS>,
    graphs: &Graphs<'_, R, WORDS>,
) -> Result<(), Exceeded> {
    let (buckets, cutoff, [forward, backward]) = (&graphs.buckets, graphs.problem.query.cutoff, &mut both.searches);
    let (first_half, second_half) = (forward.frontier.clone(), backward.frontier.clone());
    let mut rests =
        [(forward, buckets.midpoint..buckets.slices, second_half), (backward, 0..buckets.midpoint, first_half)];
    let advanced = parallel::visit(&mut rests, |(search, slices, opposite)| {
        search.advance(slices.clone(), Some(&Pruning { opposite, cutoff }))
    });
    advanced.into_iter().collect()
}
