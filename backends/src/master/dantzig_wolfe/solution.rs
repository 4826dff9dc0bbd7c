//! The master's solution in the model's variables.

use std::sync::Arc;

use blockwise_runtime::Result;

use super::DantzigWolfe;
use super::reformulation::Owner;
use crate::master::column::{self, Column};
use crate::mip::Completion;
use crate::node::Visit;
use crate::numerics::tolerance::INTEGRALITY;
use crate::numerics::{SparseVector, fractionality};

/// An approximate solution is used only if an integer variable is this far from integral in it.
const CLEARLY_FRACTIONAL: f64 = 0.15;

#[derive(Default)]
pub struct Solution {
    /// Whether it is a mix of columns that meets the master's rows only nearly.
    pub is_approximate: bool,
    /// For each variable of the search space.
    pub values: Vec<f64>,
    /// For each class, the weights and the values of its columns that are in use.
    used: Vec<Vec<(f64, SparseVector)>>,
}

/// The used columns of a class that share their integer values: their total weight, and their mean.
pub struct Pattern {
    pub weight: f64,
    pub values: Vec<f64>,
}

impl DantzigWolfe<'_> {
    /// Takes the slots' weights and the master's own values as the solution.
    pub fn read_solution(&mut self) -> Result<()> {
        let weighted = || self.lp.slots.iter().filter(|slot| slot.weight > 0.0);
        let columns =
            column::read(&self.team, weighted().map(|slot| &*slot.priced.column), |_, values| values.clone())?;
        let (mut values, mut used) = (vec![0.0; self.problem.owners.len()], vec![Vec::new(); self.classes().len()]);
        for (slot, column) in weighted().zip(columns) {
            let at = slot.priced.column.class;
            for (variable, value) in column.iter() {
                let position = self.problem.classes[at].positions[variable] as usize;
                // Of the copies of a linking variable, only the owner's counts.
                if matches!(self.problem.owners[position], Owner::Class { class, .. } if class as usize == at) {
                    values[position] += slot.weight * value;
                }
            }
            used[at].push((slot.weight, column));
        }
        self.problem
            .master_variables
            .iter()
            .zip(&self.lp.master_values)
            .for_each(|(variable, &value)| values[variable.position] = value);
        self.solution = Solution { is_approximate: false, values, used };
        Ok(())
    }

    /// Takes a mix of columns that the LP has as the node's solution, if it is fractional enough to branch on.
    pub(super) fn take_approximate_solution<'c>(
        &mut self,
        mix: impl Iterator<Item = (&'c Arc<Column>, f64)>,
        master_values: &[f64],
    ) -> Result<()> {
        self.lp.set_weights(mix.map(|(column, weight)| (&**column, weight)));
        self.lp.master_values.copy_from_slice(master_values);
        self.read_solution()?;
        let is_fractional = |&variable: &usize| fractionality(self.solution.values[variable]) > CLEARLY_FRACTIONAL;
        self.solution.is_approximate = self.problem.space.integers.iter().any(is_fractional);
        Ok(())
    }

    pub fn used_columns(&self, class: usize) -> &[(f64, SparseVector)] {
        &self.solution.used[class]
    }

    pub fn patterns(&self, at: usize) -> Vec<Pattern> {
        let (class, mut patterns) = (&self.problem.classes[at], Vec::<Pattern>::new());
        for (weight, values) in
            self.solution.used[at].iter().map(|(weight, values)| (*weight, values.to_dense(class.costs.len())))
        {
            match patterns
                .iter_mut()
                .find(|pattern| class.integers.iter().all(|&variable| pattern.values[variable] == values[variable]))
            {
                Some(pattern) => {
                    pattern.weight += weight;
                    let share = weight / pattern.weight;
                    pattern.values.iter_mut().zip(values).for_each(|(mean, value)| *mean += share * (value - *mean));
                }
                None => patterns.push(Pattern { weight, values }),
            }
        }
        patterns
    }

    pub fn is_merged(&self) -> bool {
        self.classes().iter().any(|class| class.members.len() > 1)
    }

    /// A value for each of the model's variables. Merged blocks get the patterns of integral weight one each, and then
    /// share what is left in turn, so that as many as possible are integral.
    pub(super) fn disaggregated_solution(&self, variables: usize) -> Vec<f64> {
        let mut point = vec![0.0; variables];
        self.problem
            .space
            .variables
            .iter()
            .zip(&self.solution.values)
            .for_each(|(variable, &value)| point[variable.index()] = value);
        for (at, class) in self.classes().iter().enumerate().filter(|(_, class)| class.members.len() > 1) {
            class.members[0].iter().for_each(|variable| point[variable.index()] = 0.0);
            let mut patterns = self.patterns(at);
            patterns.sort_by(|a, b| b.weight.fract().total_cmp(&a.weight.fract()));
            let (mut filled, mut rests) = (0, Vec::new());
            let mut add = |member: usize, share: f64, values: &[f64]| {
                class
                    .members
                    .get(member)
                    .into_iter()
                    .flatten()
                    .zip(values)
                    .for_each(|(variable, value)| point[variable.index()] += share * value)
            };
            for Pattern { weight, values } in &patterns {
                let copies = (weight + INTEGRALITY).floor();
                (filled..filled + copies as usize).for_each(|member| add(member, 1.0, values));
                filled += copies as usize;
                rests.push(((weight - copies).max(0.0), values));
            }
            // Each further block takes one of the largest rests, and is filled up with the smallest ones.
            for member in filled..class.members.len() {
                let (mut room, mut next) = (1.0_f64, Some(member - filled).filter(|&first| first < rests.len()));
                while let Some(rest) = next.filter(|_| room > INTEGRALITY) {
                    let share = rests[rest].0.min(room);
                    add(member, share, rests[rest].1);
                    (rests[rest].0, room) = (rests[rest].0 - share, room - share);
                    next = rests.iter().rposition(|&(weight, _)| weight > INTEGRALITY);
                }
            }
        }
        point
    }

    pub fn is_integral(&self) -> bool {
        self.problem.space.integers.iter().all(|&variable| fractionality(self.solution.values[variable]) <= INTEGRALITY)
    }

    /// Offers the solution if it is integral, and says whether the run took it. Merged blocks get a pattern each.
    pub fn offer_solution(&mut self, visit: &mut Visit<'_>) -> Result<bool> {
        let (space, values) = (&self.problem.space, &self.solution.values);
        if !self.is_integral() {
            return Ok(false);
        }
        let mut point = vec![0.0; visit.run.model().variables().len()];
        space.variables.iter().zip(values).for_each(|(variable, &value)| point[variable.index()] = value);
        for (at, class) in self.classes().iter().enumerate().filter(|(_, class)| class.members.len() > 1) {
            let mut members = class.members.iter();
            for Pattern { weight, values } in self.patterns(at) {
                if fractionality(weight) > INTEGRALITY {
                    return Ok(false);
                }
                for variables in members.by_ref().take(weight.round() as usize) {
                    variables.iter().zip(&values).for_each(|(variable, &value)| point[variable.index()] = value);
                }
            }
        }
        Ok(visit.run.offer(&point).is_ok() || self.complete_and_offer(&point, visit))
    }

    /// Rounds the integer values of a point of the model, solves for the others, and says whether the run took that.
    pub(super) fn complete_and_offer(&mut self, values: &[f64], visit: &mut Visit<'_>) -> bool {
        let program = &self.problem.space.program;
        if self.is_merged() || visit.run.model().is_continuous() {
            return false;
        }
        let completion = self.completion.get_or_insert_with(|| Completion::new(program));
        let point = completion.complete(program, &program.costs, &program.bounds, values, visit.run.limits());
        point.is_some_and(|point| visit.run.offer(&point).is_ok())
    }
}
