//! Models that are made from another, with the same handles.

use super::{Convex, Interval, Kind, Model, Names, OBJECTIVE, Polynomial, Row, RowBuffer, Sense, Table, Var, Variable};

/// The recession model's costs are scaled up only if none is larger than this, to keep them in a safe range.
const MAX_SCALABLE_COST: f64 = 1e6;

/// A row with its new limits and terms.
type ChangedRow = (Row, Interval, Vec<(Var, f64)>);

/// Other numbers for some variables and rows of a model.
#[derive(Default)]
pub struct Changes {
    /// With their new bounds and costs.
    pub variables: Vec<(Var, Variable)>,
    /// In ascending order.
    pub rows: Vec<ChangedRow>,
    /// What is added to the constant of the minimised objective.
    pub offset: f64,
}

impl Model {
    /// The same variables and rows, with other numbers. Rows may lose variables, and must gain none.
    #[doc(hidden)]
    pub fn changed(&self, changes: &Changes) -> Self {
        let (mut table, mut rows, mut changed) =
            (self.written_out(&[]), RowBuffer::default(), changes.rows.iter().peekable());
        changes.variables.iter().for_each(|&(handle, variable)| table.variables[handle.index()] = variable);
        for row in self.rows() {
            if let Some((_, limits, terms)) = changed.next_if(|(changed, _, _)| *changed == row) {
                table.limits[row.index()] = *limits;
                terms.iter().for_each(|&(variable, coefficient)| rows.push(variable.0, coefficient));
                rows.normalize_open_row();
            } else {
                let (variables, coefficients) = table.row(row.index());
                variables
                    .iter()
                    .zip(coefficients)
                    .for_each(|(&variable, &coefficient)| rows.push(variable, coefficient));
            }
            rows.end_row();
        }
        self.with_table(Table {
            matrix: rows.into_matrix(table.variables.len()),
            offset: table.offset + changes.offset,
            ..table
        })
    }

    /// The linear model that has only the listed variables and rows, both in ascending order. It has no blocks.
    #[doc(hidden)]
    pub fn reduced(&self, kept: &Changes) -> Self {
        let (handles, variables): (Vec<Var>, Vec<Variable>) = kept.variables.iter().copied().unzip();
        let (mut rows, mut places) = (RowBuffer::default(), vec![0; self.variables().len()]);
        (0..).zip(&handles).for_each(|(place, handle)| places[handle.index()] = place);
        for (_, _, terms) in &kept.rows {
            terms.iter().for_each(|&(variable, coefficient)| rows.push(places[variable.index()], coefficient));
            rows.normalize_open_row();
            rows.end_row();
        }
        let table = Table {
            name: self.name().to_owned(),
            sense: self.sense(),
            offset: self.offset() + kept.offset,
            matrix: rows.into_matrix(variables.len()),
            convex: Convex::default(),
            variables,
            limits: kept.rows.iter().map(|&(_, limits, _)| limits).collect(),
            variable_names: Names::listed(handles.iter().map(|&variable| self.variable_name(variable))),
            row_names: Names::listed(kept.rows.iter().map(|&(row, _, _)| self.row_name(row))),
        };
        Self::new(table)
    }

    /// The model of the directions in which a linear one goes on for ever, each entry between −1 and 1.
    ///
    /// A feasible linear model is unbounded exactly when the optimum of this one is below 0. Handles and the
    /// decomposition carry over, and convex terms do not.
    pub fn recession(&self) -> Self {
        let mut table = self.written_out(&[]);
        // Larger costs lift a slight descent above the absolute gap.
        let scale =
            if table.variables.iter().all(|variable| variable.cost.abs() <= MAX_SCALABLE_COST) { 1024.0 } else { 1.0 };
        for variable in &mut table.variables {
            (variable.bounds, variable.kind) = (variable.range().directions(1.0), Kind::Continuous);
            variable.cost *= scale;
        }
        table.limits.iter_mut().for_each(|limits| *limits = limits.directions(f64::INFINITY));
        self.with_table(Table { sense: Sense::Minimize, offset: 0.0, convex: Convex::default(), ..table })
    }

    /// The same model with an objective of 0, in which any feasible point is optimal.
    pub fn without_objective(&self) -> Self {
        let mut table = self.written_out(&[]);
        table.variables.iter_mut().for_each(|variable| variable.cost = 0.0);
        table.convex.terms.retain(|term| term.row != OBJECTIVE);
        self.with_table(Table { sense: Sense::Minimize, offset: 0.0, ..table })
    }

    /// The same model with every variable continuous over its range. Its optimum is a bound on this one's.
    pub fn relaxation(&self) -> Self {
        let mut table = self.written_out(&[]);
        for variable in &mut table.variables {
            (variable.bounds, variable.kind) = (variable.range(), Kind::Continuous);
        }
        self.with_table(table)
    }

    /// The linear model in which the linear parts of these polynomials stand for the convex terms.
    pub(crate) fn with_linear_parts(&self, objective: &Polynomial, rows: &[Polynomial]) -> Self {
        let mut table = self.written_out(rows);
        objective.linear.iter().for_each(|&(variable, cost)| table.variables[variable as usize].cost += cost);
        self.with_table(Table { offset: table.offset + objective.constant, convex: Convex::default(), ..table })
    }

    fn with_table(&self, table: Table) -> Self {
        Self { blocks: self.blocks.clone(), is_listed: self.is_listed, ..Self::new(table) }
    }

    /// Every variable and row, also those of scenarios. The first rows gain the linear parts of `added`.
    pub(super) fn written_out(&self, added: &[Polynomial]) -> Table {
        let variables: Vec<Variable> = self.variables().map(|variable| self.variable(variable)).collect();
        let (mut rows, mut limits) = (RowBuffer::default(), Vec::<Interval>::new());
        for row in self.rows() {
            let constraint = self.constraint(row);
            constraint.terms().for_each(|(variable, coefficient)| rows.push(variable.0, coefficient));
            limits.push(constraint.limits);
            if let Some(added) = added.get(row.index()) {
                added.linear.iter().for_each(|&(variable, coefficient)| rows.push(variable, coefficient));
                rows.normalize_open_row();
                limits[row.index()] = constraint.limits.shifted(-added.constant);
            }
            rows.end_row();
        }
        let (variable_names, row_names) = Names::of(self);
        Table {
            name: self.name().to_owned(),
            sense: self.sense(),
            offset: self.offset(),
            matrix: rows.into_matrix(variables.len()),
            convex: self.table.convex.clone(),
            variables,
            limits,
            variable_names,
            row_names,
        }
    }
}
