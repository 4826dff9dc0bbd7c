//! The file reader of HiGHS, as a peer of ours.

use std::ffi::CString;
use std::path::Path;

use highs_sys as sys;

/// Has HiGHS read a file. If it `solves` too, this returns the optimum where there is one.
pub fn highs_reads(path: &Path, solves: bool) -> Option<f64> {
    let name = CString::new(path.to_str()?).ok()?;
    // SAFETY: the names end in a zero, and the instance is used on this thread alone until it is destroyed.
    unsafe {
        let highs = sys::Highs_create();
        sys::Highs_setBoolOptionValue(highs, c"output_flag".as_ptr(), 0);
        sys::Highs_setDoubleOptionValue(highs, c"mip_rel_gap".as_ptr(), 0.0);
        assert_ne!(sys::Highs_readModel(highs, name.as_ptr()), sys::STATUS_ERROR, "{}", path.display());
        let is_optimal = solves && sys::Highs_run(highs) != sys::STATUS_ERROR && sys::Highs_getModelStatus(highs) == 7;
        let optimum = is_optimal.then(|| sys::Highs_getObjectiveValue(highs));
        sys::Highs_destroy(highs);
        optimum
    }
}
