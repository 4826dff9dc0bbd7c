//! `blockwise solve` and `blockwise compare`.

use std::process::ExitCode;
use std::time::Instant;

use blockwise::{Backend, Configurable, Error, Model, Options, Result, Solution};

use crate::arguments::{Compare, Shared, Solve};
use crate::launch::Job;
use crate::{console, progress, start};

pub fn solve(arguments: &Solve, job: &Job) -> Result<()> {
    let (shared, mut backend) = (&arguments.shared, blockwise::backend(&arguments.backend)?);
    for (key, value) in &shared.set {
        backend.set(key, value).map_err(|error| if arguments.backend == "auto" { homeless(key) } else { error })?;
    }
    let outputs = arguments.stages.iter().chain(&arguments.html);
    outputs.filter(|_| job.is_first).try_for_each(blockwise_runtime::check_writable)?;
    if arguments.html.is_some() && !["auto", "sddp"].contains(&backend.name()) {
        return Err(Error::Setting("`--html` reports on a policy, which needs `--backend sddp`".into()));
    }
    let (model, options, read_seconds) = prepare(shared, job)?;
    if arguments.stages.is_some() {
        model.require_listed()?;
    }
    if arguments.stages.is_some() && model.decomposition().is_none_or(|blocks| blocks.scopes().is_empty()) {
        return Err(Error::Setting("`--stages` needs an SMPS model, without `--dec`".into()));
    }
    let options = arguments.checkpoint.iter().fold(options, Options::checkpoint);
    let options = arguments.resume.iter().fold(options, Options::resume);
    let solution = model
        .solve_with(backend, &arguments.checkpoint_every.into_iter().fold(options, Options::checkpoint_interval))?;
    if !job.is_first {
        return Ok(());
    }
    let mut written = write(Some(&solution), shared);
    if let Some(path) = arguments.stages.as_ref().filter(|_| solution.values().is_some()) {
        written = written.and(solution.write_stages(path));
    }
    if let Some(path) = &arguments.html {
        let page = blockwise::Policy::report(&solution, &title(shared));
        written = written
            .and(page.and_then(|page| blockwise_runtime::write_whole(path, |out| out.write_all(page.as_bytes()))));
    }
    if !shared.quiet {
        console::remark(solution.summary());
    }
    if arguments.stats {
        console::remark(solution.statistics_table());
    }
    console::result(if shared.json { solution.to_json(read_seconds) } else { solution.to_string() }).and(written)
}

pub fn compare(arguments: &Compare, job: &Job) -> Result<ExitCode> {
    let shared = &arguments.shared;
    let mut backends = arguments.backends.iter().map(|name| blockwise::backend(name)).collect::<Result<Vec<_>>>()?;
    for (key, value) in &shared.set {
        let mut holders = backends.iter_mut().filter(|backend| has(backend.as_ref(), key)).peekable();
        holders.peek().ok_or_else(|| homeless(key))?;
        holders.try_for_each(|backend| backend.set(key, value))?;
    }
    arguments.html.iter().filter(|_| job.is_first).try_for_each(blockwise_runtime::check_writable)?;
    arguments.svg.iter().filter(|_| job.is_first).try_for_each(blockwise_runtime::check_writable)?;
    let (model, options, read_seconds) = prepare(shared, job)?;
    let backends: Vec<&dyn Backend> = backends.iter().map(|backend| backend as &dyn Backend).collect();
    let table = blockwise::compare(&model, &backends, &options)?;
    if !job.is_first {
        return Ok(ExitCode::SUCCESS);
    }

    let page = arguments.html.iter().map(|path| (path, table.to_html(&title(shared))));
    let mut files = page.chain(arguments.svg.iter().map(|path| (path, table.to_svg())));
    let written =
        files.try_for_each(|(path, text)| blockwise_runtime::write_whole(path, |out| out.write_all(text.as_bytes())));
    let written = write(table.best(), shared).and(written);
    console::result(if shared.json { table.to_json(read_seconds) } else { table.to_string() }).and(written)?;
    let has_failed = table.runs().iter().any(|run| matches!(run.1, Err(Error::Solver(_))));
    Ok(ExitCode::from(match table.runs().iter().all(|run| run.1.is_err()) {
        _ if has_failed || !table.contradictions().is_empty() => 1,
        true => 2,
        false => 0,
    }))
}

/// Checks all that can be checked before the solve. Also returns the seconds of reading.
fn prepare(shared: &Shared, job: &Job) -> Result<(Model, Options, f64)> {
    let mut options = job.spread(shared.stopping.options()?)?;
    shared.solution.iter().filter(|_| job.is_first).try_for_each(blockwise_runtime::check_writable)?;
    let began = Instant::now();
    let model = shared.input.read()?;
    let read_seconds = began.elapsed().as_secs_f64();
    options = progress::stoppable(options);
    if let Some(path) = &shared.start {
        let (time_limit, began) = (shared.stopping.time_limit.unwrap_or(f64::INFINITY), Instant::now());
        if let Some(point) = start::read(path, &model, &options, time_limit) {
            options = options.start(&point);
        }
        options = options.time_limit((time_limit - began.elapsed().as_secs_f64()).max(0.0));
    }
    if job.is_first && !shared.quiet {
        console::remark(format_args!("{} variables, {} constraints", model.variables().len(), model.rows().len()));
        options = progress::shown(options);
    }
    Ok((model, options, read_seconds))
}

fn write(solution: Option<&Solution>, shared: &Shared) -> Result<()> {
    match (&shared.solution, solution.filter(|solution| solution.values().is_some())) {
        (Some(path), Some(solution)) => return solution.write(path),
        (Some(path), None) => {
            console::remark(format_args!("warning: there is no point, so {} was not written", path.display()))
        }
        (None, _) => {}
    }
    Ok(())
}

fn title(shared: &Shared) -> String {
    shared.input.source.file.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn has(backend: &dyn Configurable, key: &str) -> bool {
    backend.describe().iter().any(|setting| setting.name == key)
}

/// The error for a key that none of the chosen backends has.
fn homeless(key: &str) -> Error {
    let listed = blockwise::BACKENDS.iter().filter_map(|name| {
        let keys: Vec<&str> = blockwise::backend(name).ok()?.describe().iter().map(|setting| setting.name).collect();
        (!keys.is_empty()).then(|| format!("\n  {name}: {}", keys.join(", ")))
    });
    Error::Setting(format!(
        "unknown setting `{key}`; settings belong to a backend that is chosen by name:{}",
        listed.collect::<String>()
    ))
}
