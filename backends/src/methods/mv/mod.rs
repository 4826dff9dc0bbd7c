//! The M- and V-Lagrangian of Cifuentes, Dey and Xu, for blocks that share binary variables along a tree.
//!
//! The classical dual prices `xᵢ = xⱼ` between neighbours. Here `g(xᵢ) = g(xⱼ)` is priced too, for products `g` of the
//! shared variables. With all of them the neighbours agree on a distribution over their separator, such distributions
//! glue into points of the model, and no gap is left.

mod glue;
mod method;
mod rows;
mod seams;
mod sweep;

use blockwise_runtime::{Backend, Block, Decomposition, Error, Model, Result, Run, Settings, Status, settings};

use crate::engine::relaxation::{Generator, Joints, Reformulation, Solver};
use crate::engine::{intake, round};
use crate::oracle::Oracle;
use glue::Glue;
use method::Products;
use seams::Seams;

settings! {
    /// Which products of shared variables [`MvLagrangian`] prices.
    pub enum ProductFamily {
        /// The M-Lagrangian: products of some of a separator's variables.
        Monomial = "monomial",
        /// The V-Lagrangian: the indicator of each 0-1 vector of a separator.
        Vertex = "vertex",
    }
}

settings! {
    /// The M- and V-Lagrangian inside branch-and-bound, for blocks that share binary variables along a tree.
    ///
    /// It detects the tree of a model that has no blocks.
    pub struct MvLagrangian {
        /// Which products are priced.
        family: ProductFamily = ProductFamily::Vertex;
        /// The most variables in a product; 1 is the classical dual. A wider separator gets monomials in either family.
        degree: usize = 64, 1..=64;
    }
}

impl MvLagrangian {
    pub(crate) fn solve_on(&self, decomposition: &Decomposition, run: &mut Run) -> Result<Status> {
        let model = run.model().clone();
        run.announce(self.name(), decomposition.blocks().len());
        if model.variables().len() == 0 {
            return Ok(intake::without_variables(run));
        }
        // The classical dual is that of the blocks as they were given.
        let shared = match self.degree {
            1 => seams::share_rows(&model, decomposition)?,
            _ => seams::share_rows(&model, &seams::close_cycles(&model, decomposition)?)?,
        };
        let (decomposition, stricter) =
            if self.degree > 1 { (&shared, &[][..]) } else { (decomposition, shared.blocks()) };

        let glue = Glue::new(shared.blocks().len(), stricter);
        round::on_threads(run, |run| {
            let tree = decomposition.tree();
            let mut problem = Reformulation::new(run, decomposition, Joints::Tree(&tree))?;
            let seams = Seams::new(self, &model, tree, &mut problem);
            let products = Products::new(seams, &problem, glue);
            Solver::new(self, Generator::new(problem, run)?, products).search(run)
        })
    }

    /// Whether variables alone link the blocks, and each is a set-packing problem: what the method is fastest on.
    pub(crate) fn excels_on(model: &Model, decomposition: &Decomposition) -> bool {
        let is_packing = |block: &Block| Oracle::of(model, block).has_profiles();
        let is_linked = decomposition.coupling_rows().is_empty() && !decomposition.linking_variables().is_empty();
        is_linked && decomposition.blocks().iter().all(is_packing)
    }

    /// Of detected blocks, the best that variables alone link.
    fn blocks(&self, run: &Run) -> Result<Decomposition> {
        if let Some(declared) = run.model().decomposition() {
            return Ok(declared.clone());
        }
        let rank = |blocks: &Decomposition| (blocks.linking_variables().is_empty(), !blocks.coupling_rows().is_empty());
        let best = run.detect()?.candidates.into_iter().min_by_key(|candidate| rank(&candidate.decomposition));
        let best =
            best.ok_or_else(|| Error::refused(self.name(), "it does not fall into blocks; `monolithic` takes it"))?;
        run.note(&format!("Chose {} ({}).", best.decomposition, best.origin));
        Ok(best.decomposition)
    }
}

impl Backend for MvLagrangian {
    fn name(&self) -> &str {
        "mv"
    }

    fn accepts(&self, model: &Model) -> Result<()> {
        self.validate()?;
        crate::refuse_convex(self.name(), model)?;
        crate::refuse_semi(self.name(), model)
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        self.solve_on(&self.blocks(run)?, run)
    }
}
