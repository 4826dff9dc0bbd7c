//! Dantzig-Wolfe column generation, and branch-and-price.
//!
//! The multipliers are the duals of the master LP, smoothed toward the best ones so far.

mod volume;

use blockwise_runtime::{Backend, Decomposition, Error, Model, Result, Run, Settings, Status, settings};

use crate::engine::convex::{PricingRule, Restriction, Scheme};
use crate::engine::relaxation::{
    Ascent, Centre, End, Generator, Joints, Priced, Pricer, Pricing, Reformulation, Solver,
};
use crate::engine::search::Visit;
use crate::engine::{intake, round};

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
        /// The set that the master restricts each block to.
        restriction: Restriction = Restriction::Convex;
        /// How a continuous block's own convex terms of the objective are priced.
        pricing: PricingRule = PricingRule::Auto;
    }
}

impl ColumnGeneration {
    pub(crate) fn solve_on(
        &self,
        decomposition: &Decomposition,
        pricer: Option<Pricer<'_>>,
        run: &mut Run,
    ) -> Result<Status> {
        run.announce(self.name(), decomposition.blocks().len());
        if run.model().variables().len() == 0 {
            return Ok(intake::without_variables(run));
        }
        round::on_threads(run, |run| {
            if !self.has_linear_master(run.model()) {
                let scheme = Scheme {
                    restriction: self.restriction,
                    pricing: self.pricing,
                    dives: self.diving,
                    ..Scheme::PLAIN
                };
                return scheme.solve(self, decomposition, run);
            }
            let problem = Reformulation::new(run, decomposition, Joints::Direct { merge: self.merge })?;
            let generator = Generator { pricer, is_smoothed: self.smoothing, ..Generator::new(problem, run)? };
            Solver::new(self, generator, self).search(run)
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
        crate::refuse_semi(self.name(), model)
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        self.solve_on(&crate::blocks_of(self.name(), run)?, None, run)
    }
}

impl Ascent for &ColumnGeneration {
    fn raise(&mut self, generator: &mut Generator<'_>, centre: &mut Centre, visit: &mut Visit<'_>) -> Result<End> {
        if centre.duals.is_empty() {
            centre.duals = generator.first_duals();
        }
        if visit.depth == 0 && self.smoothing && generator.has_cheap_rounds(visit.run)? {
            generator.ascend(centre, visit)?;
        }
        generator.generate(centre, visit)
    }

    fn dives(&self) -> bool {
        self.diving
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

    fn solve(&self, run: &mut Run) -> Result<Status> {
        self.settings.solve_on(&crate::blocks_of(self.name(), run)?, Some(&self.pricer), run)
    }
}
