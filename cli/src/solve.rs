//! `blockwise solve`.

use std::time::Instant;

use blockwise::{Error, Log, Result};

use crate::arguments::Solve;
use crate::console;

pub fn run(arguments: &Solve) -> Result<()> {
    let options = arguments.stopping.options()?.observer(Log::default());
    let mut backend = blockwise::backend(&arguments.backend)?;
    arguments.set.iter().try_for_each(|(key, value)| backend.set(key, value))?;
    arguments.solution.iter().chain(&arguments.stages).try_for_each(blockwise::check_writable)?;
    let start = Instant::now();
    let model = arguments.input.read()?;
    let read_seconds = start.elapsed().as_secs_f64();
    if arguments.stages.is_some() && model.decomposition().is_none_or(|blocks| blocks.scopes().is_empty()) {
        return Err(Error::Setting("`--stages` needs an SMPS model, without `--dec`".into()));
    }
    console::remark(format_args!("{} variables, {} constraints", model.variables().len(), model.rows().len()));
    let solution = model.solve_with(backend, &options)?;
    let mut written = Ok(());
    match &arguments.solution {
        Some(path) if solution.values().is_some() => written = solution.write(path),
        Some(path) => {
            console::remark(format_args!("warning: there is no point, so {} was not written", path.display()))
        }
        None => {}
    }
    if let Some(path) = arguments.stages.as_ref().filter(|_| solution.values().is_some()) {
        written = written.and(solution.write_stages(path));
    }
    console::result(if arguments.json { solution.to_json(read_seconds) } else { solution.to_string() }).and(written)
}
