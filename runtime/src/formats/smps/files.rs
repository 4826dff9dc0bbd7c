//! Finds the three files of an SMPS model.

use std::path::{Path, PathBuf};

use crate::formats::compression::{SUFFIXES, without_suffix};
use crate::formats::extension;
use crate::formats::text::Text;
use crate::{Error, Result};

/// The extensions of the core, the TIME file and the STOCH file.
const ROLES: [&[&str]; 3] = [&["cor", "core", "mps"], &["tim", "time"], &["sto", "stoch", "stoc"]];

pub(in crate::formats) fn is_extension(extension: &str) -> bool {
    extension == "smps" || ROLES.iter().any(|role| role.contains(&extension))
}

pub(super) fn load(path: &Path) -> Result<[Text; 3]> {
    std::fs::metadata(path).map_err(|error| Error::io(path, error))?;
    let is_list = extension(path) == "smps";
    let candidates = if is_list { listed(path)? } else { namesakes(path) };
    let [core, time, stoch] = ROLES.map(|role| {
        let given = candidates.iter().find(|file| *file == path && role.contains(&&*extension(file)));
        let found =
            given.or_else(|| role.iter().find_map(|known| candidates.iter().find(|file| extension(file) == *known)));
        let missing = || match is_list {
            true => format!("it lists no .{} file", role[0]),
            false => format!("SMPS needs `{}` beside it", without_suffix(path).with_extension(role[0]).display()),
        };
        found.ok_or_else(|| Error::file(path, None, missing()))
    });
    let (core, time, stoch) = (core?, time?, stoch?);
    Ok([Text::load(core)?, Text::load(time)?, Text::load(stoch)?])
}

fn listed(list: &Path) -> Result<Vec<PathBuf>> {
    let text = Text::load(list)?;
    let names = text.lines().map(|line| line.text.trim_ascii_start()).filter(|name| !name.starts_with(['*', '#']));
    Ok(names.map(|name| list.with_file_name(name)).collect())
}

/// `path`, and the files that differ from it only in the extension.
fn namesakes(path: &Path) -> Vec<PathBuf> {
    let spellings = ROLES.into_iter().flatten().flat_map(|known| [known.to_string(), known.to_ascii_uppercase()]);
    let endings = spellings.flat_map(|known| SUFFIXES.map(|suffix| format!("{known}{suffix}")));
    let others = endings.map(|ending| without_suffix(path).with_extension(ending)).filter(|file| file.is_file());
    [path.to_owned()].into_iter().chain(others).collect()
}
