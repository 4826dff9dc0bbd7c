//! The bundle method on one region, with the cuts kept by block.

use blockwise_runtime::{Backend, Decomposition, Result, Run, Status};

use super::{Ascent, Centre, End, Generator, Joints, Proximal, Reformulation, Solver};
use crate::engine::search::Visit;
use crate::engine::stabilizer::{Stabilizer, tail};

/// The steps have converged once they promise this share of the gap that is allowed, or of what a node lacks.
const TAIL: (f64, f64) = (0.1, 0.01);

/// The most steps in a node, before those of the cutting-plane LP take over.
const MOST_STEPS: usize = 1000;

pub struct Stabilized(pub Stabilizer);

impl Stabilized {
    pub fn search(self, backend: &dyn Backend, decomposition: &Decomposition, run: &mut Run) -> Result<Status> {
        let problem = Reformulation::new(run, decomposition, Joints::Direct { merge: false })?;
        Solver::new(backend, Generator::new(problem, run)?, self).search(run)
    }

    fn ascend(&self, generator: &mut Generator<'_>, centre: &mut Centre, visit: &mut Visit<'_>) -> Result<()> {
        let Some(mut bundle) = Proximal::start(self.0, generator, centre, visit)? else { return Ok(()) };
        bundle.add(
            generator
                .master
                .columns
                .iter()
                .filter(|column| column.is_allowed && column.weight > 0.0)
                .cloned()
                .collect(),
        );
        for _ in 0..MOST_STEPS {
            if visit.is_over() || bundle.stabilizer.is_spent(tail(TAIL, centre.bound, visit)) {
                break;
            }
            bundle.step(generator, centre, visit)?;
        }
        bundle.stock(generator)
    }
}

impl Ascent for Stabilized {
    /// The bundle's mix meets the rows only in the limit. The cutting-plane LP over its columns repairs it, and prices
    /// on where they are too few, which also settles infeasible regions and blocks that are unbounded at the centre.
    fn raise(&mut self, generator: &mut Generator<'_>, centre: &mut Centre, visit: &mut Visit<'_>) -> Result<End> {
        let rows = generator.problem.limits.len();
        if centre.duals.is_empty() {
            let given = visit.run.start_multipliers(rows)?;
            centre.duals = if given.iter().all(|&own| own == 0.0) { generator.first_duals() } else { given };
        }
        self.ascend(generator, centre, visit)?;
        let end = if visit.is_over() { End::Closed } else { generator.generate(centre, visit)? };
        if visit.depth == 0 && centre.bound.is_finite() {
            visit.run.set_multipliers(&generator.problem.coupling_rows, &centre.duals[..rows]);
        }
        Ok(end)
    }
}
