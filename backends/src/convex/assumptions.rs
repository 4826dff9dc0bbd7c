//! What blockwise relies on in HiGHS and Clarabel. A new version of either must pass these.

use blockwise_runtime::{Cancel, Interval, Kind, Limits, Options, Run, model};

use crate::convex::clarabel::{Claim, Cone, Conic, Effort};
use crate::lp::Status::{AtLower, AtUpper, Basic};
use crate::lp::highs::{Highs, Outcome};
use crate::numerics::Program;

/// Minimises `cost x` under `limits` on `coefficient x`.
fn one_row(cost: f64, coefficient: f64, limits: Interval, bounds: Interval) -> (Outcome, Highs) {
    let mut program = Program::default();
    program.add_variable(cost, bounds, Kind::Continuous);
    program.add_row(limits, [(0, coefficient)]);
    let mut highs = Highs::new(&program, 1).unwrap();
    highs.set_costs(&[cost], 7.0).unwrap();
    (highs.run(&Limits::default()).unwrap(), highs)
}

/// A knapsack with a large offset, on which HiGHS fixes variables and restarts.
fn knapsack(size: usize, threads: usize) -> Highs {
    let mut program = Program::default();
    let weight = |at: usize| (1000 + at * at * 37 % 991) as f64;
    (0..size).for_each(|at| {
        _ = program.add_variable(-weight(at) - (at * 53 % 97) as f64, Interval::between(0.0, 1.0), Kind::Integer)
    });
    program.add_row(Interval::at_most(700.0 * size as f64 + 0.5), (0..size).map(|at| (at, weight(at))));
    let mut highs = Highs::new(&program, threads).unwrap();
    highs.set_costs(&program.costs, 1e6).unwrap();
    highs.set("mip_rel_gap", 0.0).map(|()| highs).unwrap()
}

fn limits(options: &Options) -> Limits {
    Run::new(&model! { var x; }.unwrap(), options, "test").limits().clone()
}

#[test]
fn highs_states_the_basis_by_the_rows_limits_and_the_objective_with_its_offset() {
    for (cost, limits, slack) in [(3.0, Interval::at_least(4.0), AtUpper), (-3.0, Interval::at_most(4.0), AtLower)] {
        let (outcome, highs) = one_row(cost, 2.0, limits, Interval::FREE);
        assert_eq!((outcome, highs.bound(outcome)), (Outcome::Optimal, 7.0 + 2.0 * cost));
        assert_eq!(highs.basis().map(|basis| [basis.columns[0], basis.rows[0]]), Some([Basic, slack]));
    }
}

#[test]
fn statuses_infinity_and_tiny_coefficients_in_highs() {
    let (outcome, highs) = one_row(1.0, 1.0, Interval::at_least(2.0), Interval::at_most(1.0));
    assert_eq!((outcome, highs.bound(outcome), highs.point()), (Outcome::Infeasible, f64::INFINITY, None));
    let (outcome, highs) = one_row(-1.0, 1.0, Interval::at_least(0.0), Interval::at_most(1e20));
    assert_eq!((outcome, highs.bound(outcome)), (Outcome::MaybeUnbounded, f64::NEG_INFINITY));
    assert_eq!(one_row(-1.0, 1.0, Interval::at_least(0.0), Interval::at_most(1e19)).0, Outcome::Optimal);
    assert!((one_row(1.0, 1e-10, Interval::at_least(1.0), Interval::at_least(0.0)).1.values()[0] - 1e10).abs() < 1.0);
}

#[test]
fn no_bound_that_highs_reports_passes_the_optimum() {
    for size in [5, 30, 60, 120] {
        let (mut highs, mut highest) = (knapsack(size, 1), f64::NEG_INFINITY);
        let outcome =
            highs.run_reporting(&Limits::default(), &mut |report| highest = highest.max(report.bound)).unwrap();
        assert!(outcome == Outcome::Optimal && highest <= highs.bound(outcome) + 1e-6, "{size}");
    }
}

#[test]
fn a_node_limit_and_a_cancel_stop_highs() {
    let (mut highs, cancel) = (knapsack(120, 1), Cancel::default());
    let outcome = highs.run_reporting(&limits(&Options::default().cancel(&cancel)), &mut |_| cancel.cancel());
    assert_eq!(outcome.unwrap(), Outcome::Stopped);
    highs.reset();
    highs.set("mip_max_nodes", 0).unwrap();
    assert_eq!(highs.run(&Limits::default()).unwrap(), Outcome::Stopped);
    assert_eq!(highs.bound(Outcome::Stopped), f64::NEG_INFINITY);
}

#[test]
fn highs_ties_a_thread_count_to_the_calling_thread() {
    let run = |threads: usize| knapsack(5, threads).run(&Limits::default()).unwrap();
    assert_eq!(run(1), Outcome::Optimal);
    assert!(matches!(run(2), Outcome::Failed(_)));
    assert_eq!(std::thread::spawn(move || run(2)).join().unwrap(), Outcome::Optimal);
}

fn clarabel(
    cost: f64,
    curvature: f64,
    cone: Cone,
    rows: &[(f64, f64)],
    limits: &Limits,
) -> crate::convex::clarabel::Iterate {
    let mut conic = Conic::default();
    conic.add_variable(cost);
    conic.curvature.push((0, 0, curvature));
    conic.open(cone);
    rows.iter().for_each(|&(constant, slope)| _ = conic.push(constant, [(0, slope)]));
    conic.solve(Effort { gap: 1e-9, residual: 1e-9, is_careful: false }, limits).unwrap()
}

#[test]
fn the_signs_cones_and_claims_of_clarabel() {
    let (open, near) = (Limits::default(), |value: f64, right: f64| assert!((value - right).abs() < 1e-6, "{value}"));
    near(clarabel(3.0, 0.0, Cone::Nonnegative, &[(-4.0, 2.0)], &open).duals[0], 1.5);
    near(clarabel(3.0, 0.0, Cone::Zero, &[(-4.0, 2.0)], &open).duals[0], 1.5);
    near(clarabel(-3.0, 2.0, Cone::Nonnegative, &[(9.0, 1.0)], &open).values[0], 1.5);
    near(clarabel(1.0, 0.0, Cone::SecondOrder, &[(0.0, 1.0), (3.0, 0.0), (4.0, 0.0)], &open).values[0], 5.0);
    near(clarabel(1.0, 0.0, Cone::Exponential, &[(2.0, 0.0), (1.0, 0.0), (0.0, 1.0)], &open).values[0], 2_f64.exp());
    assert_eq!(clarabel(1.0, 0.0, Cone::Nonnegative, &[(-2.0, 1.0), (1.0, -1.0)], &open).claim, Claim::Infeasible);
    let ray = clarabel(-1.0, 0.0, Cone::Nonnegative, &[(0.0, 1.0)], &open);
    assert!(ray.claim == Claim::Ray && ray.values[0] > 0.0);
    let stopped = clarabel(3.0, 0.0, Cone::Nonnegative, &[(-4.0, 2.0)], &limits(&Options::default().time_limit(0.0)));
    assert_eq!((stopped.claim, stopped.iterations), (Claim::Iterate, 0));
}
