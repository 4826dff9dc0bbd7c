//! The mean of a sample, and how far it may be from the true one.

use statrs::distribution::{ContinuousCDF, StudentsT};

pub struct Summary {
    pub mean: f64,
    standard_error: f64,
    distribution: StudentsT,
}

impl Summary {
    /// `None` for fewer than two values.
    pub fn of(values: &[f64]) -> Option<Self> {
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0);
        Some(Self {
            mean,
            standard_error: (variance / count).sqrt(),
            distribution: StudentsT::new(0.0, 1.0, count - 1.0).ok()?,
        })
    }

    /// The true mean is above the sample's by less than this, with this confidence. The same holds for below.
    pub fn margin(&self, confidence: f64) -> f64 {
        self.distribution.inverse_cdf(confidence) * self.standard_error
    }
}
