//! Stages, risk and sampled gaps on the command line.

mod common;

use common::{json, run};

/// A store with three outcomes of its demand in each period but the first.
fn store(periods: usize) -> tempfile::TempDir {
    let each = |line: &dyn Fn(usize) -> String| (0..periods).map(line).collect::<String>();
    let carried = |t: usize| if t + 1 < periods { format!(" stock{t} meet{} 1\n", t + 1) } else { String::new() };
    let columns = each(&|t| {
        format!(" order{t} cost {} meet{t} 1\n stock{t} cost 0.5 meet{t} -1\n{}", 1 + 2 * (t % 3), carried(t))
    });
    let demands = |t: usize| [2, 5, 11].map(|demand| format!(" RHS meet{t} {demand} P{t} {}\n", 1.0 / 3.0)).concat();
    let files = [
        ("m.cor", format!("NAME\nROWS\n N cost\n{}COLUMNS\n{columns}RHS\nENDATA", each(&|t| format!(" E meet{t}\n")))),
        ("m.tim", format!("TIME\nPERIODS\n{}ENDATA", each(&|t| format!(" order{t} meet{t} P{t}\n")))),
        ("m.sto", format!("STOCH\nINDEP DISCRETE\n{}ENDATA", (1..periods).map(demands).collect::<String>())),
    ];
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    folder
}

#[test]
fn a_tree_too_large_to_list_gets_a_bound_an_estimate_and_a_report() {
    let folder = store(20);
    let result = json(folder.path(), "solve m.cor --html policy.html");
    let number = |key: &str| result[key].as_f64().unwrap();
    assert!(result["backend"] == "sddp" && result["status"] == "stalled" && result["objective"].is_null());
    assert!(number("estimate_low") < number("estimate") && number("estimate") < number("estimate_high"));
    assert!((number("bound") - number("estimate")).abs() < number("estimate_high") - number("estimate_low"));
    assert!(std::fs::read_to_string(folder.path().join("policy.html")).unwrap().contains("stock0 to stock18"));
    assert!(json(folder.path(), "solve m.cor --cvar 0.5 --nested")["bound"].as_f64().unwrap() > number("bound"));
    for line in ["solve m.cor --backend benders", "convert m.cor m.lp", "detect m.cor", "value m.cor"] {
        let (status, _, error) = run(folder.path(), line);
        assert!(status == 2 && error.contains("1162261467 scenarios are too many to list"), "{line}: {error}");
    }
}

#[test]
fn a_cautious_plan_can_be_evaluated_on_the_mean_and_on_samples() {
    let folder = store(2);
    // With x in stock, a demand d costs 1.5 x + 3 (d − x)⁺ + 0.5 (x − d)⁺. The worst third is least at x = 11 − 9 / 7.
    let cautious = json(folder.path(), "solve m.cor --cvar 0.7 --gap 0 --solution plan.sol");
    let stock = 11.0 - 9.0 / 7.0;
    assert!((cautious["objective"].as_f64().unwrap() - 1.5 * stock - 3.0 * (11.0 - stock)).abs() < 1e-6);
    let mean = json(folder.path(), "evaluate m.cor plan.sol")["objective"].as_f64().unwrap();
    let true_gap = mean - json(folder.path(), "solve m.cor --gap 0")["objective"].as_f64().unwrap();
    let gap = &json(folder.path(), "evaluate m.cor plan.sol --sample 500 --replications 10")["optimality_gap"];
    assert!((gap["upper"].as_f64().unwrap() - true_gap).abs() < 0.2 * true_gap, "{gap} against {true_gap}");
    assert_eq!(run(folder.path(), "evaluate m.cor plan.sol --cvar 0.7").0, 2);
}
