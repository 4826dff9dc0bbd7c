//! All rows of the master, indexed by the variables in them, and what their multipliers do to pricing.

use std::ops::Deref;
use std::sync::Arc;

use blockwise_runtime::{Interval, Var};
use rustc_hash::FxHashMap;

use super::reformulation::{Owner, Reformulation};
use super::row::{Coefficients, MasterRow, ProductSide, RowId, RowKind, members_of};
use crate::master::column::{Column, Entries, MasterColumn};
use crate::numerics::tolerance::CANCELLATION;
use crate::numerics::{SparseMatrix, SparseVector, reduced_cost};
use crate::pricing::SubsetRow;
use crate::pricing::labelling::MemoryCut;
use crate::pricing::products::Products;

/// Some consecutive rows, by the variables and the classes that occur in them.
#[derive(Clone)]
pub struct RowIndex {
    /// The linear entries of each variable: the master's first, and then those of each class.
    entries: SparseMatrix,
    first_variables: Arc<[usize]>,
    /// For each class, its rows that are not linear.
    nonlinear: Vec<Vec<u32>>,
}

impl RowIndex {
    fn new(rows: &[MasterRow], from: usize, first_variables: Arc<[usize]>) -> Self {
        let numbered = || (0..).zip(rows).skip(from);
        let linear = numbered().flat_map(|(at, row)| {
            let terms = if let Coefficients::Linear(terms) = &row.coefficients { &terms[..] } else { &[] };
            terms
                .iter()
                .map(|&(owner, value)| match owner {
                    Owner::Master(variable) => (variable, value),
                    Owner::Class { class, variable } => (first_variables[class as usize] as u32 + variable, value),
                })
                .map(move |(variable, value)| (variable, at, value))
        });
        let (entries, mut nonlinear) = (
            SparseMatrix::from_entries(first_variables[first_variables.len() - 1], linear),
            vec![Vec::new(); first_variables.len() - 1],
        );
        numbered()
            .for_each(|(at, row)| row.nonlinear_classes().into_iter().for_each(|class| nonlinear[class].push(at)));
        Self { entries, first_variables, nonlinear }
    }

    /// Appends the entries of a point or a ray, by ascending row.
    pub fn append_entries(&self, rows: &[MasterRow], column: &Column, values: &SparseVector, entries: &mut Entries) {
        let Column { class, is_ray, .. } = *column;
        let (start, first) = (entries.len(), self.first_variables[class]);
        if self.entries.nonzeros() > 0 {
            for (variable, value) in values.iter() {
                entries.extend(self.entries.get(first + variable).map(|(row, entry)| (row as u32, entry * value)));
            }
        }
        let nonlinear = self.nonlinear[class]
            .iter()
            .filter(|_| !is_ray)
            .map(|&row| (row, rows[row as usize].nonlinear_coefficient(column, values)));
        entries.extend(nonlinear.filter(|&(_, entry)| entry != 0.0));
        if !entries[start..].is_sorted_by(|(a, _), (b, _)| a < b) {
            let mut added = entries.split_off(start);
            added.sort_by_key(|&(row, _)| row);
            let total = |same: &[(u32, f64)]| (same[0].0, -reduced_cost(0.0, same.iter().map(|&(_, term)| term)));
            entries.extend(added.chunk_by(|(a, _), (b, _)| a == b).map(total).filter(|&(_, sum)| sum != 0.0));
        }
    }
}

/// The model's own rows and the convexity rows stay for the whole search. Decisions and cuts follow them, and come and go.
pub struct Rows {
    rows: Vec<MasterRow>,
    positions: FxHashMap<RowId, usize>,
    model_rows: usize,
    permanent: RowIndex,
    temporary: RowIndex,
}

impl Deref for Rows {
    type Target = [MasterRow];

    fn deref(&self) -> &[MasterRow] {
        &self.rows
    }
}

impl Rows {
    pub(super) fn new(mut rows: Vec<MasterRow>, problem: &Reformulation<'_>) -> Self {
        let model_rows = rows.len();
        for (class, members) in problem.classes.iter().enumerate() {
            rows.push(MasterRow::new(
                RowKind::Convexity,
                Interval::exactly(members.size()),
                Coefficients::Count { class, bounds: Vec::new() },
            ));
        }
        let sizes =
            [problem.master_variables.len()].into_iter().chain(problem.classes.iter().map(|class| class.costs.len()));
        let first_variables: Arc<[usize]> =
            sizes.scan(0, |sum, size| Some(*sum + size).inspect(|&next| *sum = next)).collect();
        let (permanent, temporary) =
            (RowIndex::new(&rows, 0, first_variables.clone()), RowIndex::new(&[], 0, first_variables));
        Self {
            positions: rows.iter().enumerate().map(|(at, row)| (row.id, at)).collect(),
            rows,
            model_rows,
            permanent,
            temporary,
        }
    }

    /// How many coupling rows and rows on copies there are.
    pub fn model_rows(&self) -> usize {
        self.model_rows
    }

    pub fn convexity_row(&self, class: usize) -> usize {
        self.model_rows + class
    }

    pub fn convexity_rows(&self) -> std::ops::Range<usize> {
        self.model_rows..self.first_temporary()
    }

    pub fn first_temporary(&self) -> usize {
        self.model_rows + self.permanent.nonlinear.len()
    }

    pub fn position(&self, id: RowId) -> Option<usize> {
        self.positions.get(&id).copied()
    }

    pub fn get_mut(&mut self, row: usize) -> &mut MasterRow {
        &mut self.rows[row]
    }

    pub fn copied_variables(&self) -> impl Iterator<Item = Var> {
        self.rows
            .iter()
            .filter_map(|row| if let RowKind::Copy { variable, .. } = row.kind { Some(variable) } else { None })
    }

    /// Appends those that it does not have. Returns an index of them.
    pub(super) fn extend(&mut self, added: Vec<MasterRow>) -> RowIndex {
        let first = self.rows.len();
        for row in added {
            if *self.positions.entry(row.id).or_insert(self.rows.len()) == self.rows.len() {
                self.rows.push(row);
            }
        }
        self.index_temporary();
        if first == self.first_temporary() {
            self.temporary.clone()
        } else {
            RowIndex::new(&self.rows, first, self.permanent.first_variables.clone())
        }
    }

    pub(super) fn retain(&mut self, kept: &[bool]) {
        let first = self.first_temporary();
        self.rows[first..].iter().for_each(|row| _ = self.positions.remove(&row.id));
        let mut marks = kept.iter();
        self.rows.retain(|_| marks.next() == Some(&true));
        self.positions.extend(self.rows.iter().enumerate().skip(first).map(|(at, row)| (row.id, at)));
        self.index_temporary();
    }

    fn index_temporary(&mut self) {
        self.temporary = RowIndex::new(&self.rows, self.first_temporary(), self.permanent.first_variables.clone());
    }

    /// The coefficients of a point or a ray of a class.
    pub fn entries(&self, column: &Column, values: &SparseVector) -> Entries {
        let mut entries = Vec::with_capacity(values.len() + 4);
        self.permanent.append_entries(&self.rows, column, values, &mut entries);
        if self.rows.len() > self.first_temporary() {
            self.temporary.append_entries(&self.rows, column, values, &mut entries);
        }
        entries
    }

    /// Gives its entries to a column that has its values.
    pub fn with_entries(&self, column: Column) -> MasterColumn {
        let entries = column.values.as_ref().map_or_else(Vec::new, |values| self.entries(&column, values));
        MasterColumn { column: Arc::new(column), entries }
    }

    pub fn master_entries(&self, variable: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.permanent.entries.get(variable).chain(self.temporary.entries.get(variable))
    }

    /// The linear entries of a variable of a class.
    pub fn class_entries(&self, class: usize, variable: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.master_entries(self.permanent.first_variables[class] + variable)
    }

    /// The rows in which points of a class have a coefficient that is not linear, but for its convexity row.
    pub fn nonlinear_rows(&self, class: usize) -> impl Iterator<Item = (usize, &MasterRow)> {
        self.temporary.nonlinear[class].iter().map(|&row| (row as usize, &self.rows[row as usize]))
    }

    /// `cost_factor × c − Aᵀ duals` for the variables of a class.
    pub fn reduced_costs(&self, class: usize, costs: &[f64], cost_factor: f64, duals: &[f64]) -> Vec<f64> {
        let (first, has_temporary) = (self.permanent.first_variables[class], self.temporary.entries.nonzeros() > 0);
        let reduced = |(variable, cost): (usize, &f64)| {
            let (mut rest, mut size) = (cost_factor * cost, (cost_factor * cost).abs());
            for (row, entry) in self.permanent.entries.get(first + variable) {
                (rest, size) = (rest - entry * duals[row], size + (entry * duals[row]).abs());
            }
            if has_temporary {
                let paid = self.temporary.entries.dot(first + variable, duals);
                (rest, size) = (rest - paid, size + paid.abs());
            }
            // Toward an infinite bound, what is left when terms cancel would spoil every bound.
            if rest.abs() <= CANCELLATION * size { 0.0 } else { rest }
        };
        costs.iter().enumerate().map(reduced).collect()
    }

    /// The penalties that the duals of the subset-row cuts put on a class.
    pub fn priced_subset_rows(&self, class: usize, duals: &[f64]) -> Vec<SubsetRow> {
        let priced = |(at, row): (usize, &MasterRow)| match &row.coefficients {
            Coefficients::SubsetRow(members) if duals[at] < 0.0 => {
                Some(SubsetRow { variables: members_of(members, class).into(), penalty: -duals[at] })
            }
            _ => None,
        };
        self.nonlinear_rows(class).filter_map(priced).collect()
    }

    /// The subset-row cuts on the paths of a class with their penalties, the largest first.
    pub fn priced_path_cuts(&self, class: usize, duals: &[f64]) -> Vec<(&MemoryCut, f64)> {
        let mut priced = Vec::new();
        for (at, row) in self.nonlinear_rows(class).filter(|&(at, _)| duals[at] < 0.0) {
            let Coefficients::PathCut(parts) = &row.coefficients else { continue };
            priced.extend(parts.iter().filter(|part| part.class == class).map(|part| (&part.cut, -duals[at])));
        }
        priced.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        priced
    }

    /// The costs that the duals put on products of a class's variables.
    pub fn priced_products(&self, class: usize, duals: &[f64]) -> Vec<Products<'_>> {
        let mut priced: Vec<Products<'_>> = Vec::new();
        for (at, row) in self.nonlinear_rows(class).filter(|&(at, _)| duals[at] != 0.0) {
            let Coefficients::Product { sides, form, product } = &row.coefficients else { continue };
            for ProductSide { scope, sign, .. } in sides.iter().filter(|side| side.class == class) {
                let is_same = |known: &Products<'_>| {
                    known.form == *form && (std::ptr::eq(known.scope, &**scope) || known.scope == &**scope)
                };
                let place = priced.iter().position(is_same).unwrap_or(priced.len());
                priced.extend((place == priced.len()).then(|| Products { scope, form: *form, costs: Vec::new() }));
                priced[place].costs.push((*product, -sign * duals[at]));
            }
        }
        // Two neighbours may share the same scope with this block.
        for products in &mut priced {
            products.costs.sort_by_key(|&(state, _)| state);
            products.costs = products
                .costs
                .chunk_by(|(a, _), (b, _)| a == b)
                .map(|same| (same[0].0, same.iter().map(|(_, cost)| cost).sum()))
                .collect();
        }
        priced
    }
}
