//! Chooses a backend from the model's structure.

use blockwise_runtime::{Backend, Model, Result, Run, Status, settings};

use crate::{Monolithic, Pscg};

settings! {
    /// Chooses a backend, and says which and why.
    pub struct Auto {}
}

impl Backend for Auto {
    fn name(&self) -> &str {
        "auto"
    }

    fn accepts(&self, _: &Model) -> Result<()> {
        Ok(())
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        let model = run.model();
        let has_blocks = model.decomposition().is_some_and(|decomposition| decomposition.blocks().len() > 1);
        let (chosen, reason): (&dyn Backend, _) =
            if has_blocks && !model.is_continuous() && Pscg::default().accepts(model).is_ok() {
                (&Pscg::default(), "the model has integer blocks that only variables link")
            } else {
                (&Monolithic::default(), "no decomposition is likely to pay")
            };
        run.note(&format!("auto chose {}: {reason}", chosen.name()));
        run.announce(chosen.name(), 1);
        chosen.solve(run)
    }
}
