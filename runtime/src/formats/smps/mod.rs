//! SMPS: a core in MPS, its periods in a TIME file, and its random data in a STOCH file.

mod entries;
mod files;
mod grow;
mod independent;
mod laws;
mod names;
mod nodes;
mod sample;
mod stoch;
mod time;

use std::path::Path;

pub(super) use files::is_extension;

use super::Loaded;
use super::mps::{self, Core, Fields, Layout};
use super::text::{Line, Text};
use crate::model::{Names, Order, RowBuffer, Tree};
use crate::{Result, Sample, Warning};

pub(super) fn read(path: &Path, sample: Option<Sample>) -> Result<Loaded> {
    let [core_text, time_text, stoch_text] = files::load(path)?;
    let mut core = mps::parse(&core_text)?;
    let periods = time::read(&time_text, &mut core)?;
    let randomness = Layout::first_that_fits(|layout| stoch::read(&stoch_text, layout, &core, &periods))?;
    let data = nodes::RandomData::new(&randomness, &periods, core.draft.sense)?;
    let lattice = sample.is_none().then(|| independent::lattice(&data)).flatten();
    let stages = match sample {
        Some(sample) => Some(sample::stages(&stoch_text, &data, sample)?),
        None if lattice.as_ref().is_some_and(|lattice| !lattice.can_be_listed()) => None,
        None => Some(grow::stages(&stoch_text, &data)?),
    };
    let tree = stages.map(|stages| {
        let scenarios = stages.last().map_or(0, |last| last.nodes.count());
        Tree::new(stages, Order::ByStage, sample.map(|sample| Sample { scenarios, ..sample }))
    });
    let Core { mut draft, mut entries, row_names, .. } = core;
    if !draft.products.is_empty() {
        return Err(core_text.error("blockwise cannot solve SMPS models with quadratic terms"));
    }
    draft.warnings.extend(randomness.warnings);
    entries.extend(randomness.new_entries.iter().map(|&(row, variable)| (row, variable, 0.0)));
    let rows = RowBuffer::from_entries(row_names.len(), entries);
    let Loaded { model, warnings, .. } = draft.into_model(&core_text, rows, Names::listed(row_names))?;
    Ok(Loaded::new(model.with_scenarios(tree, lattice), warnings))
}

/// Hands each line before ENDATA to `take`, with its first word in capitals if it is one of these headers.
fn records<'a>(
    text: &'a Text,
    layout: Layout,
    headers: &[&'static str],
    mut take: impl FnMut(Line<'a>, Option<&'static str>, Fields<'a>) -> Result<()>,
) -> Result<Option<Warning>> {
    let mut lines = text.lines().filter(|line| !line.text.starts_with('*'));
    for line in lines.by_ref() {
        let words = Fields::of(line, Layout::Free)?;
        let is = |header: &str| words[0].eq_ignore_ascii_case(header) && (!line.is_indented() || words.len() == 1);
        match headers.iter().find(|header| is(header)) {
            Some(header) => take(line, Some(header), words)?,
            None if is("ENDATA") => {
                return lines.next().map_or(Ok(None), |line| Err(line.error("text follows ENDATA")));
            }
            None => take(line, None, Fields::of(line, layout)?)?,
        }
    }
    Ok(Some(text.warning("ENDATA is missing, so the file may be cut off")))
}
