//! The continuous distributions of a STOCH file.

use rand::Rng;
use rand_distr::StandardNormal;

use crate::Result;
use crate::formats::text::{Line, quoted};

#[derive(Clone, Copy)]
pub(super) enum Law {
    Uniform { lower: f64, upper: f64 },
    Normal { mean: f64, deviation: f64 },
}

impl Law {
    /// UNIFORM has its two ends, and NORMAL its mean and its *variance*.
    pub fn new(line: Line<'_>, name: &str, first: &str, second: &str) -> Result<Self> {
        let (first, second) = (line.number(first)?, line.number(second)?);
        match name.to_ascii_uppercase().as_str() {
            "UNIFORM" if first <= second => Ok(Self::Uniform { lower: first, upper: second }),
            "UNIFORM" => Err(line.error(format!("the range from {first} to {second} is empty"))),
            "NORMAL" if second >= 0.0 => Ok(Self::Normal { mean: first, deviation: second.sqrt() }),
            "NORMAL" => Err(line.error(format!("the variance {second} is negative"))),
            _ => Err(line.error(format!("blockwise draws from UNIFORM and NORMAL, but not from {}", quoted(name)))),
        }
    }

    pub fn draw(self, random: &mut impl Rng) -> f64 {
        match self {
            Self::Uniform { lower, upper } => lower + (upper - lower) * random.random::<f64>(),
            Self::Normal { mean, deviation } => mean + deviation * random.sample::<f64, _>(StandardNormal),
        }
    }
}
