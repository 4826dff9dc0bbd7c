//! Public instances against their published values.

mod common;

use blockwise::prelude::*;
use common::{assert_optimum, data, references};

fn solves(backend: &str, gap: f64, prefixes: &[&str]) {
    let cases: Vec<_> = prefixes.iter().flat_map(|prefix| references(prefix)).collect();
    assert!(cases.len() >= prefixes.len());
    for (file, entry) in cases {
        let loaded = blockwise::read(data(&file));
        let solution = loaded
            .and_then(|loaded| loaded.model.solve_with(blockwise::backend(backend)?, &Options::default().gap(gap)));
        match (solution, entry.parse()) {
            (Ok(solution), Ok(optimum)) => assert_optimum(&solution, optimum, gap, &file),
            (Ok(solution), Err(_)) => assert_eq!(solution.status().to_string(), entry, "{file}"),
            (Err(error), _) => assert!(entry == "refused" || error.to_string().contains("quadratic"), "{error}"),
        }
    }
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn corners_of_mps_and_lp() {
    solves("monolithic", 1e-8, &["formats/"]);
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn extensive_forms() {
    let small = [
        "lands",
        "airl",
        "4node-16",
        "env",
        "sgpf",
        "farmer",
        "assets",
        "chem",
        "stocfor",
        "pltexp",
        "fxm",
        "stormG2_27",
        "ssn",
    ];
    small.iter().for_each(|name| solves("monolithic", 1e-8, &[&format!("smps/{name}")]));
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn pscg() {
    solves(
        "pscg",
        1e-4,
        &["smps/dcap233_200", "smps/dcap332_200", "smps/sslp_5_25_50", "smps/farmer", "smps/lands", "smps/chem"],
    );
}
