//! The master LP: the first stage, a tree of variables `θ` for the cost of groups of blocks, and the cuts in use.
//!
//! The root of the tree is the cost of all blocks, and each `θ` is the sum of its children. Cuts go to one level. That
//! moves down while the master takes less work than the blocks, and up while it takes more.

use blockwise_runtime::__internal::checkpoint;
use blockwise_runtime::{Interval, Kind, Limits, Result, Var};

use super::cuts::{Affine, Cut, Pool};
use crate::lp::{LpEnd, Outcome, Simplex, Stop, WarmLp};
use crate::numerics::tolerance::{FEASIBILITY, INFEASIBILITY, PRIMAL};
use crate::numerics::{IntervalExt, Program};
use crate::parallel;
use crate::presolve::big_m::{self, SwitchedRow};

/// How many children a group has.
pub const SPLIT: usize = 4;

/// Adaptive grouping keeps at least this many groups under a continuous first stage. An integer one may have a single
/// group, since each of its nodes solves the master again.
const MIN_GROUPS: usize = 16;

/// Groups are split when the master takes less than this share of the blocks' work.
const SPLIT_BELOW: f64 = 0.1;

/// Groups are merged when the master takes more than this share of the blocks' work.
const MERGE_ABOVE: f64 = 1.0;

/// A cut goes back to the pool after it has been slack in this many solves in a row.
const MAX_AGE: usize = 6;

/// Feasibility cuts are multiplied by this, so that the LP's tolerance cannot hide what a block refuses.
const STRICTNESS: f64 = 128.0;

/// The LP's tolerances are absolute, so the largest cost is scaled up to about this if it is smaller.
const MIN_SCALED_COST: f64 = 1e1;

/// It is scaled down to about this if it is larger.
const MAX_SCALED_COST: f64 = 1e3;

/// Strong branching gives each child this many pivots.
const PROBING_PIVOTS: u64 = 20;

/// A row after those of the first stage: a cut, or else the sum of a group's children.
struct Row {
    cut: Option<Cut>,
    age: usize,
}

pub struct Master {
    lp: WarmLp,
    switched_rows: Vec<SwitchedRow>,
    first_stage: Program,
    /// The cost that a unit of the LP's objective stands for.
    unit: f64,
    blocks: usize,
    /// How many blocks come with one cut.
    pub batch_width: usize,
    /// The first variable of each level that exists.
    levels: Vec<usize>,
    level: usize,
    is_adaptive: bool,
    min_groups: usize,
    variables: usize,
    rows: Vec<Row>,
    pool: Pool,
    /// Whether there is a cut under the blocks' cost. Until then it counts as 0, and nothing is proven.
    has_optimality_cut: bool,
    bounds: Vec<Interval>,
    values: Vec<f64>,
    objective: f64,
    /// By how much all optimality cuts together may be broken.
    pub tolerance: f64,
    /// Of the first stage at the last optimum, in the units of the objective.
    pub reduced_costs: Vec<f64>,
    /// About how many multiplications it has taken: in all, and up to the last cuts.
    pub work: u64,
    work_at_last_cuts: u64,
}

impl Master {
    /// `size` is that of the largest cost.
    pub fn new(first_stage: &Program, (blocks, batch_width): (usize, usize), groups: usize, size: f64) -> Result<Self> {
        let unit =
            if size > 0.0 { (size / size.clamp(MIN_SCALED_COST, MAX_SCALED_COST)).log2().round().exp2() } else { 1.0 };
        let (mut program, switched_rows) = big_m::split(first_stage);
        program.costs.iter_mut().for_each(|cost| *cost /= unit);
        let total = program.add_variable(1.0, Interval::exactly(0.0), Kind::Continuous);
        let mut master = Self {
            lp: WarmLp::new(&program),
            switched_rows,
            first_stage: first_stage.clone(),
            unit,
            blocks,
            batch_width,
            levels: vec![total],
            level: 0,
            is_adaptive: groups == 0,
            min_groups: if first_stage.is_continuous() { MIN_GROUPS } else { 1 },
            variables: total + 1,
            rows: Vec::new(),
            pool: Pool::default(),
            has_optimality_cut: blocks == 0,
            bounds: first_stage.bounds.clone(),
            values: Vec::new(),
            objective: f64::NEG_INFINITY,
            tolerance: 0.0,
            reduced_costs: Vec::new(),
            work: 0,
            work_at_last_cuts: 0,
        };
        let most = if groups == 0 { SPLIT * master.min_groups - 1 } else { groups };
        while master.width(master.level) > batch_width && master.groups(master.level + 1) <= most {
            master.level += 1;
        }
        Ok(master)
    }

    /// How many blocks a group of this level has.
    fn width(&self, level: usize) -> usize {
        SPLIT.pow(((self.blocks.max(1) * SPLIT - 1).ilog(SPLIT)).saturating_sub(level as u32))
    }

    fn groups(&self, level: usize) -> usize {
        self.blocks.div_ceil(self.width(level))
    }

    /// The first stage at the last optimum.
    pub fn point(&self) -> Vec<f64> {
        self.values.iter().zip(&self.bounds).map(|(value, bounds)| value.max(bounds.lower).min(bounds.upper)).collect()
    }

    pub fn enter(&mut self, bounds: &[Interval]) -> Result<()> {
        self.bounds = bounds.to_vec();
        self.objective = f64::NEG_INFINITY;
        let total = if self.has_optimality_cut && self.blocks > 0 { Interval::FREE } else { Interval::exactly(0.0) };
        bounds.iter().chain([&total]).enumerate().for_each(|(column, &bounds)| self.lp.set_bounds(column, bounds));
        self.switched_rows.iter().for_each(|row| self.lp.set_limits(row.row, row.limits(|switch| bounds[switch])));
        Ok(())
    }

    /// Solves the LP under all cuts of the pool. Its objective is minus infinity until there is an optimality cut.
    pub fn solve(&mut self, limits: &Limits) -> Result<LpEnd> {
        loop {
            let work = self.lp.work();
            let outcome = self.lp.solve(Stop::at(limits));
            self.work += self.lp.work() - work + (3 * self.lp.nonzeros() + self.pool.entries() + 1000) as u64;
            let proof = match outcome {
                Outcome::Optimal => self.lp.proven_bound(limits),
                Outcome::Infeasible => return Ok(LpEnd::Infeasible),
                Outcome::Unbounded => return Ok(LpEnd::Unbounded),
                _ => return Ok(LpEnd::Stopped),
            };
            self.values = self.lp.values();
            if !self.load_violated()? {
                let objective = proof.bound;
                self.reduced_costs =
                    proof.reduced_costs[..self.bounds.len()].iter().map(|cost| self.unit * cost).collect();
                self.age(objective)?;
                return Ok(LpEnd::Optimal(if self.has_optimality_cut {
                    self.unit * objective
                } else {
                    f64::NEG_INFINITY
                }));
            }
        }
    }

    /// The point of the first stage that meets all feasibility cuts, and is nearest to this one in the sum of distances.
    pub fn nearest_feasible(&self, point: &[f64], limits: &Limits) -> Option<Vec<f64>> {
        let mut program = self.first_stage.clone();
        program.costs.fill(0.0);
        program.bounds.clone_from(&self.bounds);
        for (variable, &value) in point.iter().enumerate() {
            let [above, below] = [(); 2].map(|()| program.add_variable(1.0, Interval::at_least(0.0), Kind::Continuous));
            program.add_row(Interval::exactly(value), [(variable, 1.0), (above, -1.0), (below, 1.0)]);
        }
        let cuts = self.rows.iter().filter_map(|row| row.cut.as_ref()).chain(&self.pool.cuts);
        cuts.filter(|cut| cut.group.is_none()).map(Cut::row).for_each(|(limits, terms)| program.add_row(limits, terms));
        let mut lp = WarmLp::new(&program);
        (lp.solve(Stop::at(limits)) == Outcome::Optimal)
            .then(|| self.bounds.iter().zip(lp.values()).map(|(bounds, value)| bounds.clip(value)).collect())
    }

    /// About how much the last optimum rises under each further bound, by the cuts that the LP holds.
    pub fn gains(&mut self, bounds: &mut [(usize, Interval)], limits: &Limits) -> Vec<f64> {
        let (solved, unit): (&Simplex, _) = (&self.lp, self.unit);
        let gain = |&mut (variable, bounds): &mut (usize, Interval)| {
            let mut lp = solved.clone();
            lp.set_bounds(variable, solved.bounds(variable).intersection(bounds));
            let is_infeasible = lp.solve(Stop { pivots: PROBING_PIVOTS, ..Stop::at(limits) }) == Outcome::Infeasible;
            let gain = if is_infeasible { f64::INFINITY } else { unit * (lp.objective() - solved.objective()) };
            (gain, lp.work() - solved.work() + 20 * (lp.rows() + lp.columns()) as u64)
        };
        let (gains, work): (Vec<f64>, Vec<u64>) = parallel::visit(bounds, gain).into_iter().unzip();
        self.work += work.iter().sum::<u64>();
        gains
    }

    /// Moves cuts that the last optimum breaks from the pool into the LP. False if there are none.
    pub fn load_violated(&mut self) -> Result<bool> {
        let share = (self.tolerance / self.unit / self.groups(self.levels.len() - 1) as f64).max(0.1 * PRIMAL);
        // While the blocks' cost is held at 0, the optimality cuts of a checkpoint would make the LP infeasible.
        let share = if self.has_optimality_cut { share } else { f64::INFINITY };
        let cuts = match self.values.len() == self.variables {
            true => {
                self.pool.take_violated(&self.values, |cut| if cut.group.is_some() { share } else { INFEASIBILITY })
            }
            false => return Ok(true),
        };
        let is_any = !cuts.is_empty();
        self.load(cuts).map(|()| is_any)
    }

    fn load(&mut self, cuts: Vec<Cut>) -> Result<()> {
        self.lp.add_rows(cuts.iter().map(Cut::row));
        self.rows.extend(cuts.into_iter().map(|cut| Row { cut: Some(cut), age: 0 }));
        Ok(())
    }

    /// Cuts leave only after the objective has risen, so that the same optimum cannot come back.
    fn age(&mut self, objective: f64) -> Result<()> {
        for row in &mut self.rows {
            if let Row { cut: Some(cut), age, .. } = row {
                *age = if cut.violation(&self.values) < -FEASIBILITY { *age + 1 } else { 0 };
            }
        }
        let stays = |row: &Row| row.age < MAX_AGE;
        let old = self.rows.iter().filter(|row| !stays(row)).count();
        if objective > std::mem::replace(&mut self.objective, objective) && 4 * old > self.rows.len() {
            let first = self.first_stage.limits.iter().map(|_| true);
            self.lp.retain_rows(&first.chain(self.rows.iter().map(stays)).collect::<Vec<bool>>());
            self.pool.cuts.extend(self.rows.extract_if(.., |row| !stays(row)).filter_map(|row| row.cut));
            self.pool.thin_out();
        }
        Ok(())
    }

    pub fn forbid(&mut self, affine: &Affine) {
        self.pool.add(Cut {
            group: None,
            affine: Affine::sum([(STRICTNESS, affine)]).without_noise(&self.first_stage.bounds),
        });
    }

    /// Takes an affine function under each batch's cost. Getting them took `work`.
    pub fn support(&mut self, functions: &[&Affine], work: u64) -> Result<()> {
        self.adapt(work);
        let is_new = self.levels.len() <= self.level || !self.has_optimality_cut;
        while self.levels.len() <= self.level {
            self.deepen()?;
        }
        let groups = functions.chunks(self.width(self.level).div_ceil(self.batch_width)).zip(self.levels[self.level]..);
        let sum = |functions: &[&Affine]| {
            Affine::sum(functions.iter().map(|&affine| (self.unit.recip(), affine)))
                .without_noise(&self.first_stage.bounds)
        };
        let cuts: Vec<Cut> =
            groups.map(|(functions, group)| Cut { group: Some(group), affine: sum(functions) }).collect();
        if !is_new {
            cuts.into_iter().for_each(|cut| self.pool.add(cut));
            return Ok(());
        }
        self.has_optimality_cut = true;
        self.values.clear();
        self.load(cuts)?;
        self.enter(&self.bounds.clone())
    }

    /// The cuts as a checkpoint holds them.
    pub fn saved_cuts(&self, first_stage: &[Var]) -> Vec<checkpoint::Cut> {
        let loaded = self.rows.iter().filter_map(|row| row.cut.as_ref());
        let saved = |cut: &Cut| {
            let blocks = cut.group.map_or(0..0, |group| {
                let level = self.levels.partition_point(|&first| first <= group) - 1;
                let first = (group - self.levels[level]) * self.width(level);
                first..self.blocks.min(first + self.width(level))
            });
            let unit = if cut.group.is_some() { self.unit } else { 1.0 };
            let slopes =
                cut.affine.slopes.iter().map(|&(at, slope)| (first_stage[at].index() as u32, unit * slope)).collect();
            checkpoint::Cut {
                first_block: blocks.start as u32,
                block_count: blocks.len() as u32,
                constant: unit * cut.affine.constant,
                slopes,
            }
        };
        loaded.chain(&self.pool.cuts).map(saved).collect()
    }

    /// Puts the cuts of a checkpoint into the pool, as far as their blocks form a group.
    pub fn restore(&mut self, cuts: &[checkpoint::Cut], first_stage: &[Var]) -> Result<()> {
        for cut in cuts {
            let (first, count) = (cut.first_block as usize, cut.block_count as usize);
            let is_group = |&level: &usize| {
                first.is_multiple_of(self.width(level)) && self.blocks.min(first + self.width(level)) == first + count
            };
            let level = (0..=self.blocks.max(1).ilog(SPLIT) as usize + 1).find(is_group).filter(|_| count > 0);
            let unit = if level.is_some() { self.unit } else { 1.0 };
            let local = |&(index, slope): &(u32, f64)| {
                Some((first_stage.binary_search(&Var::at(index as usize)).ok()?, slope / unit))
                    .filter(|_| slope.is_finite())
            };
            let Some(slopes) = cut
                .slopes
                .iter()
                .map(local)
                .collect::<Option<Vec<_>>>()
                .filter(|_| cut.constant.is_finite() && (count == 0 || level.is_some()))
            else {
                continue;
            };
            while level.is_some_and(|level| self.levels.len() <= level) {
                self.deepen()?;
            }
            let group = level.map(|level| self.levels[level] + first / self.width(level));
            self.pool.add(Cut { group, affine: Affine { constant: cut.constant / unit, slopes } });
        }
        Ok(())
    }

    fn adapt(&mut self, work: u64) {
        let share = (self.work - std::mem::replace(&mut self.work_at_last_cuts, self.work)) as f64 / work as f64;
        if !self.is_adaptive || !self.has_optimality_cut || work == 0 {
            return;
        }
        if share < SPLIT_BELOW && self.width(self.level) > self.batch_width {
            self.level += 1;
        } else if share > MERGE_ABOVE && self.level > 0 && self.groups(self.level - 1) >= self.min_groups {
            self.level -= 1;
        }
    }

    fn deepen(&mut self) -> Result<()> {
        let (parents, count) = (self.levels[self.levels.len() - 1], self.groups(self.levels.len()));
        let children: Vec<usize> = (self.variables..self.variables + count).collect();
        children.iter().for_each(|_| self.lp.add_column(0.0, Interval::FREE, [].into_iter()));
        let sum = |(members, parent): (&[usize], usize)| {
            (
                Interval::exactly(0.0),
                members.iter().map(|&child| (child, -1.0)).chain([(parent, 1.0)]).collect::<Vec<_>>(),
            )
        };
        self.lp.add_rows(children.chunks(SPLIT).zip(parents..).map(sum));
        self.rows.extend(children.chunks(SPLIT).map(|_| Row { cut: None, age: 0 }));
        self.levels.push(self.variables);
        self.variables += count;
        Ok(())
    }
}
