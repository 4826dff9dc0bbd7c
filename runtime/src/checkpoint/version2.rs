//! Version 2, in CBOR. Variables and rows go by their positions in the model, and numbers are in the user's units, for
//! the minimised objective.
#![allow(missing_docs)]

use serde::{Deserialize, Serialize};

use super::Signature;
use crate::model::Scaling;
use crate::{Decomposition, Interval, Model, Row, Var};

/// Variables with a coefficient or a value each.
type Terms = Vec<(u32, f64)>;

#[derive(Serialize, Deserialize)]
pub struct Checkpoint {
    pub model: Signature,
    pub backend: String,
    pub point: Option<Vec<f64>>,
    pub bound: f64,
    pub root_bound: f64,
    pub nodes: u64,
    pub iterations: u64,
    pub search: Option<Search>,
}

/// The open nodes, and what makes them start warm.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Search {
    pub blocks: Vec<Block>,
    /// The sets of identical blocks that were merged.
    pub merged_blocks: Vec<Vec<u32>>,
    /// Of Benders decomposition: the variables that the master decides.
    pub first_stage: Vec<u32>,
    /// The least bound of all that the search has left behind.
    pub closed_bound: f64,
    /// The most promising first.
    pub nodes: Vec<Node>,
    /// What the multipliers of each start price.
    pub subjects: Vec<Subject>,
    pub starts: Vec<Start>,
    pub columns: Vec<Column>,
    pub cuts: Vec<Cut>,
    /// Of `sddp` and nested Benders decomposition.
    pub policy: Vec<PolicyNode>,
    /// What a backend from outside has encoded for itself.
    pub custom: Option<Vec<u8>>,
}

/// Its rows and variables are runs of consecutive positions, each as the first and the count.
#[derive(Clone, Serialize, Deserialize)]
pub struct Block {
    pub name: String,
    pub weight: f64,
    pub rows: Vec<(u32, u32)>,
    pub variables: Vec<(u32, u32)>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Node {
    pub bound: f64,
    pub depth: u64,
    pub decisions: Vec<Decision>,
    pub start: Option<u32>,
}

/// Of merged blocks, only the first one's variables occur. In a bound or a row, each stands for its sum over the
/// blocks. A pair holds in each of them.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Decision {
    Bound {
        variable: u32,
        bounds: Interval,
    },
    Row {
        terms: Terms,
        limits: Interval,
    },
    /// Two binary variables are equal, or not both 1.
    Pair {
        first: u32,
        second: u32,
        together: bool,
    },
    /// How many merged blocks lie within some bounds.
    Count {
        bounds: Vec<(u32, Interval)>,
        limits: Interval,
    },
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Subject {
    Row(u32),
    /// A block's copy of a linking variable, or of a sum of them. A block may be cut into numbered parts.
    Copy {
        block: u32,
        part: u32,
        terms: Terms,
    },
    /// The agreement of two blocks on whether some shared binary variables are all 1 and others all 0.
    Product {
        block: u32,
        other_block: u32,
        ones: Vec<u32>,
        zeros: Vec<u32>,
    },
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Start {
    /// One for each subject.
    pub multipliers: Vec<f64>,
    /// The length of the method's steps, in units of the objective.
    pub step: Option<f64>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Column {
    pub block: u32,
    pub is_ray: bool,
    pub values: Terms,
}

/// `constant + slopes·x` is at most the cost of a run of blocks, or at most 0 if that run is empty.
#[derive(Clone, Serialize, Deserialize)]
pub struct Cut {
    pub first_block: u32,
    pub block_count: u32,
    pub constant: f64,
    pub slopes: Terms,
}

/// The cuts under the cost that follows one node of a policy graph.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct PolicyNode {
    pub stage: u32,
    /// The variables that it hands on. In a tree, each stands for its copy on the way to the node.
    pub state: Vec<u32>,
    /// Each is a constant, and then a slope for each of those variables.
    pub optimality_cuts: Vec<Vec<f64>>,
    /// Each of these is at most 0.
    pub feasibility_cuts: Vec<Vec<f64>>,
    /// The states at which the best cuts are kept.
    pub visited: Vec<Vec<f64>>,
}

fn runs(positions: impl Iterator<Item = usize>) -> Vec<(u32, u32)> {
    let mut runs: Vec<(u32, u32)> = Vec::new();
    for position in positions.map(|position| position as u32) {
        match runs.last_mut() {
            Some((first, count)) if *first + *count == position => *count += 1,
            _ => runs.push((position, 1)),
        }
    }
    runs
}

impl Search {
    pub fn has_only_bounds(&self) -> bool {
        self.nodes.iter().flat_map(|node| &node.decisions).all(|decision| matches!(decision, Decision::Bound { .. }))
    }

    pub fn set_blocks(&mut self, decomposition: &Decomposition) {
        let block = |block: &crate::Block| Block {
            name: block.name().to_owned(),
            weight: block.weight(),
            rows: runs(block.rows().iter().map(|row| row.index())),
            variables: runs(block.variables().iter().map(|variable| variable.index())),
        };
        self.blocks = decomposition.blocks().iter().map(block).collect();
    }

    /// `None` if the blocks are not of this model.
    pub fn decomposition(&self, model: &Model) -> Option<Decomposition> {
        let positions = |runs: &[(u32, u32)], size: usize| {
            let fits = runs.iter().map(|&(_, count)| count as usize).sum::<usize>() <= size;
            fits.then(|| {
                runs.iter().flat_map(|&(first, count)| first..first.saturating_add(count)).collect::<Vec<u32>>()
            })
        };
        let block = |block: &Block| {
            let (rows, variables) =
                (positions(&block.rows, model.rows().len())?, positions(&block.variables, model.variables().len())?);
            let rebuilt = crate::Block::new(block.name.clone(), rows.into_iter().map(Row))
                .with_variables(variables.into_iter().map(Var));
            Some(rebuilt.with_weight(block.weight))
        };
        Decomposition::new(model, self.blocks.iter().map(block).collect::<Option<Vec<_>>>()?).ok()
    }

    /// Converts it from the units of a scaled model to the user's, or back with `power` −1.
    pub(crate) fn rescale(&mut self, scaling: &Scaling, power: i32) {
        let objective = scaling.objective.powi(-power);
        let unit = |variable: u32| scaling.variable(Var(variable)).powi(power);
        let stretch = |bounds: &mut Interval, variable: u32| {
            *bounds = Interval::between(bounds.lower * unit(variable), bounds.upper * unit(variable))
        };
        let per_unit = |terms: &mut Terms, factor: f64| {
            terms.iter_mut().for_each(|(variable, value)| *value *= factor / unit(*variable))
        };
        self.closed_bound *= objective;
        for node in &mut self.nodes {
            node.bound *= objective;
            for decision in &mut node.decisions {
                match decision {
                    Decision::Bound { variable, bounds } => stretch(bounds, *variable),
                    Decision::Row { terms, .. } => per_unit(terms, 1.0),
                    // These are on integer variables, which are never scaled.
                    Decision::Pair { .. } | Decision::Count { .. } => {}
                }
            }
        }
        let factor = |subject: &mut Subject| match subject {
            Subject::Row(row) => objective * scaling.row(Row(*row)).powi(power),
            Subject::Copy { terms, .. } => {
                let first_unit = terms.first().map_or(1.0, |&(variable, _)| unit(variable));
                per_unit(terms, first_unit);
                objective / first_unit
            }
            Subject::Product { .. } => objective,
        };
        let factors: Vec<f64> = self.subjects.iter_mut().map(factor).collect();
        for start in &mut self.starts {
            start.multipliers.iter_mut().zip(&factors).for_each(|(multiplier, factor)| *multiplier *= factor);
            start.step = start.step.map(|step| step * objective);
        }
        self.columns
            .iter_mut()
            .flat_map(|column| &mut column.values)
            .for_each(|(variable, value)| *value *= unit(*variable));
        for node in &mut self.policy {
            let units: Vec<f64> = node.state.iter().map(|&variable| unit(variable)).collect();
            for cut in node.optimality_cuts.iter_mut().chain(&mut node.feasibility_cuts) {
                cut.iter_mut().zip([1.0].iter().chain(&units)).for_each(|(value, unit)| *value *= objective / unit);
            }
            for state in &mut node.visited {
                state.iter_mut().zip(&units).for_each(|(value, unit)| *value *= unit);
            }
        }
        for cut in &mut self.cuts {
            cut.constant *= objective;
            per_unit(&mut cut.slopes, objective);
        }
    }
}
