//! Finds the chain in a block's continuous variables.
//!
//! Rows whose continuous parts are multiples of each other, such as the two ramp limits of a period, make one *equation*:
//! that part equals a new variable, which the rows then bound. So every row is left with one continuous variable. A
//! variable in one equation is *local* to it. The others are *states*, and states with parallel columns, such as stock and
//! backlog, count as one. The equations and the states must form a path, with no branch but single equations that hang on
//! a state.

use blockwise_runtime::{Interval, Kind};
use rustc_hash::FxHashMap;

use crate::numerics::tolerance::ROUNDING_MARGIN;
use crate::numerics::{Program, SparseMatrix};

/// Variables with their coefficients.
pub type Sum = Vec<(usize, f64)>;

/// One step along the chain. It changes one number: the sum of the present equation's terms so far.
pub enum Step {
    /// Adds a local variable's term.
    Add { variable: usize, coefficient: f64 },
    /// Ends the equation with a state `y`, so that `sum + closing × y = 0`, and begins the next with `opening × y`. Each of
    /// `sums` equals `y`. An end of the chain has a factor of 0.
    State { closing: f64, opening: f64, sums: Vec<Sum> },
}

impl Step {
    pub fn variables(&self) -> Vec<usize> {
        match self {
            Self::Add { variable, .. } => vec![*variable],
            Self::State { sums, .. } => sums.iter().flatten().map(|&(variable, _)| variable).collect(),
        }
    }
}

pub struct Chain {
    /// The block with a further variable for each equation, and without the equations.
    pub program: Program,
    /// Their terms sum to zero.
    pub steps: Vec<Step>,
}

impl Chain {
    /// For each variable of the chain, a factor that makes its terms in all equations equally large. In those units the
    /// chain is a network, so no variable of a basic solution is larger than the sum of all finite bounds.
    pub fn units(&self) -> Vec<f64> {
        let (mut units, mut unit) = (vec![0.0; self.program.costs.len()], 1.0);
        for step in &self.steps {
            match step {
                Step::Add { variable, coefficient } => units[*variable] = unit * coefficient.abs(),
                Step::State { closing, opening, sums } => {
                    let of_state = if *closing == 0.0 { 1.0 } else { unit * closing.abs() };
                    sums.iter().flatten().for_each(|&(variable, value)| units[variable] = of_state * value.abs());
                    unit = of_state / opening.abs();
                }
            }
        }
        units
    }
}

/// Finds vectors that are multiples of earlier ones.
#[derive(Default)]
struct Directions {
    by_support: FxHashMap<Vec<usize>, Vec<usize>>,
    vectors: Vec<Sum>,
}

impl Directions {
    /// The number of the vector's direction, and the factor by which it differs from the first of that direction.
    fn insert(&mut self, vector: Sum) -> (usize, f64) {
        let alike = self.by_support.entry(vector.iter().map(|&(index, _)| index).collect()).or_default();
        let factor_to = |known: &Sum| {
            let factor = vector[0].1 / known[0].1;
            let is_same = |(&(_, a), &(_, b)): (&(usize, f64), &(usize, f64))| {
                (a - factor * b).abs() <= ROUNDING_MARGIN * a.abs()
            };
            vector.iter().zip(known).all(is_same).then_some(factor)
        };
        alike.iter().find_map(|&number| Some((number, factor_to(&self.vectors[number])?))).unwrap_or_else(|| {
            alike.push(self.vectors.len());
            self.vectors.push(vector);
            (self.vectors.len() - 1, 1.0)
        })
    }
}

/// The program whose rows hold one continuous variable at most, and the equations.
fn with_equations(block: &Program) -> (Program, Vec<Sum>) {
    let (mut program, mut directions) = (block.without_rows(), Directions::default());
    for (limits, terms) in block.rows() {
        let nonzero = terms.iter().copied().filter(|&(_, value)| value != 0.0);
        let (integer, mut continuous): (Sum, Sum) =
            nonzero.partition(|&(variable, _)| block.kinds[variable].is_integer());
        if continuous.len() > 1 {
            continuous.sort_by_key(|&(variable, _)| variable);
            let (number, factor) = directions.insert(continuous);
            if block.costs.len() + number == program.costs.len() {
                program.add_variable(0.0, Interval::FREE, Kind::Continuous);
            }
            continuous = vec![(block.costs.len() + number, factor)];
        }
        program.add_row(limits, integer.into_iter().chain(continuous));
    }
    let mut equations = directions.vectors;
    (block.costs.len()..).zip(&mut equations).for_each(|(value, terms)| terms.push((value, -1.0)));
    (program, equations)
}

/// `None` if the block has no equation, or they do not form one chain.
pub fn find(block: &Program) -> Option<Chain> {
    let (program, equations) = with_equations(block);
    let entries = (0..)
        .zip(&equations)
        .flat_map(|(at, terms)| terms.iter().map(move |&(variable, value)| (variable as u32, at, value)));
    let columns = SparseMatrix::from_entries(program.costs.len(), entries);
    let (mut states, mut members, mut locals) =
        (Directions::default(), Vec::<Sum>::new(), vec![Sum::new(); equations.len()]);
    for variable in 0..columns.len() {
        match columns.get(variable).collect::<Sum>() {
            column if column.len() > 1 => {
                let (state, factor) = states.insert(column);
                members.resize_with(states.vectors.len(), Vec::new);
                members[state].push((variable, factor));
            }
            column => column.into_iter().for_each(|(equation, value)| locals[equation].push((variable, value))),
        }
    }
    let mut states_of = vec![Vec::new(); equations.len()];
    for (state, column) in states.vectors.iter().enumerate() {
        column.iter().for_each(|&(equation, value)| states_of[equation].push((state, value)));
    }
    if states_of.iter().any(|states| states.len() > 2) {
        return None;
    }
    // The path starts at an equation with one state, which is in no more than one equation that leads on.
    let onward =
        |state: usize| states.vectors[state].iter().filter(|&&(equation, _)| states_of[equation].len() == 2).count();
    let (mut steps, mut is_used) = (Vec::new(), vec![false; equations.len()]);
    let first_state = (0..members.len()).find(|&state| onward(state) <= 1);
    let mut next = first_state.map(|state| (state, 0.0));
    if members.is_empty() {
        is_used.first_mut().map(|is_used| *is_used = true)?;
        steps.extend(locals[0].iter().map(|&(variable, coefficient)| Step::Add { variable, coefficient }));
    }
    while let Some((state, closing)) = next.take() {
        let (mut sums, mut opened) = (vec![std::mem::take(&mut members[state])], None);
        for &(equation, value) in
            states.vectors[state].iter().filter(|&&(equation, _)| !std::mem::replace(&mut is_used[equation], true))
        {
            match states_of[equation].iter().find(|&&(other, _)| other != state) {
                None => sums.push(
                    locals[equation].iter().map(|&(variable, coefficient)| (variable, -coefficient / value)).collect(),
                ),
                Some(_) if opened.is_some() => return None,
                Some(&other) => (opened, next) = (Some((equation, value)), Some(other)),
            }
        }
        steps.push(Step::State { closing, opening: opened.map_or(0.0, |(_, value)| value), sums });
        let added = opened.iter().flat_map(|&(equation, _)| &locals[equation]);
        steps.extend(added.map(|&(variable, coefficient)| Step::Add { variable, coefficient }));
    }
    is_used.iter().all(|&is_used| is_used).then_some(Chain { program, steps })
}
