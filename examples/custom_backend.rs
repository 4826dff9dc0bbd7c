//! A backend from outside the library: the subgradient method on the Lagrangian dual of the coupling rows.

use blockwise::prelude::*;
use blockwise::toolkit::{Found, Oracle, Query, Round, Run, settings};
use blockwise::toolkit::{blocks_of, on_threads, refuse_convex, refuse_semi};
use blockwise::{Decomposition, Error, Result, Settings, conformance};

settings! {
    /// It proves bounds, and finds a point when the blocks' best ones happen to meet the coupling rows.
    pub struct Subgradient {
        /// How many steps to take.
        steps: usize = 300, 1..=1_000_000;
    }
}

impl Backend for Subgradient {
    fn name(&self) -> &str {
        "subgradient"
    }

    fn accepts(&self, model: &Model) -> Result<()> {
        self.validate().and(refuse_convex(self.name(), model)).and(refuse_semi(self.name(), model))
    }

    fn solve(&self, run: &mut Run) -> Result<Status> {
        let blocks = blocks_of(self.name(), run)?;
        if !blocks.linking_variables().is_empty() || !blocks.master_variables().is_empty() {
            return Err(Error::refused(self.name(), "each variable must be in one block; `bundle` takes any"));
        }
        run.announce(self.name(), blocks.blocks().len());
        on_threads(run, |run| self.ascend(&blocks, run))
    }
}

impl Subgradient {
    fn ascend(&self, blocks: &Decomposition, run: &mut Run) -> Result<Status> {
        let (model, parts) = (run.model().clone(), blocks.blocks());
        let mut round = Round::new(run, parts.iter().map(|block| block.name()), |at| Oracle::of(&model, &parts[at]));
        let rows: Vec<_> = blocks.coupling_rows().iter().map(|&row| model.constraint(row)).collect();
        let mut multipliers = vec![0.0; rows.len()];
        for step in 0..self.steps {
            // The run's model always minimises. A positive multiplier prices a row's lower limit.
            let (mut costs, mut bound): (Vec<f64>, f64) =
                (model.variables().map(|own| model.variable(own).cost).collect(), model.offset());
            for (row, &price) in rows.iter().zip(&multipliers).filter(|own| *own.1 != 0.0) {
                row.terms().for_each(|(variable, value)| costs[variable.index()] -= price * value);
                bound += price * if price > 0.0 { row.limits().lower } else { row.limits().upper };
            }
            let answers = round.visit(run, 0..parts.len(), |at, oracle| {
                let own: Vec<f64> = parts[at].variables().iter().map(|variable| costs[variable.index()]).collect();
                oracle.minimize(&Query::new(&own, &oracle.program().bounds.clone(), run.limits()))
            })?;
            let mut point = vec![0.0; costs.len()];
            for (block, answer) in parts.iter().zip(answers) {
                let Found::Point(values) = answer.found else {
                    let ended = if answer.bound == f64::INFINITY { Status::Infeasible } else { Status::Stalled };
                    return Ok(run.limits().reached().unwrap_or(ended));
                };
                block.variables().iter().zip(values).for_each(|(variable, value)| point[variable.index()] = value);
                bound += answer.bound;
            }
            run.raise_bound(bound);
            run.count_iterations(1);
            // The run checks the point, and keeps it only if it is feasible.
            let _ = run.offer(&point);
            if let Some(status) = run.limits().reached().or((bound >= run.cutoff()).then_some(Status::Optimal)) {
                return Ok(status);
            }
            for (row, price) in rows.iter().zip(&mut multipliers) {
                let activity: f64 = row.terms().map(|(variable, value)| value * point[variable.index()]).sum();
                let (length, limits) = (1.0 / (1.0 + step as f64), row.limits());
                *price = (*price + length * (limits.lower - activity)).max(0.0)
                    + (*price + length * (limits.upper - activity)).min(0.0);
            }
        }
        Ok(Status::Stalled)
    }
}

fn main() -> Result<()> {
    let plants = model! {
        block plant[p in 1..=8] {
            var runs: binary;
            var output in 0..=10;
            constraint least: 4 * runs <= output;
            constraint most: output <= 10 * runs;
            minimize 6 * runs + p * output;
        }
        coupling demand: sum(plant[p].output for p in 1..=8) >= 40;
    }?;
    let table = blockwise::compare(&plants, &[&Subgradient::default(), &Monolithic::default()], &Options::default())?;
    let report = conformance::check(&Subgradient::default(), 64)?;
    println!("{table}\n\nconformance: {report}");
    assert!(table.contradictions().is_empty() && report.wrong.is_empty());
    Ok(())
}

#[test]
fn it_says_nothing_false() {
    main().unwrap();
}
