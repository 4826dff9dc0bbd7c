#![no_main]

use blockwise_fuzz::{MODEL, exercise, files};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for name in ["m.dec", "m.blk"] {
        exercise(blockwise_runtime::read_decomposition(files(&[name], input), &MODEL));
    }
});
