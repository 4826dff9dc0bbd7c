//! How a run is saved, and how it goes on from a checkpoint.

use super::{Proof, Run};
use crate::checkpoint::{self, Checkpoint, Search, Signature};
use crate::{Error, Result, check_writable};

/// After saving has taken some time, this many times as much goes by before it is due again.
const PAUSE_FACTOR: f64 = 9.0;

/// The search of a checkpoint.
#[derive(Clone)]
#[allow(clippy::large_enum_variant, reason = "a run holds one at most")]
pub enum SavedSearch {
    /// As the present version holds it.
    Current(Search),
    /// The bytes of a [`Tree`](checkpoint::version1::Tree), or of an outside backend's own search.
    Version1(Vec<u8>),
}

#[derive(Default)]
pub(super) struct Saving {
    signature: Signature,
    /// The backend and the search that was read, until that backend takes it.
    waiting: Option<(String, SavedSearch)>,
    /// Whether the file holds a search, of which a bare point must not take the place.
    file_has_search: bool,
    /// When the last saving ended, and how long it took.
    last_end: f64,
    last_length: f64,
}

impl Run {
    /// Whether the solve writes or resumes a checkpoint.
    #[doc(hidden)]
    pub fn has_checkpoints(&self) -> bool {
        self.options.checkpoint.is_some() || self.options.resume.is_some()
    }

    /// Reads the checkpoint to resume, and writes the first one.
    pub(in crate::solve) fn open_checkpoints(&mut self) -> Result<()> {
        if !self.has_checkpoints() {
            return Ok(());
        }
        let target = self.options.checkpoint.clone();
        self.saving.signature = Signature::of(self.model());
        let opened = self.read_checkpoint().and_then(|()| match &target {
            Some(path) if self.report.is_first_rank && checkpoint::is_foreign(path) => {
                Err(Error::file(path, None, "it is not a checkpoint, and would be overwritten"))
            }
            Some(path) if self.report.is_first_rank => check_writable(path),
            _ => Ok(()),
        });
        // No rank writes before all have read.
        self.team().gather(opened)?;
        let is_same_file = target == self.options.resume;
        self.saving.file_has_search = self.saving.waiting.is_some() && is_same_file;
        match self.saving.waiting.clone() {
            Some(_) if is_same_file => {}
            Some((backend, SavedSearch::Current(search))) => self.write_checkpoint(backend, Some(search)),
            _ => self.write_checkpoint(self.report.backend.clone(), None),
        }
        Ok(())
    }

    fn read_checkpoint(&mut self) -> Result<()> {
        let Some(path) = self.options.resume.clone() else { return Ok(()) };
        if !path.exists() && self.options.checkpoint.as_ref() == Some(&path) {
            self.note(&format!("{} does not exist yet, so the search begins", path.display()));
            return Ok(());
        }
        let opened = checkpoint::read(&path, self.model(), &self.saving.signature)?;
        let Checkpoint { backend, point, bound, root_bound, nodes, iterations, search, .. } = opened.checkpoint;
        let search = search.map(SavedSearch::Current).or(opened.old_search.map(SavedSearch::Version1));
        if search.is_some() && self.report.backend != "auto" && self.report.backend != backend {
            return Err(self.checkpoint_mismatch(&backend));
        }
        self.note(&format!("resuming {} after {nodes} nodes", path.display()));
        point.iter().for_each(|point| _ = self.offer(point));
        self.proof = Proof { bound, root_bound, nodes, iterations };
        self.options.node_limit = self.options.node_limit.saturating_add(nodes);
        self.saving.waiting = search.map(|search| (backend, search));
        Ok(())
    }

    /// The error for a search that this backend, or its settings, cannot go on with.
    #[doc(hidden)]
    pub fn checkpoint_mismatch(&self, backend: &str) -> Error {
        let cause = format!("the checkpoint needs the backend `{backend}`, with the blocks and settings that made it");
        Error::file(self.options.resume.as_deref().unwrap_or("".as_ref()), None, cause)
    }

    /// The name of the backend whose search waits to be resumed.
    pub fn resumed_backend(&self) -> Option<&str> {
        self.saving.waiting.as_ref().map(|(backend, _)| backend.as_str())
    }

    /// The search that waits to be resumed, in the user's units.
    #[doc(hidden)]
    pub fn saved_search(&self) -> Option<&SavedSearch> {
        self.saving.waiting.as_ref().map(|(_, search)| search)
    }

    /// Puts a migrated search, or none, in the place of the one that waits.
    #[doc(hidden)]
    pub fn replace_saved_search(&mut self, search: Option<Search>) {
        self.saving.waiting =
            self.saving.waiting.take().and_then(|(backend, _)| Some((backend, SavedSearch::Current(search?))));
    }

    /// Takes the search that waits to be resumed, in the units of the present model.
    ///
    /// # Errors
    /// If it is another backend's.
    #[doc(hidden)]
    pub fn take_saved_search(&mut self) -> Result<Option<SavedSearch>> {
        let Some((backend, mut saved)) = self.saving.waiting.take() else { return Ok(None) };
        if let SavedSearch::Current(search) = &mut saved {
            self.scalings().rev().for_each(|scaling| search.rescale(scaling, -1));
        }
        if backend == self.report.backend { Ok(Some(saved)) } else { Err(self.checkpoint_mismatch(&backend)) }
    }

    /// Hands the search that waits to be resumed to `restore`, once. `None` if there is none.
    ///
    /// # Errors
    /// If it is another backend's, or `restore` gives `None` because it does not fit.
    pub fn resume_search<T>(&mut self, restore: impl FnOnce(&[u8], &Self) -> Result<Option<T>>) -> Result<Option<T>> {
        let restored = match self.take_saved_search()? {
            None => return Ok(None),
            Some(SavedSearch::Version1(bytes) | SavedSearch::Current(Search { custom: Some(bytes), .. })) => {
                restore(&bytes, self)?
            }
            Some(SavedSearch::Current(_)) => None,
        };
        restored.map(Some).ok_or_else(|| self.checkpoint_mismatch(&self.report.backend))
    }

    /// Whether a checkpoint is wanted: by this rank's clock, or because the search `is_ending`.
    pub fn wants_checkpoint(&self, is_ending: bool) -> bool {
        let (interval, Saving { last_end, last_length, .. }) = (self.options.checkpoint_interval, &self.saving);
        let is_due = || interval == 0.0 || self.limits.elapsed() >= last_end + interval.max(PAUSE_FACTOR * last_length);
        self.options.checkpoint.is_some() && (is_ending || is_due())
    }

    /// Saves the point and the bound, with the search that `encode` gives, if it gives one.
    ///
    /// A file that cannot be written is a note to the observers, and no reason to lose the solve.
    pub fn save(&mut self, encode: impl FnOnce(&Self) -> Result<Option<Vec<u8>>>) -> Result<()> {
        self.save_search(|run| Ok(encode(run)?.map(|bytes| Search { custom: Some(bytes), ..Search::default() })))
    }

    /// Like [`save`](Self::save), for a search in the units of the present model.
    #[doc(hidden)]
    pub fn save_search(&mut self, describe: impl FnOnce(&Self) -> Result<Option<Search>>) -> Result<()> {
        let start = self.limits.elapsed();
        self.gather_point()?;
        let mut search = describe(self)?;
        search.iter_mut().for_each(|search| self.scalings().for_each(|scaling| search.rescale(scaling, 1)));
        if search.is_some() || !self.saving.file_has_search {
            self.write_checkpoint(self.report.backend.clone(), search);
        }
        (self.saving.last_end, self.saving.last_length) = (self.limits.elapsed(), self.limits.elapsed() - start);
        Ok(())
    }

    fn write_checkpoint(&mut self, backend: String, search: Option<Search>) {
        self.saving.file_has_search = search.is_some();
        let Some(path) = self.options.checkpoint.as_ref().filter(|_| self.report.is_first_rank) else { return };
        let Proof { bound, root_bound, nodes, iterations } = self.proof;
        let (model, point) = (self.saving.signature.clone(), self.levels[0].point.clone());
        if let Err(error) =
            checkpoint::write(&Checkpoint { model, backend, point, bound, root_bound, nodes, iterations, search }, path)
        {
            self.note(&format!("warning: the checkpoint was not saved: {error}"));
        }
    }
}
