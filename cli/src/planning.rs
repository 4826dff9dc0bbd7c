//! `blockwise evaluate` and `blockwise value`.

use blockwise::{Model, Options, Result};
use serde_json::json;

use crate::arguments::{Evaluate, Value};
use crate::console;

pub fn evaluate(arguments: &Evaluate) -> Result<()> {
    let options = arguments.threads.into_iter().fold(Options::default(), Options::threads);
    let model = arguments.source.read()?;
    let evaluation = blockwise::evaluate(&model, &blockwise::read_plan(&arguments.plan, &model)?, &options)?;
    if !arguments.json {
        return console::result(evaluation);
    }
    let scenarios =
        evaluation.scenarios.iter().map(|(name, objective)| json!({ "name": name, "objective": objective }));
    console::result(json!({
        "objective": evaluation.objective,
        "interval": evaluation.interval.map(|interval| [interval.lower, interval.upper]),
        "explanation": evaluation.explanation,
        "sample": sample(&model),
        "scenarios": scenarios.collect::<Vec<_>>(),
    }))
}

pub fn value(arguments: &Value) -> Result<()> {
    let (options, model) = (arguments.stopping.options()?, arguments.source.read()?);
    let solution = model.solve_with(blockwise::backend(&arguments.backend)?, &options)?;
    let values = blockwise::information(&solution, &options)?;
    if !arguments.json {
        let remark =
            model.sample().map(|sample| format!("\nThese figures are of {} sampled scenarios.", sample.scenarios));
        return console::result(format_args!("{values}{}", remark.unwrap_or_default()));
    }
    console::result(json!({
        "objective": values.objective,
        "wait_and_see": values.wait_and_see,
        "mean_plan_objective": values.mean_plan_objective,
        "vss": values.stochastic_solution_value,
        "evpi": values.perfect_information_value,
        "sample": sample(&model),
    }))
}

fn sample(model: &Model) -> serde_json::Value {
    model.sample().map(|sample| json!({ "scenarios": sample.scenarios, "seed": sample.seed })).into()
}
