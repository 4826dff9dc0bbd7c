# Everything uses the release profile, so that HiGHS is compiled once.
.PHONY: demo test test-mpi lint fuzz install setup

demo: setup
	cargo run --release --example dcap

test: setup
	cargo test --release --workspace

test-mpi:
	@sh scripts/setup.sh mpi
	cargo clippy --release --workspace --all-targets --features mpi -- -D warnings
	cargo test --release --workspace --features mpi --test mpi

fuzz:
	cargo fuzz --version || cargo install --locked cargo-fuzz
	for target in mps lp smps dimacs dec solution; do \
	    mkdir -p fuzz/corpus/$$target; \
	    cargo fuzz run --sanitizer none $$target fuzz/corpus/$$target fuzz/seeds/$$target \
	        -- -max_total_time=300 -timeout=10 || exit 1; \
	done

lint: setup
	cargo fmt --all --check
	sh scripts/lint-python.sh
	cargo clippy --release --workspace --all-targets -- -D warnings
	cargo clean --doc
	RUSTDOCFLAGS="-D warnings" cargo doc --release --workspace --no-deps
	cargo test --release --workspace --test api -- --ignored

install: setup
	cargo install --locked --path cli --target-dir "$${CARGO_TARGET_DIR:-target}"

setup:
	@sh scripts/setup.sh
