//! Points of the model from points of the blocks that agree on their separators.

use blockwise_runtime::{Interval, Phase, Result};
use rustc_hash::FxHashMap;

use super::seams::{End, Seams};
use crate::engine::relaxation::{Class, Column, Generator, priced_products, reduced_costs};
use crate::engine::round;
use crate::engine::search::Visit;
use crate::oracle::products::Products;
use crate::oracle::{Found, Oracle, Query};
use crate::solvers::program::{dot, fingerprint};

/// How many points from earlier gluings each block keeps.
const KEPT: usize = 20;

/// A point for each block, where one was found.
pub type Choice = Vec<Option<Vec<f64>>>;

/// Goes down the tree, and solves each block with the variables that those before it have set.
///
/// The multipliers stand in for the subtrees below, and so do the tables that `tables` gives for a block. A point from
/// `stored` that fits is taken without a call. `stricter` oracles, if there are any, take the place of the blocks' own.
pub fn descend<'a>(
    (seams, stricter): (&Seams, &mut [Oracle]),
    generator: &mut Generator<'_>,
    duals: &[f64],
    (stored, tables): (&[Vec<&Column>], &(dyn Fn(usize) -> Vec<Products<'a>> + Sync)),
    visit: &Visit<'_>,
) -> Result<Choice> {
    let Generator { problem, master, .. } = generator;
    let (mut choice, mut set) = (vec![None; problem.classes.len()], FxHashMap::<usize, f64>::default());
    let limits = visit.run.limits();
    for level in seams.tree.levels() {
        let mut stricter = round::some(stricter, level).into_iter();
        let work = round::some(&mut problem.classes, level).into_iter().map(|own| (own.0, (own.1, stricter.next())));
        let points = problem.round.visit(visit.run, work, |block, (class, stricter)| {
            let mut bounds = master.region.cells[block][0].bounds.to_vec();
            for (bounds, link) in bounds.iter_mut().zip(&class.copies) {
                *bounds = link.and_then(|link| set.get(&link)).map_or(*bounds, |&value| Interval::exactly(value));
            }
            let fits = |column: &&&Column| {
                bounds.iter().zip(&column.values).all(|(bounds, &value)| bounds.distance(value) == 0.0)
                    && stricter.as_ref().is_none_or(|oracle| oracle.1.program().rows_hold(&column.values))
            };
            if let Some(column) = stored.get(block).and_then(|columns| columns.iter().find(fits)) {
                return Ok(Some(column.values.clone()));
            }
            let (costs, mut products) = (reduced_costs(class, 1.0, duals), priced_products(&class.sides, duals));
            products.extend(tables(block));
            let oracle = stricter.as_mut().map_or(&mut class.oracle, |oracle| oracle.1);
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
pub struct Glue {
    kept: Vec<Vec<Vec<f64>>>,
    /// Where the blocks are priced without their neighbours' rows on the separators, oracles that know them.
    stricter: Vec<Oracle>,
}

impl Glue {
    pub fn new(blocks: usize, stricter: Vec<Oracle>) -> Self {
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
        columns.retain(|(column, _)| {
            !column.is_ray && generator.master.region.cells[column.class][0].holds(&column.values, false)
        });
        columns.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut used = vec![Vec::new(); self.kept.len()];
        columns.iter().filter(|column| column.1 > 0.0).for_each(|&(column, _)| used[column.class].push(column));
        let choice = descend((seams, &mut self.stricter), generator, duals, (&used, &|_| Vec::new()), visit)?;
        self.keep(choice);
        let mut pools: Vec<Vec<&[f64]>> =
            self.kept.iter().map(|kept| kept.iter().map(Vec::as_slice).collect()).collect();
        columns.iter().for_each(|(column, _)| pools[column.class].push(&column.values));
        if let Some(best) = join(seams, &generator.problem.classes, &pools) {
            offer(generator, &best, visit);
            let best: Choice = best.into_iter().map(|point| Some(point.to_vec())).collect();
            self.keep(best);
        }
        Ok(())
    }

    fn keep(&mut self, choice: Choice) {
        for (kept, point) in self.kept.iter_mut().zip(choice).filter_map(|(kept, point)| Some((kept, point?))) {
            kept.retain(|other| *other != point);
            kept.insert(0, point);
            kept.truncate(KEPT);
        }
    }

    /// The points that were glued last. Together they make a master feasible, unless coupling rows rule them out.
    pub fn latest(&self) -> impl Iterator<Item = (usize, &Vec<f64>)> {
        self.kept.iter().enumerate().filter_map(|(block, kept)| Some((block, kept.first()?)))
    }
}

/// The cheapest choice of one point from each pool that agrees on every seam, by dynamic programming up the tree.
fn join<'a>(seams: &Seams, classes: &[Class], pools: &[Vec<&'a [f64]>]) -> Option<Vec<&'a [f64]>> {
    let key = |end: &End, point: &[f64]| fingerprint(end.shared.iter().map(|&at| point[at]));
    let key_above = |block: usize, point: &[f64]| seams.above[block].as_ref().map_or(0, |seam| key(&seam.child, point));
    let mut best: Vec<FxHashMap<u64, (f64, &[f64])>> = vec![FxHashMap::default(); pools.len()];
    for &block in seams.tree.levels().iter().rev().flatten() {
        for &point in &pools[block] {
            let below = seams.below(block).map(|seam| Some(best[seam.child.block].get(&key(&seam.parent, point))?.0));
            let Some(cost) = below.sum::<Option<f64>>().map(|below| below + dot(&classes[block].costs, point)) else {
                continue;
            };
            let known = best[block].entry(key_above(block, point)).or_insert((cost, point));
            *known = if cost < known.0 { (cost, point) } else { *known };
        }
    }
    let mut chosen: Vec<&[f64]> = vec![&[]; pools.len()];
    for &block in seams.tree.levels().iter().flatten() {
        let wanted = seams.above[block].as_ref().map_or(0, |seam| key(&seam.parent, chosen[seam.parent.block]));
        chosen[block] = best[block].get(&wanted)?.1;
    }
    Some(chosen)
}
