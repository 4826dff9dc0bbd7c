//! How the multipliers of a node are found. Products are added at the root, and the nodes below it keep those.

use blockwise_runtime::{Result, Run};

use super::glue::Glue;
use super::rows::Rows;
use super::seams::Seams;
use super::sweep;
use crate::engine::columns::Column;
use crate::engine::relaxation::{Ascent, Centre, End, Generator, Master, Proximal, Reformulation};
use crate::engine::search::Visit;
use crate::engine::stabilizer::Stabilizer;

/// The proximal steps that a sweep's linear multipliers get.
const STEPS_BEFORE_SWEEP: usize = 5;

/// Points are glued and rows renewed after this many proximal steps.
const STEPS: usize = 4;

/// The LP takes over once steps promise this share of the gap at best, or after this many renewals.
const TAIL: f64 = 1e-3;
const MOST_RENEWALS: usize = 500;

pub struct Products<'b> {
    seams: Seams,
    rows: Rows,
    glue: Glue<'b>,
}

impl Ascent for Products<'_> {
    fn raise(&mut self, generator: &mut Generator<'_>, centre: &mut Centre, visit: &mut Visit<'_>) -> Result<End> {
        generator.ledger.is_thorough = visit.depth == 0;
        // Without costs there is no bound to raise, and the LP finds a point sooner.
        if visit.depth == 0
            && generator.master.largest_cost() > 0.0
            && let Some(proximal) = Proximal::start(Stabilizer::PROXIMAL, generator, centre, visit)?
        {
            self.ascend(proximal, generator, centre, visit)?;
        }
        while !visit.is_over() {
            let end = generator.generate(centre, visit)?;
            if end != End::Converged {
                return Ok(end);
            }
            let columns = generator.master.columns.to_vec();
            let weighted = || columns.iter().map(|column| (column, column.weight));
            self.glue.glue(&self.seams, generator, &centre.duals, weighted().collect(), visit)?;
            let may_grow = visit.depth == 0 && !visit.is_over();
            if !may_grow
                || self.rows.renew(&self.seams, weighted(), false, &mut generator.problem, centre, visit.run)? == 0
            {
                return Ok(End::Converged);
            }
            self.restock(generator, columns.iter(), visit.run)?;
        }
        Ok(End::Closed)
    }
}

impl<'b> Products<'b> {
    pub fn new(seams: Seams, problem: &Reformulation<'_>, glue: Glue<'b>) -> Self {
        Self { rows: Rows::new(&seams, problem), glue, seams }
    }

    /// Proximal steps with lazy rows, until the gap closes or the steps tail off.
    fn ascend(
        &mut self,
        mut proximal: Proximal,
        generator: &mut Generator<'_>,
        centre: &mut Centre,
        visit: &mut Visit<'_>,
    ) -> Result<()> {
        if sweep::applies(&self.seams, &mut generator.problem, visit.run)? {
            steps(STEPS_BEFORE_SWEEP, &mut proximal, generator, centre, visit)?;
            self.glue.glue(&self.seams, generator, &centre.duals, proximal.columns().collect(), visit)?;
            sweep::close(&self.seams, generator, &centre.duals, visit)?;
        }
        for _ in 0..MOST_RENEWALS {
            steps(STEPS, &mut proximal, generator, centre, visit)?;
            if visit.is_over() {
                return Ok(());
            }
            self.glue.glue(&self.seams, generator, &centre.duals, proximal.columns().collect(), visit)?;
            let gap = (visit.target() - centre.bound).min(0.1 * centre.bound.abs() + generator.master.largest_cost());
            if proximal.stabilizer.predicted > gap {
                continue;
            }
            let added =
                self.rows.renew(&self.seams, proximal.columns(), true, &mut generator.problem, centre, visit.run)?;
            proximal.reshape(&generator.problem, visit.run)?;
            if added == 0 && proximal.stabilizer.predicted <= TAIL * gap {
                break;
            }
        }
        self.restock(generator, proximal.columns().map(|(column, _)| column), visit.run)
    }

    /// Builds the LP for the present rows, with these columns and the points that were glued last.
    fn restock<'a>(
        &self,
        generator: &mut Generator<'_>,
        columns: impl Iterator<Item = &'a Column>,
        run: &Run,
    ) -> Result<()> {
        let mut columns: Vec<Column> = columns.cloned().chain(self.glue.latest().cloned()).collect();
        generator.problem.reshape(&mut columns.iter_mut().collect::<Vec<_>>(), run)?;
        generator.master = Master::new(&generator.problem, run)?;
        generator.master.add(columns).map(drop)
    }
}

fn steps(
    count: usize,
    proximal: &mut Proximal,
    generator: &mut Generator<'_>,
    centre: &mut Centre,
    visit: &mut Visit<'_>,
) -> Result<()> {
    (0..count).try_for_each(|_| if visit.is_over() { Ok(()) } else { proximal.step(generator, centre, visit) })
}
