//! The command line as outside programs call it.

mod common;

use common::{json, run};
use serde_json::Value;

const MODEL: &str =
    "max\n 3 x + 2 y - 4 z + 1\nst\n a: x - 2 z <= 1\n b: y - z <= 2\nbounds\n x <= 4\n y <= 3\ngeneral\n x y z\nend\n";

fn folder() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("m.lp"), MODEL).unwrap();
    std::fs::write(folder.path().join("m.dec"), "BLOCK 1\na\nBLOCK 2\nb\n").unwrap();
    folder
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
        ("solve m.lp --set sweeps=3", "pscg: branching"),
        ("solve m.lp --checkpoint none/m.ckpt", "none/m.ckpt"),
        ("solve m.lp --resume m.dec", "not a checkpoint"),
        ("solve m.lp --sample 5", "only an SMPS model"),
        ("compare m.lp --html none/m.html", "none/m.html"),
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

#[test]
fn a_start_is_checked_and_used() {
    let folder = folder();
    std::fs::write(folder.path().join("good.sol"), "x 1\ny 2").unwrap();
    std::fs::write(folder.path().join("bad.sol"), "x 4\ny 0\nz 0").unwrap();
    assert_eq!(json(folder.path(), "solve m.lp --start good.sol --time-limit 0")["objective"].as_f64(), Some(8.0));
    let (status, _, error) = run(folder.path(), "solve m.lp --start bad.sol");
    assert!(status == 0 && error.contains("bad.sol") && error.contains("`a`"), "{error}");
}

#[test]
fn progress_is_plain_when_piped_and_absent_when_quiet() {
    let folder = folder();
    let (loud, quiet) = (run(folder.path(), "solve m.lp"), run(folder.path(), "solve m.lp --quiet"));
    assert!(loud.2.contains("auto chose") && !loud.2.contains(['\r', '\u{1b}']), "{}", loud.2);
    assert!(quiet.2.is_empty() && quiet.1.contains("optimal"));
}

#[test]
fn the_command_describes_itself() {
    for (line, part) in [
        ("backends", "--set branching=improved"),
        ("completions bash", "--checkpoint"),
        ("--help", "Examples"),
        ("--version", env!("CARGO_PKG_VERSION")),
    ] {
        assert!(run(folder().path(), line).1.contains(part), "{line}");
    }
}

#[test]
fn compare_runs_each_backend_and_keeps_names_as_text() {
    let folder = folder();
    std::fs::rename(folder.path().join("m.lp"), folder.path().join("<b>&\".lp")).unwrap();
    let result = json(folder.path(), "compare <b>&\".lp --dec m.dec --html m.html");
    let runs = result["runs"].as_array().unwrap();
    assert!(runs.len() == 5 && runs.iter().all(|run| run["objective"].as_f64() == Some(12.0)), "{result}");
    assert_eq!(result["refused"][0]["backend"], "benders");
    let page = std::fs::read_to_string(folder.path().join("m.html")).unwrap();
    assert!(
        page.contains("&lt;b&gt;&amp;&quot;.lp")
            && !["<b>", "<script", "src=", "href="].iter().any(|part| page.contains(part))
    );
}

#[test]
fn a_sampled_plan_is_solved_evaluated_and_valued() {
    let folder = folder();
    let files = [
        (
            "s.cor",
            "NAME\nROWS\n N cost\n G meet\nCOLUMNS\n x cost 1 meet 1\n =y cost 2 meet 1\nRHS\n RHS meet 5\nENDATA",
        ),
        ("s.tim", "TIME\nPERIODS\n x cost P1\n =y meet P2\nENDATA"),
        ("s.sto", "STOCH\nINDEP UNIFORM\n RHS meet 2 P2 8\nENDATA"),
    ];
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    let near = |value: &Value, right: f64| assert!((value.as_f64().unwrap() - right).abs() < 0.15, "{value}");
    let result = json(folder.path(), "solve s.cor --sample 2000 --solution s.sol --stages s.csv");
    assert_eq!(result["sample"]["scenarios"], 2000);
    near(&result["objective"], 6.5);
    assert!(std::fs::read_to_string(folder.path().join("s.csv")).unwrap().contains("\n2,S1,,0.0005,'=y@S1,"));
    near(&json(folder.path(), "evaluate s.cor s.sol --sample 3000 --seed 2")["interval"][1], 6.55);
    near(&json(folder.path(), "value s.cor --sample 2000")["evpi"], 1.5);
}
