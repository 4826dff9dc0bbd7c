//! The variables that the steps work on. The others rest at a bound, where their reduced costs hold them.
//!
//! Most arcs of a dense network carry nothing, so a step over the rest is several times cheaper. A resting variable that
//! should move joins after the cycle. No bound comes from this set: they are all proven on the whole problem.

use super::problem::Separable;

/// For each variable in use, the set also takes this many of those nearest to leaving their bounds.
const SPARE_PER_VARIABLE: f64 = 0.25;

/// It takes this many more for each row.
const SPARE_PER_ROW: f64 = 1.0;

/// A set that holds more than this share of the last one is not worth a change, unless a variable must join.
const WORTH: f64 = 0.8;

/// About how many variables are looked at to tell how near is near enough.
const SAMPLE: usize = 1024;

pub struct Working<'a> {
    whole: &'a Separable,
    /// The chosen variables, ascending, and their problem. `None` while all are chosen.
    part: Option<(Vec<u32>, Separable)>,
    /// A value for every variable.
    point: Vec<f64>,
    /// By how much each variable's price would have to move before it left its bound; 0 or less for one in use.
    depths: Vec<f64>,
    /// The factor of the spare variables.
    breadth: f64,
}

impl<'a> Working<'a> {
    pub fn new(whole: &'a Separable) -> Self {
        Self { whole, part: None, point: Vec::new(), depths: vec![0.0; whole.costs.len()], breadth: 1.0 }
    }

    pub fn problem(&self) -> &Separable {
        self.part.as_ref().map_or(self.whole, |(_, problem)| problem)
    }

    pub fn is_complete(&self) -> bool {
        self.part.is_none()
    }

    /// The point with these values for the chosen variables.
    pub fn expanded(&self, values: Vec<f64>) -> Vec<f64> {
        let Some((chosen, _)) = &self.part else { return values };
        let mut point = self.point.clone();
        scatter(chosen, &values, &mut point);
        point
    }

    /// The bound that some multipliers prove on the whole problem. It notes the depths at them, and at these values.
    pub fn survey(&mut self, multipliers: &[f64], values: &[f64]) -> f64 {
        match &self.part {
            Some((chosen, _)) => scatter(chosen, values, &mut self.point),
            None => values.clone_into(&mut self.point),
        }
        self.whole.survey(multipliers, &self.point, &mut self.depths)
    }

    /// Takes more spare variables from now on.
    pub fn widen(&mut self) {
        self.breadth *= 2.0;
    }

    /// Chooses anew after a survey, if that is of use. Then `values` become those of the new set, and it returns true.
    pub fn renew(&mut self, values: &mut Vec<f64>) -> bool {
        let (all, before) = (self.depths.len(), self.problem().costs.len());
        let in_use = self.depths.iter().filter(|&&depth| depth <= 0.0).count();
        let spare = self.breadth * (SPARE_PER_VARIABLE * in_use as f64 + SPARE_PER_ROW * self.whole.sides.len() as f64);
        let wanted = (in_use as f64 + spare).min(all as f64);
        let must_grow = self
            .part
            .as_ref()
            .is_some_and(|(chosen, _)| chosen.iter().filter(|&&at| self.depths[at as usize] <= 0.0).count() < in_use);
        if !must_grow && wanted > WORTH * before as f64 {
            return false;
        }
        let mut sample: Vec<f64> = self.depths.iter().copied().step_by(all / SAMPLE + 1).collect();
        let place = ((wanted / all as f64 * sample.len() as f64) as usize).min(sample.len() - 1);
        let (_, quantile, _) = sample.select_nth_unstable_by(place, f64::total_cmp);
        let deepest = quantile.max(0.0);
        let (mut chosen, mut count) = (vec![0; all + 1], 0);
        for (at, &depth) in self.depths.iter().enumerate() {
            chosen[count] = at as u32;
            count += usize::from(depth <= deepest);
        }
        chosen.truncate(count);
        *values = chosen.iter().map(|&at| std::mem::take(&mut self.point[at as usize])).collect();
        let part = self.whole.part(&chosen, &self.point);
        self.part = Some((chosen, part));
        true
    }
}

fn scatter(chosen: &[u32], values: &[f64], point: &mut [f64]) {
    chosen.iter().zip(values).for_each(|(&at, &value)| point[at as usize] = value);
}
