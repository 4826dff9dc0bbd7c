//! The interface of a solution method.

use super::{Options, Run, Solution, Status};
use crate::{Error, Model, Result};

/// A method of solving models. `docs/extending.md` shows how to write one.
///
/// ```
/// # use blockwise_runtime::{Backend, Model, Result, Run, Status, model};
/// struct Idle;
///
/// impl Backend for Idle {
///     fn name(&self) -> &str { "idle" }
///     fn accepts(&self, _: &Model) -> Result<()> { Ok(()) }
///     fn solve(&self, run: &mut Run) -> Result<Status> {
///         let _ = run.offer(&vec![0.0; run.model().variables().len()]);
///         Ok(Status::Optimal)
///     }
/// }
///
/// // The point is feasible, but nothing proves that it is the best.
/// let solution = model! { var x in 0..=5; maximize x; }?.solve(Idle)?;
/// assert_eq!((solution.status(), solution.objective()), (Status::Stalled, Some(0.0)));
/// # Ok::<(), blockwise_runtime::Error>(())
/// ```
pub trait Backend {
    /// Its name on the command line and in results.
    fn name(&self) -> &str;

    /// Says whether it can take the model, before any work is done.
    ///
    /// # Errors
    /// [`Error::Refused`] with the reason, or a setting that is out of range.
    fn accepts(&self, model: &Model) -> Result<()>;

    /// Solves `run.model()`, handing points and proven bounds to `run`, and says why it stopped.
    ///
    /// The run has the last word: `Optimal` with a gap still open is reported as `Stalled`.
    fn solve(&self, run: &mut Run) -> Result<Status>;

    /// Whether it can solve a model that is not [listed](Model::is_listed).
    #[doc(hidden)]
    fn takes_unlisted_models(&self) -> bool {
        false
    }
}

macro_rules! forward_backend {
    ($($pointer:ty),*) => {$(
        impl<B: Backend + ?Sized> Backend for $pointer {
            fn name(&self) -> &str {
                (**self).name()
            }

            fn accepts(&self, model: &Model) -> Result<()> {
                (**self).accepts(model)
            }

            fn solve(&self, run: &mut Run) -> Result<Status> {
                (**self).solve(run)
            }

            fn takes_unlisted_models(&self) -> bool {
                (**self).takes_unlisted_models()
            }
        }
    )*};
}
forward_backend!(&B, Box<B>);

impl Model {
    /// Solves the model with the default [`Options`].
    ///
    /// # Errors
    /// If the backend refuses the model or fails. An infeasible model or a limit reached is a [`Status`].
    pub fn solve(&self, backend: impl Backend) -> Result<Solution> {
        self.solve_with(backend, &Options::default())
    }

    /// Solves the model with a gap, limits, threads or observers of the caller's choice.
    ///
    /// # Errors
    /// As for [`solve`](Self::solve), or if an option is out of range.
    pub fn solve_with(&self, backend: impl Backend, options: &Options) -> Result<Solution> {
        options.validate()?;
        let mut run = Run::new(self, options, backend.name());
        if let Some(reason) =
            self.why_unlisted().filter(|_| !backend.takes_unlisted_models() || self.lattice().is_none())
        {
            return Err(Error::refused(backend.name(), reason));
        }
        backend.accepts(self)?;
        if let Some(start) = &options.start {
            let checked = self.check(start).and_then(|_| run.offer(start));
            checked.map_err(|violation| Error::model("the start", violation.to_string()))?;
        }
        run.open_checkpoints()?;
        let status = match self.with_the_same_ranges().empty_range(run.limits()) {
            Some(place) => {
                run.explain(format!("{place} has an empty range"));
                Status::Infeasible
            }
            None => match backend.solve(&mut run) {
                Err(Error::Stopped(status)) => status,
                ended => ended?,
            },
        };
        run.finish(status)
    }

    /// On a very large model, it looks no further once a limit is reached.
    fn empty_range(&self, limits: &super::Limits) -> Option<String> {
        let variable = self.variables().find(|&variable| self.variable(variable).range().is_empty());
        variable.map(|variable| format!("variable `{}`", self.variable_name(variable))).or_else(|| {
            let is_on_time =
                |row: &crate::Row| !(row.index() + 1).is_multiple_of(1 << 16) || limits.reached().is_none();
            let row = self.rows().take_while(is_on_time).find(|&row| self.constraint(row).limits().is_empty())?;
            Some(format!("constraint `{}`", self.row_name(row)))
        })
    }
}
