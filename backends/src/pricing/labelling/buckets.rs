//! A bucket holds the labels of one vertex whose main resource lies in one slice of its range.

use crate::numerics::IntervalExt;
use crate::paths::{Network, SINK, SOURCE};

pub struct Buckets {
    start: f64,
    slices_per_unit: f64,
    pub slices: usize,
    /// The first slice of the backward half.
    pub midpoint: usize,
    /// For each vertex: its first and last slice, and the bucket of the first.
    ranges: Vec<Range>,
    pub count: usize,
}

#[derive(Clone, Copy)]
struct Range {
    first: usize,
    last: usize,
    bucket: usize,
}

impl Buckets {
    /// `midpoint` is a share of the main resource's span.
    pub fn new(network: &Network, slices: usize, midpoint: f64) -> Self {
        let (main, span) = (&network.resources[0], network.resources[0].span());
        let slices = if network.is_acyclic { network.vertices() } else { slices };
        let mut buckets = Self {
            start: span.lower,
            slices_per_unit: if span.width() > 0.0 { slices as f64 / span.width() } else { 0.0 },
            slices,
            midpoint: ((midpoint * slices as f64).round() as usize).clamp(1, slices - 1),
            ranges: Vec::new(),
            count: 0,
        };
        for (vertex, window) in main.windows.iter().enumerate() {
            let (first, last) = match vertex {
                SOURCE => (0, 0),
                SINK => (slices - 1, slices - 1),
                _ => (buckets.unclipped(window.lower).min(slices - 1), buckets.unclipped(window.upper).min(slices - 1)),
            };
            buckets.ranges.push(Range { first, last, bucket: buckets.count });
            buckets.count += last + 1 - first;
        }
        buckets
    }

    #[inline(always)]
    fn unclipped(&self, value: f64) -> usize {
        ((value - self.start) * self.slices_per_unit) as u32 as usize
    }

    #[inline(always)]
    pub fn slice(&self, vertex: usize, value: f64) -> usize {
        let Range { first, last, .. } = self.ranges[vertex];
        self.unclipped(value).max(first).min(last)
    }

    #[inline(always)]
    pub fn bucket(&self, vertex: usize, slice: usize) -> usize {
        self.ranges[vertex].bucket + slice - self.ranges[vertex].first
    }

    /// Those of a vertex, by rising slice.
    pub fn of_vertex(&self, vertex: usize) -> std::ops::Range<usize> {
        self.ranges[vertex].bucket..self.bucket(vertex, self.ranges[vertex].last) + 1
    }
}
