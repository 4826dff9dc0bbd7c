//! Gives each constraint of an LP file a name of its own, although labels may be missing or repeated.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::Warning;
use crate::formats::text::{Line, quoted};
use crate::model::Names;

#[derive(Default)]
pub(super) struct Labels<'a> {
    rows: Vec<Label<'a>>,
    taken: FxHashSet<&'a str>,
    first_repeat: Option<Line<'a>>,
}

#[derive(Clone, Copy)]
enum Label<'a> {
    Missing,
    First(&'a str),
    Repeated(&'a str),
}

impl<'a> Labels<'a> {
    /// Takes the label of the next row.
    pub fn push(&mut self, label: Option<&'a str>, line: Line<'a>) {
        self.rows.push(match label {
            None => Label::Missing,
            Some(label) if self.taken.insert(label) => Label::First(label),
            Some(label) => {
                self.first_repeat.get_or_insert(line);
                Label::Repeated(label)
            }
        });
    }

    /// How many rows have no label of their own.
    pub fn unnamed_count(&self) -> usize {
        self.rows.len() - self.taken.len()
    }

    /// The third row is `c3` if it has no label, and the second with the label `limit` is `limit_2`.
    pub fn names(&self, warnings: &mut Vec<Warning>) -> Names {
        let unused = |mut name: String| {
            while self.taken.contains(name.as_str()) {
                name.push('_');
            }
            name
        };
        let (mut copies, mut first_repeat) = (FxHashMap::<&str, usize>::default(), self.first_repeat);
        Names::listed(self.rows.iter().enumerate().map(|(row, &label)| match label {
            Label::Missing => unused(format!("c{}", row + 1)),
            Label::First(label) => label.to_owned(),
            Label::Repeated(label) => {
                let copy = copies.entry(label).and_modify(|copy| *copy += 1).or_insert(2);
                let name = unused(format!("{label}_{copy}"));
                warnings.extend(first_repeat.take().map(|line| {
                    let (label, name) = (quoted(label), quoted(&name));
                    line.warning(format!("constraints that repeat a name are numbered: this {label} is {name}"))
                }));
                name
            }
        }))
    }
}
