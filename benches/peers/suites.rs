//! Which instances each suite runs, and the table that it prints.

use blockwise::prelude::*;

use crate::common::peak_megabytes;
use crate::gcg::Gcg;
use crate::plain_files::{beside_both, beside_highs};
use crate::runner::{Bench, Failure, Outcome, Terms, Timing, geometric_mean, stem};

pub const NAMES: [&str; 14] = [
    "families",
    "routing",
    "miplib",
    "scenarios",
    "dcap",
    "benders",
    "stochastic",
    "branching",
    "mip",
    "tree",
    "flow",
    "auto",
    "pricing",
    "roots",
];

const DCAP: &str = "233_200 233_300 233_500 243_200 243_500 332_200 332_500 342_200 342_500";
const BENDERS: &str = "sslp_5_25_50 sslp_15_45_5 sslp_10_50_50 4node-1024 stormG2_1000";
const PLAIN_MIPS: &str = "N1C1W4_M p2050-1 TEST0055 gap8_4 strong_s_75_15_14";
const ZIPPED_MIPS: &str =
    "binpack_u120_00 binpack_u250_00 binpack_t60_00 gap_c10100 gap_c20100 gap_c20200 gap_e10100 gap_e20100";
const TREES: &str = "path_15x60_12 tree_15x60_12 path_15x100_20 tree_15x100_20";
const FLOWS: &str =
    "netgen-1000-1-0-a-a-ns dense_200x10000 mixed_200x10000 dense_1000x100000 mixed_1000x100000 sparse_5000x40000";

pub fn run(suite: &str, bench: &Bench) -> Result<(), Failure> {
    let files = |start: &str, names: &str, end: &str| -> Vec<String> {
        names.split(' ').map(|name| format!("{start}{name}.{end}")).collect()
    };
    let terms = Terms { gap: 1e-4, cap: 180.0, threads: 2 };
    match suite {
        "dcap" => beside_whole(bench, &files("smps/dcap", DCAP, "cor"), "pscg", terms),
        "benders" => beside_whole(bench, &files("smps/", BENDERS, "cor"), "benders", Terms { cap: 120.0, ..terms }),
        "scenarios" => crate::scenarios::run(bench, Terms { cap: 60.0, ..terms }),
        "stochastic" => beside_whole(bench, &files("smps/", "farmer lands chem sizes3", "cor"), "pscg", terms),
        "tree" => beside_whole(bench, &files("tree/stable_", TREES, "lp.gz"), "mv", Terms { cap: 60.0, ..terms }),
        "flow" => beside_whole(bench, &files("flow/", FLOWS, "dmx"), "bundle", Terms { gap: 1e-6, ..terms }),
        "mip" => beside_both(
            bench,
            &[files("mip/", PLAIN_MIPS, "lp"), files("mip/", ZIPPED_MIPS, "lp.gz")].concat(),
            "colgen",
            Terms { gap: 1e-6, cap: 30.0, ..terms },
        ),
        "families" => beside_both(bench, &families(bench), "auto", Terms { cap: 60.0, ..terms }),
        "routing" => {
            crate::routing::run(bench, Terms { gap: 0.0, cap: 120.0, ..terms })?;
            beside_both(
                bench,
                &files("families/vrptw_", "R201_25 RC101_50", "lp.gz"),
                "auto",
                Terms { cap: 60.0, ..terms },
            )
        }
        "miplib" => beside_highs(
            bench,
            &bench.files().filter(|file| file.starts_with("miplib/")).cloned().collect::<Vec<_>>(),
            Terms { cap: 10.0, ..terms },
        ),
        "pricing" => crate::pricing::run(bench, &families(bench)),
        "roots" => roots(bench, &families(bench), 30.0),
        "auto" => crate::choice::run(bench, Terms { cap: 10.0, ..terms }),
        _ => branching(bench, &files("smps/dcap", "233_500 243_500 332_500 342_500", "cor"), terms),
    }
}

/// All of ours run first, so that the peak memory is not what HiGHS has left behind.
fn beside_whole(bench: &Bench, files: &[String], backend: &str, terms: Terms) -> Result<(), Failure> {
    let mut ours = Vec::new();
    for file in files {
        peak_megabytes();
        let solution = bench.solve(file, backend, &[], terms)?;
        ours.push((Timing::of(&solution, terms), solution.nodes(), peak_megabytes()));
    }
    println!(
        "\n| instance | `{backend}`, s | nodes | MB | `monolithic`, s | its gap | ratio |\n|---|---:|---:|---:|---:|---:|---:|"
    );
    let mut ratios = Vec::new();
    for (file, (timing, nodes, megabytes)) in files.iter().zip(ours) {
        print!("| {} | {timing} | {nodes} | {megabytes} |", stem(file));
        if bench.with_peers {
            let solution = bench.solve(file, "monolithic", &[], terms)?;
            let (peer, gap) =
                (Timing::of(&solution, terms), solution.gap().map_or("-".into(), |gap| format!("{:.3}%", 100.0 * gap)));
            ratios.push(peer.seconds / timing.seconds);
            print!(" {peer} | {gap} | {} |", ratio(peer.seconds / timing.seconds));
        }
        println!();
    }
    if bench.with_peers {
        println!("| geometric mean | | | | | | **{}** |", ratio(geometric_mean(&ratios)));
    }
    Ok(())
}

pub fn ratio(ratio: f64) -> String {
    format!("{ratio:.*}", (1.0 - ratio.log10().floor()).max(0.0) as usize)
}

/// With no gap allowed, so that both rules use all of their time unless they prove the exact optimum.
fn branching(bench: &Bench, files: &[String], terms: Terms) -> Result<(), Failure> {
    println!("\n| instance | rule | seconds | bound | incumbent | nodes |\n|---|---|---:|---:|---:|---:|");
    for file in files {
        for rule in ["baseline", "improved"] {
            let solution = bench.solve(file, "pscg", &[("branching", rule)], Terms { gap: 0.0, cap: 4.0, ..terms })?;
            let [bound, incumbent] = [solution.bound(), solution.objective()]
                .map(|value| value.map_or("-".into(), |value| format!("{value:.4}")));
            println!(
                "| {} | {rule} | {:.1} | {bound} | {incumbent} | {} |",
                stem(file),
                solution.seconds(),
                solution.nodes()
            );
        }
    }
    Ok(())
}

/// The textbook models. Those of routing are left out, since no pricing solver handles paths with resources.
fn families(bench: &Bench) -> Vec<String> {
    bench.files().filter(|file| file.starts_with("families/") && !file.contains("vrptw")).cloned().collect()
}

/// The root of `colgen` beside that of GCG 4, both on the given blocks and with their heuristics.
fn roots(bench: &Bench, files: &[String], cap: f64) -> Result<(), Failure> {
    println!("\n| instance | `colgen`, s | its bound | GCG, s | its bound | ratio |\n|---|---:|---:|---:|---:|---:|");
    let (gcg, mut ratios) = (bench.with_peers.then(Gcg::install).transpose()?, Vec::new());
    let shown =
        |bound: Option<f64>| bound.filter(|bound| bound.abs() < 1e19).map_or("-".into(), |bound| format!("{bound:.1}"));
    for file in files {
        let model = bench.read_with_blocks(file)?;
        let root = model
            .solve_with(ColumnGeneration::default(), &Options::default().node_limit(1).time_limit(cap).threads(2))?;
        bench.check(file, model.sense(), root.objective(), root.bound())?;
        let timing = Timing { seconds: root.seconds().min(cap), finished: root.status() != Status::TimeLimit };
        print!("| {} | {timing} | {} |", stem(file), shown(root.bound()));
        if let Some(Outcome { timing: peer, bound, .. }) =
            gcg.as_ref().map(|gcg| gcg.solve(bench, file, Terms { gap: 0.0, cap, threads: 1 }, Some(1)))
        {
            ratios.push(peer.seconds / timing.seconds);
            print!(" {peer} | {} | {} |", shown(bound), ratio(peer.seconds / timing.seconds));
        }
        println!();
    }
    if bench.with_peers {
        println!("| geometric mean | | | | | **{}** |", ratio(geometric_mean(&ratios)));
    }
    Ok(())
}
