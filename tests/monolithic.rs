//! Models on which HiGHS, taken at its word, gives a wrong answer.

mod common;

use blockwise::prelude::*;

fn solve(lp: &str) -> blockwise::Result<(Status, Option<f64>)> {
    let solution = common::read(&[("m.lp", lp)])?.model.solve(Monolithic::default())?;
    Ok((solution.status(), solution.objective()))
}

#[test]
fn wide_and_negative_semi_continuous_ranges() {
    let wide = "min x + 1e6 y\nst\n x + 2e5 y >= 2e5\nbounds\n 1 <= x <= 1e6\nbinary\n y\nsemi\n x\nend";
    assert_eq!(solve(wide).unwrap(), (Status::Optimal, Some(2e5)));
    assert_eq!(
        solve("max x\nst\n x <= -1\nbounds\n -5 <= x <= -3\nsemi\n x\nend").unwrap(),
        (Status::Optimal, Some(-3.0))
    );
    assert_eq!(solve(&wide.replace(" <= 1e6", "")).unwrap(), (Status::Optimal, Some(2e5)));
}

#[test]
fn badly_scaled_directions() {
    assert_eq!(solve("min -x\nst\n 1e7 x - y <= 0\nend").unwrap().0, Status::Unbounded);
    assert_eq!(solve("min -x\nst\n 1e-8 x <= 1\ngeneral\n x\nend").unwrap(), (Status::Optimal, Some(-1e8)));
}
