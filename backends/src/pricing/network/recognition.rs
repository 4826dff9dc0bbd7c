//! Finds the network behind a matrix, whatever the order, the signs and the scaling of its rows.

use blockwise_runtime::Interval;

use super::consecutive;
use super::flow::{Arc, Network};
use crate::numerics::tolerance::{PRIMAL, ROUNDING_MARGIN};
use crate::numerics::{IntervalExt, Program, SparseMatrix};

/// The block with each row divided by the size of its coefficients, which is the same for all.
struct UnitRows {
    limits: Vec<Interval>,
    columns: SparseMatrix,
}

impl UnitRows {
    /// A network has integral optima only if its limits and bounds are integral, which matters for integer variables.
    fn new(program: &Program) -> Option<Self> {
        let mut all = Vec::with_capacity(program.limits.len());
        for (limits, terms) in program.rows() {
            let size = terms.first()?.1.abs();
            if size == 0.0 || terms.iter().any(|&(_, value)| (value.abs() - size).abs() > ROUNDING_MARGIN * size) {
                return None;
            }
            let limits = Interval::between(limits.lower / size, limits.upper / size);
            let rounded = Interval::between((limits.lower - PRIMAL).ceil(), (limits.upper + PRIMAL).floor());
            let is_same = |a: f64, b: f64| a == b || (a - b).abs() <= ROUNDING_MARGIN * b.abs();
            let is_integral = is_same(rounded.lower, limits.lower) && is_same(rounded.upper, limits.upper);
            all.push(match is_integral || terms.iter().all(|&(variable, _)| program.kinds[variable].is_integer()) {
                true => rounded,
                false => Some(limits).filter(|_| program.is_continuous())?,
            });
        }
        let is_integral = |bounds: &Interval| bounds.rounded_inward() == *bounds;
        let fits = program.kinds.iter().all(|kind| !kind.is_semi()) && all.iter().all(|limits| !limits.is_empty());
        (fits && (program.is_continuous() || program.bounds.iter().all(is_integral)))
            .then(|| Self { limits: all, columns: program.columns() })
    }

    /// A sign for each row that makes each column's entries alternate, or else agree.
    fn signs(&self, alternate: bool) -> Option<Vec<f64>> {
        let (rows, mut signs) = (self.columns.transposed(self.limits.len()), vec![0.0; self.limits.len()]);
        let mut is_seen = vec![false; self.columns.len()];
        for start in 0..signs.len() {
            let mut stack = if signs[start] == 0.0 { vec![start] } else { continue };
            signs[start] = rows.get(start).next()?.1.signum();
            while let Some(row) = stack.pop() {
                for (column, value) in
                    rows.get(row).filter(|&(column, _)| !std::mem::replace(&mut is_seen[column], true))
                {
                    let wanted = signs[row] * value.signum() * if alternate { -1.0 } else { 1.0 };
                    for (other, entry) in self.columns.get(column).filter(|&(other, _)| other != row) {
                        match std::mem::replace(&mut signs[other], wanted * entry.signum()) {
                            0.0 => stack.push(other),
                            old if old == signs[other] => {}
                            _ => return None,
                        }
                    }
                }
            }
        }
        Some(signs)
    }

    /// Each row is a node, and one more node closes the network.
    fn as_conservation(&self) -> Option<Ends> {
        if (0..self.columns.len()).any(|column| self.columns.get(column).len() > 2) {
            return None;
        }
        let (signs, outside) = (self.signs(true)?, self.limits.len());
        let arc = |column: usize| {
            let end = |sign: f64| self.columns.get(column).find(|&(row, value)| sign * signs[row] * value > 0.0);
            [1.0, -1.0].map(|sign| end(sign).map_or(outside, |(row, _)| row))
        };
        let variables = (0..self.columns.len()).map(arc).collect();
        Some(Ends { variables, rows: (0..outside).map(|row| [row, outside]).collect(), signs })
    }

    /// The nodes lie between consecutive rows, and each variable leads across its rows.
    fn as_intervals(&self) -> Option<Ends> {
        let (signs, mut places) = (self.signs(false)?, vec![0; self.limits.len()]);
        let sets: Vec<Vec<usize>> =
            (0..self.columns.len()).map(|column| self.columns.get(column).map(|(row, _)| row).collect()).collect();
        consecutive::order(places.len(), &sets)?.into_iter().enumerate().for_each(|(place, row)| places[row] = place);
        let arc = |(column, rows): (usize, &Vec<usize>)| {
            let first = rows.iter().map(|&row| places[row]).min().unwrap_or(0);
            let is_forward = self.columns.get(column).all(|(row, value)| signs[row] * value > 0.0);
            if is_forward { [first, first + rows.len()] } else { [first + rows.len(), first] }
        };
        let variables = sets.iter().enumerate().map(arc).collect();
        Some(Ends { variables, rows: places.iter().map(|&place| [place, place + 1]).collect(), signs })
    }
}

/// The tail and the head of each variable's arc, and of the arc that a row's slack would have.
struct Ends {
    variables: Vec<[usize; 2]>,
    rows: Vec<[usize; 2]>,
    signs: Vec<f64>,
}

pub fn network(program: &Program) -> Option<Network> {
    let rows = UnitRows::new(program)?;
    let ends = rows.as_conservation().or_else(|| rows.as_intervals())?;
    let mut arcs: Vec<Arc> =
        ends.variables.iter().map(|&[tail, head]| Arc { tail: tail as u32, head: head as u32 }).collect();
    let (mut supplies, mut capacities) = (vec![0.0; rows.limits.len() + 1], Vec::new());
    for (([from, to], limits), sign) in ends.rows.into_iter().zip(rows.limits).zip(ends.signs) {
        let limits = limits.times(sign);
        // The row's terms and a slack from 0 upward meet one of its limits.
        let (limit, tail, head) =
            if limits.upper.is_finite() { (limits.upper, from, to) } else { (limits.lower, to, from) };
        if !limit.is_finite() {
            return None;
        }
        (supplies[from], supplies[to]) = (supplies[from] + limit, supplies[to] - limit);
        if !limits.is_fixed() {
            arcs.push(Arc { tail: tail as u32, head: head as u32 });
            capacities.push(limits.width());
        }
    }
    Some(Network::new(arcs, supplies, capacities, !program.is_continuous()))
}
