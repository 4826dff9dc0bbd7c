//! `blockwise detect`.

use blockwise::{Candidate, Decomposition, Detection, Model, Result};
use serde_json::{Value, json};

use crate::arguments::Detect;
use crate::console;

pub fn run(arguments: &Detect) -> Result<()> {
    arguments.write_dec.iter().chain(&arguments.svg).try_for_each(blockwise_runtime::check_writable)?;
    let model = arguments.source.read()?;
    let detection = blockwise::detect(&model);
    let whole;
    let shown = match detection.chosen().map(|chosen| &chosen.decomposition).or(model.decomposition()) {
        Some(found) => found,
        None => {
            whole = Decomposition::new(&model, [blockwise::Block::new("1", model.rows())])?;
            &whole
        }
    };
    if let Some(path) = &arguments.write_dec {
        blockwise::write_decomposition(path, &model, shown)?;
    }
    if let Some(path) = &arguments.svg {
        blockwise_runtime::write_whole(path, |out| out.write_all(shown.to_svg(&model).as_bytes()))?;
    }
    if !arguments.json {
        return console::result(table(&model, &detection));
    }
    let described = |candidate: &Candidate| {
        let mut object = sizes(&model, &candidate.decomposition);
        (object["score"], object["origin"]) = (candidate.score.into(), candidate.origin.clone().into());
        object
    };
    let mut result = sizes(&model, shown);
    (result["treewidth"], result["explanation"]) = (detection.treewidth.into(), detection.to_string().into());
    result["candidates"] = detection.candidates.iter().map(described).collect();
    console::result(result)
}

fn sizes(model: &Model, decomposition: &Decomposition) -> Value {
    json!({
        "blocks": decomposition.blocks().len(),
        "distinct_blocks": decomposition.identical_blocks(model).len(),
        "coupling_rows": decomposition.coupling_rows().len(),
        "linking_variables": decomposition.linking_variables().len(),
    })
}

fn table(model: &Model, detection: &Detection) -> String {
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
    lines.push(detection.to_string());
    lines.join("\n")
}
