//! The M- and V-Lagrangian against brute force and the monolithic solve.

mod common;

use blockwise::ProductFamily::{Monomial, Vertex};
use blockwise::prelude::*;
use common::assert_optimum;
use common::random::{self, Shape};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Up to 16 binary variables on a random tree. Each block forbids some vectors of its bag, or is a graph.
fn small_tree(seed: u64, is_packing: bool) -> Model {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (mut bags, mut count) = (vec![vec![0, 1, 2, 3, 4]], 5);
    while count < 14 {
        let mut bag: Vec<usize> = bags[random.random_range(0..bags.len())].clone();
        bag.drain(..bag.len().saturating_sub(random.random_range(2..=4)));
        bag.extend(count..count + random.random_range(1..=3));
        count = bag[bag.len() - 1] + 1;
        bags.push(bag);
    }
    let mut row = |bag: &[usize]| -> (Vec<(usize, i32)>, i32) {
        let first = random.random_range(1..bag.len());
        let pair = vec![(bag[first], 1), (bag[random.random_range(0..first)], 1)];
        let terms: Vec<_> = bag.iter().map(|&v| (v, random.random_range(-2..=4))).collect();
        if is_packing { (pair, 1) } else { (terms, random.random_range(2..=5)) }
    };
    let rows: Vec<Vec<_>> =
        bags.iter().map(|bag| (0..if is_packing { 5 } else { 2 }).map(|_| row(bag)).collect()).collect();
    let gain: Vec<f64> = (0..count).map(|_| random.random_range(-1.0..6.0)).collect();
    let model = model! {
        var x[v in 0..count]: binary;
        minimize -sum(gain[v] * x[v] for v in 0..count);
        block bag[b in 0..bags.len()] {
            constraint row[r in 0..rows[b].len()]: sum(a * x[v] for (v, a) in rows[b][r].0.iter().copied()) <= rows[b][r].1;
            constraint holds[v in bags[b].iter().copied()]: x[v] <= 1;
        }
    };
    model.unwrap().model
}

fn brute_force(model: &Model) -> f64 {
    let rows: Vec<_> = model.rows().map(|row| model.constraint(row)).collect();
    let value = |set: u32, variable: Var| f64::from(set >> variable.index() & 1);
    let fits = |&set: &u32| {
        rows.iter().all(|row| row.terms().map(|(v, a)| a * value(set, v)).sum::<f64>() <= row.limits().upper)
    };
    let cost = |set: u32| model.variables().map(|v| model.variable(v).cost * value(set, v)).sum();
    (0..1 << model.variables().len()).filter(fits).map(cost).fold(f64::INFINITY, f64::min)
}

#[test]
fn the_bounds_form_a_ladder_up_to_the_optimum() {
    let (root, mut gaps) = (Options::default().node_limit(1).gap(0.0).threads(1), [0, 0]);
    for seed in 0..300 {
        let (model, mv) = (small_tree(seed, seed % 3 == 0), MvLagrangian::default);
        let optimum = brute_force(&model);
        let bound =
            |degree| model.solve_with(mv().family(Monomial).degree(degree), &root).unwrap().root_bound().unwrap();
        let ladder = [bound(1), bound(2), bound(3), optimum];
        assert!(ladder.is_sorted_by(|low, high| *low <= high + 1e-5), "seed {seed}: {ladder:?}");
        (0..2).for_each(|rung| gaps[rung] += usize::from(ladder[rung] < optimum - 1e-3));
        for family in [Monomial, Vertex] {
            let full = model.solve_with(mv().family(family), &root).unwrap();
            assert_optimum(&full, optimum, 1e-7, &format!("seed {seed}, {family}"));
        }
        assert_optimum(&model.solve(mv().degree(1)).unwrap(), optimum, 1e-4, &format!("seed {seed}, by branching"));
    }
    assert!(gaps[0] > 30 && gaps[1] < gaps[0], "{gaps:?}");
}

#[test]
fn any_structure_agrees_with_the_whole_model() {
    for (coupling, open, tight) in
        [(false, false, false), (true, false, true), (true, true, false), (false, true, true)]
    {
        let shape = Shape { linking: true, coupling, open, tight, ..Shape::default() };
        random::agree(MvLagrangian::default(), 150, |seed| random::model(seed, shape));
    }
}

#[test]
fn a_ring_of_blocks_is_opened_into_a_tree() {
    let ring = model! {
        var x[v in 0..21]: binary;
        maximize sum(x[v] for v in 0..21);
        block arc[b in 0..7] {
            constraint apart[v in 3 * b..3 * b + 3]: x[v] + x[(v + 1) % 21] <= 1;
        }
    }
    .unwrap();
    assert!(!ring.decomposition().unwrap().tree().is_exact());
    let root = Options::default().node_limit(1);
    assert_optimum(&ring.solve_with(MvLagrangian::default(), &root).unwrap(), 10.0, 0.0, "products");
    assert_optimum(&ring.solve(MvLagrangian::default().degree(1)).unwrap(), 10.0, 0.0, "branching");
}

#[test]
fn glued_graphs_give_one_answer_on_any_thread_count() {
    let model = common::stable_set::glued_graphs(1, 6, 30, 6).unwrap();
    let optimum = common::exact(&model).objective().unwrap();
    let solve = |threads| model.solve_with(MvLagrangian::default(), &Options::default().threads(threads)).unwrap();
    assert_optimum(&solve(1), optimum, 0.0, "one thread");
    assert_eq!(solve(1).values(), solve(3).values());
    assert_eq!(model.solve(Auto::default()).unwrap().backend(), "mv");
}
