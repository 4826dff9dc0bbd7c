//! The rows or columns of a triangular factor. One that is dense between its ends is stored with its zeros, so that
//! vector instructions can process it: the bases of a Dantzig-Wolfe master fill in almost completely.

use super::Workspace;
use crate::numerics::{add_scaled, dot};

/// A line is stored densely if it has at least this many entries, and they fill one in this many of its places.
const MIN_DENSE_ENTRIES: usize = 6;
const MAX_DENSE_SPREAD: usize = 4;

#[derive(Clone, Copy)]
struct Line {
    start: u32,
    length: u32,
    /// Its first slot if it is dense, and else where its slots begin.
    first: u32,
    is_dense: bool,
}

#[derive(Clone, Default)]
pub struct Lines {
    lines: Vec<Line>,
    slots: Vec<u32>,
    values: Vec<f64>,
}

impl Lines {
    pub fn clear(&mut self) {
        self.lines.clear();
        self.slots.clear();
        self.values.clear();
    }

    pub fn entries(&self) -> usize {
        self.slots.len() + (self.values.len() - self.slots.len()) / MAX_DENSE_SPREAD
    }

    /// The work of applying the last line, in sparse multiplications.
    pub fn last_cost(&self) -> usize {
        self.lines.last().map_or(0, |line| line.length as usize / if line.is_dense { MAX_DENSE_SPREAD } else { 1 })
    }

    #[inline]
    pub fn push(&mut self, entries: impl ExactSizeIterator<Item = (u32, f64)> + Clone) {
        let (start, count) = (self.values.len(), entries.len());
        if count >= MIN_DENSE_ENTRIES {
            let (first, last) =
                entries.clone().fold((u32::MAX, 0), |(first, last), (slot, _)| (first.min(slot), last.max(slot)));
            let length = last - first + 1;
            if length as usize <= MAX_DENSE_SPREAD * count {
                self.values.resize(start + length as usize, 0.0);
                entries.for_each(|(slot, value)| self.values[start + (slot - first) as usize] = value);
                return self.lines.push(Line { start: start as u32, length, first, is_dense: true });
            }
        }
        self.lines.push(Line {
            start: start as u32,
            length: count as u32,
            first: self.slots.len() as u32,
            is_dense: false,
        });
        for (slot, value) in entries {
            self.slots.push(slot);
            self.values.push(value);
        }
    }

    /// Subtracts a multiple of a line from the workspace.
    #[inline(always)]
    pub(super) fn subtract<const SPARSE: bool>(&self, line: usize, factor: f64, work: &mut Workspace) {
        let line = self.lines[line];
        let (first, length) = (line.first as usize, line.length as usize);
        if length == 0 {
            return;
        }
        let values = &self.values[line.start as usize..][..length];
        if line.is_dense {
            add_scaled(&mut work.values[first..][..length], -factor, values);
            if SPARSE {
                work.marks[first / 64..=(first + length - 1) / 64].fill(u64::MAX);
            }
        } else {
            for (&slot, value) in self.slots[first..][..length].iter().zip(values) {
                work.values[slot as usize] -= factor * value;
                work.mark::<SPARSE>(slot as usize);
            }
        }
    }

    #[inline(always)]
    pub fn dot(&self, line: usize, vector: &[f64]) -> f64 {
        let line = self.lines[line];
        let (first, length) = (line.first as usize, line.length as usize);
        let values = &self.values[line.start as usize..][..length];
        if line.is_dense {
            dot(values, &vector[first..])
        } else {
            self.slots[first..][..length].iter().zip(values).map(|(&slot, value)| value * vector[slot as usize]).sum()
        }
    }
}
