//! Sends what some nodes have too much of to those that lack it, along shortest residual paths (Dinic).

use blockwise_runtime::Limits;

use super::problem::Separable;

const UNREACHED: u32 = u32::MAX;

/// Some arcs of a network, each usable in both directions. A *step* is twice an arc, plus 1 if it goes backward.
pub struct Residual<'a> {
    problem: &'a Separable,
    arcs: &'a [[u32; 2]],
    starts: Vec<usize>,
    /// The steps out of each node, with the nodes that they lead to.
    steps: Vec<(u32, u32)>,
    /// How many steps each node is from one that lacks flow.
    distances: Vec<u32>,
}

impl<'a> Residual<'a> {
    pub fn new(problem: &'a Separable, arcs: &'a [[u32; 2]], chosen: &[u32]) -> Self {
        let nodes = problem.sides.len();
        let mut starts = vec![0; nodes + 2];
        chosen.iter().flat_map(|&arc| arcs[arc as usize]).for_each(|end| starts[end as usize + 2] += 1);
        (0..=nodes).for_each(|node| starts[node + 1] += starts[node]);
        let mut steps = vec![(0, 0); 2 * chosen.len()];
        for (&arc, side) in chosen.iter().flat_map(|arc| [(arc, 0), (arc, 1)]) {
            let (ends, slot) = (arcs[arc as usize], &mut starts[arcs[arc as usize][side] as usize + 1]);
            steps[*slot] = (2 * arc + side as u32, ends[1 - side]);
            *slot += 1;
        }
        Self { problem, arcs, starts, steps, distances: Vec::new() }
    }

    fn room(&self, step: u32, flows: &[f64]) -> f64 {
        let arc = step as usize / 2;
        if step.is_multiple_of(2) { self.problem.upper[arc] - flows[arc] } else { flows[arc] - self.problem.lower[arc] }
    }

    /// Goes on until no node with an excess above `noise` has a path to one that lacks flow.
    pub fn balance(&mut self, flows: &mut [f64], excess: &mut [f64], noise: f64, limits: &Limits) {
        while self.measure(flows, excess, noise) && limits.reached().is_none() {
            let (mut next, mut path) = (self.starts.clone(), Vec::new());
            for source in 0..excess.len() {
                while excess[source] > noise && self.find_path(source, flows, excess, &mut next, &mut path) {
                    let sink = self.end_of(source, &path);
                    let amount = path
                        .iter()
                        .map(|&step| self.room(step, flows))
                        .fold(excess[source].min(-excess[sink]), f64::min);
                    path.iter().for_each(|&step| self.push(step, amount, flows));
                    (excess[source], excess[sink]) = (excess[source] - amount, excess[sink] + amount);
                }
            }
        }
    }

    /// Whether a node has a path to one that lacks flow.
    pub fn drains(&self, node: usize) -> bool {
        self.distances[node] != UNREACHED
    }

    fn push(&self, step: u32, amount: f64, flows: &mut [f64]) {
        let (arc, is_full) = (step as usize / 2, amount >= self.room(step, flows));
        let (end, change) =
            if step.is_multiple_of(2) { (self.problem.upper[arc], amount) } else { (self.problem.lower[arc], -amount) };
        flows[arc] = if is_full { end } else { flows[arc] + change };
    }

    /// Searches breadth first from the nodes that lack flow, and says whether it met one with an excess.
    fn measure(&mut self, flows: &[f64], excess: &[f64], noise: f64) -> bool {
        self.distances = excess.iter().map(|&amount| if amount < 0.0 { 0 } else { UNREACHED }).collect();
        let (mut queue, mut at): (Vec<usize>, _) = ((0..excess.len()).filter(|&node| self.drains(node)).collect(), 0);
        while let Some(&node) = queue.get(at).filter(|_| queue.len() < excess.len()) {
            for &(step, other) in &self.steps[self.starts[node]..self.starts[node + 1]] {
                if !self.drains(other as usize) && self.room(step ^ 1, flows) > 0.0 {
                    self.distances[other as usize] = self.distances[node] + 1;
                    queue.push(other as usize);
                }
            }
            at += 1;
        }
        queue.iter().any(|&node| excess[node] > noise)
    }

    fn end_of(&self, source: usize, path: &[u32]) -> usize {
        path.last().map_or(source, |&step| self.arcs[step as usize / 2][1 - step as usize % 2] as usize)
    }

    /// Descends along the distances. `next` holds each node's first step that may still lead somewhere.
    fn find_path(
        &mut self,
        source: usize,
        flows: &[f64],
        excess: &[f64],
        next: &mut [usize],
        path: &mut Vec<u32>,
    ) -> bool {
        path.clear();
        while self.drains(source) {
            let node = self.end_of(source, path);
            if excess[node] < 0.0 {
                return true;
            }
            let nearer = self.distances[node].checked_sub(1);
            let descends = |&(step, other): &(u32, u32)| {
                Some(self.distances[other as usize]) == nearer && self.room(step, flows) > 0.0
            };
            match self.steps[next[node]..self.starts[node + 1]].iter().position(descends) {
                Some(skipped) => {
                    next[node] += skipped;
                    let (step, _) = self.steps[next[node]];
                    path.push(step);
                }
                None => {
                    self.distances[node] = UNREACHED;
                    path.pop();
                }
            }
        }
        false
    }
}
