//! The rows of a separable model, by columns. Where they form a network, a column is just an arc.

use petgraph::unionfind::UnionFind;

pub enum Matrix {
    /// The rows in which each column has 1 and −1. The last row is the ground, which takes the ends that are missing.
    Network(Vec<[u32; 2]>),
    General {
        starts: Vec<usize>,
        entries: Vec<(u32, f64)>,
    },
}

/// It takes a row, and its columns and values.
type Sink<'a> = &'a mut dyn FnMut(usize, &[(usize, f64)]);

impl Matrix {
    /// `visit` calls its argument with each row. Returns the sign that each row was given, too.
    pub fn new(rows: usize, columns: usize, visit: impl Fn(Sink<'_>)) -> (Self, Vec<f64>) {
        let (mut arcs, mut is_network) = (vec![[rows as u32; 2]; columns], true);
        visit(&mut |row, entries| {
            for &(column, value) in entries {
                let earlier = std::mem::replace(&mut arcs[column][usize::from(value < 0.0)], row as u32);
                is_network &= (value.abs() == 1.0) & (earlier == rows as u32);
            }
        });
        if is_network {
            return (Self::Network(arcs), vec![1.0; rows]);
        }
        let general = Self::general(columns, visit);
        general.as_network(rows).unwrap_or((general, vec![1.0; rows]))
    }

    fn general(columns: usize, visit: impl Fn(Sink<'_>)) -> Self {
        let mut starts = vec![0; columns + 2];
        visit(&mut |_, terms| terms.iter().for_each(|&(column, _)| starts[column + 2] += 1));
        (0..=columns).for_each(|column| starts[column + 1] += starts[column]);
        let mut entries = vec![(0, 0.0); starts[columns + 1]];
        visit(&mut |row, terms| {
            for &(column, value) in terms {
                entries[starts[column + 1]] = (row as u32, value);
                starts[column + 1] += 1;
            }
        });
        starts.pop();
        Self::General { starts, entries }
    }

    /// The network that it is once some rows are negated, and the sign of each row.
    fn as_network(&self, rows: usize) -> Option<(Self, Vec<f64>)> {
        let Self::General { starts, entries } = self else { return None };
        let columns = || starts.windows(2).map(|ends| &entries[ends[0]..ends[1]]);
        if columns().any(|column| column.len() > 2 || column.iter().any(|(_, coefficient)| coefficient.abs() != 1.0)) {
            return None;
        }
        let mut signs = vec![1.0; rows];
        if columns().any(|column| matches!(column, [(_, a), (_, b)] if a == b)) {
            // Each row stands here once as it is, and once negated.
            let mut together = UnionFind::<u32>::new(2 * rows);
            for &[(a, first), (b, second)] in columns().filter_map(|column| column.first_chunk()) {
                let flip = u32::from(first == second);
                together.union(2 * a, 2 * b + flip);
                together.union(2 * a + 1, 2 * b + 1 - flip);
            }
            for (sign, sides) in signs.iter_mut().zip(together.into_labeling().chunks(2)) {
                *sign = (sides[0] != sides[1]).then_some(if sides[0] < sides[1] { 1.0 } else { -1.0 })?;
            }
        }
        let arc = |column: &[(u32, f64)]| {
            let mut ends = [rows as u32; 2];
            column.iter().for_each(|&(row, value)| ends[usize::from(signs[row as usize] * value < 0.0)] = row);
            ends
        };
        Some((Self::Network(columns().map(arc).collect()), signs))
    }

    /// Some of its columns.
    pub fn part(&self, chosen: &[u32]) -> Self {
        match self {
            Self::Network(arcs) => Self::Network(chosen.iter().map(|&at| arcs[at as usize]).collect()),
            Self::General { starts, entries } => {
                let (mut kept_starts, mut kept) = (vec![0], Vec::new());
                for &at in chosen {
                    kept.extend_from_slice(&entries[starts[at as usize]..starts[at as usize + 1]]);
                    kept_starts.push(kept.len());
                }
                Self::General { starts: kept_starts, entries: kept }
            }
        }
    }

    #[inline(always)]
    pub fn for_each_entry(&self, column: usize, mut visit: impl FnMut(usize, f64)) {
        match self {
            Self::Network(arcs) if arcs[column][0] == arcs[column][1] => {}
            Self::Network(arcs) => {
                [(0, 1.0), (1, -1.0)].into_iter().for_each(|(end, value)| visit(arcs[column][end] as usize, value))
            }
            Self::General { starts, entries } => {
                entries[starts[column]..starts[column + 1]].iter().for_each(|&(row, value)| visit(row as usize, value));
            }
        }
    }

    /// `Aᵀ multipliers`, for the columns from `first` on.
    #[inline(always)]
    pub fn price(&self, first: usize, multipliers: &[f64], prices: &mut [f64]) {
        if let Self::Network(arcs) = self {
            let across = |&[tail, head]: &[u32; 2]| multipliers[tail as usize] - multipliers[head as usize];
            return prices.iter_mut().zip(&arcs[first..]).for_each(|(price, arc)| *price = across(arc));
        }
        for (column, price) in (first..).zip(prices) {
            *price = 0.0;
            self.for_each_entry(column, |row, value| *price += value * multipliers[row]);
        }
    }

    /// `residual −= A values`, for the columns from `first` on.
    #[inline(always)]
    pub fn subtract(&self, first: usize, values: &[f64], residual: &mut [f64]) {
        if let Self::Network(arcs) = self {
            for (&[tail, head], value) in arcs[first..].iter().zip(values) {
                residual[tail as usize] -= value;
                residual[head as usize] += value;
            }
            return;
        }
        (first..)
            .zip(values)
            .for_each(|(column, value)| self.for_each_entry(column, |row, entry| residual[row] -= entry * value));
    }
}
