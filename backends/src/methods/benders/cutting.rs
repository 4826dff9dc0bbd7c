//! The L-shaped method in one node (Van Slyke and Wets, 1969): solve the master, cut at its point, and repeat.

use blockwise_runtime::{Interval, Result, Run, Status};

use super::centre::Centre;
use super::relaxation::{LShaped, NodeSolution};
use super::response::{Trial, Verdict};
use crate::lp::LpEnd;
use crate::master::unbounded::{unless_infeasible, verdict as unbounded_verdict};
use crate::node::{NodeRelaxation, Visit};
use crate::numerics::tolerance::INTEGRALITY;

/// The root branches once its relaxation is solved to this relative gap.
const ROOT_ACCURACY: f64 = 1e-4;
/// It also branches after this many rounds in which its bound has not risen by [`ROOT_ACCURACY`].
const MAX_IDLE_ROUNDS: usize = 20;
/// The share of the allowed gap by which the cuts may be violated.
const CUT_GAP_SHARE: f64 = 0.05;
/// The share of the allowed gap by which integer blocks may miss their optima.
const BLOCK_GAP_SHARE: f64 = 0.3;
/// The share of the objective by which integer blocks may miss their optima at a point that is only tried.
const TRIAL_SLACK: f64 = 0.2;
/// An unbounded master is solved in a box around the centre, which grows by this factor.
const RADIUS_GROWTH: f64 = 4.0;
/// The largest radius of that box.
const MAX_RADIUS: f64 = 1e13;
/// All scenarios are solved once the partition's value is within this share of the gap from the bound.
const PARTITION_GAP_SHARE: f64 = 0.1;
/// Before there is a gap, this share of the bound stands for it.
const FIRST_GAP: f64 = 0.01;
/// A point is poor if it is above the bound by this share of it.
const POOR_GAP: f64 = 0.5;
/// The first guess is moved onto the feasibility cuts at most this often.
const MAX_PROJECTIONS: usize = 50;
/// The batches are split once their refined partitions have twice missed the cost by more than this share of it.
const MAX_PARTITION_ERROR: f64 = 0.2;
const MAX_POOR_PARTITIONS: usize = 2;

/// Why the blocks are solved at a point.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    /// For cuts between the master's point and the centre.
    Inner,
    /// To cut the master's own point off, or else to learn its cost.
    Outer,
    /// A heuristic wants its cost, if that is below this value.
    Heuristic(f64),
}

/// What a round has given.
struct Cuts {
    verdict: Verdict,
    /// Whether they cut the master's point off.
    are_violated: bool,
    /// Whether they come from all scenarios, after a round over the partition.
    have_refined: bool,
}

impl LShaped<'_> {
    fn fractional(&self, point: &[f64], tolerance: f64) -> impl Iterator<Item = usize> {
        let is_off = move |at: &usize| (point[*at] - point[*at].round()).abs() > tolerance;
        (0..point.len()).filter(|&at| self.first_stage.kinds[at].is_integer()).filter(is_off)
    }

    /// Cuts at a first guess. While that is infeasible, it moves to the nearest point that the new cuts allow: the
    /// blocks' bases then stay useful, which they do not at the master's far corners.
    fn guess_centre(&mut self, centre: &mut Centre, visit: &mut Visit<'_>) -> Result<Option<Status>> {
        let mut guess = self.blocks.guess(visit.run)?;
        for _ in 0..=MAX_PROJECTIONS {
            let Some(point) = guess.take().filter(|point| *point != centre.point) else { break };
            let verdict = self.cut(&point, f64::NEG_INFINITY, Purpose::Inner, visit)?.verdict;
            match verdict {
                Verdict::Unbounded => return unless_infeasible(self.settings, visit.run).map(Some),
                Verdict::Infeasible => guess = self.master.nearest_feasible(&point, visit.run.limits()),
                _ => {}
            }
            (centre.point, centre.value) = (point, verdict.value());
        }
        Ok(None)
    }

    /// Adds cuts until the master's point is fractional or costs what the master says. A trial proves nothing.
    pub(super) fn converge(
        &mut self,
        bounds: &[Interval],
        is_trial: bool,
        visit: &mut Visit<'_>,
    ) -> Result<Option<Status>> {
        let (is_root, is_heuristic) = (visit.is_root() && !is_trial, is_trial || visit.is_probing);
        let outer_purpose =
            if is_heuristic { Purpose::Heuristic(self.worthwhile_objective(visit.run)) } else { Purpose::Outer };
        let (mut bound_at_last_gain, mut idle_rounds) = (f64::NEG_INFINITY, 0);
        let mut centre = Centre::default();
        (self.last, self.is_deferred) = (None, false);
        self.master.enter(bounds)?;
        if is_root
            && self.core.is_none()
            && let Some(status) = self.guess_centre(&mut centre, visit)?
        {
            return Ok(Some(status));
        }
        loop {
            let bound = match self.solve_master(bounds, &centre.point, visit)? {
                Ok(bound) => bound,
                Err(status) => return Ok(status),
            };
            self.blocks.offer_if_due(bound, visit.run)?;
            self.fallback.attend(self.work(), visit.run)?;
            if !is_trial {
                visit.prove(bound);
            }
            self.node_bound = if is_heuristic { self.node_bound } else { bound };
            if visit.is_over() || bound >= visit.run.cutoff() {
                return Ok(None);
            }
            let outer = self.master.point();
            let is_integral = self.fractional(&outer, INTEGRALITY).next().is_none();
            let small = ROOT_ACCURACY * bound.abs();
            if bound - bound_at_last_gain > small {
                (bound_at_last_gain, idle_rounds) = (bound, 0);
            } else {
                idle_rounds += 1;
            }
            self.last =
                Some(NodeSolution { point: outer.clone(), bound, reduced_costs: self.master.reduced_costs.clone() });
            if !is_integral
                && bound.is_finite()
                && (!is_root || centre.value - bound <= small || idle_rounds > MAX_IDLE_ROUNDS)
            {
                return Ok(None);
            }
            self.is_deferred = !is_trial && bound.is_finite() && !visit.is_lowest();
            if self.is_deferred {
                return Ok(None);
            }
            let is_inner = self.settings.stabilized && centre.pulls();
            let trial = self.snapped(if is_inner { centre.toward(&outer) } else { outer });
            let Cuts { verdict, are_violated: has_cut, have_refined } =
                self.cut(&trial, bound, if is_inner { Purpose::Inner } else { outer_purpose }, visit)?;
            match verdict {
                Verdict::Unbounded => return unless_infeasible(self.settings, visit.run).map(Some),
                Verdict::Stopped => return Ok(None),
                _ if has_cut || is_inner || bound == f64::NEG_INFINITY && self.radius > 0.0 => {}
                Verdict::Value(value) if is_integral && self.cut_integers(&trial, value, is_heuristic, visit)? => {}
                _ => return Ok(None),
            }
            if have_refined {
                centre.take_exact(trial, verdict.value(), has_cut);
            } else {
                centre.take(trial, verdict.value(), has_cut);
            }
        }
    }

    /// Integer variables that are integral within the tolerance are rounded.
    fn snapped(&self, mut point: Vec<f64>) -> Vec<f64> {
        for (value, kind) in point.iter_mut().zip(&self.first_stage.kinds) {
            if kind.is_integer() && (*value - value.round()).abs() <= INTEGRALITY {
                *value = value.round();
            }
        }
        point
    }

    /// The master's bound, or else the end of the node and perhaps of the search.
    fn solve_master(
        &mut self,
        bounds: &[Interval],
        centre: &[f64],
        visit: &mut Visit<'_>,
    ) -> Result<Result<f64, Option<Status>>> {
        match self.master.solve(visit.run.limits())? {
            LpEnd::Optimal(bound) => return Ok(Ok(bound + visit.run.model().offset())),
            LpEnd::Infeasible => return Ok(Ok(f64::INFINITY)),
            LpEnd::Unbounded => {}
            _ => return Ok(Err(None)),
        }
        if self.radius == 0.0
            && let Some(status) = unbounded_verdict(self.settings, visit.run)?
        {
            return Ok(Err(Some(status)));
        }
        while self.radius < MAX_RADIUS {
            self.radius = RADIUS_GROWTH * self.radius.max(1.0);
            let near = |(at, bounds): (usize, &Interval)| {
                let middle = centre.get(at).map_or(0.0, |value| value.round()).max(bounds.lower).min(bounds.upper);
                Interval::between(bounds.lower.max(middle - self.radius), bounds.upper.min(middle + self.radius))
            };
            self.master.enter(&bounds.iter().enumerate().map(near).collect::<Vec<_>>())?;
            let end = self.master.solve(visit.run.limits())?;
            self.master.enter(bounds)?;
            if matches!(end, LpEnd::Optimal(_)) {
                return Ok(Ok(f64::NEG_INFINITY));
            }
        }
        Ok(Err(None))
    }

    /// One round of the blocks' relaxations. It goes over the partition, and then over all scenarios if the partition has
    /// little left to say: its value is near the bound, or it does not cut the master's own point off.
    fn cut(&mut self, point: &[f64], bound: f64, purpose: Purpose, visit: &mut Visit<'_>) -> Result<Cuts> {
        if let Some(verdict) = self.blocks.repeated(point) {
            return Ok(Cuts { verdict, are_violated: self.master.load_violated()?, have_refined: false });
        }
        let trial =
            Trial { point, is_integral: self.fractional(point, 0.0).next().is_none(), core: self.core.as_deref() };
        let (has_partition, best) = (self.blocks.has_partition(), self.blocks.best_objective(visit.run));
        let mut round = |only_cells: bool| -> Result<Cuts> {
            let verdict = self.blocks.relax(&trial, only_cells, &mut self.master, visit.run)?;
            self.master.tolerance = CUT_GAP_SHARE * Self::allowed(verdict.value(), visit.run);
            Ok(Cuts { verdict, are_violated: self.master.load_violated()?, have_refined: has_partition && !only_cells })
        };
        let first = round(has_partition)?;
        let gap = if best.is_finite() { best - bound } else { FIRST_GAP * bound.abs() };
        let is_near = |value: f64| bound.is_finite() && value - bound <= PARTITION_GAP_SHARE * gap;
        match (first.verdict, purpose) {
            (Verdict::Value(value), Purpose::Heuristic(worthwhile)) if value >= worthwhile => {
                Ok(Cuts { verdict: Verdict::Dominated(value), ..first })
            }
            (Verdict::Value(value), _)
                if has_partition
                    && (purpose != Purpose::Inner && !first.are_violated
                        || self.space.integers.is_empty() && is_near(value)) =>
            {
                let cuts = round(false)?;
                let is_poor =
                    matches!(cuts.verdict, Verdict::Value(exact) if exact - value > MAX_PARTITION_ERROR * exact.abs());
                self.poor_partitions += usize::from(is_poor && self.space.integers.is_empty());
                if is_poor && self.poor_partitions == 1 + MAX_POOR_PARTITIONS {
                    self.blocks.split(&mut self.master, visit.run)?;
                    self.poor_partitions += 1;
                }
                Ok(Cuts { are_violated: cuts.are_violated || first.are_violated, ..cuts })
            }
            _ => Ok(first),
        }
    }

    /// The objective below which a heuristic's point is worth solving in full. Integer blocks are dear, which pays only
    /// for a good point while the incumbent is poor.
    fn worthwhile_objective(&self, run: &Run) -> f64 {
        let (best, near) = (self.blocks.best_objective(run), self.node_bound + POOR_GAP * self.node_bound.abs());
        match self.blocks.has_integers() && near.is_finite() {
            true if best <= near => f64::NEG_INFINITY,
            true => near,
            false => best,
        }
    }

    /// Where the relaxations cut nothing off, solves the blocks with their integer variables. False if that cuts nothing either.
    fn cut_integers(&mut self, point: &[f64], relaxed: f64, is_heuristic: bool, visit: &mut Visit<'_>) -> Result<bool> {
        let slack = if is_heuristic {
            TRIAL_SLACK * relaxed.abs()
        } else {
            BLOCK_GAP_SHARE * Self::allowed(relaxed, visit.run)
        };
        self.blocks.solve(point, (relaxed, slack), &mut self.master, visit.run)?;
        self.blocks.offer(visit.run)?;
        Ok(!is_heuristic && self.master.load_violated()?)
    }

    fn allowed(value: f64, run: &Run) -> f64 {
        let size = value.abs().min(run.incumbent().abs());
        run.allowed_gap(if size.is_finite() { size } else { 0.0 })
    }
}
