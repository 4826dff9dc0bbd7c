//! A user's closure as the oracle of some blocks.

use blockwise_runtime::tolerance::INTEGRALITY;
use blockwise_runtime::{Error, Interval, Result, Var};

use super::Class;
use crate::numerics::Program;
use crate::pricing::{Effort, PricingResult, Query};

pub type PricingClosure<'a> = &'a (dyn Fn(&Pricing<'_>) -> Priced + Sync);

/// What a pricing closure is asked: to minimise these costs over one block, within these bounds.
pub struct Pricing<'a> {
    class: &'a Class,
    query: &'a Query<'a>,
}

impl Pricing<'_> {
    /// The block's position in the decomposition. Of merged blocks, only the first is priced.
    pub fn block(&self) -> usize {
        self.class.blocks[0]
    }

    /// The cost of one of the block's variables, always to be minimised. Panics for any other variable.
    pub fn cost(&self, variable: Var) -> f64 {
        self.query.costs[self.position(variable)]
    }

    /// The bounds of one of the block's variables at this node. Panics for any other variable.
    pub fn bounds(&self, variable: Var) -> Interval {
        self.query.bounds[self.position(variable)]
    }

    fn position(&self, variable: Var) -> usize {
        let place = self.class.members[0].binary_search(&variable);
        place.unwrap_or_else(|_| panic!("the block `{}` does not have this variable", self.class.name))
    }
}

/// What a pricing closure answers. A point lists its nonzero values.
///
/// A point outside the node's bounds is passed over, so a closure may ignore them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Priced {
    /// No point of the block within the bounds costs less. The model's bound rests on this being true.
    Optimal(Vec<(Var, f64)>),
    /// A good point. When these no longer help, the built-in oracle proves the bound.
    Heuristic(Vec<(Var, f64)>),
    /// Leaves this call to the built-in oracle.
    Pass,
}

/// The closure's answer, checked against the block. `None` leaves the call to the built-in oracle.
pub fn ask(
    closure: PricingClosure<'_>,
    class: &Class,
    program: &Program,
    query: &Query<'_>,
) -> Result<Option<PricingResult>> {
    let (values, is_optimal) = match closure(&Pricing { class, query }) {
        Priced::Optimal(values) => (values, true),
        Priced::Heuristic(values) if query.effort != Effort::Exact => (values, false),
        Priced::Heuristic(_) | Priced::Pass => return Ok(None),
    };
    let fault =
        |cause: &str| Error::Model { place: format!("the pricing of block `{}`", class.name), cause: cause.into() };
    let mut point = vec![0.0; query.costs.len()];
    for (variable, value) in values {
        let at = class.members[0]
            .binary_search(&variable)
            .map_err(|_| fault("its point has a variable of another block"))?;
        if !value.is_finite() || program.kinds[at].is_integer() && (value - value.round()).abs() > INTEGRALITY {
            return Err(fault(&format!("its point has the value {value} where that is not allowed")));
        }
        point[at] = if program.kinds[at].is_integer() { value.round() } else { value };
    }
    if !program.rows_hold(&point) {
        return Err(fault("its point breaks one of the block's constraints"));
    }
    let is_inside = point.iter().zip(query.bounds).all(|(&value, bounds)| bounds.distance(value) == 0.0);
    let result =
        PricingResult::with_point(if is_optimal { f64::INFINITY } else { f64::NEG_INFINITY }, &point, query.costs);
    Ok((is_inside && query.pairs.iter().all(|pair| pair.holds(&result.points[0].values))).then_some(result))
}
