//! The command line as outside programs call it.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

const MODEL: &str =
    "max\n 3 x + 2 y - 4 z + 1\nst\n a: x - 2 z <= 1\n b: y - z <= 2\nbounds\n x <= 4\n y <= 3\ngeneral\n x y z\nend\n";

fn folder() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("m.lp"), MODEL).unwrap();
    std::fs::write(folder.path().join("m.dec"), "BLOCK 1\na\nBLOCK 2\nb\n").unwrap();
    folder
}

/// The exit status, standard output and standard error.
fn run(folder: &Path, line: &str) -> (i32, String, String) {
    let output =
        Command::new(env!("CARGO_BIN_EXE_blockwise")).current_dir(folder).args(line.split(' ')).output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

fn json(folder: &Path, line: &str) -> Value {
    let (status, out, error) = run(folder, &format!("{line} --json"));
    assert_eq!(status, 0, "{error}");
    serde_json::from_str(&out).unwrap()
}

#[test]
fn solve_writes_a_solution_that_check_accepts() {
    let folder = folder();
    let result = json(folder.path(), "solve m.lp --dec m.dec --backend pscg --set branching=baseline --solution m.sol");
    assert_eq!((&result["status"], &result["backend"]), (&"optimal".into(), &"pscg".into()));
    assert_eq!((result["objective"].as_f64(), result["blocks"].as_u64()), (Some(12.0), Some(2)));
    for key in ["bound", "root_bound", "gap", "nodes", "iterations", "seconds", "read_seconds"] {
        assert!(result[key].is_number(), "{key}");
    }
    assert_eq!(std::fs::read_to_string(folder.path().join("m.sol")).unwrap(), "=obj= 12\nx 3\ny 3\nz 1\n");
    for (text, status) in
        [("=obj= 12\nx 3\ny 3\nz 1", 0), ("=obj= 13\nx 3\ny 3\nz 1", 1), ("x 4", 1), ("x 0.5", 1), ("w 1", 2)]
    {
        std::fs::write(folder.path().join("m.sol"), text).unwrap();
        assert_eq!(run(folder.path(), "check m.lp m.sol").0, status, "{text}");
    }
}

#[test]
fn a_converted_model_has_the_same_optimum() {
    let folder = folder();
    assert_eq!(run(folder.path(), "convert m.lp m.mps.gz").0, 0);
    let result = json(folder.path(), "solve m.mps.gz");
    assert_eq!(result["objective"].as_f64(), Some(12.0));
    assert_ne!(result["backend"], "auto");
}

#[test]
fn a_limit_is_a_status() {
    let result = json(folder().path(), "solve m.lp --time-limit 0");
    assert_eq!(
        (&result["status"], &result["objective"], &result["gap"]),
        (&"time_limit".into(), &Value::Null, &Value::Null)
    );
}

#[test]
fn bad_usage_and_refusals_exit_with_2() {
    let folder = folder();
    let cases = [
        ("solve none.lp", "none.lp"),
        ("solve m.lp --backend simplex", "pscg"),
        ("solve m.lp --backend pscg --set colour=red", "branching"),
        ("solve m.lp --backend pscg --set sweeps=0", "1 to 10000"),
        ("solve m.lp --gap -1", "gap"),
        ("solve m.lp --threads 0", "threads"),
        ("solve m.lp --solution none/m.sol", "none/m.sol"),
        ("convert m.lp m.xyz", ".mps or .lp"),
    ];
    for (line, cause) in cases {
        let (status, out, error) = run(folder.path(), line);
        assert!(
            status == 2 && out.is_empty() && error.contains(cause) && !error.contains("seconds"),
            "{line}: {error}"
        );
    }
}

#[test]
fn detect_writes_blocks_that_solve_takes() {
    let folder = folder();
    let bin = |b| format!(" bin{b}: 4 a{b} + 5 b{b} + 6 c{b} + 3 d{b} - 9 y{b} <= 0\n");
    let item = |i| format!(" item_{i}: {i}0 + {i}1 + {i}2 = 1\n");
    let names = ["a", "b", "c", "d", "y"].map(|name| format!(" {name}0 {name}1 {name}2")).concat();
    let rows = [0, 1, 2].map(bin).concat() + &["a", "b", "c", "d"].map(item).concat();
    std::fs::write(folder.path().join("bins.lp"), format!("min y0 + y1 + y2\nst\n{rows}binary\n{names}\nend")).unwrap();
    let found = json(folder.path(), "detect bins.lp --write-dec bins.dec --svg bins.svg");
    assert_eq!(
        ["blocks", "coupling_rows", "linking_variables"].map(|key| found[key].as_u64()),
        [Some(3), Some(4), Some(0)]
    );
    assert!(
        found["treewidth"].is_u64()
            && std::fs::read_to_string(folder.path().join("bins.svg")).unwrap().starts_with("<svg")
    );
    assert_eq!(json(folder.path(), "solve bins.lp --dec bins.dec --backend colgen")["objective"].as_f64(), Some(2.0));
}
