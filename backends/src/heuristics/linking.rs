//! Fixes the linking variables, and lets every block respond.
//!
//! Columns that are priced apart seldom agree on those variables, so the responses also help the master to be feasible.

use blockwise_runtime::{Interval, Result};

use super::{Heuristic, HeuristicContext};
use crate::master::dantzig_wolfe::DantzigWolfe;
use crate::node::NodeRelaxation;
use crate::numerics::IntervalExt;
use crate::pricing::Query;

pub struct FixLinkingVariables;

impl<'m> Heuristic<DantzigWolfe<'m>> for FixLinkingVariables {
    fn name(&self) -> &'static str {
        "fix linking variables"
    }

    fn share(&self) -> Option<f64> {
        Some(0.08)
    }

    fn run(&mut self, context: &mut HeuristicContext<'_, '_, DantzigWolfe<'m>>) -> Result<bool> {
        if context.relaxation.problem.decomposition.linking_variables().is_empty() {
            return Ok(false);
        }
        let (master, run, program) = (&mut *context.relaxation, &*context.visit.run, &context.node.space.program);
        let rounded = |at: usize| {
            context.node.bounds()[at].clip(if program.kinds[at].is_integer() {
                master.solution()[at].round()
            } else {
                master.solution()[at]
            })
        };
        let (mut values, duals): (Vec<f64>, _) =
            ((0..program.costs.len()).map(rounded).collect(), master.problem.first_duals(&master.rows));
        let (classes, rows, domains) = (&master.problem.classes, &master.rows, &master.domains);
        let responses = master.round.visit(run, 0..classes.len(), |at, oracle| {
            let (class, mut bounds, work) = (&classes[at], domains[at].bounds.clone(), oracle.work());
            class.copies.iter().for_each(|&copy| {
                bounds[copy] = bounds[copy].intersection(Interval::exactly(values[class.positions[copy] as usize]))
            });
            let costs = rows.reduced_costs(at, &class.costs, 1.0, &duals);
            let result =
                oracle.price(&Query { pairs: &domains[at].pairs, ..Query::new(&costs, &bounds, run.limits()) })?;
            Ok((result.points.into_iter().next(), oracle.work() - work))
        })?;
        let (mut point, mut work, mut is_complete) = (vec![0.0; run.model().variables().len()], 0, true);
        context
            .node
            .space
            .variables
            .iter()
            .zip(&mut values)
            .for_each(|(variable, value)| point[variable.index()] = *value);
        for (class, (response, own_work)) in responses.into_iter().enumerate() {
            (work, is_complete) = (work + own_work, is_complete && response.is_some());
            let Some(response) = response else { continue };
            for variables in &master.classes()[class].members {
                variables
                    .iter()
                    .zip(response.values.to_dense(variables.len()))
                    .for_each(|(variable, value)| point[variable.index()] = value);
            }
            let column = master.known_column(class, response.values, false);
            master.lp.add_column(column);
        }
        // Coupling rows may rule the point out.
        _ = is_complete && context.visit.run.offer(&point).is_ok();
        context.spend(work);
        Ok(true)
    }
}
