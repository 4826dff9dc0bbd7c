//! `blockwise solve`.

use std::time::Instant;

use blockwise::{Log, Result};

use crate::arguments::Solve;
use crate::console;

pub fn run(arguments: &Solve) -> Result<()> {
    let options = arguments.stopping.options()?.observer(Log::default());
    let mut backend = blockwise::backend(&arguments.backend)?;
    arguments.set.iter().try_for_each(|(key, value)| backend.set(key, value))?;
    arguments.solution.iter().try_for_each(blockwise::check_writable)?;
    let start = Instant::now();
    let model = arguments.input.read()?;
    let read_seconds = start.elapsed().as_secs_f64();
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
    console::result(if arguments.json { solution.to_json(read_seconds) } else { solution.to_string() }).and(written)
}
