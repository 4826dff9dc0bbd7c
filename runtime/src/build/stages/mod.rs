//! A loop over stages, with noise and state variables.
//!
//! A stage is declared once for each of its outcomes. Each time the builder notes its numbers, and takes the stage back.
//! What stays is one copy of the stage, and a table of the numbers that differ.

mod draws;
mod snapshot;

use std::any::Any;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::builder::fault;
use super::terms::Previous;
use super::{Builder, Family, Key, Vars};
use crate::model::{Lattice, LatticeStage, Order, Outcomes, Stage, Tree};
use crate::{Domain, Error, Model, Result, Risk};
use draws::Draws;
use snapshot::{Differences, Mark};

/// What a stage hands on to the next one.
#[derive(Default)]
struct Legacy {
    /// Each family of state variables, by its name in the stage.
    states: FxHashMap<String, Box<dyn Any + Send + Sync>>,
    /// The list of its Markov states.
    markov_states: Option<Box<dyn Any + Send + Sync>>,
}

/// The stages so far.
#[derive(Default)]
pub(super) struct Staging {
    stages: Vec<LatticeStage>,
    risk: Risk,
    earlier: Legacy,
    present: Legacy,
    /// While a stage is being declared.
    draws: Option<Draws>,
}

impl Builder {
    /// Declares a stage for each key, one after the other in time. They come last in a model, and it has no blocks.
    ///
    /// `fill` is called once for each outcome of the stage's [noise](Self::noise). It must declare the same variables and
    /// constraints each time, with whatever numbers. The handles that it returns are those of the first scenario.
    ///
    /// ```
    /// # use blockwise_runtime::{Builder, Domain, Interval};
    /// let mut builder = Builder::new();
    /// builder.stages("week", 0..52, |week, _| {
    ///     let demand = week.noise([10.0, 30.0], |_| 0.5)?;
    ///     let stock = week.state("stock", Domain::continuous().at_least(0.0), 20.0)?;
    ///     let order = week.variable("order", Domain::continuous().at_least(0.0))?;
    ///     week.constraint("balance", |terms| {
    ///         terms.add(-1.0, stock).add(1.0, order).add_previous(1.0, stock)?;
    ///         Ok(Interval::exactly(demand))
    ///     })?;
    ///     week.minimize(|terms| Ok(_ = terms.add(2.0, order).add(0.1, stock)))
    /// })?;
    /// assert!(!builder.build()?.is_listed());
    /// # Ok::<(), blockwise_runtime::Error>(())
    /// ```
    pub fn stages<K: Key, T>(
        &mut self,
        name: &str,
        keys: impl IntoIterator<Item = K>,
        mut fill: impl FnMut(&mut Self, &K) -> Result<T>,
    ) -> Result<Family<K, T>> {
        let keys = self.claim_family("block", name, keys.into_iter().collect())?;
        if self.scopes.len() > 1 || self.staging.is_some() {
            return Err(self.blame("stages", name, fault("a model has one loop over stages, and no blocks".into())));
        }
        let outcomes = Arc::new(Outcomes { probabilities: vec![1.0], ..Outcomes::default() });
        let stage = Stage { variables: 0..self.variables.len(), rows: 0..self.limits.len() };
        let before_the_loop = LatticeStage { stage, outcomes, markov_states: vec![0], transitions: vec![vec![1.0]] };
        self.staging = Some(Staging { stages: vec![before_the_loop], ..Staging::default() });
        let mut handles = Vec::with_capacity(keys.list().len());
        for (position, key) in keys.list().iter().enumerate() {
            let name = keys.name_at(position);
            let declared = self.stage(&name, |builder| fill(builder, key));
            self.staging().draws = None;
            handles.push(declared.map_err(|error| match error {
                Error::Model { ref place, .. } if !place.is_empty() => self.break_at(place.clone(), error),
                unplaced => self.blame("stage", &name, unplaced),
            })?);
        }
        Ok(Family::new(keys, handles))
    }

    /// Declares a variable of the present stage, whose value the next one sees by [`Terms::add_previous`](super::Terms::add_previous).
    /// The first stage sees `initial`.
    pub fn state(&mut self, name: &str, domain: Domain, initial: f64) -> Result<crate::Var> {
        self.draws("a state")?;
        let variable = self.variable(name, domain)?;
        let earlier = self.staging().earlier.states.get(name).and_then(|earlier| earlier.downcast_ref().copied());
        self.terms.previous.insert(variable, earlier.map_or(Previous::Initial(initial), Previous::Variable));
        self.staging().present.states.insert(name.to_owned(), Box::new(variable));
        Ok(variable)
    }

    /// Declares a [state](Self::state) for each key. `initial` is for a key that the stage before does not have.
    pub fn states<K: Key>(
        &mut self,
        name: &str,
        keys: impl IntoIterator<Item = K>,
        domain: impl FnMut(&K) -> Domain,
        mut initial: impl FnMut(&K) -> f64,
    ) -> Result<Vars<K>> {
        self.draws("a state")?;
        let variables = self.variables(name, keys, domain)?;
        let staging = self.staging.get_or_insert_default();
        let earlier: Option<&Vars<K>> = staging.earlier.states.get(name).and_then(|earlier| earlier.downcast_ref());
        for (key, &variable) in variables.iter() {
            let known = earlier.and_then(|earlier| earlier.get(key));
            let previous = known.map_or_else(|| Previous::Initial(initial(key)), |&known| Previous::Variable(known));
            self.terms.previous.insert(variable, previous);
        }
        staging.present.states.insert(name.to_owned(), Box::new(variables.clone()));
        Ok(variables)
    }

    /// One of some outcomes, which is known when the present stage begins. It is independent of earlier stages.
    ///
    /// # Errors
    /// Outside of a stage, or if the probabilities do not sum to 1.
    pub fn noise<T>(&mut self, outcomes: impl IntoIterator<Item = T>, probability: impl FnMut(&T) -> f64) -> Result<T> {
        self.draws("noise")?.noise(outcomes.into_iter(), |all| all.iter().map(probability).collect())
    }

    /// Like [`noise`](Self::noise), for outcomes that are equally likely.
    pub fn uniform_noise<T>(&mut self, outcomes: impl IntoIterator<Item = T>) -> Result<T> {
        self.draws("noise")?.noise(outcomes.into_iter(), |all| vec![1.0 / all.len() as f64; all.len()])
    }

    /// The state of a Markov chain in the present stage. It comes before any [noise](Self::noise), which may depend on it.
    ///
    /// `probability` is given a state of the stage before, or else `initial`, and a state of this one.
    ///
    /// # Errors
    /// Outside of a stage, after noise, or if the probabilities after some state do not sum to 1.
    pub fn markov<K: Key>(
        &mut self,
        states: impl IntoIterator<Item = K>,
        initial: K,
        mut probability: impl FnMut(&K, &K) -> f64,
    ) -> Result<K> {
        self.draws("a Markov chain")?;
        let (states, initial): (Vec<K>, _) = (states.into_iter().collect(), vec![initial]);
        let earlier = match &self.staging().earlier.markov_states {
            Some(earlier) => {
                earlier.downcast_ref().ok_or_else(|| fault("its Markov states change their type".into()))?
            }
            None => &initial,
        };
        let transitions = earlier.iter().map(|from| states.iter().map(|to| probability(from, to)).collect()).collect();
        let chosen = states[self.draws("a Markov chain")?.markov(transitions)?].clone();
        self.staging().present.markov_states = Some(Box::new(states));
        Ok(chosen)
    }

    /// Lets the objective go by a [`Risk`], in the place of its mean.
    ///
    /// Outside of blocks and stages, that is the risk of the whole objective over all scenarios. Inside a stage, it is
    /// nested: each stage goes by the risk of all costs that follow it, and only `sddp` can solve the model.
    ///
    /// # Errors
    /// Inside a block, if the risk is out of range, or if the model has stated another.
    pub fn risk(&mut self, risk: Risk) -> Result<()> {
        let stated = match self.staging.as_mut().filter(|staging| staging.draws.is_some()) {
            Some(staging) => &mut staging.risk,
            None if self.current == 0 => &mut self.risk,
            None => return Err(Error::model("the risk", "it belongs to the whole model, and not in a block")),
        };
        if !stated.is_neutral() && *stated != risk {
            return Err(Error::model("the risk", "the model has already stated another"));
        }
        *stated = risk.checked()?;
        Ok(())
    }

    pub(super) fn is_in_stage(&self) -> bool {
        self.staging.as_ref().is_some_and(|staging| staging.draws.is_some())
    }

    fn staging(&mut self) -> &mut Staging {
        self.staging.get_or_insert_default()
    }

    fn draws(&mut self, what: &str) -> Result<&mut Draws> {
        let draws = self.staging.as_mut().and_then(|staging| staging.draws.as_mut());
        draws.ok_or_else(|| Error::model(what, "it belongs inside a loop over stages"))
    }

    fn stage<T>(&mut self, name: &str, mut fill: impl FnMut(&mut Self) -> Result<T>) -> Result<T> {
        let (mark, mut differences) = (Mark::of(self), Differences::default());
        // The names in a stage begin with its own, so they cannot clash with earlier ones.
        let taken_names = std::mem::take(&mut self.taken_names);
        self.staging().draws = Some(Draws::default());
        let handles = loop {
            let handles = self.scoped(name.to_owned(), 1.0, &mut fill)?;
            differences.add(mark.snapshot(self)?)?;
            if !self.draws("a stage")?.next_outcome()? {
                break handles;
            }
            mark.take_back(self);
        };
        self.taken_names = taken_names;
        // A later stage may use any variable of this one.
        self.open.fill(true);
        let (slots, values) = differences.write_core(&mark, name, self);
        let stage = Stage { variables: mark.variables..self.variables.len(), rows: mark.rows..self.limits.len() };
        let staging = self.staging();
        let earlier_states = staging.stages.last().map_or(1, LatticeStage::markov_state_count);
        let Draws { probabilities, markov_states, transitions, .. } = staging.draws.take().unwrap_or_default();
        staging.stages.push(LatticeStage {
            stage,
            outcomes: Arc::new(Outcomes { slots, values, probabilities }),
            markov_states,
            transitions: transitions.unwrap_or_else(|| vec![vec![1.0]; earlier_states]),
        });
        staging.earlier = std::mem::take(&mut staging.present);
        Ok(handles)
    }
}

impl Staging {
    /// The model whose core this is. Its tree is listed if that is small.
    pub fn model(self, core: &Model) -> Result<Model> {
        let ends = self.stages.last().map(|last| (last.stage.variables.end, last.stage.rows.end));
        if ends != Some((core.variables().len(), core.rows().len())) {
            return Err(Error::model("the model", "nothing may be declared after its stages; move that before them"));
        }
        if !core.is_linear() {
            return Err(Error::model("the model", "with stages, it cannot have convex terms"));
        }
        let minimized = |stage: LatticeStage| LatticeStage {
            outcomes: Arc::new(Arc::unwrap_or_clone(stage.outcomes).minimized(core.sense())),
            ..stage
        };
        let lattice = Lattice { stages: self.stages.into_iter().map(minimized).collect(), risk: self.risk };
        let tree = lattice.can_be_listed().then(|| Tree::new(lattice.list(), Order::FirstScenarioFirst, None));
        Ok(core.with_scenarios(tree, Some(lattice)))
    }
}
