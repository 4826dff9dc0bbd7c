//! How a run is saved, and how it goes on from a checkpoint.

use super::Run;
use crate::formats::Checkpoint;
use crate::{Error, Result, check_writable};

/// After saving has taken some time, this many times as much goes by before it is due again.
const REST: f64 = 9.0;

#[derive(Default)]
pub(super) struct Saving {
    fingerprint: u64,
    /// The backend and the bytes of a search that was read, until that backend takes it.
    search: Option<(String, Vec<u8>)>,
    /// Whether the file holds a search, of which a bare point must not take the place.
    holds_search: bool,
    /// When the last saving ended, and how long it took.
    last: (f64, f64),
}

impl Run {
    /// Reads the checkpoint to resume, and writes the first one.
    pub(in crate::solve) fn open_checkpoints(&mut self) -> Result<()> {
        let (target, source) = (self.options.checkpoint.clone(), self.options.resume.clone());
        if target.is_none() && source.is_none() {
            return Ok(());
        }
        self.saving.fingerprint = self.model.fingerprint();
        let opened = self.read_checkpoint().and_then(|()| match &target {
            Some(path) if self.is_first_rank && Checkpoint::is_foreign(path) => {
                Err(Error::file(path, None, "it is not a checkpoint, and would be overwritten"))
            }
            Some(path) if self.is_first_rank => check_writable(path),
            _ => Ok(()),
        });
        // No rank writes before all have read.
        self.team().gather(opened)?;
        self.saving.holds_search = self.saving.search.is_some();
        if !self.saving.holds_search || target != source {
            self.write_checkpoint(self.saving.search.clone());
        }
        Ok(())
    }

    fn read_checkpoint(&mut self) -> Result<()> {
        let Some(path) = self.options.resume.clone() else { return Ok(()) };
        if !path.exists() && self.options.checkpoint.as_ref() == Some(&path) {
            self.note(&format!("{} does not exist yet, so the search begins", path.display()));
            return Ok(());
        }
        let stored = Checkpoint::read(&path)?;
        let fits = |point: &Vec<f64>| point.len() == self.model.variables().len() && self.model.check(point).is_ok();
        if stored.model != self.saving.fingerprint || !stored.point.iter().all(fits) {
            return Err(Error::file(&path, None, "the checkpoint is of another model"));
        }
        if stored.search.is_some() && self.backend != "auto" && self.backend != stored.backend {
            return Err(self.misfit(&stored.backend));
        }
        self.note(&format!("resuming {} after {} nodes", path.display(), stored.nodes));
        stored.point.iter().for_each(|point| _ = self.offer(point));
        if stored.search.is_some() {
            (self.nodes, self.iterations, self.root_bound) = (stored.nodes, stored.iterations, stored.root_bound);
            self.options.node_limit = self.options.node_limit.saturating_add(stored.nodes);
        }
        self.bound = stored.bound;
        self.saving.search = stored.search.map(|bytes| (stored.backend, bytes));
        Ok(())
    }

    fn misfit(&self, backend: &str) -> Error {
        let cause = format!("the checkpoint needs the backend `{backend}`, with the blocks and settings that made it");
        Error::file(self.options.resume.as_deref().unwrap_or("".as_ref()), None, cause)
    }

    /// The name of the backend whose search waits to be resumed.
    pub fn resumed_backend(&self) -> Option<&str> {
        self.saving.search.as_ref().map(|search| search.0.as_str())
    }

    /// Hands the search that waits to be resumed to `restore`, once. `None` if there is none.
    ///
    /// # Errors
    /// If it is another backend's, or `restore` gives `None` because it does not fit.
    pub fn resume_search<T>(&mut self, restore: impl FnOnce(&[u8], &Self) -> Result<Option<T>>) -> Result<Option<T>> {
        let Some((backend, bytes)) = self.saving.search.take() else { return Ok(None) };
        let restored = if backend == self.backend { restore(&bytes, self)? } else { None };
        restored.map(Some).ok_or_else(|| self.misfit(&backend))
    }

    /// Whether a checkpoint is wanted: by this rank's clock, or because the search `is_ending`.
    pub fn wants_checkpoint(&self, is_ending: bool) -> bool {
        let (interval, (end, length)) = (self.options.checkpoint_interval, self.saving.last);
        let is_due = || interval == 0.0 || self.limits.elapsed() >= end + interval.max(REST * length);
        self.options.checkpoint.is_some() && (is_ending || is_due())
    }

    /// Saves the point and the bound, with the search that `encode` gives, if it gives one.
    ///
    /// A file that cannot be written is a note to the observers, and no reason to lose the solve.
    pub fn save(&mut self, encode: impl FnOnce(&Self) -> Result<Option<Vec<u8>>>) -> Result<()> {
        let start = self.limits.elapsed();
        self.gather_point()?;
        let search = encode(self)?.map(|bytes| (self.backend.clone(), bytes));
        if search.is_some() || !self.saving.holds_search {
            self.saving.holds_search = search.is_some();
            self.write_checkpoint(search);
        }
        self.saving.last = (self.limits.elapsed(), self.limits.elapsed() - start);
        Ok(())
    }

    fn write_checkpoint(&self, search: Option<(String, Vec<u8>)>) {
        let Some(path) = self.options.checkpoint.as_ref().filter(|_| self.is_first_rank) else { return };
        let (backend, search) = search.map_or((self.backend.clone(), None), |search| (search.0, Some(search.1)));
        let Self { bound, root_bound, nodes, iterations, .. } = *self;
        let (model, point) = (self.saving.fingerprint, self.point.clone());
        if let Err(error) =
            (Checkpoint { model, backend, point, bound, root_bound, nodes, iterations, search }).write(path)
        {
            self.note(&format!("warning: the checkpoint was not saved: {error}"));
        }
    }
}
