//! Points of the model from points of the blocks that agree on their separators.

use blockwise_runtime::{Block, Interval, Phase, Result, Team};
use rustc_hash::FxHashMap;

use super::seams::{End, Seams};
use crate::engine::columns::{self, Column};
use crate::engine::relaxation::{Generator, Oracles, priced_products, reduced_costs};
use crate::engine::search::Visit;
use crate::oracle::products::Products;
use crate::oracle::{Found, Oracle, Query};
use crate::solvers::program::fingerprint;

/// How many points from earlier gluings each block keeps.
const KEPT: usize = 20;

/// A point for each block, where one was found.
pub type Choice = Vec<Option<Vec<f64>>>;

/// Goes down the tree, and solves each block with the variables that those before it have set.
///
/// The multipliers stand in for the subtrees below, and so do the tables that `tables` gives for a block. A point from
/// `stored` that fits is taken without a call. `stricter` blocks, if there are any, take the place of the priced ones.
pub fn descend<'a>(
    (seams, stricter): (&Seams, &[Block]),
    generator: &mut Generator<'_>,
    duals: &[f64],
    (stored, tables): (&[Vec<&Column>], &(dyn Fn(usize) -> Vec<Products<'a>> + Sync)),
    visit: &Visit<'_>,
) -> Result<Choice> {
    let Generator { problem, master, .. } = generator;
    let (mut choice, mut set) = (vec![None; problem.classes.len()], FxHashMap::<usize, f64>::default());
    let (model, limits) = (visit.run.model(), visit.run.limits());
    for level in seams.tree.levels() {
        let points =
            problem.round.visit(visit.run, level.iter().copied(), |block, Oracles { own, stricter: strict }| {
                let class = &problem.classes[block];
                let oracle = stricter
                    .get(block)
                    .map_or(own, |rows| strict.get_or_insert_with(|| Oracle::of(model, rows).into()));
                let mut bounds = master.region.cells[block][0].bounds.to_vec();
                for (bounds, link) in bounds.iter_mut().zip(&class.copies) {
                    *bounds = link.and_then(|link| set.get(&link)).map_or(*bounds, |&value| Interval::exactly(value));
                }
                let fits = |point: &Vec<f64>| {
                    bounds.iter().zip(point).all(|(bounds, &value)| bounds.distance(value) == 0.0)
                        && (stricter.is_empty() || oracle.program().rows_hold(point))
                };
                let known = stored.get(block).into_iter().flatten().flat_map(|column| &column.values);
                if let Some(point) = known.map(|values| values.dense(bounds.len())).find(fits) {
                    return Ok(Some(point));
                }
                let (costs, mut products) = (reduced_costs(class, 1.0, duals), priced_products(&class.sides, duals));
                products.extend(tables(block));
                let answer = oracle.minimize(&Query { products: &products, ..Query::new(&costs, &bounds, limits) })?;
                Ok(if let Found::Point(point) = answer.found { Some(point) } else { None })
            })?;
        for (&block, point) in level.iter().zip(points) {
            let copies = problem.classes[block].copies.iter().zip(point.iter().flatten());
            set.extend(copies.filter_map(|(link, &value)| Some(((*link)?, value))));
            choice[block] = point;
        }
    }
    Ok(choice)
}

/// Offers a choice, with each variable outside the blocks at its cheapest.
pub fn offer(generator: &Generator<'_>, points: &[&[f64]], visit: &mut Visit<'_>) {
    let mut whole = vec![0.0; visit.run.model().variables().len()];
    for (class, point) in generator.problem.classes.iter().zip(points) {
        class.members[0].iter().zip(*point).for_each(|(variable, &value)| whole[variable.index()] = value);
    }
    for (direct, bounds) in generator.problem.directs.iter().zip(&generator.master.region.directs) {
        let pull = if direct.cost == 0.0 { 0.0 } else { -direct.cost * f64::INFINITY };
        whole[direct.variable.index()] = pull.clamp(bounds.lower, bounds.upper);
    }
    // Coupling rows may rule it out.
    let _ = visit.run.offer(&whole);
}

/// Keeps the points of earlier gluings, so that the best stretches of each can be joined.
pub struct Glue<'b> {
    kept: Vec<Vec<Column>>,
    /// Where the blocks are priced without their neighbours' rows on the separators, the blocks with those rows.
    stricter: &'b [Block],
}

impl<'b> Glue<'b> {
    pub fn new(blocks: usize, stricter: &'b [Block]) -> Self {
        Self { kept: vec![Vec::new(); blocks], stricter }
    }

    /// Descends through these weighted columns, the heaviest first, and offers the best point that all known ones make.
    pub fn glue(
        &mut self,
        seams: &Seams,
        generator: &mut Generator<'_>,
        duals: &[f64],
        mut columns: Vec<(&Column, f64)>,
        visit: &mut Visit<'_>,
    ) -> Result<()> {
        let _timer = visit.run.time(Phase::Heuristics);
        columns.retain(|(column, _)| !column.is_ray && column.is_allowed);
        columns.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut used = vec![Vec::new(); self.kept.len()];
        columns.iter().filter(|column| column.1 > 0.0).for_each(|&(column, _)| used[column.block].push(column));
        let choice = descend((seams, self.stricter), generator, duals, (&used, &|_| Vec::new()), visit)?;
        for (block, point) in choice.into_iter().enumerate().filter_map(|(block, point)| Some((block, point?))) {
            self.keep(generator.problem.column(block, &[], &point, false));
        }
        let known: Vec<&Column> = self.kept.iter().flatten().chain(columns.iter().map(|own| own.0)).collect();
        let Some(best) = join(seams, &known, &generator.master.team)? else { return Ok(()) };
        let values = columns::values(&generator.master.team, &best)?.into_iter().zip(&generator.problem.classes);
        let points: Vec<Vec<f64>> = values.map(|(values, class)| values.dense(class.costs.len())).collect();
        offer(generator, &points.iter().map(Vec::as_slice).collect::<Vec<_>>(), visit);
        best.into_iter().for_each(|column| self.keep(column));
        Ok(())
    }

    fn keep(&mut self, column: Column) {
        let kept = &mut self.kept[column.block];
        kept.retain(|other| other.key != column.key);
        kept.insert(0, column);
        kept.truncate(KEPT);
    }

    /// The points that were glued last. Together they make a master feasible, unless coupling rows rule them out.
    pub fn latest(&self) -> impl Iterator<Item = &Column> {
        self.kept.iter().filter_map(|kept| kept.first())
    }
}

/// The cheapest choice of one column for each block that agrees on every seam, by dynamic programming up the tree.
fn join(seams: &Seams, columns: &[&Column], team: &Team) -> Result<Option<Vec<Column>>> {
    // What each column has on the seam above it, and on each one below.
    let keys: Vec<(u64, Vec<u64>)> = columns::read(team, columns.iter().copied(), |column, values| {
        let key = |end: &End| fingerprint(end.shared.iter().map(|&at| values.get(at as u32)));
        let above = seams.above[column.block].as_ref().map_or(0, |seam| key(&seam.child));
        (above, seams.below(column.block).map(|seam| key(&seam.parent)).collect())
    })?;
    let mut pools = vec![Vec::new(); seams.above.len()];
    columns.iter().enumerate().for_each(|(at, column)| pools[column.block].push(at));
    let mut best: Vec<FxHashMap<u64, (f64, usize)>> = vec![FxHashMap::default(); pools.len()];
    for &block in seams.tree.levels().iter().rev().flatten() {
        for &at in &pools[block] {
            let below = seams.below(block).zip(&keys[at].1).map(|(seam, key)| Some(best[seam.child.block].get(key)?.0));
            let Some(cost) = below.sum::<Option<f64>>().map(|below| below + columns[at].cost) else { continue };
            let known = best[block].entry(keys[at].0).or_insert((cost, at));
            *known = if cost < known.0 { (cost, at) } else { *known };
        }
    }
    let (mut wanted, mut chosen) = (vec![0; pools.len()], vec![0; pools.len()]);
    for &block in seams.tree.levels().iter().flatten() {
        let Some(&(_, at)) = best[block].get(&wanted[block]) else { return Ok(None) };
        seams.below(block).zip(&keys[at].1).for_each(|(seam, &key)| wanted[seam.child.block] = key);
        chosen[block] = at;
    }
    Ok(Some(chosen.into_iter().map(|at| columns[at].clone()).collect()))
}
