//! Solving: what goes into a backend, what it reports on the way, and what comes out.

mod backend;
mod limits;
mod observer;
mod options;
mod phases;
mod run;
mod settings;
mod solution;
mod statistics;
mod team;

pub use backend::Backend;
pub use limits::{BusyThreads, Cancel, Limits};
pub use observer::{Event, Log, Observer, Progress};
pub use options::Options;
pub use phases::{Phase, Timer};
pub use run::{Postsolve, Reformulation, RivalState, Run, SavedSearch};
pub use settings::{Setting, SettingValue, Settings};
pub use solution::{Estimate, PolicyResult, Solution, Status};
pub use statistics::{Recorder, Statistic};
pub use team::{Ranks, Team};
