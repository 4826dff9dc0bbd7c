//! Dynamic programming over the capacity (Bellman, 1957), for integral weights.

use std::cell::RefCell;

use multiversion::multiversion;

use super::{Item, Packing};
use crate::numerics::greater;
use crate::pricing::enumeration::{self, Origin, Wanted};
use crate::pricing::guided_search::{Arc, LayeredGraph, SideTerms};
use crate::pricing::{BlockPoint, PricingResult, Query};

/// The work of a search under pairs, beyond which branching on them is tried.
const SEARCH_WORK: u64 = 50_000_000;

thread_local! {
    static BUFFERS: RefCell<[Vec<f64>; 2]> = RefCell::default();
}

/// Line `k` holds, for each room, the most that the first `k` items can gain in it.
struct Table<'a> {
    packing: &'a Packing,
    gains: &'a [f64],
    width: usize,
}

/// How many items are left to decide, and the room for them.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Cell {
    items: usize,
    room: usize,
}

#[multiversion(targets("x86_64+avx+avx2"))]
fn fill(gains: &mut Vec<f64>, items: &[Item], width: usize) {
    gains.resize(gains.len().max((items.len() + 1) * width), 0.0);
    gains[..width].fill(0.0);
    for (at, item) in items.iter().enumerate() {
        let ((old, new), weight) = (gains[at * width..][..2 * width].split_at_mut(width), item.weight as usize);
        new[..weight].copy_from_slice(&old[..weight]);
        for ((new, without), smaller) in new[weight..].iter_mut().zip(&old[weight..]).zip(&*old) {
            *new = greater(smaller + item.gain, *without);
        }
    }
}

fn with_table<T>(packing: &Packing, answer: impl FnOnce(&Table<'_>) -> T) -> T {
    BUFFERS.with_borrow_mut(|[gains, _]| {
        let width = packing.room as usize + 1;
        fill(gains, &packing.items, width);
        answer(&Table { packing, gains, width })
    })
}

impl Table<'_> {
    fn root(&self) -> Cell {
        Cell { items: self.packing.items.len(), room: self.width - 1 }
    }

    fn work(&self) -> u64 {
        (self.packing.items.len() * self.width / 2 + 12 * self.packing.lightest.len()) as u64
    }

    #[inline]
    fn gain(&self, cell: Cell) -> f64 {
        self.gains[cell.items * self.width + cell.room]
    }

    /// The items that give a cell its gain.
    fn best_items(&self, mut cell: Cell) -> impl Iterator<Item = usize> {
        (0..cell.items).rev().filter(move |&item| {
            let is_taken = self.gain(cell) > self.gain(Cell { items: item, ..cell });
            cell = Cell {
                items: item,
                room: cell.room - if is_taken { self.packing.items[item].weight as usize } else { 0 },
            };
            is_taken
        })
    }

    /// Adds, for each item, the best point whose last item it is.
    fn add_deviations(&self, query: &Query<'_>, points: &mut Vec<BlockPoint>) {
        let (packing, mut lasts) = (self.packing, Vec::new());
        for (at, item) in packing.items.iter().enumerate().filter(|_| query.max_points > 1) {
            let rest = Cell { items: at, room: self.width - 1 - item.weight as usize };
            let cost = packing.cost - item.gain - self.gain(rest);
            lasts.extend((cost < query.threshold).then_some((cost, rest)));
        }
        lasts.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        for (_, rest) in lasts.into_iter().take(2 * query.max_points) {
            if points.len() < query.max_points {
                query.add_point(packing.point(self.best_items(rest).chain([rest.items]), query.costs), points);
            }
        }
    }

    fn result(&self, best: BlockPoint, query: &Query<'_>) -> PricingResult {
        let mut result = PricingResult::with_best(best).with_work(self.work());
        self.add_deviations(query, &mut result.points);
        result
    }
}

pub fn solve(packing: &Packing, query: &Query<'_>) -> PricingResult {
    with_table(packing, |table| table.result(packing.point(table.best_items(table.root()), query.costs), query))
}

/// The table as a graph, with the depth of each variable. One without an item is decided from the start.
struct Paths<'a> {
    table: &'a Table<'a>,
    depths: Vec<usize>,
}

impl LayeredGraph for Paths<'_> {
    type Node = Cell;

    fn depth_of(&self, variable: usize) -> usize {
        self.depths[variable]
    }

    fn depth(&self, cell: Cell) -> usize {
        if cell.items == 0 { usize::MAX } else { self.table.packing.items.len() + 1 - cell.items }
    }

    fn distance(&self, cell: Cell) -> f64 {
        -self.table.gain(cell)
    }

    fn arcs(&self, cell: Cell) -> [Arc<Cell>; 2] {
        let (items, item) = (cell.items - 1, self.table.packing.items[cell.items - 1]);
        let room = cell.room.checked_sub(item.weight as usize);
        let length = if room.is_some() { -item.gain } else { f64::INFINITY };
        [
            Arc { target: Cell { items, ..cell }, length: 0.0, raises: None },
            Arc { target: Cell { items, room: room.unwrap_or(0) }, length, raises: Some(item.variable) },
        ]
    }
}

/// The paired variables must be 0 in the lightest point. `None` if the search is too large.
pub fn solve_with_pairs(packing: &Packing, query: &Query<'_>) -> Option<PricingResult> {
    with_table(packing, |table| {
        let mut paths = Paths { table, depths: vec![0; packing.lightest.len()] };
        (1..).zip(packing.items.iter().rev()).for_each(|(depth, item)| paths.depths[item.variable] = depth);
        let (path, work) =
            SideTerms::new(&paths, query)?.shortest_path(&paths, table.root(), f64::INFINITY, SEARCH_WORK)?;
        let best = packing.point(path?.taken.iter().map(|cell| cell.items - 1), query.costs);
        Some(table.result(best, query).with_work(work))
    })
}

/// The variables of pairs and subset rows must be 0 in the lightest point, or fixed. `None` if the search is too large.
pub fn enumerate(packing: &Packing, query: &Query<'_>, wanted: Wanted) -> Option<PricingResult> {
    with_table(packing, |table| {
        let raised = (0..packing.lightest.len()).filter(|&variable| packing.lightest[variable] > 0.0).collect();
        let (paths, origin) =
            (Paths { table, depths: Vec::new() }, Origin { root: table.root(), cost: packing.cost, raised });
        let result = enumeration::search(&paths, origin, query, wanted, |path| {
            packing.point(path.taken.iter().map(|cell| cell.items - 1), query.costs)
        })?;
        Some(result.with_work(table.work()))
    })
}

/// For each item, the most that can be gained without it and with it.
pub fn gains_by_choice(packing: &Packing) -> Vec<[f64; 2]> {
    let (items, room) = (&packing.items, packing.room as usize);
    BUFFERS.with_borrow_mut(|[forward, backward]| {
        fill(forward, items, room + 1);
        fill(backward, &items.iter().rev().copied().collect::<Vec<Item>>(), room + 1);
        let both = |(at, item): (usize, &Item)| {
            let (before, after) = (&forward[at * (room + 1)..], &backward[(items.len() - 1 - at) * (room + 1)..]);
            [best_split(before, after, room), item.gain + best_split(before, after, room - item.weight as usize)]
        };
        items.iter().enumerate().map(both).collect()
    })
}

/// The most that two sets of items gain when they share some room.
#[multiversion(targets("x86_64+avx+avx2"))]
fn best_split(first: &[f64], second: &[f64], room: usize) -> f64 {
    let ((firsts, first_rest), (second_rest, seconds)) =
        (first[..=room].as_chunks::<8>(), second[..=room].as_rchunks::<8>());
    let mut best = [0.0; 8];
    for (first, second) in firsts.iter().zip(seconds.iter().rev()) {
        (0..8).for_each(|lane| best[lane] = greater(first[lane] + second[7 - lane], best[lane]));
    }
    first_rest.iter().zip(second_rest.iter().rev()).map(|(a, b)| a + b).chain(best).fold(0.0, greater)
}
