//! The iterations of SDDP and of nested Benders decomposition over all parts of a model, and what they tell the run.

use std::ops::Range;

use blockwise_runtime::{Backend, Error, Phase, Result, Run, Status};

use super::graph::Graph;
use super::passes::Passes;
use super::simulation::ValueFunctions;
use super::{Policy, checkpoint};
use crate::master::unbounded;
use crate::numerics::SafeSum;
use crate::parallel;

/// The box around unbounded nodes grows by this factor, at the latest after this many passes, up to this half-width.
const RADIUS_GROWTH: f64 = 4.0;
const PASSES_PER_RADIUS: usize = 4;
const MAX_RADIUS: f64 = 1e12;
/// After this many such passes, the model is searched for an unbounded ray.
const PASSES_BEFORE_RAY_SEARCH: usize = 3;

pub struct Training {
    parts: Vec<Passes>,
    /// Whether the last iteration has gone over the whole tree.
    has_covered_tree: bool,
    unbounded_passes: usize,
}

impl Training {
    /// With the cuts of the checkpoint that is resumed.
    pub fn new(backend: &dyn Backend, run: &mut Run) -> Result<Self> {
        let graphs = Graph::of(run.model()).ok_or_else(|| Error::refused(backend.name(), "it has no stages"))?;
        run.announce(backend.name(), graphs.iter().map(|graph| graph.nodes.len()).sum());
        if graphs.len() > 1 {
            run.note(&format!(
                "the stages fall into {} parts that share only the noise, so each gets its own cuts",
                graphs.len()
            ));
        }
        let mut parts: Vec<ValueFunctions> = graphs.into_iter().map(ValueFunctions::new).collect();
        checkpoint::resume(&mut parts, run)?;
        let mut training =
            Self { parts: parts.into_iter().map(Passes::new).collect(), has_covered_tree: false, unbounded_passes: 0 };
        training.on_parts(run, |part, run| part.backward(run))?;
        Ok(training)
    }

    /// Does `work` on each part, and then reports the bound.
    fn on_parts(&mut self, run: &mut Run, work: impl Fn(&mut Passes, &Run) -> Result<()> + Sync) -> Result<()> {
        let _timer = run.time(Phase::Pricing);
        // The ranks must exchange in the same order, so on several the parts take turns.
        match run.team().size() {
            1 => parallel::try_visit(&mut self.parts, |part| work(part, run)).map(drop)?,
            _ => self.parts.iter_mut().try_for_each(|part| work(part, run))?,
        }
        let bounds = self.parts.iter().map(|part| part.values.root.bound.unwrap_or(f64::NEG_INFINITY));
        let bound = SafeSum::of(bounds.chain([run.model().offset()])).lower_bound();
        if bound.is_finite() {
            run.raise_bound(bound.min(run.incumbent()));
        }
        Ok(())
    }

    fn begin_iteration(&mut self, covers_tree: bool) {
        self.has_covered_tree = covers_tree;
        self.parts.iter_mut().for_each(|part| (part.has_improved, part.is_unbounded) = (false, false));
    }

    /// An iteration of SDDP, along the paths with these numbers.
    pub fn pass_along(&mut self, seed: u64, numbers: Range<u64>, run: &mut Run) -> Result<()> {
        self.begin_iteration(false);
        self.on_parts(run, |part, run| {
            part.forward_along(seed, numbers.clone(), run).and_then(|()| part.backward(run))
        })?;
        run.count_iterations(1);
        Ok(())
    }

    /// An iteration of nested Benders decomposition. It offers the point that the policy gives.
    pub fn pass_over_tree(&mut self, run: &mut Run) -> Result<()> {
        self.begin_iteration(true);
        let (mut point, mut is_complete, timer) =
            (vec![0.0; run.model().variables().len()], true, run.time(Phase::Pricing));
        for part in &mut self.parts {
            is_complete &= part.forward_over_tree(&mut point, run)?;
        }
        drop(timer);
        if let Some(Err(violation)) = is_complete.then(|| run.offer(&point)) {
            run.explain(format!("in the point that the policy gave, {violation}"));
        }
        if !run.is_gap_closed() {
            self.on_parts(run, |part, run| part.backward(run))?;
        }
        run.count_iterations(1);
        Ok(())
    }

    /// Whether the last iteration has added a cut.
    pub fn has_improved(&self) -> bool {
        self.parts.iter().any(|part| part.has_improved)
    }

    /// How many nodes of the tree have been solved, on average over the parts.
    pub fn solves(&self) -> f64 {
        self.parts.iter().map(|part| part.solves).sum::<usize>() as f64 / self.parts.len() as f64
    }

    /// How many nodes the scenario tree has.
    pub fn tree_size(&self) -> f64 {
        self.parts[0].values.graph.tree_size()
    }

    /// How many states the cuts are kept for.
    pub fn visited_states(&self) -> usize {
        self.parts.iter().flat_map(|part| &part.values.futures).map(|future| future.visited_states().count()).sum()
    }

    /// The status to end with after an iteration, if there is no point in another.
    pub fn verdict(&mut self, backend: &dyn Backend, run: &mut Run) -> Result<Option<Status>> {
        let roots = || self.parts.iter().map(|part| &part.values.root);
        if roots().any(|root| root.bound == Some(f64::INFINITY)) {
            return Ok(Some(Status::Infeasible));
        }
        if let Some(status) = run.is_gap_closed().then_some(Status::Optimal).or(run.limits().reached()) {
            return Ok(Some(status));
        }
        if !self.parts.iter().any(|part| part.is_unbounded) {
            if roots().any(|root| root.decision.is_none()) {
                run.explain("the first stage could not be solved accurately".into());
            } else if self.has_covered_tree && !self.has_improved() {
                let cause = if run.model().is_continuous() {
                    "for lack of accuracy"
                } else {
                    "since they come from relaxations"
                };
                run.explain(format!("the cuts improve the policy no further, {cause}"));
            } else {
                return Ok(None);
            }
            return Ok(Some(Status::Stalled));
        }
        self.unbounded_passes += 1;
        // Cuts from within the box may bound a node yet, and are more accurate than those from further out.
        if !self.has_improved() || self.unbounded_passes.is_multiple_of(PASSES_PER_RADIUS) {
            self.parts.iter_mut().for_each(|part| part.values.radius *= RADIUS_GROWTH);
        }
        if self.unbounded_passes == PASSES_BEFORE_RAY_SEARCH && run.model().is_listed() {
            return unbounded::verdict(backend, run);
        }
        if self.parts[0].values.radius > MAX_RADIUS {
            run.explain("a stage stays unbounded; give its state variables bounds".into());
            return Ok(Some(Status::Stalled));
        }
        Ok(None)
    }

    /// The first rank's clock decides.
    pub fn save_if_due(&self, is_ending: bool, run: &mut Run) -> Result<()> {
        let is_due = run.has_checkpoints() && run.team().gather(Ok(run.wants_checkpoint(is_ending)))?[0];
        let parts = self.parts.iter().map(|part| &part.values);
        if is_due { run.save_search(|_| Ok(Some(checkpoint::saved(parts)))) } else { Ok(()) }
    }

    pub fn into_policy(self, run: &Run) -> Policy {
        Policy::new(self.parts.into_iter().map(|part| part.values).collect(), run)
    }
}
