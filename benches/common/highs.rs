//! HiGHS as a peer: one instance that is kept alive, and changed through its C interface.

use std::ffi::{CString, c_void};

use blockwise::Interval;
use blockwise::toolkit::Program;
use highs_sys::{self as sys, HighsInt};

/// A cost, bounds, and entries by row.
pub type Column = (f64, Interval, Vec<(usize, f64)>);

pub struct Highs(*mut c_void);

fn split(entries: &[(usize, f64)]) -> (Vec<HighsInt>, Vec<f64>) {
    entries.iter().map(|&(index, value)| (index as HighsInt, value)).unzip()
}

// SAFETY, for all calls: the instance is alive until it is dropped, and each array has the length that is passed with it.
impl Highs {
    /// On one thread, and with no gap allowed.
    pub fn new(program: &Program) -> Self {
        let mut highs = Self(unsafe { sys::Highs_create() });
        let name = |option: &str| CString::new(option).expect("a name without a zero");
        unsafe {
            sys::Highs_setBoolOptionValue(highs.0, name("output_flag").as_ptr(), 0);
            sys::Highs_setIntOptionValue(highs.0, name("threads").as_ptr(), 1);
            sys::Highs_setDoubleOptionValue(highs.0, name("mip_rel_gap").as_ptr(), 0.0);
        }
        highs.add_variables(
            &program
                .costs
                .iter()
                .zip(&program.bounds)
                .map(|(&cost, &bounds)| (cost, bounds, Vec::new()))
                .collect::<Vec<_>>(),
        );
        for (limits, terms) in program.rows() {
            let (indices, values) = split(terms);
            unsafe {
                sys::Highs_addRow(
                    highs.0,
                    limits.lower,
                    limits.upper,
                    values.len() as HighsInt,
                    indices.as_ptr(),
                    values.as_ptr(),
                )
            };
        }
        for (variable, _) in (0..).zip(&program.kinds).filter(|(_, kind)| kind.is_integer()) {
            unsafe { sys::Highs_changeColIntegrality(highs.0, variable, 1) };
        }
        highs
    }

    pub fn add_variables(&mut self, columns: &[Column]) {
        let (mut costs, mut lower, mut upper, mut starts, mut entries) = (vec![], vec![], vec![], vec![], vec![]);
        for (cost, bounds, added) in columns {
            costs.push(*cost);
            lower.push(bounds.lower);
            upper.push(bounds.upper);
            starts.push(entries.len() as HighsInt);
            entries.extend_from_slice(added);
        }
        let ((rows, values), count) = (split(&entries), costs.len() as HighsInt);
        unsafe {
            sys::Highs_addCols(
                self.0,
                count,
                costs.as_ptr(),
                lower.as_ptr(),
                upper.as_ptr(),
                rows.len() as HighsInt,
                starts.as_ptr(),
                rows.as_ptr(),
                values.as_ptr(),
            )
        };
    }

    /// Of the first variables.
    pub fn set_bounds(&mut self, bounds: &[Interval]) {
        let (lower, upper): (Vec<f64>, Vec<f64>) = bounds.iter().map(|bounds| (bounds.lower, bounds.upper)).unzip();
        unsafe {
            sys::Highs_changeColsBoundsByRange(self.0, 0, bounds.len() as HighsInt - 1, lower.as_ptr(), upper.as_ptr())
        };
    }

    /// Of the first variables.
    pub fn set_costs(&mut self, costs: &[f64]) {
        unsafe { sys::Highs_changeColsCostByRange(self.0, 0, costs.len() as HighsInt - 1, costs.as_ptr()) };
    }

    /// The optimum, or infinity if it finds none.
    pub fn solve(&mut self) -> f64 {
        unsafe {
            sys::Highs_run(self.0);
            if sys::Highs_getModelStatus(self.0) == sys::MODEL_STATUS_OPTIMAL {
                sys::Highs_getObjectiveValue(self.0)
            } else {
                f64::INFINITY
            }
        }
    }
}

impl Drop for Highs {
    fn drop(&mut self) {
        unsafe { sys::Highs_destroy(self.0) };
    }
}
