//! Every backend through the public suite, and the table of docs/backends.md.

mod common;

use blockwise::prelude::*;
use blockwise::{Error, conformance};
use common::random::{self, Shape};

fn conforms(name: &str) -> conformance::Report {
    let seeds = std::env::var("BLOCKWISE_SEEDS").map_or(96, |count| count.parse().unwrap());
    let report = conformance::check(&*blockwise::backend(name).unwrap(), seeds).unwrap();
    assert!(report.wrong.is_empty() && report.unfinished.is_empty(), "{report}\n{:#?}", report.unfinished);
    assert!(name == "benders" || report.refused.is_empty(), "{:#?}", report.refused);
    report
}

macro_rules! conforming {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            assert!(conforms(stringify!($name)).passed > 40);
        }
    )*};
}
conforming!(auto pscg colgen bundle mv benders monolithic);

struct Boastful;

impl blockwise::Backend for Boastful {
    fn name(&self) -> &str {
        "boastful"
    }

    fn accepts(&self, _: &Model) -> blockwise::Result<()> {
        Ok(())
    }

    fn solve(&self, run: &mut blockwise::toolkit::Run) -> blockwise::Result<Status> {
        run.raise_bound(1e3);
        Ok(Status::Stalled)
    }
}

#[test]
fn a_false_bound_fails_the_suite_and_a_comparison() {
    let report = conformance::check(&Boastful, 0).unwrap();
    assert!(report.wrong.iter().any(|case| case.contains("one block: the bound 1000 passes")), "{report}");
    let model = random::assignment(1, 2, 4);
    let table = blockwise::compare(&model, &[&Boastful, &Monolithic::default()], &Options::default()).unwrap();
    assert_eq!(table.contradictions().len(), 1);
    assert!(table.to_string().contains("CONTRADICTION: boastful has the bound 1000, and monolithic has a point"));
}

/// Each cell of the table is `yes` where the backend solves such a model, and `no` where it refuses and names another.
#[test]
fn the_table_of_what_each_backend_takes() {
    let shaped = |seed: u64, shape: Shape| random::model(seed, shape);
    let linked = Shape { linking: true, ..Shape::default() };
    let binary = model! {
        var z: binary;
        block b[i in 0..2] { var n: integer in 0..=3; constraint r: 2 * n + z >= 3 + i; minimize n + z; }
    };
    let semi = "min\n x + y + z\nst\n a: x + z >= 1\n b: y + z >= 1\nbounds\n 2 <= x <= 4\nsemi-continuous\n x\nend";
    let models = [
        ("variables link linear blocks", shaped(3, Shape { continuous: true, ..linked })),
        ("binary variables link integer blocks", binary.unwrap().model),
        ("any variables link integer blocks", random::capacity_plan(1, 3)),
        ("rows couple the blocks", random::assignment(1, 3, 6)),
        ("both rows and variables join them", shaped(3, Shape { coupling: true, ..linked })),
        ("convex terms", shaped(3, Shape { convex: true, ..linked })),
        ("semi-continuous variables", common::read(&[("m.lp", semi)]).unwrap().model),
    ];
    let manual = include_str!("../docs/backends.md");
    let cells = |start: &str| -> Vec<&str> {
        let line = manual.lines().find(|line| line.starts_with(&format!("| {start} |"))).expect(start);
        line.split('|').map(|cell| cell.trim().trim_matches('`')).filter(|cell| !cell.is_empty()).skip(1).collect()
    };
    assert_eq!(cells("model"), blockwise::BACKENDS);
    for (kind, model) in models {
        for (name, cell) in blockwise::BACKENDS.iter().zip(cells(kind)) {
            let backend = blockwise::backend(name).unwrap();
            match (cell, backend.accepts(&model)) {
                ("yes", Ok(())) => {
                    common::assert_agree(&model.solve(backend).unwrap(), &common::exact(&model), 1e-4, kind)
                }
                ("no", Err(Error::Refused { reason, .. })) => {
                    let named = blockwise::BACKENDS.iter().find(|other| reason.contains(&format!("`{other}`")));
                    assert!(blockwise::backend(named.expect(&reason)).unwrap().accepts(&model).is_ok(), "{reason}");
                }
                other => panic!("{name} on {kind}: {other:?}"),
            }
        }
    }
}

#[test]
fn the_manual_has_every_setting_with_its_default() {
    for name in blockwise::BACKENDS {
        for setting in blockwise::backend(name).unwrap().describe() {
            let starts = [
                format!("| `{}` | `{}` |", setting.name, setting.default),
                format!("| `{}` | {} |", setting.name, setting.default),
            ];
            assert!(starts.iter().any(|start| include_str!("../docs/settings.md").contains(start)), "{starts:?}");
        }
    }
}
