//! `blockwise evaluate` and `blockwise value`.

use blockwise::{Error, Model, Options, Result};
use serde_json::json;

use crate::arguments::{Evaluate, Source, Value};
use crate::console;

pub fn evaluate(arguments: &Evaluate) -> Result<()> {
    let options = arguments.threads.into_iter().fold(Options::default(), Options::threads);
    let model = risk_neutral(&arguments.source)?;
    let plan = blockwise::read_plan(&arguments.plan, &model)?;
    let evaluation = blockwise::evaluate(&model, &plan, &options)?;
    // These seeds are far from any that a user would have chosen for the plan.
    let sample_for_gap =
        |number: u64| Ok(arguments.source.load_with_seed(arguments.source.seed.wrapping_add(number << 32))?.model);
    let replications = arguments.replications.filter(|_| evaluation.objective.is_some());
    let gap = replications
        .map(|count| blockwise::optimality_gap(&plan, (1..=count).map(sample_for_gap), &options))
        .transpose()?;
    if !arguments.json {
        return console::result(format_args!("{evaluation}{}", gap.map(|gap| format!("\n{gap}")).unwrap_or_default()));
    }
    let scenarios =
        evaluation.scenarios.iter().map(|(name, objective)| json!({ "name": name, "objective": objective }));
    console::result(json!({
        "objective": evaluation.objective,
        "interval": evaluation.interval.map(|interval| [interval.lower, interval.upper]),
        "explanation": evaluation.explanation,
        "optimality_gap": gap.map(|gap| json!({ "mean": gap.mean, "upper": gap.upper, "gaps": gap.gaps })),
        "sample": sample(&model),
        "scenarios": scenarios.collect::<Vec<_>>(),
    }))
}

pub fn value(arguments: &Value) -> Result<()> {
    let (options, model) = (arguments.stopping.options()?, risk_neutral(&arguments.source)?);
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

fn risk_neutral(source: &Source) -> Result<Model> {
    if source.cvar.is_some() {
        return Err(Error::Setting("this command goes by the mean over the scenarios, so it takes no `--cvar`".into()));
    }
    let model = source.read()?;
    model.require_listed().map(|()| model)
}

fn sample(model: &Model) -> serde_json::Value {
    model.sample().map(|sample| json!({ "scenarios": sample.scenarios, "seed": sample.seed })).into()
}
