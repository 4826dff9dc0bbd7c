//! Splits a model with stages into parts that share nothing but the noise, such as the valleys of a hydro system.
//!
//! The expected future cost is then a sum over the parts. Each has a smaller state, and the cuts that a function needs grow
//! exponentially with its dimension. A row that can never bind does not join the parts that it holds.

use blockwise_runtime::__internal::Lattice;
use blockwise_runtime::{Model, Row, Var};
use petgraph::unionfind::UnionFind;

use super::graph::Template;
use crate::numerics::tolerance::PRIMAL;
use crate::numerics::{IntervalExt, term_range};
use crate::presolve::propagation::implied_bounds;
use crate::scenarios::StageProgram;

/// Further parts are dealt out among this many, since each takes a pass over the core to set up.
const MAX_PARTS: usize = 256;

/// Variables and rows of a model's core, in ascending order.
#[derive(Clone, Default)]
pub struct Part {
    pub variables: Vec<Var>,
    pub rows: Vec<Row>,
}

impl Part {
    pub fn whole(core: &Model) -> Self {
        Self { variables: core.variables().collect(), rows: core.rows().collect() }
    }
}

/// `None` unless there are at least two parts with a state. `templates` are those of the whole model.
pub fn independent_parts(core: &Model, lattice: &Lattice, templates: &[Template]) -> Option<Vec<Part>> {
    // The risk of a sum is not the sum of the risks.
    lattice.risk.is_neutral().then_some(())?;
    let (mut components, mut rows) = (UnionFind::<usize>::new(core.variables().len()), Vec::new());
    for (stage, template) in lattice.stages.iter().zip(templates) {
        for row in binding_rows(&template.stage).map(|row| Row::at(stage.stage.rows.start + row)) {
            let mut first = None;
            core.for_each_variable(row, |variable| {
                _ = components.union(*first.get_or_insert(variable.index()), variable.index())
            });
            rows.push((row, first));
        }
    }
    let (components, mut count) = (components.into_labeling(), 0);
    let mut part_of: Vec<Option<usize>> = vec![None; components.len()];
    for variable in templates.iter().flat_map(|template| &template.stage.incoming) {
        let part = &mut part_of[components[variable.index()]];
        if part.is_none() {
            (*part, count) = (Some(count % MAX_PARTS), count + 1);
        }
    }
    let (mut parts, part_of) =
        (vec![Part::default(); count.min(MAX_PARTS)], |variable: usize| part_of[components[variable]].unwrap_or(0));
    (count > 1).then(|| {
        core.variables().for_each(|variable| parts[part_of(variable.index())].variables.push(variable));
        rows.into_iter().for_each(|(row, variable)| parts[variable.map_or(0, part_of)].rows.push(row));
        parts
    })
}

/// All rows but the inequalities that hold in every outcome by the bounds that the equations imply.
fn binding_rows(stage: &StageProgram) -> impl Iterator<Item = usize> {
    let mut may_bind: Vec<bool> = stage.program.limits.iter().map(|limits| limits.is_fixed()).collect();
    for outcome in 0..stage.outcomes.count() {
        if !may_bind.contains(&false) {
            break;
        }
        let program = stage.instance(outcome, 1.0);
        let mut equations = program.without_rows();
        program
            .rows()
            .filter(|(limits, _)| limits.is_fixed())
            .for_each(|(limits, terms)| equations.add_row(limits, terms.iter().copied()));
        let bounds = implied_bounds(&equations.into(), &program.bounds).unwrap_or_else(|| program.bounds.clone());
        for (may_bind, (limits, terms)) in may_bind.iter_mut().zip(program.rows()) {
            let ranges = terms.iter().map(|&(at, value)| term_range(value, bounds[at]));
            let (least, most) = ranges.fold((0.0, 0.0), |(least, most), (lower, upper)| (least + lower, most + upper));
            let room = |limit: f64| 100.0 * PRIMAL + PRIMAL * limit.abs();
            *may_bind |= least < limits.lower - room(limits.lower) || most > limits.upper + room(limits.upper);
        }
    }
    (0..may_bind.len()).filter(move |&row| may_bind[row])
}
