//! Which variables each row holds, and which rows hold each variable.

use super::classes::RowType;
use crate::Model;

/// Lists of numbers in one buffer.
pub(super) struct Lists {
    starts: Vec<usize>,
    items: Vec<u32>,
}

impl Lists {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn total(&self) -> usize {
        self.items.len()
    }

    #[inline]
    pub fn get(&self, list: usize) -> &[u32] {
        &self.items[self.starts[list]..self.starts[list + 1]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u32]> + Clone {
        (0..self.len()).map(|list| self.get(list))
    }

    fn transposed(&self, count: usize) -> Self {
        let mut starts = vec![0; count + 1];
        self.items.iter().for_each(|&item| starts[item as usize + 1] += 1);
        (0..count).for_each(|item| starts[item + 1] += starts[item]);
        let (mut next, mut items) = (starts.clone(), vec![0; self.items.len()]);
        for (list, members) in self.iter().enumerate() {
            for &member in members {
                items[next[member as usize]] = list as u32;
                next[member as usize] += 1;
            }
        }
        Self { starts, items }
    }
}

pub(super) struct Incidence {
    pub rows: Lists,
    pub columns: Lists,
    pub types: Vec<RowType>,
    pub is_integer: Vec<bool>,
}

impl Incidence {
    pub fn of(model: &Model) -> Self {
        let is_integer: Vec<bool> =
            model.variables().map(|variable| model.variable(variable).kind.is_integer()).collect();
        let (mut rows, mut types) = (Lists { starts: vec![0], items: Vec::new() }, Vec::new());
        for row in model.rows() {
            let start = rows.items.len();
            model.for_each_variable(row, |variable| rows.items.push(variable.0));
            if !model.is_linear() {
                let mut items = rows.items.split_off(start);
                items.sort_unstable();
                items.dedup();
                rows.items.extend(items);
            }
            rows.starts.push(rows.items.len());
            types.push(RowType::of(&model.constraint(row), &is_integer));
        }
        Self { columns: rows.transposed(is_integer.len()), rows, types, is_integer }
    }
}
