//! Starts from other solvers' files, and decompositions for GCG.

mod common;

use common::run;

/// Its optimum is 23, with the small depot alone. With the large one, the best is 29.
const MODEL: &str = "min 20 large + 9 small + a + 2 b + 4\nst\n need: a + b >= 5\n ra: a - 9 large <= 0\n rb: b - 6 small <= 0\n\
                     binary\n large small\nend";

fn folder(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    folder
}

/// The objective after a solve from this start, and the warnings.
fn started(start: &str, arguments: &str) -> (Option<f64>, String) {
    let folder = folder(&[("m.lp", MODEL), ("m.sol", start)]);
    let (status, out, error) = run(folder.path(), &format!("solve m.lp --start m.sol --quiet --json {arguments}"));
    assert_eq!(status, 0, "{error}");
    (serde_json::from_str::<serde_json::Value>(&out).unwrap()["objective"].as_f64(), error)
}

const NO_SEARCH: &str = "--backend monolithic --node-limit 0";

#[test]
fn a_partial_start_is_completed() {
    for (start, objective) in [
        ("large 1\nsmall 0", 29.0),
        ("large 0.999999", 29.0),
        ("a 1\nb 4", 42.0),
        ("=obj= 39\nlarge 1\nsmall 1\na 6", 39.0),
    ] {
        assert_eq!(started(start, NO_SEARCH), (Some(objective), String::new()), "{start}");
    }
}

#[test]
fn a_start_with_rounded_values_keeps_its_integers() {
    let (objective, warnings) = started("large 1\nsmall 0\na 4.9999\nb 0", NO_SEARCH);
    assert!(objective == Some(29.0) && warnings.contains("only the integer values") && warnings.contains("`need`"));
}

#[test]
fn a_start_that_cannot_be_used_is_a_warning() {
    for (start, cause) in [
        ("large 0\nsmall 0", "ended as `infeasible`"),
        ("large 0\nsmall 0\na 0\nb 0", "`need`"),
        ("large 7", "`large`"),
        ("other 1", "gives no variable"),
        ("large one", "m.sol:1: `one` is not a number"),
        ("", "empty"),
    ] {
        let (objective, warnings) = started(start, "--gap 0");
        assert_eq!(objective, Some(23.0));
        assert!(warnings.contains("warning: the start is not used: m.sol") && warnings.contains(cause), "{warnings}");
    }
}

#[test]
fn completing_a_start_keeps_to_the_time_limit() {
    let (objective, warnings) = started("large 1", "--time-limit 0");
    assert!(objective.is_none() && warnings.contains("`time_limit`"), "{warnings}");
}

#[test]
fn check_reads_the_files_of_other_solvers() {
    let scip = "objective value: 23\nsmall 1 (obj:9)\nb 5 (obj:2)";
    for (text, status) in [(scip, 0), (&scip.replace("23", "22"), 1), ("# MIP start\nsmall 1", 1)] {
        assert_eq!(run(folder(&[("m.lp", MODEL), ("m.sol", text)]).path(), "check m.lp m.sol").0, status, "{text}");
    }
}

#[test]
fn a_decomposition_that_gcg_cannot_read_gets_a_warning() {
    for (label, warns) in [("need:", false), ("", true), ("ra:", true), ("need-1:", true), ("1st:", true)] {
        let folder = folder(&[("m.lp", &MODEL.replace("need:", label))]);
        assert_eq!(run(folder.path(), "detect m.lp --write-dec m.dec").2.contains("GCG cannot read"), warns, "{label}");
        assert_eq!(run(folder.path(), "solve m.lp --dec m.dec").0, 0);
        assert_eq!(run(folder.path(), "convert m.lp n.lp").0, 0);
        assert_eq!(run(folder.path(), "solve n.lp --dec m.dec").0, 0);
        assert_eq!(run(folder.path(), "detect n.lp --write-dec n.dec").2, "");
    }
}
