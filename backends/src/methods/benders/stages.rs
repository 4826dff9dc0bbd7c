//! Which variables the master decides, and which blocks follow.

use blockwise_runtime::{Block, Decomposition, Error, Model, Result, Row, Run, Var};

use blockwise_runtime::__internal::SavedSearch;

use crate::tree::checkpoint;

pub struct Stages {
    /// In ascending order.
    pub first: Vec<Var>,
    pub blocks: Decomposition,
}

fn refusal(reason: String) -> Error {
    Error::refused("benders", format!("{reason}; `pscg`, `colgen` and `bundle` take that"))
}

impl Stages {
    /// Of a scenario tree, the later stages are the blocks.
    pub fn new(model: &Model, given: &Decomposition) -> Result<Self> {
        Self { first: given.first_stage(), blocks: given.subtrees(model)? }.checked(model)
    }

    fn checked(self, model: &Model) -> Result<Self> {
        let stages = self;
        let variables = |row: Row| model.constraint(row).terms().map(|(variable, _)| variable).collect::<Vec<Var>>();
        let couples = |row: &&Row| variables(**row).into_iter().any(|variable| stages.place(variable).is_none());
        if let Some(&row) = stages.blocks.coupling_rows().iter().find(couples) {
            return Err(refusal(format!("the row `{}` couples variables inside the blocks", model.row_name(row))));
        }
        let is_wide = |&handle: &Var| {
            let (variable, range) = (model.variable(handle), model.variable(handle).range());
            range.lower < range.upper && !(variable.kind.is_integer() && range.upper - range.lower == 1.0)
        };
        let wide: Vec<Var> = stages.first.iter().copied().filter(is_wide).collect();
        let is_integer =
            |&variable: &Var| stages.place(variable).is_none() && model.variable(variable).kind.is_integer();
        for block in stages.blocks.blocks().iter().filter(|_| !wide.is_empty() && !model.is_continuous()) {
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
            let stages =
                Self { first: search.first_stage.iter().map(|&index| Var::at(index as usize)).collect(), blocks };
            let mut shared = stages.blocks.linking_variables().iter().chain(stages.blocks.master_variables());
            let fits = stages.first.is_sorted_by(|a, b| a < b)
                && stages.first.iter().all(|variable| variable.index() < run.model().variables().len())
                && shared.all(|&variable| stages.place(variable).is_some());
            return if fits { stages.checked(run.model()) } else { Err(run.checkpoint_mismatch("benders")) };
        }
        run.model().decomposition().map_or_else(|| Self::detect(run), |blocks| Self::new(run.model(), blocks))
    }

    /// The best detected blocks that suit the method, or else the continuous part under the integer variables.
    pub fn detect(run: &Run) -> Result<Self> {
        let model = run.model();
        let candidates = run.detect()?.candidates;
        let mut suited = candidates.iter().filter_map(|candidate| Self::new(model, &candidate.decomposition).ok());
        let stages = suited.next().map_or_else(|| Self::under_integers(model), Ok)?;
        run.note(&format!("benders takes {} under {} variables of the master", stages.blocks, stages.first.len()));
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
        Ok(Self { first, blocks: Decomposition::new(model, [block])? })
    }

    pub fn has_linear_blocks(&self, model: &Model) -> bool {
        model.variables().all(|variable| !model.variable(variable).kind.is_integer() || self.place(variable).is_some())
    }

    /// A variable's position in the first stage.
    pub fn place(&self, variable: Var) -> Option<usize> {
        self.first.last().filter(|&&last| variable <= last).and_then(|_| self.first.binary_search(&variable).ok())
    }
}
