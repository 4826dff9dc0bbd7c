//! Staircases: rows that can be ordered so that each variable stays within a stretch of them, as in models over time.
//!
//! A breadth-first order is smoothed by the barycentre method, and cut where few variables cross. Those link the blocks.

use super::Proposal;
use super::incidence::Incidence;
use super::partition::{banded_order, longest_row};

/// How often rows and variables move to the mean place of each other.
const SMOOTHING_PASSES: usize = 12;
/// A step ends once it holds this many times the variables that link it to the next. Each factor gives a proposal.
const STEP_FACTORS: [usize; 3] = [2, 4, 8];
/// Where a linking variable crosses more cuts than this on average, the blocks form a star.
const MAX_MEAN_CROSSINGS: usize = 2;
/// Fewer steps are no staircase.
const MIN_STEPS: usize = 4;
/// The steps must hold this share of the nonzeros. The rest is in rows too long for one.
const MIN_COVERED_SHARE: f64 = 0.9;
/// The fewest variables that make a step worth an oracle call.
const SMALLEST_STEP: usize = 16;

pub(super) fn propose(incidence: &Incidence, consider: &mut dyn FnMut(Proposal)) {
    let rows = ordered_rows(incidence);
    if (rows.iter().map(|&row| incidence.rows.get(row).len()).sum::<usize>() as f64)
        < MIN_COVERED_SHARE * incidence.rows.total() as f64
    {
        return;
    }
    let mut last_places = vec![0; incidence.columns.len()];
    for (place, &row) in rows.iter().enumerate() {
        incidence.rows.get(row).iter().for_each(|&variable| last_places[variable as usize] = place);
    }
    for factor in STEP_FACTORS {
        let (mut steps, mut is_seen) = (vec![None; incidence.rows.len()], vec![false; last_places.len()]);
        let (mut step, mut held, mut crossing, mut crossings) = (0, 0, 0, 0);
        for (place, &row) in rows.iter().enumerate() {
            steps[row] = Some(step);
            for &variable in incidence.rows.get(row) {
                let is_new = usize::from(!std::mem::replace(&mut is_seen[variable as usize], true));
                (held, crossing) =
                    (held + is_new, crossing + is_new - usize::from(last_places[variable as usize] == place));
            }
            let has_room_for_more = 2 * (rows.len() - place) * (step + 1) > place;
            if held >= SMALLEST_STEP.max(factor * crossing) && has_room_for_more {
                (step, held, crossings) = (step + 1, crossing, crossings + crossing);
            }
        }
        let is_linking = |held_by: &&[u32]| {
            let mut steps = held_by.iter().filter_map(|&row| steps[row as usize]);
            steps.next().is_some_and(|first| steps.any(|step| step != first))
        };
        if step + 1 >= MIN_STEPS
            && crossings <= MAX_MEAN_CROSSINGS * incidence.columns.iter().filter(is_linking).count()
        {
            consider(Proposal::new("a staircase".into(), steps.into_iter(), step + 1));
        }
    }
}

/// The rows that are short enough to be in a block, from the first step to the last.
fn ordered_rows(incidence: &Incidence) -> Vec<usize> {
    let is_short = |row: usize| (1..=longest_row(incidence)).contains(&incidence.rows.get(row).len());
    let mut rows: Vec<usize> = (0..incidence.rows.len()).filter(|&row| is_short(row)).collect();
    let (mut variable_places, mut row_places) = (vec![0.0; incidence.columns.len()], vec![0.0; incidence.rows.len()]);
    banded_order(incidence)
        .into_iter()
        .enumerate()
        .for_each(|(place, variable)| variable_places[variable] = place as f64);
    for _ in 0..SMOOTHING_PASSES {
        for &row in &rows {
            row_places[row] = mean(incidence.rows.get(row).iter().map(|&variable| variable_places[variable as usize]));
        }
        for (place, held_by) in variable_places.iter_mut().zip(incidence.columns.iter()) {
            *place = mean(held_by.iter().filter(|&&row| is_short(row as usize)).map(|&row| row_places[row as usize]));
        }
    }
    rows.sort_by(|&a, &b| row_places[a].total_cmp(&row_places[b]));
    rows
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0_f64), |(sum, count), value| (sum + value, count + 1.0));
    sum / count.max(1.0)
}
