//! Branches on the flow of paths: on the number of vehicles, and on the flow between two places in both directions and
//! all networks. Only where all those are integral does it branch on single arcs. Each decision is a row of the master,
//! so pricing stays as it is.

use std::collections::BTreeSet;
use std::sync::Arc;

use blockwise_runtime::Result;

use super::{BranchingRule, Candidate};
use crate::master::dantzig_wolfe::DantzigWolfe;
use crate::node::{Decision, NodeRelaxation, Subproblem, Visit};
use crate::numerics::tolerance::INTEGRALITY;
use crate::numerics::{SparseVector, fingerprint, fractionality};
use crate::paths::{ClassArc, Items, SOURCE};

pub struct Edges<'a> {
    pub items: &'a Items,
}

impl BranchingRule<DantzigWolfe<'_>> for Edges<'_> {
    fn name(&self) -> &'static str {
        "edges and vehicles"
    }

    fn candidates(
        &mut self,
        master: &mut DantzigWolfe<'_>,
        node: &Subproblem,
        _: &mut Visit<'_>,
    ) -> Result<Vec<Candidate>> {
        let (values, classes) = (master.solution(), master.classes());
        let position = |&ClassArc { class, arc }: &ClassArc| classes[class].positions[arc] as usize;
        let on_sum = |positions: Vec<usize>| {
            let terms: Arc<SparseVector> = Arc::new(positions.iter().map(|&position| (position, 1.0)).collect());
            let (key, flow) = (fingerprint(terms.iter().map(|(position, _)| position as f64)), terms.dot(values));
            (fractionality(flow) > INTEGRALITY)
                .then(|| Candidate::at(key, flow, |limits| Decision::Row { terms: terms.clone(), limits }))
        };
        let (mut fleets, mut edges, mut arcs) = (Vec::<Vec<usize>>::new(), BTreeSet::new(), Vec::new());
        for (class, paths) in master.path_domains().enumerate() {
            let (network, places) = (&paths.network, &self.items.places[class]);
            fleets.push(
                network.leaving[SOURCE].iter().map(|&arc| position(&ClassArc { class, arc: arc as usize })).collect(),
            );
            for (arc, ends) in network.arcs.iter().enumerate() {
                let (position, [from, to]) =
                    (position(&ClassArc { class, arc }), [ends.tail, ends.head].map(|vertex| places[vertex]));
                if fractionality(values[position]) > INTEGRALITY {
                    edges.insert((from.min(to), from.max(to)));
                    arcs.push(position);
                }
            }
        }
        if fleets.len() > 1 {
            fleets.push(fleets.concat());
        }
        let both_ways = |(first, second): (usize, usize)| {
            let back = self.items.arcs_between(second, first).iter().filter(|_| first != second);
            self.items.arcs_between(first, second).iter().chain(back).map(position).collect()
        };
        let mut candidates: Vec<Candidate> =
            fleets.into_iter().chain(edges.into_iter().map(both_ways)).filter_map(on_sum).collect();
        let of_master = master.problem.master_variables.iter().map(|variable| variable.position);
        let fractional = of_master
            .filter(|&at| node.space.program.kinds[at].is_integer() && fractionality(values[at]) > INTEGRALITY);
        candidates.extend(fractional.map(|variable| {
            Candidate::at(variable as u64, values[variable], |bounds| Decision::Bound { variable, bounds })
        }));
        if candidates.is_empty() {
            candidates.extend(arcs.into_iter().filter_map(|arc| on_sum(vec![arc])));
        }
        Ok(candidates)
    }
}
