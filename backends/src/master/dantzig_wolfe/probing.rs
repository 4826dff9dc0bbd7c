//! Strong branching on the master: what a decision costs over the present columns, without pricing. Each decision gets
//! a copy of the LP, so that all threads can work.

use blockwise_runtime::{Interval, Limits, Result};

use super::DantzigWolfe;
use super::reformulation::Owner;
use super::restricted::Restriction;
use crate::master::column::{self, Column};
use crate::node::{Decision, Pair};
use crate::numerics::{IntervalExt, SparseVector};
use crate::parallel;

impl DantzigWolfe<'_> {
    fn restrictions(&self, decisions: &[&Decision]) -> Result<Vec<Restriction>> {
        let owners = &self.problem.owners;
        let columns = self.lp.slots.iter().map(|slot| &*slot.priced.column);
        let effects: Vec<Vec<f64>> = column::read(&self.team, columns, |column, values| {
            decisions.iter().map(|decision| effect(owners, decision, column, values)).collect()
        })?;
        let in_master = |position: usize| {
            if let Owner::Master(variable) = self.problem.owners[position] { Some(variable as usize) } else { None }
        };
        let restriction = |(at, decision): (usize, &&Decision)| {
            let slots =
                effects.iter().map(|effects| effects[at]).enumerate().filter(|&(_, effect)| effect != 0.0).collect();
            let (row, master_bounds): (Option<Interval>, _) = match **decision {
                Decision::Bound { variable, bounds } => (None, in_master(variable).map(|variable| (variable, bounds))),
                Decision::Pair(_) => (None, None),
                Decision::Row { limits, .. } | Decision::Count { limits, .. } => (Some(limits), None),
            };
            Restriction { slots, row, master_bounds }
        };
        Ok(decisions.iter().enumerate().map(restriction).collect())
    }

    /// By how much the master's value rises under each decision.
    pub(super) fn gains(&mut self, decisions: &[&Decision], limits: &Limits) -> Result<Vec<f64>> {
        let (mut restrictions, lp) = (self.restrictions(decisions)?, &self.lp);
        let (gains, work): (Vec<f64>, Vec<u64>) = self
            .team
            .apart(|| parallel::visit(&mut restrictions, |restriction| lp.gain_under(restriction, limits)))
            .into_iter()
            .unzip();
        self.pricing_work += work.into_iter().sum::<u64>();
        // A rank that was stopped early must not branch on another candidate than the rest.
        Ok(self.team.gather(Ok(gains))?.swap_remove(0))
    }
}

/// A column's entry in the row of a decision, or else 1 if the decision excludes it.
fn effect(owners: &[Owner], decision: &Decision, column: &Column, values: &SparseVector) -> f64 {
    let value = |position: usize| match owners[position] {
        Owner::Class { class, variable } if class as usize == column.class => Some(values.get(variable as usize)),
        _ => None,
    };
    match decision {
        Decision::Bound { variable, bounds } => {
            f64::from(!column.is_ray && value(*variable).is_some_and(|value| !bounds.contains(value)))
        }
        Decision::Row { terms, .. } => {
            terms.iter().filter_map(|(position, factor)| Some(factor * value(position)?)).sum()
        }
        Decision::Pair(Pair { first, second, together }) => {
            let both = value(*first).zip(value(*second));
            f64::from(
                both.is_some_and(|(first, second)| if *together { first != second } else { first + second > 1.5 }),
            )
        }
        Decision::Count { bounds, .. } => f64::from(
            bounds.iter().all(|&(position, bounds)| value(position).is_some_and(|value| bounds.contains(value))),
        ),
    }
}
