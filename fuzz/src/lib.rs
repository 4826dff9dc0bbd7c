//! What the fuzz targets share. No input may make a reader panic, hang or take much memory.

use std::path::PathBuf;
use std::sync::LazyLock;

use blockwise_runtime::{Loaded, Model, Result};

static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

/// The model that decompositions and solutions belong to.
pub static MODEL: LazyLock<Model> =
    LazyLock::new(|| blockwise_runtime::read(files(&["m.lp"], include_bytes!("../seeds/lp/linear"))).unwrap().model);

/// Cuts the input at each `~` into these files, and returns the path of the first.
pub fn files(names: &[&str], input: &[u8]) -> PathBuf {
    let mut parts = input.splitn(names.len(), |&byte| byte == b'~');
    names.iter().for_each(|name| std::fs::write(FOLDER.path().join(name), parts.next().unwrap_or_default()).unwrap());
    FOLDER.path().join(names[0])
}

/// Whatever was read can be shown, checked and searched for blocks.
pub fn exercise(loaded: Result<Loaded>) {
    let Some(model) = loaded.ok().map(|loaded| loaded.model).filter(|model| model.variables().len() < 300) else {
        return;
    };
    let _ = (model.to_string(), model.check(&vec![1.0; model.variables().len()]));
    if model.decomposition().is_none() {
        blockwise_runtime::detect(&model);
    }
}
