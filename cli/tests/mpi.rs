//! Real ranks under Open MPI, on this machine alone: over shared memory and loopback.
#![cfg(feature = "mpi")]

mod common;

use std::path::Path;
use std::process::{Child, Command, Stdio};

use common::{BINARY, assert_same_optimum, json, parity, signal, wait_for};
use serde_json::Value;

const LOCAL: &str = "--allow-run-as-root --oversubscribe --bind-to none --host localhost --timeout 120 --mca pml ob1 \
                     --mca btl self,vader --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1";

/// Each rank leaves its process number in a file `rankN`.
fn launch(folder: &Path, ranks: usize, line: &str) -> Child {
    let mut command = Command::new("mpirun");
    command.current_dir(folder).env("TMPDIR", folder).args(LOCAL.split(' ')).args(["-n", &ranks.to_string()]);
    command.args(["sh", "-c", "echo $$ > rank$OMPI_COMM_WORLD_RANK && exec \"$0\" \"$@\"", BINARY]);
    command.args(line.split(' ')).args(["--threads", "1", "--json"]);
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Standard output must be one object, so only one rank may have printed.
fn result(job: Child) -> Value {
    let output = job.wait_with_output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn process(folder: &Path, rank: usize) -> u32 {
    std::fs::read_to_string(folder.join(format!("rank{rank}"))).unwrap().trim().parse().unwrap()
}

#[test]
fn one_to_four_ranks_agree_with_one_process() {
    let folder = parity(6);
    let optimum = json(folder.path(), "solve m.mps --backend monolithic");
    // `sddp` takes no blocks from a `.dec` file.
    let backends = blockwise::BACKENDS.iter().filter(|&&name| name != "sddp");
    for (backend, ranks) in backends.flat_map(|backend| (1..=4).map(move |ranks| (backend, ranks))) {
        let result = result(launch(folder.path(), ranks, &format!("solve m.mps --dec m.dec --backend {backend}")));
        assert_same_optimum(&result, &optimum);
        assert_eq!(result["ranks"], ranks);
    }
}

#[test]
fn there_may_be_more_ranks_than_blocks() {
    let folder = parity(1);
    let result = result(launch(folder.path(), 4, "solve m.mps --dec m.dec --backend pscg"));
    assert_same_optimum(&result, &json(folder.path(), "solve m.mps --backend monolithic"));
}

#[test]
fn a_limit_or_a_signal_stops_all_ranks() {
    let (folder, line) = (parity(60), "solve m.mps --dec m.dec --backend pscg");
    assert_eq!(result(launch(folder.path(), 3, &format!("{line} --time-limit 0.5")))["status"], "time_limit");
    let job = launch(folder.path(), 3, &format!("{line} --checkpoint m.ckpt"));
    wait_for(&folder.path().join("m.ckpt"));
    signal("TERM", process(folder.path(), 2));
    assert_eq!(result(job)["status"], "interrupted");
}

#[test]
fn an_error_ends_the_job_with_its_message() {
    let folder = parity(4);
    for (line, cause) in [("solve none.mps", "none.mps"), ("solve m.mps --solution none/m.sol", "none/m.sol")] {
        let output = launch(folder.path(), 3, line).wait_with_output().unwrap();
        assert!(output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains(cause));
    }
}

#[test]
fn a_dead_rank_ends_the_job_and_its_checkpoint_goes_on_with_fewer() {
    let (folder, line) = (parity(11), "solve m.mps --dec m.dec --backend pscg --checkpoint m.ckpt --resume m.ckpt");
    let job = launch(folder.path(), 3, &format!("{line} --checkpoint-every 0"));
    wait_for(&folder.path().join("m.ckpt"));
    signal("KILL", process(folder.path(), 1));
    let output = job.wait_with_output().unwrap();
    assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains("rank 1"));
    let optimum = json(folder.path(), "solve m.mps --backend monolithic");
    assert_same_optimum(&result(launch(folder.path(), 2, line)), &optimum);
}
