//! What the tests share: seeded models, and the public instances where they are at hand.
#![allow(dead_code)]

pub mod random;
#[path = "../../examples/stable_set/model.rs"]
pub mod stable_set;

use std::path::PathBuf;

use blockwise::prelude::*;

pub fn data(file: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("BLOCKWISE_DATA").expect("BLOCKWISE_DATA names the folder of instances")).join(file)
}

/// The file and the entry of each line of reference.tsv whose file begins with `prefix`.
pub fn references(prefix: &str) -> Vec<(String, String)> {
    let table = std::fs::read_to_string(data("reference.tsv")).unwrap();
    let lines = table.lines().filter(|line| line.starts_with(prefix)).map(|line| line.split('\t').collect::<Vec<_>>());
    lines.map(|fields| (fields[0].to_owned(), fields[1].to_owned())).collect()
}

/// The solution is optimal at this value, and no bound on the way passed it.
#[track_caller]
pub fn assert_optimum(solution: &Solution, optimum: f64, gap: f64, case: &str) {
    assert_eq!(solution.status(), Status::Optimal, "{case}: expected {optimum}\n{solution}");
    let (sense, noise) = (solution.model().sense(), 2e-6 * optimum.abs() + 2e-6);
    let objective = solution.model().check(solution.values().unwrap()).unwrap();
    let excess = sense.apply(objective - optimum);
    assert!(-noise <= excess && excess <= gap * optimum.abs() + noise, "{case}: {objective} is not {optimum}");
    for bound in solution.trace().iter().filter_map(|progress| progress.bound).chain(solution.root_bound()) {
        assert!(sense.apply(bound - optimum) <= noise, "{case}: the bound {bound} passes {optimum}");
    }
}

/// Two solves of one model say the same.
#[track_caller]
pub fn assert_agree(solution: &Solution, reference: &Solution, gap: f64, case: &str) {
    match reference.objective() {
        Some(optimum) => assert_optimum(solution, optimum, gap, case),
        None => assert_eq!(solution.status(), reference.status(), "{case}\n{solution}"),
    }
}

pub fn exact(model: &Model) -> Solution {
    model.solve_with(Monolithic::default(), &Options::default().gap(1e-9).threads(1)).unwrap()
}

/// A folder with these files in it.
pub fn folder(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    folder
}

/// Reads the first of these files.
pub fn read(files: &[(&str, &str)]) -> blockwise::Result<blockwise::Loaded> {
    blockwise::read(folder(files).path().join(files[0].0))
}
