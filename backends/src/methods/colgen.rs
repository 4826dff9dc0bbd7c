//! Dantzig-Wolfe column generation, and branch-and-price.
//!
//! The multipliers are the duals of the master LP, smoothed toward the best ones so far.

use blockwise_runtime::{Backend, Decomposition, Error, Model, Result, Run, Settings, Status, settings};

use super::conditioning::{migrate_checkpoint, prepared};
use super::detected::{contenders, with_candidates};
use super::preconditions::{blocks_of, no_blocks, refuse_semi};
use super::{conic, routing};
use crate::master::conic::{PricingRule, Restriction, Scheme};
use crate::master::dantzig_wolfe::{
    BundleAscent, DantzigWolfe, Linking, Priced, Pricing, PricingClosure, RootObserver, Volume, best_by_trial,
};
use crate::master::stabilizer::Stabilizer;
use crate::presolve::ordering_rows::drop_ordering_rows;
use crate::tree::{Plugins, branch_cut_and_price};
use crate::{branching, cuts, heuristics, parallel};

settings! {
    /// Column generation inside branch-and-price, for blocks joined by coupling rows or linking variables.
    ///
    /// It detects the blocks of a model that has none.
    pub struct ColumnGeneration {
        /// Whether identical blocks share one pricing problem.
        merge: bool = true;
        /// Whether to price between the master's duals and the best ones so far.
        smoothing: bool = true;
        /// Whether to dive for feasible points.
        diving: bool = true;
        /// Whether to add cuts: those in the model's variables, and subset-row cuts.
        separation: bool = true;
        /// The set that the master restricts each block to.
        restriction: Restriction = Restriction::Convex;
        /// How a continuous block's own convex terms of the objective are priced.
        pricing: PricingRule = PricingRule::Auto;
    }
}

/// Code from outside that takes part in a solve.
#[derive(Clone, Copy, Default)]
pub(crate) struct Hooks<'a> {
    pub closure: Option<PricingClosure<'a>>,
    pub root_observer: Option<RootObserver<'a>>,
}

impl ColumnGeneration {
    /// Solves with the best of some decompositions. There must be one, and the most promising comes first.
    pub(crate) fn solve_on(&self, candidates: &[Decomposition], hooks: Hooks<'_>, run: &mut Run) -> Result<Status> {
        run.announce(self.name(), candidates[0].blocks().len());
        parallel::on_threads(run, |run| {
            if !self.has_linear_master(run.model()) {
                let scheme = Scheme { restriction: self.restriction, pricing: self.pricing, stabilizer: None };
                return conic::solve(self, &candidates[0], scheme, self.diving, run);
            }
            let may_reorder =
                self.merge && hooks.closure.is_none() && !run.has_checkpoints() && !run.model().is_continuous();
            let Some(unordered) = may_reorder.then(|| drop_ordering_rows(run.model(), &candidates[0])).flatten() else {
                return self.branch_and_price(candidates, hooks, run);
            };
            run.recorder().record("presolver", "ordering rows", 1, 0.0, unordered.changes as u64);
            run.reformulated(unordered.reformulation, |run| self.branch_and_price(&candidates[..1], hooks, run))
        })
    }

    fn branch_and_price(&self, candidates: &[Decomposition], hooks: Hooks<'_>, run: &mut Run) -> Result<Status> {
        let build = |decomposition, run: &Run| {
            let mut master = DantzigWolfe::new(self, decomposition, Linking::InMaster { merge: self.merge }, run)?;
            (master.closure, master.root_observer) = (hooks.closure, hooks.root_observer);
            (master.is_smoothed, master.wants_compact_lp) = (self.smoothing, true);
            master.ascent = self.smoothing.then(|| Box::new(Volume::default()) as _);
            master.node_ascent = self.smoothing.then(|| BundleAscent::new(Stabilizer::PROXIMAL));
            Ok(master)
        };
        let mut master = best_by_trial(candidates, build, run)?;
        let chosen = master.problem.decomposition;
        if *chosen != candidates[0] {
            run.note(&format!("A trial prefers {chosen}."));
            run.announce(self.name(), chosen.blocks().len());
        }
        let plugins = Plugins {
            separators: if self.separation { cuts::for_dantzig_wolfe() } else { Vec::new() },
            heuristics: heuristics::for_dantzig_wolfe(self.diving),
            branching_rules: branching::for_dantzig_wolfe(),
        };
        branch_cut_and_price(&mut master, plugins, run)
    }

    fn solve_conditioned(&self, run: &mut Run) -> Result<Status> {
        if run.model().decomposition().is_some() || run.has_checkpoints() {
            return self.solve_on(&[blocks_of(self.name(), run)?], Hooks::default(), run);
        }
        with_candidates(run, &|run, candidates| {
            let best = candidates.first().ok_or_else(|| no_blocks(self.name()))?;
            run.note(&format!("Chose {} ({}).", best.decomposition, best.origin));
            self.solve_on(&contenders(candidates), Hooks::default(), run)
        })
    }

    fn has_linear_master(&self, model: &Model) -> bool {
        model.is_linear() && self.restriction == Restriction::Convex
    }
}

impl Backend for ColumnGeneration {
    fn name(&self) -> &str {
        "colgen"
    }

    fn accepts(&self, model: &Model) -> Result<()> {
        self.validate()?;
        refuse_semi(self.name(), model)
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        let settings = self.clone();
        // Paths are recognised in the model as it was written, before scaling changes its rows.
        run.detached(move |run| {
            match settings.has_linear_master(run.model()).then(|| routing::recognize(run)).flatten() {
                Some(paths) => routing::solve(&settings, &paths, run),
                None => prepared(run, &|run| settings.solve_conditioned(run)),
            }
        })
    }
}

struct WithPricing<F> {
    settings: ColumnGeneration,
    pricer: F,
}

impl ColumnGeneration {
    /// Asks `pricer` for each block's columns before the built-in oracles. `examples/routing.rs` shows one.
    pub fn with_pricing(self, pricer: impl Fn(&Pricing<'_>) -> Priced + Sync) -> impl Backend {
        WithPricing { settings: self, pricer }
    }
}

impl<F: Fn(&Pricing<'_>) -> Priced + Sync> Backend for WithPricing<F> {
    fn name(&self) -> &str {
        self.settings.name()
    }

    fn accepts(&self, model: &Model) -> Result<()> {
        if !self.settings.has_linear_master(model) {
            return Err(Error::refused(self.name(), "a pricing closure needs a linear model and `restriction=convex`"));
        }
        self.settings.accepts(model)
    }

    /// The closure works in the user's units, so the model stays as it is.
    fn solve(&self, run: &mut Run) -> Result<Status> {
        migrate_checkpoint(run)?;
        self.settings.solve_on(
            &[blocks_of(self.name(), run)?],
            Hooks { closure: Some(&self.pricer), ..Hooks::default() },
            run,
        )
    }
}
