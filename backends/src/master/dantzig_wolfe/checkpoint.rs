//! The master's columns, multipliers and products as a checkpoint holds them.

use std::sync::Arc;

use blockwise_runtime::__internal::checkpoint::{Column, Search, Start, Subject};
use blockwise_runtime::{Interval, Result, Var};
use rustc_hash::FxHashMap;

use super::{Coefficients, DantzigWolfe, MasterRow, ProductSide, RowId, RowKind, WarmStart};
use crate::master::column;
use crate::numerics::{Program, SparseVector};
use crate::pricing::products::{Form, WIDEST_SCOPE};

impl DantzigWolfe<'_> {
    fn merged_blocks(&self) -> Vec<Vec<u32>> {
        let merged = self.classes().iter().filter(|class| class.blocks.len() > 1);
        merged.map(|class| class.blocks.iter().map(|&block| block as u32).collect()).collect()
    }

    /// What a row's multiplier prices, if it is worth saving.
    fn subject(&self, row: &MasterRow) -> Option<Subject> {
        match (row.kind, &row.coefficients) {
            (RowKind::Coupling(row), _) => Some(Subject::Row(row.index() as u32)),
            (RowKind::Copy { block, variable }, _) => {
                Some(Subject::Copy { block: block as u32, part: 0, terms: vec![(variable.index() as u32, 1.0)] })
            }
            (_, Coefficients::Product { sides: [side, other], form, product }) => {
                let class = &self.classes()[side.class];
                let with = |value: u64| {
                    side.scope
                        .iter()
                        .enumerate()
                        .filter(move |(bit, _)| product >> bit & 1 == value)
                        .map(|(_, &at)| class.members[0][at].index() as u32)
                };
                let zeros = with(0).filter(|_| *form == Form::Indicator).collect();
                Some(Subject::Product {
                    block: class.blocks[0] as u32,
                    other_block: self.classes()[other.class].blocks[0] as u32,
                    ones: with(1).collect(),
                    zeros,
                })
            }
            _ => None,
        }
    }

    pub(super) fn describe(&self, starts: &[&WarmStart], search: &mut Search) -> Result<()> {
        search.set_blocks(self.problem.decomposition);
        search.merged_blocks = self.merged_blocks();
        let ids: Vec<RowId>;
        (ids, search.subjects) = self.rows.iter().filter_map(|row| Some((row.id, self.subject(row)?))).unzip();
        let start = |start: &&WarmStart| {
            let known: FxHashMap<RowId, f64> = start.duals.iter().copied().collect();
            Start {
                multipliers: ids
                    .iter()
                    .take(if known.is_empty() { 0 } else { ids.len() })
                    .map(|id| known.get(id).copied().unwrap_or(0.0))
                    .collect(),
                step: None,
            }
        };
        search.starts = starts.iter().map(start).collect();
        let classes = self.classes();
        search.columns =
            column::read(&self.team, self.lp.slots.iter().map(|slot| &*slot.priced.column), |column, values| {
                let class = &classes[column.class];
                let values = values.iter().map(|(at, value)| (class.members[0][at].index() as u32, value)).collect();
                Column { block: class.blocks[0] as u32, is_ray: column.is_ray, values }
            })?;
        Ok(())
    }

    pub(super) fn resume(&mut self, search: &Search) -> Result<Option<Vec<WarmStart>>> {
        if search.merged_blocks != self.merged_blocks() {
            return Ok(None);
        }
        let class_of: FxHashMap<u32, usize> =
            self.classes().iter().enumerate().map(|(at, class)| (class.blocks[0] as u32, at)).collect();
        let products: Vec<Option<MasterRow>> =
            search.subjects.iter().map(|subject| self.product_row(subject, &class_of)).collect();
        self.add_rows(products.iter().flatten().cloned().collect())?;
        let key = |subject: &Subject| match subject {
            Subject::Row(row) => Some((u32::MAX, *row)),
            Subject::Copy { block, terms, .. } => terms.first().map(|&(variable, _)| (*block, variable)),
            Subject::Product { .. } => None,
        };
        let known: FxHashMap<(u32, u32), RowId> =
            self.rows.iter().filter_map(|row| Some((key(&self.subject(row)?)?, row.id))).collect();
        let id = |(subject, product): (&Subject, Option<MasterRow>)| {
            product.map(|row| row.id).or_else(|| known.get(&key(subject)?).copied())
        };
        let ids: Vec<Option<RowId>> = search.subjects.iter().zip(products).map(id).collect();
        for stored in &search.columns {
            if let Some((class, values)) =
                class_of.get(&stored.block).and_then(|&class| Some((class, self.local_values(class, &stored.values)?)))
            {
                let column = self.known_column(class, values, stored.is_ray);
                self.lp.add_column(column);
            }
        }
        let duals = |start: &Start| {
            ids.iter()
                .zip(&start.multipliers)
                .filter_map(|(id, &dual)| Some(((*id)?, dual)).filter(|_| dual.is_finite()))
                .collect()
        };
        Ok(Some(search.starts.iter().map(|start| WarmStart { duals: duals(start), ..WarmStart::default() }).collect()))
    }

    fn local(&self, class: usize, variable: u32) -> Option<usize> {
        self.classes()[class].members[0].binary_search(&Var::at(variable as usize)).ok()
    }

    fn local_values(&self, class: usize, values: &[(u32, f64)]) -> Option<SparseVector> {
        values
            .iter()
            .map(|&(variable, value)| Some((self.local(class, variable)?, value)).filter(|_| value.is_finite()))
            .collect()
    }

    fn product_row(&self, subject: &Subject, class_of: &FxHashMap<u32, usize>) -> Option<MasterRow> {
        let Subject::Product { block, other_block, ones, zeros } = subject else { return None };
        let mut variables = [&ones[..], zeros].concat();
        variables.sort_unstable();
        variables.dedup();
        let is_binary = |program: &Program, at: usize| {
            program.kinds[at].is_integer() && program.bounds[at] == crate::numerics::BINARY
        };
        let side = |block: &u32, sign: f64| {
            let class = *class_of.get(block)?;
            let scope: Arc<[usize]> =
                variables.iter().map(|&variable| self.local(class, variable)).collect::<Option<_>>()?;
            let fits = scope
                .iter()
                .all(|&at| is_binary(&self.problem.space.program, self.classes()[class].positions[at] as usize));
            (fits && scope.len() <= WIDEST_SCOPE).then_some(ProductSide { class, scope, sign })
        };
        let sides = [side(block, 1.0)?, side(other_block, -1.0)?];
        let product = variables.iter().rev().fold(0, |state, variable| state << 1 | u64::from(ones.contains(variable)));
        let form = if zeros.is_empty() { Form::Monomial } else { Form::Indicator };
        (block != other_block).then(|| {
            MasterRow::new(RowKind::Cut, Interval::exactly(0.0), Coefficients::Product { sides, form, product })
        })
    }
}
