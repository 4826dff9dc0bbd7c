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
            (Err(error), _) => assert!(entry == "refused", "{error}"),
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

/// Its probabilities sum to 1.00002, and the published 18417.06557 takes them as they stand.
#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn a_published_value_without_normalised_probabilities() {
    let model = blockwise::read(data("smps/fxm2_6.cor")).unwrap().model;
    let solution = common::exact(&model);
    let weight = |variable: Var| if model.variable_name(variable).contains('@') { 1.00002 } else { 1.0 };
    let published: f64 = model.variables().map(|v| weight(v) * model.variable(v).cost * solution[v]).sum();
    assert!((published - 18417.06557).abs() < 1e-4, "{published}");
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn colgen_on_detected_blocks() {
    solves(
        "colgen",
        1e-6,
        &[
            "mip/N1C",
            "mip/p2050",
            "mip/p1250",
            "mip/TEST",
            "mip/gap8",
            "mip/strong",
            "mip/binpack_t60",
            "mip/gap_c20100",
        ],
    );
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn colgen_on_given_blocks() {
    for (file, dec, optimum) in [
        ("noswot.mps", "noswot.dec", -41.0),
        ("cap41.lp", "cap41.dec", 1245180.68),
        ("N1C3W1_A.lp", "N1C3W1_A.blk", 16.0),
    ] {
        let model = blockwise::read(data("mip").join(file)).unwrap().model;
        let model = blockwise::read_decomposition(data("mip").join(dec), &model).unwrap().model;
        assert_optimum(
            &model.solve_with(ColumnGeneration::default(), &Options::default().gap(1e-6)).unwrap(),
            optimum,
            1e-6,
            file,
        );
    }
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn every_model_file_is_read() {
    let files = ["mip/", "tree/", "smps/"].into_iter().flat_map(references).filter(|(_, entry)| entry != "refused");
    let failures: Vec<_> = files.filter_map(|(file, _)| blockwise::read(data(&file)).err()).collect();
    assert!(failures.is_empty(), "{failures:?}");
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn mv_on_detected_trees_and_on_a_star() {
    solves("mv", 1e-6, &["tree/", "smps/sslp_5_25_50"]);
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn mv_reproduces_the_ladder_of_bounds() {
    let table = [
        ("path_8x60_10", 958.0, 958.0),
        ("path_12x36_12", 850.5, 835.0),
        ("tree_15x36_12", 1163.1111, 1148.0),
        ("path_15x60_12", 1618.1731, 1598.0),
        ("tree_15x60_12", 1604.1318, 1575.0),
    ];
    for (name, classical, optimum) in table {
        let model = blockwise::read(data(&format!("tree/stable_{name}.lp.gz"))).unwrap().model;
        let model = blockwise::read_decomposition(data(&format!("tree/stable_{name}.dec")), &model).unwrap().model;
        let root = |mv: MvLagrangian| model.solve_with(mv, &Options::default().node_limit(1)).unwrap();
        let monomial = MvLagrangian::default().family(blockwise::ProductFamily::Monomial);
        assert!((root(monomial.clone().degree(1)).root_bound().unwrap() - classical).abs() < 1e-4, "{name}");
        for solution in [root(monomial.degree(2)), root(MvLagrangian::default())] {
            assert_optimum(&solution, optimum, 0.0, name);
            assert_eq!(solution.root_bound(), Some(optimum), "{name}");
        }
    }
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn bundle_on_flows_and_on_detected_blocks() {
    solves("bundle", 1e-6, &["flow/", "mip/gap8", "smps/farmer", "smps/lands"]);
}

const LINEAR_RECOURSE: [&str; 10] = [
    "smps/lands",
    "smps/airl",
    "smps/4node-16",
    "smps/env",
    "smps/sgpf",
    "smps/assets",
    "smps/chem",
    "smps/stocfor",
    "smps/pltexp",
    "smps/stormG2_27",
];

#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn benders() {
    solves("benders", 1e-7, &LINEAR_RECOURSE);
    solves("benders", 1e-6, &["smps/4node-1024", "smps/farmer", "smps/sslp_5_25_50", "smps/sslp_15_45", "mip/cap41"]);
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn multistage_by_the_lagrangian_methods() {
    ["pscg", "colgen", "bundle"]
        .iter()
        .for_each(|name| solves(name, 1e-6, &["smps/lands3", "smps/pltexpA3_6", "smps/sgpf5y4"]));
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn a_sample_of_a_vast_distribution() {
    let model = blockwise::read_sample(data("smps/ssn.cor"), 20, 1).unwrap().model;
    common::assert_agree(&model.solve(Benders::default()).unwrap(), &common::exact(&model), 1e-4, "ssn");
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn a_seed_keeps_its_sample() {
    let model = blockwise::read_sample(data("smps/ssn.cor"), 20, 7).unwrap().model;
    assert_optimum(&common::exact(&model), 1.08970525, 1e-8, "ssn");
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn auto() {
    solves(
        "auto",
        1e-4,
        &["formats/", "mip/noswot", "mip/cap41", "mip/bell5", "mip/gt2", "mip/p0548", "smps/sizes3", "tree/"],
    );
    solves("auto", 1e-4, &LINEAR_RECOURSE);
}

/// Their searches are long enough for the proximal steps in the nodes and the background heuristics.
#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn plain_files() {
    solves(
        "colgen",
        1e-4,
        &["families/assignment_d05100", "families/sourcing_diaz20", "miplib/pg5_34", "miplib/fiber"],
    );
    solves("auto", 1e-4, &["families/coloring", "miplib/rout", "miplib/beavma", "miplib/neos-826650"]);
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn many_scenarios_and_many_stages() {
    solves("auto", 1e-4, &["stochastic/4node", "stochastic/gbd", "stochastic/lands", "stochastic/pltexp"]);
    solves("sddp", 1e-7, &["stochastic/hydro_5x3", "smps/sgpf5y4", "smps/lands3"]);
    let (file, optimum) = references("stochastic/hydro_12x4").remove(0);
    let (model, optimum) = (blockwise::read(data(&file)).unwrap().model, optimum.parse::<f64>().unwrap());
    let bound = model.solve(Sddp::default().iterations(100)).unwrap().bound().unwrap();
    assert!(!model.is_listed() && (0.995 * optimum..=optimum).contains(&bound), "{bound}");
}
