//! Piecewise linear functions of one variable. They need be neither convex nor continuous, and are infinite where no piece
//! lies.

use blockwise_runtime::Interval;

use crate::numerics::tolerance::PRIMAL;
use crate::numerics::{IntervalExt, greater, lesser};

/// Two arguments that differ by less than this count as the same. It is scaled by their size.
const RESOLUTION: f64 = 1e-3 * PRIMAL;

/// A linear function on a closed, bounded range, which may be a single point.
#[derive(Clone, Copy)]
pub struct Piece {
    pub from: f64,
    pub to: f64,
    /// At `from`.
    pub value: f64,
    pub slope: f64,
}

#[inline]
pub fn tolerance(argument: f64) -> f64 {
    PRIMAL + RESOLUTION * argument.abs()
}

impl Piece {
    pub const ORIGIN: Self = Self { from: 0.0, to: 0.0, value: 0.0, slope: 0.0 };

    #[inline]
    pub fn at(&self, argument: f64) -> f64 {
        self.value + self.slope * (argument - self.from)
    }

    #[inline]
    pub fn is_point(&self) -> bool {
        self.to - self.from <= tolerance(self.to)
    }

    #[inline]
    pub fn range(&self) -> Interval {
        Interval::between(self.from, self.to)
    }

    /// Its part within a range. Of one that just misses the range, the nearest end is kept.
    #[inline]
    pub fn within(&self, range: Interval) -> Option<Self> {
        let (from, to) = (greater(self.from, range.lower), lesser(self.to, range.upper));
        if from <= to {
            return Some(Self { from, to, value: self.at(from), slope: self.slope });
        }
        let end = range.clip(self.from);
        (from - to <= tolerance(to)).then(|| Self {
            from: end,
            to: end,
            value: self.at(self.range().clip(end)),
            slope: 0.0,
        })
    }

    /// The function `x ↦ self(x / factor)`.
    #[inline]
    pub fn stretched(&self, factor: f64) -> Self {
        let (slope, value) = (self.slope / factor, if factor > 0.0 { self.value } else { self.at(self.to) });
        let range = self.range().times(factor);
        Self { from: range.lower, to: range.upper, value, slope }
    }

    /// The pieces of `x ↦ min { self(a) + other(b) : a + b = x }`. The gentler slope comes first.
    #[inline]
    pub fn convolve(&self, other: &Self, pieces: &mut Vec<Self>) {
        let (first, second) = if self.slope <= other.slope { (self, other) } else { (other, self) };
        let (from, value) = (self.from + other.from, self.value + other.value);
        let start = Self { from, to: from + (first.to - first.from), value, slope: first.slope };
        let end = Self { from: start.to, to: self.to + other.to, value: start.at(start.to), slope: second.slope };
        pieces.extend((first.to > first.from).then_some(start));
        pieces.extend(
            (second.to > second.from || first.to == first.from)
                .then_some(Self { to: greater(end.to, end.from), ..end }),
        );
    }
}

/// The least value of some pieces at an argument, which may miss a piece by a few tolerances.
pub fn evaluate(pieces: &[Piece], argument: f64) -> f64 {
    let near = pieces.iter().filter(|piece| piece.range().distance(argument) <= 10.0 * tolerance(argument));
    near.map(|piece| piece.at(piece.range().clip(argument))).fold(f64::INFINITY, lesser)
}

/// Computes lower envelopes, in buffers that it keeps.
#[derive(Default)]
pub struct Envelope {
    active: Vec<Piece>,
}

impl Envelope {
    /// Appends the lower envelope of `pieces` to `result`: first the pieces with a length, from left to right, and then
    /// the single points that lie below them.
    pub fn append(&mut self, pieces: &mut [Piece], result: &mut Vec<Piece>) {
        if pieces.len() <= 1 {
            return result.extend_from_slice(pieces);
        }
        pieces.sort_by(|a, b| a.from.total_cmp(&b.from));
        let (start, mut waiting) = (result.len(), pieces.iter().filter(|piece| !piece.is_point()).peekable());
        let mut here = f64::NEG_INFINITY;
        self.active.clear();
        loop {
            if self.active.is_empty() {
                let Some(next) = waiting.peek() else { break };
                here = greater(next.from, here);
            }
            let reach = here + tolerance(here);
            self.active.extend(std::iter::from_fn(|| waiting.next_if(|piece| piece.from <= reach)));
            self.active.retain(|piece| piece.to > reach);
            let Some(lowest) = self.lowest(here) else { continue };
            let crossing = |other: &Piece| here + (other.at(here) - lowest.at(here)) / (lowest.slope - other.slope);
            let crossings = self.active.iter().filter(|other| other.slope < lowest.slope);
            let crossings =
                crossings.map(|other| (crossing(other), other.to)).filter(|(at, end)| at < end).map(|(at, _)| at);
            let to = crossings.fold(waiting.peek().map_or(lowest.to, |next| lesser(next.from, lowest.to)), lesser);
            let piece = Piece { from: here, to: greater(to, reach), value: lowest.at(here), slope: lowest.slope };
            match result[start..].last_mut() {
                Some(last) if last.to == here && last.slope == piece.slope && is_tie(last.at(here), piece.value) => {
                    last.to = piece.to
                }
                _ => result.push(piece),
            }
            here = piece.to;
        }
        for point in pieces.iter().filter(|piece| piece.is_point()) {
            let covers = |other: &Piece| {
                let value = other.at(other.range().clip(point.from));
                other.range().distance(point.from) <= tolerance(point.from)
                    && (value <= point.value || is_tie(value, point.value))
            };
            if !result[start..].iter().any(covers) {
                match result[start..].last_mut() {
                    Some(last) if last.is_point() && last.from == point.from => *last = *point,
                    _ => result.push(*point),
                }
            }
        }
    }

    /// The active piece that is lowest just after an argument.
    #[inline]
    fn lowest(&self, here: f64) -> Option<Piece> {
        let is_lower = |a: &Piece, b: &Piece| {
            if is_tie(a.at(here), b.at(here)) { a.slope < b.slope } else { a.at(here) < b.at(here) }
        };
        self.active.iter().copied().reduce(|best, piece| if is_lower(&piece, &best) { piece } else { best })
    }
}

/// The share of their size by which two values may differ and still count as equal.
const TIE: f64 = 1e-13;

#[inline]
fn is_tie(a: f64, b: f64) -> bool {
    (a - b).abs() <= TIE * a.abs()
}
