#![no_main]

use blockwise_fuzz::{exercise, files};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let path = files(&["m.cor", "m.tim", "m.sto"], input);
    exercise(blockwise_runtime::read(&path));
    exercise(blockwise_runtime::read_sample(&path, 4, 1));
});
