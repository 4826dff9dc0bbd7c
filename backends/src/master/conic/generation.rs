//! The steps of column generation on the conic master.

use blockwise_runtime::{Result, Run};

use super::ConicMaster;
use super::block::Prices;
use super::layout::Layout;
use crate::convex::conic::{Accuracy, Multipliers, Solved, Verdict};
use crate::master::generation::{Restricted, RestrictedMaster};
use crate::master::unbounded;
use crate::node::{Relaxed, Visit};
use crate::numerics::tolerance::{DUAL, FEASIBILITY, INFEASIBILITY, INTEGRALITY};
use crate::numerics::{SafeSum, fractionality, largest};
use crate::parallel;

/// The share of the allowed gap that the master and the oracles may each use up.
const INNER_SHARE: f64 = 0.02;

/// After this many rounds in which neither the master's value nor the bound has moved, accuracy has run out.
const MAX_IDLE_ROUNDS: usize = 20;

/// After this many rounds without a finite bound, the blocks' rays are taken to have no end.
const MAX_BOUNDLESS_ROUNDS: usize = 200;

/// A point costs a pass over the model, so before the end only one in this many is offered.
const OFFER_INTERVAL: u64 = 12;

/// The work of a conic solve, in multiplications for each of the master's nonzeros.
const WORK_PER_NONZERO: u64 = 2000;

/// The fixed work of a conic solve, in multiplications.
const WORK_PER_SOLVE: u64 = 200_000;

/// A round is idle unless it moves the master's value or the bound by this share of the allowed gap.
const MIN_PROGRESS: f64 = 1e-4;

/// The best multipliers so far, and what they prove.
#[derive(Clone)]
pub struct Centre {
    pub multipliers: Multipliers,
    /// The master's own variables at that time.
    pub master_values: Vec<f64>,
    pub bound: f64,
}

/// How the rounds of one node have gone.
#[derive(Default)]
pub struct Progress {
    last: Option<Solved>,
    least_value: Option<f64>,
    idle_rounds: usize,
    boundless_rounds: usize,
}

pub struct PricingRound {
    pub bound: f64,
    /// Whether any block's restricted set has grown.
    has_grown: bool,
}

impl Layout<'_> {
    /// The multipliers of the rows and terms that the oracles do not hold.
    pub(super) fn trial(&self, multipliers: &Multipliers, point: &[f64], cost_factor: f64) -> Centre {
        let mut multipliers = Multipliers { cost_factor, ..multipliers.clone() };
        multipliers.rows.truncate(self.priced_rows);
        multipliers.rows.resize(self.master.linear.limits.len(), 0.0);
        self.unpriced_terms.iter().for_each(|&term| multipliers.drop_term(&self.master, term));
        Centre { multipliers, master_values: point[..self.master_variables.len()].to_vec(), bound: f64::NEG_INFINITY }
    }
}

impl RestrictedMaster for ConicMaster<'_> {
    fn bound(&self) -> f64 {
        self.centre.bound
    }

    /// If the columns' own rounding leaves the master no point, it may miss its rows a little.
    fn solve_restricted(&mut self, repairs: usize, visit: &mut Visit<'_>) -> Result<Restricted> {
        Ok(match self.solve_master(if repairs > 1 { -2.0 * INFEASIBILITY } else { 0.0 }, visit)? {
            Verdict::Ray(_) => Restricted::Ended(Relaxed::Ends(unbounded::unless_infeasible(self.backend, visit.run)?)),
            Verdict::Solved(solved) if solved.is_feasible || repairs > 0 => {
                self.progress.last = Some(solved);
                Restricted::Optimal
            }
            _ => Restricted::NeedsFarkasPricing,
        })
    }

    fn restore_feasibility(&mut self, repairs: usize, visit: &mut Visit<'_>) -> Result<Option<Relaxed>> {
        let (mut least, mut idle_rounds) = (f64::INFINITY, 0);
        self.progress.last = None;
        while visit.run.limits().reached().is_none() {
            let elastic = self.layout.restricted_master(visit.run)?.elastic(self.layout.priced_rows);
            let Verdict::Solved(solved) = elastic.solve(Accuracy::FULL, visit.run.limits())? else {
                // A block may lack a column, because its oracle failed on the costs.
                let (master, point) = (&self.layout.master, vec![0.0; self.layout.master_variables.len()]);
                let mut free = Multipliers::tangent(master, &point);
                (0..master.convex.terms.len()).for_each(|term| free.drop_term(master, term));
                return self.price(&self.layout.trial(&free, &point, 0.0), 0.0, visit).map(|_| None);
            };
            if solved.value <= 0.1 * INFEASIBILITY && (repairs == 1 || least.is_finite()) {
                return Ok(None);
            }
            let round = self.price(&self.layout.trial(&solved.multipliers, &solved.point, 0.0), 0.0, visit)?;
            if round.bound > INFEASIBILITY {
                self.centre.bound = f64::INFINITY;
                return Ok(Some(Relaxed::Pruned));
            }
            idle_rounds = if solved.value < 0.999 * least { 0 } else { idle_rounds + 1 };
            least = least.min(solved.value);
            if !round.has_grown || idle_rounds > MAX_IDLE_ROUNDS {
                return Ok(None);
            }
        }
        Ok(Some(Relaxed::Stopped))
    }

    fn add_columns(&mut self, visit: &mut Visit<'_>) -> Result<Option<Relaxed>> {
        let Some(solved) = self.progress.last.take() else { return Ok(Some(Relaxed::Stopped)) };
        let value = solved.value + visit.run.model().offset();
        let (trial, allowed) =
            (self.layout.trial(&solved.multipliers, &solved.point, 1.0), visit.run.allowed_gap(value));
        let round = self.price(&trial, INNER_SHARE * allowed, visit)?;
        let progress = &mut self.progress;
        let least = progress.least_value.unwrap_or(f64::INFINITY);
        progress.idle_rounds = if (least - value).max(round.bound - self.centre.bound) > MIN_PROGRESS * allowed {
            0
        } else {
            progress.idle_rounds + 1
        };
        progress.boundless_rounds += usize::from(self.centre.bound.max(round.bound) == f64::NEG_INFINITY);
        progress.least_value = Some(least.min(value));
        if round.bound > self.centre.bound {
            self.centre = Centre { bound: round.bound, ..trial };
        }
        visit.prove(self.centre.bound);
        if visit.is_closed() {
            return Ok(Some(Relaxed::Pruned));
        }
        let distance = value - self.centre.bound;
        let reason = match () {
            () if distance <= 0.9 * allowed && solved.is_feasible => Some("the gap is closed"),
            () if value - round.bound <= DUAL * value.abs() => Some("no column has a negative reduced cost"),
            () if !round.has_grown => Some("the priced columns lie in the restricted set"),
            () if progress.boundless_rounds > MAX_BOUNDLESS_ROUNDS => Some("no round proves a bound"),
            () => (progress.idle_rounds > MAX_IDLE_ROUNDS).then_some("the master makes no progress"),
        };
        if reason.is_some() && distance > allowed && self.looks_unbounded() {
            return self.offer(&solved, visit).map(|_| Some(Relaxed::Stopped));
        }
        if let Some(reason) =
            reason.filter(|_| visit.is_root() && !self.layout.blocks.is_empty() && self.solution.is_empty())
        {
            visit.run.note(&format!("the root ends after {} rounds: {reason}", self.rounds));
        }
        let is_solved = self.settle(&solved, reason.is_some(), distance, visit)?;
        self.progress.last = Some(solved);
        Ok(is_solved.then_some(Relaxed::Solved))
    }
}

impl ConicMaster<'_> {
    /// Offers the master's point when that is due, and says whether the node's relaxation is solved.
    fn settle(&mut self, solved: &Solved, has_converged: bool, distance: f64, visit: &mut Visit<'_>) -> Result<bool> {
        // Where branching is certain, further rounds would hardly change the outcome.
        let is_sharp =
            !self.layout.is_continuous && visit.depth > 0 && distance <= 0.05 * visit.missing().min(solved.value.abs());
        if !has_converged && !is_sharp && !self.rounds.is_multiple_of(OFFER_INTERVAL) {
            return Ok(false);
        }
        let mut is_taken = self.offer(solved, visit)?;
        let is_integral = self.solution.iter().all(|&value| fractionality(value) <= INTEGRALITY);
        // The point's rows are sums over all variables, and may differ from the master's in the last digits.
        for margin in [0.01, 0.1, 1.0].into_iter().filter(|_| has_converged && is_integral) {
            if !is_taken && let Verdict::Solved(inner) = self.solve_master(margin * FEASIBILITY, visit)? {
                is_taken = self.offer(&inner, visit)?;
            }
        }
        Ok(has_converged || is_sharp && !is_integral)
    }

    /// Takes a master's point as the solution, and says whether the run took it.
    fn offer(&mut self, solved: &Solved, visit: &mut Visit<'_>) -> Result<bool> {
        let point = self.layout.point(&solved.point, visit.run)?;
        self.solution = self.space.variables.iter().map(|variable| point[variable.index()]).collect();
        Ok(visit.run.offer(&point).is_ok())
    }

    pub(super) fn offer_last(&mut self, visit: &mut Visit<'_>) -> Result<()> {
        self.progress.last.take().map_or(Ok(()), |last| self.offer(&last, visit).map(drop))
    }

    pub(super) fn solve_master(&mut self, margin: f64, visit: &mut Visit<'_>) -> Result<Verdict> {
        let (run, is_monolithic) = (&mut *visit.run, self.layout.blocks.is_empty());
        let share = if is_monolithic { 0.9 } else { INNER_SHARE };
        let (relative, absolute) = (share * run.relative_gap().clamp(DUAL, 1.0), share * run.allowed_gap(0.0));
        let accuracy = Accuracy { relative, absolute, offset: run.model().offset(), margin };
        let restricted = (!is_monolithic).then(|| self.layout.restricted_master(run)).transpose()?;
        let program = restricted.as_ref().unwrap_or(&self.layout.master);
        self.work += WORK_PER_SOLVE + WORK_PER_NONZERO * program.linear.nonzeros() as u64;
        let verdict = program.solve(accuracy, run.limits())?;
        if let Verdict::Solved(solved) = &verdict {
            self.layout.weigh(&solved.point);
            run.count_iterations(if is_monolithic { solved.iterations } else { 0 });
        }
        Ok(verdict)
    }

    /// Each block's proven bound at some multipliers.
    fn visit_blocks(&mut self, multipliers: &Multipliers, slack: f64, run: &Run) -> Result<Vec<f64>> {
        let (Layout { master, parts, images, .. }, cost_factor) = (&mut self.layout, multipliers.cost_factor);
        let forms: Vec<f64> =
            multipliers.rows.iter().map(|dual| -dual).chain(multipliers.slopes.iter().copied()).collect();
        let size = if cost_factor > 0.0 { master.cost_resolution() } else { largest(&forms) };
        let prices =
            Prices { cost_factor, forms, size, slack: slack / images.len().max(1) as f64, limits: run.limits() };
        parts.visit(run, 0..images.len(), |at, block| block.price(&images[at], &prices))
    }

    /// On several ranks, a first round measures the blocks. They are assigned for good, since they hold their columns.
    pub(super) fn balance_ranks(&mut self, run: &Run) -> Result<()> {
        if run.team().size() > 1 {
            self.visit_blocks(&self.centre.multipliers.clone(), 0.0, run)?;
            self.layout.parts.redeal(run);
        }
        Ok(())
    }

    pub(super) fn price(&mut self, at: &Centre, slack: f64, visit: &mut Visit<'_>) -> Result<PricingRound> {
        let bounds = self.visit_blocks(&at.multipliers, slack, visit.run)?;
        let Layout { master, parts, images, blocks, .. } = &mut self.layout;
        parallel::visit(&mut parts.own().collect::<Vec<_>>(), |(at, block)| block.absorb(&images[*at]));
        let grown: Vec<bool>;
        (grown, self.unbounded_blocks) =
            parts.ask(visit.run, |_, block| (block.has_grown, block.looks_unbounded))?.into_iter().unzip();
        self.rounds += 1;
        visit.run.count_iterations(u64::from(!blocks.is_empty()));
        if let Some(empty) = bounds.iter().position(|&bound| bound == f64::INFINITY) {
            visit.blame_block(blocks[empty].name());
            return Ok(PricingRound { bound: f64::INFINITY, has_grown: false });
        }
        let outside = [
            master.lagrangian(&at.multipliers, &at.master_values),
            at.multipliers.cost_factor * visit.run.model().offset(),
        ];
        Ok(PricingRound {
            bound: SafeSum::of(bounds.into_iter().chain(outside)).lower_bound(),
            has_grown: grown.contains(&true),
        })
    }
}
