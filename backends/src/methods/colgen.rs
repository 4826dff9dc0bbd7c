//! Dantzig-Wolfe column generation, and branch-and-price.
//!
//! The multipliers are the duals of the master LP, smoothed toward the best ones so far.

use blockwise_runtime::{Backend, Decomposition, Error, Model, Result, Run, Settings, Status, settings};

use super::conditioning::{conditioned, migrate_checkpoint};
use super::conic;
use super::preconditions::{blocks_of, refuse_semi};
use crate::master::conic::{PricingRule, Restriction, Scheme};
use crate::master::dantzig_wolfe::{DantzigWolfe, Linking, Priced, Pricing, PricingClosure, RootObserver, Volume};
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
        /// Whether to add clique, cover and MIR cuts in the model's variables.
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
    pub(crate) fn solve_on(&self, decomposition: &Decomposition, hooks: Hooks<'_>, run: &mut Run) -> Result<Status> {
        run.announce(self.name(), decomposition.blocks().len());
        parallel::on_threads(run, |run| {
            if !self.has_linear_master(run.model()) {
                let scheme = Scheme { restriction: self.restriction, pricing: self.pricing, stabilizer: None };
                return conic::solve(self, decomposition, scheme, self.diving, run);
            }
            let mut master = DantzigWolfe::new(self, decomposition, Linking::InMaster { merge: self.merge }, run)?;
            (master.closure, master.root_observer, master.is_smoothed) =
                (hooks.closure, hooks.root_observer, self.smoothing);
            master.wants_compact_lp = true;
            master.ascent = self.smoothing.then(|| Box::new(Volume) as _);
            let plugins = Plugins {
                separators: cuts::compact::all().filter(|_| self.separation).collect(),
                heuristics: heuristics::for_dantzig_wolfe(self.diving),
                branching_rules: branching::for_dantzig_wolfe(),
            };
            branch_cut_and_price(&mut master, plugins, run)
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
        conditioned(self, run, |settings, run| {
            settings.solve_on(&blocks_of(settings.name(), run)?, Hooks::default(), run)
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
            &blocks_of(self.name(), run)?,
            Hooks { closure: Some(&self.pricer), ..Hooks::default() },
            run,
        )
    }
}
