//! Names of variables or rows, made only when asked for.

use super::{Model, Row, Var};

type Namer = Box<dyn Fn(usize) -> String + Send + Sync>;

/// Runs of consecutive items, each with a function from the position in the run to the name.
#[derive(Default)]
pub(crate) struct Names {
    runs: Vec<(usize, Namer)>,
}

impl Names {
    pub fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let (mut all, mut text, mut ends) = (Self::default(), String::new(), vec![0]);
        for name in names {
            text.push_str(name.as_ref());
            ends.push(text.len());
        }
        all.begin_run(0, move |position| text[ends[position]..ends[position + 1]].to_owned());
        all
    }

    /// The names of a model's variables and of its rows, for a model that is derived from it.
    pub fn of(model: &Model) -> (Self, Self) {
        let (mut variable_names, mut row_names) = (Self::default(), Self::default());
        let (for_variables, for_rows) = (model.clone(), model.clone());
        variable_names.begin_run(0, move |index| for_variables.variable_name(Var::new(index)));
        row_names.begin_run(0, move |index| for_rows.row_name(Row::new(index)));
        (variable_names, row_names)
    }

    pub fn begin_run(&mut self, first: usize, namer: impl Fn(usize) -> String + Send + Sync + 'static) {
        self.runs.push((first, Box::new(namer)));
    }

    /// Forgets the names from a position on.
    pub fn truncate(&mut self, count: usize) {
        self.runs.truncate(self.runs.partition_point(|(first, _)| *first < count));
    }

    pub fn get(&self, index: usize) -> String {
        let (first, namer) = &self.runs[self.runs.partition_point(|(first, _)| *first <= index) - 1];
        namer(index - first)
    }
}
