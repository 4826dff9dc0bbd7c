//! Level and proximal bundle methods on the Lagrangian dual of the rows and variables between blocks.

use blockwise_runtime::{Backend, Block, Decomposition, Model, Result, Run, Settings, Status, Var, settings};

use crate::engine::convex::Scheme;
use crate::engine::relaxation::Stabilized;
use crate::engine::separable::{self, Separable};
use crate::engine::stabilizer::{LevelRule, Stabilization, Stabilizer};
use crate::engine::{intake, round};

/// A separable model of up to this many rows can have its cuts kept by block, for up to this many groups of variables.
const MOST_ROWS_BY_BLOCK: usize = 2000;
const MOST_GROUPS: usize = 200;

/// On fewer variables, a separable model is solved before threads would repay their start.
const FEWEST_FOR_THREADS: usize = 50_000;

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
        let status = if problem.costs.len() < FEWEST_FOR_THREADS { solve(run) } else { round::on_threads(run, solve) }?;
        if status != Status::Stalled || run.model().rows().len() > MOST_ROWS_BY_BLOCK {
            return Ok(status);
        }
        run.note("summed cuts have stalled, so they are now kept by block");
        let variables: Vec<Var> = run.model().variables().collect();
        let groups = variables.chunks(variables.len().div_ceil(MOST_GROUPS));
        let blocks = groups.enumerate().map(|(at, own)| Block::new(at.to_string(), []).with_variables(own.to_vec()));
        self.solve_on(&Decomposition::new(run.model(), blocks)?, run)
    }

    pub(crate) fn solve_on(&self, decomposition: &Decomposition, run: &mut Run) -> Result<Status> {
        run.announce(self.name(), decomposition.blocks().len());
        round::on_threads(run, |run| {
            if run.model().is_linear() {
                return Stabilized(self.stabilizer()).search(self, decomposition, run);
            }
            let scheme = Scheme { stabilizer: Some(self.stabilizer()), ..Scheme::PLAIN };
            scheme.solve(self, decomposition, run)
        })
    }
}

impl Backend for Bundle {
    fn name(&self) -> &str {
        "bundle"
    }

    fn accepts(&self, model: &Model) -> Result<()> {
        self.validate()?;
        crate::refuse_semi(self.name(), model)
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        let model = run.model().clone();
        if model.variables().len() == 0 {
            return Ok(intake::without_variables(run));
        }
        let has_rows = |declared: &Decomposition| declared.blocks().iter().any(|block| !block.rows().is_empty());
        match Some(&model).filter(|_| !model.decomposition().is_some_and(has_rows)).and_then(Separable::new) {
            Some(problem) => self.solve_separable(&problem, run),
            None => self.solve_on(&crate::blocks_of(self.name(), run)?, run),
        }
    }
}
