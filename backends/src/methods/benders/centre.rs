//! The in-out rule of Ben-Ameur and Neto (2007): cuts are made between the master's point and the best one so far.

/// The first weight of the master's point in the separation point. The centre has the rest.
const FIRST_WEIGHT: f64 = 0.3;
/// The least value of that weight.
const MIN_WEIGHT: f64 = 0.1;

pub struct Centre {
    pub point: Vec<f64>,
    /// The relaxation's value there.
    pub value: f64,
    weight: f64,
    /// The best point at which all scenarios have been solved after a partition, and its value.
    exact: Option<(Vec<f64>, f64)>,
}

impl Default for Centre {
    fn default() -> Self {
        Self { point: Vec::new(), value: f64::INFINITY, weight: FIRST_WEIGHT, exact: None }
    }
}

impl Centre {
    /// Whether the next cut is to be made short of the master's point.
    pub fn pulls(&self) -> bool {
        self.value.is_finite() && self.weight < 1.0
    }

    pub fn toward(&self, outer: &[f64]) -> Vec<f64> {
        self.point.iter().zip(outer).map(|(inner, outer)| inner + self.weight * (outer - inner)).collect()
    }

    /// The values from a partition are too low, and mean nothing once it is refined. So the centre goes back to an exact one.
    pub fn take_exact(&mut self, point: Vec<f64>, value: f64, has_cut: bool) {
        (self.point, self.value) = self.exact.take().unwrap_or_else(|| (point.clone(), f64::INFINITY));
        self.take(point, value, has_cut);
        self.exact = Some((self.point.clone(), self.value));
    }

    pub fn take(&mut self, point: Vec<f64>, value: f64, has_cut: bool) {
        let factor = if !has_cut {
            3.0
        } else if value < self.value {
            1.2
        } else {
            0.8
        };
        self.weight = (factor * self.weight).clamp(MIN_WEIGHT, 1.0);
        if value < self.value {
            (self.point, self.value) = (point, value);
        }
    }
}
