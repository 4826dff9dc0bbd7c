#![no_main]

use blockwise_fuzz::{exercise, files};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    exercise(blockwise_runtime::read(files(&["m.dmx", "m.qfc"], input)));
});
