//! SMPS files, by the extensive forms that they stand for.

mod common;

use blockwise::prelude::*;
use common::read;

const CORE: &str = "NAME\nROWS\n N cost\n L first\n G second\n G third\nCOLUMNS\n x cost 1 first 1\n x second 1\n \
                    y cost 2 second 1\n z cost 4 third 1\nRHS\n Right first 9 second 5\nBOUNDS\n UP B y 8\nENDATA";
const TWO: &str = "TIME\nPERIODS\n x cost P1\n y second P2\nENDATA";
const THREE: &str = "TIME\nPERIODS EXPLICIT\n P1\n P2\n P3\nROWS\n cost P1\n first P1\n second P2\n third P3\nCOLUMNS\n x P1\n y P2\n z P3\nENDATA";

fn load(time: &str, stoch: &str) -> blockwise::Result<blockwise::Loaded> {
    read(&[("m.stoch", &format!("STOCH\n{stoch}\nENDATA")), ("m.core", CORE), ("m.TIM", time)])
}

#[track_caller]
fn assert_holds(time: &str, stoch: &str, parts: &[&str]) {
    let text = load(time, stoch).unwrap().model.to_string();
    parts.iter().for_each(|part| assert!(text.contains(part), "no `{part}` in\n{text}"));
}

#[test]
fn a_scenario_inherits_from_its_parent() {
    let stoch = "SCENARIOS\n SC A 'ROOT' 0.25 P2\n rhs second 6 third 1\n y cost 8\n UP B y 3\n SC B A 0.75 P2\n RIGHT second 7\n x third -1";
    let parts = [
        "x + 2 y@A + z@A + 6 y@B + 3 z@B",
        "second@A: x + y@A >= 6",
        "third@A: z@A >= 1",
        "third@B: -x + z@B >= 1",
        "y@B <= 3",
    ];
    assert_holds(TWO, stoch, &parts);
}

#[test]
fn independent_entries_and_blocks_multiply() {
    let stoch = "INDEP DISCRETE ADD\n RHS second 1 P2 0.5\n RHS second 2 0.5\nBLOCKS DISCRETE MULTIPLY\n BL K P2 0.1\n y second 3 cost 2\n BL K P2 0.9\n y second 4";
    assert_holds(TWO, stoch, &["S1 weight 0.05", "x + 3 y@S1 >= 6", "x + 4 y@S2 >= 6", "x + 4 y@S4 >= 7", "1.8 y@S4"]);
}

#[test]
fn later_stages_share_their_ancestors() {
    let stoch = "SCENARIOS\n SC A ROOT 0.2 P1\n y third 1\n SC B A 0.3 P3\n RHS third 2\n SC C A 0.5 P2\n RHS second 1";
    assert_holds(
        THREE,
        stoch,
        &["third@A: y@A + z@A >= 0", "third@B: y@A + z@B >= 2", "third@C: y@C + z@C >= 0", "x + y@A + y@C"],
    );
    assert_eq!(load(THREE, stoch).unwrap().model.decomposition().unwrap().blocks().len(), 3);
}

#[test]
fn every_type_of_bound_may_be_random_with_or_without_a_set() {
    let bounds = [
        ("LO # y 1", "1 <= y@S1 <= 8"),
        ("UP # y 3", "0 <= y@S1 <= 3"),
        ("FX # y 2", "y@S1 == 2"),
        ("PL # y", "  y@S1 >= 0"),
        ("PL # y 0", "  y@S1 >= 0"),
        ("MI # y", "  y@S1 <= 8"),
        ("FR # y", "y@S1 free"),
    ];
    for (line, shown) in bounds {
        for line in ["B", ""].map(|set| line.replace('#', set)) {
            assert_holds(TWO, &format!("SCENARIOS\n SC S1 ROOT 1 P2\n {line}"), &[shown]);
            assert_holds(TWO, &format!("BLOCKS DISCRETE\n BL K P2 1\n {line}"), &[shown]);
            assert_holds(TWO, &format!("INDEP DISCRETE\n {line} P2 1"), &[shown]);
            assert_holds(TWO, &format!("INDEP DISCRETE\n {line} 1"), &[shown]);
        }
    }
    assert!(load(TWO, "SCENARIOS\n SC A ROOT 1 P2\n BV B y").unwrap_err().to_string().contains("integrality"));
}

#[test]
fn letter_case_matters_only_where_it_tells_names_apart() {
    let stoch = "SCENARIOS\n SC Dry root 0.5 p2\n Y SECOND 3\n SC Wet DRY 0.5 P2\n RHS Second 7";
    assert_holds(&TWO.replace("y second", "Y Second"), stoch, &["second@Wet: x + 3 y@Wet >= 7"]);
    let twins = "SCENARIOS\n SC Aa ROOT 0.25 P2\n SC aA ROOT 0.25 P2\n y second 3\n SC B aA 0.5 P2";
    assert_holds(TWO, twins, &["x + 3 y@B"]);
    assert!(load(TWO, &twins.replace("B aA", "B AA")).is_err());
}

#[test]
fn scenarios_must_agree_on_the_stages_that_they_share() {
    let stoch = |first: &str, second: &str| format!("SCENARIOS\n SC A ROOT 0.5 P2\n {first}\n SC B {second}");
    assert_holds(TWO, &stoch("RHS first 3", "A 0.5 P2"), &["first: x <= 3"]);
    assert_holds(TWO, &stoch("RHS first 3", "ROOT 0.5 P2\n RHS first 3"), &["first: x <= 3"]);
    assert_holds(TWO, &stoch("RHS first 9", "ROOT 0.5 P2\n x cost 1"), &["first: x <= 9"]);
    for change in ["RHS first 3", "x cost 5", "x first 2", "UP B x 4"] {
        let message = load(TWO, &stoch(change, "ROOT 0.5 P2")).unwrap_err().to_string();
        assert!(message.contains("m.stoch:5: the first scenario changes a value of `P1`"), "{message}");
    }
    assert!(load(THREE, "SCENARIOS\n SC A ROOT 0.5 P3\n RHS second 1\n SC B ROOT 0.5 P3").is_err());
}

#[test]
fn probabilities_near_one_are_normalised_with_a_warning() {
    let loaded = load(TWO, "INDEP DISCRETE\n RHS second 1 0.333\n RHS second 2 0.333\n RHS second 3 0.333").unwrap();
    assert!(loaded.warnings[0].message.contains("0.999"));
    assert!((loaded.model.decomposition().unwrap().blocks()[0].weight() - 1.0 / 3.0).abs() < 1e-12);
}

#[test]
fn bad_files_get_their_line_and_cause() {
    let hundred = |entry: &str| (0..100).map(|value| format!(" {entry} {value} 0.01\n")).collect::<String>();
    let vast = format!("INDEP DISCRETE\n{}", ["RHS second", "RHS third", "y cost", "z cost"].map(hundred).concat());
    let cases = [
        (
            "INDEP DISCRETE\n RHS second 1 0.5\n RHS second 2 0.3",
            "m.stoch:3: the probabilities from this line on sum to 0.8",
        ),
        ("SCENARIOS\n SC A ROOT 1 P2\n yy second 1", "m.stoch:4: the core has no column or RHS set `yy`"),
        ("SCENARIOS\n SC A B 1 P2", "m.stoch:3: the parent `B` is not ROOT"),
        ("SCENARIOS\n SC A ROOT 1 P9", "m.stoch:3: the TIME file has no period `P9`"),
        ("SCENARIOS\n SC A ROOT .5 P2\n SC B ROOT .5 P2\n x cost 3", "m.stoch:4: the scenario changes a value of `P1`"),
        (&vast, "its 100000000 scenarios are too many"),
    ];
    for (stoch, cause) in cases {
        let message = load(TWO, stoch).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    assert!(read(&[("m.cor", CORE)]).unwrap_err().to_string().contains("m.tim` beside it"));
}

#[test]
fn a_period_that_contradicts_its_entry_gets_a_warning() {
    let loaded = load(THREE, "INDEP DISCRETE\n RHS third 1 P2 0.5\n RHS third 2 P2 0.5").unwrap();
    assert!(loaded.warnings[0].message.contains("names `P2`, but is revealed in `P3`"));
}

/// A newsvendor: `x` costs 1 and a shortfall 2, so the best order is the median of the demand.
fn sampled(stoch: &str, count: usize, seed: u64) -> Model {
    let core = CORE.replace("UP B y 8", "UP B y 800");
    let folder = common::folder(&[("m.sto", &format!("STOCH\n{stoch}\nENDATA")), ("m.cor", &core), ("m.tim", TWO)]);
    blockwise::read_sample(folder.path().join("m.cor"), count, seed).unwrap().model
}

#[test]
fn samples_follow_their_distributions() {
    let laws = [
        ("INDEP UNIFORM\n RHS second 2 P2 8", 5.0, 3.0),
        ("INDEP NORMAL\n RHS second 6 P2 4", 6.0, 4.0),
        ("INDEP DISCRETE\n RHS second 0 0.75\n RHS second 4 0.25", 1.0, 3.0),
        ("BLOCKS DISCRETE\n BL K P2 0.5\n RHS second 1\n BL K P2 0.5\n RHS second 3", 2.0, 1.0),
    ];
    for (stoch, mean, variance) in laws {
        let model = sampled(stoch, 4000, 1);
        let rows = model.rows().filter(|&row| model.row_name(row).starts_with("second"));
        let drawn: Vec<f64> = rows.map(|row| model.constraint(row).limits().lower - mean).collect();
        let moment = |power: i32| drawn.iter().map(|value| value.powi(power)).sum::<f64>() / 4000.0;
        assert!(moment(1).abs() < 0.1 && (moment(2) / variance - 1.0).abs() < 0.1, "{stoch}");
        assert_eq!(sampled(stoch, 30, 7).to_string(), sampled(stoch, 30, 7).to_string());
        assert_ne!(sampled(stoch, 30, 7).to_string(), sampled(stoch, 30, 8).to_string());
    }
    assert!(load(TWO, laws[0].0).unwrap_err().to_string().contains("--sample"));
}

/// Users quote results by their seed, and checkpoints hold sampled models, so these numbers must never change.
#[test]
fn a_seed_draws_the_same_scenarios_in_every_release() {
    let samples = [
        (
            "INDEP DISCRETE\n RHS second 1 0.2\n RHS second 2 0.3\n RHS second 3 0.5\n RHS third 4 0.5\n RHS third 6 0.5",
            [3.0, 6.0, 2.0, 4.0, 2.0, 6.0, 2.0, 6.0],
        ),
        (
            "SCENARIOS\n SC A ROOT 0.4 P2\n RHS second 1 third 2\n SC B A 0.6 P2\n RHS third 3",
            [1.0, 2.0, 1.0, 3.0, 1.0, 3.0, 1.0, 3.0],
        ),
        (
            "BLOCKS DISCRETE\n BL K P2 0.5\n RHS second 1 third 2\n BL K P2 0.5\n RHS second 3",
            [3.0, 2.0, 3.0, 2.0, 1.0, 2.0, 1.0, 2.0],
        ),
        (
            "INDEP UNIFORM\n RHS second 2 P2 8\nINDEP NORMAL\n RHS third 6 P2 4",
            [
                6.36044778027959,
                4.700027089982534,
                4.186784728932587,
                3.958442058656081,
                3.543842874323511,
                6.229996740812356,
                3.93735716958753,
                5.658800109971316,
            ],
        ),
        (
            "BLOCKS LINTR\n BL K P2\n RHS second 1\n RV U NORMAL 5 P2 1\n RHS second 2 third 1",
            [
                11.719558116688047,
                5.3597790583440235,
                8.741441267224417,
                3.870720633612208,
                14.129696750509813,
                6.564848375254907,
                11.213480139594513,
                5.106740069797256,
            ],
        ),
    ];
    for (stoch, right_sides) in samples {
        let model = sampled(stoch, 4, 7);
        let drawn: Vec<f64> = model.rows().skip(1).map(|row| model.constraint(row).limits().lower).collect();
        assert_eq!(drawn, right_sides, "{stoch}");
    }
}

/// Under a demand from 2 to 8, ordering 5 costs 5 + 2 × 0.75.
#[test]
fn the_interval_of_a_plan_covers_its_true_cost() {
    let covers = |&seed: &u64| {
        let model = sampled("INDEP UNIFORM\n RHS second 2 P2 8", 100, seed);
        let plan = [(model.variables().next().unwrap(), 5.0)];
        blockwise::evaluate(&model, &plan, &Options::default()).unwrap().interval.unwrap().distance(6.5) == 0.0
    };
    assert!((180..199).contains(&(0..200).filter(covers).count()));
}

/// The values are those of Birge and Louveaux.
#[test]
fn what_the_farmer_gains_from_scenarios_and_from_a_forecast() {
    let (planting, tons, needed) = ([150.0, 230.0, 260.0], [2.5, 3.0, 20.0], [200.0, 240.0, 0.0]);
    let (buying, selling, weather) = ([238.0, 210.0, 1e3], [170.0, 150.0, 36.0], [1.2, 1.0, 0.8]);
    let farm = model! {
        var acres[c in 0..3] >= 0;
        constraint land: sum(acres[c] for c in 0..3) <= 500;
        maximize -sum(planting[c] * acres[c] for c in 0..3);
        block harvest[year in 0..3] weight 1.0 / 3.0 {
            var buy[c in 0..3] >= 0; var sell[c in 0..3] in 0..=6000; var dump >= 0;
            constraint feed[c in 0..3]: weather[year] * tons[c] * acres[c] + buy[c] >= needed[c] + sell[c] + if c == 2 { dump };
            maximize sum(selling[c] * sell[c] - buying[c] * buy[c] for c in 0..3) + 10 * dump;
        }
    };
    let options = Options::default().gap(1e-9);
    let solution = farm.unwrap().solve_with(Benders::default(), &options).unwrap();
    let values = blockwise::information(&solution, &options).unwrap();
    assert!((values.stochastic_solution_value - 1150.0).abs() < 0.01, "{values}");
    assert!((values.perfect_information_value - 7015.56).abs() < 0.01, "{values}");
    let again = blockwise::evaluate(solution.model(), &solution.plan(), &options).unwrap();
    assert!((again.objective.unwrap() - 108_390.0).abs() < 1e-3 && again.interval.is_none());
}

#[test]
fn a_coefficient_that_only_scenarios_have_survives_scaling() {
    let core = "NAME\nROWS\n N cost\n L most\n G meet\nCOLUMNS\n x cost 1 most 1\n y cost 3 meet 1\nRHS\n RHS most 2e7 meet 1e7\nENDATA";
    let (time, stoch) = (
        "TIME\nPERIODS\n x most P1\n y meet P2\nENDATA",
        "STOCH\nINDEP DISCRETE\n x meet 1 P2 0.5\n x meet 2 P2 0.5\nENDATA",
    );
    let model = read(&[("m.cor", core), ("m.tim", time), ("m.sto", stoch)]).unwrap().model;
    for name in ["monolithic", "benders", "sddp"] {
        common::assert_optimum(&model.solve(blockwise::backend(name).unwrap()).unwrap(), 1e7, 1e-4, name);
    }
}
