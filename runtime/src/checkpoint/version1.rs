//! Version 1, in postcard, as the first release wrote it. These types are frozen: their order of fields is the format.
//!
//! It holds only a hash of the blocks, and positions inside the solvers' own tables. The backends migrate its search.
#![allow(missing_docs)]

use serde::Deserialize;

use super::signature::Digest;
use super::{Opened, Signature, version2};
use crate::{Decomposition, Function, Interval, Model};

#[derive(Deserialize)]
pub(super) struct Checkpoint {
    pub model: u64,
    backend: String,
    point: Option<Vec<f64>>,
    bound: f64,
    root_bound: f64,
    nodes: u64,
    iterations: u64,
    search: Option<Vec<u8>>,
}

impl Checkpoint {
    pub fn migrate(self, model: Signature) -> Opened {
        let Self { backend, point, bound, root_bound, nodes, iterations, search: old_search, .. } = self;
        let checkpoint =
            version2::Checkpoint { model, backend, point, bound, root_bound, nodes, iterations, search: None };
        Opened { checkpoint, old_search }
    }
}

/// The hash of a model. It covers the squares that a quadratic form was factored into, so the factorisation of a form
/// that the first release accepted must stay as it is.
pub(super) fn fingerprint(model: &Model) -> u64 {
    use Function::{Abs, Exp, LogSumExp, Max, Norm2, Square};
    let mut digest = Digest::new();
    digest.add_variables(model);
    for row in model.rows().map(Some).chain([None]) {
        row.into_iter().for_each(|row| digest.add_row(&model.constraint(row)));
        for term in model.convex_terms(row) {
            let function = [Square, Abs, Exp, Norm2, Max, LogSumExp].iter().position(|&known| known == term.function());
            digest.add([function.map_or(-1.0, |at| at as f64), term.weight()]);
            for argument in term.arguments() {
                digest.add([argument.constant()]);
                digest.add_terms(argument.terms());
            }
        }
    }
    digest.0
}

impl Decomposition {
    /// A number that is the same for the same blocks in the same order, in every release.
    pub fn fingerprint(&self) -> u64 {
        let mut digest = Digest::new();
        for block in self.blocks() {
            digest.add(block.rows().iter().map(|row| row.index() as f64).chain([-1.0]));
            digest.add(block.variables().iter().map(|variable| variable.index() as f64).chain([-1.0]));
        }
        digest.0
    }
}

/// The search of every backend.
#[derive(Deserialize)]
pub struct Tree {
    pub closed_bound: f64,
    pub age: u64,
    pub nodes: Vec<OpenNode>,
    /// One of the types below, or an outside backend's own.
    pub method: Vec<u8>,
}

#[derive(Deserialize)]
pub struct OpenNode {
    pub bound: f64,
    pub depth: u64,
    pub rank: (u64, u64),
}

/// The places where a list differs from a known one.
pub type Changes<T> = Vec<(usize, T)>;

/// Of `colgen`, `bundle` and `mv` on a linear model, and of `pscg` on one with coupling rows.
#[derive(Deserialize)]
pub struct DantzigWolfe {
    pub blocks: u64,
    pub classes: usize,
    pub master_variables: usize,
    /// The number of rows, and the products of each class with its neighbours.
    pub products: Option<(usize, Vec<Vec<Products>>)>,
    /// The class, the nonzero values, and whether it is a ray.
    pub columns: Vec<(usize, Changes<f64>, bool)>,
    pub nodes: Vec<DantzigWolfeNode>,
}

#[derive(Deserialize)]
pub struct Products {
    pub scope: Vec<usize>,
    /// 0 for monomials, and 1 for indicators.
    pub form: u32,
    pub sign: f64,
    /// Each row, and its product as bits over the scope.
    pub rows: Vec<(usize, u64)>,
}

#[derive(Deserialize)]
pub struct DantzigWolfeNode {
    pub master_bounds: Changes<Interval>,
    /// For some classes, the boxes in which their blocks are counted. The first holds them all.
    pub cells: Changes<Vec<Cell>>,
    /// The multipliers and their bound.
    pub start: Option<(Vec<f64>, f64)>,
}

#[derive(Deserialize)]
pub struct Cell {
    pub bounds: Changes<Interval>,
    pub count: Interval,
    pub parent: Option<usize>,
    pub is_leaf: bool,
}

/// Of any backend on a convex model.
#[derive(Deserialize)]
pub struct Convex {
    pub blocks: u64,
    pub nodes: Vec<(Vec<(u32, Interval)>, ConvexStart)>,
}

#[derive(Deserialize)]
pub struct ConvexStart {
    pub objective_factor: f64,
    pub rows: Vec<f64>,
    pub slopes: Vec<f64>,
    pub intercepts: Vec<f64>,
    pub master_values: Vec<f64>,
    pub bound: f64,
}

#[derive(Deserialize)]
pub struct Benders {
    pub blocks: u64,
    pub first_stage: usize,
    pub levels: usize,
    pub level: usize,
    pub has_optimality_cut: bool,
    pub cuts: [Vec<BendersCut>; 2],
    pub core_point: Option<Vec<f64>>,
    pub nodes: Vec<Vec<Interval>>,
}

#[derive(Deserialize)]
pub struct BendersCut {
    /// The master's variable for the cost of a group of blocks; none for a feasibility cut.
    pub group: Option<usize>,
    pub constant: f64,
    pub slopes: Vec<(usize, f64)>,
}

#[derive(Deserialize)]
pub struct Pscg {
    pub blocks: u64,
    /// The linking variables and the tenders.
    pub linking: usize,
    pub has_parts: bool,
    pub is_in_parts: bool,
    pub penalty: (f64, Vec<Interval>, Vec<bool>),
    pub starts: Vec<PscgStart>,
    /// Each node's bounds, and the number of its start.
    pub nodes: Vec<(Vec<Interval>, usize)>,
}

#[derive(Deserialize)]
pub struct PscgStart {
    pub blocks: Vec<PscgBlock>,
    pub consensus: Vec<f64>,
    pub penalty: f64,
}

#[derive(Deserialize)]
pub struct PscgBlock {
    pub block: usize,
    pub part: usize,
    pub multipliers: Vec<f64>,
    pub width: usize,
    /// The cost, the weight, whether it is a ray, a hash, and an age.
    pub columns: Vec<(f64, f64, bool, u32, u8)>,
    pub values: Vec<f64>,
}
