//! Column generation for convex models, after Chicoisne.
//!
//! The master minimises the model over a restricted set for each block, and sees only the *image* of each column: its
//! value in each coupling row and in each argument of a convex term. Its multipliers make the Lagrangian linear but for
//! the blocks' own terms, and the blocks' proven bounds at those prices add up to a bound in every round. Without
//! blocks, the master is the whole model.

mod block;
mod generation;
mod images;
mod layout;
mod places;
mod proximal;
mod restricted;

use std::sync::Arc;

use blockwise_runtime::__internal::checkpoint::{Search, Start, Subject};
use blockwise_runtime::{Backend, Decomposition, Interval, Model, Result, Row, Run, Status, Var, settings};

use super::generation::generate_columns;
use super::stabilizer::Stabilizer;
use crate::convex::conic::Multipliers;
use crate::node::{NodeRelaxation, Relaxed, SearchSpace, Subproblem, Visit};
use crate::numerics::{IntervalExt, Program};
use generation::{Centre, Progress};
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
    /// For bundle steps before those of the plain master.
    pub stabilizer: Option<Stabilizer>,
}

impl Scheme {
    pub const PLAIN: Self = Self { restriction: Restriction::Convex, pricing: PricingRule::Auto, stabilizer: None };
}

/// The relaxation of a convex model. It branches on the model's own integer variables.
pub struct ConicMaster<'m> {
    /// It finds a feasible point of a model that has an unbounded ray.
    backend: &'m dyn Backend,
    decomposition: &'m Decomposition,
    layout: Layout<'m>,
    space: Arc<SearchSpace>,
    stabilizer: Option<Stabilizer>,
    centre: Centre,
    progress: Progress,
    /// For each block, whether it has given a ray, or a point far along an infinite bound.
    pub unbounded_blocks: Vec<bool>,
    /// The values of the integer variables.
    solution: Vec<f64>,
    rounds: u64,
    work: u64,
}

impl<'m> ConicMaster<'m> {
    pub fn new(
        backend: &'m dyn Backend,
        model: &'m Model,
        decomposition: &'m Decomposition,
        scheme: Scheme,
        run: &mut Run,
    ) -> Result<Self> {
        let layout = Layout::new(model, decomposition, scheme.restriction, scheme.pricing, run);
        let is_linking = |variable: &&Var| decomposition.linking_variables().binary_search(variable).is_ok();
        let linked_blocks = decomposition.blocks().iter().filter(|_| !decomposition.linking_variables().is_empty());
        run.declare_multipliers(
            layout.coupling_rows.iter().copied(),
            linked_blocks.flat_map(|block| block.variables().iter().filter(is_linking)).copied(),
        );
        let mut master = Self {
            centre: layout.centre_at(None),
            backend,
            decomposition,
            layout,
            space: Arc::new(integer_space(model)),
            stabilizer: scheme.stabilizer,
            progress: Progress::default(),
            unbounded_blocks: Vec::new(),
            solution: Vec::new(),
            rounds: 0,
            work: 0,
        };
        master.balance_ranks(run)?;
        run.point().into_iter().for_each(|start| master.layout.add_point(start));
        Ok(master)
    }

    /// Starts from the user's multipliers.
    pub fn take_start_multipliers(&mut self, run: &Run) -> Result<()> {
        self.centre = self.layout.centre_at(Some(run.start_multipliers(self.layout.priced_rows)?));
        Ok(())
    }

    pub fn looks_unbounded(&self) -> bool {
        self.unbounded_blocks.contains(&true)
    }

    fn restrict_to(&mut self, bounds: &[Interval]) {
        let layout = &mut self.layout;
        layout.parts.own().for_each(|(_, block)| block.narrowed = None);
        for ((variable, &bounds), &root) in self.space.variables.iter().zip(bounds).zip(&self.space.program.bounds) {
            layout
                .master_variables
                .binary_search(variable)
                .into_iter()
                .for_each(|at| layout.master.linear.bounds[at] = bounds);
            for (at, block) in layout.parts.own().filter(|_| bounds != root) {
                if let Ok(local) = layout.blocks[at].variables().binary_search(variable) {
                    block.narrowed.get_or_insert_with(|| block.oracle.program().bounds.clone())[local] = bounds;
                }
            }
        }
    }
}

impl Layout<'_> {
    /// The centre that takes the objective by its tangents near zero, with these multipliers on the priced rows.
    fn centre_at(&self, row_multipliers: Option<Vec<f64>>) -> Centre {
        let point: Vec<f64> = self.master.linear.bounds.iter().map(|bounds| bounds.clip(0.0)).collect();
        let mut rows = row_multipliers.unwrap_or_default();
        rows.resize(self.master.linear.limits.len(), 0.0);
        let tangents = vec![f64::NAN; self.master.convex.constants.len()];
        self.trial(&Multipliers::repaired(&self.master, 1.0, rows, tangents, &point), &point, 1.0)
    }
}

/// The integer variables, and the linear rows that hold no others.
fn integer_space(model: &Model) -> SearchSpace {
    let is_integer = |variable: Var| model.variable(variable).kind.is_integer();
    if model.is_continuous() {
        return SearchSpace::new(Vec::new(), Program::default());
    }
    let variables: Vec<Var> = model.variables().filter(|&variable| is_integer(variable)).collect();
    let is_inside = |&row: &Row| {
        model.convex_terms(Some(row)).len() == 0
            && model.constraint(row).terms().all(|(variable, _)| is_integer(variable))
    };
    let program = Program::of(model, model.rows().filter(is_inside), &variables);
    SearchSpace::new(variables, program)
}

impl NodeRelaxation for ConicMaster<'_> {
    type Start = Option<Centre>;

    fn space(&self) -> &Arc<SearchSpace> {
        &self.space
    }

    fn enter(&mut self, node: &Subproblem, start: Option<&Self::Start>, _: &mut Visit<'_>) -> Result<()> {
        self.restrict_to(node.bounds());
        start.into_iter().flatten().for_each(|centre| self.centre.clone_from(centre));
        Ok(())
    }

    fn solve(&mut self, visit: &mut Visit<'_>) -> Result<Relaxed> {
        self.progress = Progress::default();
        self.centre.bound = self.price(&self.centre.clone(), 0.0, visit)?.bound;
        visit.prove(self.centre.bound);
        if let Some(stabilizer) = self.stabilizer.filter(|_| !visit.is_probing) {
            self.ascend(stabilizer, visit)?;
        }
        let relaxed = generate_columns(self, visit)?;
        if visit.is_root() && self.centre.bound.is_finite() {
            visit
                .run
                .set_multipliers(&self.layout.coupling_rows, &self.centre.multipliers.rows[..self.layout.priced_rows]);
        }
        if relaxed != Relaxed::Stopped {
            return Ok(relaxed);
        }
        match visit.run.limits().reached() {
            Some(_) => self.offer_last(visit)?,
            None if self.looks_unbounded() && !visit.is_probing => return Ok(Relaxed::Ends(Status::Stalled)),
            None => visit.run.explain("Clarabel could not solve a program accurately enough".into()),
        }
        Ok(relaxed)
    }

    fn solution(&self) -> &[f64] {
        &self.solution
    }

    fn value(&self) -> f64 {
        self.centre.bound
    }

    fn start(&mut self) -> Self::Start {
        Some(self.centre.clone())
    }

    fn work(&self) -> u64 {
        self.work
    }

    fn complete(&mut self, node: &Subproblem, _: &[f64], visit: &mut Visit<'_>) -> Result<()> {
        let (centre, solution) = (self.centre.clone(), self.solution.clone());
        self.restrict_to(node.bounds());
        self.solve(&mut visit.probing())?;
        (self.centre, self.solution) = (centre, solution);
        Ok(())
    }

    fn save(&mut self, starts: &[&Self::Start], search: &mut Search, _: &Run) -> Result<()> {
        search.set_blocks(self.decomposition);
        search.subjects = self.layout.coupling_rows.iter().map(|row| Subject::Row(row.index() as u32)).collect();
        let multipliers = |centre: &Centre| centre.multipliers.rows[..search.subjects.len()].to_vec();
        search.starts = starts
            .iter()
            .map(|start| Start { multipliers: start.as_ref().map(multipliers).unwrap_or_default(), step: None })
            .collect();
        Ok(())
    }

    /// Bounds on variables hold under any blocks.
    fn restore(&mut self, search: &Search, _: &Run) -> Result<Option<Vec<Self::Start>>> {
        let has_same_rows = search.subjects.iter().cloned().eq(self
            .layout
            .coupling_rows
            .iter()
            .map(|row| Subject::Row(row.index() as u32)));
        let centre = |start: &Start| {
            (has_same_rows && start.multipliers.len() == search.subjects.len())
                .then(|| self.layout.centre_at(Some(start.multipliers.clone())))
        };
        Ok((search.merged_blocks.is_empty() && search.has_only_bounds())
            .then(|| search.starts.iter().map(centre).collect()))
    }
}
