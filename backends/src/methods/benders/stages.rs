//! Which variables the master decides, and which blocks follow.

use std::sync::Arc;

use blockwise_runtime::__internal::{SavedSearch, Tree};
use blockwise_runtime::{Block, Decomposition, Error, Model, Result, Row, Run, Var};

use crate::scenarios::StageProgram;
use crate::tree::checkpoint;

pub struct Stages {
    /// In ascending order.
    pub first: Vec<Var>,
    pub second: SecondStage,
}

pub enum SecondStage {
    Blocks(Decomposition),
    /// Those of a tree with two stages. They share one program, and their blocks are never made.
    Scenarios {
        tree: Arc<Tree>,
        program: Arc<StageProgram>,
        has_fixed_recourse: bool,
    },
}

fn refusal(reason: String) -> Error {
    Error::refused("benders", format!("{reason}; `pscg`, `colgen` and `bundle` take that"))
}

impl Stages {
    /// Of a scenario tree, the later stages are the blocks.
    pub fn new(model: &Model, given: &Decomposition) -> Result<Self> {
        Self::checked(model, given.first_stage(), given.subtrees(model)?)
    }

    /// Of the model's own scenarios or blocks, if it has any.
    pub fn declared(model: &Model) -> Option<Result<Self>> {
        Self::of_scenarios(model).map(Ok).or_else(|| Some(Self::new(model, model.decomposition()?)))
    }

    /// `None` unless the model is a tree of two stages that suits the method as it is.
    pub fn of_scenarios(model: &Model) -> Option<Self> {
        let (tree, core) = (model.scenario_tree()?, model.core());
        let [root, leaves] = &tree.stages[..] else { return None };
        let first: Vec<Var> = root.stage.variables.clone().map(Var::at).collect();
        let mut is_linking = vec![false; first.len()];
        let rows: Vec<Row> = leaves.stage.rows.clone().map(Row::at).collect();
        for &row in &rows {
            core.for_each_variable(row, |variable| {
                is_linking.get_mut(variable.index()).into_iter().for_each(|mark| *mark = true)
            });
        }
        let linking = first.iter().copied().filter(|variable| is_linking[variable.index()]).collect();
        let own: Vec<Var> = leaves.stage.variables.clone().map(Var::at).collect();
        let program = Arc::new(StageProgram::of_core(&core, &own, &rows, linking, &leaves.nodes));
        let has_fit_links = !program.is_integer() || program.incoming.iter().all(|&link| is_binary(model, link));
        // A scenario without probability has no costs in the model, and would have them in the shared program.
        (has_fit_links && leaves.nodes.probabilities.iter().all(|&probability| probability > 0.0)).then(|| {
            let has_fixed_recourse = program.has_fixed_recourse();
            Self { first, second: SecondStage::Scenarios { tree: tree.clone(), program, has_fixed_recourse } }
        })
    }

    fn checked(model: &Model, first: Vec<Var>, blocks: Decomposition) -> Result<Self> {
        let stages = Self { first, second: SecondStage::Blocks(blocks) };
        let SecondStage::Blocks(blocks) = &stages.second else { return Ok(stages) };
        let variables = |row: Row| model.constraint(row).terms().map(|(variable, _)| variable).collect::<Vec<Var>>();
        let couples = |row: &&Row| variables(**row).into_iter().any(|variable| stages.place(variable).is_none());
        if let Some(&row) = blocks.coupling_rows().iter().find(couples) {
            return Err(refusal(format!("the row `{}` couples variables inside the blocks", model.row_name(row))));
        }
        let wide: Vec<Var> = stages.first.iter().copied().filter(|&variable| !is_binary(model, variable)).collect();
        let is_integer =
            |&variable: &Var| stages.place(variable).is_none() && model.variable(variable).kind.is_integer();
        for block in blocks.blocks().iter().filter(|_| !wide.is_empty() && !model.is_continuous()) {
            let rows = block.rows().iter().map(|&row| variables(row));
            let mut held =
                rows.filter(|variable| variable.iter().any(|&variable| stages.place(variable).is_none())).flatten();
            if block.variables().iter().any(is_integer)
                && let Some(link) = held.find(|variable| wide.binary_search(variable).is_ok())
            {
                let (block, link) = (block.name(), model.variable_name(link));
                return Err(refusal(format!(
                    "the block `{block}` has integer variables, and `{link}` in it is not binary"
                )));
            }
        }
        Ok(stages)
    }

    /// Those of the checkpoint that is resumed, or of the model's own blocks, or else detected ones.
    pub fn of(run: &Run) -> Result<Self> {
        if let (Some(blocks), Some(SavedSearch::Current(search))) = (checkpoint::saved_blocks(run), run.saved_search())
        {
            let first: Vec<Var> = search.first_stage.iter().map(|&index| Var::at(index as usize)).collect();
            let mut shared = blocks.linking_variables().iter().chain(blocks.master_variables());
            let fits = first.is_sorted_by(|a, b| a < b)
                && first.iter().all(|variable| variable.index() < run.model().variables().len())
                && shared.all(|variable| first.binary_search(variable).is_ok());
            return if fits {
                Self::checked(run.model(), first, blocks)
            } else {
                Err(run.checkpoint_mismatch("benders"))
            };
        }
        Self::declared(run.model()).unwrap_or_else(|| Self::detect(run))
    }

    /// The best detected blocks that suit the method, or else the continuous part under the integer variables.
    pub fn detect(run: &Run) -> Result<Self> {
        let model = run.model();
        let candidates = run.detect()?.candidates;
        let mut suited = candidates.iter().filter_map(|candidate| Self::new(model, &candidate.decomposition).ok());
        let stages = suited.next().map_or_else(|| Self::under_integers(model), Ok)?;
        if let Some(blocks) = stages.blocks() {
            run.note(&format!("benders takes {blocks} under {} variables of the master", stages.first.len()));
        }
        Ok(stages)
    }

    pub fn under_integers(model: &Model) -> Result<Self> {
        let (first, rest): (Vec<Var>, Vec<Var>) =
            model.variables().partition(|&variable| model.variable(variable).kind.is_integer());
        if first.is_empty() || rest.is_empty() {
            return Err(Error::refused(
                "benders",
                "it does not fall into blocks that variables link; `monolithic` takes it",
            ));
        }
        let block = Block::new("continuous", model.rows()).with_variables(rest);
        Ok(Self { first, second: SecondStage::Blocks(Decomposition::new(model, [block])?) })
    }

    pub fn has_linear_blocks(&self, model: &Model) -> bool {
        model.variables().all(|variable| !model.variable(variable).kind.is_integer() || self.place(variable).is_some())
    }

    /// `None` for scenarios.
    pub fn blocks(&self) -> Option<&Decomposition> {
        if let SecondStage::Blocks(blocks) = &self.second { Some(blocks) } else { None }
    }

    pub fn block_count(&self) -> usize {
        match &self.second {
            SecondStage::Blocks(blocks) => blocks.blocks().len(),
            SecondStage::Scenarios { program, .. } => program.outcomes.count(),
        }
    }

    pub fn block_name(&self, block: usize) -> String {
        match &self.second {
            SecondStage::Blocks(blocks) => blocks.blocks()[block].name().to_owned(),
            SecondStage::Scenarios { tree, .. } => tree.stages[1].name(block),
        }
    }

    /// The sum of the blocks' weights.
    pub fn total_weight(&self) -> f64 {
        self.blocks().map_or(1.0, |blocks| blocks.blocks().iter().map(Block::weight).sum())
    }

    /// A block's variables that are not of the first stage, in ascending order.
    pub fn own_variables(&self, block: usize) -> impl Iterator<Item = Var> {
        let (listed, consecutive) = match &self.second {
            SecondStage::Blocks(blocks) => (blocks.blocks()[block].variables(), 0..0),
            SecondStage::Scenarios { tree, .. } => (&[][..], tree.variables_of(1, block)),
        };
        listed.iter().copied().filter(|&variable| self.place(variable).is_none()).chain(consecutive.map(Var::at))
    }

    /// The rows of the first stage that no single block holds.
    pub fn first_rows(&self) -> Vec<Row> {
        match &self.second {
            SecondStage::Blocks(blocks) => [blocks.coupling_rows(), blocks.shared_rows()].concat(),
            SecondStage::Scenarios { tree, .. } => tree.stages[0].stage.rows.clone().map(Row::at).collect(),
        }
    }

    pub fn is_shared(&self, row: Row) -> bool {
        self.blocks().is_some_and(|blocks| blocks.shared_rows().binary_search(&row).is_ok())
    }

    /// A variable's position in the first stage.
    pub fn place(&self, variable: Var) -> Option<usize> {
        self.first.last().filter(|&&last| variable <= last).and_then(|_| self.first.binary_search(&variable).ok())
    }
}

/// Whether a variable has two neighbouring integer values, or only one value.
fn is_binary(model: &Model, handle: Var) -> bool {
    let (kind, range) = (model.variable(handle).kind, model.variable(handle).range());
    range.lower >= range.upper || kind.is_integer() && range.upper - range.lower == 1.0
}
