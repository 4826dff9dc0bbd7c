//! Our simplex method beside that of HiGHS, on recorded sequences of warm solves.
//!
//! `cargo bench --bench simplex`

#[allow(dead_code)]
#[path = "common/highs.rs"]
mod highs;

use std::time::Instant;

use blockwise::toolkit::{Limits, Lp, LpEnd, Program};
use blockwise::{Interval, Kind, Result};
use highs::{Column, Highs};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const SIZES: [usize; 4] = [50, 200, 1000, 5000];
const SOLVES: usize = 45;

/// Makes an LP of this many rows, and its changes.
type Recorder = fn(&mut ChaCha8Rng, usize) -> Result<(Program, Vec<Change>)>;

/// What happens before a solve.
enum Change {
    Columns(Vec<Column>),
    /// Of the first variables.
    Bounds(Vec<Interval>),
}

fn apply(lp: &mut Lp, change: &Change) -> Result<f64> {
    match change {
        Change::Columns(columns) => lp.add_variables(columns.iter().cloned())?,
        Change::Bounds(bounds) => lp.set_bounds(bounds)?,
    }
    Ok(if let LpEnd::Optimal(objective) = lp.solve(&Limits::default())? { objective } else { f64::INFINITY })
}

/// Some distinct rows near a random one, so that large models are as local as real ones.
fn nearby_rows(random: &mut ChaCha8Rng, rows: usize, count: usize) -> Vec<usize> {
    let first = random.random_range(0..rows);
    let mut chosen: Vec<usize> = (0..count).map(|_| (first + random.random_range(0..20)) % rows).collect();
    chosen.sort_unstable();
    chosen.dedup();
    chosen
}

fn program_of(columns: &[Column], limits: impl Iterator<Item = Interval>) -> Program {
    let (mut program, mut rows): (_, Vec<_>) =
        (Program::default(), limits.map(|limits| (limits, Vec::new())).collect());
    for (cost, bounds, entries) in columns {
        let variable = program.add_variable(*cost, *bounds, Kind::Continuous);
        entries.iter().for_each(|&(row, value)| rows[row].1.push((variable, value)));
    }
    rows.into_iter().for_each(|(limits, terms)| program.add_row(limits, terms));
    program
}

/// A set-partitioning master that gains, in each round, the best of some random columns.
fn master(random: &mut ChaCha8Rng, rows: usize) -> Result<(Program, Vec<Change>)> {
    let singles: Vec<Column> = (0..rows).map(|row| (10.0, Interval::at_least(0.0), vec![(row, 1.0)])).collect();
    let program = program_of(&singles, (0..rows).map(|_| Interval::exactly(1.0)));
    let (mut lp, mut changes) = (Lp::new(&program)?, vec![Change::Columns(Vec::new())]);
    while changes.len() <= SOLVES {
        apply(&mut lp, &changes[changes.len() - 1])?;
        let column = |_| {
            let entries: Vec<(usize, f64)> = nearby_rows(random, rows, 4).into_iter().map(|row| (row, 1.0)).collect();
            (10.0 + random.random_range(0.0..8.0), Interval::at_least(0.0), entries)
        };
        let (mut columns, duals): (Vec<Column>, _) = ((0..2000).map(column).collect(), lp.duals());
        let reduced_cost = |(cost, _, entries): &Column| cost - entries.iter().map(|&(row, _)| duals[row]).sum::<f64>();
        columns.sort_by(|a, b| reduced_cost(a).total_cmp(&reduced_cost(b)));
        columns.truncate(20.max(rows / 100));
        changes.push(Change::Columns(columns));
    }
    Ok((program, changes))
}

/// A packing model in which a dive fixes one fractional variable after another, and starts again every 15 steps.
fn node(random: &mut ChaCha8Rng, rows: usize) -> Result<(Program, Vec<Change>)> {
    let column = |_| {
        let entries =
            nearby_rows(random, rows, 4).into_iter().map(|row| (row, f64::from(random.random_range(1..10)))).collect();
        (-f64::from(random.random_range(10..40)), Interval::between(0.0, 1.0), entries)
    };
    let program =
        program_of(&(0..2 * rows).map(column).collect::<Vec<Column>>(), (0..rows).map(|_| Interval::at_most(15.0)));
    let (mut lp, mut changes, mut bounds) =
        (Lp::new(&program)?, vec![Change::Bounds(program.bounds.clone())], program.bounds.clone());
    while changes.len() <= SOLVES {
        apply(&mut lp, &changes[changes.len() - 1])?;
        let fractional: Vec<usize> =
            (0..).zip(lp.values()).filter(|(_, value)| (0.01..0.99).contains(value)).map(|(at, _)| at).collect();
        if changes.len() % 15 == 0 || fractional.is_empty() {
            bounds.clone_from(&program.bounds);
        } else {
            bounds[fractional[random.random_range(0..fractional.len())]] =
                Interval::exactly(f64::from(changes.len() % 4 == 0));
        }
        changes.push(Change::Bounds(bounds.clone()));
    }
    Ok((program, changes))
}

/// A recourse problem whose demands change. They are fixed variables, as in a block of Benders decomposition.
fn scenario(random: &mut ChaCha8Rng, rows: usize) -> Result<(Program, Vec<Change>)> {
    let (demands, free) = (rows / 2, Interval::at_least(0.0));
    let mut columns: Vec<Column> =
        (0..demands).map(|at| (0.0, Interval::exactly(10.0), vec![(2 * at, -1.0)])).collect();
    for at in 0..demands {
        columns.push((100.0, free, vec![(2 * at, 1.0)]));
        for step in 0..5 {
            let source = (at + 3 * step + random.random_range(0..3)) % demands;
            columns.push((
                random.random_range(1.0..20.0),
                free,
                vec![(2 * at, 1.0), (2 * source + 1, random.random_range(0.8..1.2))],
            ));
        }
    }
    let program = program_of(
        &columns,
        (0..rows).map(|row| if row % 2 == 0 { Interval::exactly(0.0) } else { Interval::at_most(11.0) }),
    );
    let change = |_| Change::Bounds((0..demands).map(|_| Interval::exactly(random.random_range(7.0..13.0))).collect());
    Ok((program, (0..=SOLVES).map(change).collect()))
}

/// The seconds of all solves but the first, and their optima.
fn replay(changes: &[Change], mut solve: impl FnMut(&Change) -> Result<f64>) -> Result<(f64, Vec<f64>)> {
    solve(&changes[0])?;
    let start = Instant::now();
    let optima = changes[1..].iter().map(solve).collect::<Result<_>>()?;
    Ok((start.elapsed().as_secs_f64(), optima))
}

fn main() -> Result<()> {
    println!("| sequence | rows | ours, µs a solve | HiGHS, µs | ratio |\n|---|---:|---:|---:|---:|");
    let kinds: [(&str, Recorder); 3] =
        [("a master gains columns", master), ("a node changes bounds", node), ("a scenario changes demands", scenario)];
    for ((name, record), rows) in kinds.into_iter().flat_map(|kind| SIZES.map(|rows| (kind, rows))) {
        let (program, changes) = record(&mut ChaCha8Rng::seed_from_u64(1), rows)?;
        let (mut ours, mut theirs) = (f64::INFINITY, f64::INFINITY);
        for _ in 0..if rows < 1000 { 5 } else { 1 } {
            let (mut lp, mut peer) = (Lp::new(&program)?, Highs::new(&program));
            let (seconds, optima) = replay(&changes, |change| apply(&mut lp, change))?;
            let (peer_seconds, expected) = replay(&changes, |change| {
                match change {
                    Change::Columns(columns) => peer.add_variables(columns),
                    Change::Bounds(bounds) => peer.set_bounds(bounds),
                }
                Ok(peer.solve())
            })?;
            assert!(
                optima.iter().zip(expected).all(|(&a, b)| a == b || (a - b).abs() <= 1e-6 * b.abs()),
                "{name}: the optima differ"
            );
            (ours, theirs) = (ours.min(seconds), theirs.min(peer_seconds));
        }
        let [ours, theirs] = [ours, theirs].map(|seconds| 1e6 * seconds / SOLVES as f64);
        println!("| {name} | {rows} | {ours:.0} | {theirs:.0} | {:.1} |", theirs / ours);
    }
    Ok(())
}
