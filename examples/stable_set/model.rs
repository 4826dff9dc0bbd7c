//! A heaviest stable set in random graphs of density 0.15, each of which shares its last vertices with the next.

use blockwise::prelude::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub fn glued_graphs(seed: u64, graphs: usize, size: usize, shared: usize) -> blockwise::Result<Model> {
    let vertices = graphs * (size - shared) + shared;
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let weight: Vec<u32> = (0..vertices).map(|_| random.random_range(1..=10)).collect();
    let mut graph = |first: usize| -> Vec<(usize, usize)> {
        let pairs = (first..first + size).flat_map(|v| (first..v).map(move |u| (u, v)));
        pairs.filter(|_| random.random_bool(0.15)).collect()
    };
    let edges: Vec<_> = (0..graphs).map(|g| graph(g * (size - shared))).collect();

    let stable = model! {
        var chosen[v in 0..vertices]: binary;
        maximize sum(weight[v] * chosen[v] for v in 0..vertices);

        block graph[g in 0..graphs] {
            constraint apart[(u, v) in edges[g].iter().copied()]: chosen[u] + chosen[v] <= 1;
        }
    }?;
    Ok(stable.model)
}
