//! The Dantzig-Wolfe relaxation of the rows between blocks, on which `colgen`, `bundle` and `mv` are built.
//!
//! At multipliers `π`, each block is priced at `c − Aᵀπ`, and `π·b` plus the blocks' proven bounds is a bound on the
//! model. The restricted master mixes the priced points so that the rows hold. The methods differ in the rows that
//! they relax and in how they move `π` before the master LP takes over, which is their [`DualAscent`].
//!
//! A *class* is a set of identical blocks that share one pricing problem. Most classes have one block.

mod checkpoint;
mod closure;
mod compact;
mod cut_pool;
mod domain;
mod generation;
mod integer_master;
mod original_space;
mod path_generation;
mod paths;
mod pricing;
mod probing;
mod proximal;
mod proximal_block;
mod reformulation;
mod restricted;
mod row;
mod rows;
mod solution;
mod trial;
mod volume;

use std::sync::Arc;

use blockwise_runtime::__internal::checkpoint::Search;
use blockwise_runtime::{Backend, Decomposition, Interval, Result, Run, Team};
use rustc_hash::FxHashMap;

use super::column::Column;
use super::generation::generate_columns;
use super::unbounded;
use crate::inequalities::Inequality;
use crate::lp::Status as BasisStatus;
use crate::mip::Completion;
use crate::node::{Decision, NodeRelaxation, Relaxed, SearchSpace, Subproblem, Visit};
use crate::parallel::Round;
use crate::pricing::Oracle;
use crate::primal::Background;
pub use closure::{Priced, Pricing, PricingClosure};
use domain::ClassDomain;
pub use proximal::{BundleAscent, Proximal};
pub use reformulation::{Class, Linking, Owner, Reformulation};
use restricted::RestrictedLp;
pub use row::{Coefficients, MasterRow, PathCutPart, ProductSide, RowId, RowKind};
pub use rows::Rows;
pub use solution::Pattern;
pub use trial::best_by_trial;
pub use volume::Volume;

/// The master LP is the bottleneck once it has taken this much work, and more than pricing has.
const MIN_SLOW_LP_WORK: u64 = 200_000_000;

/// How a method moves the multipliers in a node, before the master LP finishes it.
pub trait DualAscent {
    fn ascend(&mut self, master: &mut DantzigWolfe<'_>, visit: &mut Visit<'_>) -> Result<()>;
}

/// The best multipliers of a node so far, one for each row, and the bound that they prove.
///
/// A convexity row's entry is the least cost that pricing has proven for its class.
#[derive(Clone)]
pub struct Centre {
    pub duals: Vec<f64>,
    pub bound: f64,
}

/// What a child inherits: its parent's best multipliers, and its optimal basis.
#[derive(Clone, Default)]
pub struct WarmStart {
    duals: Vec<(RowId, f64)>,
    basic_columns: Vec<Arc<Column>>,
    /// The rows whose slacks are not basic.
    tight_rows: Vec<(RowId, BasisStatus)>,
    master_variables: Vec<BasisStatus>,
    paths: paths::Inherited,
}

pub type RootObserver<'a> = &'a (dyn Fn(&DantzigWolfe<'_>, &mut Run) + Sync);

pub struct DantzigWolfe<'a> {
    /// It finds a feasible point of a model that has an unbounded ray.
    backend: &'a dyn Backend,
    pub problem: Reformulation<'a>,
    pub rows: Rows,
    pub round: Round<'a, Oracle>,
    pub team: Team,
    pub lp: RestrictedLp,
    /// What the node allows each class, and each variable of the master.
    pub domains: Vec<ClassDomain>,
    pub master_bounds: Vec<Interval>,
    pub centre: Centre,
    pub ascent: Option<Box<dyn DualAscent + 'a>>,
    pub closure: Option<PricingClosure<'a>>,
    pub is_smoothed: bool,
    /// For paths: whether reduced costs fix arcs, and lead to the enumeration of routes.
    pub fixes_arcs: bool,
    /// Whether the root's own value is wanted, where rounding it would allow an earlier end.
    pub reports_exact_root: bool,
    /// Whether a slow root may start again from the compact LP.
    pub wants_compact_lp: bool,
    /// It is told of the root once that is solved, before any cut or fixing.
    pub root_observer: Option<RootObserver<'a>>,
    background: Option<Background>,
    /// Whether nodes are left to the proximal steps of `node_ascent`, and get the master LP only when nearly integral.
    avoids_lp: bool,
    pub node_ascent: Option<BundleAscent>,
    /// While its decomposition is on trial: the work at which that ends.
    trial_work: Option<u64>,
    generation: generation::State,
    solution: solution::Solution,
    /// Every cut that has been found.
    cut_pool: FxHashMap<RowId, MasterRow>,
    /// It turns false once a pricing solver has left their penalties out where that mattered.
    pub takes_subset_rows: bool,
    completion: Option<Completion>,
    pub rounds: u64,
    pricing_work: u64,
    ascent_work: u64,
    last_round_work: u64,
    /// Of the last round that proved a bound.
    pub exact_round_work: u64,
    /// The gaps at which arcs were last fixed in this node, and at which an enumeration last failed in any.
    reduction_gaps: paths::Gaps,
}

impl<'a> DantzigWolfe<'a> {
    pub fn new(
        backend: &'a dyn Backend,
        decomposition: &'a Decomposition,
        linking: Linking<'_>,
        run: &Run,
    ) -> Result<Self> {
        let (problem, rows, round) = reformulation::reformulate(run, decomposition, linking)?;

        Ok(Self {
            backend,
            lp: RestrictedLp::new(&problem, &rows),
            domains: problem.classes.iter().map(ClassDomain::unrestricted).collect(),
            master_bounds: problem
                .master_variables
                .iter()
                .map(|variable| problem.space.program.bounds[variable.position])
                .collect(),
            centre: Centre { duals: problem.first_duals(&rows), bound: f64::NEG_INFINITY },
            problem,
            rows,
            round,
            team: run.team(),
            ascent: None,
            closure: None,
            is_smoothed: true,
            fixes_arcs: true,
            reports_exact_root: false,
            wants_compact_lp: false,
            root_observer: None,
            background: None,
            avoids_lp: false,
            node_ascent: None,
            trial_work: None,
            generation: generation::State::default(),
            solution: solution::Solution::default(),
            cut_pool: FxHashMap::default(),
            takes_subset_rows: true,
            completion: None,
            rounds: 0,
            pricing_work: 0,
            ascent_work: 0,
            last_round_work: 0,
            exact_round_work: 0,
            reduction_gaps: paths::Gaps::default(),
        })
    }

    pub fn classes(&self) -> &[Class] {
        &self.problem.classes
    }

    /// Column generation from the centre, without the method's own ascent.
    pub fn generate(&mut self, visit: &mut Visit<'_>) -> Result<Relaxed> {
        self.begin_generation(visit)?;
        let mut relaxed = self.generate_and_read(visit)?;
        if relaxed == Relaxed::Solved && std::mem::take(&mut self.generation.may_end_early) && self.is_integral() {
            // There is nothing to branch on.
            self.offer_solution(visit)?;
            relaxed = self.generate_and_read(visit)?;
        }
        // A pricing solver has left their penalties out, so the bound would never reach the master's value.
        if relaxed == Relaxed::Solved
            && !visit.is_probing
            && self.is_integral()
            && !self.has_converged(visit)
            && self.give_up_subset_rows()
        {
            return self.generate(visit);
        }
        if relaxed == Relaxed::Solved {
            self.offer_solution(visit)?;
            self.guide_background(visit);
        }
        Ok(if visit.is_closed() { Relaxed::Pruned } else { relaxed })
    }

    /// Runs the method's own ascent. Once the master LP has proven to be the bottleneck, the nodes get proximal steps.
    fn ascend(&mut self, visit: &mut Visit<'_>) -> Result<()> {
        let is_lp_slow = self.lp.work() > MIN_SLOW_LP_WORK.max(self.pricing_work);
        // The master's own variables leave few multipliers with a finite bound, and only the LP finds those.
        let suits_steps = self.node_ascent.is_some() && !self.is_merged() && self.problem.master_variables.is_empty();
        self.avoids_lp |= is_lp_slow && suits_steps && visit.depth > 0;
        self.solution.is_approximate = false;
        // Proximal steps know nothing of the columns that a dive has fixed.
        if self.avoids_lp
            && visit.depth > 0
            && self.lp.slots.iter().all(|slot| slot.fixed == 0.0)
            && let Some(mut ascent) = self.node_ascent.take()
        {
            let outcome = ascent.ascend(self, visit);
            self.node_ascent = Some(ascent);
            return outcome;
        }
        let Some(mut ascent) = self.ascent.take_if(|_| !visit.is_probing) else { return Ok(()) };
        let outcome = ascent.ascend(self, visit);
        self.ascent = Some(ascent);
        outcome
    }

    fn guide_background(&mut self, visit: &Visit<'_>) {
        if !visit.is_probing && self.background.as_ref().is_some_and(Background::wants_guide) {
            let solution = self.disaggregated_solution(visit.run.model().variables().len());
            self.background.iter_mut().for_each(|background| background.guide(&solution));
        }
    }

    fn generate_and_read(&mut self, visit: &mut Visit<'_>) -> Result<Relaxed> {
        let relaxed = generate_columns(self, visit)?;
        if relaxed == Relaxed::Solved {
            self.read_solution()?;
        }
        Ok(relaxed)
    }

    /// Takes the points and the bound that the heuristics in the background have found.
    fn attend_to_background(&mut self, visit: &mut Visit<'_>) -> Result<()> {
        let work = self.work();
        let Some(background) = &mut self.background else { return Ok(()) };
        background.attend(work, visit.run)?;
        if self.reports_exact_root {
            visit.prove_unrounded(background.bound())
        } else {
            visit.prove(background.bound())
        }
        Ok(())
    }

    /// The multipliers of the model's own rows and copies, which come first.
    fn report_multipliers(&self, run: &mut Run) {
        run.set_multipliers(self.problem.decomposition.coupling_rows(), &self.centre.duals[..self.rows.model_rows()]);
    }
}

impl NodeRelaxation for DantzigWolfe<'_> {
    type Start = WarmStart;

    fn space(&self) -> &Arc<SearchSpace> {
        &self.problem.space
    }

    fn begin(&mut self, run: &mut Run) {
        run.declare_multipliers(
            self.problem.decomposition.coupling_rows().iter().copied(),
            self.rows.copied_variables(),
        );
        // Its heuristics know only the rows, and those of an arc model leave the resources out.
        self.background = (!self.has_paths()).then(|| Background::new(run, self.problem.decomposition)).flatten();
    }

    fn enter(&mut self, node: &Subproblem, start: Option<&WarmStart>, visit: &mut Visit<'_>) -> Result<()> {
        self.restrict_to(node)?;
        start.into_iter().for_each(|start| self.inherit_paths(&start.paths));
        if !visit.is_probing {
            self.renew_cuts(start)?;
        }
        if let Some(start) = start.filter(|start| !start.duals.is_empty()) {
            self.centre.duals.fill(0.0);
            for &(id, dual) in &start.duals {
                self.rows.position(id).into_iter().for_each(|row| self.centre.duals[row] = dual);
            }
            self.restore_basis(start)?;
        }
        self.centre.bound = f64::NEG_INFINITY;
        self.disable_excluded_columns()
    }

    fn solve(&mut self, visit: &mut Visit<'_>) -> Result<Relaxed> {
        self.start_from_compact_lp(visit)?;
        self.ascend(visit)?;
        if self.solution.is_approximate {
            if !visit.is_probing {
                self.age_cuts();
            }
            self.guide_background(visit);
            return Ok(Relaxed::Solved);
        }
        let relaxed = self.generate(visit)?;
        if relaxed == Relaxed::Solved && !visit.is_probing {
            self.age_cuts();
        }
        if self.trial_work.is_some() {
            return Ok(relaxed);
        }
        if visit.is_root() && self.centre.bound.is_finite() {
            self.report_multipliers(visit.run);
            self.root_observer.take().into_iter().for_each(|observe| observe(self, visit.run));
        }
        // An unbounded ray can have a cost within the master's tolerance, and then no multipliers prove a bound.
        if visit.is_root()
            && self.centre.bound == f64::NEG_INFINITY
            && !visit.is_over()
            && !matches!(relaxed, Relaxed::Ends(_))
        {
            return Ok(unbounded::verdict(self.backend, visit.run)?.map_or(relaxed, Relaxed::Ends));
        }
        Ok(relaxed)
    }

    fn solution(&self) -> &[f64] {
        &self.solution.values
    }

    fn value(&self) -> f64 {
        self.centre.bound
    }

    fn estimate(&self) -> f64 {
        if self.has_paths() { self.lp.objective + self.problem.offset } else { self.value() }
    }

    fn has_costly_nodes(&self) -> bool {
        self.has_paths()
    }

    /// The arcs are not the user's variables, and a pool of routes would be too large.
    fn can_be_saved(&self) -> bool {
        !self.has_paths()
    }

    fn start(&mut self) -> WarmStart {
        let duals = self.rows.iter().zip(&self.centre.duals).map(|(row, &dual)| (row.id, dual)).collect();
        if self.solution.is_approximate {
            let used = self.lp.slots.iter().filter(|slot| slot.weight > 0.0).map(|slot| slot.priced.column.clone());
            return WarmStart { duals, basic_columns: used.collect(), ..WarmStart::default() };
        }
        WarmStart { duals, paths: self.paths_to_inherit(), ..self.lp.basis(&self.rows) }
    }

    fn work(&self) -> u64 {
        self.lp.work() + self.pricing_work + self.ascent_work + self.completion.as_ref().map_or(0, Completion::work)
    }

    fn complete(&mut self, _: &Subproblem, values: &[f64], visit: &mut Visit<'_>) -> Result<()> {
        self.complete_and_offer(values, visit);
        Ok(())
    }

    fn add_cuts(&mut self, cuts: Vec<Inequality>, _: &mut Visit<'_>) -> Result<usize> {
        let rows = cuts
            .into_iter()
            .map(|cut| MasterRow::linear(RowKind::Cut, &cut.terms, Interval::at_most(cut.limit), &self.problem));
        self.add_cut_rows(rows.collect())
    }

    fn probe(&mut self, decisions: &[&Decision], visit: &mut Visit<'_>) -> Result<Option<Vec<f64>>> {
        // Equal gains leave the choice to the pseudocosts, and to the phase with pricing.
        if self.solution.is_approximate {
            return Ok(Some(vec![0.0; decisions.len()]));
        }
        self.gains(decisions, visit.run.limits()).map(Some)
    }

    fn reduced_cost_bounds(&mut self, visit: &mut Visit<'_>) -> Result<Vec<(usize, Interval)>> {
        self.reduced_cost_fixings(visit)
    }

    fn finish(&mut self, run: &mut Run) -> Result<()> {
        self.background.take().map_or(Ok(()), |background| background.finish(run))
    }

    fn save(&mut self, starts: &[&WarmStart], search: &mut Search, _: &Run) -> Result<()> {
        self.describe(starts, search)
    }

    fn restore(&mut self, search: &Search, _: &Run) -> Result<Option<Vec<WarmStart>>> {
        self.resume(search)
    }
}
