//! Reformulations of the user's model: scaled, tightened or presolved. A backend solves the last, and each point that
//! it finds is mapped back and checked against the user's.

use std::sync::Arc;

use super::Run;
use crate::model::{Scaling, Units};
use crate::tolerance::ABSOLUTE_GAP;
use crate::{Model, Row, Var};

/// Maps the solutions of a model with other variables or rows back to the model that it was made from.
pub trait Postsolve: Send + Sync {
    /// The point of the earlier model that a point of the reformulated one stands for.
    fn original_point(&self, point: &[f64]) -> Vec<f64>;

    /// The reverse. The result need not be feasible, since a reduction may have cut the point off.
    fn reformulated_point(&self, original: &[f64]) -> Vec<f64>;

    /// A dual for each row of the earlier model, or NaN where it is not known.
    fn original_duals(&self, duals: &[f64]) -> Vec<f64>;
}

/// Another model to solve. Its optimum is at most that of the model that it stands for, so its bounds carry over.
pub enum Reformulation {
    /// The same model in other units.
    Scaled(Units),
    /// A model with the same variables and rows, and other numbers.
    Changed(Model),
    /// A model with other variables or rows.
    Mapped(Model, Arc<dyn Postsolve>),
}

#[derive(Clone)]
pub(super) struct Level {
    pub model: Model,
    /// The best point, and its objective in this model.
    pub point: Option<Vec<f64>>,
    pub incumbent: f64,
    /// Whether the point lacks the values of other ranks' blocks.
    pub is_spread: bool,
    pub absolute_gap: f64,
    /// How it differs from the level before.
    pub scaling: Option<Scaling>,
    pub postsolve: Option<Arc<dyn Postsolve>>,
    /// Its objective, as a multiple of the user's.
    pub total_objective_scale: f64,
}

impl Level {
    pub fn original(model: &Model) -> Self {
        // With tiny costs every point is within the absolute gap, so it shrinks with them.
        let core = model.core();
        let costs = core.variables().map(|variable| core.variable(variable).cost.abs());
        let largest_cost = costs.chain(model.convex_terms(None).map(|term| term.weight())).fold(0.0, f64::max);
        Self {
            model: model.clone(),
            point: None,
            incumbent: f64::INFINITY,
            is_spread: false,
            absolute_gap: ABSOLUTE_GAP * if largest_cost > 0.0 { largest_cost.min(1.0) } else { 1.0 },
            scaling: None,
            postsolve: None,
            total_objective_scale: 1.0,
        }
    }

    /// A point of this level as one of the level before.
    pub fn earlier_point(&self, point: &[f64]) -> Vec<f64> {
        match (&self.scaling, &self.postsolve) {
            (Some(scaling), _) => {
                self.model.variables().zip(point).map(|(at, value)| value * scaling.variable(at)).collect()
            }
            (_, Some(postsolve)) => postsolve.original_point(point),
            _ => point.to_vec(),
        }
    }

    pub fn later_point(&self, earlier: &[f64]) -> Vec<f64> {
        match (&self.scaling, &self.postsolve) {
            (Some(scaling), _) => {
                self.model.variables().zip(earlier).map(|(at, value)| value / scaling.variable(at)).collect()
            }
            (_, Some(postsolve)) => postsolve.reformulated_point(earlier),
            _ => earlier.to_vec(),
        }
    }
}

impl Run {
    pub(super) fn level(&self) -> &Level {
        &self.levels[self.levels.len() - 1]
    }

    /// Whether the backend works on a reformulation.
    #[doc(hidden)]
    pub fn is_reformulated(&self) -> bool {
        self.levels.len() > 1
    }

    /// The model as the user gave it.
    #[doc(hidden)]
    pub fn original_model(&self) -> &Model {
        &self.levels[0].model
    }

    /// Lets `solve` work on a reformulation, with all values in its terms.
    #[doc(hidden)]
    pub fn reformulated<T>(&mut self, reformulation: Reformulation, solve: impl FnOnce(&mut Self) -> T) -> T {
        let earlier = self.level();
        let mut level = match reformulation {
            Reformulation::Scaled(units) => {
                let scaled = Level::original(&earlier.model.scaled(&units));
                Level { scaling: Some(Scaling::new(&earlier.model, units)), ..scaled }
            }
            Reformulation::Changed(model) => Level::original(&model),
            Reformulation::Mapped(model, postsolve) => Level { postsolve: Some(postsolve), ..Level::original(&model) },
        };
        let scale = level.scaling.as_ref().map_or(1.0, |scaling| scaling.objective);
        level.total_objective_scale = earlier.total_objective_scale * scale;
        level.absolute_gap = (earlier.absolute_gap * scale).min(ABSOLUTE_GAP);
        self.levels.push(level);
        self.inherit_point(self.levels.len() - 1);
        let result = solve(self);
        self.levels.pop();
        result
    }

    /// Gives a level the best point of the one before.
    pub(super) fn inherit_point(&mut self, at: usize) {
        let (earlier, level) = (&self.levels[at - 1], &self.levels[at]);
        let Some(point) = earlier.point.as_deref().map(|point| level.later_point(point)) else { return };
        let objective = earlier.incumbent * level.scaling.as_ref().map_or(1.0, |scaling| scaling.objective);
        // A point that the reformulation cuts off or makes dearer still bounds what is worth finding.
        _ = self.offer_in(at, &point);
        let level = &mut self.levels[at];
        if objective < level.incumbent {
            (level.incumbent, level.point) = (objective, Some(point));
        }
    }

    /// Whether the variables and rows of the present model are other ones than the user's.
    pub(super) fn is_renumbered(&self) -> bool {
        let shape = |model: &Model| (model.rows().len(), model.variables().len());
        shape(self.model()) != shape(self.original_model())
    }

    /// The scalings from the user's model to the present one, the last first.
    pub(super) fn scalings(&self) -> impl DoubleEndedIterator<Item = &Scaling> {
        self.levels.iter().rev().filter_map(|level| level.scaling.as_ref())
    }

    /// What one unit of a variable of the present model is in the user's.
    #[doc(hidden)]
    pub fn variable_unit(&self, variable: Var) -> f64 {
        self.scalings().map(|scaling| scaling.variable(variable)).product()
    }

    /// What the user's objective was multiplied by.
    #[doc(hidden)]
    pub fn objective_factor(&self) -> f64 {
        self.level().total_objective_scale
    }

    /// What a row of the user's model was multiplied by.
    #[doc(hidden)]
    pub fn row_factor(&self, row: Row) -> f64 {
        self.scalings().map(|scaling| scaling.row(row)).product()
    }
}
