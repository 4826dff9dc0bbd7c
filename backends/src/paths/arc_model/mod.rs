//! States a model with paths on their arcs alone. Identical vehicles share one variable for each arc, which counts how
//! many of them use it.
//!
//! That model has no rows for the resources, so it is a relaxation. [`Schedules`] maps its points back, and the run checks
//! them against the given model.

mod coupling;
mod schedules;

use std::sync::Arc;

use blockwise_runtime::{Block, Builder, Decomposition, Domain, Interval, Model, Result, Row, Sense, Terms, Var};

use super::recognition::{Compact, Vehicle};
use super::{FIRST_INNER, Items, Network, Routing, SOURCE};
use crate::numerics::{IntervalExt, Program, cheapest_end};
use crate::presolve::propagation::implied_bounds;
use coupling::{Coupling, CouplingRow};
pub use schedules::Schedules;

/// Identical vehicles.
struct Fleet<'a> {
    first: &'a Vehicle,
    /// For each vehicle, its counterpart of each variable of the first. Those ascend.
    members: Vec<Vec<Var>>,
}

impl Fleet<'_> {
    fn paths(&self) -> Interval {
        self.first.paths.times(self.members.len() as f64)
    }
}

/// `None` if several paths of a two-index model may share a vertex, since their resources would then get mixed up.
pub(super) fn routing(model: &Model, compact: &Compact, vehicles: Vec<Vehicle>) -> Option<Routing> {
    let original_blocks = blocks_of(model, compact, &vehicles).ok()?;
    let alone =
        |at: usize| Fleet { first: &vehicles[at], members: vec![original_blocks.blocks()[at].variables().to_vec()] };
    let mut fleets: Vec<Fleet<'_>> = (0..vehicles.len()).map(alone).collect();
    let mut coupling = Coupling::of(compact, &original_blocks, &fleets);
    if vehicles.iter().enumerate().any(|(at, vehicle)| vehicle.paths.upper > 1.0 && !coupling.visits_once(at)) {
        return None;
    }
    if vehicles.len() > 1 {
        // Only where no two vehicles share a vertex do integral sums of arcs make a solution.
        let can_merge = |at: usize| vehicles[at].paths.upper <= 1.0 && coupling.visits_once(at);
        let of_set = |set: blockwise_runtime::IdenticalBlocks| match can_merge(set.blocks[0]) {
            true => vec![Fleet { first: &vehicles[set.blocks[0]], members: set.variables }],
            false => set.blocks.into_iter().map(alone).collect(),
        };
        fleets = original_blocks.equivalent_blocks(model).into_iter().flat_map(of_set).collect();
        coupling = Coupling::of(compact, &original_blocks, &fleets);
    }
    let network = |fleet: &Fleet<'_>| {
        Arc::new(Network::new(
            fleet.first.vertices,
            fleet.first.arcs.clone(),
            fleet.first.resources.clone(),
            fleet.paths(),
        ))
    };
    let networks: Vec<Arc<Network>> = fleets.iter().map(network).collect();
    let (arc_model, blocks) = build(model, compact, &networks, &coupling).ok()?;
    if may_be_unbounded(&arc_model) {
        return None;
    }
    let postsolve =
        Arc::new(Schedules::new(compact, &fleets, &networks, coupling.master_variables, model.rows().len()));
    let items = Items::new(&networks, &coupling.item_of_vertex, coupling.is_required);
    Some(Routing { networks, items, blocks, original_blocks, arc_model, postsolve })
}

/// A block for each vehicle. It also gets the rows that only bound its variables, which would otherwise tell it from its twins.
fn blocks_of(model: &Model, compact: &Compact, vehicles: &[Vehicle]) -> Result<Decomposition> {
    let mut rows: Vec<Vec<Row>> =
        vehicles.iter().map(|vehicle| vehicle.rows.iter().map(|&row| Row::at(row)).collect()).collect();
    let mut owners = vec![None; model.variables().len()];
    for (at, rows) in rows.iter().enumerate() {
        rows.iter().for_each(|&row| {
            model.constraint(row).terms().for_each(|(variable, _)| owners[variable.index()] = Some(at))
        });
    }
    for row in compact.bound_rows.iter().map(|&row| Row::at(row)) {
        let constraint = model.constraint(row);
        let mut holders = constraint.terms().map(|(variable, _)| owners[variable.index()]);
        if let Some(owner) = holders.next().flatten()
            && holders.all(|other| other == Some(owner))
        {
            rows[owner].push(row);
        }
    }
    let block = |(at, (vehicle, rows)): (usize, (&Vehicle, Vec<Row>))| {
        Block::new(format!("path {}", at + 1), rows)
            .with_variables(vehicle.variables.iter().map(|&variable| Var::at(variable)))
    };
    Decomposition::new(model, vehicles.iter().zip(rows).enumerate().map(block))
}

/// A ray makes a model unbounded only if it has a point, and the arc model cannot tell that without the resources.
fn may_be_unbounded(arc_model: &Model) -> bool {
    let is_open = |cost: f64, bounds: Interval| cost != 0.0 && cheapest_end(cost, bounds).is_infinite();
    if !arc_model
        .variables()
        .map(|variable| arc_model.variable(variable))
        .any(|variable| is_open(variable.cost, variable.bounds))
    {
        return false;
    }
    let program = Arc::new(Program::whole(arc_model));
    implied_bounds(&program, &program.bounds)
        .is_none_or(|bounds| program.costs.iter().zip(bounds).any(|(&cost, bounds)| is_open(cost, bounds)))
}

/// Its variables are the arcs of each network, and then those of the master.
fn build(
    model: &Model,
    compact: &Compact,
    networks: &[Arc<Network>],
    coupling: &Coupling,
) -> Result<(Model, Decomposition)> {
    let (mut builder, mut costs, mut blocks, mut rows) =
        (Builder::new(), Vec::new(), Vec::new(), coupling.rows.clone());
    for (class, network) in networks.iter().enumerate() {
        let first = costs.len();
        let most = |&arc: &usize| {
            if (network.arcs[arc].tail, network.arcs[arc].head) == (SOURCE, super::SINK) {
                network.paths.upper
            } else {
                1.0
            }
        };
        let arcs = builder.variables(&format!("arc{class}"), 0..network.arcs.len(), |arc| {
            Domain::integer().at_least(0.0).at_most(most(arc))
        })?;
        costs.extend(network.arcs.iter().map(|arc| arc.cost));
        let add = |terms: &mut Terms, star: &[u32], sign: f64| {
            star.iter().for_each(|&arc| _ = terms.add(sign, arcs[arc as usize]))
        };
        let flow =
            builder.constraints(&format!("flow{class}"), FIRST_INNER..network.vertices(), |terms, &vertex| {
                add(terms, &network.entering[vertex], 1.0);
                add(terms, &network.leaving[vertex], -1.0);
                Ok(Interval::exactly(0.0))
            })?;
        let count = builder.constraint(&format!("paths{class}"), |terms| {
            add(terms, &network.leaving[SOURCE], 1.0);
            Ok(network.paths)
        })?;
        if network.has_empty_path() && network.paths.lower > 0.0 {
            let terms = network.leaving[SOURCE].iter().map(|&arc| (first + arc as usize, 1.0)).collect();
            rows.push(CouplingRow { terms, limits: Interval::at_least(network.paths.lower) });
        }
        let block = Block::new(format!("paths {}", class + 1), flow.iter().map(|(_, &row)| row).chain([count]));
        blocks.push(block.with_variables(arcs.iter().map(|(_, &arc)| arc)));
    }
    builder.variables("other", coupling.master_variables.iter().copied(), |&variable| {
        let domain =
            if compact.program.kinds[variable].is_integer() { Domain::integer() } else { Domain::continuous() };
        domain.at_least(compact.program.bounds[variable].lower).at_most(compact.program.bounds[variable].upper)
    })?;
    costs.extend(coupling.master_variables.iter().map(|&variable| compact.program.costs[variable]));
    builder.constraints("coupling", 0..rows.len(), |terms, &row| {
        rows[row].terms.iter().for_each(|&(variable, value)| _ = terms.add(value, Var::at(variable)));
        Ok(rows[row].limits)
    })?;
    let objective = |terms: &mut Terms| {
        costs
            .iter()
            .enumerate()
            .for_each(|(variable, &cost)| _ = terms.add(model.sense().apply(cost), Var::at(variable)));
        terms.add_constant(model.sense().apply(model.offset()));
        Ok(())
    };
    match model.sense() {
        Sense::Minimize => builder.minimize(objective)?,
        Sense::Maximize => builder.maximize(objective)?,
    }
    let arc_model = builder.build()?;
    Decomposition::new(&arc_model, blocks).map(|blocks| (arc_model, blocks))
}
