//! Solving: what goes into a backend, what it reports on the way, and what comes out.

mod backend;
mod observer;
mod options;
mod run;
mod settings;
mod solution;

pub use backend::Backend;
pub use observer::{Event, Log, Observer, Progress};
pub use options::{Cancel, Limits, Options};
pub use run::Run;
pub use settings::{Setting, SettingValue, Settings};
pub use solution::{Solution, Status};
