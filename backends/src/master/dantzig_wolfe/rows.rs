//! The rows of the master. Each knows its coefficient on any column, and what its multiplier does to pricing.

use std::ops::Deref;
use std::sync::Arc;

use blockwise_runtime::{Interval, Row, Var};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::reformulation::{Owner, Reformulation};
use crate::master::column::{Column, Entries, MasterColumn};
use crate::numerics::tolerance::CANCELLATION;
use crate::numerics::{IntervalExt, SparseMatrix, SparseVector, fingerprint, reduced_cost};
use crate::paths::Network;
use crate::pricing::SubsetRow;
use crate::pricing::labelling::MemoryCut;
use crate::pricing::products::{Form, Products, State, state_by};

/// It names a row wherever that moves, and is the same for the same row in every node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RowId(u64);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RowKind {
    Coupling(Row),
    /// A block's copy of a linking variable equals the master's, or another block's.
    Copy {
        block: usize,
        variable: Var,
    },
    /// The weights of a class's points add up to its number of blocks.
    Convexity,
    /// It holds only in the nodes that have its decision.
    Decision,
    /// It holds in every node, and leaves when it has long been slack.
    Cut,
}

/// One block's side of a row on a product.
#[derive(Clone, PartialEq)]
pub struct ProductSide {
    pub class: usize,
    /// Binary variables of the class.
    pub scope: Arc<[usize]>,
    pub sign: f64,
}

pub struct PathCutPart {
    pub class: usize,
    pub network: Arc<Network>,
    pub cut: MemoryCut,
}

#[derive(Clone)]
pub enum Coefficients {
    Linear(Vec<(Owner, f64)>),
    /// 1 for each point of a class that lies within some bounds on its variables.
    Count {
        class: usize,
        bounds: Vec<(usize, Interval)>,
    },
    /// The value of a product of shared variables in one block, less that in another.
    Product {
        sides: [ProductSide; 2],
        form: Form,
        product: State,
    },
    /// 1 for each point in which at least two of its class's listed variables are 1. The classes ascend.
    SubsetRow(Arc<[(usize, SmallVec<[usize; 4]>)]>),
    /// A subset-row cut on paths, as each network sees it.
    PathCut(Arc<[PathCutPart]>),
}

#[derive(Clone)]
pub struct MasterRow {
    pub id: RowId,
    pub kind: RowKind,
    pub limits: Interval,
    pub coefficients: Coefficients,
    /// In how many solved nodes or rounds in a row its multiplier has been zero.
    pub age: u32,
}

impl MasterRow {
    pub fn new(kind: RowKind, limits: Interval, coefficients: Coefficients) -> Self {
        let owner = |owner: Owner| match owner {
            Owner::Master(variable) => [-1.0, variable.into()],
            Owner::Class { class, variable } => [class.into(), variable.into()],
        };
        let content: Vec<f64> = match (&coefficients, kind) {
            (_, RowKind::Coupling(row)) => vec![-2.0, row.index() as f64],
            (Coefficients::Linear(terms), _) => {
                terms.iter().flat_map(|&(at, value)| owner(at).into_iter().chain([value])).collect()
            }
            (Coefficients::Count { class, bounds }, _) => [-3.0, *class as f64]
                .into_iter()
                .chain(bounds.iter().flat_map(|&(at, range)| [at as f64, range.lower, range.upper]))
                .collect(),
            (Coefficients::SubsetRow(members), _) => members
                .iter()
                .flat_map(|(class, variables)| variables.iter().flat_map(|&at| [-4.0 - *class as f64, at as f64]))
                .collect(),
            (Coefficients::PathCut(parts), _) => {
                let content = |PathCutPart { class, cut, .. }: &PathCutPart| {
                    let numbers = cut.members.iter().chain(&[u32::MAX]).chain(cut.arcs.iter().flatten());
                    numbers
                        .map(|&number| number.into())
                        .chain([-0.5 - *class as f64, cut.arcs.is_some().into()])
                        .collect::<Vec<f64>>()
                };
                parts.iter().flat_map(content).collect()
            }
            (Coefficients::Product { sides, form, product }, _) => {
                let parts = [
                    *form as u64,
                    product >> 32,
                    product & u64::from(u32::MAX),
                    sides[0].class as u64,
                    sides[1].class as u64,
                ];
                parts.into_iter().chain(sides[0].scope.iter().map(|&at| at as u64)).map(|part| part as f64).collect()
            }
        };
        let id = RowId(fingerprint(content.into_iter().chain([
            limits.lower,
            limits.upper,
            f64::from(kind == RowKind::Decision),
        ])));
        Self { id, kind, limits, coefficients, age: 0 }
    }

    /// A row over the variables of the search space.
    pub fn linear(kind: RowKind, terms: &SparseVector, limits: Interval, problem: &Reformulation<'_>) -> Self {
        Self::new(
            kind,
            limits,
            Coefficients::Linear(terms.iter().map(|(position, value)| (problem.owners[position], value)).collect()),
        )
    }

    /// Its coefficient on a point of a class, unless it is linear.
    fn nonlinear_coefficient(&self, column: &Column, values: &SparseVector) -> f64 {
        let of_class = column.class;
        match &self.coefficients {
            Coefficients::PathCut(parts) => parts
                .iter()
                .filter(|part| part.class == of_class)
                .map(|part| part.cut.coefficient(&part.network, &column.path))
                .sum(),
            Coefficients::Linear(_) => 0.0,
            Coefficients::SubsetRow(members) => {
                f64::from(members_of(members, of_class).iter().filter(|&&at| values.get(at) > 0.5).count() >= 2)
            }
            Coefficients::Count { bounds, .. } => {
                f64::from(bounds.iter().all(|&(variable, bounds)| bounds.contains(values.get(variable))))
            }
            Coefficients::Product { sides, form, product } => {
                let holds = |side: &&ProductSide| {
                    side.class == of_class && form.holds(*product, state_by(&side.scope, |at| values.get(at)))
                };
                sides.iter().filter(holds).map(|side| side.sign).sum()
            }
        }
    }

    /// The classes whose points have a coefficient in it that is not linear in their values.
    fn nonlinear_classes(&self) -> Vec<usize> {
        match &self.coefficients {
            Coefficients::Linear(_) => Vec::new(),
            Coefficients::SubsetRow(members) => members.iter().map(|&(class, _)| class).collect(),
            Coefficients::PathCut(parts) => parts.iter().map(|part| part.class).collect(),
            Coefficients::Count { class, .. } => vec![*class],
            Coefficients::Product { sides, .. } => sides.iter().map(|side| side.class).collect(),
        }
    }
}

fn members_of(members: &[(usize, SmallVec<[usize; 4]>)], class: usize) -> &[usize] {
    members.binary_search_by_key(&class, |&(class, _)| class).map_or(&[], |at| &members[at].1)
}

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
