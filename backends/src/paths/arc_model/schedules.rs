//! Maps a flow on the arcs back to the given model: each path goes to a vehicle, with the earliest values of its resources.

use std::sync::Arc;

use blockwise_runtime::__internal::Postsolve;
use blockwise_runtime::{Interval, Var};
use smallvec::SmallVec;

use super::Fleet;
use crate::numerics::IntervalExt;
use crate::paths::recognition::{Compact, Schedule};
use crate::paths::{Network, SINK, SOURCE};

struct Vehicles {
    network: Arc<Network>,
    /// Of the first vehicle.
    arc_variables: Vec<SmallVec<[usize; 2]>>,
    schedules: Vec<Schedule>,
    members: Vec<Vec<Var>>,
}

impl Vehicles {
    /// What a variable of the first vehicle is in another.
    fn counterpart(&self, member: usize, variable: usize) -> usize {
        self.members[member][self.members[0].partition_point(|other| other.index() < variable)].index()
    }

    fn write_path(&self, member: usize, path: &[u32], point: &mut [f64]) {
        for &variable in path.iter().flat_map(|&arc| &self.arc_variables[arc as usize]) {
            point[self.counterpart(member, variable)] = 1.0;
        }
        for Schedule { resource, variables } in &self.schedules {
            let mut value = resource.windows[SOURCE].lower;
            for (at, arc) in path.iter().map(|&at| (at as usize, &self.network.arcs[at as usize])) {
                value = resource.after(value, at, arc);
                if let Some(level) = variables[arc.head].filter(|_| arc.head != SINK) {
                    point[self.counterpart(member, level.variable)] = level.sign * value;
                }
            }
        }
    }
}

pub struct Schedules {
    fleets: Vec<Vehicles>,
    master_variables: Vec<usize>,
    /// Of the given model.
    bounds: Vec<Interval>,
    rows: usize,
}

impl Schedules {
    pub(super) fn new(
        compact: &Compact,
        fleets: &[Fleet<'_>],
        networks: &[Arc<Network>],
        master_variables: Vec<usize>,
        rows: usize,
    ) -> Self {
        let vehicles = |(fleet, network): (&Fleet<'_>, &Arc<Network>)| Vehicles {
            network: network.clone(),
            arc_variables: fleet.first.arc_variables.clone(),
            schedules: fleet.first.schedules.clone(),
            members: fleet.members.clone(),
        };
        Self {
            fleets: fleets.iter().zip(networks).map(vehicles).collect(),
            master_variables,
            bounds: compact.program.bounds.clone(),
            rows,
        }
    }
}

impl Postsolve for Schedules {
    /// A flow that is not made of paths gives a point that no check passes.
    fn original_point(&self, mut flows: &[f64]) -> Vec<f64> {
        let mut point: Vec<f64> = self.bounds.iter().map(|bounds| bounds.clip(0.0)).collect();
        for fleet in &self.fleets {
            let Some(paths) =
                flows.split_off(..fleet.network.arcs.len()).and_then(|flow| fleet.network.split_flow(flow))
            else {
                return vec![f64::NAN; point.len()];
            };
            for member in 0..fleet.members.len() {
                for level in fleet.schedules.iter().flat_map(|schedule| schedule.variables.iter().flatten()) {
                    point[fleet.counterpart(member, level.variable)] = level.sign * level.idle;
                }
            }
            paths
                .iter()
                .enumerate()
                .for_each(|(at, path)| fleet.write_path(at % fleet.members.len(), path, &mut point));
        }
        self.master_variables.iter().zip(flows).for_each(|(&variable, &value)| point[variable] = value);
        point
    }

    fn reformulated_point(&self, original: &[f64]) -> Vec<f64> {
        let flows = self.fleets.iter().flat_map(|fleet| {
            let total = |variable: usize| {
                (0..fleet.members.len()).map(|member| original[fleet.counterpart(member, variable)]).sum()
            };
            fleet.arc_variables.iter().map(move |variables| total(variables[0]))
        });
        flows.chain(self.master_variables.iter().map(|&variable| original[variable])).collect()
    }

    fn original_duals(&self, _: &[f64]) -> Vec<f64> {
        vec![f64::NAN; self.rows]
    }
}
