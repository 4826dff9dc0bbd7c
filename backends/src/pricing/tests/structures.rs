//! Seeded blocks of each structure that a special solver recognises.

use blockwise_runtime::{Interval, Kind};
use rand::Rng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::numerics::{BINARY, IntervalExt, Program};

fn number(random: &mut ChaCha8Rng, least: i32, most: i32) -> f64 {
    f64::from(random.random_range(least..=most))
}

fn binaries(program: &mut Program, count: usize) -> Vec<usize> {
    (0..count).map(|_| program.add_variable(0.0, BINARY, Kind::Integer)).collect()
}

/// The same block with its variables and rows in another order, and its rows multiplied by any factors.
pub fn disguised(random: &mut ChaCha8Rng, program: &Program) -> Program {
    let (mut order, mut places, mut shuffled) =
        ((0..program.costs.len()).collect::<Vec<_>>(), vec![0; program.costs.len()], Program::default());
    order.shuffle(random);
    order.into_iter().for_each(|at| places[at] = shuffled.add_variable(0.0, program.bounds[at], program.kinds[at]));
    let mut rows: Vec<_> = program.rows().collect();
    rows.shuffle(random);
    for (limits, terms) in rows {
        let factor = [1.0, -1.0, 0.1, -3.0, 250.0][random.random_range(0..5)];
        let mut terms: Vec<_> = terms.iter().map(|&(at, value)| (places[at], factor * value)).collect();
        terms.sort_by_key(|&(at, _)| at);
        shuffled.add_row(limits.times(factor), terms);
    }
    shuffled
}

/// The block with one coefficient changed or added.
pub fn near_miss(random: &mut ChaCha8Rng, program: &Program) -> Program {
    let (mut changed, target) = (program.without_rows(), random.random_range(0..program.limits.len().max(1)));
    for (row, (limits, terms)) in program.rows().enumerate() {
        let (mut terms, variable) = (terms.to_vec(), random.random_range(0..program.costs.len()));
        match terms.iter_mut().find(|(at, _)| *at == variable) {
            _ if row != target => {}
            Some((_, value)) => *value *= [-1.0, 2.0, 0.75][random.random_range(0..3)],
            None => terms.push((variable, terms.first().map_or(1.0, |&(_, value)| value))),
        }
        changed.add_row(limits, terms);
    }
    changed
}

pub fn knapsack(random: &mut ChaCha8Rng) -> Program {
    let (mut program, mut terms, style) = (Program::default(), Vec::new(), random.random_range(0..4));
    for _ in 0..random.random_range(1..25) {
        let bounds = if style == 1 { Interval::between(number(random, -2, 0), number(random, 0, 4)) } else { BINARY };
        let weight = match style {
            0 => number(random, 1, 30),
            1 => number(random, -8, 20),
            2 => random.random_range(0.5..30.0),
            _ => number(random, 1_000_000, 30_000_000),
        };
        terms.push((program.add_variable(0.0, bounds, Kind::Integer), weight));
    }
    terms.retain(|&(_, weight)| weight != 0.0);
    let total: f64 = terms.iter().map(|(_, weight)| weight).sum();
    program.add_row(Interval::at_most((total * random.random_range(0.1..0.7)).round()), terms);
    program
}

pub fn flow(random: &mut ChaCha8Rng) -> Program {
    let (nodes, is_acyclic, is_path) = (random.random_range(2..9), random.random_bool(0.5), random.random_bool(0.5));
    let (mut program, mut rows, kind) =
        (Program::default(), vec![Vec::new(); nodes], if random.random() { Kind::Integer } else { Kind::Continuous });
    for (tail, head) in (0..nodes).flat_map(|tail| (0..nodes).map(move |head| (tail, head))) {
        if head == tail + 1 || (head > tail || !is_acyclic && head < tail) && random.random_bool(0.4) {
            let arc =
                program.add_variable(0.0, Interval::between(0.0, number(random, 1, if is_path { 1 } else { 6 })), kind);
            rows[tail].push((arc, 1.0));
            rows[head].push((arc, -1.0));
        }
    }
    for (node, terms) in rows.into_iter().enumerate() {
        let supply = (f64::from(node == 0) - f64::from(node + 1 == nodes)) * if is_path { 1.0 } else { 2.0 };
        let sides =
            [Interval::exactly(supply), Interval::at_most(supply + 1.0), Interval::between(supply - 1.0, supply + 1.0)];
        program.add_row(sides[if is_path { 0 } else { random.random_range(0..3) }], terms);
    }
    program
}

/// Jobs that each take some consecutive periods of one or more machines.
pub fn intervals(random: &mut ChaCha8Rng) -> Program {
    let (periods, style) = (random.random_range(3..14), random.random_range(0..3));
    let (mut program, mut rows) = (Program::default(), vec![Vec::new(); periods]);
    for job in binaries(&mut program, random.random_range(2..30)) {
        let start = random.random_range(0..periods);
        rows.iter_mut().skip(start).take(random.random_range(1..6)).for_each(|terms| terms.push((job, 1.0)));
    }
    for terms in rows.into_iter().filter(|terms| !terms.is_empty()) {
        program.add_row(
            [Interval::at_most(1.0), Interval::at_most(number(random, 1, 3)), Interval::at_least(1.0)][style],
            terms,
        );
    }
    program
}

pub fn graph(random: &mut ChaCha8Rng) -> Program {
    let mut program = Program::default();
    let vertices = binaries(&mut program, if random.random_bool(0.03) { 300 } else { random.random_range(8..24) });
    for _ in 0..3 * vertices.len() {
        let mut clique = vertices.clone();
        clique.shuffle(random);
        clique.truncate(if vertices.len() > 100 { 30 } else { random.random_range(2..4) });
        program.add_row(Interval::at_most(1.0), clique.into_iter().map(|vertex| (vertex, 1.0)));
    }
    if random.random() {
        program.add_row(
            Interval::at_most(20.0),
            vertices.iter().map(|&vertex| (vertex, number(random, 1, 12))).collect::<Vec<_>>(),
        );
    }
    program
}

/// A facility that serves customers in whole or in part, or two such facilities.
pub fn facility(random: &mut ChaCha8Rng) -> Program {
    let mut program = Program::default();
    for _ in 0..random.random_range(1..3) {
        let (open, kind) =
            (binaries(&mut program, 1)[0], if random.random() { Kind::Integer } else { Kind::Continuous });
        let served: Vec<usize> =
            (0..random.random_range(3..12)).map(|_| program.add_variable(0.0, BINARY, kind)).collect();
        served.iter().for_each(|&customer| program.add_row(Interval::at_most(0.0), [(open, -1.0), (customer, 1.0)]));
        let demands: Vec<_> = served.iter().map(|&customer| (customer, number(random, 1, 9))).collect();
        program.add_row(Interval::at_most(0.0), [(open, -12.0)].into_iter().chain(demands));
    }
    program
}

/// With or without backlog, a capacity, a limit on the stock, a least lot and start-ups.
pub fn lot_sizing(random: &mut ChaCha8Rng) -> Program {
    let (mut program, [has_backlog, is_tight, has_store, has_least, has_starts]) =
        (Program::default(), [(); 5].map(|()| random.random_bool(0.4)));
    let (mut carried, mut last_setup) = (Vec::new(), None);
    for _ in 0..random.random_range(2..9) {
        let setup = binaries(&mut program, 1)[0];
        let make = program.add_variable(0.0, Interval::at_least(0.0), Kind::Continuous);
        let stock = program.add_variable(
            0.0,
            Interval::between(0.0, if has_store { 25.0 } else { f64::INFINITY }),
            Kind::Continuous,
        );
        let mut left = vec![(stock, 1.0)];
        left.extend(has_backlog.then(|| (program.add_variable(0.0, Interval::at_least(0.0), Kind::Continuous), -1.0)));
        let balance = std::mem::replace(&mut carried, left.clone()).into_iter().chain([(make, 1.0)]);
        program.add_row(
            Interval::exactly(number(random, 0, 20)),
            balance.chain(left.into_iter().map(|(at, value)| (at, -value))),
        );
        program.add_row(Interval::at_most(0.0), [(setup, if is_tight { -22.0 } else { -200.0 }), (make, 1.0)]);
        if has_least {
            program.add_row(Interval::at_least(0.0), [(setup, -7.5), (make, 1.0)]);
        }
        if let Some(last) = last_setup.replace(setup).filter(|_| has_starts) {
            let start = binaries(&mut program, 1)[0];
            program.add_row(Interval::at_most(0.0), [(last, -1.0), (setup, 1.0), (start, -1.0)]);
        }
    }
    program
}

/// With ramps and least times up and down, and perhaps with its output in two segments.
pub fn thermal_unit(random: &mut ChaCha8Rng) -> Program {
    let (mut program, periods, window, has_segments) =
        (Program::default(), random.random_range(2..9), random.random_range(1..4), random.random_bool(0.3));
    let [on, up, down] = [(); 3].map(|()| binaries(&mut program, periods));
    let power: Vec<usize> =
        (0..periods).map(|_| program.add_variable(0.0, Interval::at_least(0.0), Kind::Continuous)).collect();
    let (least, most, ramp) = (number(random, 5, 20), number(random, 30, 70), number(random, 5, 25));
    for t in 0..periods {
        let recent = |changes: &[usize]| {
            changes[(t + 1).saturating_sub(window)..=t].iter().map(|&at| (at, 1.0)).collect::<Vec<_>>()
        };
        program.add_row(
            Interval::exactly(0.0),
            [(on[t], 1.0), (up[t], -1.0), (down[t], 1.0)].into_iter().chain(on[..t].last().map(|&at| (at, -1.0))),
        );
        program.add_row(Interval::at_most(0.0), recent(&up).into_iter().chain([(on[t], -1.0)]));
        program.add_row(Interval::at_most(1.0), recent(&down).into_iter().chain([(on[t], 1.0)]));
        program.add_row(Interval::at_least(0.0), [(power[t], 1.0), (on[t], -least)]);
        program.add_row(Interval::at_most(0.0), [(power[t], 1.0), (on[t], -most)]);
        if t > 0 {
            program.add_row(
                Interval::at_most(0.0),
                [(power[t], 1.0), (power[t - 1], -1.0), (on[t - 1], -ramp), (up[t], -least - ramp)],
            );
            program.add_row(
                Interval::at_most(0.0),
                [(power[t - 1], 1.0), (power[t], -1.0), (on[t], -ramp), (down[t], -least - ramp)],
            );
        }
        if has_segments {
            let segments =
                [(); 2].map(|()| (program.add_variable(0.0, Interval::between(0.0, 30.0), Kind::Continuous), -1.0));
            program.add_row(Interval::exactly(0.0), [(power[t], 1.0)].into_iter().chain(segments));
        }
    }
    program
}

/// It has losses, and charges or discharges in each period.
pub fn store(random: &mut ChaCha8Rng) -> Program {
    let (mut program, mut last, rate) = (Program::default(), None, number(random, 3, 9));
    for _ in 0..random.random_range(1..9) {
        let mode = binaries(&mut program, 1)[0];
        let [charge, release, level] =
            [rate, rate, 20.0].map(|most| program.add_variable(0.0, Interval::between(0.0, most), Kind::Continuous));
        let terms = [(charge, 0.9), (release, -1.1), (level, -1.0)];
        program.add_row(
            Interval::exactly(if last.is_none() { -5.0 } else { 0.0 }),
            last.replace((level, 0.98)).into_iter().chain(terms),
        );
        program.add_row(Interval::at_most(0.0), [(mode, -rate), (charge, 1.0)]);
        program.add_row(Interval::at_most(rate), [(mode, rate), (release, 1.0)]);
    }
    program
}

/// Several knapsack rows over general integers, and an item that needs another.
pub fn packing(random: &mut ChaCha8Rng, items: usize) -> Program {
    let mut program = Program::default();
    for _ in 0..items {
        let lower = number(random, -1, 1);
        program.add_variable(0.0, Interval::between(lower, lower + number(random, 1, 2)), Kind::Integer);
    }
    for _ in 0..4 {
        let weights = (0..items).map(|item| (item, number(random, -2, 9))).filter(|&(_, weight)| weight > 0.0);
        let weights: Vec<(usize, f64)> = weights.collect();
        let least: f64 = weights.iter().map(|&(item, weight)| weight * program.bounds[item].lower).sum();
        program.add_row(Interval::at_most(least + number(random, 0, 3 * items as i32)), weights);
    }
    program.add_row(Interval::at_most(1.0), [(0, 1.0), (1, -1.0)]);
    program
}
