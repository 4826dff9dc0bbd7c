//! Column generation for convex models, after Chicoisne.
//!
//! The master minimises the model over a restricted set for each block, and sees only the *image* of each column: its
//! value in each coupling row and in each argument of a convex term. Its multipliers make the Lagrangian linear but for
//! the blocks' own terms, and the blocks' proven bounds at those prices add up to a bound in every round. Without
//! blocks, the master is the whole model.

mod branch;
mod generate;
mod images;
mod layout;
mod part;
mod places;
mod restricted;
mod stabilized;

use std::sync::Arc;

use blockwise_runtime::{Backend, Block, Decomposition, Model, Result, Row, Run, Status, Var, settings};

use crate::engine::ledger::Ledger;
use crate::engine::search::search;
use crate::engine::stabilizer::Stabilizer;
use crate::solvers::conic::Multipliers;
use branch::{Node, Solver};
use generate::Generator;
use layout::Layout;

settings! {
    /// The set that the master of column generation restricts each block to.
    pub enum Restriction {
        /// The convex hull of the block's columns, as in Dantzig-Wolfe.
        Convex = "convex",
        /// Their conic hull, inside the block.
        Conic = "conic",
        /// Their linear span, inside the block.
        Span = "span",
        /// The points of the block that give variables one value where all columns do (Bienstock and Zuckerberg).
        Partition = "partition",
    }
}

settings! {
    /// How a continuous block's own convex terms of the objective are priced.
    pub enum PricingRule {
        /// Linearised where that needs few rounds, block by block.
        Auto = "auto",
        /// The oracle minimises them, which takes a conic solve.
        Exact = "exact",
        /// By their tangents at the master's point, which leaves a linear oracle.
        Linearized = "linearized",
    }
}

#[derive(Clone, Copy)]
pub struct Scheme {
    pub restriction: Restriction,
    pub pricing: PricingRule,
    pub dives: bool,
    /// Whether the blocks are not the ones that the solve began with.
    pub is_restart: bool,
    /// For bundle steps before those of the plain master.
    pub stabilizer: Option<Stabilizer>,
}

impl Scheme {
    pub const PLAIN: Self = Self {
        restriction: Restriction::Convex,
        pricing: PricingRule::Auto,
        dives: true,
        is_restart: false,
        stabilizer: None,
    };

    pub fn solve(self, backend: &dyn Backend, decomposition: &Decomposition, run: &mut Run) -> Result<Status> {
        let model = run.model().clone();
        let layout = Layout::new(&model, decomposition, self.restriction, self.pricing, run);
        let point: Vec<f64> =
            layout.master.linear.bounds.iter().map(|bounds| 0_f64.clamp(bounds.lower, bounds.upper)).collect();
        let mut multipliers = Multipliers::tangent(&layout.master, &point);
        if self.stabilizer.is_some() && !self.is_restart {
            let mut rows = run.start_multipliers(layout.priced_rows)?;
            rows.resize(multipliers.rows.len(), 0.0);
            multipliers =
                Multipliers::repaired(&layout.master, 1.0, rows, vec![f64::NAN; multipliers.slopes.len()], &point);
        }
        let mut generator =
            Generator { layout, ledger: Ledger::default(), strayed: Vec::new(), stabilizer: self.stabilizer };
        let centre = Arc::new(generator.trial(&multipliers, &point, 1.0));
        generator.deal(&centre, run)?;
        run.point().into_iter().for_each(|start| generator.layout.add_point(start));
        let mut solver = Solver {
            backend,
            generator,
            pseudocosts: Default::default(),
            cut: None,
            dives: self.dives,
            first: (decomposition.fingerprint(), centre.clone()),
        };
        let status = search(&mut solver, Node { decisions: Vec::new(), centre, change: None }, run)?;
        if status != Status::Stalled || !solver.generator.has_strayed() {
            return Ok(status);
        }
        // A curved recession cone has no finite list of rays, so no restricted set ever holds it.
        run.note("the variables along which blocks are unbounded move to the master");
        let blocks = decomposition.blocks().iter().zip(&solver.generator.strayed);
        let blocks =
            blocks.map(|(block, &has_strayed)| if has_strayed { boxed_part(&model, block) } else { block.clone() });
        Self { is_restart: true, ..self }.solve(backend, &Decomposition::new(&model, blocks)?, run)
    }
}

/// The block without the variables that have an infinite bound, and without their rows.
fn boxed_part(model: &Model, block: &Block) -> Block {
    let is_boxed =
        |variable: &Var| (model.variable(*variable).bounds.upper - model.variable(*variable).bounds.lower).is_finite();
    let holds_boxed_only = |row: &Row| {
        let mut all = true;
        model.for_each_variable(*row, |variable| all &= is_boxed(&variable));
        all
    };
    Block::new(block.name(), block.rows().iter().copied().filter(holds_boxed_only))
        .with_variables(block.variables().iter().copied().filter(is_boxed))
}
