//! Glues points of the blocks that agree on their separators into points of the model.

use std::sync::Arc;

use blockwise_runtime::{Decomposition, Interval, Phase, Result, Team};
use rustc_hash::FxHashMap;

use super::separators::{End, Separators};
use crate::heuristics::{Heuristic, HeuristicContext};
use crate::master::column::{self, Column};
use crate::master::dantzig_wolfe::DantzigWolfe;
use crate::node::Visit;
use crate::numerics::{IntervalExt, Program, SparseVector, fingerprint};
use crate::parallel::Round;
use crate::pricing::products::Products;
use crate::pricing::{Context, Found, Oracle, Query};

/// How many points from earlier gluings each block keeps.
const KEPT_POINTS: usize = 20;

/// A point for each block, where one was found.
pub type Choice = Vec<Option<Vec<f64>>>;

/// What a descent of the tree may use beside the multipliers.
pub struct Guides<'g, 'p> {
    /// Points of each block. One that fits is taken without a call of the oracle.
    pub known: &'g [Vec<Arc<Column>>],
    /// What a block is paid for the states of the separators below it.
    pub tables: &'g (dyn Fn(usize) -> Vec<Products<'p>> + Sync),
}

/// Goes down the tree, and solves each block with the variables that those before it have set. The multipliers stand
/// in for the subtrees below. `stricter` oracles, if there are any, take the place of the master's.
pub fn descend(
    separators: &Separators<'_>,
    master: &mut DantzigWolfe<'_>,
    mut stricter: Option<&mut Round<'_, Oracle>>,
    guides: &Guides<'_, '_>,
    visit: &Visit<'_>,
) -> Result<Choice> {
    let DantzigWolfe { problem, rows, round, domains, centre, .. } = master;
    let (mut choice, mut decided) = (vec![None; problem.classes.len()], FxHashMap::<u32, f64>::default());
    let (classes, is_strict, limits) = (&problem.classes, stricter.is_some(), visit.run.limits());
    for level in separators.tree.levels() {
        let respond = |block: usize, oracle: &mut Oracle| {
            let (class, mut bounds) = (&classes[block], domains[block].bounds.clone());
            for &copy in &class.copies {
                bounds[copy] =
                    decided.get(&class.positions[copy]).map_or(bounds[copy], |&value| Interval::exactly(value));
            }
            let fits = |point: &Vec<f64>| {
                bounds.iter().zip(point).all(|(bounds, &value)| bounds.contains(value))
                    && (!is_strict || oracle.program().rows_hold(point))
            };
            let known = guides.known.get(block).into_iter().flatten().flat_map(|column| &column.values);
            if let Some(point) = known.map(|values| values.to_dense(bounds.len())).find(fits) {
                return Ok(Some(point));
            }
            let (costs, mut products) = (
                rows.reduced_costs(block, &class.costs, 1.0, &centre.duals),
                rows.priced_products(block, &centre.duals),
            );
            products.extend((guides.tables)(block));
            let answer = oracle.minimize(&Query { products: &products, ..Query::new(&costs, &bounds, limits) })?;
            Ok(if let Found::Point(point) = answer.found { Some(point) } else { None })
        };
        let points = match &mut stricter {
            Some(stricter) => stricter.visit(visit.run, level.iter().copied(), respond)?,
            None => round.visit(visit.run, level.iter().copied(), respond)?,
        };
        for (&block, point) in level.iter().zip(points) {
            decided.extend(point.iter().flat_map(|point| {
                classes[block].copies.iter().map(|&copy| (classes[block].positions[copy], point[copy]))
            }));
            choice[block] = point;
        }
    }
    Ok(choice)
}

/// Offers a point for each block, with each variable outside the blocks at its cheapest.
pub fn offer(master: &DantzigWolfe<'_>, points: &[&[f64]], visit: &mut Visit<'_>) {
    let mut values = vec![0.0; visit.run.model().variables().len()];
    for (class, point) in master.classes().iter().zip(points) {
        class.members[0].iter().zip(*point).for_each(|(variable, &value)| values[variable.index()] = value);
    }
    for (variable, bounds) in master.problem.master_variables.iter().zip(&master.master_bounds) {
        values[variable.position] =
            bounds.clip(if variable.cost == 0.0 { 0.0 } else { -variable.cost * f64::INFINITY });
    }
    // Coupling rows may rule it out.
    let _ = visit.run.offer(&values);
}

/// Keeps the points of earlier gluings, so that the best stretches of each can be joined.
pub struct PrimalRecovery<'a> {
    separators: &'a Separators<'a>,
    kept: Vec<Vec<Arc<Column>>>,
    /// Where the blocks are priced without their neighbours' rows on the separators, the blocks with those rows.
    stricter_blocks: Option<&'a Decomposition>,
    stricter: Option<Round<'a, Oracle>>,
}

impl<'m> Heuristic<DantzigWolfe<'m>> for PrimalRecovery<'_> {
    fn name(&self) -> &'static str {
        "gluing"
    }

    fn is_early(&self) -> bool {
        true
    }

    fn share(&self) -> Option<f64> {
        None
    }

    fn run(&mut self, context: &mut HeuristicContext<'_, '_, DantzigWolfe<'m>>) -> Result<bool> {
        let allowed = context.relaxation.lp.slots.iter().filter(|slot| slot.is_allowed);
        let columns = allowed.map(|slot| (slot.priced.column.clone(), slot.weight)).collect();
        self.glue(context.relaxation, columns, context.visit).map(|()| true)
    }
}

impl<'a> PrimalRecovery<'a> {
    pub fn new(separators: &'a Separators<'a>, stricter_blocks: Option<&'a Decomposition>) -> Self {
        Self { separators, kept: vec![Vec::new(); separators.above.len()], stricter_blocks, stricter: None }
    }

    /// Descends through these weighted columns, the heaviest first, and offers the best point that all known ones make.
    pub fn glue(
        &mut self,
        master: &mut DantzigWolfe<'_>,
        mut columns: Vec<(Arc<Column>, f64)>,
        visit: &mut Visit<'_>,
    ) -> Result<()> {
        let _timer = visit.run.time(Phase::Heuristics);
        if let Some(blocks) = self.stricter_blocks.take().map(Decomposition::blocks) {
            let (model, context) = (visit.run.model().clone(), Context::of(visit.run));
            let build = move |at: usize| Oracle::in_context(Program::of_block(&model, &blocks[at]), &context);
            self.stricter = Some(Round::new(visit.run, blocks.iter().map(|block| block.name()), build));
        }
        columns.retain(|(column, _)| !column.is_ray);
        columns.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        let mut used = vec![Vec::new(); self.kept.len()];
        columns
            .iter()
            .filter(|(_, weight)| *weight > 0.0)
            .for_each(|(column, _)| used[column.class].push(column.clone()));
        let choice = descend(
            self.separators,
            master,
            self.stricter.as_mut(),
            &Guides { known: &used, tables: &|_| Vec::new() },
            visit,
        )?;
        for (block, point) in choice.into_iter().enumerate().filter_map(|(block, point)| Some((block, point?))) {
            self.keep(master.known_column(block, SparseVector::from_dense(&point), false).column);
        }
        let known: Vec<&Arc<Column>> =
            self.kept.iter().flatten().chain(columns.iter().map(|(column, _)| column)).collect();
        let Some(best) = join(self.separators, &known, &master.team)? else { return Ok(()) };
        let dense =
            |column: &Column, values: &SparseVector| values.to_dense(master.problem.classes[column.class].costs.len());
        let points = column::read(&master.team, best.iter().map(|column| &**column), dense)?;
        offer(master, &points.iter().map(Vec::as_slice).collect::<Vec<_>>(), visit);
        best.into_iter().for_each(|column| self.keep(column));
        Ok(())
    }

    fn keep(&mut self, column: Arc<Column>) {
        let kept = &mut self.kept[column.class];
        kept.retain(|other| other.key != column.key);
        kept.insert(0, column);
        kept.truncate(KEPT_POINTS);
    }

    /// Gives the master LP the points that were glued last. Together they make it feasible, unless coupling rows rule them out.
    pub fn stock(&self, master: &mut DantzigWolfe<'_>) -> Result<()> {
        let latest = master.with_entries(self.kept.iter().filter_map(|kept| kept.first().cloned()).collect())?;
        latest.into_iter().for_each(|column| _ = master.lp.add_column(column));
        Ok(())
    }
}

/// The cheapest choice of one column for each block that agrees on every separator, by dynamic programming up the tree.
fn join(separators: &Separators<'_>, columns: &[&Arc<Column>], team: &Team) -> Result<Option<Vec<Arc<Column>>>> {
    // What each column has on the separator above it, and on each one below.
    let keys: Vec<(u64, Vec<u64>)> = column::read(team, columns.iter().map(|column| &***column), |column, values| {
        let key = |end: &End| fingerprint(end.shared.iter().map(|&at| values.get(at)));
        let above = separators.above[column.class].as_ref().map_or(0, |separator| key(&separator.child));
        (above, separators.below(column.class).map(|separator| key(&separator.parent)).collect())
    })?;
    let mut pools = vec![Vec::new(); separators.above.len()];
    columns.iter().enumerate().for_each(|(at, column)| pools[column.class].push(at));
    let mut best: Vec<FxHashMap<u64, (f64, usize)>> = vec![FxHashMap::default(); pools.len()];
    for &block in separators.tree.levels().iter().rev().flatten() {
        for &at in &pools[block] {
            let (key_above, keys_below) = &keys[at];
            let below = separators
                .below(block)
                .zip(keys_below)
                .map(|(separator, key)| best[separator.child.block].get(key).map(|&(cost, _)| cost));
            let Some(cost) = below.sum::<Option<f64>>().map(|below| below + columns[at].cost) else { continue };
            let (least, chosen) = best[block].entry(*key_above).or_insert((cost, at));
            if cost < *least {
                (*least, *chosen) = (cost, at);
            }
        }
    }
    let (mut wanted, mut chosen) = (vec![0; pools.len()], vec![0; pools.len()]);
    for &block in separators.tree.levels().iter().flatten() {
        let Some(&(_, at)) = best[block].get(&wanted[block]) else { return Ok(None) };
        let (_, keys_below) = &keys[at];
        separators.below(block).zip(keys_below).for_each(|(separator, &key)| wanted[separator.child.block] = key);
        chosen[block] = at;
    }
    Ok(Some(chosen.into_iter().map(|at| columns[at].clone()).collect()))
}
