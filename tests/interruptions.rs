//! Checkpoints, failing oracles, and several solves at once.

mod common;

use std::path::Path;
use std::sync::{Arc, Mutex};

use blockwise::prelude::*;
use blockwise::{Cancel, Event, Priced};
use common::random::{self, Shape};
use common::{assert_agree, exact, folder};

const ON_THE_TREE: [&str; 5] = ["pscg", "colgen", "bundle", "mv", "benders"];

/// Every method needs several nodes for it. Stored checkpoints belong to it, so it must stay as it is.
fn parity() -> Model {
    let size = |block: usize, at: usize| (3 * block * block + 5 * at + block * at * at + 1) % 11;
    let model = model! {
        var z[k in 0..8]: binary;
        block b[i in 0..7] {
            var x: integer in 0..=60; var odd: binary;
            constraint r: 2 * x + odd == sum(size(i, k) * z[k] for k in 0..8) + i;
            minimize 7 * odd + (i as f64 - 3.25) * x / 8;
        }
    };
    model.unwrap().model
}

fn solve(model: &Model, name: &str, options: Options) -> blockwise::Result<Solution> {
    let mut backend = blockwise::backend(name)?;
    if name == "mv" {
        backend.set("degree", "2")?;
    }
    model.solve_with(backend, &options.gap(1e-6).threads(1))
}

#[test]
fn a_search_that_is_stopped_after_every_node_reaches_the_optimum() {
    let convex = (0..12).map(|seed| random::model(seed, Shape { convex: true, ..Shape::of(seed) }));
    let models = (0..32).map(|seed| random::model(seed, Shape::of(seed))).chain(convex);
    for (at, model) in [parity(), random::assignment(1, 3, 9)].into_iter().chain(models).enumerate() {
        for name in ON_THE_TREE.iter().filter(|name| blockwise::backend(name).unwrap().accepts(&model).is_ok()) {
            let folder = folder(&[]);
            let path = folder.path().join("search");
            let step =
                |_| solve(&model, name, Options::default().checkpoint(&path).resume(&path).node_limit(1)).unwrap();
            let last = (0..2000).map(step).find(|solution| solution.status() != Status::NodeLimit).unwrap();
            assert_agree(&last, &exact(&model), 1e-6, &format!("{name} on model {at}"));
        }
    }
}

#[test]
fn a_cancelled_search_goes_on_under_auto() {
    let (model, optimum) = (parity(), exact(&parity()));
    for (name, rounds) in ON_THE_TREE.iter().flat_map(|name| [(name, 1), (name, 6)]) {
        let (folder, cancel) = (folder(&[]), Cancel::default());
        let path = folder.path().join("search");
        let options = Options::default().checkpoint(&path).cancel(&cancel).observer(move |event: Event<'_>| {
            if matches!(event, Event::Progress(progress) if progress.iterations >= rounds) {
                cancel.cancel();
            }
        });
        assert_eq!(
            model.solve_with(blockwise::backend(name).unwrap(), &options).unwrap().status(),
            Status::Interrupted
        );
        let resumed = solve(&model, "auto", Options::default().resume(&path)).unwrap();
        assert_agree(&resumed, &optimum, 1e-6, name);
        assert_eq!(resumed.backend(), *name);
    }
}

#[test]
fn checkpoints_of_version_1_open() {
    for name in ON_THE_TREE {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/checkpoints/v1-{name}.ckpt"));
        let opened = solve(&parity(), name, Options::default().resume(&path).node_limit(0)).unwrap();
        assert_eq!((opened.status(), opened.nodes()), (Status::NodeLimit, 2), "{name}");
        assert_agree(&solve(&parity(), name, Options::default().resume(&path)).unwrap(), &exact(&parity()), 1e-6, name);
    }
}

/// Opens a checkpoint without solving a node, and checks that it gives what was saved.
fn open(checkpoint: &Path, model: &Model, backend: &dyn Backend, nodes: &str, objective: &str, bound: &str) {
    let notes = Arc::new(Mutex::new(String::new()));
    let log = notes.clone();
    let options = Options::default().resume(checkpoint).node_limit(0).observer(move |event: Event<'_>| {
        if let Event::Note(note) = event {
            log.lock().unwrap().push_str(note);
        }
    });
    let opened = model.solve_with(backend, &options).unwrap();
    let context = format!("{}:\n{opened}\n{}", checkpoint.display(), notes.lock().unwrap());
    assert_eq!(opened.nodes(), nodes.parse::<u64>().unwrap(), "{context}");
    assert!((opened.objective().unwrap() - objective.parse::<f64>().unwrap()).abs() < 1e-9, "{context}");
    // The open nodes, or rounding to the objective's step, may prove more than the saved bound.
    let [found, saved] = [opened.bound().unwrap(), bound.parse().unwrap()].map(|bound| model.sense().apply(bound));
    assert!(found >= saved - 1e-9 && found < model.sense().apply(opened.objective().unwrap()), "{context}");
    assert!(!context.contains("begins again"), "its open nodes were lost: {context}");
}

/// The files in each table were written by the release that brought in that version.
#[test]
fn checkpoints_of_every_version_open_whole_with_declared_and_detected_blocks() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/checkpoints");
    let tables = ["version-1.tsv", "version-2.tsv"].map(|table| std::fs::read_to_string(folder.join(table)).unwrap());
    for line in tables.iter().flat_map(|table| table.lines().skip(1)) {
        let fields: Vec<&str> = line.split('\t').collect();
        let [checkpoint, model, blocks, backend, setting, nodes, objective, bound, optimum] = fields[..] else {
            panic!("{line}")
        };
        let (path, checkpoint) = (folder.join("models").join(model), folder.join(checkpoint));
        let mut model = blockwise::read(path.with_extension("lp")).unwrap().model;
        if blocks == "declared" {
            model = with_blocks(&model, &path.with_extension("dec"));
        }
        let mut backend = blockwise::backend(backend).unwrap();
        setting.split_once('=').into_iter().for_each(|(key, value)| backend.set(key, value).unwrap());
        open(&checkpoint, &model, &backend, nodes, objective, bound);
        let finished = model.solve_with(&backend, &Options::default().resume(&checkpoint)).unwrap();
        common::assert_optimum(&finished, optimum.parse().unwrap(), 1e-4, line);
    }
}

fn with_blocks(model: &Model, file: &Path) -> Model {
    blockwise::read_decomposition(file, model).unwrap().model
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs BLOCKWISE_DATA")]
fn released_checkpoints_of_public_instances_open() {
    let table = std::fs::read_to_string(common::data("../released/checkpoints.tsv")).unwrap();
    for line in table.lines().skip(1) {
        let fields: Vec<&str> = line.split('\t').collect();
        let [checkpoint, model, arguments, nodes, objective, bound] = fields[..] else { panic!("{line}") };
        let file = |name: &str| common::data("..").join(name);
        let (mut model, mut backend) = (blockwise::read(file(model)).unwrap().model, None);
        for pair in arguments.split(' ').collect::<Vec<_>>().chunks(2) {
            match (pair[0], pair[1].split_once('=')) {
                ("--backend", _) => backend = Some(blockwise::backend(pair[1]).unwrap()),
                ("--set", Some((key, value))) => backend.as_mut().unwrap().set(key, value).unwrap(),
                _ => model = with_blocks(&model, &file(pair[1])),
            }
        }
        open(&file("released").join(checkpoint), &model, &backend.unwrap(), nodes, objective, bound);
    }
}

#[test]
fn a_damaged_or_foreign_checkpoint_is_refused_and_left_as_it_is() {
    let (folder, model) = (folder(&[]), parity());
    let path = folder.path().join("search");
    solve(&model, "pscg", Options::default().checkpoint(&path).node_limit(2)).unwrap();
    let whole = std::fs::read(&path).unwrap();
    let refuses = |bytes: &[u8], model: &Model, name: &str, cause: &str| {
        std::fs::write(&path, bytes).unwrap();
        let message = solve(model, name, Options::default().checkpoint(&path).resume(&path)).unwrap_err().to_string();
        assert!(message.contains(cause) && std::fs::read(&path).unwrap() == bytes, "{message}");
    };
    refuses(&whole, &random::assignment(1, 2, 4), "pscg", "another model");
    refuses(&whole, &model, "colgen", "`pscg`");
    for at in (0..30).chain((30..whole.len()).step_by(97)) {
        let mut flipped = whole.clone();
        flipped[at] ^= 4;
        refuses(&flipped, &model, "pscg", if (21..25).contains(&at) { "version" } else { "damaged" });
        refuses(&whole[..at], &model, "pscg", "damaged");
    }
    std::fs::write(&path, "my notes").unwrap();
    assert!(
        solve(&model, "pscg", Options::default().checkpoint(&path)).unwrap_err().to_string().contains("overwritten")
    );
}

#[test]
fn a_closure_that_panics_gives_an_error_with_its_block() {
    let backend = ColumnGeneration::default()
        .with_pricing(|asked| if asked.block() == 1 { panic!("no route") } else { Priced::Pass });
    let message = random::assignment(1, 3, 6).solve(backend).unwrap_err().to_string();
    assert!(message.contains("machine[1]") && message.contains("no route"), "{message}");
}

#[test]
fn models_are_solved_at_once_from_several_threads() {
    std::thread::scope(|scope| {
        for (name, threads) in blockwise::BACKENDS.iter().zip([1, 2, 3].into_iter().cycle()) {
            scope.spawn(move || {
                for seed in 0..16 {
                    let model = random::model(
                        seed,
                        Shape { linking: true, continuous: ["benders", "sddp"].contains(name), ..Shape::default() },
                    );
                    let solution =
                        model.solve_with(blockwise::backend(name).unwrap(), &Options::default().threads(threads));
                    assert_agree(&solution.unwrap(), &exact(&model), 1e-4, name);
                }
            });
        }
    });
}

/// A model of this size is solved on a thread of its own, which must not show in the result.
#[test]
fn a_large_model_gives_its_result_and_its_events_or_stops() {
    let size = 260_000;
    let built = model! {
        block half[h in 0..2] {
            var x[i in 0..size / 2] in 0..=1;
            constraint most: sum(x[i] for i in 0..size / 2) <= 10 + h;
            maximize sum((i % 7) as f64 * x[i] for i in 0..size / 2);
        }
        coupling first: half[0].x[6] + half[1].x[6] <= 1;
    };
    let (model, notes) = (built.unwrap().model, Arc::new(Mutex::new(0)));
    let count = notes.clone();
    let options = Options::default()
        .observer(move |event: Event<'_>| *count.lock().unwrap() += usize::from(matches!(event, Event::Finished(_))));
    let solution = model.solve_with(ColumnGeneration::default(), &options).unwrap();
    common::assert_optimum(&solution, 126.0, 1e-4, "in full");
    assert_eq!((solution.backend(), solution.blocks(), *notes.lock().unwrap()), ("colgen", 2, 1));
    assert_eq!(
        model.solve_with(ColumnGeneration::default(), &options.time_limit(0)).unwrap().status(),
        Status::TimeLimit
    );
}
