//! Dynamic programming over an expanding core (Pisinger, 1997), for weights of any kind and size.
//!
//! The greedy solution takes the items by efficiency up to the first that does not fit. An optimum differs from it mostly
//! near that item, so the search grows outward from there. It keeps the states that no other dominates, and whose
//! linear bound beats the best solution.

use super::{Item, Packing};
use crate::pricing::{PricingResult, Query};

/// It passes the call on beyond this many states in all, which take 200 MB.
const MAX_STATES: usize = 20_000_000;

#[derive(Clone, Copy)]
struct State {
    weight: f64,
    gain: f64,
    /// Its last change, in the list of all changes. 0 for the greedy solution.
    change: u32,
}

/// An item that is turned in or out, after an earlier change.
struct Change {
    item: u32,
    earlier: u32,
}

fn efficiency(item: &Item) -> f64 {
    item.gain / item.weight
}

/// For items by falling efficiency: how many fit in a row, and their state.
fn greedy(items: &[Item], room: f64) -> (usize, State) {
    let mut state = State { weight: 0.0, gain: 0.0, change: 0 };
    let fits = |item: &&Item| {
        let fits = item.gain > 0.0 && state.weight + item.weight <= room;
        if fits {
            (state.weight, state.gain) = (state.weight + item.weight, state.gain + item.gain);
        }
        fits
    };
    (items.iter().take_while(fits).count(), state)
}

pub fn solve(mut packing: Packing, query: &Query<'_>) -> Option<PricingResult> {
    packing.items.sort_unstable_by(|a, b| efficiency(b).total_cmp(&efficiency(a)));
    let (items, room) = (&packing.items, packing.room);
    let (taken, mut best) = greedy(items, room);
    let (mut states, mut merged, mut changes) = (vec![best], Vec::new(), vec![Change { item: 0, earlier: 0 }]);
    // The core is the items from `first` up to `end`.
    let (mut first, mut end, mut work) = (taken, taken, 40 * items.len());
    while !states.is_empty() && (first > 0 || end < items.len()) {
        let adds = end < items.len() && (first == 0 || end - taken <= taken - first);
        let (at, sign) = if adds { (end, 1.0) } else { (first - 1, -1.0) };
        (first, end) = (first.min(at), end.max(at + 1));
        let filling = items.get(end).map_or(0.0, efficiency);
        let emptying = first.checked_sub(1).map_or(f64::INFINITY, |before| efficiency(&items[before]));
        let moved = |state: &State| State {
            weight: state.weight + sign * items[at].weight,
            gain: state.gain + sign * items[at].gain,
            ..*state
        };
        let (mut kept, mut turned) = (states.iter().copied().peekable(), states.iter().map(moved).peekable());
        let mut most = f64::NEG_INFINITY;
        loop {
            let is_turned = turned
                .peek()
                .is_some_and(|new| kept.peek().is_none_or(|old| (new.weight, -new.gain) < (old.weight, -old.gain)));
            let Some(mut state) = (if is_turned { turned.next() } else { kept.next() }) else { break };
            let bound = state.gain + (room - state.weight) * if state.weight <= room { filling } else { emptying };
            if state.gain <= most || bound <= best.gain {
                continue;
            }
            if is_turned {
                changes.push(Change { item: at as u32, earlier: state.change });
                state.change = changes.len() as u32 - 1;
            }
            best = if state.weight <= room && state.gain > best.gain { state } else { best };
            most = state.gain;
            merged.push(state);
        }
        work += 12 * states.len();
        std::mem::swap(&mut states, &mut merged);
        merged.clear();
        if changes.len() > MAX_STATES || states.len() > 1 << 12 && query.limits.reached().is_some() {
            return None;
        }
    }
    let mut is_taken: Vec<bool> = (0..items.len()).map(|item| item < taken).collect();
    let steps = std::iter::successors(Some(best.change), |&at| Some(changes[at as usize].earlier));
    steps.take_while(|&at| at > 0).for_each(|at| is_taken[changes[at as usize].item as usize] ^= true);
    let point = packing.point((0..items.len()).filter(|&item| is_taken[item]), query.costs);
    Some(PricingResult::with_best(point).with_work(work as u64))
}

/// For each item, bounds on what can be gained without it and with it (Dembo and Hammer, 1980).
pub fn gains_by_choice(packing: &Packing) -> Vec<[f64; 2]> {
    let mut sorted = packing.items.clone();
    sorted.retain(|item| item.gain > 0.0);
    sorted.sort_unstable_by(|a, b| efficiency(b).total_cmp(&efficiency(a)));
    let (taken, state) = greedy(&sorted, packing.room);
    let price = sorted.get(taken).map_or(0.0, efficiency);
    let bound = state.gain + price * (packing.room - state.weight);
    let both = |item: &Item| {
        let reduced_gain = item.gain - price * item.weight;
        [bound - reduced_gain.max(0.0), bound + reduced_gain.min(0.0)]
    };
    packing.items.iter().map(both).collect()
}
