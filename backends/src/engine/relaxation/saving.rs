//! The search as a checkpoint holds it: the regions, their duals, the priced products and the pool of columns.

use std::sync::Arc;

use blockwise_runtime::{Interval, Result, Run};
use serde::{Deserialize, Serialize};

use super::cells::{Cell, Region};
use super::class::Side;
use super::generate::{Centre, Generator};
use super::master::Master;
use super::method::Node;
use crate::engine::columns;
use crate::engine::search::{decode, encode};

/// How many duals are kept in all. The later nodes start from those of the first.
const MOST_DUALS: usize = 8 << 20;

#[derive(Serialize, Deserialize)]
struct Stored {
    signature: (u64, usize, usize),
    /// Once the root is done: the number of rows, and each class's products.
    products: Option<(usize, Vec<Vec<Side>>)>,
    /// The class and the nonzero values of each column, and whether it is a ray.
    columns: Vec<(usize, Changes<f64>, bool)>,
    nodes: Vec<StoredNode>,
}

/// The places where a list differs from a known one.
type Changes<T> = Vec<(usize, T)>;

#[derive(Serialize, Deserialize)]
struct StoredNode {
    directs: Changes<Interval>,
    cells: Changes<Vec<StoredCell>>,
    centre: Option<Centre>,
}

#[derive(Serialize, Deserialize)]
struct StoredCell {
    bounds: Changes<Interval>,
    count: Interval,
    parent: Option<usize>,
    is_leaf: bool,
}

fn changes<T: Copy + PartialEq>(own: &[T], known: impl Fn(usize) -> T) -> Changes<T> {
    own.iter().copied().enumerate().filter(|&(at, value)| value != known(at)).collect()
}

fn changed<T>(mut known: Vec<T>, changes: Changes<T>) -> Option<Vec<T>> {
    for (at, value) in changes {
        *known.get_mut(at)? = value;
    }
    Some(known)
}

pub fn save(Generator { problem, master, .. }: &Generator<'_>, nodes: &[&Node], has_branched: bool) -> Result<Vec<u8>> {
    let whole = Region::whole(problem);
    let stored = |(place, node): (usize, &&Node)| {
        let cells = node.region.cells.iter().zip(&whole.cells).map(|(own, whole)| {
            let cell = |&Cell { ref bounds, count, parent, is_leaf }| StoredCell {
                bounds: changes(bounds, |at| whole[0].bounds[at]),
                count,
                parent,
                is_leaf,
            };
            own.iter().map(cell).collect::<Vec<StoredCell>>()
        });
        StoredNode {
            directs: changes(&node.region.directs, |at| whole.directs[at]),
            cells: cells.enumerate().filter(|(_, own)| own.len() > 1 || !own[0].bounds.is_empty()).collect(),
            centre: (place * node.centre.duals.len() < MOST_DUALS).then(|| Centre::clone(&node.centre)),
        }
    };
    let sides = || problem.classes.iter().map(|class| class.sides.clone()).collect();
    encode(&Stored {
        signature: problem.signature,
        products: has_branched.then(|| (problem.limits.len(), sides())),
        columns: columns::read(&master.team, master.columns.iter(), |own, values| {
            (own.block, values.iter().collect(), own.is_ray)
        })?,
        nodes: nodes.iter().enumerate().map(stored).collect(),
    })
}

pub fn restore(
    generator: &mut Generator<'_>,
    bytes: &[u8],
    has_branched: &mut bool,
    run: &Run,
) -> Result<Option<Vec<Node>>> {
    let problem = &mut generator.problem;
    let Some(stored) = decode::<Stored>(bytes).filter(|stored| stored.signature == problem.signature) else {
        return Ok(None);
    };
    *has_branched = stored.products.is_some();
    if let Some((rows, sides)) = stored.products {
        problem.limits.resize(rows, Interval::exactly(0.0));
        problem.classes.iter_mut().zip(sides).for_each(|(class, sides)| class.sides = sides);
    }
    let column = |(class, values, is_ray): (usize, Changes<f64>, bool)| {
        Some(problem.column(class, &[], &changed(vec![0.0; problem.classes.get(class)?.costs.len()], values)?, is_ray))
    };
    generator.master = Master::new(problem, run)?;
    generator.master.add(stored.columns.into_iter().filter_map(column).collect())?;
    let (whole, mut first) = (&generator.master.region, None);
    let node = |StoredNode { directs, cells, centre }| {
        let class = |(class, own): (usize, Vec<StoredCell>)| {
            let known = &whole.cells.get(class)?[0].bounds;
            let cell = |StoredCell { bounds, count, parent, is_leaf }| {
                Some(Cell { bounds: Arc::new(changed(known.to_vec(), bounds)?), count, parent, is_leaf })
            };
            Some((class, own.into_iter().map(cell).collect::<Option<Vec<Cell>>>()?))
        };
        let cells = changed(whole.cells.clone(), cells.into_iter().map(class).collect::<Option<_>>()?)?;
        let centre: Arc<Centre> = centre.map(Arc::new).or(first.clone())?;
        first.get_or_insert(centre.clone());
        Some(Node {
            region: Region { directs: changed(whole.directs.clone(), directs)?, cells },
            centre,
            change: None,
            basis: Arc::default(),
        })
    };
    Ok(stored.nodes.into_iter().map(node).collect())
}
