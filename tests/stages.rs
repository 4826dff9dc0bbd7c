//! Models with stages: `sddp` and nested Benders decomposition against the whole tree and against dynamic programming.

mod common;

use blockwise::prelude::*;
use blockwise::{Builder, Domain, Error, Interval, Policy};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Stores with noise in every kind of number. Some have no way out of a shortage, and some a free state.
fn stores(seed: u64, is_integer: bool) -> Model {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (stages, stores, outcomes, climates) = (
        random.random_range(1..=4),
        random.random_range(1..=3),
        random.random_range(1..=3),
        random.random_range(1..=2),
    );
    let numbers: Vec<f64> = (0..997).map(|_| f64::from(random.random_range(0..=8))).collect();
    let number = |kind: usize, t: usize, s: usize, k: usize| numbers[(kind * 211 + t * 53 + s * 17 + k * 5) % 997];
    let [is_coupled, can_buy, has_random_costs, has_random_entries, pays_for_the_past, has_free_state] =
        [(); 6].map(|()| random.random_bool(0.5));
    let transition = [[0.25, 0.75], [1.0, 0.0]];
    let built = model! {
        var size in 0..=30;
        maximize 7 - 0.5 * size;
        stages week[t in 0..stages] {
            markov last -> now in 0..climates from 0 weight if climates == 1 { 1.0 } else { transition[last][now] };
            noise k in 0..outcomes weight (k + 1) as f64 / (outcomes * (outcomes + 1) / 2) as f64;
            let (k, varied) = (k + 3 * now, |varies: bool| if varies { k } else { 0 });
            state stock[s in 0..stores] >= 0 from number(0, 0, s, 0);
            state debt[s in 0..1 if has_free_state] from 0;
            var order[s in 0..stores] in 0.0..=3.0 + number(1, t, s, varied(has_random_costs));
            var pallets[s in 0..stores if is_integer]: integer in 0..=3;
            var buy[s in 0..stores if can_buy] >= 0;
            constraint packed[s in 0..stores if is_integer]: order[s] <= 4 * pallets[s];
            constraint balance[s in 0..stores]: stock[s] + number(2, t, s, k)
                == (1.0 - 0.125 * number(3, t, s, varied(has_random_entries))) * previous(stock[s])
                    + (1.0 + 0.25 * number(4, t, s, varied(has_random_entries))) * order[s] + if can_buy { buy[s] };
            constraint room[s in 0..1 if is_coupled]: sum(stock[s] for s in 0..stores) <= size;
            constraint owed[s in 0..1 if has_free_state]: debt[s] >= previous(debt[s]) + order[s] - 2;
            maximize -sum(number(5, t, s, varied(has_random_costs)) * order[s] + 0.3 * stock[s] for s in 0..stores)
                - sum(20 * buy[s] for s in 0..stores if can_buy) - sum(3 * pallets[s] for s in 0..stores if is_integer)
                - if has_free_state && t + 1 == stages { debt[0] }
                - if pays_for_the_past { 0.1 * number(6, t, 0, k) * previous(stock[0]) + number(7, t, 0, k) };
        }
    };
    built.unwrap().model
}

#[test]
fn both_methods_agree_with_the_whole_tree() {
    let mut optimal = 0;
    for seed in 0..250 {
        let (model, options) = (stores(seed, false), Options::default().gap(1e-7).threads(1 + seed as usize % 2));
        let reference = common::exact(&model);
        optimal += usize::from(reference.status() == Status::Optimal);
        for name in ["sddp", "benders", "auto"] {
            let solution = model.solve_with(blockwise::backend(name).unwrap(), &options).unwrap();
            common::assert_agree(&solution, &reference, 1e-7, &format!("{name}, seed {seed}"));
        }
    }
    assert!((100..250).contains(&optimal), "{optimal} have an optimum, and some should not");
}

#[test]
fn with_integer_variables_the_bound_stays_valid() {
    let mut points = 0;
    for seed in 0..40 {
        let model = stores(seed, true);
        let reference = model.solve_with(Monolithic::default(), &Options::default().node_limit(200)).unwrap();
        let solution = model.solve(Sddp::default()).unwrap();
        points += usize::from(solution.objective().is_some());
        match (reference.objective(), solution.bound()) {
            (Some(objective), Some(bound)) => assert!(bound >= objective - 1e-6, "seed {seed}"),
            (Some(_), None) => panic!("seed {seed} has a point, and no bound"),
            (None, _) => {
                assert!(reference.status() != Status::Infeasible || solution.objective().is_none(), "seed {seed}")
            }
        }
    }
    assert!(points >= 20, "{points}");
}

const DEMANDS: [(f64, f64); 3] = [(1.0, 0.3), (3.0, 0.5), (6.0, 0.2)];

/// A store that is refilled by up to 4 a week, at a price that swings. All its data are integers, and so is some optimum.
fn weekly_cost(week: usize, order: f64, stock: f64, short: f64) -> f64 {
    (2 + 3 * (week % 3)) as f64 * order + 0.5 * stock + 15.0 * short
}

fn depot(weeks: usize, risk: Risk) -> (Model, Family<usize, Var>, Family<usize, Var>) {
    let depot = model! {
        stages week[t in 0..weeks] {
            noise (demand, chance) in DEMANDS weight chance;
            state stock in 0..=10 from 2;
            var order in 0..=4;
            var short >= 0;
            constraint balance: stock == previous(stock) + order + short - demand;
            minimize weekly_cost(t, 1.0, 0.0, 0.0) * order + 0.5 * stock + 15 * short;
            risk risk;
        }
    };
    let depot = depot.unwrap();
    (depot.model.clone(), depot.week.map(|week| week.stock), depot.week.map(|week| week.order))
}

/// The depot's value from each stock before each week, with the CVaR as a minimum over its threshold.
fn depot_values(weeks: usize, weight: f64, level: f64) -> Vec<[f64; 11]> {
    let mut values = vec![[0.0; 11]; weeks + 1];
    for week in (0..weeks).rev() {
        values[week] = std::array::from_fn(|before| {
            let costs = DEMANDS.map(|(demand, chance)| {
                let choices = (0..=10)
                    .map(|after| (after, after as f64 + demand - before as f64))
                    .filter(|&(_, needed)| needed >= 0.0);
                let cost = |(after, needed): (usize, f64)| {
                    weekly_cost(week, needed.min(4.0), after as f64, (needed - 4.0).max(0.0)) + values[week + 1][after]
                };
                (choices.map(cost).fold(f64::INFINITY, f64::min), chance)
            });
            let mean = |of: &dyn Fn(f64) -> f64| costs.iter().map(|&(cost, chance)| chance * of(cost)).sum::<f64>();
            let tail =
                costs.map(|(threshold, _)| threshold + mean(&|cost| (cost - threshold).max(0.0)) / (1.0 - level));
            (1.0 - weight) * mean(&|cost| cost) + weight * tail.into_iter().fold(f64::INFINITY, f64::min)
        });
    }
    values
}

#[test]
fn a_tree_too_large_to_list_gets_the_bound_of_dynamic_programming() {
    for (weight, level) in [(0.0, 0.0), (0.4, 0.7), (1.0, 0.5)] {
        let (model, ..) = depot(40, Risk::mix(weight, level));
        let (solution, optimum) = (model.solve(Auto::default()).unwrap(), depot_values(40, weight, level)[0][2]);
        assert_eq!(
            (model.is_listed(), solution.backend(), solution.status(), solution.objective()),
            (false, "sddp", Status::Stalled, None)
        );
        let (bound, estimate) = (solution.bound().unwrap(), solution.estimate().unwrap());
        assert!((0.998 * optimum..=optimum + 1e-6).contains(&bound), "{bound} against {optimum}");
        let mean_optimum = depot_values(40, 0.0, 0.0)[0][2];
        assert!(estimate.high + (estimate.high - estimate.low) >= mean_optimum, "no policy beats the optimum");
        assert!(weight > 0.0 || (estimate.mean - optimum).abs() <= estimate.high - estimate.low, "{estimate:?}");
        let refusal = model.solve(Benders::default()).unwrap_err().to_string();
        assert!(refusal.contains("`sddp`"), "{refusal}");
    }
}

#[test]
fn a_policy_decides_as_dynamic_programming_does() {
    let ((model, stock, order), values) = (depot(20, Risk::expectation()), depot_values(20, 0.0, 0.0));
    let solution = model.solve(Sddp::default().stall(1e-9)).unwrap();
    let policy = Policy::of(&solution).unwrap();
    let mut expected = 0.0;
    for (outcome, (demand, chance)) in DEMANDS.into_iter().enumerate() {
        let decision = policy.decide(7, outcome, &[(stock[5], 0.0)]).unwrap();
        assert!(decision[stock[6]] <= decision[order[6]] - demand + 1e-9 || decision[stock[6]] == 0.0);
        assert_eq!(decision.value(order[5]), None);
        expected += chance * (decision.objective() + values[7][decision[stock[6]].round() as usize]);
    }
    assert!((expected - values[6][0]).abs() < 1e-6, "{expected} against {}", values[6][0]);

    let simulation = policy.simulate(50, 3).unwrap();
    assert_eq!(simulation.objectives(), policy.simulate(50, 3).unwrap().objectives());
    assert!(
        simulation.values(stock[9]).len() == 50
            && simulation.values(stock[9]).iter().all(|stock| (0.0..=10.0).contains(stock))
    );
    for (error, cause) in [
        (policy.decide(7, 0, &[]).err(), "stage 7 needs a finite value of `week[5].stock`"),
        (policy.decide(7, 3, &[]).err(), "stage 7 has 3 outcomes"),
        (policy.decide(21, 0, &[]).err(), "no stage 21"),
        (policy.decide(7, 0, &[(stock[5], 50.0)]).err(), "no feasible decision"),
    ] {
        assert!(error.as_ref().is_some_and(|error| error.to_string().contains(cause)), "{error:?}");
    }
    let page = Policy::report(&solution, "<b>depot").unwrap();
    assert!(
        page.contains("&lt;b&gt;depot")
            && page.matches("<svg").count() == 2
            && page.contains("week[0].stock to week[18].stock")
    );
}

#[test]
fn threads_change_nothing_and_a_checkpoint_keeps_the_cuts() {
    let ((model, ..), folder) = (depot(30, Risk::mix(0.3, 0.8)), tempfile::tempdir().unwrap());
    let (path, short) = (folder.path().join("cuts"), Sddp::default().iterations(4));
    let first = model.solve_with(&short, &Options::default().threads(1).checkpoint(&path)).unwrap();
    let second = model.solve_with(&short, &Options::default().threads(3)).unwrap();
    assert_eq!((first.bound(), first.estimate()), (second.bound(), second.estimate()));

    let objectives =
        |solution: &Solution| Policy::of(solution).unwrap().simulate(200, 1).unwrap().estimate().unwrap().mean;
    let loaded = model.solve_with(Sddp::default().iterations(0), &Options::default().resume(&path)).unwrap();
    let blank = model.solve(Sddp::default().iterations(0)).unwrap();
    assert!((objectives(&loaded) - objectives(&first)).abs() < 0.1 * (objectives(&blank) - objectives(&first)).abs());
    assert!(model.solve_with(Auto::default(), &Options::default().resume(&path)).unwrap().bound() > first.bound());
    let other = depot(30, Risk::mix(0.3, 0.9)).0.solve_with(Sddp::default(), &Options::default().resume(&path));
    assert!(other.is_err(), "the cuts of another risk are not valid");
}

#[test]
fn a_small_tree_is_listed_for_every_backend() {
    let ((model, stock, _), optimum) = (depot(3, Risk::expectation()), depot_values(3, 0.0, 0.0)[0][2]);
    assert_eq!(
        (model.variables().len(), model.variable_name(stock[2]).as_str()),
        (3 * (3 + 9 + 27), "week[2].stock@S1")
    );
    for name in blockwise::BACKENDS {
        let solution = model.solve_with(blockwise::backend(name).unwrap(), &Options::default().gap(1e-7)).unwrap();
        common::assert_optimum(&solution, optimum, 1e-7, name);
    }
}

#[test]
fn mistakes_in_stages_get_their_place_and_cause() {
    type Fill = fn(&mut Builder) -> blockwise::Result<()>;
    let cases: [(Fill, &str); 6] = [
        (|stage| stage.noise([1, 2], |_| 0.4).map(drop), "stage `week[0]`: the probabilities of its noise sum to 0.8"),
        (
            |stage| {
                stage
                    .noise([0, 1], |_| 0.5)
                    .and_then(|count| stage.variables("x", 0..count, |_| Domain::binary()))
                    .map(drop)
            },
            "the same variables",
        ),
        (
            |stage| stage.noise([1], |_| 1.0).and_then(|_| stage.markov([0], 0, |_, _| 1.0)).map(drop),
            "comes before its noise",
        ),
        (|stage| stage.block("inner", 1.0, |_| Ok(())), "cannot hold blocks"),
        (|stage| stage.risk(Risk::cvar(95.0)), "its level is 95"),
        (
            |stage| {
                let (width, x) = (stage.noise([1.0, 2.0], |_| 0.5)?, stage.variable("x", Domain::continuous())?);
                stage.constraint("band", |terms| Ok((terms.add(1.0, x), Interval::between(0.0, width)).1)).map(drop)
            },
            "both limits",
        ),
    ];
    for (fill, cause) in cases {
        let mut builder = Builder::new();
        let error = builder.stages("week", 0..2, |stage, _| fill(stage)).unwrap_err().to_string();
        assert!(error.contains(cause) && builder.build().is_err(), "{error}");
    }
    let (unlisted, ..) = depot(40, Risk::expectation());
    assert!(blockwise::write(tempfile::tempdir().unwrap().path().join("m.lp"), &unlisted).is_err());
    assert!(unlisted.check(&vec![0.0; unlisted.variables().len()]).is_err());
    assert!(matches!(unlisted.relaxation().solve(Auto::default()), Err(Error::Refused { .. })));
}
