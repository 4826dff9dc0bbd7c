//! Level and proximal bundle methods on the Lagrangian dual of the rows and variables between blocks.

use blockwise_runtime::{Backend, Block, Decomposition, Model, Result, Run, Settings, Status, Var, settings};

use super::conditioning::conditioned;
use super::conic;
use super::preconditions::{blocks_of, refuse_semi};
use crate::master::conic::Scheme;
use crate::master::dantzig_wolfe::{BundleAscent, DantzigWolfe, Linking};
use crate::master::separable::{self, Separable};
use crate::master::stabilizer::{LevelRule, Stabilization, Stabilizer};
use crate::tree::{Plugins, branch_cut_and_price};
use crate::{branching, heuristics, parallel};

/// A separable model of up to this many rows can have its cuts kept by block, for up to this many groups of variables.
const MAX_ROWS_BY_BLOCK: usize = 2000;
const MAX_GROUPS: usize = 200;

/// On fewer variables, a separable model is solved before threads would repay their start.
const MIN_VARIABLES_FOR_THREADS: usize = 50_000;

settings! {
    /// A bundle method on the Lagrangian dual, inside branch-and-bound where there are integer variables.
    ///
    /// A separable continuous model, such as a flow, needs no blocks. In any other that has none, it detects them.
    pub struct Bundle {
        /// What keeps the multipliers near the centre.
        stabilization: Stabilization = Stabilization::Proximal;
        /// Where the level comes from.
        level: LevelRule = LevelRule::Target;
        /// How many summed cuts a separable model keeps before it aggregates them. It doubles while progress is slow.
        cuts: usize = 4, 2..=500;
    }
}

impl Bundle {
    fn stabilizer(&self) -> Stabilizer {
        Stabilizer::new(self.stabilization, self.level)
    }

    pub(crate) fn solve_separable(&self, problem: &Separable, run: &mut Run) -> Result<Status> {
        run.announce(self.name(), run.model().variables().len());
        run.leave_team();
        let solve = |run: &mut Run| separable::solve(problem, self.stabilizer(), self.cuts, run);
        let status = if problem.costs.len() < MIN_VARIABLES_FOR_THREADS {
            solve(run)
        } else {
            parallel::on_threads(run, solve)
        }?;
        if status != Status::Stalled || run.model().rows().len() > MAX_ROWS_BY_BLOCK {
            return Ok(status);
        }
        run.note("summed cuts have stalled, so they are now kept by block");
        let variables: Vec<Var> = run.model().variables().collect();
        let groups = variables.chunks(variables.len().div_ceil(MAX_GROUPS));
        let blocks =
            groups.enumerate().map(|(at, members)| Block::new(at.to_string(), []).with_variables(members.to_vec()));
        self.solve_on(&Decomposition::new(run.model(), blocks)?, run)
    }

    pub(crate) fn solve_on(&self, decomposition: &Decomposition, run: &mut Run) -> Result<Status> {
        run.announce(self.name(), decomposition.blocks().len());
        parallel::on_threads(run, |run| {
            if run.model().is_linear() {
                return search(self, decomposition, self.stabilizer(), run);
            }
            let scheme = Scheme { stabilizer: Some(self.stabilizer()), ..Scheme::PLAIN };
            conic::solve(self, decomposition, scheme, true, run)
        })
    }
}

/// Branch-and-bound with bundle steps in every node, on a linear model.
pub(super) fn search(
    backend: &dyn Backend,
    decomposition: &Decomposition,
    stabilizer: Stabilizer,
    run: &mut Run,
) -> Result<Status> {
    let mut master = DantzigWolfe::new(backend, decomposition, Linking::InMaster { merge: false }, run)?;
    master.ascent = Some(Box::new(BundleAscent::new(stabilizer)));
    master.node_ascent = Some(BundleAscent::new(stabilizer));
    let plugins = Plugins {
        separators: Vec::new(),
        heuristics: heuristics::for_dantzig_wolfe(true),
        branching_rules: branching::for_dantzig_wolfe(),
    };
    branch_cut_and_price(&mut master, plugins, run)
}

impl Backend for Bundle {
    fn name(&self) -> &str {
        "bundle"
    }

    fn accepts(&self, model: &Model) -> Result<()> {
        self.validate()?;
        refuse_semi(self.name(), model)
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        conditioned(self, run, |settings, run| {
            let has_rows = |declared: &Decomposition| declared.blocks().iter().any(|block| !block.rows().is_empty());
            let needs_blocks = run.model().decomposition().is_some_and(has_rows) || run.resumed_backend().is_some();
            match Some(run.model()).filter(|_| !needs_blocks).and_then(Separable::new) {
                Some(problem) => settings.solve_separable(&problem, run),
                None => settings.solve_on(&blocks_of(settings.name(), run)?, run),
            }
        })
    }
}
