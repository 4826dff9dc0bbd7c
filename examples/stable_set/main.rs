//! The ladder of bounds on a stable set in glued graphs, from the LP down to the optimum.

mod model;

use blockwise::ProductFamily::{Monomial, Vertex};
use blockwise::prelude::*;

fn main() -> blockwise::Result<()> {
    let stable = model::glued_graphs(2, 12, 36, 12)?;
    let root = Options::default().node_limit(1).gap(0.0);
    let mv = MvLagrangian::default;
    let ladder = [
        ("LP", stable.relaxation().solve(Monolithic::default())?),
        ("classical Lagrangian", stable.solve_with(mv().family(Monomial).degree(1), &root)?),
        ("M, degree 2", stable.solve_with(mv().family(Monomial).degree(2), &root)?),
        ("M, degree 3", stable.solve_with(mv().family(Monomial).degree(3), &root)?),
        ("V", stable.solve_with(mv().family(Vertex), &root)?),
    ];
    for (name, solution) in ladder {
        println!("{name:<22}{:>10.3}", solution.root_bound().unwrap_or(f64::INFINITY));
    }
    println!("{:<22}{:>10.3}", "optimum", stable.solve(mv())?.objective().unwrap_or(f64::NAN));
    Ok(())
}
