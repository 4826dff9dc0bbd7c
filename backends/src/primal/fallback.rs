//! The [`Background`] for methods whose own heuristics fix the first stage. Where those find points, they are far
//! cheaper than any search of the whole model. So the background runs only until the method has found a better point.

use blockwise_runtime::{Decomposition, Result, Run};

use super::Background;

#[derive(Default)]
pub struct Fallback(Option<Background>);

impl Fallback {
    /// On several ranks it does nothing, since no rank holds a whole point.
    pub fn new(run: &Run, decomposition: &Decomposition) -> Self {
        Self((run.team().size() == 1 && run.point().is_none()).then(|| Background::new(run, decomposition)).flatten())
    }

    pub fn is_active(&self) -> bool {
        self.0.is_some()
    }

    /// Offers the run what is due, now that the method has done this much work in all.
    pub fn attend(&mut self, method_work: u64, run: &mut Run) -> Result<()> {
        self.0.take_if(|background| background.is_beaten(run));
        self.0.as_mut().map_or(Ok(()), |background| background.attend(method_work, run))
    }

    pub fn finish(&mut self, run: &mut Run) -> Result<()> {
        self.0.take().map_or(Ok(()), |background| background.finish(run))
    }
}
