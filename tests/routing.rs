//! Paths in the language, and as they are recognised in compact models of many spellings.

mod common;

use blockwise::prelude::*;
use blockwise::{Builder, Domain, Error, Interval, Kind, detect_paths};
use common::{assert_agree, exact};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const N: usize = 6;
const VEHICLES: usize = 3;
const HORIZON: i32 = 200;

struct Data {
    cost: [[i32; N]; N],
    demand: [i32; N],
    ready: [i32; N],
    due: [i32; N],
    capacity: i32,
}

fn data(seed: u64) -> Data {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut draw = |least: i32, most: i32| [(); N].map(|()| random.random_range(least..=most));
    let (cost, mut demand, mut ready, width) = ([(); N].map(|()| draw(5, 40)), draw(2, 9), draw(0, 60), draw(40, 90));
    let mut due: [i32; N] = std::array::from_fn(|stop| ready[stop] + width[stop]);
    (demand[0], ready[0], due[0]) = (0, 0, HORIZON);
    Data { cost, demand, ready, due, capacity: 15 }
}

/// The same model with its rows and variables in another order, and each row with another sign and scale.
fn shuffled(model: &Model, seed: u64) -> Model {
    let (mut random, mut builder) = (ChaCha8Rng::seed_from_u64(seed), Builder::new());
    let (mut variables, mut rows): (Vec<_>, Vec<_>) = (model.variables().collect(), model.rows().collect());
    variables.shuffle(&mut random);
    rows.shuffle(&mut random);
    let new = builder
        .variables("x", variables, |&old| {
            let old = model.variable(old);
            if old.kind == Kind::Integer { Domain::integer() } else { Domain::continuous() }
                .at_least(old.bounds.lower)
                .at_most(old.bounds.upper)
        })
        .unwrap();
    builder
        .constraints("row", rows, |terms, &row| {
            let (row, factor) = (model.constraint(row), [1.0, -1.0, 2.0, -0.5][random.random_range(0..4)]);
            row.terms().for_each(|(variable, value)| _ = terms.add(factor * value, new[variable]));
            let ends = [row.limits().lower, row.limits().upper].map(|end| factor * end);
            Ok(Interval::between(ends[0].min(ends[1]), ends[0].max(ends[1])))
        })
        .unwrap();
    builder
        .minimize(|terms| {
            model.variables().for_each(|old| _ = terms.add(model.variable(old).cost, new[old]));
            Ok(())
        })
        .unwrap();
    builder.build().unwrap()
}

/// Solves seeded models, as written and shuffled, and compares them with HiGHS. `networks` is 0 where no paths may be found.
fn assert_recognised(networks: usize, build: impl Fn(&Data) -> Model) {
    for seed in 0..8 {
        let model = build(&data(seed));
        let reference = exact(&model);
        for (model, case) in [(shuffled(&model, seed), "shuffled"), (model, "as written")] {
            let case = format!("seed {seed}, {case}");
            assert_eq!(detect_paths(&model).map_or(0, |paths| paths.networks), networks, "{case}");
            let backend = blockwise::backend(if networks > 0 { "colgen" } else { "auto" }).unwrap();
            assert_agree(
                &model.solve_with(backend, &Options::default().gap(1e-7).threads(1)).expect(&case),
                &reference,
                1e-7,
                &case,
            );
        }
    }
}

fn arcs() -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..N).flat_map(|i| (0..N).map(move |j| (i, j))).filter(|(i, j)| i != j)
}

/// One depot with a conservation row, a knapsack row for the load, and one big M for all arcs.
fn three_index(data: &Data, big_m: i32, least_visits: i32, most_visits: i32, capacity: [i32; VEHICLES]) -> Model {
    let Data { cost, demand, ready, due, .. } = data;
    let built = model! {
        var x[k in 0..VEHICLES, i in 0..N, j in 0..N if i != j]: binary;
        var t[k in 0..VEHICLES, i in 1..N] in ready[i]..=due[i];
        constraint visit[j in 1..N]: least_visits <= sum(x[k, i, j] for k in 0..VEHICLES, i in 0..N if i != j) <= most_visits;
        constraint start[k in 0..VEHICLES]: sum(x[k, 0, j] for j in 1..N) <= 1;
        constraint flow[k in 0..VEHICLES, h in 0..N]: sum(x[k, i, h] - x[k, h, i] for i in 0..N if i != h) == 0;
        constraint load[k in 0..VEHICLES]: sum(demand[i] * x[k, i, j] for (i, j) in arcs()) <= capacity[k];
        constraint time[k in 0..VEHICLES, (i, j) in arcs() if i > 0 && j > 0]: t[k, j] >= t[k, i] + cost[i][j] - big_m * (1 - x[k, i, j]);
        constraint first[k in 0..VEHICLES, j in 1..N]: t[k, j] >= cost[0][j] - big_m * (1 - x[k, 0, j]);
        constraint last[k in 0..VEHICLES, i in 1..N]: t[k, i] + cost[i][0] * x[k, i, 0] <= HORIZON - 40;
        minimize sum(cost[i][j] * x[k, i, j] for k in 0..VEHICLES, (i, j) in arcs());
    };
    built.unwrap().model
}

#[test]
fn identical_vehicles_are_merged() {
    assert_recognised(1, |data| three_index(data, 1000, 1, 1, [15; 3]));
}

#[test]
fn vehicles_of_two_sizes_give_two_networks() {
    assert_recognised(2, |data| three_index(data, 1000, 1, 1, [12, 20, 12]));
}

#[test]
fn vehicles_that_may_share_a_customer_stay_apart() {
    assert_recognised(3, |data| three_index(data, 1000, 1, 3, [15; 3]));
}

#[test]
fn a_big_m_that_is_too_small_makes_no_path() {
    assert_recognised(0, |data| three_index(data, 45, 1, 1, [15; 3]));
}

#[test]
fn a_start_and_an_end_depot_with_an_empty_route() {
    assert_recognised(1, |Data { cost, demand, ready, due, capacity }| {
        let has_arc = |i: usize, j: usize| i != j && i < N && j > 0;
        let cost = |i: usize, j: usize| if (i, j) == (0, N) { 0 } else { cost[i][j % N] };
        let built = model! {
            var x[k in 0..VEHICLES, i in 0..N, j in 0..=N if has_arc(i, j)]: binary;
            var t[k in 0..VEHICLES, i in 0..=N];
            constraint window[k in 0..VEHICLES, i in 0..=N]: ready[i % N] <= t[k, i] <= due[i % N];
            constraint visit[i in 1..N]: sum(x[k, i, j] for k in 0..VEHICLES, j in 0..=N if has_arc(i, j)) == 1;
            constraint start[k in 0..VEHICLES]: sum(x[k, 0, j] for j in 1..=N) == 1;
            constraint end[k in 0..VEHICLES]: sum(x[k, i, N] for i in 0..N) == 1;
            constraint flow[k in 0..VEHICLES, h in 1..N]:
                sum(x[k, i, h] for i in 0..N if i != h) == sum(x[k, h, j] for j in 1..=N if j != h);
            constraint load[k in 0..VEHICLES]: sum(demand[j] * x[k, i, j] for i in 0..N, j in 1..N if i != j) <= capacity;
            constraint time[k in 0..VEHICLES, i in 0..N, j in 0..=N if has_arc(i, j)]:
                t[k, i] + cost(i, j) - t[k, j] <= (due[i] + cost(i, j) - ready[j % N]).max(0) * (1 - x[k, i, j]);
            minimize sum(cost(i, j) * x[k, i, j] for k in 0..VEHICLES, i in 0..N, j in 0..=N if has_arc(i, j));
        };
        built.unwrap().model
    });
}

/// With variables for who serves whom and for the vehicles in use, and the order of the stops against subtours.
fn with_indicators(Data { cost, demand, capacity, .. }: &Data, has_order: bool) -> Model {
    let built = model! {
        var x[k in 0..VEHICLES, i in 0..N, j in 0..N if i != j]: binary;
        var serves[k in 0..VEHICLES, i in 1..N]: binary;
        var used[k in 0..VEHICLES]: binary;
        var place[k in 0..VEHICLES, i in 1..N]: integer in 1..=N - 1;
        constraint visit[i in 1..N]: sum(serves[k, i] for k in 0..VEHICLES) == 1;
        constraint enter[k in 0..VEHICLES, h in 1..N]: sum(x[k, i, h] for i in 0..N if i != h) == serves[k, h];
        constraint leave[k in 0..VEHICLES, h in 1..N]: sum(x[k, h, j] for j in 0..N if j != h) == serves[k, h];
        constraint start[k in 0..VEHICLES]: sum(x[k, 0, j] for j in 1..N) == used[k];
        constraint back[k in 0..VEHICLES if demand[1] % 2 == 0]: sum(x[k, 0, j] - x[k, j, 0] for j in 1..N) == 0;
        constraint fleet: sum(x[k, 0, j] for k in 0..VEHICLES, j in 1..N) >= 2;
        constraint load[k in 0..VEHICLES]: sum(demand[i] * serves[k, i] for i in 1..N) <= capacity * used[k];
        constraint order[k in 0..VEHICLES, (i, j) in arcs() if has_order && i > 0 && j > 0]: place[k, i] - place[k, j] + N * x[k, i, j] <= N - 1;
        minimize sum(30 * used[k] for k in 0..VEHICLES) + sum(cost[i][j] * x[k, i, j] for k in 0..VEHICLES, (i, j) in arcs());
    };
    built.unwrap().model
}

#[test]
fn indicators_of_visits_and_vehicles() {
    assert_recognised(1, |data| with_indicators(data, true));
}

#[test]
fn a_knapsack_alone_allows_subtours_and_makes_no_path() {
    assert_recognised(0, |data| with_indicators(data, false));
}

/// Degree rows instead of conservation, and the load in big-M rows.
fn two_index(Data { cost, demand, capacity, .. }: &Data, is_lifted: bool, load_cost: f64) -> Model {
    let lift = |i: usize, j: usize| if is_lifted { capacity - demand[i] - demand[j] } else { 0 };
    let built = model! {
        var x[i in 0..N, j in 0..N if i != j]: binary;
        var u[i in 1..N] in demand[i]..=capacity;
        constraint enter[j in 1..N]: sum(x[i, j] for i in 0..N if i != j) == 1;
        constraint leave[i in 1..N]: sum(x[i, j] for j in 0..N if i != j) == 1;
        constraint fleet: sum(x[0, j] for j in 1..N) <= VEHICLES;
        constraint load[(i, j) in arcs() if i > 0 && j > 0]: u[i] - u[j] + capacity * x[i, j] + lift(i, j) * x[j, i] <= capacity - demand[j];
        minimize sum(cost[i][j] * x[i, j] for (i, j) in arcs()) + load_cost * u[1];
    };
    built.unwrap().model
}

#[test]
fn two_index_models_plain_and_lifted() {
    [false, true].into_iter().for_each(|is_lifted| assert_recognised(1, |data| two_index(data, is_lifted, 0.0)));
}

#[test]
fn a_resource_with_a_cost_makes_no_path() {
    assert_recognised(0, |data| two_index(data, false, 3.0));
}

#[test]
fn declared_depots_with_opening_costs_optional_customers_and_side_rows() {
    assert_recognised(2, |Data { cost, demand, ready, due, capacity }| {
        let built = model! {
            var open[d in 0..2_usize]: binary;
            var skipped[j in 1..N] in 0..=1;
            block depot[d in 0..2_usize] {
                path drive[i in 0..N, j in 0..N if i != j] from 0 to 0 copies ..=2 {
                    resource load: demand[j] in ..=capacity + 4 * d as i32;
                    resource time from 5: cost[i][j] in ready[j]..=due[j];
                }
                minimize sum((cost[i][j] + 2 * d as i32) * drive[i, j] for (i, j) in arcs());
            }
            coupling needs[d in 0..2_usize]: sum(depot[d].drive[0, j] for j in 1..N) <= 2 * open[d];
            coupling serve[j in 1..N]: sum(depot[d].drive[i, j] for d in 0..2_usize, i in 0..N if i != j) + skipped[j] == 1;
            coupling toll: sum(depot[d].drive[1, 2] + depot[d].drive[3, 4] + depot[d].drive[0, 5] for d in 0..2_usize) == 1;
            minimize sum(15 * open[d] for d in 0..2_usize) + sum(45 * skipped[j] for j in 1..N);
        };
        built.unwrap().model
    });
}

#[test]
fn one_path_that_collects_prizes_has_no_cycle() {
    for seed in 0..10 {
        let Data { cost, demand, .. } = data(seed);
        let tour = model! {
            path walk[i in 0..N - 1, j in 1..N, lane in 0..2 if i != j] from 0 to N - 1 {
                resource fuel from 10: demand[j] - 4 - 2 * lane in 0..=12;
            }
            maximize 7 + sum((25 - cost[i][j] - 6 * lane) * walk[i, j, lane] for i in 0..N - 1, j in 1..N, lane in 0..2 if i != j);
        }.unwrap();
        let solution = tour.solve_with(ColumnGeneration::default(), &Options::default().gap(0.0)).unwrap();
        assert_agree(&solution, &exact(&tour), 1e-7, &format!("seed {seed}"));
        let (routes, arcs) = (tour.walk.routes(&solution), tour.walk.route_arcs(&solution));
        assert_eq!((routes.len(), routes[0][0], routes[0].last()), (1, 0, Some(&(N - 1))));
        let value: i32 = arcs[0].iter().map(|&(i, j, lane)| 25 - cost[i][j] - 6 * lane).sum();
        assert_eq!(solution.objective(), Some(f64::from(7 + value)));
    }
}

/// Customers on a ring, with a fleet that is only just large enough.
fn ring(customers: usize) -> Model {
    let place = |stop: usize| {
        if stop == 0 {
            (0.0, 0.0)
        } else {
            ((stop as f64 * 2.4).sin() * (20 + stop * 7 % 31) as f64, (stop as f64 * 2.4).cos() * 40.0)
        }
    };
    let distance = |i: usize, j: usize| (place(i).0 - place(j).0).hypot(place(i).1 - place(j).1).round();
    let built = model! {
        path drive[i in 0..=customers, j in 0..=customers if i != j] from 0 to 0 copies 1.. {
            resource load: if j == 0 { 0 } else { 3 + j * 5 % 11 } in ..=45;
        }
        constraint serve[j in 1..=customers]: sum(drive[i, j] for i in 0..=customers if i != j) == 1;
        minimize sum(distance(i, j) * drive[i, j] for i in 0..=customers, j in 0..=customers if i != j);
    };
    built.unwrap().model
}

#[test]
fn a_written_model_keeps_its_paths_and_every_backend_takes_it_or_refuses() {
    let (model, folder) = (ring(4), tempfile::tempdir().unwrap());
    let reference = exact(&model);
    for file in ["ring.lp", "ring.mps"].map(|name| folder.path().join(name)) {
        blockwise::write(&file, &model).unwrap();
        assert!(detect_paths(&blockwise::read(&file).unwrap().model).is_some());
    }
    for name in blockwise::BACKENDS {
        match model.solve_with(blockwise::backend(name).unwrap(), &Options::default().gap(1e-7).node_limit(20)) {
            Err(Error::Refused { .. }) => assert!(!["auto", "colgen", "monolithic"].contains(name)),
            Ok(solution) if solution.status() == Status::NodeLimit => {
                assert!(solution.bound() <= reference.objective(), "{name}")
            }
            solution => assert_agree(&solution.unwrap(), &reference, 1e-7, name),
        }
    }
}

#[test]
fn the_search_repeats_on_any_number_of_threads() {
    let outcome = |threads: usize| {
        let solution =
            ring(32).solve_with(ColumnGeneration::default(), &Options::default().gap(0.0).threads(threads)).unwrap();
        assert_eq!(solution.status(), Status::Optimal);
        (solution.values().map(<[f64]>::to_vec), solution.iterations())
    };
    assert_eq!([outcome(2), outcome(3)], [outcome(1), outcome(1)]);
}

#[test]
fn without_memory_for_labels_the_bound_stays_valid() {
    let (model, options) = (ring(14), Options::default().gap(0.0).node_limit(3));
    let optimum = model.solve(ColumnGeneration::default()).unwrap().objective().unwrap();
    let notes = std::sync::Arc::new(std::sync::Mutex::new(String::new()));
    let log = notes.clone();
    let observer = move |event: blockwise::Event<'_>| {
        if let blockwise::Event::Note(note) = event {
            log.lock().unwrap().push_str(note)
        }
    };
    let solution =
        model.solve_with(ColumnGeneration::default(), &options.pricing_memory(0).observer(observer)).unwrap();
    assert!(solution.bound().unwrap() <= optimum && solution.objective().unwrap() >= optimum, "{solution}");
    assert!(notes.lock().unwrap().contains("did not fit the pricing memory"));
}

#[test]
fn a_checkpoint_carries_the_point_and_the_bound_over() {
    let (model, folder) = (ring(20), tempfile::tempdir().unwrap());
    let file = folder.path().join("ring.checkpoint");
    let first = model.solve_with(Auto::default(), &Options::default().gap(0.05).checkpoint(&file)).unwrap();
    let resumed = model.solve_with(Auto::default(), &Options::default().node_limit(0).resume(&file)).unwrap();
    assert!(resumed.objective().unwrap() <= first.objective().unwrap() && resumed.bound() >= first.bound());
    let finished = model.solve_with(ColumnGeneration::default(), &Options::default().resume(&file)).unwrap();
    assert_eq!(finished.objective(), model.solve(ColumnGeneration::default()).unwrap().objective());
}

#[test]
fn a_ray_beside_paths_that_cannot_exist_is_infeasible() {
    let built = model! {
        path drive[(i, j) in arcs()] from 0 to 0 { resource stops: 1 in ..=3; }
        var gain >= 0;
        constraint serve[j in 1..N]: sum(drive[i, j] for i in 0..N if i != j) == 1;
        maximize gain;
    };
    assert_eq!(built.unwrap().solve(Auto::default()).unwrap().status(), Status::Infeasible);
}

#[test]
fn costs_of_any_size_give_the_same_routes() {
    let Data { cost, demand, capacity, .. } = data(3);
    let optimum = |unit: f64| {
        let built = model! {
            path drive[(i, j) in arcs()] from 0 to 0 copies ..=VEHICLES { resource load: demand[j] in ..=capacity; }
            constraint serve[j in 1..N]: sum(drive[i, j] for i in 0..N if i != j) == 1;
            minimize sum(unit * cost[i][j] * drive[i, j] for (i, j) in arcs());
        };
        let solution = built.unwrap().solve(ColumnGeneration::default()).unwrap();
        (solution.status(), (solution.objective().unwrap() / unit).round())
    };
    assert_eq!([1e-9, 1e-4, 1e6, 1e12].map(optimum), [optimum(1.0); 4]);
}

#[test]
fn mistakes_name_the_arc() {
    let error = |result: blockwise::Result<Model>| result.unwrap_err().to_string();
    let cases = [
        (
            error(model! { path go[i in 0..3, j in 0..3] from 0 to 0; }.map(|built| built.model)),
            "arc `go[0,0]`: it ends where it begins",
        ),
        (
            error(model! { path go[i in 0..3, j in 0..3 if i != j] from 0 to 2; }.map(|built| built.model)),
            "arc `go[1,0]`: it enters the source",
        ),
        (
            error(
                model! { block fleet { path go[i in 0..3, j in 0..3 if i < j] from 7 to 2; } }.map(|built| built.model),
            ),
            "path `fleet.go`: no arc leaves its source, [7]",
        ),
        (
            error(model! { path go[i in 0..3, j in 0..3 if i < j] from 0 to 2 copies 3..=2; }.map(|built| built.model)),
            "no number of copies lies between 3 and 2",
        ),
        (
            error(
                model! { path go[i in 0..3, j in 0..3 if i < j] from 0 to 2 { resource time: 1.0 / i in 0..=9; } }
                    .map(|built| built.model),
            ),
            "arc `go[0,1]`: it consumes inf of `time`",
        ),
        (
            error(
                model! { path go[i in 0..3, j in 0..3 if i < j] from 0 to 2 { resource time: 1 in j..=1; } }
                    .map(|built| built.model),
            ),
            "arc `go[0,2]`: the window of `time` at its head, from 2 to 1, is empty",
        ),
        (
            error(
                model! { path go[i in 0..3, j in 0..3 if i < j] from 0 to 2 { resource time: 1 in i..=9; } }
                    .map(|built| built.model),
            ),
            "arc `go[1,2]`: the window of `time` at its head is from 1 to 9, but from 0 to 9 on the arc [0,2]",
        ),
    ];
    cases.iter().for_each(|(message, expected)| assert!(message.contains(expected), "{message}"));
}
