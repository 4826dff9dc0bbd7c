//! Lets the tests that need the public instances show as ignored where BLOCKWISE_DATA is not set.

fn main() {
    println!("cargo::rustc-check-cfg=cfg(has_data)");
    println!("cargo::rerun-if-env-changed=BLOCKWISE_DATA");
    if std::env::var_os("BLOCKWISE_DATA").is_some_and(|folder| !folder.is_empty()) {
        println!("cargo::rustc-cfg=has_data");
    }
}
