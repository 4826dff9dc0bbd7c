//! Makes names fit a format, and keeps them distinct.

use rustc_hash::{FxHashMap, FxHashSet};

use super::text::quoted;

/// The names as `mend` makes them. A name that it leaves alone is kept, and a remark tells of the others.
pub(super) fn fitted(
    what: &str,
    names: impl Iterator<Item = String>,
    mend: impl Fn(&str) -> String,
    remarks: &mut Vec<String>,
) -> Vec<String> {
    let mut names: Vec<String> = names.collect();
    let mut taken = FxHashSet::default();
    let unfit: Vec<usize> =
        (0..names.len()).filter(|&at| mend(&names[at]) != names[at] || !taken.insert(names[at].clone())).collect();
    let mut copies: FxHashMap<String, usize> = FxHashMap::default();
    for &at in &unfit {
        let stem = mend(&names[at]);
        let mut name = stem.clone();
        while !taken.insert(name.clone()) {
            let copy = copies.entry(stem.clone()).and_modify(|copy| *copy += 1).or_insert(2);
            name = format!("{stem}_{copy}");
        }
        if at == unfit[0] {
            let (count, old, new) = (unfit.len(), quoted(&names[at]), quoted(&name));
            remarks.push(format!("the format cannot hold {count} of the {what} names: {old} became {new}"));
        }
        names[at] = name;
    }
    names
}

/// `stem`, with underscores after it until no name equals it.
pub(super) fn unused(stem: &str, names: &[String]) -> String {
    let mut name = stem.to_owned();
    while names.contains(&name) {
        name.push('_');
    }
    name
}
