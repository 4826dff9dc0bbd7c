//! Where each variable of the model lives: in the master, or in one block.

use blockwise_runtime::{Decomposition, Var};

/// A block, or `None` for the master, and a position among its variables.
pub type Place = (Option<usize>, usize);

/// Runs of variables whose places follow each other. A linking variable lives in the master.
pub struct Places {
    runs: Vec<(usize, Place)>,
    variables: usize,
}

impl Places {
    /// `master_variables` are the master's variables, ascending.
    pub fn new(decomposition: &Decomposition, master_variables: &[Var], variables: usize) -> Self {
        let is_linking = |variable: &Var| decomposition.linking_variables().binary_search(variable).is_ok();
        let blocks = decomposition.blocks().iter().enumerate().map(|(at, block)| (Some(at), block.variables()));
        let mut runs = Vec::new();
        for (owner, variables) in blocks.chain([(None, master_variables)]) {
            let mut next = None;
            for (position, variable) in
                variables.iter().enumerate().filter(|(_, variable)| owner.is_none() || !is_linking(variable))
            {
                if next.replace((position + 1, variable.index() + 1)) != Some((position, variable.index())) {
                    runs.push((variable.index(), (owner, position)));
                }
            }
        }
        runs.sort_unstable();
        Self { runs, variables }
    }

    /// The place of a variable, and how many variables from it on follow it there.
    pub fn of(&self, variable: usize) -> (Place, usize) {
        let next = self.runs.partition_point(|&(start, _)| start <= variable);
        let (first, (owner, position)) = self.runs[next - 1];
        (
            (owner, position + variable - first),
            self.runs.get(next).map_or(self.variables, |&(start, _)| start) - variable,
        )
    }

    /// Cuts the coefficients of consecutive variables into pieces that each have one owner.
    pub fn pieces<'m>(&self, first: Var, mut rest: &'m [f64]) -> impl Iterator<Item = (Place, &'m [f64])> {
        let mut variable = first.index();
        std::iter::from_fn(move || {
            let (place, length) = (!rest.is_empty()).then(|| self.of(variable))?;
            let piece = rest.split_off(..length.min(rest.len()))?;
            variable += piece.len();
            Some((place, piece))
        })
    }
}
