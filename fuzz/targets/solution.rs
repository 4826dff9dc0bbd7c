#![no_main]

use blockwise_fuzz::{MODEL, files};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let path = files(&["m.sol"], input);
    let _ = blockwise_runtime::SolutionFile::read(&path, &MODEL).map(|file| MODEL.check(&file.values));
    let _ = blockwise_runtime::SolutionFile::read_start(&path, &MODEL);
    let _ = blockwise_runtime::read_plan(&path, &MODEL);
});
