//! Signals, kills, closed pipes and files that are too large.
#![cfg(unix)]

mod common;

use std::io::Write;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use common::{BINARY, assert_same_optimum, json, parity, run, signal, wait_for};

fn start(folder: &Path, line: &str) -> Child {
    Command::new(BINARY)
        .current_dir(folder)
        .args(line.split(' '))
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap()
}

#[test]
fn a_signal_ends_the_solve_with_its_best_point() {
    for (backend, name) in
        blockwise::BACKENDS.iter().filter(|&&name| name != "sddp").zip(["INT", "TERM"].iter().cycle())
    {
        let folder = parity(60);
        let odd = (0..120).map(|block| format!("b[{block}].x {}\nb[{block}].odd {}\n", block / 2, block % 2));
        std::fs::write(folder.path().join("start.sol"), odd.collect::<String>()).unwrap();
        let line = format!(
            "solve m.mps --dec m.dec --backend {backend} --start start.sol --checkpoint m.ckpt --solution m.sol --json"
        );
        let child = start(folder.path(), &line);
        wait_for(&folder.path().join("m.ckpt"));
        signal(name, child.id());
        let output = child.wait_with_output().unwrap();
        assert!(
            output.status.success() && String::from_utf8_lossy(&output.stdout).contains("\"interrupted\""),
            "{backend}"
        );
        assert_eq!(run(folder.path(), "check m.mps m.sol").0, 0);
    }
}

#[test]
fn after_a_kill_at_any_moment_the_search_reaches_the_same_optimum() {
    let folder = parity(8);
    let optimum = json(folder.path(), "solve m.mps --backend monolithic");
    for backend in ["pscg", "colgen", "bundle", "mv --set degree=2", "benders"] {
        let line = format!("solve m.mps --dec m.dec --backend {backend} --checkpoint m.ckpt --checkpoint-every 0");
        let seconds = json(folder.path(), &line)["seconds"].as_f64().unwrap();
        for seed in 0..4 {
            std::fs::remove_file(folder.path().join("m.ckpt")).unwrap();
            let mut child = start(folder.path(), &line);
            std::thread::sleep(Duration::from_secs_f64(seconds * ((seed + backend.len()) as f64 * 0.618_034).fract()));
            child.kill().and(child.wait()).unwrap();
            assert_same_optimum(&json(folder.path(), &format!("{line} --resume m.ckpt")), &optimum);
        }
    }
}

#[test]
fn a_closed_pipe_is_no_panic() {
    let (folder, (reader, writer)) = (parity(4), std::io::pipe().unwrap());
    drop(reader);
    for line in ["solve m.mps", "detect m.mps", "backends", "completions zsh"] {
        let mut command = Command::new(BINARY);
        command.current_dir(folder.path()).args(line.split(' ')).stdout(writer.try_clone().unwrap());
        assert!(command.stderr(writer.try_clone().unwrap()).status().unwrap().success(), "{line}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn files_past_a_limit_are_refused_within_a_gigabyte() {
    let folder = tempfile::tempdir().unwrap();
    let create = |name: &str| std::fs::File::create(folder.path().join(name)).unwrap();
    create("vast.mps").set_len(3 << 30).unwrap();
    create("arcs.dmx").write_all(b"p min 5 1000000000000\n").unwrap();
    blockwise_runtime::write_whole(folder.path().join("part.gz"), |out| out.write_all(&vec![b'x'; 1 << 24])).unwrap();
    let part = std::fs::read(folder.path().join("part.gz")).unwrap();
    create("bomb.lp.gz").write_all(&part.repeat(200)).unwrap();
    create("line.lp.gz").write_all(&part.repeat(17)).unwrap();
    for (file, cause) in
        [("vast.mps", "2 GiB"), ("bomb.lp.gz", "2 GiB"), ("line.lp.gz", "256 MiB"), ("arcs.dmx", "limit")]
    {
        let capped = ["-c", "ulimit -v 1000000 && exec \"$0\" solve \"$1\"", BINARY, file];
        let output = Command::new("sh").current_dir(folder.path()).args(capped).output().unwrap();
        let error = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && error.contains(cause), "{error}");
    }
}
