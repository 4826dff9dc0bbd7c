//! Solves on several ranks, which threads stand in for. `cli/tests/mpi.rs` has real ones.

mod common;

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::{Duration, Instant};

use blockwise::prelude::*;
use blockwise::toolkit::{Ranks, Round, Run};
use blockwise::{Cancel, Priced, Restriction};
use common::random::{self, Shape};
use common::{assert_agree, exact};

struct Wires {
    rank: usize,
    outgoing: Vec<Sender<Vec<u8>>>,
    incoming: Mutex<Vec<Receiver<Vec<u8>>>>,
}

impl Ranks for Wires {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.outgoing.len()
    }

    fn gather(&self, own: &[u8]) -> Vec<Vec<u8>> {
        self.outgoing.iter().for_each(|wire| wire.send(own.to_vec()).unwrap());
        self.incoming.lock().unwrap().iter().map(|wire| wire.recv_timeout(Duration::from_secs(60)).unwrap()).collect()
    }
}

fn on_ranks<T: Send>(size: usize, work: impl Fn(usize, Options) -> T + Sync) -> Vec<T> {
    let mut outgoing = vec![Vec::new(); size];
    let mut wire = |from: usize| {
        let (sender, receiver) = channel();
        outgoing[from].push(sender);
        receiver
    };
    let incoming: Vec<Vec<_>> = (0..size).map(|_| (0..size).map(&mut wire).collect()).collect();
    std::thread::scope(|scope| {
        let start = |(rank, (outgoing, incoming))| {
            let (wires, work) = (Wires { rank, outgoing, incoming: Mutex::new(incoming) }, &work);
            scope.spawn(move || work(rank, Options::default().gap(1e-6).threads(1).ranks(wires)))
        };
        let threads: Vec<_> = outgoing.into_iter().zip(incoming).enumerate().map(start).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

#[test]
fn every_backend_agrees_with_one_process() {
    let seeds = 0..std::env::var("BLOCKWISE_SEEDS").map_or(48, |count| count.parse().unwrap());
    let shaped = seeds.map(|seed| random::model(seed, Shape { convex: seed % 6 == 5, ..Shape::of(seed) }));
    for (at, model) in shaped.chain([random::capacity_plan(1, 12), random::assignment(2, 4, 14)]).enumerate() {
        for name in blockwise::BACKENDS.iter().filter(|name| blockwise::backend(name).unwrap().accepts(&model).is_ok())
        {
            if model.variables().len() > 100 && *name != "pscg" {
                continue;
            }
            let size = 2 + at % 4;
            for solution in on_ranks(size, |_, options| model.solve_with(blockwise::backend(name).unwrap(), &options)) {
                let case = format!("{name} on model {at}");
                assert_agree(solution.as_ref().expect(&case), &exact(&model), 1e-6, &case);
                assert_eq!(solution.unwrap().ranks(), size);
            }
        }
    }
}

fn assert_ranks_agree(model: &Model, backend: impl Backend + Sync, size: usize, case: &str) {
    for solution in on_ranks(size, |_, options| model.solve_with(&backend, &options)) {
        assert_agree(&solution.expect(case), &exact(model), 1e-6, case);
    }
}

/// With costs of 1e8, the noise in the consensus of three ranks looked like a direction of endless descent.
#[test]
fn a_seed_that_once_failed() {
    assert_ranks_agree(&random::model(229, Shape::of(229)), Pscg::default(), 3, "seed 229");
}

#[test]
fn masters_work_without_the_values_of_other_ranks() {
    for seed in 0..24 {
        let (size, colgen, case) = (2 + seed as usize % 3, ColumnGeneration::default, format!("seed {seed}"));
        assert_ranks_agree(&random::rolls(seed), colgen(), size, &format!("merged blocks, {case}"));
        let restriction = [Restriction::Conic, Restriction::Span, Restriction::Partition][seed as usize % 3];
        let model = random::model(seed, Shape { convex: true, ..Shape::of(seed) });
        assert_ranks_agree(&model, colgen().restriction(restriction), size, &format!("{restriction}, {case}"));
    }
    for seed in 0..3 {
        let (graphs, shop) =
            (common::stable_set::glued_graphs(seed, 5, 16, 4).unwrap(), random::assignment(seed, 4, 16));
        for degree in [1, 2, 64] {
            assert_ranks_agree(
                &graphs,
                MvLagrangian::default().degree(degree),
                3,
                &format!("degree {degree}, seed {seed}"),
            );
        }
        assert_ranks_agree(&shop, Bundle::default(), 3, &format!("bundle, seed {seed}"));
    }
}

#[test]
fn a_block_lives_on_one_rank_and_moves_away_from_a_busy_one() {
    let model = random::assignment(1, 3, 6);
    let held = on_ranks(2, |_, options| {
        let run = Run::new(&model, &options, "uneven");
        let mut round = Round::new(&run, ["a", "b", "c", "d"], |block| block);
        let before: Vec<usize> = round.own().map(|own| *own.1).collect();
        // Blocks are charged by the clock, so one of them has to take real time.
        let work = |_, block: &mut usize| {
            let start = Instant::now();
            while *block == 0 && start.elapsed() < Duration::from_millis(300) {
                std::hint::spin_loop();
            }
            Ok(10 * *block)
        };
        assert_eq!(round.visit(&run, [3, 0, 2, 1], work).unwrap(), [30, 0, 20, 10]);
        assert!(round.redeal(&run));
        assert_eq!(round.ask(&run, |_, block| *block).unwrap(), [0, 1, 2, 3]);
        (before, round.own().map(|own| *own.1).collect::<Vec<usize>>())
    });
    assert_eq!((&held[0].0, &held[1].0), (&vec![0, 2], &vec![1, 3]));
    assert_eq!(held[0].1.len() + held[1].1.len(), 4);
    assert!(held.iter().any(|(_, after)| after == &[0]), "{held:?}");
}

#[test]
fn a_signal_to_one_rank_stops_all() {
    let model = random::capacity_plan(1, 40);
    for name in ["pscg", "colgen", "bundle", "mv"] {
        let ends = on_ranks(3, |rank, options| {
            let cancel = Cancel::default();
            if rank == 2 {
                cancel.cancel();
            }
            model.solve_with(blockwise::backend(name).unwrap(), &options.cancel(&cancel)).unwrap().status()
        });
        assert_eq!(ends, [Status::Interrupted; 3], "{name}");
    }
}

#[test]
fn an_error_on_one_rank_reaches_all() {
    let backend = ColumnGeneration::default()
        .with_pricing(|asked| if asked.block() == 1 { panic!("no route") } else { Priced::Pass });
    let model = random::assignment(1, 3, 6);
    let messages = on_ranks(2, |_, options| model.solve_with(&backend, &options).unwrap_err().to_string());
    assert!(messages.iter().all(|message| message.contains("machine[1]")), "{} gave {messages:?}", backend.name());
}

#[test]
fn a_checkpoint_goes_on_with_another_number_of_ranks() {
    for (name, model) in [("pscg", random::capacity_plan(3, 12)), ("colgen", random::assignment(5, 5, 24))] {
        let folder = common::folder(&[]);
        let path = folder.path().join("search");
        let step = |size: usize| {
            let solve = |_, options: Options| {
                model.solve_with(
                    blockwise::backend(name).unwrap(),
                    &options.checkpoint(&path).resume(&path).node_limit(1),
                )
            };
            on_ranks(size, solve).remove(0).unwrap()
        };
        let last =
            [3, 1, 2, 4].into_iter().cycle().map(step).find(|solution| solution.status() != Status::NodeLimit).unwrap();
        assert!(last.nodes() > 1, "{name}");
        assert_agree(&last, &exact(&model), 1e-6, name);
    }
}

/// Two stores that share only the weather.
fn stores(weeks: usize, outcomes: usize) -> Model {
    let stores = model! {
        var size[s in 0..2] in 0..=40;
        minimize size[0] + 2 * size[1];
        stages week[t in 0..weeks] {
            noise weather in 0..outcomes;
            state stock[s in 0..2] >= 0 from 5;
            var order[s in 0..2] >= 0;
            var short[s in 0..2] >= 0;
            constraint room[s in 0..2]: order[s] <= size[s];
            constraint balance[s in 0..2]: stock[s] == previous(stock[s]) + order[s] + short[s] - (weather * (7 + s) + t) % 23;
            minimize sum((1 + t % 3) * order[s] + 0.2 * stock[s] + 9 * short[s] for s in 0..2);
        }
    };
    stores.unwrap().model
}

#[test]
fn batches_and_passes_are_spread() {
    assert_ranks_agree(&stores(1, 900), Benders::default(), 3, "batches");
    assert_ranks_agree(&stores(3, 5), Benders::default(), 2, "nested");
    assert_ranks_agree(&stores(3, 5), Sddp::default(), 3, "a listed tree");
    let (model, sddp) = (stores(15, 5), Sddp::default().iterations(40));
    let alone = model.solve(&sddp).unwrap().bound().unwrap();
    let solutions = on_ranks(3, |_, options| model.solve_with(&sddp, &options).unwrap());
    assert!(
        solutions
            .iter()
            .all(|other| (other.bound(), other.estimate()) == (solutions[0].bound(), solutions[0].estimate()))
    );
    assert!((solutions[0].bound().unwrap() - alone).abs() < 0.005 * alone);
}
