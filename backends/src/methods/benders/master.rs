//! The master LP: the first stage, a tree of variables `θ` for the cost of groups of blocks, and the cuts in use.
//!
//! The root of the tree is the cost of all blocks, and each `θ` is the sum of its children. Cuts go to one level. That
//! moves down while the master takes less work than the blocks, and up while it takes more.

use blockwise_runtime::{Interval, Kind, Limits, Result};

use super::cuts::{Cut, Plane, Pool};
use crate::toolkit::{Lp, LpEnd, Program};

/// How many children a group has.
const SPLIT: usize = 4;

/// Adaptive grouping keeps at least this many groups.
const FEWEST_GROUPS: usize = 16;

/// Groups are split where the master takes less than this share of the blocks' work, and merged above this.
const BALANCE: (f64, f64) = (0.1, 1.0);

/// A cut goes back to the pool after it has been slack in this many solves in a row.
const OLDEST: usize = 6;

/// Feasibility cuts are multiplied by this, so that the LP's tolerance cannot hide what a block refuses.
const STRICTNESS: f64 = 128.0;

/// A row after those of the first stage.
enum Row {
    Sum,
    Cut { cut: Cut, age: usize },
}

/// What a checkpoint holds of the master.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct Cuts {
    levels: usize,
    level: usize,
    is_floored: bool,
    loaded: Vec<Cut>,
    pooled: Vec<Cut>,
}

pub struct Master {
    lp: Lp,
    first_stage: Program,
    /// The cost that a unit of the LP's objective stands for.
    unit: f64,
    blocks: usize,
    /// The first variable of each level that exists.
    levels: Vec<usize>,
    level: usize,
    is_adaptive: bool,
    variables: usize,
    rows: Vec<Row>,
    pool: Pool,
    /// Whether there is a cut under the blocks' cost. Until then it counts as 0, and nothing is proven.
    is_floored: bool,
    bounds: Vec<Interval>,
    values: Vec<f64>,
    objective: f64,
    /// By how much all optimality cuts together may be broken.
    pub tolerance: f64,
    work: f64,
}

impl Master {
    /// `size` is that of the largest cost.
    pub fn new(first_stage: &Program, blocks: usize, groups: usize, size: f64) -> Result<Self> {
        let unit = if size > 0.0 { (size / size.clamp(1e1, 1e3)).log2().round().exp2() } else { 1.0 };
        let mut program = first_stage.clone();
        program.costs.iter_mut().for_each(|cost| *cost /= unit);
        let total = program.add_variable(1.0, Interval::exactly(0.0), Kind::Continuous);
        let mut master = Self {
            lp: Lp::new(&program)?,
            first_stage: first_stage.clone(),
            unit,
            blocks,
            levels: vec![total],
            level: 0,
            is_adaptive: groups == 0,
            variables: total + 1,
            rows: Vec::new(),
            pool: Pool::default(),
            is_floored: blocks == 0,
            bounds: first_stage.bounds.clone(),
            values: Vec::new(),
            objective: f64::NEG_INFINITY,
            tolerance: 0.0,
            work: 0.0,
        };
        let most = if groups == 0 { SPLIT * FEWEST_GROUPS } else { groups };
        while master.width(master.level) > 1 && master.groups(master.level + 1) <= most {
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
        self.values.iter().zip(&self.bounds).map(|(value, own)| value.max(own.lower).min(own.upper)).collect()
    }

    pub fn enter(&mut self, bounds: &[Interval]) -> Result<()> {
        self.bounds = bounds.to_vec();
        self.objective = f64::NEG_INFINITY;
        let total = if self.is_floored && self.blocks > 0 { Interval::FREE } else { Interval::exactly(0.0) };
        self.lp.set_bounds(&[bounds, &[total]].concat())
    }

    /// Solves the LP under all cuts of the pool. Its objective is minus infinity while there is no floor.
    pub fn solve(&mut self, limits: &Limits) -> Result<LpEnd> {
        loop {
            let end = self.lp.solve(limits)?;
            let size =
                self.rows.iter().map(|row| if let Row::Cut { cut, .. } = row { cut.plane.slopes.len() } else { 0 });
            let rows = self.rows.len() + self.first_stage.limits.len();
            self.work += (self.lp.pivots() + 20) as f64 * (2 * size.sum::<usize>() + 30 * rows + 3000) as f64;
            let LpEnd::Optimal(objective) = end else { return Ok(end) };
            self.values = self.lp.values();
            if !self.load_violated()? {
                self.age(objective)?;
                return Ok(LpEnd::Optimal(if self.is_floored { self.unit * objective } else { f64::NEG_INFINITY }));
            }
        }
    }

    /// Moves cuts that the last optimum breaks from the pool into the LP. False if there are none.
    pub fn load_violated(&mut self) -> Result<bool> {
        let share = (self.tolerance / self.unit / self.groups(self.levels.len() - 1) as f64).max(1e-10);
        let cuts = match self.values.len() == self.variables {
            true => self.pool.take_violated(&self.values, |cut| if cut.group.is_some() { share } else { 1e-7 }),
            false => return Ok(true),
        };
        let is_any = !cuts.is_empty();
        self.load(cuts).map(|()| is_any)
    }

    fn load(&mut self, cuts: Vec<Cut>) -> Result<()> {
        self.lp.add_rows(cuts.iter().map(Cut::row))?;
        self.rows.extend(cuts.into_iter().map(|cut| Row::Cut { cut, age: 0 }));
        Ok(())
    }

    /// Cuts leave only after the objective has risen, so that the same optimum cannot come back.
    fn age(&mut self, objective: f64) -> Result<()> {
        for row in &mut self.rows {
            if let Row::Cut { cut, age } = row {
                *age = if cut.violation(&self.values) < -1e-6 { *age + 1 } else { 0 };
            }
        }
        let stays = |row: &Row| !matches!(row, Row::Cut { age, .. } if *age >= OLDEST);
        let old = self.rows.iter().filter(|row| !stays(row)).count();
        if objective > std::mem::replace(&mut self.objective, objective) && 4 * old > self.rows.len() {
            let first = self.first_stage.limits.iter().map(|_| true);
            self.lp.retain_rows(&first.chain(self.rows.iter().map(stays)).collect::<Vec<bool>>())?;
            for row in self.rows.extract_if(.., |row| !stays(row)) {
                self.pool.cuts.extend(if let Row::Cut { cut, .. } = row { Some(cut) } else { None });
            }
            self.pool.thin_out();
        }
        Ok(())
    }

    pub fn forbid(&mut self, plane: &Plane) {
        self.pool.add(Cut { group: None, plane: Plane::sum([(STRICTNESS, plane)]) });
    }

    /// Takes a plane under each block's cost. Getting them took `work`.
    pub fn support(&mut self, planes: &[&Plane], work: f64) -> Result<()> {
        self.adapt(work);
        let is_new = self.levels.len() <= self.level || !self.is_floored;
        while self.levels.len() <= self.level {
            self.deepen()?;
        }
        let groups = planes.chunks(self.width(self.level)).zip(self.levels[self.level]..);
        let sum = |planes: &[&Plane]| Plane::sum(planes.iter().map(|&plane| (self.unit.recip(), plane)));
        let cuts: Vec<Cut> = groups.map(|(planes, group)| Cut { group: Some(group), plane: sum(planes) }).collect();
        if !is_new {
            cuts.into_iter().for_each(|cut| self.pool.add(cut));
            return Ok(());
        }
        self.is_floored = true;
        self.values.clear();
        self.load(cuts)?;
        self.enter(&self.bounds.clone())
    }

    pub fn cuts(&self) -> Cuts {
        let loaded =
            self.rows.iter().filter_map(|row| if let Row::Cut { cut, .. } = row { Some(cut.clone()) } else { None });
        let (levels, level, is_floored) = (self.levels.len(), self.level, self.is_floored);
        Cuts { levels, level, is_floored, loaded: loaded.collect(), pooled: self.pool.cuts.clone() }
    }

    /// Takes the cuts of a master for the same blocks, before any of its own.
    pub fn restore(&mut self, cuts: Cuts) -> Result<()> {
        while self.levels.len() < cuts.levels {
            self.deepen()?;
        }
        (self.level, self.is_floored) = (cuts.level, cuts.is_floored);
        cuts.pooled.into_iter().for_each(|cut| self.pool.add(cut));
        self.load(cuts.loaded)
    }

    fn adapt(&mut self, work: f64) {
        let share = std::mem::take(&mut self.work) / work;
        if !self.is_adaptive || !self.is_floored || work == 0.0 {
            return;
        }
        if share < BALANCE.0 && self.width(self.level) > 1 {
            self.level += 1;
        } else if share > BALANCE.1 && self.level > 0 && self.groups(self.level - 1) >= FEWEST_GROUPS {
            self.level -= 1;
        }
    }

    fn deepen(&mut self) -> Result<()> {
        let (parents, count) = (self.levels[self.levels.len() - 1], self.groups(self.levels.len()));
        let children: Vec<usize> = (self.variables..self.variables + count).collect();
        self.lp.add_variables(children.iter().map(|_| (0.0, Interval::FREE, Vec::new())))?;
        let sum = |(own, parent): (&[usize], usize)| {
            (Interval::exactly(0.0), own.iter().map(|&child| (child, -1.0)).chain([(parent, 1.0)]).collect())
        };
        self.lp.add_rows(children.chunks(SPLIT).zip(parents..).map(sum))?;
        self.rows.extend(children.chunks(SPLIT).map(|_| Row::Sum));
        self.levels.push(self.variables);
        self.variables += count;
        Ok(())
    }
}
