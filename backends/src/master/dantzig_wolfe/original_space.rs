//! What the multipliers of the root say about the compact model.

use blockwise_runtime::Run;

use super::DantzigWolfe;
use crate::inequalities::Inequality;
use crate::lp::{Outcome, Stop, WarmLp};
use crate::numerics::Program;
use crate::numerics::tolerance::PRIMAL;

impl DantzigWolfe<'_> {
    /// For each block, that its reduced cost is no less than pricing has proven. The master must have no cut or decision.
    pub fn block_cuts(&self) -> Vec<Inequality> {
        let (duals, mut cuts) = (&self.centre.duals, Vec::new());
        for (at, class) in self.classes().iter().enumerate() {
            let (costs, least) =
                (self.rows.reduced_costs(at, &class.costs, 1.0, duals), duals[self.rows.convexity_row(at)]);
            for variables in &class.members {
                let terms = variables.iter().zip(&costs).map(|(variable, cost)| (variable.index(), -cost));
                let bounds = |variable: usize| {
                    class.bounds[variables.iter().position(|known| known.index() == variable).unwrap_or(0)]
                };
                cuts.extend(Inequality::cleaned(terms, PRIMAL * (1.0 + least.abs()) - least, bounds));
            }
        }
        cuts
    }

    /// For a continuous model without linking variables. Those of a block's rows are the duals of its own LP.
    pub fn duals_of_all_rows(&self, run: &Run) -> Vec<f64> {
        let (model, decomposition) = (run.model(), self.problem.decomposition);
        let mut duals = vec![f64::NAN; model.rows().len()];
        let mut costs: Vec<f64> = model.variables().map(|variable| model.variable(variable).cost).collect();
        for (&row, &dual) in decomposition.coupling_rows().iter().zip(&self.centre.duals) {
            duals[row.index()] = dual;
            model.constraint(row).terms().for_each(|(variable, entry)| costs[variable.index()] -= entry * dual);
        }
        for block in decomposition.blocks() {
            let mut program = Program::of_block(model, block);
            program.costs = block.variables().iter().map(|variable| costs[variable.index()]).collect();
            let mut lp = WarmLp::new(&program);
            if lp.solve(Stop::at(run.limits())) == Outcome::Optimal {
                block.rows().iter().zip(lp.duals()).for_each(|(row, dual)| duals[row.index()] = dual);
            }
        }
        duals
    }
}
