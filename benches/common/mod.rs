//! What the benchmarks share.

/// The most memory that this process has held since the last call, where Linux tells.
pub fn peak_megabytes() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim_end_matches("kB").trim().parse::<u64>().ok());
    // Writing 5 resets the peak.
    let _ = std::fs::write("/proc/self/clear_refs", "5");
    kilobytes.map_or("-".into(), |kilobytes| (kilobytes / 1024).to_string())
}
