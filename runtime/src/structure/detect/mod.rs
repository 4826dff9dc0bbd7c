//! Finds block structure in a model that declares none.
//!
//! Each proposal puts rows into blocks. Linking and master variables follow from that, and a score ranks them.

mod borders;
mod classes;
mod incidence;
mod partition;
mod regions;
mod score;
mod staircase;
mod symmetry;
mod tree;

use std::cell::Cell;
use std::fmt;

use rustc_hash::FxHashSet;

use super::{Block, Decomposition};
use crate::{Limits, Model, Row};
use incidence::Incidence;
use score::Rating;

/// How many candidates are kept.
const KEPT: usize = 8;

/// The score from which a decomposition is likely to pay.
const USEFUL: f64 = 0.25;

/// A solve that only wants the best candidate looks no further once a border scores this.
const DECISIVE: f64 = 0.85;

/// The block of a coupling row.
const NONE: u32 = u32::MAX;

/// How far detection looks, and what it keeps.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Breadth {
    /// It stops at a candidate that is hard to beat.
    Best,
    Ranked,
    /// Every proposal, also those that only the first release made. Its checkpoints name their blocks by a hash.
    All,
}

struct Proposal {
    origin: String,
    /// For each row, its block or [`NONE`]. Blocks are numbered in the order of their first rows.
    blocks: Vec<u32>,
}

impl Proposal {
    /// `labels` are below `count`.
    fn new(origin: String, labels: impl Iterator<Item = Option<usize>>, count: usize) -> Self {
        let (mut numbers, mut next) = (vec![NONE; count], 0..);
        let mut number = |label: usize| {
            if numbers[label] == NONE {
                numbers[label] = next.next().unwrap_or(NONE);
            }
            numbers[label]
        };
        Self { origin, blocks: labels.map(|label| label.map_or(NONE, &mut number)).collect() }
    }

    /// The rows of each block.
    fn rows(&self) -> Vec<Vec<u32>> {
        let mut rows: Vec<Vec<u32>> = Vec::new();
        for (row, &block) in self.blocks.iter().enumerate().filter(|(_, block)| **block != NONE) {
            rows.resize_with(rows.len().max(block as usize + 1), Vec::new);
            rows[block as usize].push(row as u32);
        }
        rows
    }
}

/// One way to decompose a model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Candidate {
    /// Its blocks.
    pub decomposition: Decomposition,
    /// How it was found, such as `partitioning rows in the border`.
    pub origin: String,
    /// From 0 to 1: higher for a small border, even blocks, fast oracles, and blocks that strengthen the bound.
    pub score: f64,
    /// What speaks for or against it.
    pub reason: String,
}

/// What [`detect`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Detection {
    /// The best first. Each has at least two blocks.
    pub candidates: Vec<Candidate>,
    /// An upper bound on the treewidth of the intersection graph, unless that is too wide to be worth finding.
    pub treewidth: Option<usize>,
}

impl Detection {
    /// The best candidate, if it is likely to pay.
    pub fn chosen(&self) -> Option<&Candidate> {
        self.candidates.first().filter(|best| best.score >= USEFUL)
    }
}

/// One sentence on what was chosen and why, or on why nothing was.
impl fmt::Display for Detection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.chosen(), self.candidates.first()) {
            (Some(best), _) => write!(f, "Chose {} ({}): {}.", best.decomposition, best.origin, best.reason),
            (None, Some(best)) => write!(f, "No decomposition is useful: in the best, {}.", best.reason),
            (None, None) => f.write_str("No decomposition is useful: the model does not fall into blocks."),
        }
    }
}

/// Looks for blocks that a few rows couple or a few variables link, whatever the model's names and order.
///
/// ```
/// # use blockwise_runtime::{detect, model};
/// let shop = model! {
///     var runs[m in 0..4, j in 0..20]: binary;
///     constraint load[m in 0..4]: sum((2 + (m + j) % 7) * runs[m, j] for j in 0..20) <= 30;
///     constraint once[j in 0..20]: sum(runs[m, j] for m in 0..4) == 1;
/// }?;
/// let machines = &detect(&shop).candidates[0].decomposition;
/// assert_eq!((machines.blocks().len(), machines.coupling_rows().len()), (4, 20));
/// # Ok::<(), blockwise_runtime::Error>(())
/// ```
pub fn detect(model: &Model) -> Detection {
    detect_within(model, Breadth::Ranked, &Limits::default())
}

/// Once a limit is reached, it hurries to an end with whatever it has.
pub(crate) fn detect_within(model: &Model, breadth: Breadth, limits: &Limits) -> Detection {
    let incidence = Incidence::of(model);
    let (mut ranked, mut seen) = (Vec::<(Rating, Proposal)>::new(), FxHashSet::default());
    let best = Cell::new(0.0);
    let mut consider = |proposal: Proposal| {
        if limits.reached().is_some() || !seen.insert(super::hash(&proposal.blocks)) {
            return;
        }
        if let Some(rating) = Rating::of(&incidence, &proposal) {
            let place = ranked.partition_point(|other| other.0.score >= rating.score);
            ranked.insert(place, (rating, proposal));
            ranked.truncate(if breadth == Breadth::All { usize::MAX } else { KEPT });
            best.set(ranked[0].0.score);
        }
    };
    borders::propose(model, &incidence, &mut consider);
    let goes_on = || limits.reached().is_none() && (breadth != Breadth::Best || best.get() < DECISIVE);
    if goes_on() {
        symmetry::propose(model, &incidence, &mut consider);
    }
    if goes_on() {
        partition::propose(&incidence, breadth, &mut consider);
        staircase::propose(&incidence, &mut consider);
    }
    let treewidth = goes_on().then(|| tree::propose(&incidence, &mut consider)).flatten();
    let candidate = |(rating, proposal): (Rating, Proposal)| {
        let block = |(number, rows): (usize, Vec<u32>)| Block::new((number + 1).to_string(), rows.into_iter().map(Row));
        let decomposition = Decomposition::new(model, proposal.rows().into_iter().enumerate().map(block)).ok()?;
        Some(Candidate { decomposition, origin: proposal.origin, score: rating.score, reason: rating.reason })
    };
    Detection { candidates: ranked.into_iter().filter_map(candidate).collect(), treewidth }
}
