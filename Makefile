# Everything uses the release profile, so that HiGHS is compiled once.
.PHONY: demo test lint install setup

demo: setup
	cargo run --release --example dcap

test: setup
	cargo test --release --workspace

lint: setup
	cargo fmt --all --check
	cargo clippy --release --workspace --all-targets -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --release --workspace --no-deps

install: setup
	cargo install --locked --path cli --target-dir "$${CARGO_TARGET_DIR:-target}"

setup:
	@sh scripts/setup.sh
