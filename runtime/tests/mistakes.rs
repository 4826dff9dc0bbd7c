//! Each mistake in a model underlines the user's own token. `TRYBUILD=overwrite` renews the snapshots.

#[test]
fn mistakes_are_compile_errors() {
    trybuild::TestCases::new().compile_fail("tests/mistakes/*.rs");
}
