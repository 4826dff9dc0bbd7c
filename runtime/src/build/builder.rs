//! The builder that `model!` expands to.

use rustc_hash::FxHashSet;

use super::family::{Keys, Listings};
use super::stages::Staging;
use super::{Family, Key, Terms, Vars};
use crate::model::{Names, Number, OuterCost, Table};
use crate::structure::Scope;
use crate::{Decomposition, Domain, Error, Interval, Model, Result, Risk, Row, Sense, Var, Variable};

/// Puts a [`Model`] together piece by piece. It can do all that [`model!`](crate::model) does.
///
/// ```
/// # use blockwise_runtime::{Builder, Domain, Interval};
/// let mut builder = Builder::new();
/// let order = builder.variable("order", Domain::integer().at_least(0.0))?;
/// let demand = [20.0, 35.0];
/// builder.blocks("day", 0..2, |_| 0.5, |day, &d| {
///     let short = day.variable("short", Domain::continuous().at_least(0.0))?;
///     day.constraint("meet", |terms| {
///         terms.add(1.0, order).add(1.0, short);
///         Ok(Interval::at_least(demand[d]))
///     })?;
///     day.minimize(|terms| {
///         terms.add(2.0, order).add(5.0, short);
///         Ok(())
///     })
/// })?;
/// assert_eq!(builder.build()?.rows().len(), 2);
/// # Ok::<(), blockwise_runtime::Error>(())
/// ```
pub struct Builder {
    pub(super) variables: Vec<Variable>,
    /// The scope that declared each variable.
    pub(super) owners: Vec<u32>,
    pub(super) limits: Vec<Interval>,
    pub(super) terms: Terms,
    pub(super) sense: Option<Sense>,
    pub(super) offset: f64,
    pub(super) variable_names: Names,
    pub(super) row_names: Names,
    listings: Listings,
    pub(super) taken_names: FxHashSet<(&'static str, String)>,
    pub(super) scopes: Vec<Scope>,
    /// Whether each scope encloses the place that is being built.
    pub(super) open: Vec<bool>,
    pub(super) current: usize,
    pub(super) outer_costs: Vec<OuterCost>,
    pub(super) staging: Option<Staging>,
    /// Over all scenarios.
    pub(super) risk: Risk,
    /// The first declaration that failed half-way, after which the model cannot be built.
    broken: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    /// The current block and those around it.
    Block,
    /// Every block.
    Everywhere,
}

impl Default for Builder {
    fn default() -> Self {
        Self::new()
    }
}

impl Builder {
    /// An empty model.
    pub fn new() -> Self {
        Self {
            variables: Vec::new(),
            owners: Vec::new(),
            limits: Vec::new(),
            terms: Terms::default(),
            sense: None,
            offset: 0.0,
            variable_names: Names::default(),
            row_names: Names::default(),
            listings: Listings::default(),
            taken_names: FxHashSet::default(),
            scopes: vec![Scope { weight: 1.0, ..Scope::default() }],
            open: vec![true],
            current: 0,
            outer_costs: Vec::new(),
            staging: None,
            risk: Risk::expectation(),
            broken: None,
        }
    }

    /// Declares a variable in the current block. Outside a block, it links the blocks that use it.
    pub fn variable(&mut self, name: &str, domain: Domain) -> Result<Var> {
        let name = self.claim("variable", name)?;
        let variable = self.push_variable(domain).map_err(|error| self.blame("variable", &name, error))?;
        self.variable_names.begin_run(variable.index(), move |_| name.clone());
        Ok(variable)
    }

    /// Declares a variable for each key.
    pub fn variables<K: Key>(
        &mut self,
        name: &str,
        keys: impl IntoIterator<Item = K>,
        mut domain: impl FnMut(&K) -> Domain,
    ) -> Result<Vars<K>> {
        let keys = self.claim_family("variable", name, keys.into_iter().collect())?;
        let namer = keys.clone();
        self.variable_names.begin_run(self.variables.len(), move |position| namer.name_at(position));
        self.variables.reserve(keys.list().len());
        self.each("variable", keys, |builder, key| builder.push_variable(domain(key)))
    }

    /// Adds a constraint to the current block: `write` adds its terms and returns their limits.
    pub fn constraint(&mut self, name: &str, write: impl FnOnce(&mut Terms) -> Result<Interval>) -> Result<Row> {
        self.row(name, Reach::Block, write)
    }

    /// Adds a constraint for each key.
    pub fn constraints<K: Key>(
        &mut self,
        name: &str,
        keys: impl IntoIterator<Item = K>,
        write: impl FnMut(&mut Terms, &K) -> Result<Interval>,
    ) -> Result<Family<K, Row>> {
        self.rows(name, Reach::Block, keys.into_iter().collect(), write)
    }

    /// Adds a constraint that belongs to no block, and may hold the variables of any.
    pub fn coupling(&mut self, name: &str, write: impl FnOnce(&mut Terms) -> Result<Interval>) -> Result<Row> {
        self.row(name, Reach::Everywhere, write)
    }

    /// Adds a coupling constraint for each key.
    pub fn couplings<K: Key>(
        &mut self,
        name: &str,
        keys: impl IntoIterator<Item = K>,
        write: impl FnMut(&mut Terms, &K) -> Result<Interval>,
    ) -> Result<Family<K, Row>> {
        self.rows(name, Reach::Everywhere, keys.into_iter().collect(), write)
    }

    /// Adds terms, times the current block's weight, to an objective that is minimised.
    pub fn minimize(&mut self, write: impl FnOnce(&mut Terms) -> Result<()>) -> Result<()> {
        self.objective(Sense::Minimize, write)
    }

    /// Adds terms, times the current block's weight, to an objective that is maximised.
    pub fn maximize(&mut self, write: impl FnOnce(&mut Terms) -> Result<()>) -> Result<()> {
        self.objective(Sense::Maximize, write)
    }

    /// Declares a block inside the current one. `fill` declares its contents and returns its handles.
    pub fn block<T>(&mut self, name: &str, weight: f64, fill: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let name = self.claim("block", name)?;
        self.scoped(name, weight, fill)
    }

    /// Declares a block for each key.
    pub fn blocks<K: Key, T>(
        &mut self,
        name: &str,
        keys: impl IntoIterator<Item = K>,
        mut weight: impl FnMut(&K) -> f64,
        mut fill: impl FnMut(&mut Self, &K) -> Result<T>,
    ) -> Result<Family<K, T>> {
        let keys = self.claim_family("block", name, keys.into_iter().collect())?;
        let mut blocks = Vec::with_capacity(keys.list().len());
        for (position, key) in keys.list().iter().enumerate() {
            blocks.push(self.scoped(keys.name_at(position), weight(key), |builder| fill(builder, key))?);
        }
        Ok(Family::new(keys, blocks))
    }

    /// Finishes the model. If it has blocks, they are its decomposition.
    ///
    /// # Errors
    /// If an earlier declaration failed, or the stages or the risk do not fit the rest.
    pub fn build(self) -> Result<Model> {
        if let Some(place) = self.broken {
            return Err(Error::model(place, "it failed earlier, so the model is incomplete"));
        }
        let table = Table {
            name: String::new(),
            sense: self.sense.unwrap_or_default(),
            offset: self.offset,
            matrix: self.terms.rows.into_matrix(self.variables.len()),
            convex: self.terms.curved.finish(),
            variables: self.variables,
            limits: self.limits,
            variable_names: self.variable_names,
            row_names: self.row_names,
        };
        let model = Model::new(table.minimized());
        match self.staging {
            Some(staging) if self.risk.is_neutral() => staging.model(&model),
            Some(staging) => staging.model(&model)?.with_risk(self.risk),
            None if self.scopes.len() == 1 => model.with_risk_of_scopes(self.risk, &[]),
            None => model
                .with_decomposition(Decomposition::of_scopes(&model, self.scopes)?)?
                .with_risk_of_scopes(self.risk, &self.outer_costs),
        }
    }

    pub(super) fn full_name(&self, name: &str) -> String {
        match self.current {
            0 => name.to_owned(),
            scope => format!("{}.{name}", self.scopes[scope].name),
        }
    }

    /// The full name of something new in the current block.
    fn claim(&mut self, what: &'static str, name: &str) -> Result<String> {
        let full = self.full_name(name);
        if name.trim() != name || name.is_empty() || name.contains(char::is_control) {
            return Err(Error::model(format!("{what} {full:?}"), "a name needs visible characters at both ends"));
        }
        if !self.taken_names.insert((what, full.clone())) {
            return Err(Error::model(format!("{what} `{full}`"), "the name is taken"));
        }
        Ok(full)
    }

    pub(super) fn claim_family<K: Key>(&mut self, what: &'static str, name: &str, keys: Vec<K>) -> Result<Keys<K>> {
        let full = self.claim(what, name)?;
        self.listings.keys(name, full, keys)
    }

    #[cold]
    pub(super) fn blame(&mut self, what: &str, name: &str, error: Error) -> Error {
        let place = format!("{what} `{name}`");
        let cause = match error {
            Error::Model { place: unnamed, cause } if unnamed.is_empty() => cause,
            other => other.to_string(),
        };
        self.break_at(place.clone(), Error::model(place, cause))
    }

    /// Drops the statement that has failed, so that no model can be built without it.
    pub(super) fn break_at(&mut self, place: String, error: Error) -> Error {
        self.terms.rows.discard_open_row();
        self.terms.curved.discard_open();
        self.broken.get_or_insert(place);
        error
    }

    fn each<K: Key, T>(
        &mut self,
        what: &str,
        keys: Keys<K>,
        mut declare: impl FnMut(&mut Self, &K) -> Result<T>,
    ) -> Result<Family<K, T>> {
        let mut items = Vec::with_capacity(keys.list().len());
        for (position, key) in keys.list().iter().enumerate() {
            items.push(declare(self, key).map_err(|error| self.blame(what, &keys.name_at(position), error))?);
        }
        Ok(Family::new(keys, items))
    }

    #[inline]
    fn push_variable(&mut self, Domain { kind, bounds }: Domain) -> Result<Var> {
        let variable = Var::new(self.variables.len());
        self.variables.push(Variable { bounds: checked(bounds)?, cost: 0.0, kind });
        self.owners.push(self.current as u32);
        self.scopes[self.current].variables.push(variable);
        Ok(variable)
    }

    fn row(&mut self, name: &str, reach: Reach, write: impl FnOnce(&mut Terms) -> Result<Interval>) -> Result<Row> {
        let name = self.claim("constraint", name)?;
        let row = write(&mut self.terms).and_then(|limits| self.end_row(limits, reach));
        let row = row.map_err(|error| self.blame("constraint", &name, error))?;
        self.row_names.begin_run(row.index(), move |_| name.clone());
        Ok(row)
    }

    fn rows<K: Key>(
        &mut self,
        name: &str,
        reach: Reach,
        keys: Vec<K>,
        mut write: impl FnMut(&mut Terms, &K) -> Result<Interval>,
    ) -> Result<Family<K, Row>> {
        let keys = self.claim_family("constraint", name, keys)?;
        let namer = keys.clone();
        self.row_names.begin_run(self.limits.len(), move |position| namer.name_at(position));
        self.each("constraint", keys, |builder, key| {
            let limits = write(&mut builder.terms, key)?;
            builder.end_row(limits, reach)
        })
    }

    fn objective(&mut self, sense: Sense, write: impl FnOnce(&mut Terms) -> Result<()>) -> Result<()> {
        write(&mut self.terms).and_then(|()| self.end_objective(sense)).map_err(|error| {
            let block = if self.current == 0 { "the model".into() } else { self.scopes[self.current].name.clone() };
            self.blame("the objective of", &block, error)
        })
    }

    pub(super) fn scoped<T>(
        &mut self,
        name: String,
        weight: f64,
        fill: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if !(0.0..f64::INFINITY).contains(&weight) {
            let cause = format!("its weight is {weight}, and must be a finite number from 0 up");
            return Err(self.blame("block", &name, fault(cause)));
        }
        let (parent, scope) = (self.current, self.scopes.len());
        let weight = weight * self.scopes[parent].weight;
        let depth = self.scopes[parent].depth + 1;
        self.scopes.push(Scope { name, parent: Some(parent), depth, weight, ..Scope::default() });
        self.open.push(true);
        self.current = scope;
        let handles = fill(self);
        (self.current, self.open[scope]) = (parent, false);
        handles
    }
}

/// An error whose place [`Builder::blame`] fills in.
#[cold]
pub(super) fn fault(cause: String) -> Error {
    Error::model("", cause)
}

#[inline]
pub(super) fn checked(interval: Interval) -> Result<Interval> {
    let Interval { lower, upper } = interval;
    if lower.is_nan() || upper.is_nan() {
        Err(fault("a limit is NaN".into()))
    } else if interval.saturated().is_empty() {
        Err(fault(format!("its range, from {} to {}, is empty", Number(lower), Number(upper))))
    } else {
        Ok(interval.saturated())
    }
}
