//! Unsplittable flows through a layered network, with each shipment priced by a shortest path of our own.

use blockwise::prelude::*;
use blockwise::{Priced, Pricing};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const LAYERS: usize = 4;
const WIDTH: usize = 4;
const SINK: usize = LAYERS * WIDTH + 1;

/// Every arc leads to a higher node, and they are listed by their tails, so one pass finds the shortest path.
fn shortest_path(uses: &Vars<(usize, usize)>, pricing: &Pricing<'_>) -> Priced {
    let mut reached: Vec<(f64, Option<(usize, Var)>)> = vec![(f64::INFINITY, None); SINK + 1];
    reached[0].0 = 0.0;
    for (&(from, to), &arc) in uses.iter().filter(|&(_, &arc)| pricing.bounds(arc).upper > 0.0) {
        if reached[from].0 + pricing.cost(arc) < reached[to].0 {
            reached[to] = (reached[from].0 + pricing.cost(arc), Some((from, arc)));
        }
    }
    let path: Vec<_> =
        std::iter::successors(reached[SINK].1, |&(from, _)| reached[from].1).map(|(_, arc)| (arc, 1.0)).collect();
    if path.is_empty() { Priced::Pass } else { Priced::Optimal(path) }
}

fn main() -> blockwise::Result<()> {
    let layer = |node: usize| node.div_ceil(WIDTH);
    let arcs: Vec<(usize, usize)> =
        (0..SINK).flat_map(|a| (1..=SINK).map(move |b| (a, b))).filter(|&(a, b)| layer(b) == layer(a) + 1).collect();
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let toll: Vec<Vec<u32>> = (0..SINK).map(|_| (0..=SINK).map(|_| random.random_range(1..20)).collect()).collect();
    let size = [3, 4, 5, 6, 7, 8];

    let network = model! {
        block shipment[s in 0..size.len()] {
            var uses[arc in arcs]: binary;
            constraint flow[n in 0..SINK]:
                sum(uses[arc] for arc in arcs if arc.0 == n) - sum(uses[arc] for arc in arcs if arc.1 == n) == if n == 0 { 1 };
            minimize sum(size[s] * toll[a][b] * uses[a, b] for (a, b) in arcs);
        }
        coupling capacity[arc in arcs]: sum(size[s] * shipment[s].uses[arc] for s in 0..size.len()) <= 12;
    }?;

    let backend = ColumnGeneration::default()
        .with_pricing(|pricing| shortest_path(&network.shipment[pricing.block()].uses, pricing));
    let routes = network.solve(backend)?;
    println!("{routes}\n");
    for (s, shipment) in network.shipment.iter() {
        let stops: Vec<_> = shipment.uses.iter().filter(|&(_, &arc)| routes[arc] > 0.5).map(|(arc, _)| arc.1).collect();
        println!("shipment {s}: {stops:?}");
    }
    Ok(())
}
