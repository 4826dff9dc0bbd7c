//! Lists the values of a block's integer variables that its rows allow, depth first.

use blockwise_runtime::Interval;

use super::{End, Table};
use crate::numerics::{Program, term_range};

/// The most integer variables, the most entries, and the most steps that listing them may take.
const MAX_INTEGERS: usize = 48;
const MAX_ENTRIES: usize = 600;
const MAX_STEPS: usize = 20_000;

/// A row may be missed by this share of its largest coefficient, and this share of the sizes of its terms and limits.
const ROW_TOLERANCE: f64 = 1e-9;
const ROW_ROUNDING: f64 = 1e-14;

/// An integer variable's term in a row, and where the row's sum up to it must lie for the later terms to meet the limits.
struct Term {
    row: usize,
    coefficient: f64,
    allowed: Interval,
    /// The sum of the earlier terms.
    before: f64,
}

/// What a row asks of its continuous variable: an end's value is at least `(limit − integer terms) × factor`.
struct Demand {
    row: usize,
    end: usize,
    limit: f64,
    factor: f64,
}

struct Listing<'a> {
    program: &'a Program,
    table: Table,
    terms: Vec<Vec<Term>>,
    demands: Vec<Demand>,
    /// The present values, and what they add to each row.
    values: Vec<i8>,
    sums: Vec<f64>,
    steps: usize,
}

/// `None` if the block is not for a table, or has too many entries.
pub fn list(program: &Program) -> Option<Table> {
    let is_integer = |at: &usize| program.kinds[*at].is_integer();
    let (integers, continuous): (Vec<usize>, Vec<usize>) = (0..program.costs.len()).partition(is_integer);
    let is_small =
        |&at: &usize| program.bounds[at].lower.abs().max(program.bounds[at].upper.abs()) <= f64::from(i8::MAX);
    let is_simple = |terms: &[(usize, f64)]| {
        !terms.is_empty()
            && terms.iter().all(|term| term.1 != 0.0)
            && terms.iter().filter(|term| !is_integer(&term.0)).count() <= 1
    };
    if !(1..=MAX_INTEGERS).contains(&integers.len())
        || !integers.iter().all(is_small)
        || program.kinds.iter().any(|kind| kind.is_semi())
        || !program.rows().all(|row| is_simple(row.1))
    {
        return None;
    }
    let mut listing = Listing {
        program,
        terms: integers.iter().map(|_| Vec::new()).collect(),
        demands: Vec::new(),
        values: vec![0; integers.len()],
        sums: vec![0.0; program.limits.len()],
        steps: 0,
        table: Table { integers, continuous, ..Table::default() },
    };
    (0..program.limits.len()).for_each(|row| listing.read(row));
    listing.descend(0)?;
    listing.table.values.shrink_to_fit();
    listing.table.ends.iter_mut().for_each(|end| end.least.shrink_to_fit());
    Some(listing.table)
}

impl Listing<'_> {
    fn read(&mut self, row: usize) {
        let (program, mut terms) = (self.program, self.program.row(row).to_vec());
        let range = |&(at, coefficient): &(usize, f64)| <[f64; 2]>::from(term_range(coefficient, program.bounds[at]));
        let (limits, mut later) = (program.limits[row], [0.0; 2]);
        let ends = terms.iter().flat_map(range).chain([limits.lower, limits.upper]);
        let size: f64 = ends.filter(|end| end.is_finite()).map(f64::abs).sum();
        let tolerance =
            ROW_TOLERANCE * terms.iter().fold(0.0, |most, term| term.1.abs().max(most)) + ROW_ROUNDING * size;
        // The continuous variable takes its value last.
        terms.sort_by_key(|term| (!program.kinds[term.0].is_integer(), term.0));
        for term @ &(variable, coefficient) in terms.iter().rev() {
            match self.table.integers.binary_search(&variable) {
                Ok(at) => {
                    let allowed =
                        Interval::between(limits.lower - later[1] - tolerance, limits.upper - later[0] + tolerance);
                    self.terms[at].push(Term { row, coefficient, allowed, before: 0.0 });
                }
                Err(_) => {
                    for (limit, side) in
                        [(limits.lower, 1.0), (limits.upper, -1.0)].into_iter().filter(|own| own.0.is_finite())
                    {
                        let end = self.end(variable, side * coefficient.signum(), tolerance / coefficient.abs());
                        self.demands.push(Demand { row, end, limit, factor: side / coefficient.abs() });
                    }
                }
            }
            later = [0, 1].map(|side| later[side] + range(term)[side]);
        }
    }

    fn end(&mut self, variable: usize, sign: f64, tolerance: f64) -> usize {
        let ends = &mut self.table.ends;
        let at = ends.iter().position(|end| (end.variable, end.sign) == (variable, sign)).unwrap_or(ends.len());
        ends.extend((at == ends.len()).then(|| End { variable, sign, tolerance, least: Vec::new() }));
        ends[at].tolerance = ends[at].tolerance.max(tolerance);
        at
    }

    fn descend(&mut self, depth: usize) -> Option<()> {
        let Some(&variable) = self.table.integers.get(depth) else { return self.enter() };
        let bounds = self.program.bounds[variable];
        self.terms[depth].iter_mut().for_each(|term| term.before = self.sums[term.row]);
        for value in bounds.lower.ceil() as i8..=bounds.upper.floor() as i8 {
            self.steps = Some(self.steps + 1).filter(|&steps| steps <= MAX_STEPS)?;
            let sum = |term: &Term| term.before + term.coefficient * f64::from(value);
            if self.terms[depth].iter().all(|term| term.allowed.distance(sum(term)) == 0.0) {
                self.values[depth] = value;
                self.terms[depth].iter().for_each(|term| self.sums[term.row] = sum(term));
                self.descend(depth + 1)?;
            }
        }
        self.terms[depth].iter().for_each(|term| self.sums[term.row] = term.before);
        Some(())
    }

    /// Enters the present values, unless they leave a continuous variable no room between two rows.
    fn enter(&mut self) -> Option<()> {
        let (ends, entry) = (&mut self.table.ends, self.table.costs.len());
        ends.iter_mut().for_each(|end| end.least.push(f64::NEG_INFINITY));
        for demand in &self.demands {
            let least = &mut ends[demand.end].least[entry];
            *least = least.max((demand.limit - self.sums[demand.row]) * demand.factor);
        }
        let crosses = |end: &End| {
            let mut opposite = ends.iter().filter(|other| other.variable == end.variable && other.sign < end.sign);
            opposite.any(|other| end.least[entry] + other.least[entry] > end.tolerance + other.tolerance)
        };
        if ends.iter().any(crosses) {
            ends.iter_mut().for_each(|end| end.least.truncate(entry));
            return Some(());
        }
        self.table.values.extend_from_slice(&self.values);
        self.table.costs.push(0.0);
        (entry < MAX_ENTRIES).then_some(())
    }
}
