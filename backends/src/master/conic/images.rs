//! What a block's variables add to the master's *forms*: the linear parts of its rows, and the arguments of its terms.
//!
//! Slices stay where the model holds them, and a pricing round reads each of them once.

use multiversion::multiversion;

use crate::numerics::SparseVector;
use crate::numerics::add_scaled;

/// How many costs are worked on at a time, so that they stay in the first-level cache.
const TILE: usize = 2048;

struct Slice<'m> {
    slot: usize,
    first: usize,
    coefficients: &'m [f64],
}

#[derive(Default)]
pub struct Images<'m> {
    /// The forms that the block occurs in. An image has a slot for each.
    pub forms: Vec<usize>,
    slices: Vec<Slice<'m>>,
    /// A variable, a slot and a coefficient; by variable once finished.
    entries: Vec<(u32, u32, f64)>,
}

impl<'m> Images<'m> {
    /// Forms are added one after the other.
    fn slot(&mut self, form: usize) -> usize {
        if self.forms.last() != Some(&form) {
            self.forms.push(form);
        }
        self.forms.len() - 1
    }

    pub fn add_entry(&mut self, form: usize, variable: usize, coefficient: f64) {
        let slot = self.slot(form);
        self.entries.push((variable as u32, slot as u32, coefficient));
    }

    pub fn add_slice(&mut self, form: usize, first: usize, coefficients: &'m [f64]) {
        let slot = self.slot(form);
        self.slices.push(Slice { slot, first, coefficients });
    }

    pub fn finish(&mut self) {
        self.entries.sort_by_key(|&(variable, ..)| variable);
        self.entries.shrink_to_fit();
        self.slices.sort_by_key(|slice| (slice.first, slice.coefficients.len()));
    }

    /// The slices, in groups that cover the same variables.
    fn alike(&self) -> impl Iterator<Item = &[Slice<'m>]> {
        self.slices.chunk_by(|a, b| (a.first, a.coefficients.len()) == (b.first, b.coefficients.len()))
    }

    /// Adds each form, times its price, to the costs.
    pub fn add_priced(&self, prices: &[f64], costs: &mut [f64]) {
        let prices: Vec<f64> = self.forms.iter().map(|&form| prices[form]).collect();
        for alike in self.alike() {
            let priced =
                alike.iter().map(|slice| (prices[slice.slot], slice.coefficients)).filter(|&(price, _)| price != 0.0);
            add_rows(&mut costs[alike[0].first..][..alike[0].coefficients.len()], &priced.collect::<Vec<_>>());
        }
        for &(variable, slot, coefficient) in &self.entries {
            costs[variable as usize] += prices[slot as usize] * coefficient;
        }
    }

    /// The sum of the sizes of the terms in the priced forms at a vector.
    pub fn priced_size(&self, prices: &[f64], vector: &SparseVector) -> f64 {
        self.forms.iter().zip(self.of(vector)).map(|(&form, value)| (prices[form] * value).abs()).sum()
    }

    /// The value of each form at a vector.
    pub fn of(&self, vector: &SparseVector) -> Vec<f64> {
        let mut image = vec![0.0; self.forms.len()];
        for four in self.alike().flat_map(|alike| alike.chunks(4)) {
            let (first, length) = (four[0].first, four[0].coefficients.len());
            let place = |end: usize| vector.entries().partition_point(|&(at, _)| (at as usize) < end);
            let rows: [&[f64]; 4] = std::array::from_fn(|at| &four[at % four.len()].coefficients[..length]);
            let mut sums = [0.0; 4];
            for &(at, value) in &vector.entries()[place(first)..place(first + length)] {
                sums.iter_mut().zip(rows).for_each(|(sum, row)| *sum += value * row[at as usize - first]);
            }
            four.iter().zip(sums).for_each(|(slice, sum)| image[slice.slot] += sum);
        }
        let mut rest = self.entries.as_slice();
        for &(variable, value) in vector.entries() {
            let reach = (0..)
                .map(|power| 1 << power)
                .find(|&ahead| rest.get(ahead).is_none_or(|&(other, ..)| other >= variable));
            rest = &rest[rest[..reach.unwrap_or(0).min(rest.len())].partition_point(|&(other, ..)| other < variable)..];
            while let Some((&(other, slot, coefficient), later)) = rest.split_first()
                && other == variable
            {
                image[slot as usize] += coefficient * value;
                rest = later;
            }
        }
        image
    }
}

/// `target += Σ factor × row`, four rows at a time.
#[multiversion(targets("x86_64+avx2"))]
fn add_rows(target: &mut [f64], rows: &[(f64, &[f64])]) {
    let (fours, rest) = rows.as_chunks::<4>();
    for (tile, target) in target.chunks_mut(TILE).enumerate() {
        let range = TILE * tile..TILE * tile + target.len();
        for four in fours {
            let ([a, b, c, d], [p, q, r, s]) =
                (four.map(|(factor, _)| factor), four.map(|(_, row)| &row[range.clone()]));
            for (at, target) in target.iter_mut().enumerate() {
                *target += (a * p[at] + b * q[at]) + (c * r[at] + d * s[at]);
            }
        }
        rest.iter().for_each(|&(factor, row)| add_scaled(target, factor, &row[range.clone()]));
    }
}
