//! The values of a column, and whether they lie in a box.

use blockwise_runtime::Interval;

/// By how much a value may lie outside a box.
const LEEWAY: f64 = 1e-9;

/// A vector of a block by its nonzero entries, which ascend.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Sparse {
    pub positions: Vec<u32>,
    pub values: Vec<f64>,
}

impl Sparse {
    pub fn new(dense: &[f64]) -> Self {
        let (mut positions, mut count) = (vec![0; dense.len() + 1], 0);
        for (at, &value) in dense.iter().enumerate() {
            positions[count] = at as u32;
            count += usize::from(value != 0.0);
        }
        let positions = positions[..count].to_vec();
        Self { values: positions.iter().map(|&at| dense[at as usize]).collect(), positions }
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> {
        self.positions.iter().map(|&at| at as usize).zip(self.values.iter().copied())
    }

    pub fn get(&self, position: u32) -> f64 {
        self.positions.binary_search(&position).map_or(0.0, |at| self.values[at])
    }

    pub fn dot(&self, dense: &[f64]) -> f64 {
        self.iter().map(|(at, value)| value * dense[at]).sum()
    }

    pub fn dense(&self, length: usize) -> Vec<f64> {
        let mut dense = vec![0.0; length];
        self.iter().for_each(|(at, value)| dense[at] = value);
        dense
    }
}

/// A box that tests a vector by its nonzero entries alone.
pub struct Sieve<'a> {
    bounds: &'a [Interval],
    /// How many variables may not be 0.
    forced: usize,
}

impl<'a> Sieve<'a> {
    pub fn new(bounds: &'a [Interval]) -> Self {
        Self { bounds, forced: bounds.iter().filter(|&&bounds| !admits(bounds, 0.0)).count() }
    }

    pub fn holds(&self, vector: &Sparse, is_ray: bool) -> bool {
        if is_ray {
            return vector.iter().all(|(at, value)| admits(self.bounds[at].directions(f64::INFINITY), value));
        }
        let mut forced = 0;
        vector.iter().all(|(at, value)| {
            forced += usize::from(!admits(self.bounds[at], 0.0));
            admits(self.bounds[at], value)
        }) && forced == self.forced
    }
}

fn admits(bounds: Interval, value: f64) -> bool {
    bounds.lower - LEEWAY <= value && value <= bounds.upper + LEEWAY
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_entry_is_a_zero() {
        let bounds = [Interval::between(1.0, 2.0), Interval::at_least(0.0), Interval::at_most(-1.0)];
        let holds = |dense: [f64; 3], is_ray| Sieve::new(&bounds).holds(&Sparse::new(&dense), is_ray);
        assert!(holds([1.0, 0.0, -1.0], false) && holds([2.0, 5.0, -3.0], false));
        assert!(!holds([0.0, 5.0, -1.0], false) && !holds([1.0, 0.0, 0.0], false) && !holds([3.0, 0.0, -1.0], false));
        assert!(holds([0.0, 1.0, 0.0], true) && !holds([1.0, 1.0, 0.0], true) && !holds([0.0, 0.0, 1.0], true));
    }
}
