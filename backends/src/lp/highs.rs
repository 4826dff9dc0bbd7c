//! The one place that talks to HiGHS.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::null_mut;
use std::sync::{Arc, Mutex};

use blockwise_runtime::{Error, Interval, Kind, Limits, Result};
use highs_sys::{self as sys, HighsCallbackDataIn, HighsCallbackDataOut, HighsInt};

use super::{Basis, Status};
use crate::numerics::Program;

/// HiGHS has absolute tolerances. With the largest cost near this, they hide little, and nothing overflows them.
pub const LARGEST_COST: f64 = 1e4;

/// How a run of HiGHS ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Optimal,
    Infeasible,
    /// HiGHS cannot always tell this from infeasible, so it proves neither.
    MaybeUnbounded,
    /// By the clock, the cancel flag or the node limit.
    Stopped,
    /// With this model status, which proves nothing.
    Failed(HighsInt),
}

/// What the search of a MIP reports on its way.
pub struct Report<'a> {
    pub bound: f64,
    pub nodes: u64,
    pub point: Option<&'a [f64]>,
}

/// The numbers of `HighsCallbackType`: simplex, interior point and MIP interrupts, and an improving solution.
const INTERRUPTS: [c_int; 3] = [1, 2, 6];
const MIP_INTERRUPT: c_int = 6;
const IMPROVING_SOLUTION: c_int = 4;
/// The callback in which it asks for a point from outside.
const USER_SOLUTION: c_int = 9;

/// Where another thread leaves its best point, for the search of a MIP to take.
pub type Mailbox = Arc<Mutex<Option<Vec<f64>>>>;

struct Watcher<'a> {
    limits: &'a Limits,
    max_pivots: u64,
    mailbox: Option<Mailbox>,
    report: &'a mut dyn FnMut(Report<'_>),
}

/// An instance of HiGHS that keeps its model and basis between runs.
///
/// HiGHS has one scheduler for each thread that calls it, and rejects another thread count on that thread later.
pub struct Highs {
    model: highs::Model,
    is_mip: bool,
    /// The search of a MIP stops after this many.
    pub max_pivots: u64,
    pub mailbox: Option<Mailbox>,
}

// SAFETY: an instance holds no reference to its thread between runs, and `&mut self` keeps runs apart.
unsafe impl Send for Highs {}
// SAFETY: the methods that take `&self` call only const functions of HiGHS, which copy out what the last run left.
unsafe impl Sync for Highs {}

fn checked(status: HighsInt, action: &str) -> Result<()> {
    if status == sys::STATUS_ERROR { Err(Error::Solver(format!("HiGHS could not {action}"))) } else { Ok(()) }
}

fn ends(intervals: &[Interval]) -> (Vec<f64>, Vec<f64>) {
    intervals.iter().map(|interval| (interval.lower, interval.upper)).unzip()
}

fn count(number: usize) -> Result<HighsInt> {
    number.try_into().map_err(|_| Error::Solver("the model is too large for HiGHS".into()))
}

impl Highs {
    /// Loads the rows, bounds and kinds of a program. Its costs are 0 until they are set.
    pub fn new(program: &Program, threads: usize) -> Result<Self> {
        let model = highs::Model::try_new(highs::ColProblem::default());
        let model = model.map_err(|_| Error::Solver("HiGHS could not start".into()))?;
        let mut highs = Self { model, is_mip: !program.is_continuous(), max_pivots: u64::MAX, mailbox: None };
        highs.set("threads", count(threads)?)?;
        // By default HiGHS drops coefficients below 1e-9. It rejects those above 1e15, and would crash on them otherwise.
        highs.set("small_matrix_value", 1e-12)?;
        let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
        for (_, terms) in program.rows() {
            indices.extend(terms.iter().map(|term| term.0 as HighsInt));
            values.extend(terms.iter().map(|term| term.1));
            starts.push(count(values.len())?);
        }
        let kinds = program
            .kinds
            .iter()
            .map(|kind: &Kind| HighsInt::from(kind.is_integer()) + 2 * HighsInt::from(kind.is_semi()));
        let (kinds, costs): (Vec<HighsInt>, _) = (kinds.collect(), vec![0.0; program.costs.len()]);
        let ((lower, upper), (row_lower, row_upper)) = (ends(&program.bounds), ends(&program.limits));
        let (columns, rows, entries) = (count(costs.len())?, count(row_lower.len())?, count(values.len())?);
        // SAFETY: each array has the length that its count states, and HiGHS copies them.
        let status = unsafe {
            sys::Highs_passMip(
                highs.raw(),
                columns,
                rows,
                entries,
                sys::MATRIX_FORMAT_ROW_WISE,
                sys::OBJECTIVE_SENSE_MINIMIZE,
                0.0,
                costs.as_ptr(),
                lower.as_ptr(),
                upper.as_ptr(),
                row_lower.as_ptr(),
                row_upper.as_ptr(),
                starts.as_ptr(),
                indices.as_ptr(),
                values.as_ptr(),
                if highs.is_mip { kinds.as_ptr() } else { std::ptr::null() },
            )
        };
        checked(status, "load the model").map(|()| highs)
    }

    fn raw(&mut self) -> *mut c_void {
        self.model.as_mut_ptr()
    }

    pub fn set(&mut self, option: &str, value: impl highs::HighsOptionValue) -> Result<()> {
        self.model
            .try_set_option(option, value)
            .map_err(|_| Error::Solver(format!("HiGHS rejected its option {option}")))
    }

    pub fn set_costs(&mut self, costs: &[f64], offset: f64) -> Result<()> {
        assert_eq!(costs.len(), self.model.num_cols());
        // SAFETY: there is a cost for each column.
        let status = unsafe {
            sys::Highs_changeObjectiveOffset(self.raw(), offset);
            sys::Highs_changeColsCostByRange(self.raw(), 0, count(costs.len())? - 1, costs.as_ptr())
        };
        checked(status, "take the costs")
    }

    /// Sets the bounds of the first columns.
    pub fn set_bounds(&mut self, bounds: &[Interval]) -> Result<()> {
        assert!(bounds.len() <= self.model.num_cols());
        if bounds.is_empty() {
            return Ok(());
        }
        let ((lower, upper), last) = (ends(bounds), count(bounds.len())? - 1);
        // SAFETY: there are bounds for each column of the range.
        checked(
            unsafe { sys::Highs_changeColsBoundsByRange(self.raw(), 0, last, lower.as_ptr(), upper.as_ptr()) },
            "take the bounds",
        )
    }

    /// The basis of the last run, if it left one.
    pub fn basis(&self) -> Option<Basis> {
        let (mut columns, mut rows) = (vec![0; self.model.num_cols()], vec![0; self.model.num_rows()]);
        // SAFETY: there is room for each column and row, and HiGHS writes no more than its basis holds.
        unsafe { sys::Highs_getBasis(self.model.as_ptr(), columns.as_mut_ptr(), rows.as_mut_ptr()) };
        // A slack is the negated activity, so it is at its other end.
        let convert = |statuses: Vec<HighsInt>, [lower, upper]: [Status; 2]| {
            statuses
                .into_iter()
                .map(|status| [lower, Status::Basic, upper].get(status as usize).copied().unwrap_or(lower))
                .collect()
        };
        (self.integer_info(c"basis_validity") == 1).then(|| Basis {
            rows: convert(rows, [Status::AtUpper, Status::AtLower]),
            columns: convert(columns, [Status::AtLower, Status::AtUpper]),
        })
    }

    /// Gives a MIP a point to start from. HiGHS passes over one that it finds infeasible.
    pub fn suggest(&mut self, point: &[f64]) {
        assert_eq!(point.len(), self.model.num_cols());
        let none = std::ptr::null();
        // SAFETY: there is a value for each column, and HiGHS skips null arrays.
        unsafe { sys::Highs_setSolution(self.raw(), point.as_ptr(), none, none, none) };
    }

    /// Forgets the basis and the solution.
    pub fn reset(&mut self) {
        // SAFETY: the instance is alive.
        unsafe { sys::Highs_clearSolver(self.raw()) };
    }

    pub fn run(&mut self, limits: &Limits) -> Result<Outcome> {
        self.run_reporting(limits, &mut |_| ())
    }

    pub fn run_reporting(&mut self, limits: &Limits, report: &mut dyn FnMut(Report<'_>)) -> Result<Outcome> {
        if limits.reached().is_some() {
            self.reset();
            return Ok(Outcome::Stopped);
        }
        self.set("time_limit", limits.seconds_left())?;
        let callbacks =
            INTERRUPTS.into_iter().chain([IMPROVING_SOLUTION]).chain(self.mailbox.is_some().then_some(USER_SOLUTION));
        let (mut watcher, raw) =
            (Watcher { limits, max_pivots: self.max_pivots, mailbox: self.mailbox.clone(), report }, self.raw());
        // SAFETY: the watcher outlives the run, and the callback is removed before it goes.
        let status = unsafe {
            // The time limit is measured on a clock that otherwise goes on from run to run.
            sys::Highs_zeroAllClocks(raw);
            sys::Highs_setCallback(raw, Some(watch), (&raw mut watcher).cast());
            callbacks.clone().for_each(|kind| _ = sys::Highs_startCallback(raw, kind));
            sys::Highs_run(raw);
            callbacks.for_each(|kind| _ = sys::Highs_stopCallback(raw, kind));
            sys::Highs_getModelStatus(raw)
        };
        Ok(match status {
            7 => Outcome::Optimal,
            8 => Outcome::Infeasible,
            9 | 10 => Outcome::MaybeUnbounded,
            13 | 14 | 16 | 17 => Outcome::Stopped,
            other => Outcome::Failed(other),
        })
    }

    fn integer_info(&self, name: &CStr) -> HighsInt {
        let mut value = 0;
        // SAFETY: the name ends in a zero, and HiGHS writes one integer or none.
        unsafe { sys::Highs_getIntInfoValue(self.model.as_ptr(), name.as_ptr(), &mut value) };
        value
    }

    fn real_info(&self, name: &CStr) -> Option<f64> {
        let mut value = 0.0;
        // SAFETY: the name ends in a zero, and HiGHS writes one number or none.
        let status = unsafe { sys::Highs_getDoubleInfoValue(self.model.as_ptr(), name.as_ptr(), &mut value) };
        (status == sys::STATUS_OK).then_some(value)
    }

    /// What a run that ended this way has proven.
    pub fn bound(&self, outcome: Outcome) -> f64 {
        let bound = match outcome {
            Outcome::Infeasible => Some(f64::INFINITY),
            Outcome::Optimal if !self.is_mip => self.real_info(c"objective_function_value"),
            Outcome::Optimal => self.real_info(c"mip_dual_bound"),
            Outcome::Stopped if self.is_mip && self.nodes() > 0 => {
                self.real_info(c"mip_dual_bound").filter(|b| b.is_finite())
            }
            _ => None,
        };
        bound.unwrap_or(f64::NEG_INFINITY)
    }

    /// The feasible point of the last run, if it found one.
    pub fn point(&self) -> Option<Vec<f64>> {
        (self.integer_info(c"primal_solution_status") == sys::SOLUTION_STATUS_FEASIBLE).then(|| self.values())
    }

    /// The columns' values after the last run.
    pub fn values(&self) -> Vec<f64> {
        let mut values = vec![0.0; self.model.num_cols()];
        // SAFETY: there is room for each column, and HiGHS skips null arrays.
        unsafe { sys::Highs_getSolution(self.model.as_ptr(), values.as_mut_ptr(), null_mut(), null_mut(), null_mut()) };
        values
    }

    pub fn nodes(&self) -> u64 {
        let mut nodes = 0;
        // SAFETY: the name ends in a zero, and HiGHS writes one integer or none.
        unsafe { sys::Highs_getInt64InfoValue(self.model.as_ptr(), c"mip_node_count".as_ptr(), &mut nodes) };
        nodes.max(0) as u64
    }

    pub fn iterations(&self) -> u64 {
        [c"simplex_iteration_count", c"ipm_iteration_count"]
            .map(|name| self.integer_info(name).max(0) as u64)
            .iter()
            .sum()
    }
}

unsafe extern "C" fn watch(
    kind: c_int,
    _: *const c_char,
    output: *const HighsCallbackDataOut,
    input: *mut HighsCallbackDataIn,
    watcher: *mut c_void,
) {
    // SAFETY: `watcher` is the one that `run_reporting` registered; the others are null or valid for this call.
    let (watcher, output, input) = unsafe { (&mut *watcher.cast::<Watcher<'_>>(), output.as_ref(), input.as_mut()) };
    if let Some(output) = output.filter(|_| kind == MIP_INTERRUPT || kind == IMPROVING_SOLUTION) {
        let has_point = kind == IMPROVING_SOLUTION && !output.mip_solution.is_null();
        // SAFETY: HiGHS gives the length of the solution beside it.
        let point = has_point
            .then(|| unsafe { std::slice::from_raw_parts(output.mip_solution, output.mip_solution_size as usize) });
        // Points also come during presolve and set-up, where HiGHS shifts its bound by an offset, so their bound is not taken.
        let bound = if kind == MIP_INTERRUPT { output.mip_dual_bound } else { f64::NEG_INFINITY };
        (watcher.report)(Report { bound, nodes: output.mip_node_count.max(0) as u64, point });
    }
    let Some(input) = input else { return };
    if kind == USER_SOLUTION
        && let Some(point) = watcher.mailbox.as_ref().and_then(|mailbox| mailbox.lock().ok()?.take())
    {
        // SAFETY: the length is that of the point. HiGHS copies it, and refuses one of another length than its model's.
        let status = unsafe { sys::Highs_setCallbackSolution(input, point.len() as HighsInt, point.as_ptr()) };
        input.user_has_solution = c_int::from(status == sys::STATUS_OK);
    } else if INTERRUPTS.contains(&kind) {
        let pivots =
            output.filter(|_| kind == MIP_INTERRUPT).map_or(0, |output| output.mip_total_lp_iterations.max(0) as u64);
        input.user_interrupt = c_int::from(pivots > watcher.max_pivots || watcher.limits.reached().is_some());
    }
}
