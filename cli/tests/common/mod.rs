//! What the tests of the command share.
#![allow(dead_code)]

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use blockwise::prelude::*;
use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_blockwise");

/// The exit status, standard output and standard error.
pub fn run(folder: &Path, line: &str) -> (i32, String, String) {
    let output = Command::new(BINARY).current_dir(folder).args(line.split(' ')).output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

pub fn json(folder: &Path, line: &str) -> Value {
    let (status, out, error) = run(folder, &format!("{line} --json"));
    assert_eq!(status, 0, "{error}");
    serde_json::from_str(&out).unwrap()
}

/// A folder with `m.mps` and `m.dec`. Every method needs many nodes, about twice as many for each variable more.
pub fn parity(variables: usize) -> tempfile::TempDir {
    let size =
        |block: usize, at: usize| (3 * block * block * block + 5 * at + block * at * at + block * at / 3 + 1) % 23;
    let model = model! {
        var z[k in 0..variables]: binary;
        block b[i in 0..2 * variables] {
            var x: integer in 0..=999; var odd: binary;
            constraint r: 2 * x + odd == sum(size(i, k) * z[k] for k in 0..variables if (i + k) % 3 > 0) + i;
            minimize 7 * odd + (i as f64 % 5.0 - 2.125) * x / 8;
        }
    };
    let (model, folder) = (model.unwrap().model, tempfile::tempdir().unwrap());
    blockwise::write(folder.path().join("m.mps"), &model).unwrap();
    let renamed = blockwise::read(folder.path().join("m.mps")).unwrap().model;
    blockwise::write_decomposition(folder.path().join("m.dec"), &renamed, model.decomposition().unwrap()).unwrap();
    folder
}

pub fn wait_for(file: &Path) {
    assert!((0..6000).any(|_| file.exists() || {
        std::thread::sleep(Duration::from_millis(10));
        false
    }));
}

pub fn signal(name: &str, process: u32) {
    assert!(Command::new("sh").args(["-c", &format!("kill -s {name} {process}")]).status().unwrap().success());
}

#[track_caller]
pub fn assert_same_optimum(result: &Value, reference: &Value) {
    let [own, right] = [result, reference].map(|result| result["objective"].as_f64().unwrap());
    assert!(result["status"] == "optimal" && (own - right).abs() <= 2e-4 * right.abs(), "{result}\n{reference}");
}
