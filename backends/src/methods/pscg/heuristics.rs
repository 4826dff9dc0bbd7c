//! Heuristics that move the linking variables: to what single blocks would choose, and around the incumbent.

use blockwise_runtime::Result;

use super::evaluation::Trial;
use super::linking::LinkingVariables;
use super::relaxation::Consensus;
use crate::heuristics::{Heuristic, HeuristicContext};

/// How many blocks' vertices are tried in a node.
const VERTICES_PER_NODE: usize = 3;

/// The first step of the pattern search, as a share of each variable's reach.
const FIRST_STEP: f64 = 0.125;

/// The search ends when no move of at most this share improves the incumbent.
const LAST_STEP: f64 = 1e-3;

/// The pattern search runs while there have been fewer recourse solves per block than this.
const BASE_RECOURSE_SOLVES: usize = 50;

/// Each pricing round raises that budget by this many.
const RECOURSE_SOLVES_PER_ROUND: usize = 2;

/// Exchanges are tried among this many integer variables, since their number grows with its square.
const MAX_EXCHANGED: usize = 32;

/// Tries what a few blocks would choose for themselves, taking the blocks in turn.
#[derive(Default)]
pub struct BlockVertices {
    turn: usize,
}

impl<'m> Heuristic<Consensus<'m>> for BlockVertices {
    fn name(&self) -> &'static str {
        "block vertices"
    }

    fn share(&self) -> Option<f64> {
        None
    }

    fn run(&mut self, context: &mut HeuristicContext<'_, '_, Consensus<'m>>) -> Result<bool> {
        let consensus = &mut *context.relaxation;
        for _ in 0..consensus.linking.blocks().min(VERTICES_PER_NODE) {
            self.turn = (self.turn + 1) % consensus.linking.blocks();
            let mut point = consensus.master.centre.clone();
            consensus.adopt(self.turn, &mut point, |block| &block.vertex)?;
            // With a better incumbent, further steps may close the node.
            context.has_moved |= consensus.try_point(&point, context.visit)? == Trial::Better;
        }
        Ok(true)
    }
}

/// A step raises one variable, and perhaps lowers another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Move {
    is_exchange: bool,
    up: usize,
    down: usize,
}

/// A coordinate search around the incumbent, whose step halves when no move helps. It goes on from node to node.
pub struct PatternSearch {
    moves: Vec<Move>,
    /// As a share of each variable's reach; 0 when the search has ended.
    step: f64,
    /// Each move counts twice, forward and backward.
    next: usize,
    failures_in_a_row: usize,
    seen_improvements: usize,
}

impl PatternSearch {
    pub fn new(linking: &LinkingVariables) -> Self {
        let exchange = |up: usize, down: usize| Move { is_exchange: true, up, down };
        let variables = (0..linking.variables.len()).filter(|&at| linking.affects_blocks[at]);
        let mut moves: Vec<Move> = variables.clone().map(|up| Move { is_exchange: false, up, down: up }).collect();
        for terms in &linking.tenders {
            moves.extend(terms.iter().zip(&terms[1..]).map(|(&(up, _), &(down, _))| exchange(up, down)));
        }
        let integers: Vec<usize> = variables.filter(|&at| linking.is_integer(at)).take(MAX_EXCHANGED).collect();
        moves.extend(
            integers
                .iter()
                .flat_map(|&up| integers.iter().filter(move |&&down| down > up).map(move |&down| exchange(up, down))),
        );
        moves.sort_unstable();
        moves.dedup();
        Self { moves, step: 0.0, next: 0, failures_in_a_row: 0, seen_improvements: 0 }
    }
}

impl<'m> Heuristic<Consensus<'m>> for PatternSearch {
    fn name(&self) -> &'static str {
        "pattern search"
    }

    fn share(&self) -> Option<f64> {
        None
    }

    fn run(&mut self, context: &mut HeuristicContext<'_, '_, Consensus<'m>>) -> Result<bool> {
        let (consensus, mut has_run) = (&mut *context.relaxation, false);
        if self.seen_improvements < consensus.evaluator.improvements {
            (self.step, self.next, self.failures_in_a_row) = (FIRST_STEP, 0, 0);
        }
        let (reaches, budget) = (
            consensus.penalty.reaches(),
            (BASE_RECOURSE_SOLVES + RECOURSE_SOLVES_PER_ROUND * consensus.rounds) * consensus.linking.blocks(),
        );
        while self.step > 0.0
            && consensus.evaluator.recourse_solves < budget
            && !self.moves.is_empty()
            && !context.visit.is_over()
        {
            let (Move { is_exchange, up, down }, sign) =
                (self.moves[self.next / 2], if self.next.is_multiple_of(2) { 1.0 } else { -1.0 });
            let is_integer = consensus.linking.is_integer(up) || consensus.linking.is_integer(down);
            let length = if is_integer { (self.step * reaches[up]).round().max(1.0) } else { self.step * reaches[up] };
            let mut point = consensus.evaluator.best.clone();
            point[up] += sign * length;
            point[down] -= f64::from(is_exchange) * sign * length;
            has_run = true;
            if consensus.try_point(&point, context.visit)? == Trial::Better {
                (self.failures_in_a_row, context.has_moved) = (0, true);
            } else if self.failures_in_a_row + 1 < 2 * self.moves.len() {
                (self.next, self.failures_in_a_row) =
                    ((self.next + 1) % (2 * self.moves.len()), self.failures_in_a_row + 1);
            } else {
                (self.step, self.next, self.failures_in_a_row) =
                    (if self.step > LAST_STEP { 0.5 * self.step } else { 0.0 }, 0, 0);
            }
        }
        self.seen_improvements = consensus.evaluator.improvements;
        Ok(has_run)
    }
}
