//! Gomory's mixed-integer cuts (1960): the rounding of the rows of the simplex tableau.

use std::sync::Arc;

use super::rounding::{Rounder, WeightedRow};
use super::{Generator, Inequality};
use crate::lp::Simplex;
use crate::numerics::{Program, fractionality};

/// How many of the most fractional variables are tried, and how fractional they must be.
const MAX_CUTS: usize = 50;
const MIN_FRACTIONALITY: f64 = 0.02;

/// A cut may hold this many variables, and this share of all.
const MAX_LENGTH: usize = 100;
const MAX_DENSITY: f64 = 0.15;

struct Gomory(Rounder);

pub fn generator(program: &Arc<Program>) -> Box<dyn Generator> {
    Box::new(Gomory(Rounder::new(program)))
}

impl Generator for Gomory {
    fn name(&self) -> &'static str {
        "Gomory"
    }

    fn needs_tableau(&self) -> bool {
        true
    }

    fn separate(&mut self, point: &[f64], lp: Option<&mut Simplex>, found: &mut Vec<Inequality>) -> u64 {
        let (Self(rounder), Some(lp)) = (self, lp) else { return 0 };
        let is_fractional = |&variable: &usize| fractionality(point[variable]) > MIN_FRACTIONALITY;
        let (mut variables, before): (Vec<usize>, _) =
            (rounder.program.integers().filter(is_fractional).collect(), rounder.work);
        variables.sort_by(|&a, &b| fractionality(point[b]).total_cmp(&fractionality(point[a])));
        let longest = MAX_LENGTH + (MAX_DENSITY * point.len() as f64) as usize;
        for variable in variables.into_iter().take(MAX_CUTS) {
            let multipliers = lp.tableau_multipliers(variable);
            let terms: Vec<Vec<(usize, f64)>> = multipliers.iter().map(|&(row, _)| lp.terms(row).collect()).collect();
            let rows = multipliers.iter().zip(&terms).map(|(&(row, multiplier), terms)| WeightedRow {
                multiplier,
                limits: lp.limits(row),
                terms,
            });
            found.extend(rounder.cut(&rows.collect::<Vec<_>>(), point).filter(|cut| cut.terms.len() <= longest));
        }
        rounder.work - before
    }
}
