//! Column generation in one box.

use blockwise_runtime::{Result, Run};

use super::layout::Layout;
use super::part::Prices;
use crate::engine::ledger::Ledger;
use crate::engine::round;
use crate::engine::search::Visit;
use crate::engine::stabilizer::Stabilizer;
use crate::solvers::conic::{Accuracy, INFEASIBILITY, Multipliers, Solved, Verdict};
use crate::solvers::program::largest;

/// The share of the allowed gap that the master and the oracles may each use up.
const INNER_SHARE: f64 = 0.02;

/// After this many rounds in which neither the master's value nor the bound has moved, accuracy has run out.
const MOST_IDLE_ROUNDS: usize = 20;

/// After this many rounds without a finite bound, the blocks' rays are taken to have no end.
const MOST_BOUNDLESS_ROUNDS: usize = 200;

/// A point costs a pass over the model, so before the end only one in this many is offered.
const OFFER_EVERY: usize = 12;

/// By how much a master may miss its rows, if its columns' own rounding leaves it no point.
const LEEWAY: f64 = 2e-7;

pub enum End {
    /// More columns would not improve this point enough to matter, for this reason.
    Converged(Vec<f64>, &'static str),
    /// The bound has reached the cutoff, or the box is infeasible.
    Closed,
    Unbounded,
    /// By a limit, or for lack of accuracy.
    Stopped,
}

/// The best multipliers so far, and what they prove.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct Centre {
    pub multipliers: Multipliers,
    /// The master's own variables at that time.
    pub directs: Vec<f64>,
    pub bound: f64,
}

pub struct Generator<'m> {
    pub layout: Layout<'m>,
    pub ledger: Ledger,
    /// For each block, whether it has given a ray, or a point far along an infinite bound.
    pub strayed: Vec<bool>,
    pub stabilizer: Option<Stabilizer>,
}

impl Generator<'_> {
    /// `centre` holds the multipliers to start from, and ends as the best that were found.
    pub fn generate(&mut self, centre: &mut Centre, visit: &mut Visit<'_>) -> Result<End> {
        centre.bound = self.price(centre, 0.0, visit)?.0;
        if let Some(stabilizer) = self.stabilizer.filter(|_| !self.ledger.is_diving) {
            self.ascend(stabilizer, centre, visit)?;
        }
        let (mut least, mut idle_rounds, mut repairs, mut last) = (f64::INFINITY, 0, 0, None);
        let mut boundless_rounds = 0;
        while !self.ledger.closes(centre.bound, visit) && visit.run.limits().reached().is_none() {
            let solved = match self.solve_master(if repairs > 1 { -LEEWAY } else { 0.0 }, visit)? {
                Verdict::Ray(_) => return Ok(End::Unbounded),
                Verdict::Solved(solved) if solved.is_feasible || repairs > 0 => solved,
                _ if repairs < 3 => match self.seek_feasibility(repairs, visit)? {
                    Some(end) => return Ok(end),
                    None => {
                        repairs += 1;
                        continue;
                    }
                },
                _ => break,
            };
            let value = solved.value + visit.run.model().offset();
            let (trial, allowed) = (self.trial(&solved.multipliers, &solved.point, 1.0), visit.run.allowed_gap(value));
            let (bound, has_grown) = self.price(&trial, INNER_SHARE * allowed, visit)?;
            idle_rounds = if (least - value).max(bound - centre.bound) > 1e-4 * allowed { 0 } else { idle_rounds + 1 };
            boundless_rounds += usize::from(centre.bound.max(bound) == f64::NEG_INFINITY);
            least = least.min(value);
            if bound > centre.bound {
                *centre = Centre { bound, ..trial };
            }
            if self.ledger.closes(centre.bound, visit) {
                break;
            }
            let stop = match value - centre.bound {
                distance if distance <= 0.9 * allowed && solved.is_feasible => Some("the gap is closed"),
                _ if value - bound <= 1e-9 * value.abs() => Some("no column has a negative reduced cost"),
                _ if !has_grown => Some("the priced columns lie in the restricted set"),
                _ if boundless_rounds > MOST_BOUNDLESS_ROUNDS => Some("no round proves a bound"),
                _ => (idle_rounds > MOST_IDLE_ROUNDS).then_some("the master makes no progress"),
            };
            if stop.is_some() && value - centre.bound > allowed && self.has_strayed() {
                self.offer(&solved, visit)?;
                return Ok(End::Stopped);
            }
            if let Some(end) = self.settle(&solved, stop, value - centre.bound, visit)? {
                return Ok(end);
            }
            last = Some(solved);
        }
        if let Some(last) = last.filter(|_| visit.run.limits().reached().is_some()) {
            self.offer(&last, visit)?;
        }
        Ok(if self.ledger.closes(centre.bound, visit) { End::Closed } else { End::Stopped })
    }

    pub fn has_strayed(&self) -> bool {
        self.strayed.contains(&true)
    }

    /// Offers the master's point when that is due, and ends the generation if there is a reason to.
    fn settle(
        &mut self,
        solved: &Solved,
        stop: Option<&'static str>,
        distance: f64,
        visit: &mut Visit<'_>,
    ) -> Result<Option<End>> {
        let is_continuous = self.layout.is_continuous;
        // Where branching is certain, further rounds would hardly change the outcome.
        let is_sharp = !is_continuous && visit.depth > 0 && distance <= 0.05 * visit.missing().min(solved.value.abs());
        if stop.is_none() && !is_sharp && !self.ledger.rounds.is_multiple_of(OFFER_EVERY) {
            return Ok(None);
        }
        let (mut point, mut is_taken) = self.offer(solved, visit)?;
        let is_integral = is_continuous || super::branch::fractional(visit.run.model(), &point).next().is_none();
        // The point's rows are sums over all variables, and may differ from the master's in the last digits.
        for margin in [1e-8, 1e-7, 1e-6].into_iter().filter(|_| stop.is_some() && is_integral) {
            if !is_taken && let Verdict::Solved(inner) = self.solve_master(margin, visit)? {
                (point, is_taken) = self.offer(&inner, visit)?;
            }
        }
        Ok(stop
            .or((is_sharp && !is_integral).then_some("it is time to branch"))
            .map(|stop| End::Converged(point, stop)))
    }

    fn offer(&mut self, solved: &Solved, visit: &mut Visit<'_>) -> Result<(Vec<f64>, bool)> {
        let point = self.layout.point(&solved.point, visit.run)?;
        let is_taken = visit.run.offer(&point).is_ok();
        Ok((point, is_taken))
    }

    pub(super) fn solve_master(&mut self, margin: f64, visit: &mut Visit<'_>) -> Result<Verdict> {
        let (run, is_whole) = (&mut *visit.run, self.layout.blocks.is_empty());
        let share = if is_whole { 0.9 } else { INNER_SHARE };
        let (relative, absolute) = (share * run.relative_gap().clamp(1e-9, 1.0), share * run.allowed_gap(0.0));
        let accuracy = Accuracy { relative, absolute, offset: run.model().offset(), margin };
        let restricted = (!is_whole).then(|| self.layout.restricted_master(run)).transpose()?;
        let verdict = restricted.as_ref().unwrap_or(&self.layout.master).solve(accuracy, run.limits())?;
        if let Verdict::Solved(solved) = &verdict {
            self.layout.weigh(&solved.point);
            run.count_iterations(if is_whole { solved.iterations } else { 0 });
        }
        Ok(verdict)
    }

    /// The multipliers of the rows and terms that the oracles do not hold.
    pub fn trial(&self, multipliers: &Multipliers, point: &[f64], own_scale: f64) -> Centre {
        let Layout { master, priced_rows, unpriced_terms, directs, .. } = &self.layout;
        let mut multipliers = Multipliers { own_scale, ..multipliers.clone() };
        multipliers.rows.truncate(*priced_rows);
        multipliers.rows.resize(master.linear.limits.len(), 0.0);
        unpriced_terms.iter().for_each(|&term| multipliers.drop_term(master, term));
        Centre { multipliers, directs: point[..directs.len()].to_vec(), bound: f64::NEG_INFINITY }
    }

    /// Each block's proven bound at some multipliers.
    fn visit_blocks(&mut self, multipliers: &Multipliers, slack: f64, run: &Run) -> Result<Vec<f64>> {
        let (Layout { master, parts, images, .. }, own_scale) = (&mut self.layout, multipliers.own_scale);
        let forms: Vec<f64> =
            multipliers.rows.iter().map(|dual| -dual).chain(multipliers.slopes.iter().copied()).collect();
        let size = largest(&forms).max(own_scale * master.objective_size());
        let prices = Prices { own_scale, forms, size, slack: slack / images.len().max(1) as f64, limits: run.limits() };
        parts.visit(run, 0..images.len(), |at, part| part.price(&images[at], &prices))
    }

    /// On several ranks, a first round measures the blocks. They are dealt out for good, since they hold their columns.
    pub fn deal(&mut self, at: &Centre, run: &Run) -> Result<()> {
        if run.team().size() > 1 {
            self.visit_blocks(&at.multipliers, 0.0, run)?;
            self.layout.parts.redeal(run);
        }
        Ok(())
    }

    /// One pricing round. Returns the Lagrangian bound, and whether any restricted set has grown.
    pub(super) fn price(&mut self, at: &Centre, slack: f64, visit: &mut Visit<'_>) -> Result<(f64, bool)> {
        let (multipliers, own_scale) = (&at.multipliers, at.multipliers.own_scale);
        let bounds = self.visit_blocks(multipliers, slack, visit.run)?;
        let Layout { master, parts, images, blocks, .. } = &mut self.layout;
        round::visit(&mut parts.own().collect::<Vec<_>>(), |(at, part)| part.absorb(&images[*at]));
        let grown: Vec<bool>;
        (grown, self.strayed) = parts.ask(visit.run, |_, part| (part.has_grown, part.has_strayed))?.into_iter().unzip();
        self.ledger.count_round();
        visit.run.count_iterations(u64::from(!blocks.is_empty()));
        if let Some(empty) = bounds.iter().position(|&bound| bound == f64::INFINITY) {
            self.ledger.blame(blocks[empty].name(), visit);
            return Ok((f64::INFINITY, false));
        }
        let outside = master.lagrangian(multipliers, &at.directs) + own_scale * visit.run.model().offset();
        let (bound, size) =
            bounds.iter().fold((outside, outside.abs()), |(sum, size), own| (sum + own, size + own.abs()));
        Ok((bound - 64.0 * f64::EPSILON * size, grown.contains(&true)))
    }

    /// Finds columns that make the master feasible, or proves that there are none. `None` says to try the master again.
    fn seek_feasibility(&mut self, attempt: usize, visit: &mut Visit<'_>) -> Result<Option<End>> {
        let (mut least, mut idle_rounds) = (f64::INFINITY, 0);
        while visit.run.limits().reached().is_none() {
            let elastic = self.layout.restricted_master(visit.run)?.elastic(self.layout.priced_rows);
            let Verdict::Solved(solved) = elastic.solve(Accuracy::FULL, visit.run.limits())? else {
                // A block may lack a column, because its oracle failed on the costs.
                let Layout { master, directs, .. } = &self.layout;
                let point = vec![0.0; directs.len()];
                let mut free = Multipliers::tangent(master, &point);
                (0..master.curves.terms.len()).for_each(|term| free.drop_term(master, term));
                return self.price(&self.trial(&free, &point, 0.0), 0.0, visit).map(|_| None);
            };
            if solved.value <= 0.1 * INFEASIBILITY && (attempt == 0 || least.is_finite()) {
                return Ok(None);
            }
            let (bound, has_grown) = self.price(&self.trial(&solved.multipliers, &solved.point, 0.0), 0.0, visit)?;
            if bound > INFEASIBILITY {
                self.ledger.closes(f64::INFINITY, visit);
                return Ok(Some(End::Closed));
            }
            idle_rounds = if solved.value < 0.999 * least { 0 } else { idle_rounds + 1 };
            least = least.min(solved.value);
            if !has_grown || idle_rounds > MOST_IDLE_ROUNDS {
                return Ok(None);
            }
        }
        Ok(Some(End::Stopped))
    }
}
