//! The model, on a ring of nodes with random chords. The supplies are those of a random flow, so some flow meets them.

use blockwise::Row;
use blockwise::prelude::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

struct Pipe {
    capacity: f64,
    cost: f64,
    friction: f64,
}

/// The model, and the balance of each node.
pub fn network(nodes: usize, arcs: usize) -> blockwise::Result<(Model, Family<usize, Row>)> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let (mut leaving, mut entering, mut supply) = (vec![Vec::new(); nodes], vec![Vec::new(); nodes], vec![0.0; nodes]);
    let lay = |arc: usize| {
        let from = if arc < nodes { arc } else { random.random_range(0..nodes) };
        let to = (from + if arc < nodes { 1 } else { random.random_range(1..nodes) }) % nodes;
        let (capacity, cost) = (random.random_range(20.0..125.0), random.random_range(1.0..100.0));
        let carried = if random.random_bool(0.3) { random.random_range(0.0..capacity) } else { 0.0 };
        leaving[from].push(arc);
        entering[to].push(arc);
        (supply[from], supply[to]) = (supply[from] + carried, supply[to] - carried);
        Pipe { capacity, cost, friction: cost * random.random_range(0.05..1.0) }
    };
    let pipes: Vec<Pipe> = (0..arcs).map(lay).collect();

    let network = model! {
        var flow[a in 0..arcs] in 0.0..=pipes[a].capacity;
        constraint balance[n in 0..nodes]:
            sum(flow[a] for a in &leaving[n]) - sum(flow[a] for a in &entering[n]) == supply[n];
        minimize sum(pipes[a].cost * flow[a] + 0.5 * pipes[a].friction * square(flow[a]) for a in 0..arcs);
    }?;
    Ok((network.model, network.balance))
}
