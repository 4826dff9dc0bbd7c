//! The pivots of the primal and of the dual method.

use blockwise_runtime::Limits;

use super::{PIVOT, Simplex, TOLERANCE};
use crate::solvers::program::{dot, largest};

/// The size of the random shifts that break ties: in bounds, and in costs as a share of the largest dual.
const SHIFT: (f64, f64) = (1e-6, 1e-7);

/// Bounds are widened after this many pivots in a row without a step.
const MOST_STALLS: usize = 20;

impl Simplex {
    /// A number from 1 to 2.
    #[inline(always)]
    fn random(seed: &mut u64) -> f64 {
        *seed = seed.wrapping_add(0x9e37_79b9_7f4a_7c15);
        1.0 + (*seed >> 11) as f64 / (1_u64 << 53) as f64
    }

    #[inline(always)]
    fn may_go_on(&self, pivots: usize, limits: &Limits) -> Option<()> {
        (pivots < 1000 + 30 * self.rows && (pivots % 64 < 63 || limits.reached().is_none())).then_some(())
    }

    /// Pivots to a feasible basis. False if there is none.
    #[inline(always)]
    pub(super) fn dual(&mut self, limits: &Limits) -> Option<bool> {
        let shift = SHIFT.1 * largest(&self.duals).max(1.0);
        for &at in &self.open {
            let own = &mut self.variables[at];
            let side = f64::from(own.can_move(1.0)) - f64::from(own.can_move(-1.0));
            own.reduced = side * ((side * own.reduced).max(0.0) + shift * Self::random(&mut self.seed));
        }
        let mut entries = Vec::new();
        for pivots in 0.. {
            self.may_go_on(pivots, limits)?;
            self.inverse.row_norms(&mut self.work);
            let misses = self
                .heads
                .iter()
                .map(|&head| &self.variables[head])
                .map(|own| own.value - own.value.max(own.bounds.lower).min(own.bounds.upper));
            let broken = misses.enumerate().filter(|own| own.1.abs() > TOLERANCE.0);
            let steepness = |&(row, miss): &(usize, f64)| miss * miss / self.work[row];
            let Some((row, miss)) = broken.max_by(|a, b| steepness(a).total_cmp(&steepness(b))) else { break };
            self.inverse.row(row, &mut self.row);
            entries.clear();
            entries.extend(self.open.iter().map(|&at| self.variables[at].times(&self.row)));
            let Some(place) = self.entering(&entries, miss) else { return (miss.abs() > 1e-7).then_some(false) };
            let entering = self.open[place];
            self.inverse.solve(&self.variables[entering].entries, &mut self.column);
            let dual_step = self.variables[entering].reduced / self.column[row];
            self.open.iter().zip(&entries).for_each(|(&at, entry)| self.variables[at].reduced -= dual_step * entry);
            let step = miss / self.column[row];
            self.advance(step);
            self.variables[entering].value += step;
            let leaving = &mut self.variables[self.heads[row]];
            leaving.value = leaving.end(miss);
            self.exchange(row, place, (-dual_step, 0.0));
        }
        Some(true)
    }

    /// Harris's ratio test on the reduced costs. A wrong sign in the one that it chooses is shifted away.
    #[inline(always)]
    fn entering(&mut self, entries: &[f64], miss: f64) -> Option<usize> {
        let (mut reach, mut near) = (f64::INFINITY, Vec::new());
        for (place, (&at, &entry)) in self.open.iter().zip(entries).enumerate() {
            let (own, direction) = (&self.variables[at], (entry * miss).signum());
            if entry.abs() > PIVOT.0 && own.can_move(direction) && direction * own.reduced <= reach * entry.abs() {
                reach = reach.min(((direction * own.reduced).max(0.0) + TOLERANCE.1) / entry.abs());
                near.push((place, direction * own.reduced, entry.abs()));
            }
        }
        let (place, cost, _) =
            near.into_iter().filter(|own| own.1 <= reach * own.2).max_by(|a, b| a.2.total_cmp(&b.2))?;
        if cost < 0.0 {
            self.variables[self.open[place]].reduced = 0.0;
        }
        Some(place)
    }

    /// Pivots from a feasible basis to an optimal one, and returns how often.
    #[inline(always)]
    pub(super) fn primal(&mut self, limits: &Limits) -> Option<usize> {
        let mut stalls = 0;
        for pivots in 0.. {
            self.may_go_on(pivots, limits)?;
            let Some(place) = self.steepest(if pivots == 0 { 2.0 * TOLERANCE.1 } else { TOLERANCE.1 }) else {
                return Some(pivots);
            };
            if stalls >= MOST_STALLS {
                for &head in &self.heads {
                    self.variables[head].room += SHIFT.0 * Self::random(&mut self.seed);
                }
                stalls = 0;
            }
            let own = &self.variables[self.open[place]];
            let direction = -own.reduced.signum();
            self.inverse.solve(&own.entries, &mut self.column);
            let (length, row) = self.leaving(direction, (own.end(direction) - own.value).abs());
            length.is_finite().then_some(())?;
            stalls = if length <= TOLERANCE.0 { stalls + 1 } else { 0 };
            self.advance(direction * length);
            let own = &mut self.variables[self.open[place]];
            own.value = if row.is_some() { own.value + direction * length } else { own.end(direction) };
            if let Some(row) = row {
                self.turn(row, place, direction);
            }
        }
        None
    }

    /// The place of the open variable whose edge descends most steeply.
    #[inline(always)]
    fn steepest(&mut self, tolerance: f64) -> Option<usize> {
        let (mut chosen, mut best) = (None, 0.0);
        for (place, &at) in self.open.iter().enumerate() {
            let own = &mut self.variables[at];
            let square = own.reduced * own.reduced;
            if own.can_move(-own.reduced)
                && own.reach * own.reduced.abs() > tolerance
                && square > best * own.edge.max(1.0)
            {
                if own.edge == 0.0 {
                    self.inverse.solve(&own.entries, &mut self.work);
                    own.edge = 1.0 + dot(&self.work, &self.work);
                }
                if square > best * own.edge {
                    (chosen, best) = (Some(place), square / own.edge);
                }
            }
        }
        chosen
    }

    /// Harris's ratio test on the values: the length of the step, and the row that ends it before it is `most`.
    #[inline(always)]
    fn leaving(&self, direction: f64, most: f64) -> (f64, Option<usize>) {
        let moving = self.column.iter().enumerate().filter(|own| own.1.abs() > PIVOT.0).map(|(row, &entry)| {
            let (own, rate) = (&self.variables[self.heads[row]], -direction * entry);
            (row, ((own.end(rate) - own.value) * rate.signum()).max(0.0), rate.abs())
        });
        let reach =
            moving.clone().map(|(_, room, rate)| (room + 0.5 * TOLERANCE.0) / rate).fold(f64::INFINITY, f64::min);
        let best = moving.filter(|own| own.1 <= reach * own.2).max_by(|a, b| a.2.total_cmp(&b.2));
        best.filter(|_| reach < most).map_or((most, None), |(row, room, rate)| (room / rate, Some(row)))
    }

    /// Carries the reduced costs and the known edges over to the next basis (Goldfarb and Reid).
    #[inline(always)]
    fn turn(&mut self, row: usize, place: usize, direction: f64) {
        self.inverse.row(row, &mut self.row);
        self.inverse.solve_transposed(&self.column, &mut self.work);
        let (pivot, edge) = (self.column[row], 1.0 + dot(&self.column, &self.column));
        let reduced = self.variables[self.open[place]].reduced;
        for &at in &self.open {
            let own = &mut self.variables[at];
            let ratio = own.times(&self.row) / pivot;
            own.reduced -= ratio * reduced;
            if own.edge > 0.0 && ratio != 0.0 {
                own.edge = (own.edge + ratio * (ratio * edge - 2.0 * own.times(&self.work))).max(1.0 + ratio * ratio);
            }
        }
        let leaving = &mut self.variables[self.heads[row]];
        leaving.value = leaving.end(-direction * pivot);
        self.exchange(row, place, (-reduced / pivot, edge / (pivot * pivot)));
    }
}
