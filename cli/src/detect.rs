//! `blockwise detect`.

use blockwise::{Candidate, Decomposition, Detection, Model, Result};
use serde_json::{Value, json};

use crate::arguments::Detect;
use crate::console;

pub fn run(arguments: &Detect) -> Result<()> {
    arguments.write_dec.iter().chain(&arguments.svg).try_for_each(blockwise_runtime::check_writable)?;
    let loaded = arguments.source.load()?;
    loaded.model.require_listed()?;
    let generated_row_names = loaded.generated_row_names;
    let model = console::loaded(loaded);
    let detection = blockwise::detect(&model);
    let paths = blockwise::detect_paths(&model);
    let found =
        paths.as_ref().map(|paths| &paths.decomposition).or(detection.chosen().map(|chosen| &chosen.decomposition));
    let explanation = paths.as_ref().map_or_else(|| detection.to_string(), |paths| format!("Chose {paths}."));
    let whole;
    let shown = match found.or(model.decomposition()) {
        Some(found) => found,
        None => {
            whole = Decomposition::new(&model, [blockwise::Block::new("1", model.rows())])?;
            &whole
        }
    };
    if let Some(path) = &arguments.write_dec {
        blockwise::write_decomposition(path, &model, shown)?;
        if let Some(cause) = why_gcg_cannot_read(&model, generated_row_names) {
            console::warning(format_args!(
                "{}: GCG cannot read this file, since {cause}; for GCG, convert the model to LP and run detect on that",
                path.display()
            ));
        }
    }
    if let Some(path) = &arguments.svg {
        blockwise_runtime::write_whole(path, |out| out.write_all(shown.to_svg(&model).as_bytes()))?;
    }
    let solvers = match paths {
        Some(_) => vec![("labelling".to_owned(), shown.blocks().len())],
        None => blockwise::pricing_solvers(&model, shown)?,
    };
    if !arguments.json {
        let lines =
            solvers.iter().map(|(solver, blocks)| format!("\nPricing solver for {blocks} of the blocks: {solver}."));
        return console::result(table(&model, &detection, explanation) + &lines.collect::<String>());
    }
    let described = |candidate: &Candidate| {
        let mut object = sizes(&model, &candidate.decomposition);
        (object["score"], object["origin"]) = (candidate.score.into(), candidate.origin.clone().into());
        object
    };
    let mut result = sizes(&model, shown);
    (result["treewidth"], result["explanation"]) = (detection.treewidth.into(), explanation.into());
    result["path_networks"] = paths.as_ref().map_or(0, |paths| paths.networks).into();
    result["candidates"] = detection.candidates.iter().map(described).collect();
    result["pricing_solvers"] =
        solvers.iter().map(|(solver, blocks)| json!({ "solver": solver, "blocks": blocks })).collect();
    console::result(result)
}

/// What keeps GCG from matching the names in a `.dec` file with those of the model's own file.
fn why_gcg_cannot_read(model: &Model, generated_row_names: usize) -> Option<String> {
    if generated_row_names > 0 {
        return Some(format!("{generated_row_names} constraints have no name of their own in the model's file"));
    }
    let is_cut = |name: &String| {
        let begins_as_number = name.trim_start_matches('.').starts_with(|first: char| first.is_ascii_digit());
        name.contains([' ', '+', '-', ':', '<', '>', '=', '\\'])
            || begins_as_number && name.parse::<u64>().is_err()
            || name.eq_ignore_ascii_case("BLOCK")
    };
    let name = model.rows().map(|row| model.row_name(row)).find(is_cut)?;
    Some(format!("it does not take `{}` for one name", name.escape_debug()))
}

fn sizes(model: &Model, decomposition: &Decomposition) -> Value {
    json!({
        "blocks": decomposition.blocks().len(),
        "distinct_blocks": decomposition.identical_blocks(model).len(),
        "coupling_rows": decomposition.coupling_rows().len(),
        "linking_variables": decomposition.linking_variables().len(),
    })
}

fn table(model: &Model, detection: &Detection, explanation: String) -> String {
    let mut lines = Vec::new();
    if !detection.candidates.is_empty() {
        lines.push("score  blocks  distinct  coupling rows  linking variables  found by".to_owned());
    }
    for Candidate { decomposition, origin, score, .. } in &detection.candidates {
        let (blocks, distinct) = (decomposition.blocks().len(), decomposition.identical_blocks(model).len());
        let (rows, variables) = (decomposition.coupling_rows().len(), decomposition.linking_variables().len());
        lines.push(format!("{score:5.2} {blocks:7} {distinct:9} {rows:14} {variables:18}  {origin}"));
    }
    lines.extend(detection.treewidth.map(|width| format!("The treewidth is at most {width}.")));
    lines.push(explanation);
    lines.join("\n")
}
