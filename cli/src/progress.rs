//! What a solve shows while it runs, and how a signal stops it.

use std::io::IsTerminal;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use blockwise::{Cancel, Event, Log, Options};
use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts;

use crate::console;

/// Adds a live line on a terminal, and plain lines anywhere else.
pub fn shown(options: Options) -> Options {
    if !std::io::stderr().is_terminal() || std::env::var_os("TERM").is_none_or(|name| name == "dumb") {
        return options.observer(Log::default());
    }
    let style =
        ProgressStyle::with_template("{spinner} {elapsed:>3}  {wide_msg}").unwrap_or(ProgressStyle::default_spinner());
    let line = ProgressBar::new_spinner().with_style(style).with_finish(indicatif::ProgressFinish::AndClear);
    line.enable_steady_tick(Duration::from_millis(100));
    options.observer(move |event: Event<'_>| match event {
        Event::Note(note) => line.suspend(|| console::remark(note)),
        Event::Progress(progress) => {
            if line.is_finished() {
                line.reset();
                line.enable_steady_tick(Duration::from_millis(100));
            }
            line.set_message(progress.to_string());
        }
        _ => line.finish_and_clear(),
    })
}

/// From now on, Ctrl-C, SIGTERM and the SIGUSR1 of a batch system end the solve with its best point.
pub fn stoppable(options: Options) -> Options {
    let flag = Arc::new(AtomicBool::new(false));
    #[cfg(unix)]
    let signals = [consts::SIGINT, consts::SIGTERM, consts::SIGUSR1];
    #[cfg(not(unix))]
    let signals = [consts::SIGINT, consts::SIGTERM];
    for error in signals.into_iter().filter_map(|signal| signal_hook::flag::register(signal, flag.clone()).err()) {
        console::remark(format_args!("warning: a signal will end the process at once: {error}"));
    }
    options.cancel(&Cancel::from(flag))
}
