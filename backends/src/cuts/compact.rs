//! Cuts in the model's own variables. They leave the pricing problems as they are.

use std::sync::Arc;

use blockwise_runtime::Result;

use super::Separator;
use crate::inequalities::{self, Constructor, Generator};
use crate::node::{NodeRelaxation, Subproblem, Visit};
use crate::numerics::Program;

/// The most cuts that a family adds in one round.
const MAX_CUTS: usize = 50;

/// One family of inequalities.
pub struct CompactCuts {
    name: &'static str,
    constructor: Constructor,
    generator: Option<Box<dyn Generator>>,
    work: u64,
}

/// A separator for each family that needs no simplex tableau.
pub fn all<'a, R: NodeRelaxation>() -> impl Iterator<Item = Box<dyn Separator<R> + 'a>> {
    let separator = |&constructor: &Constructor| {
        let generator = constructor(&Arc::new(Program::default()));
        (!generator.needs_tableau())
            .then(|| Box::new(CompactCuts { name: generator.name(), constructor, generator: None, work: 0 }) as _)
    };
    inequalities::FAMILIES.iter().filter_map(separator)
}

impl<R: NodeRelaxation> Separator<R> for CompactCuts {
    fn name(&self) -> &'static str {
        self.name
    }

    fn work(&self) -> u64 {
        self.work
    }

    fn separate(&mut self, relaxation: &mut R, node: &Subproblem, visit: &mut Visit<'_>) -> Result<usize> {
        if node.space.integers.is_empty() {
            return Ok(0);
        }
        let (generator, mut found) =
            (self.generator.get_or_insert_with(|| (self.constructor)(&node.space.program)), Vec::new());
        self.work += generator.separate(relaxation.solution(), None, &mut found);
        relaxation.add_cuts(inequalities::select(found, relaxation.solution(), MAX_CUTS), visit)
    }
}
