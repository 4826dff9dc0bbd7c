//! Presolve for a block. Its costs change from call to call, so each reduction keeps every feasible point.

use std::sync::Arc;

use blockwise_runtime::Interval;
use petgraph::unionfind::UnionFind;

use super::propagation::implied_bounds;
use crate::numerics::tolerance::PRIMAL;
use crate::numerics::{IntervalExt, Program, SafeSum, term_range};

/// How many binary variables are tried as the switch.
const SWITCH_CANDIDATES: usize = 3;

/// A switch leaves at most this share of the nonzeros when it is off.
const OFF_SHARE: f64 = 0.15;

/// Some variables in ascending order, and the rows that join them.
pub struct Component {
    pub variables: Vec<usize>,
    pub program: Program,
}

pub struct Reduced {
    pub bounds: Vec<Interval>,
    /// The variables that no row holds any more. Fixed ones are among them.
    pub loose: Vec<usize>,
    /// The largest last.
    pub components: Vec<Component>,
}

impl Reduced {
    fn nonzeros(&self) -> usize {
        self.components.iter().map(|component| component.program.nonzeros()).sum()
    }
}

/// A row's limits without its fixed terms, and without a side that the bounds imply.
fn remaining_limits(limits: Interval, terms: &[(usize, f64)], bounds: &[Interval]) -> Interval {
    let (mut fixed, mut least, mut most) = (SafeSum::default(), 0.0, 0.0);
    for &(variable, coefficient) in terms.iter().filter(|&&(_, coefficient)| coefficient != 0.0) {
        let (low, high) = term_range(coefficient, bounds[variable]);
        if bounds[variable].is_fixed() { fixed.add(low) } else { (least, most) = (least + low, most + high) }
    }
    let limits = limits.plus(-fixed.value());
    let lower = if least >= limits.lower - 0.1 * PRIMAL { f64::NEG_INFINITY } else { limits.lower };
    Interval::between(lower, if most <= limits.upper + 0.1 * PRIMAL { f64::INFINITY } else { limits.upper })
}

/// Propagates, turns rows of one variable into bounds, drops what no longer restricts, and splits the rest. `None` if it
/// finds no room for a point.
pub fn reduce(program: &Arc<Program>, given: &[Interval]) -> Option<Reduced> {
    let mut bounds = implied_bounds(program, given)?;
    // An implied bound of a continuous variable has a margin for rounding, and would only blur the block's vertices.
    for variable in (0..bounds.len()).filter(|&variable| !program.kinds[variable].is_integer()) {
        bounds[variable] = if bounds[variable].is_fixed() { bounds[variable] } else { given[variable] };
    }
    let is_open = |bounds: &[Interval], &(variable, coefficient): &(usize, f64)| {
        coefficient != 0.0 && !bounds[variable].is_fixed()
    };
    let mut rows = Vec::new();
    for (row, (limits, terms)) in program.rows().enumerate() {
        let mut open = terms.iter().filter(|term| is_open(&bounds, term));
        match (open.next(), open.next()) {
            (Some(&(variable, coefficient)), None) if !program.kinds[variable].is_integer() => {
                let limits = remaining_limits(limits, terms, &bounds);
                let ends = [limits.lower, limits.upper].map(|limit| limit / coefficient + 0.0);
                let allowed = Interval::between(ends[0].min(ends[1]), ends[0].max(ends[1]));
                bounds[variable] = Some(bounds[variable].intersection(allowed)).filter(|bounds| !bounds.is_empty())?;
            }
            _ => rows.push(row),
        }
    }
    let (mut groups, mut is_held, mut kept) =
        (UnionFind::<usize>::new(bounds.len()), vec![false; bounds.len()], Vec::new());
    for row in rows {
        let limits = remaining_limits(program.limits[row], program.row(row), &bounds);
        let mut open =
            program.row(row).iter().filter(|term| is_open(&bounds, term)).map(|&(variable, _)| variable).peekable();
        if limits != Interval::FREE {
            let first = *open.peek()?;
            open.for_each(|variable| (is_held[variable], _) = (true, groups.union(first, variable)));
            kept.push((row, first, limits));
        }
    }
    let (groups, mut components) = (groups.into_labeling(), Vec::new());
    let (mut component_of, mut places) = (vec![usize::MAX; bounds.len()], vec![0; bounds.len()]);
    for variable in (0..bounds.len()).filter(|&variable| is_held[variable]) {
        if component_of[groups[variable]] == usize::MAX {
            component_of[groups[variable]] = components.len();
            components.push(Component { variables: Vec::new(), program: Program::default() });
        }
        let component = &mut components[component_of[groups[variable]]];
        component.variables.push(variable);
        places[variable] =
            component.program.add_variable(program.costs[variable], bounds[variable], program.kinds[variable]);
    }
    for (row, first, limits) in kept {
        let terms = program
            .row(row)
            .iter()
            .filter(|term| is_open(&bounds, term))
            .map(|&(variable, value)| (places[variable], value));
        components[component_of[groups[first]]].program.add_row(limits, terms);
    }
    components.sort_by_key(|component| component.variables.len());
    Some(Reduced { loose: (0..bounds.len()).filter(|&variable| !is_held[variable]).collect(), bounds, components })
}

/// The block when its switch is off, and when it is on. `None` if no binary variable turns almost all of it off.
pub fn switch_cases(program: &Arc<Program>, plain: &Reduced) -> Option<Vec<Reduced>> {
    let mut reach = vec![0; program.costs.len()];
    program.rows().for_each(|(_, terms)| {
        let total: f64 = terms.iter().map(|(_, value)| value.abs()).sum();
        // A switch is at least as heavy as the mean term of its rows.
        let heavy = terms.iter().filter(|(_, value)| value.abs() * terms.len() as f64 >= (1.0 - PRIMAL) * total);
        heavy.for_each(|&(variable, _)| reach[variable] += terms.len());
    });
    let held: usize = plain.components.iter().map(|component| component.variables.len()).sum();
    let is_candidate = |&variable: &usize| plain.bounds[variable].width() == 1.0 && reach[variable] >= held && held > 2;
    let mut candidates: Vec<usize> = program.integers().filter(is_candidate).collect();
    let columns = Some(program).filter(|_| !candidates.is_empty())?.columns();
    let weight = |variable: usize| columns.get(variable).map(|(_, value)| value.abs()).sum::<f64>();
    candidates.sort_by(|&a, &b| reach[b].cmp(&reach[a]).then(weight(b).total_cmp(&weight(a))));
    candidates.into_iter().take(SWITCH_CANDIDATES).find_map(|switch| {
        let case = |value: f64| {
            let mut bounds = plain.bounds.clone();
            bounds[switch] = Interval::exactly(value);
            reduce(program, &bounds)
        };
        let mut cases = vec![case(plain.bounds[switch].lower)?, case(plain.bounds[switch].upper)?];
        cases.sort_by_key(Reduced::nonzeros);
        (cases[0].nonzeros() as f64 <= OFF_SHARE * plain.nonzeros() as f64).then_some(cases)
    })
}
