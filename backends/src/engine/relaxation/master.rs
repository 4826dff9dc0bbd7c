//! The restricted master LP, kept warm, and its pool of columns.
//!
//! Its rows are the reformulation's, then one for each class, then one for each further cell. Its columns are the direct
//! variables, the artificial ones, and the pool. Artificial columns never have a cost beside the true ones: they are
//! open only while feasibility alone is minimised, and the duals of that problem are the Farkas prices.

use blockwise_runtime::{Interval, Kind, Limits, Result, Run, Team};

use super::cells::Region;
use super::reformulation::Reformulation;
use crate::engine::columns::{self, Column, Entries, Pool, Sieve};
use crate::solvers::columns::ColumnLp;
use crate::solvers::highs::{Highs, Outcome};
use crate::solvers::program::{Program, largest, power_of_two};

/// The range into which the largest cost is scaled.
const COST_RANGE: (f64, f64) = (1e2, 1e6);

/// A scaled reduced cost must be below minus this, which is beyond the tolerance of HiGHS.
const REDUCED_COST: f64 = 2e-7;

/// The pool is thinned out when it holds this many columns for each row, and this many more.
const POOL: (usize, usize) = (12, 300);

pub struct Master {
    pub lp: ColumnLp,
    largest_cost: f64,
    scale: f64,
    direct_costs: Vec<f64>,
    artificials: usize,
    base_rows: usize,
    pub region: Region,
    /// For each class, the row of its second cell.
    first_cell_rows: Vec<usize>,
    rows: usize,
    pub columns: Pool,
    pub team: Team,
    seeks_feasibility: bool,
    pub objective: f64,
    pub duals: Vec<f64>,
    pub direct_values: Vec<f64>,
}

impl Master {
    pub fn new(problem: &Reformulation<'_>, run: &Run) -> Result<Self> {
        let region = Region::whole(problem);
        let limits: Vec<Interval> =
            problem.limits.iter().copied().chain(region.cells.iter().map(|cells| cells[0].count)).collect();
        let mut lp = ColumnLp::new(&limits);
        let direct_costs: Vec<f64> = problem.directs.iter().map(|direct| direct.cost).collect();
        let size = problem.classes.iter().map(|class| largest(&class.costs)).fold(largest(&direct_costs), f64::max);
        let scale = if size > 0.0 { power_of_two(size.clamp(COST_RANGE.0, COST_RANGE.1) / size) } else { 1.0 };
        let directs = problem.directs.iter().map(|direct| (scale * direct.cost, direct.bounds, direct.entries.clone()));
        lp.add_columns(directs.collect())?;
        let sides =
            limits.iter().enumerate().flat_map(|(row, limits)| [(row, 1.0, limits.lower), (row, -1.0, limits.upper)]);
        // The last one serves the rows of all cells.
        let artificials: Vec<Entries> =
            sides.filter(|side| side.2.is_finite()).map(|side| vec![(side.0, side.1)]).chain([Vec::new()]).collect();
        lp.add_columns(artificials.iter().map(|entries| (0.0, Interval::exactly(0.0), entries.clone())).collect())?;
        Ok(Self {
            lp,
            largest_cost: size,
            scale,
            artificials: artificials.len(),
            base_rows: problem.limits.len(),
            first_cell_rows: vec![limits.len(); problem.classes.len()],
            rows: limits.len(),
            region,
            columns: Pool::default(),
            team: run.team(),
            seeks_feasibility: false,
            objective: f64::INFINITY,
            duals: Vec::new(),
            direct_values: vec![0.0; direct_costs.len()],
            direct_costs,
        })
    }

    pub fn largest_cost(&self) -> f64 {
        self.largest_cost
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn row_of(&self, class: usize, cell: usize) -> usize {
        if cell == 0 { self.base_rows + class } else { self.first_cell_rows[class] + cell - 1 }
    }

    fn first_column(&self) -> usize {
        self.direct_costs.len() + self.artificials
    }

    /// Moves to another region. Columns outside it stay in the pool, at a weight of 0.
    pub fn enter(&mut self, region: Region) -> Result<()> {
        let (class_rows, first) = (self.base_rows + region.cells.len(), self.first_column());
        self.place_columns(&region)?;
        self.lp.truncate_rows(class_rows)?;
        self.rows = class_rows;
        for (class, cells) in region.cells.iter().enumerate() {
            self.first_cell_rows[class] = self.rows;
            for (number, cell) in cells.iter().enumerate().skip(1) {
                let inside = |(_, column): &(usize, &Column)| column.block == class && column.cells.contains(&number);
                let entries = self.columns.iter().enumerate().filter(inside).map(|(at, _)| (first + at, 1.0));
                let artificial = (cell.count.lower > 0.0).then_some((first - 1, 1.0));
                self.lp.add_row(cell.count, &artificial.into_iter().chain(entries).collect::<Vec<_>>())?;
                self.rows += 1;
            }
        }
        self.region = region;
        self.push_bounds()
    }

    /// Notes which cells of a region hold each column.
    fn place_columns(&mut self, region: &Region) -> Result<()> {
        let sieves: Vec<Vec<Sieve<'_>>> =
            region.cells.iter().map(|cells| cells.iter().map(|cell| Sieve::new(&cell.bounds)).collect()).collect();
        let places = columns::read(&self.team, self.columns.iter(), |column, values| {
            let holds = |cell: &usize| sieves[column.block][*cell].holds(values, column.is_ray);
            (holds(&0), (1..sieves[column.block].len()).filter(holds).collect())
        })?;
        self.columns.iter_mut().zip(places).for_each(|(column, place)| (column.is_allowed, column.cells) = place);
        Ok(())
    }

    fn push_bounds(&mut self) -> Result<()> {
        let open = |is_open: bool| if is_open { f64::INFINITY } else { 0.0 };
        let artificials = std::iter::repeat_n(Interval::between(0.0, open(self.seeks_feasibility)), self.artificials);
        let columns = self
            .columns
            .iter()
            .map(|column| Interval::between(column.fixed, open(column.is_allowed).max(column.fixed)));
        self.lp.set_bounds(&self.region.directs.iter().copied().chain(artificials).chain(columns).collect::<Vec<_>>())
    }

    /// Switches between the true objective and the sum of the artificial columns.
    pub fn seek_feasibility(&mut self, seeks: bool) -> Result<()> {
        self.seeks_feasibility = seeks;
        let scale = self.cost_scale();
        let costs = self
            .direct_costs
            .iter()
            .map(|cost| scale * cost)
            .chain(std::iter::repeat_n(f64::from(seeks), self.artificials));
        self.lp.set_costs(&costs.chain(self.columns.iter().map(|column| scale * column.cost)).collect::<Vec<_>>())?;
        self.push_bounds()
    }

    fn cost_scale(&self) -> f64 {
        if self.seeks_feasibility { 0.0 } else { self.scale }
    }

    /// What the duals and the objective are divided by.
    fn unit(&self) -> f64 {
        if self.seeks_feasibility { 1.0 } else { self.scale }
    }

    fn entries(&self, column: &Column) -> Entries {
        let cells = [0].iter().chain(&column.cells).filter(|_| !column.is_ray);
        column.image.iter().copied().chain(cells.map(|&cell| (self.row_of(column.block, cell), 1.0))).collect()
    }

    /// Whether a column is new and, once there are duals, has a negative reduced cost at them.
    pub fn wants(&self, column: &Column) -> bool {
        let priced = || self.entries(column).iter().map(|&(row, entry)| entry * self.duals[row]).sum::<f64>();
        let improves =
            self.duals.is_empty() || self.cost_scale() * column.cost - self.unit() * priced() < -REDUCED_COST;
        improves && !self.columns.contains(column.key)
    }

    /// Adds the columns that it wants, and returns how many.
    pub fn add(&mut self, columns: Vec<Column>) -> Result<usize> {
        let mut added = Vec::new();
        for column in columns {
            if self.wants(&column) {
                added.push((self.cost_scale() * column.cost, Interval::at_least(0.0), self.entries(&column)));
                self.columns.add(column);
            }
        }
        let count = added.len();
        self.lp.add_columns(added).map(|()| count)
    }

    /// Drops the columns that have gone unused for longest.
    fn thin_out(&mut self) -> Result<()> {
        let most = POOL.0 * self.rows + POOL.1;
        if self.columns.len() <= most {
            return Ok(());
        }
        let mut ages: Vec<usize> = self.columns.iter().map(|column| column.idle).collect();
        let oldest_kept = *ages.select_nth_unstable(2 * most / 3 - 1).1;
        let (basic, first) = (self.lp.basic(), self.first_column());
        let stays =
            |(at, column): (usize, &Column)| column.idle <= oldest_kept || column.fixed > 0.0 || basic[first + at];
        let kept: Vec<bool> =
            std::iter::repeat_n(true, first).chain(self.columns.iter().enumerate().map(stays)).collect();
        let mut flags = kept[first..].iter();
        self.columns.retain(|_| flags.next() == Some(&true));
        self.lp.retain_columns(&kept)
    }

    pub fn solve(&mut self, limits: &Limits) -> Result<Outcome> {
        self.thin_out()?;
        let outcome = self.lp.solve(limits)?;
        if outcome == Outcome::Optimal {
            let (values, first, unit) = (&self.lp.values, self.first_column(), self.unit());
            self.objective = self.lp.objective / unit;
            self.duals = self.lp.duals.iter().map(|dual| dual / unit).collect();
            self.direct_values.copy_from_slice(&values[..self.direct_costs.len()]);
            for (column, &weight) in self.columns.iter_mut().zip(&values[first..]) {
                column.weigh(if weight > 1e-10 { weight } else { 0.0 });
            }
        }
        Ok(outcome)
    }

    /// Solves the master over its present columns with whole weights, for a few nodes. True if it took such a solution.
    pub fn solve_whole(&mut self, problem: &Reformulation<'_>, limits: &Limits) -> Result<bool> {
        let (mut program, mut rows) = (Program::default(), vec![Vec::new(); self.rows]);
        let kind = |is_integer: bool| if is_integer { Kind::Integer } else { Kind::Continuous };
        let directs = problem
            .directs
            .iter()
            .zip(&self.region.directs)
            .map(|(direct, &bounds)| (direct.cost, bounds, direct.is_integer, direct.entries.clone()));
        let columns = self.columns.iter().map(|column| {
            let class = &problem.classes[column.block];
            let most = if !column.is_allowed {
                0.0
            } else if column.is_ray {
                f64::INFINITY
            } else {
                class.size()
            };
            (
                column.cost,
                Interval::between(0.0, most),
                !column.is_ray && !class.integers.is_empty(),
                self.entries(column),
            )
        });
        for (cost, bounds, is_integer, entries) in directs.chain(columns) {
            let variable = program.add_variable(self.scale * cost, bounds, kind(is_integer));
            entries.into_iter().for_each(|(row, entry)| rows[row].push((variable, entry)));
        }
        let counts = self
            .region
            .cells
            .iter()
            .map(|cells| cells[0].count)
            .chain(self.region.cells.iter().flat_map(|cells| &cells[1..]).map(|cell| cell.count));
        problem
            .limits
            .iter()
            .copied()
            .chain(counts)
            .zip(rows)
            .for_each(|(limits, terms)| program.add_row(limits, terms));
        let mut highs = Highs::new(&program, 1)?;
        highs.set_costs(&program.costs, 0.0)?;
        highs.set("mip_max_nodes", 50)?;
        highs.run(limits)?;
        let Some(point) = highs.point() else { return Ok(false) };
        let (directs, weights) = point.split_at(self.direct_costs.len());
        self.direct_values.copy_from_slice(directs);
        self.columns
            .iter_mut()
            .zip(weights)
            .for_each(|(column, &weight)| column.weight = if weight > 1e-7 { weight } else { 0.0 });
        Ok(true)
    }
}
