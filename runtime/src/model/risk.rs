//! Aversion to risk: `(1 − λ) E[Z] + λ CVaR_α[Z]` for a random cost `Z`.
//!
//! Over scenarios, `CVaR_α[Z] = min η + E[(Z − η)⁺] / (1 − α)` (Rockafellar and Uryasev, 2000). That is one more variable in
//! the first stage, and a variable and a row in each scenario, so every backend can take it.

use super::{Interval, Kind, Lattice, Model, Names, Number, Row, RowBuffer, Table, Var, Variable};
use crate::structure::Scope;
use crate::{Decomposition, Error, Result};

/// By how much probabilities may miss a sum of 1, for rounding in the data.
pub(crate) const PROBABILITY_TOLERANCE: f64 = 1e-6;
/// A cost below this share of the terms that it was worked out from is rounding.
const CANCELLATION: f64 = 1e-12;

/// How a random objective is turned into one number: by its mean, by the mean of its worst outcomes, or by a mix of both.
///
/// ```
/// # use blockwise_runtime::Risk;
/// let cautious = Risk::cvar(0.95); // the mean of the worst 5%
/// let balanced = Risk::mix(0.3, 0.95); // 70% of the mean, and 30% of that
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Risk {
    weight: f64,
    level: f64,
}

impl Risk {
    /// The mean. It is the default.
    pub const fn expectation() -> Self {
        Self::mix(0.0, 0.0)
    }

    /// The conditional value at risk: the mean of the worst `1 − level` of the outcomes.
    pub const fn cvar(level: f64) -> Self {
        Self::mix(1.0, level)
    }

    /// `weight` times the [CVaR](Self::cvar) at `level`, and `1 − weight` times the mean.
    pub const fn mix(weight: f64, level: f64) -> Self {
        Self { weight, level }
    }

    /// Whether it is the mean.
    pub fn is_neutral(self) -> bool {
        self.weight == 0.0 || self.level == 0.0
    }

    pub(crate) fn parameters(self) -> [f64; 2] {
        [self.weight, self.level]
    }

    pub(crate) fn checked(self) -> Result<Self> {
        let cause = if !(0.0..1.0).contains(&self.level) {
            format!("its level is {}, and must be from 0 to below 1, such as 0.95", self.level)
        } else if !(0.0..=1.0).contains(&self.weight) {
            format!("the weight of its CVaR is {}, and must be from 0 to 1", self.weight)
        } else {
            return Ok(self);
        };
        Err(Error::model("the risk", cause))
    }

    /// The probabilities under which the mean of these costs is their risk. Under them, the mean of any other costs is at
    /// most the risk of those.
    #[doc(hidden)]
    pub fn adjusted(self, probabilities: &[f64], costs: &[f64]) -> Vec<f64> {
        if self.is_neutral() {
            return probabilities.to_vec();
        }
        let mut worst_first: Vec<usize> = (0..costs.len()).collect();
        worst_first.sort_by(|&a, &b| costs[b].total_cmp(&costs[a]));
        let (mut adjusted, mut left) = (vec![0.0; costs.len()], 1.0);
        for at in worst_first {
            let in_tail = (probabilities[at] / (1.0 - self.level)).min(left);
            adjusted[at] = (1.0 - self.weight) * probabilities[at] + self.weight * in_tail;
            left -= in_tail;
        }
        adjusted
    }
}

/// A term that a block adds to the objective, on a variable from outside it or on none. The model's own costs do not
/// tell which scenario pays it.
#[derive(Clone, Copy)]
pub(crate) struct OuterCost {
    pub scope: usize,
    pub variable: Option<Var>,
    /// In the user's sense, and without the block's weight.
    pub cost: f64,
}

/// The minimised cost that falls due in one scope, given that it is reached.
#[derive(Clone, Default)]
struct ScopeCost {
    terms: Vec<(Var, f64)>,
    constant: f64,
}

impl Model {
    /// The model whose objective is the risk of this one's over all scenarios, in the place of its mean. Handles carry over.
    ///
    /// It is for a model from an SMPS file or with `stages`. One with weighted blocks states its risk by
    /// [`Builder::risk`](crate::Builder::risk).
    ///
    /// # Errors
    /// If the model has no listed scenario tree, or the risk is out of range.
    pub fn with_risk(&self, risk: Risk) -> Result<Self> {
        if !self.is_listed() {
            return Err(Error::model(
                "the risk",
                "over all scenarios it needs their tree, which is not listed; nest it over the stages",
            ));
        }
        match self.scenario_tree() {
            Some(_) => self.with_risk_of_scopes(risk, &[]),
            None => Err(Error::model("the risk", "it needs a model from an SMPS file, or with `stages`")),
        }
    }

    /// The model in which each stage goes by the risk of all costs that follow it. Only `sddp` can solve that.
    ///
    /// # Errors
    /// Unless the model has `stages`, or three periods or more with independent noise. Also if the risk is out of range.
    pub fn with_nested_risk(&self, risk: Risk) -> Result<Self> {
        let cause = "to be nested, it needs three stages or more, with noise that is independent from one to the next";
        let lattice = self.lattice().ok_or_else(|| Error::model("the risk", cause))?;
        if risk.checked()?.is_neutral() && lattice.risk.is_neutral() {
            return Ok(self.clone());
        }
        Ok(self.with_scenarios(None, Some(Lattice { risk, ..lattice.clone() })))
    }

    pub(crate) fn with_risk_of_scopes(&self, risk: Risk, outer_costs: &[OuterCost]) -> Result<Self> {
        if risk.checked()?.is_neutral() {
            return Ok(self.clone());
        }
        let mut scopes = self.decomposition().map_or(&[][..], Decomposition::scopes).to_vec();
        let (scenarios, costs) = (self.scenarios_among(&scopes)?, self.scope_costs(&scopes, outer_costs));
        let (mut table, mut rows) = (self.written_out(&[]), RowBuffer::default());
        self.rows().for_each(|row| rows.push_row(self.constraint(row).terms()));
        for (scope, cost) in scopes.iter().zip(&costs) {
            let share = risk.weight * scope.weight;
            cost.terms.iter().for_each(|&(variable, cost)| table.variables[variable.index()].add_cost(-share * cost));
            table.offset -= share * cost.constant;
        }

        // The threshold is in the user's sense, so that it can be read as the value at risk.
        let (threshold, sign, mut names) = (Var::new(table.variables.len()), self.sense().apply(1.0), Vec::new());
        table.variables.push(Variable { bounds: Interval::FREE, cost: sign * risk.weight, kind: Kind::Continuous });
        scopes[0].variables.push(threshold);
        let (mut least, mut most) = (f64::INFINITY, f64::NEG_INFINITY);
        for scenario in scenarios {
            let path = std::iter::successors(Some(scenario), |&at| scopes[at].parent).map(|at| &costs[at]);
            let terms = path.clone().flat_map(|cost| cost.terms.iter().copied());
            let (constant, excess): (f64, _) = (path.map(|cost| cost.constant).sum(), Var::new(table.variables.len()));
            let range = self.range_of(terms.clone()).shifted(constant);
            (least, most) = (least.min(range.lower), most.max(range.upper));
            rows.push_row(terms.chain([(threshold, -sign), (excess, -1.0)]));
            let scope = &mut scopes[scenario];
            table
                .variables
                .push(Variable { cost: risk.weight * scope.weight / (1.0 - risk.level), ..Variable::NONNEGATIVE });
            scope.variables.push(excess);
            scope.rows.push(Row::new(table.limits.len()));
            table.limits.push(Interval::at_most(-constant));
            names.push(scope.name.clone());
        }
        let bounds = if sign > 0.0 { Interval::between(least, most) } else { Interval::between(-most, -least) };
        table.variables[threshold.index()].bounds = bounds.saturated();

        let named = |family: &str| Names::listed(names.iter().map(|name| format!("risk.{family}[{name}]")));
        let (excesses, tails) = (named("excess"), named("tail"));
        table.variable_names.begin_run(threshold.index(), |_| "risk.threshold".into());
        table.variable_names.begin_run(threshold.index() + 1, move |at| excesses.get(at));
        table.row_names.begin_run(self.rows().len(), move |at| tails.get(at));
        let model = Self::new(Table { matrix: rows.into_matrix(table.variables.len()), ..table });
        model.with_decomposition(Decomposition::of_scopes(&model, scopes)?)
    }

    /// The innermost scopes that can occur.
    fn scenarios_among(&self, scopes: &[Scope]) -> Result<Vec<usize>> {
        let mut inside: Vec<Option<f64>> = vec![None; scopes.len()];
        for scope in scopes {
            scope.parent.into_iter().for_each(|parent| *inside[parent].get_or_insert(0.0) += scope.weight);
        }
        let share = |(scope, inside): (&Scope, &Option<f64>)| Some((*inside)? / scope.weight);
        let mut shares = scopes.iter().zip(&inside).filter(|(scope, _)| scope.weight > 0.0).filter_map(share);
        let cause = match shares.find(|share| (share - 1.0).abs() > PROBABILITY_TOLERANCE) {
            _ if scopes.len() < 2 => "it needs scenarios, which are blocks with probabilities as their weights".into(),
            _ if self.convex_terms(None).len() > 0 => {
                "it needs a linear objective; move convex terms into constraints".into()
            }
            Some(sum) => {
                format!("the weights of blocks side by side must sum to 1, and not to {}", Number::rounded(sum))
            }
            None => {
                return Ok((1..scopes.len()).filter(|&at| inside[at].is_none() && scopes[at].weight > 0.0).collect());
            }
        };
        Err(Error::model("the risk", cause))
    }

    /// The outermost scope gets none: a certain cost adds to the risk as it does to the mean.
    fn scope_costs(&self, scopes: &[Scope], outer_costs: &[OuterCost]) -> Vec<ScopeCost> {
        let mut variables: Vec<Variable> = self.variables().map(|variable| self.variable(variable)).collect();
        let mut costs = vec![ScopeCost::default(); scopes.len()];
        for &OuterCost { scope, variable, cost } in outer_costs {
            let cost = self.sense().apply(cost);
            if let Some(variable) = variable {
                variables[variable.index()].add_cost(-scopes[scope].weight * cost);
                costs[scope].terms.push((variable, cost));
            } else {
                costs[scope].constant += cost;
            }
        }
        for (scope, cost) in scopes.iter().zip(&mut costs).skip(1).filter(|(scope, _)| scope.weight > 0.0) {
            let own =
                scope.variables.iter().map(|&variable| (variable, variables[variable.index()].cost / scope.weight));
            cost.terms.extend(own.filter(|&(_, cost)| cost != 0.0));
        }
        costs
    }

    fn range_of(&self, terms: impl Iterator<Item = (Var, f64)>) -> Interval {
        terms.filter(|&(_, cost)| cost != 0.0).fold(Interval::exactly(0.0), |sum, (variable, cost)| {
            let range = self.variable(variable).range();
            let (one, other) = (cost * range.lower, cost * range.upper);
            Interval::between(sum.lower + one.min(other), sum.upper + one.max(other))
        })
    }
}

impl Variable {
    fn add_cost(&mut self, cost: f64) {
        self.cost = Some(self.cost + cost).filter(|sum| sum.abs() > CANCELLATION * cost.abs()).unwrap_or(0.0);
    }
}
