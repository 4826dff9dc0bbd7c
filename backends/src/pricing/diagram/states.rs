//! The state of a block after its first layers are decided, and the transition to the next layer.
//!
//! Each row is split into sides `Σ a x ≤ b`. A state holds the room that is left in each open side, clipped to what the
//! later variables can still use, and the set of later variables that can no longer leave their lower bounds. Equal
//! states have the same completions, and share a node.

use std::ops::Range;

use blockwise_runtime::Interval;
use rustc_hash::FxHashMap;

use super::graph::Subject;
use crate::numerics::tolerance::{PRIMAL, ROUNDING_MARGIN};
use crate::numerics::{IntervalExt, Program, term_range};
use crate::presolve::activity::sides;
use crate::presolve::integrality::common_step;

/// A variable's term in an open side.
struct Term {
    slot: usize,
    coefficient: f64,
    /// The side's whole room, if this is its first term.
    opens_with: Option<f64>,
    /// The least and the most that the later terms add up to.
    rest: Interval,
    tolerance: f64,
    /// The variable's place in a continuous layer.
    member: usize,
    /// For a side with positive integer terms only.
    packing: Option<usize>,
}

/// A side with positive integer terms only.
struct Packing {
    slot: usize,
    /// Its coefficients, the largest first, and for each count of them the set of their layers.
    weights: Vec<f64>,
    heaviest: Vec<u64>,
    /// The layers after which it is open.
    open: Range<usize>,
}

/// One side, with its terms by layer, and integer variables counted from their lower bounds.
struct Side {
    terms: Vec<(usize, usize, f64, Interval)>,
    room: f64,
    tolerance: f64,
    is_packing: bool,
}

pub struct Transitions {
    /// A state is this many words of blocked layers, and then the bits of each slot's room.
    words: usize,
    slots: usize,
    terms: Vec<Vec<Term>>,
    /// For each layer, the layers that its variable blocks through cliques; empty if there are none.
    conflicts: Vec<Vec<u64>>,
    packings: Vec<Packing>,
}

fn insert(set: &mut [u64], layer: usize) {
    set[layer / 64] |= 1 << (layer % 64);
}

impl Side {
    /// Integer coefficients are made integral where they can be, so that equal sums have equal bits.
    fn new(program: &Program, terms: &[(usize, f64)], (sign, limit): (f64, f64), places: &[(usize, usize)]) -> Self {
        let is_integer = |variable: usize| program.kinds[variable].is_integer();
        let step = common_step(terms.iter().filter(|&&(variable, _)| is_integer(variable)).map(|&(_, value)| value));
        let (unit, mut size) = (step.unwrap_or(1.0), limit.abs());
        let mut side = Self { terms: Vec::new(), room: limit / unit, tolerance: 0.0, is_packing: true };
        for &(variable, value) in terms.iter().filter(|&&(_, value)| value != 0.0) {
            let (mut coefficient, mut bounds) = (sign * value / unit, program.bounds[variable]);
            if is_integer(variable) {
                coefficient = if step.is_some() { coefficient.round() } else { coefficient };
                (side.room, size) = (side.room - coefficient * bounds.lower, size + value.abs() * bounds.magnitude());
                bounds = bounds.plus(-bounds.lower);
            }
            side.is_packing &= is_integer(variable) && coefficient > 0.0;
            side.terms.push((places[variable].0, places[variable].1, coefficient, bounds));
        }
        side.terms.sort_by_key(|&(layer, ..)| layer);
        side.tolerance = (PRIMAL + ROUNDING_MARGIN * size) / unit;
        if step.is_some() && terms.iter().all(|&(variable, _)| is_integer(variable)) {
            (side.room, side.tolerance) = ((side.room + side.tolerance).floor(), 0.0);
        }
        side
    }

    /// Whether any one of its variables may be 1, and nothing more.
    fn is_clique(&self) -> bool {
        let fits_alone = |&(_, _, weight, bounds): &(_, _, f64, Interval)| {
            bounds.upper <= 1.0 && weight <= self.room && 2.0 * weight > self.room + self.tolerance
        };
        self.is_packing && self.terms.iter().all(fits_alone)
    }
}

const NO_CLIQUE: usize = usize::MAX;

/// For each layer, the number of a clique that holds it. Of a clique's variables, only one counts toward a side.
fn clique_partition(sides: &[Side], layers: usize) -> Vec<usize> {
    let mut cliques = vec![NO_CLIQUE; layers];
    for (number, side) in sides.iter().enumerate().filter(|(_, side)| side.is_clique()) {
        if side.terms.iter().all(|&(layer, ..)| cliques[layer] == NO_CLIQUE) {
            side.terms.iter().for_each(|&(layer, ..)| cliques[layer] = number);
        }
    }
    cliques
}

impl Transitions {
    /// `order` goes from the root down. A continuous variable comes after all integer variables of its rows.
    pub fn new(program: &Program, order: &[Subject]) -> Self {
        let mut places = vec![(0, 0); program.costs.len()];
        for (layer, subject) in order.iter().enumerate() {
            subject.variables().iter().enumerate().for_each(|(member, &variable)| places[variable] = (layer, member));
        }
        let mut transitions = Self {
            words: order.len().div_ceil(64),
            slots: 0,
            terms: order.iter().map(|_| Vec::new()).collect(),
            conflicts: vec![Vec::new(); order.len()],
            packings: Vec::new(),
        };
        let all = program.rows().flat_map(|(limits, terms)| sides(limits).map(move |side| (terms, side)));
        let mut all: Vec<Side> = all.map(|(terms, side)| Side::new(program, terms, side, &places)).collect();
        all.retain(|side| !side.terms.is_empty());
        all.sort_by_key(|side| (side.terms[0].0, std::cmp::Reverse(side.terms.len())));
        let cliques = clique_partition(&all, order.len());
        // The last layer of the side that each slot has been given to.
        let mut busy_until: Vec<usize> = Vec::new();
        for side in all {
            if side.is_clique() {
                transitions.add_clique(&side);
                continue;
            }
            let layers = side.terms[0].0..side.terms[side.terms.len() - 1].0;
            let slot = busy_until.iter().position(|&last| last < layers.start).unwrap_or(busy_until.len());
            busy_until.resize(busy_until.len().max(slot + 1), 0);
            busy_until[slot] = layers.end;
            transitions.add_side(&side, transitions.words + slot, layers, &cliques);
        }
        Self { slots: busy_until.len(), ..transitions }
    }

    fn add_clique(&mut self, side: &Side) {
        let mut later = vec![0; self.words];
        for &(layer, ..) in side.terms.iter().rev() {
            self.conflicts[layer].resize(self.words, 0);
            self.conflicts[layer].iter_mut().zip(&later).for_each(|(word, added)| *word |= added);
            insert(&mut later, layer);
        }
    }

    fn add_side(&mut self, side: &Side, slot: usize, open: Range<usize>, cliques: &[usize]) {
        let (packing, mut rest) = (side.is_packing.then_some(self.packings.len()), Interval::exactly(0.0));
        let mut counted: FxHashMap<usize, Interval> = FxHashMap::default();
        for (at, &(layer, member, coefficient, bounds)) in side.terms.iter().enumerate().rev() {
            let (opens_with, tolerance) = ((at == 0).then_some(side.room), side.tolerance);
            self.terms[layer].push(Term { slot, coefficient, opens_with, rest, tolerance, member, packing });
            let (least, most) = term_range(coefficient, bounds);
            let Some(known) =
                (cliques[layer] != NO_CLIQUE).then(|| counted.entry(cliques[layer]).or_insert(Interval::exactly(0.0)))
            else {
                rest = Interval::between(rest.lower + least, rest.upper + most);
                continue;
            };
            let old = std::mem::replace(known, Interval::between(known.lower.min(least), known.upper.max(most)));
            rest = Interval::between(rest.lower + (known.lower - old.lower), rest.upper + (known.upper - old.upper));
        }
        if side.is_packing {
            let mut by_weight: Vec<(f64, usize)> =
                side.terms.iter().map(|&(layer, _, weight, _)| (weight, layer)).collect();
            by_weight.sort_by(|(a, _), (b, _)| b.total_cmp(a));
            let (mut heaviest, mut set) = (vec![0; self.words], vec![0; self.words]);
            for &(_, layer) in &by_weight {
                insert(&mut set, layer);
                heaviest.extend_from_slice(&set);
            }
            let weights = by_weight.into_iter().map(|(weight, _)| weight - side.tolerance).collect();
            self.packings.push(Packing { slot, weights, heaviest, open });
        }
    }

    pub fn state_length(&self) -> usize {
        self.words + self.slots
    }

    /// About how many operations one transition from a layer takes.
    pub fn work(&self, layer: usize) -> u64 {
        (60 + 4 * self.state_length() + 12 * self.terms[layer].len()) as u64
    }

    /// Whether a layer's variable has to stay at its lower bound.
    #[inline]
    pub fn is_blocked(state: &[u64], layer: usize) -> bool {
        state[layer / 64] >> (layer % 64) & 1 == 1
    }

    /// Lifts an integer variable this many steps above its lower bound. False if no completion is left.
    #[inline]
    pub fn decide(&self, state: &mut [u64], layer: usize, steps: f64) -> bool {
        for term in &self.terms[layer] {
            let room = term.opens_with.unwrap_or(f64::from_bits(state[term.slot])) - term.coefficient * steps;
            if room < term.rest.lower - term.tolerance {
                return false;
            }
            state[term.slot] = (room.clamp(term.rest.lower, term.rest.upper) + 0.0).to_bits();
            if let Some(packing) = term.packing.filter(|_| steps > 0.0 || term.opens_with.is_some()) {
                let Packing { weights, heaviest, .. } = &self.packings[packing];
                let too_heavy = &heaviest[self.words * weights.partition_point(|&weight| weight > room)..];
                state[..self.words].iter_mut().zip(too_heavy).for_each(|(word, added)| *word |= added);
            }
        }
        if steps > 0.0 {
            state.iter_mut().zip(&self.conflicts[layer]).for_each(|(word, added)| *word |= added);
        }
        state[..layer / 64].fill(0);
        state[layer / 64] &= !1 << (layer % 64);
        true
    }

    /// The packing sides that are open after a layer.
    pub fn open_packings(&self, layer: usize) -> Vec<usize> {
        (0..self.packings.len()).filter(|&packing| self.packings[packing].open.contains(&layer)).collect()
    }

    /// Forgets the room of those sides whose later variables are all blocked, since it no longer matters.
    #[inline]
    pub fn forget_full_sides(&self, state: &mut [u64], layer: usize, open_packings: &[usize]) {
        for Packing { slot, heaviest, .. } in open_packings.iter().map(|&packing| &self.packings[packing]) {
            let members = &heaviest[heaviest.len() - self.words..];
            let later = |word: usize| if word == layer / 64 { !1 << (layer % 64) } else { u64::MAX };
            if (layer / 64..self.words).all(|word| members[word] & later(word) & !state[word] == 0) {
                state[*slot] = 0;
            }
        }
    }

    /// Narrows the ranges of a continuous layer's variables by their sides, which close. False if one is left empty.
    #[inline]
    pub fn close(&self, state: &mut [u64], layer: usize, ranges: &mut [Interval]) -> bool {
        for term in &self.terms[layer] {
            let room = term.opens_with.unwrap_or(f64::from_bits(std::mem::take(&mut state[term.slot])));
            let (range, allowed) = (&mut ranges[term.member], Interval::at_most(room).times(term.coefficient.recip()));
            let tolerance = (term.tolerance + ROUNDING_MARGIN * room.abs()) / term.coefficient.abs();
            if allowed.lower > range.upper + tolerance || allowed.upper < range.lower - tolerance {
                return false;
            }
            *range = Interval::between(range.clip(allowed.lower), range.clip(allowed.upper)).plus(0.0);
        }
        true
    }
}
