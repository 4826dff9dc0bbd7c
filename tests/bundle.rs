//! The bundle methods against the monolithic solve, on blocks and on separable models.

mod common;
#[path = "../examples/flow/model.rs"]
mod flow;

use blockwise::prelude::*;
use blockwise::{Backend, Builder, Domain, Function, Interval, LevelRule, Stabilization};
use common::random::{self, Shape};
use common::{assert_agree, assert_optimum, exact, read};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn variants() -> [Bundle; 3] {
    let level = Bundle::default().stabilization(Stabilization::Level);
    [
        Bundle::default().stabilization(Stabilization::Proximal),
        level.clone().level(LevelRule::Target),
        level.level(LevelRule::Lp),
    ]
}

#[test]
fn linear_blocks_agree_with_the_whole() {
    variants().into_iter().for_each(|bundle| random::agree(bundle, 128, |seed| random::model(seed, Shape::of(seed))));
}

#[test]
fn convex_blocks_agree_with_the_whole() {
    let convex = |seed| random::model(seed, Shape { convex: true, ..Shape::of(seed) });
    variants().into_iter().for_each(|bundle| random::agree(bundle, 64, convex));
}

/// With loops, parallel arcs, lower bounds, infinite bounds, linear arcs, negated rows, and often several components.
fn separable(seed: u64, is_network: bool) -> Model {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let (rows, curved) = (random.random_range(1..=8), [0.0, 0.5, 1.0][seed as usize % 3]);
    let (mut builder, mut entries, mut planted) = (Builder::new(), vec![Vec::new(); rows + 1], vec![0.0; rows + 1]);
    for at in 0..random.random_range(1..=25) {
        let lower = f64::from(random.random_range(-2..=2));
        let upper = lower + f64::from(random.random_range(0..=6));
        let domain = match random.random_range(0..20) {
            0 if is_network => Domain::continuous(),
            1..=4 if is_network => Domain::continuous().at_least(lower),
            _ => Domain::continuous().at_least(lower).at_most(upper),
        };
        let (variable, value) =
            (builder.variable(&format!("x{at}"), domain).unwrap(), random.random_range(lower..=upper).round());
        for end in 0..if is_network { 2 } else { 3 } {
            let entry = if is_network { [1.0, -1.0][end] } else { f64::from(random.random_range(-4..=4)) };
            let row = random.random_range(0..rows + usize::from(seed.is_multiple_of(4)));
            entries[row].push((variable, entry));
            planted[row] += entry * value;
        }
        let weight = if random.random_bool(curved) { random.random_range(0.01..5.0) } else { 0.0 };
        let objective = |terms: &mut blockwise::Terms| {
            terms.add(f64::from(random.random_range(-3..=9)), variable);
            let shifted = |argument: &mut blockwise::Affine| Ok(_ = argument.add(2.0, variable).add_constant(-1.0));
            terms.add_function(weight, Function::Square, |arguments| arguments.push(shifted)).map(drop)
        };
        builder.minimize(objective).unwrap();
    }
    for row in 0..rows {
        let (factor, shift) =
            ([1.0, 1.0, -1.0, 2.5][random.random_range(0..4)], [0.0, 0.0, 0.0, 3.0][seed as usize % 5 % 4]);
        let side = factor * (planted[row] + shift);
        let limits = [Interval::at_most(side), Interval::at_least(side), Interval::between(side, side + 1.0)];
        let limits = limits.get(random.random_range(0..10)).copied().unwrap_or(Interval::exactly(side));
        let write = |terms: &mut blockwise::Terms| {
            entries[row].iter().for_each(|&(variable, entry)| _ = terms.add(factor * entry, variable));
            Ok(limits)
        };
        builder.constraint(&format!("r{row}"), write).unwrap();
    }
    builder.build().unwrap()
}

#[test]
fn flows_agree_with_the_whole() {
    variants().into_iter().for_each(|bundle| random::agree(bundle, 300, |seed| separable(seed, true)));
}

#[test]
fn other_separable_models_agree_with_the_whole() {
    variants().into_iter().for_each(|bundle| random::agree(bundle, 200, |seed| separable(seed, false)));
}

#[test]
fn two_cuts_are_enough_and_threads_change_nothing() {
    let (network, _) = flow::network(40, 400).unwrap();
    assert_agree(
        &network.solve_with(Bundle::default().cuts(2), &Options::default().gap(1e-6)).unwrap(),
        &exact(&network),
        1e-6,
        "",
    );
    let (large, _) = flow::network(100, 40_000).unwrap();
    let [one, two] =
        [1, 2].map(|threads| large.solve_with(Bundle::default(), &Options::default().threads(threads)).unwrap());
    assert_eq!((one.status(), one.values(), one.bound()), (Status::Optimal, two.values(), two.bound()));
}

#[test]
fn multipliers_are_duals_and_a_warm_start() {
    let (network, balance) = flow::network(40, 400).unwrap();
    let (options, whole) = (Options::default().gap(1e-9), exact(&network));
    let cold = network.solve_with(Bundle::default(), &options).unwrap();
    let across = |solution: &Solution| solution.dual(balance[3]).unwrap() - solution.dual(balance[7]).unwrap();
    assert!((across(&cold) - across(&whole)).abs() < 0.05, "{} {}", across(&cold), across(&whole));

    for model in [network, random::assignment(1, 4, 24), random::capacity_plan(1, 8)] {
        let cold = model.solve_with(Bundle::default(), &Options::default().node_limit(1)).unwrap();
        let warm = model
            .solve_with(Bundle::default(), &Options::default().node_limit(1).multipliers(cold.multipliers()))
            .unwrap();
        let (first, best) = (warm.trace().iter().find_map(|moment| moment.bound).unwrap(), cold.root_bound().unwrap());
        assert!((first - best).abs() <= 1e-4 * best.abs(), "{first} {best}");
        let error = model.solve_with(Bundle::default(), &Options::default().multipliers(&[1.0])).unwrap_err();
        assert!(error.to_string().contains("1 multipliers"), "{error}");
    }
}

#[test]
fn three_methods_reach_one_root_bound() {
    let root = |model: &Model, backend: &dyn Backend| {
        model.solve_with(backend, &Options::default().gap(1e-7).node_limit(1)).unwrap().root_bound().unwrap()
    };
    for model in (0..4).flat_map(|seed| [random::capacity_plan(seed, 10), random::assignment(seed, 4, 20)]) {
        let expected = root(&model, &ColumnGeneration::default());
        for bound in variants().map(|bundle| root(&model, &bundle)).into_iter().chain([root(&model, &Pscg::default())])
        {
            assert!((bound - expected).abs() <= 1e-4 * expected.abs(), "{bound} is not {expected}");
        }
    }
}

const DMX: &str = "c two ways\np min 4 4\nn 1 6\nn 3 -6\na 1 2 1 4 1\na 1 2 0 -1 5\na 2 3 0 9 0\na 3 3 0 2 -1\n";

#[test]
fn dimacs_files_with_and_without_quadratic_costs() {
    let linear = read(&[("f.dmx", DMX)]).unwrap();
    assert_optimum(&linear.model.solve(Bundle::default()).unwrap(), 12.0, 1e-4, "linear");
    let curved = read(&[("f.dmx", DMX), ("f.qfc", "4\n0 7 0 0\n2 0\n0 0\n")]).unwrap();
    assert_optimum(&curved.model.solve(Bundle::default()).unwrap(), 24.0, 1e-4, "curved");
    assert!(curved.warnings.iter().any(|warning| warning.message.contains("fixed costs")));
}

#[test]
fn an_infeasible_flow_gets_its_cut() {
    let solution =
        read(&[("f.dmx", &DMX.replace("0 9 0", "0 4.5 0"))]).unwrap().model.solve(Bundle::default()).unwrap();
    assert_eq!(solution.status(), Status::Infeasible);
    assert_eq!(solution.explanation(), Some("the arcs across the cut around `node3` carry 1.5 too little"));
}

#[test]
fn bad_dimacs_files_get_their_line_and_cause() {
    let cases = [
        ("p min 4 4", "p min 4 1000000000000", "", "f.dmx:2: it claims more than"),
        ("p min 4 4", "p min 4 5", "", "claims 5 arcs, and it holds 4"),
        ("a 2 3", "a 2 5", "", "f.dmx:7: `5` is no node"),
        ("c two", "Two", "", "f.dmx:1: a line should begin"),
        ("n 1 6", "n 1 6,5", "", "decimal point"),
        ("", "", "3 0 0 0 1 1 1", "f.qfc:1: it is for 3 arcs"),
        ("", "", "4 0 0 0 0\n1 -1 1 1", "f.qfc:2: arc 2 has the quadratic cost -1, which is nonconvex"),
        ("", "", "4 0 0 0 0 1", "f.qfc: it ends before"),
    ];
    for (old, new, qfc, expected) in cases {
        let message = read(&[("f.dmx", &DMX.replacen(old, new, 1)), ("f.qfc", qfc)]).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

/// Most arcs rest at a bound. With few sources, the first choice of arcs cannot carry the flow, and others must join.
#[test]
fn resting_arcs_join_when_they_are_needed() {
    random::agree(Bundle::default(), 24, |seed| {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut draw = |most: usize| random.random_range(0..most);
        let arcs: Vec<[usize; 5]> = (0..1200).map(|_| [draw(60), draw(60), 1 + draw(9), draw(90), draw(3)]).collect();
        let supply =
            |node: usize| [40.0 + 20.0 * (seed % 4) as f64, -40.0 - 20.0 * (seed % 4) as f64].get(node).copied();
        let network = model! {
            var flow[a in 0..arcs.len()] in 0..=arcs[a][2];
            constraint balance[n in 0..60]: sum(flow[a] for a in 0..arcs.len() if arcs[a][0] == n)
                - sum(flow[a] for a in 0..arcs.len() if arcs[a][1] == n) == supply(n).unwrap_or(0.0);
            minimize sum((arcs[a][3] as f64 - 5.0) * flow[a] + arcs[a][4] * square(flow[a]) for a in 0..arcs.len());
        };
        network.unwrap().model
    });
}
