//! The bounded dual simplex method on a condensed tableau.
//!
//! Each nonbasic variable is `base + sign × t` with `0 ≤ t ≤ range`, and each row says how a basic variable moves
//! with the `t`. The last row is the objective's, and holds reduced costs that are never negative. A variable that
//! gets fixed loses its column, so the tableau shrinks as the search goes down.

use super::Failure;

/// By how much a scaled variable may miss its bounds.
pub const FEASIBLE: f64 = 1e-9;

/// An entry below this size is rounding.
const NOISE: f64 = 1e-11;

/// The smallest pivot that is trusted.
const MIN_PIVOT: f64 = 1e-7;

/// A floor on reduced costs that only prevents a division by zero.
pub const TINY_COST: f64 = 1e-200;

/// Entries are handled this many at a time.
pub const LANES: usize = 4;

type Lanes = [f64; LANES];

#[derive(Clone, Copy)]
pub struct Basic {
    pub id: usize,
    pub value: f64,
    pub lower: f64,
    pub upper: f64,
}

#[derive(Clone, Copy)]
pub struct Nonbasic {
    pub id: usize,
    pub base: f64,
    /// Its other bound.
    pub far: f64,
}

impl Nonbasic {
    #[inline(always)]
    pub fn range(&self) -> f64 {
        (self.far - self.base).abs()
    }

    #[inline(always)]
    pub fn sign(&self) -> f64 {
        1.0_f64.copysign(self.far - self.base)
    }
}

#[derive(Clone, Copy, Default)]
pub struct Tolerances {
    pub feasible: f64,
    /// Reduced costs closer than this count as equal, and the larger pivot wins.
    pub cost: f64,
}

#[derive(Default)]
pub struct Tableau {
    entries: Vec<Lanes>,
    stride: usize,
    /// The objective comes last, with infinite bounds.
    pub rows: Vec<Basic>,
    pub columns: Vec<Nonbasic>,
}

/// What all tableaus of a search share.
#[derive(Default)]
pub struct Shared {
    pub tolerances: Tolerances,
    /// By id. A variable's value is written when it loses its column, and stands for the whole subtree.
    pub values: Vec<f64>,
    /// How many more entries may be touched.
    pub budget: usize,
    pivot_row: Vec<Lanes>,
}

impl Shared {
    #[inline(always)]
    pub fn spend(&mut self, work: usize) -> Result<(), Failure> {
        self.budget = self.budget.checked_sub(work).ok_or(Failure::Budget)?;
        Ok(())
    }
}

impl Tableau {
    /// Makes room for a row of zeros for each basic variable and the objective, over the present columns.
    pub fn clear_entries(&mut self, rows: usize) {
        self.stride = self.columns.len().div_ceil(LANES);
        self.entries.clear();
        self.entries.resize((rows + 1) * self.stride, [0.0; LANES]);
    }

    #[inline(always)]
    pub fn copy_from(&mut self, other: &Self) {
        self.stride = other.width();
        self.rows.clone_from(&other.rows);
        self.columns.clone_from(&other.columns);
        if self.stride == other.stride {
            return self.entries.clone_from(&other.entries);
        }
        self.entries.clear();
        (0..other.rows.len()).for_each(|row| self.entries.extend(other.lanes(row).iter().copied()));
    }

    #[inline(always)]
    fn width(&self) -> usize {
        self.columns.len().div_ceil(LANES)
    }

    #[inline(always)]
    pub fn size(&self) -> usize {
        self.rows.len() * (self.columns.len() + 16)
    }

    #[inline(always)]
    fn lanes(&self, row: usize) -> &[Lanes] {
        &self.entries[row * self.stride..][..self.width()]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        self.entries[row * self.stride..][..self.stride].as_flattened_mut()
    }

    #[inline(always)]
    pub fn reduced_costs(&self) -> &[f64] {
        self.lanes(self.rows.len() - 1).as_flattened()
    }

    #[inline(always)]
    pub fn objective(&self) -> f64 {
        self.rows[self.rows.len() - 1].value
    }

    /// Pivots until every basic variable is within its bounds. False if none can be, or the cutoff is passed first.
    #[inline(always)]
    pub fn optimize(&mut self, cutoff: f64, shared: &mut Shared) -> Result<bool, Failure> {
        for _ in 0..20 * (self.rows.len() + self.columns.len()) {
            if self.objective() >= cutoff {
                return Ok(false);
            }
            let (mut leaving, mut worst) = (usize::MAX, shared.tolerances.feasible);
            for (row, basic) in self.rows.iter().enumerate() {
                let (below, above) = (basic.lower - basic.value, basic.value - basic.upper);
                let violation = if below > above { below } else { above };
                if violation > worst {
                    (leaving, worst) = (row, violation);
                }
            }
            if leaving == usize::MAX {
                return Ok(true);
            }
            shared.spend(self.size())?;
            let Some(entering) = self.entering(leaving, shared)? else {
                let last = self.rows.len() - 1;
                self.rows[last].value = f64::INFINITY;
                return Ok(false);
            };
            self.pivot(leaving, entering, shared);
        }
        Err(Failure::Accuracy)
    }

    /// The most that a row's variable moves up, and down, for each unit of objective.
    #[inline(always)]
    pub fn steepest(&self, row: usize) -> (f64, f64) {
        let (mut up, mut down) = ([0.0; LANES], [0.0; LANES]);
        for (entries, costs) in self.lanes(row).iter().zip(self.lanes(self.rows.len() - 1)) {
            for lane in 0..LANES {
                let rate = rate(entries[lane], costs[lane], TINY_COST);
                up[lane] = greater(rate, up[lane]);
                down[lane] = greater(-rate, down[lane]);
            }
        }
        (greatest(up), greatest(down))
    }

    /// The ratio test with long steps: a column that cannot mend the row alone moves to its other bound instead.
    #[inline(always)]
    fn entering(&mut self, row: usize, shared: &mut Shared) -> Result<Option<usize>, Failure> {
        let Basic { lower, upper, value, .. } = self.rows[row];
        let (toward, target) = if value < lower { (1.0, lower) } else { (-1.0, upper) };
        loop {
            let (mut best, mut places) = ([0.0; LANES], [0.0; LANES]);
            for (chunk, (entries, costs)) in self.lanes(row).iter().zip(self.lanes(self.rows.len() - 1)).enumerate() {
                for lane in 0..LANES {
                    let rate = rate(toward * entries[lane], costs[lane], shared.tolerances.cost);
                    places[lane] = if rate > best[lane] { chunk as f64 } else { places[lane] };
                    best[lane] = greater(rate, best[lane]);
                }
            }
            let rate = greatest(best);
            let Some(lane) = best.iter().position(|&other| other == rate && rate > 0.0) else { return Ok(None) };
            let column = LANES * places[lane] as usize + lane;
            let entry = toward * self.lanes(row).as_flattened()[column];
            if entry * self.columns[column].range()
                >= toward * (target - self.rows[row].value) - shared.tolerances.feasible
            {
                return if entry < MIN_PIVOT { Err(Failure::Accuracy) } else { Ok(Some(column)) };
            }
            shared.spend(2 * self.columns.len() + 4 * self.rows.len())?;
            self.flip(column);
        }
    }

    #[inline(always)]
    fn flip(&mut self, column: usize) {
        let nonbasic = &mut self.columns[column];
        let range = nonbasic.range();
        std::mem::swap(&mut nonbasic.base, &mut nonbasic.far);
        for (basic, entries) in self.rows.iter_mut().zip(self.entries.chunks_exact_mut(self.stride)) {
            let entry = &mut entries.as_flattened_mut()[column];
            basic.value += range * *entry;
            *entry = -*entry;
        }
    }

    #[inline(always)]
    fn pivot(&mut self, row: usize, column: usize, shared: &mut Shared) {
        let (leaving, entering) = (self.rows[row], self.columns[column]);
        let inverse = 1.0 / self.lanes(row).as_flattened()[column];
        let rises = inverse > 0.0;
        let (base, far) = if rises { (leaving.lower, leaving.upper) } else { (leaving.upper, leaving.lower) };
        let (step, sign) = ((base - leaving.value) * inverse, entering.sign());
        shared.pivot_row.clear();
        shared.pivot_row.extend(self.lanes(row).iter().map(|entries| entries.map(|entry| -inverse * entry)));
        let pivot_row = &shared.pivot_row[..];
        for (basic, entries) in self.rows.iter_mut().zip(self.entries.chunks_exact_mut(self.stride)) {
            let factor = entries.as_flattened()[column];
            if factor != 0.0 {
                basic.value += factor * step;
                for (entries, pivots) in entries.iter_mut().zip(pivot_row) {
                    *entries = std::array::from_fn(|lane| entries[lane] + factor * pivots[lane]);
                }
                entries.as_flattened_mut()[column] = factor * inverse.abs();
            }
        }
        for (entries, pivots) in self.entries[row * self.stride..].iter_mut().zip(pivot_row) {
            *entries = pivots.map(|pivot| sign * pivot);
        }
        self.row_mut(row)[column] = sign * inverse.abs();
        let (lower, upper) = if sign > 0.0 { (entering.base, entering.far) } else { (entering.far, entering.base) };
        self.rows[row] = Basic { id: entering.id, value: entering.base + sign * step, lower, upper };
        self.columns[column] = Nonbasic { id: leaving.id, base, far };
        if base == far {
            self.fix(column, shared);
        }
    }

    /// Fixes a nonbasic variable where it is. The last column takes its place.
    #[inline(always)]
    pub fn fix(&mut self, column: usize, shared: &mut Shared) {
        let fixed = self.columns.swap_remove(column);
        shared.values[fixed.id] = fixed.base;
        for entries in self.entries.chunks_exact_mut(self.stride) {
            let entries = entries.as_flattened_mut();
            entries[column] = entries[self.columns.len()];
            entries[self.columns.len()] = 0.0;
        }
    }
}

#[inline(always)]
fn rate(entry: f64, reduced_cost: f64, tie: f64) -> f64 {
    (if entry.abs() > NOISE { entry } else { 0.0 }) / (greater(reduced_cost, 0.0) + tie)
}

/// `f64::max` without its care for NaN, which keeps it from being one instruction.
#[inline(always)]
pub fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn greatest(lanes: Lanes) -> f64 {
    greater(greater(lanes[0], lanes[2]), greater(lanes[1], lanes[3]))
}
