//! The solver's events, and the log that prints them.

use std::io::Write;
use std::sync::Mutex;

/// Where a solve stands. Objective and bound are in the model's own sense.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Wall time since the solve began.
    pub seconds: f64,
    /// The objective of the best checked point.
    pub objective: Option<f64>,
    /// The best proven bound.
    pub bound: Option<f64>,
    /// Nodes of the search tree that have been bounded.
    pub nodes: u64,
    /// Iterations of the backend's method.
    pub iterations: u64,
}

impl Progress {
    /// `|objective − bound| / |objective|`, where that is a number.
    pub fn gap(&self) -> Option<f64> {
        let (objective, bound) = (self.objective?, self.bound?);
        Some(if objective == bound { 0.0 } else { (objective - bound).abs() / objective.abs() })
            .filter(|gap| gap.is_finite())
    }
}

/// The nodes, the bound, the objective and the gap, on one line.
impl std::fmt::Display for Progress {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [bound, best] = [self.bound, self.objective].map(|value| value.map_or("-".into(), significant));
        let gap = self.gap().map_or("-".into(), |gap| format!("{:.4}%", 100.0 * gap));
        write!(f, "nodes {}  bound {bound}  incumbent {best}  gap {gap}", self.nodes)
    }
}

/// Something that happened in a solve.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A remark for people to read.
    Note(&'a str),
    /// The solve moved on. This can come thousands of times a second.
    Progress(&'a Progress),
    /// The solve ended.
    Finished(&'a Progress),
}

/// Watches a solve. Any `Fn(Event)` closure is one.
pub trait Observer: Send + Sync {
    /// Receives an event, on one of the solver's threads.
    fn notify(&self, event: Event<'_>);
}

impl<F: Fn(Event<'_>) + Send + Sync> Observer for F {
    fn notify(&self, event: Event<'_>) {
        self(event);
    }
}

/// Prints a table of progress to standard error: often at first, then every few seconds.
#[derive(Debug, Default)]
pub struct Log {
    /// When the next line is due, once the heading stands.
    due: Mutex<Option<f64>>,
}

impl Observer for Log {
    fn notify(&self, event: Event<'_>) {
        let mut due = self.due.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let mut text = String::new();
        match event {
            Event::Note(note) => text = format!("{note}\n"),
            Event::Progress(progress) if due.is_some_and(|due| progress.seconds < due) => return,
            Event::Progress(progress) | Event::Finished(progress) => {
                if due.is_none() {
                    text = line(["seconds", "nodes", "iterations", "objective", "bound", "gap"].map(String::from));
                }
                let value = |value: Option<f64>| value.map_or("-".into(), significant);
                text += &line([
                    format!("{:.2}", progress.seconds),
                    progress.nodes.to_string(),
                    progress.iterations.to_string(),
                    value(progress.objective),
                    value(progress.bound),
                    progress.gap().map_or("-".into(), |gap| format!("{:.4}%", 100.0 * gap)),
                ]);
                let pause = (0.3 * progress.seconds).clamp(0.1, 5.0);
                *due = matches!(event, Event::Progress(_)).then_some(progress.seconds + pause);
            }
        }
        // A closed standard error is no reason to stop solving.
        let _ = std::io::stderr().write_all(text.as_bytes());
    }
}

fn line([seconds, nodes, iterations, objective, bound, gap]: [String; 6]) -> String {
    format!("{seconds:>8} {nodes:>8} {iterations:>10} {objective:>16} {bound:>16} {gap:>10}\n")
}

fn significant(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size @ 1e-3..1e12 => format!("{value:.*}", (8.0 - size.log10().floor()).max(0.0) as usize),
        _ => format!("{value:.6e}"),
    }
}
