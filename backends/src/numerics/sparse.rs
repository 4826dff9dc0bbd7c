//! Sparse vectors and matrices.

use blockwise_runtime::Interval;

use super::IntervalExt;
use super::tolerance::PRIMAL;

/// A vector by its nonzero entries, whose positions ascend.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct SparseVector {
    entries: Vec<(u32, f64)>,
}

impl SparseVector {
    pub fn from_dense(dense: &[f64]) -> Self {
        let mut entries = Vec::with_capacity(dense.iter().filter(|&&value| value != 0.0).count());
        entries.extend((0..).zip(dense.iter().copied()).filter(|&(_, value)| value != 0.0));
        Self { entries }
    }

    /// From entries in any order. Those of one position are added up.
    pub fn from_entries(mut entries: Vec<(u32, f64)>) -> Self {
        if !entries.is_sorted_by(|(a, _), (b, _)| a < b) {
            entries.sort_unstable_by_key(|&(position, _)| position);
            entries.dedup_by(|(position, value), (kept, sum)| {
                *sum += if position == kept { *value } else { 0.0 };
                position == kept
            });
        }
        entries.retain(|&(_, value)| value != 0.0);
        Self { entries }
    }

    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone {
        self.entries.iter().map(|&(position, value)| (position as usize, value))
    }

    #[inline]
    pub fn entries(&self) -> &[(u32, f64)] {
        &self.entries
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn get(&self, position: usize) -> f64 {
        let found = self.entries.binary_search_by_key(&(position as u32), |&(position, _)| position);
        found.map_or(0.0, |at| self.entries[at].1)
    }

    #[inline]
    pub fn dot(&self, dense: &[f64]) -> f64 {
        self.iter().map(|(position, value)| value * dense[position]).sum()
    }

    pub fn dot_sparse(&self, other: &Self) -> f64 {
        let (short, long) = if self.len() <= other.len() { (self, other) } else { (other, self) };
        short.iter().map(|(position, value)| value * long.get(position)).sum()
    }

    pub fn to_dense(&self, length: usize) -> Vec<f64> {
        let mut dense = vec![0.0; length];
        self.iter().for_each(|(position, value)| dense[position] = value);
        dense
    }

    /// Whether the bounds allow it as a direction for ever.
    pub fn is_ray_of(&self, bounds: &[Interval]) -> bool {
        self.iter().all(|(position, value)| bounds[position].directions(f64::INFINITY).contains(value))
    }

    /// Whether it lies within bounds of which `excluding_zero` do not allow the value 0.
    pub fn is_within(&self, bounds: &[Interval], excluding_zero: usize) -> bool {
        let mut met = 0;
        let is_inside = self.iter().all(|(position, value)| {
            met += usize::from(bounds[position].distance(0.0) > PRIMAL);
            (bounds[position].clip(value) - value).abs() <= PRIMAL
        });
        is_inside && met == excluding_zero
    }
}

impl FromIterator<(usize, f64)> for SparseVector {
    fn from_iter<T: IntoIterator<Item = (usize, f64)>>(entries: T) -> Self {
        Self::from_entries(entries.into_iter().map(|(position, value)| (position as u32, value)).collect())
    }
}

/// The rows or the columns of a matrix, in one buffer.
#[derive(Clone, Debug)]
pub struct SparseMatrix {
    starts: Vec<u32>,
    indices: Vec<u32>,
    values: Vec<f64>,
}

impl Default for SparseMatrix {
    fn default() -> Self {
        Self { starts: vec![0], indices: Vec::new(), values: Vec::new() }
    }
}

impl SparseMatrix {
    /// From `(vector, index, value)` entries. Each vector keeps the order of its entries.
    pub fn from_entries(vectors: usize, entries: impl Iterator<Item = (u32, u32, f64)> + Clone) -> Self {
        let mut matrix = Self::default();
        matrix.assign(vectors, entries);
        matrix
    }

    /// Like [`from_entries`](Self::from_entries), in the buffers that it has.
    pub fn assign(&mut self, vectors: usize, entries: impl Iterator<Item = (u32, u32, f64)> + Clone) {
        let Self { starts, indices, values } = self;
        starts.clear();
        starts.resize(vectors + 2, 0);
        entries.clone().for_each(|(vector, _, _)| starts[vector as usize + 2] += 1);
        (0..=vectors).for_each(|vector| starts[vector + 1] += starts[vector]);
        let count = starts[vectors + 1] as usize;
        indices.resize(count, 0);
        values.resize(count, 0.0);
        entries.for_each(|(vector, index, value)| {
            let next = &mut starts[vector as usize + 1];
            (indices[*next as usize], values[*next as usize]) = (index, value);
            *next += 1;
        });
        starts.pop();
    }

    /// How many vectors it has.
    #[inline]
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn nonzeros(&self) -> usize {
        self.values.len()
    }

    #[inline(always)]
    pub fn slices(&self, vector: usize) -> (&[u32], &[f64]) {
        let range = self.starts[vector] as usize..self.starts[vector + 1] as usize;
        (&self.indices[range.clone()], &self.values[range])
    }

    #[inline(always)]
    pub fn get(&self, vector: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone {
        let (indices, values) = self.slices(vector);
        indices.iter().zip(values).map(|(&index, &value)| (index as usize, value))
    }

    /// The product of one of its vectors with a dense one.
    #[inline(always)]
    pub fn dot(&self, vector: usize, dense: &[f64]) -> f64 {
        let (indices, values) = self.slices(vector);
        let ((index_pairs, last_index), (value_pairs, last_value)) =
            (indices.as_chunks::<2>(), values.as_chunks::<2>());
        // Two sums, so that one addition need not wait for the last.
        let (mut even, mut odd) = (0.0, 0.0);
        for (&[i, j], &[a, b]) in index_pairs.iter().zip(value_pairs) {
            even += a * dense[i as usize];
            odd += b * dense[j as usize];
        }
        if let (&[i], &[a]) = (last_index, last_value) {
            even += a * dense[i as usize];
        }
        even + odd
    }

    /// Every `(vector, index, value)` entry.
    pub fn entries(&self) -> impl Iterator<Item = (u32, u32, f64)> + Clone {
        (0..self.len())
            .flat_map(|vector| self.get(vector).map(move |(index, value)| (vector as u32, index as u32, value)))
    }

    pub fn push(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        for (index, value) in entries {
            self.indices.push(index as u32);
            self.values.push(value);
        }
        self.starts.push(self.values.len() as u32);
    }

    pub fn clear(&mut self) {
        self.starts.truncate(1);
        self.indices.clear();
        self.values.clear();
    }

    pub fn transposed(&self, width: usize) -> Self {
        Self::from_entries(width, self.entries().map(|(vector, index, value)| (index, vector, value)))
    }
}

/// A dense vector that also lists the positions where it may be nonzero, each once.
#[derive(Clone, Debug, Default)]
pub struct IndexedVector {
    pub values: Vec<f64>,
    pub positions: Vec<u32>,
}

impl IndexedVector {
    /// Makes it the zero vector of this length.
    #[inline]
    pub fn reset(&mut self, length: usize) {
        if 4 * self.positions.len() > self.values.len() {
            self.values.fill(0.0);
        } else {
            self.positions.iter().for_each(|&position| self.values[position as usize] = 0.0);
        }
        self.positions.clear();
        self.values.resize(length, 0.0);
    }

    #[inline(always)]
    pub fn add(&mut self, position: usize, value: f64) {
        let entry = &mut self.values[position];
        if *entry == 0.0 {
            self.positions.push(position as u32);
        }
        // An entry that cancels stays marked, so that it is not listed twice.
        let sum = *entry + value;
        *entry = if sum == 0.0 { f64::MIN_POSITIVE.sqrt() } else { sum };
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.positions.iter().map(|&position| (position as usize, self.values[position as usize]))
    }

    #[inline(always)]
    pub fn squared_norm(&self) -> f64 {
        self.iter().map(|(_, value)| value * value).sum()
    }
}
