//! One row of the master. It knows its coefficient on any column.

use std::sync::Arc;

use blockwise_runtime::{Interval, Row, Var};
use smallvec::SmallVec;

use super::reformulation::{Owner, Reformulation};
use crate::master::column::Column;
use crate::numerics::{IntervalExt, SparseVector, fingerprint};
use crate::paths::Network;
use crate::pricing::labelling::MemoryCut;
use crate::pricing::products::{Form, State, state_by};

/// It names a row wherever that moves, and is the same for the same row in every node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RowId(u64);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RowKind {
    Coupling(Row),
    /// A block's copy of a linking variable equals the master's, or another block's.
    Copy {
        block: usize,
        variable: Var,
    },
    /// The weights of a class's points add up to its number of blocks.
    Convexity,
    /// It holds only in the nodes that have its decision.
    Decision,
    /// It holds in every node, and leaves when it has long been slack.
    Cut,
}

/// One block's side of a row on a product.
#[derive(Clone, PartialEq)]
pub struct ProductSide {
    pub class: usize,
    /// Binary variables of the class.
    pub scope: Arc<[usize]>,
    pub sign: f64,
}

pub struct PathCutPart {
    pub class: usize,
    pub network: Arc<Network>,
    pub cut: MemoryCut,
}

#[derive(Clone)]
pub enum Coefficients {
    Linear(Vec<(Owner, f64)>),
    /// 1 for each point of a class that lies within some bounds on its variables.
    Count {
        class: usize,
        bounds: Vec<(usize, Interval)>,
    },
    /// The value of a product of shared variables in one block, less that in another.
    Product {
        sides: [ProductSide; 2],
        form: Form,
        product: State,
    },
    /// 1 for each point in which at least two of its class's listed variables are 1. The classes ascend.
    SubsetRow(Arc<[(usize, SmallVec<[usize; 4]>)]>),
    /// A subset-row cut on paths, as each network sees it.
    PathCut(Arc<[PathCutPart]>),
}

#[derive(Clone)]
pub struct MasterRow {
    pub id: RowId,
    pub kind: RowKind,
    pub limits: Interval,
    pub coefficients: Coefficients,
    /// In how many solved nodes or rounds in a row its multiplier has been zero.
    pub age: u32,
}

impl MasterRow {
    pub fn new(kind: RowKind, limits: Interval, coefficients: Coefficients) -> Self {
        let owner = |owner: Owner| match owner {
            Owner::Master(variable) => [-1.0, variable.into()],
            Owner::Class { class, variable } => [class.into(), variable.into()],
        };
        let content: Vec<f64> = match (&coefficients, kind) {
            (_, RowKind::Coupling(row)) => vec![-2.0, row.index() as f64],
            (Coefficients::Linear(terms), _) => {
                terms.iter().flat_map(|&(at, value)| owner(at).into_iter().chain([value])).collect()
            }
            (Coefficients::Count { class, bounds }, _) => [-3.0, *class as f64]
                .into_iter()
                .chain(bounds.iter().flat_map(|&(at, range)| [at as f64, range.lower, range.upper]))
                .collect(),
            (Coefficients::SubsetRow(members), _) => members
                .iter()
                .flat_map(|(class, variables)| variables.iter().flat_map(|&at| [-4.0 - *class as f64, at as f64]))
                .collect(),
            (Coefficients::PathCut(parts), _) => {
                let content = |PathCutPart { class, cut, .. }: &PathCutPart| {
                    let numbers = cut.members.iter().chain(&[u32::MAX]).chain(cut.arcs.iter().flatten());
                    numbers
                        .map(|&number| number.into())
                        .chain([-0.5 - *class as f64, cut.arcs.is_some().into()])
                        .collect::<Vec<f64>>()
                };
                parts.iter().flat_map(content).collect()
            }
            (Coefficients::Product { sides, form, product }, _) => {
                let parts = [
                    *form as u64,
                    product >> 32,
                    product & u64::from(u32::MAX),
                    sides[0].class as u64,
                    sides[1].class as u64,
                ];
                parts.into_iter().chain(sides[0].scope.iter().map(|&at| at as u64)).map(|part| part as f64).collect()
            }
        };
        let id = RowId(fingerprint(content.into_iter().chain([
            limits.lower,
            limits.upper,
            f64::from(kind == RowKind::Decision),
        ])));
        Self { id, kind, limits, coefficients, age: 0 }
    }

    /// A row over the variables of the search space.
    pub fn linear(kind: RowKind, terms: &SparseVector, limits: Interval, problem: &Reformulation<'_>) -> Self {
        Self::new(
            kind,
            limits,
            Coefficients::Linear(terms.iter().map(|(position, value)| (problem.owners[position], value)).collect()),
        )
    }

    /// Its coefficient on a point of a class, unless it is linear.
    pub(super) fn nonlinear_coefficient(&self, column: &Column, values: &SparseVector) -> f64 {
        let of_class = column.class;
        match &self.coefficients {
            Coefficients::PathCut(parts) => parts
                .iter()
                .filter(|part| part.class == of_class)
                .map(|part| part.cut.coefficient(&part.network, &column.path))
                .sum(),
            Coefficients::Linear(_) => 0.0,
            Coefficients::SubsetRow(members) => {
                f64::from(members_of(members, of_class).iter().filter(|&&at| values.get(at) > 0.5).count() >= 2)
            }
            Coefficients::Count { bounds, .. } => {
                f64::from(bounds.iter().all(|&(variable, bounds)| bounds.contains(values.get(variable))))
            }
            Coefficients::Product { sides, form, product } => {
                let holds = |side: &&ProductSide| {
                    side.class == of_class && form.holds(*product, state_by(&side.scope, |at| values.get(at)))
                };
                sides.iter().filter(holds).map(|side| side.sign).sum()
            }
        }
    }

    /// The classes whose points have a coefficient in it that is not linear in their values.
    pub(super) fn nonlinear_classes(&self) -> Vec<usize> {
        match &self.coefficients {
            Coefficients::Linear(_) => Vec::new(),
            Coefficients::SubsetRow(members) => members.iter().map(|&(class, _)| class).collect(),
            Coefficients::PathCut(parts) => parts.iter().map(|part| part.class).collect(),
            Coefficients::Count { class, .. } => vec![*class],
            Coefficients::Product { sides, .. } => sides.iter().map(|side| side.class).collect(),
        }
    }
}

pub(super) fn members_of(members: &[(usize, SmallVec<[usize; 4]>)], class: usize) -> &[usize] {
    members.binary_search_by_key(&class, |&(class, _)| class).map_or(&[], |at| &members[at].1)
}
