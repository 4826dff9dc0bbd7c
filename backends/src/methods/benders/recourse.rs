//! The linear relaxations of some scenarios of one shape, which answer a first stage with the sum of their cuts.

use std::ops::Range;
use std::sync::Arc;

use blockwise_runtime::__internal::Slot;
use blockwise_runtime::{Limits, Result};

use crate::numerics::fractionality;
use crate::numerics::tolerance::PRIMAL;
use crate::scenarios::{Cell, KnownBases, Refinement, Response, StageLp, StageProgram, Tangent};

/// A partition has this many scenarios or more for each cell.
const SCENARIOS_PER_CELL: usize = 8;
/// Where the way from one scenario's basis to the next takes more pivots than this, each keeps an LP of its own.
const MAX_SHARED_PIVOTS: u64 = 6;
/// How many scenarios that were infeasible are solved beside the cells.
const MAX_WITNESSES: usize = 2;

/// How many LPs the scenarios may keep.
#[derive(Clone, Copy)]
pub struct Budget {
    pub max_cells: usize,
    /// Whether there is room for one for each scenario.
    pub may_keep_lps: bool,
}

/// Where to solve the relaxations.
pub struct Request<'a> {
    pub state: Vec<f64>,
    /// Of the cuts that an LP could give, it takes the one that is highest here.
    pub nudged: Option<Vec<f64>>,
    pub limits: &'a Limits,
}

/// What the scenarios say together.
pub enum Answer {
    /// They cost at least `cut` everywhere. Their solutions cost `cost`, which is infinite if there are none.
    Cost {
        cut: Tangent,
        cost: f64,
    },
    /// This scenario is infeasible here, and wherever `cut` is positive.
    Infeasible {
        cut: Tangent,
        scenario: usize,
    },
    Unbounded,
    Stopped,
}

/// A scenario whose relaxation has a fractional solution.
#[derive(Clone, Copy)]
pub struct Fractional {
    pub scenario: usize,
    /// Its weighted bound, and the weighted cost of that solution.
    pub bound: f64,
    pub cost: f64,
}

/// A scenario that stands for some others.
struct Representative {
    weight: f64,
    values: Vec<f64>,
    lp: StageLp,
}

pub struct Recourse {
    pub stage: Arc<StageProgram>,
    /// Among the stage's outcomes.
    pub scenarios: Range<usize>,
    shared_lp: StageLp,
    /// For each scenario, or empty.
    own_lps: Vec<Option<StageLp>>,
    budget: Budget,
    has_fixed_recourse: bool,
    /// The means of a partition's cells. There are none where the scenarios must be solved one by one.
    cells: Vec<Representative>,
    /// Scenarios that have been infeasible, which a mean may hide. Their weight is 0.
    witnesses: Vec<Representative>,
    /// After the scenarios have been solved: the values of one after another, if those were wanted, and the fractional ones.
    pub solutions: Vec<f64>,
    pub fractional: Vec<Fractional>,
    /// About how many multiplications all solves have taken.
    pub work: u64,
}

impl Recourse {
    pub fn new(stage: Arc<StageProgram>, scenarios: Range<usize>, has_fixed_recourse: bool, budget: Budget) -> Self {
        let (shared_lp, mut all) = (StageLp::new(&stage), Cell::default());
        let has_fixed_recourse = has_fixed_recourse && scenarios.len() > 1;
        if has_fixed_recourse {
            scenarios.clone().for_each(|at| all.add(stage.outcomes.probabilities[at], stage.outcomes.values_of(at)));
        }
        let cells = has_fixed_recourse.then(|| Representative {
            weight: all.weight,
            values: all.mean(),
            lp: shared_lp.clone(),
        });
        Self {
            stage,
            scenarios,
            shared_lp,
            own_lps: Vec::new(),
            budget,
            has_fixed_recourse,
            cells: cells.into_iter().collect(),
            witnesses: Vec::new(),
            solutions: Vec::new(),
            fractional: Vec::new(),
            work: 0,
        }
    }

    pub fn has_partition(&self) -> bool {
        self.has_fixed_recourse
    }

    /// Solves the first cell or scenario, so that others can start from its basis.
    pub fn warm_up(&mut self, request: &Request<'_>) -> Result<()> {
        let values =
            self.cells.first().map_or(self.stage.outcomes.values_of(self.scenarios.start), |cell| &cell.values);
        self.shared_lp.solve(&self.stage, values, &request.state, request.limits)?;
        self.cells.iter_mut().for_each(|cell| cell.lp = self.shared_lp.clone());
        Ok(())
    }

    /// Takes the basis of another, if that has the same shape.
    pub fn start_like(&mut self, other: &Self) {
        let shape = |recourse: &Self| (recourse.shared_lp.lp.rows(), recourse.shared_lp.lp.columns());
        if Arc::ptr_eq(&self.stage, &other.stage) {
            self.shared_lp = other.shared_lp.clone();
        } else if shape(self) == shape(other) {
            self.shared_lp.lp.set_basis(&other.shared_lp.lp.basis());
        }
        self.cells.iter_mut().for_each(|cell| cell.lp = self.shared_lp.clone());
    }

    /// Solves the means of the partition. Their cut may lie below the scenarios' cost even here.
    pub fn solve_cells(&mut self, request: &Request<'_>) -> Result<Answer> {
        let mut sum = Tangent::zero(request.state.len());
        for Representative { weight, values, lp } in self.witnesses.iter_mut().chain(&mut self.cells) {
            match respond(lp, &self.stage, values, request, &mut self.work)? {
                Response::Cost(cut) if *weight > 0.0 => sum.add(*weight, &cut),
                Response::Cost(_) => {}
                other => return Ok(self.without_cost(other, self.scenarios.start)),
            }
        }
        Ok(Answer::Cost { cut: sum, cost: f64::INFINITY })
    }

    /// Solves every scenario, and makes a new partition by their duals.
    pub fn solve_scenarios(&mut self, request: &Request<'_>, keeps_solutions: bool) -> Result<Answer> {
        let (stage, mut round) = (self.stage.clone(), Tally::new(request.state.len()));
        let (own, pivots) = (stage.own_count(), self.shared_lp.lp.pivots());
        let can_bunch = self.has_fixed_recourse && !stage.is_integer() && self.own_lps.is_empty();
        let mut bases = stage.shifted_rows().filter(|_| can_bunch).map(KnownBases::new);
        self.solutions.resize(if keeps_solutions { own * self.scenarios.len() } else { 0 }, 0.0);
        self.fractional.clear();
        for (at, scenario) in self.scenarios.clone().enumerate() {
            let (weight, values) = (stage.outcomes.probabilities[scenario], stage.outcomes.values_of(scenario));
            let mut solution = keeps_solutions.then(|| &mut self.solutions[at * own..][..own]);
            if bases.as_mut().is_some_and(|bases| bases.place(weight, values, solution.as_deref_mut())) {
                continue;
            }
            let lp = match self.own_lps.get_mut(at) {
                Some(own) => own.get_or_insert_with(|| self.shared_lp.clone()),
                None => &mut self.shared_lp,
            };
            match respond(lp, &stage, values, request, &mut self.work)? {
                Response::Cost(cut) => {
                    solution.into_iter().flatten().zip(lp.values(own)).for_each(|(kept, value)| *kept = value);
                    if stage.program.integers().any(|column| fractionality(lp.lp.value(column)) > PRIMAL) {
                        self.fractional.push(Fractional {
                            scenario,
                            bound: weight * cut.value,
                            cost: weight * lp.lp.objective(),
                        });
                    }
                    bases.iter_mut().for_each(|bases| bases.learn(&mut lp.lp, values));
                    round.add(lp, &stage, cut, (weight, values), self.has_fixed_recourse);
                }
                Response::Infeasible(cut) if round.worst.as_ref().is_none_or(|(_, worst)| cut.value > worst.value) => {
                    round.worst = Some((scenario, cut));
                }
                Response::Infeasible(_) => {}
                other => return Ok(self.without_cost(other, scenario)),
            }
        }
        if let Some((scenario, cut)) = round.worst {
            self.add_witness(scenario);
            return Ok(Answer::Infeasible { cut, scenario });
        }
        let hits = bases.as_ref().map_or(0, |bases| bases.hits);
        self.work += (hits * (20 + 8 * stage.slots.len())) as u64;
        let is_far_apart = self.shared_lp.lp.pivots() - pivots > MAX_SHARED_PIVOTS * self.scenarios.len() as u64;
        if self.budget.may_keep_lps && self.scenarios.len() > 1 && is_far_apart {
            self.own_lps.resize_with(self.scenarios.len(), || None);
        }
        for bunch in bases.into_iter().flat_map(KnownBases::into_bunches) {
            let (lp, mean) = (&mut self.shared_lp, bunch.members.mean());
            lp.lp.set_basis(&bunch.basis);
            match lp.solve(&stage, &mean, &request.state, request.limits)? {
                Response::Cost(cut) => round.add(lp, &stage, cut, (bunch.members.weight, &mean), true),
                other => return Ok(self.without_cost(other, self.scenarios.start)),
            }
        }
        self.set_partition(round.refinement, self.budget.max_cells);
        Ok(Answer::Cost { cut: round.cut, cost: round.cost })
    }

    fn without_cost(&self, response: Response, scenario: usize) -> Answer {
        match response {
            Response::Infeasible(cut) => Answer::Infeasible { cut, scenario },
            Response::Unbounded => Answer::Unbounded,
            Response::Cost(_) | Response::Stopped => Answer::Stopped,
        }
    }

    fn add_witness(&mut self, scenario: usize) {
        if self.has_fixed_recourse {
            let values = self.stage.outcomes.values_of(scenario).to_vec();
            self.witnesses.truncate(MAX_WITNESSES - 1);
            self.witnesses.insert(0, Representative { weight: 0.0, values, lp: self.shared_lp.clone() });
        }
    }

    fn set_partition(&mut self, refinement: Refinement, max_cells: usize) {
        let cells = refinement.finish((self.scenarios.len() / SCENARIOS_PER_CELL).clamp(1, max_cells));
        let mut lps = std::mem::take(&mut self.cells).into_iter().map(|cell| cell.lp);
        let representative = |cell: Cell| Representative {
            weight: cell.weight,
            values: cell.mean(),
            lp: lps.next().unwrap_or_else(|| self.shared_lp.clone()),
        };
        self.cells = cells.into_iter().map(representative).collect();
    }
}

/// The sums of a round over the scenarios.
struct Tally {
    cut: Tangent,
    cost: f64,
    refinement: Refinement,
    /// The scenario that is furthest from feasible.
    worst: Option<(usize, Tangent)>,
}

impl Tally {
    fn new(dimension: usize) -> Self {
        Self { cut: Tangent::zero(dimension), cost: 0.0, refinement: Refinement::default(), worst: None }
    }

    fn add(
        &mut self,
        lp: &StageLp,
        stage: &StageProgram,
        cut: Tangent,
        (weight, values): (f64, &[f64]),
        refines: bool,
    ) {
        self.cut.add(weight, &cut);
        self.cost += weight * lp.lp.objective();
        if refines {
            // The duals of the random rows and bounds decide whether a mean is exact.
            let dual = |slot: &Slot| match *slot {
                Slot::Shift(row) | Slot::Entry(row, _) => lp.lp.dual_value(row as usize),
                Slot::Lower(column) | Slot::Upper(column) | Slot::Cost(column) => lp.lp.reduced_cost(column as usize),
            };
            self.refinement.add(stage.slots.iter().map(dual).collect(), weight, values);
        }
    }
}

fn respond(
    lp: &mut StageLp,
    stage: &StageProgram,
    values: &[f64],
    request: &Request<'_>,
    work: &mut u64,
) -> Result<Response> {
    let before = lp.lp.work();
    if request.nudged.as_ref().is_some_and(|nudged| lp.load(stage, values, nudged)) {
        lp.lp.solve_or_start_anew(request.limits);
    }
    let response = lp.solve(stage, values, &request.state, request.limits);
    *work += lp.lp.work() - before + lp.overhead();
    response
}
