//! Blocks, the variables that link them and the rows that couple them.

use std::sync::Arc;

use super::Scope;
use crate::{Error, Model, Result, Row, Var};

/// Rows that are solved together, with their variables.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    pub(super) name: String,
    pub(super) weight: f64,
    pub(super) rows: Vec<Row>,
    pub(super) variables: Vec<Var>,
}

impl Block {
    /// A block of weight 1 that holds these rows and every variable in them.
    pub fn new(name: impl Into<String>, rows: impl IntoIterator<Item = Row>) -> Self {
        Self { name: name.into(), weight: 1.0, rows: rows.into_iter().collect(), variables: Vec::new() }
    }

    /// Adds variables to the block, whether or not its rows hold them.
    pub fn with_variables(mut self, variables: impl IntoIterator<Item = Var>) -> Self {
        self.variables.extend(variables);
        self
    }

    #[doc(hidden)]
    pub fn with_weight(self, weight: f64) -> Self {
        Self { weight, ..self }
    }

    /// Its name, such as `harvest[2]`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its probability or importance. The model's costs already include it.
    pub fn weight(&self) -> f64 {
        self.weight
    }

    /// Its rows in ascending order, the [shared](Decomposition::shared_rows) ones among them.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// Its variables in ascending order, the [linking](Decomposition::linking_variables) ones among them.
    pub fn variables(&self) -> &[Var] {
        &self.variables
    }
}

/// A model cut into blocks.
///
/// A variable in several blocks *links* them, and one in none belongs to the *master*. A row in no block
/// *couples* them, and one in several, such as a first-stage row, is *shared*.
#[derive(Clone, Debug, PartialEq)]
pub struct Decomposition {
    pub(super) shape: (usize, usize),
    pub(super) blocks: Vec<Block>,
    pub(super) coupling_rows: Vec<Row>,
    pub(super) shared_rows: Vec<Row>,
    pub(super) linking_variables: Vec<Var>,
    pub(super) master_variables: Vec<Var>,
    pub(super) scopes: Arc<[Scope]>,
}

impl Decomposition {
    /// Cuts `model` into these blocks. Blocks without rows and variables are left out.
    ///
    /// # Errors
    /// If a block holds a row or a variable that the model does not have.
    pub fn new(model: &Model, blocks: impl IntoIterator<Item = Block>) -> Result<Self> {
        let (row_count, variable_count) = (model.rows().len(), model.variables().len());
        let mut blocks: Vec<Block> = blocks.into_iter().collect();
        blocks.retain(|block| !block.rows.is_empty() || !block.variables.is_empty());
        let mut last_holder = vec![usize::MAX; variable_count];
        for (index, block) in blocks.iter_mut().enumerate() {
            if block.rows.iter().any(|row| row.index() >= row_count)
                || block.variables.iter().any(|variable| variable.index() >= variable_count)
            {
                return Err(Error::model(format!("block `{}`", block.name), "it holds a handle of another model"));
            }
            block.rows.sort_unstable();
            block.rows.dedup();
            let mut is_new = |variable: &Var| std::mem::replace(&mut last_holder[variable.index()], index) != index;
            block.variables.retain(&mut is_new);
            for &row in &block.rows {
                model.for_each_variable(row, |variable| block.variables.extend(Some(variable).filter(&mut is_new)));
            }
            block.variables.sort_unstable();
        }
        let rows = holder_counts(row_count, blocks.iter().flat_map(|block| &block.rows).map(|row| row.index()));
        let variables =
            holder_counts(variable_count, blocks.iter().flat_map(|block| &block.variables).map(|v| v.index()));
        Ok(Self {
            shape: (row_count, variable_count),
            blocks,
            scopes: Arc::default(),
            coupling_rows: model.rows().filter(|row| rows[row.index()] == 0).collect(),
            shared_rows: model.rows().filter(|row| rows[row.index()] > 1).collect(),
            linking_variables: model.variables().filter(|variable| variables[variable.index()] > 1).collect(),
            master_variables: model.variables().filter(|variable| variables[variable.index()] == 0).collect(),
        })
    }

    /// The blocks.
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// The rows that are in no block, in ascending order.
    pub fn coupling_rows(&self) -> &[Row] {
        &self.coupling_rows
    }

    /// The rows that are in several blocks, in ascending order.
    pub fn shared_rows(&self) -> &[Row] {
        &self.shared_rows
    }

    /// The variables that are in several blocks, in ascending order.
    pub fn linking_variables(&self) -> &[Var] {
        &self.linking_variables
    }

    /// The variables that are in no block, in ascending order.
    pub fn master_variables(&self) -> &[Var] {
        &self.master_variables
    }

    /// The scenario tree, or the declared blocks as they nest: the whole model first, and each scope before those inside it.
    ///
    /// It is empty if the blocks were detected, read from a decomposition file, or listed by hand.
    pub fn scopes(&self) -> &[Scope] {
        &self.scopes
    }

    pub(crate) fn shape(&self) -> (usize, usize) {
        self.shape
    }
}

/// Its sizes, as in `8 blocks, 48 coupling rows`.
impl std::fmt::Display for Decomposition {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let counted = |count: usize, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
        f.write_str(&counted(self.blocks.len(), "block"))?;
        let borders = [(self.coupling_rows.len(), "coupling row"), (self.linking_variables.len(), "linking variable")];
        borders
            .into_iter()
            .filter(|border| border.0 > 0)
            .try_for_each(|(count, noun)| write!(f, ", {}", counted(count, noun)))
    }
}

fn holder_counts(items: usize, held: impl Iterator<Item = usize>) -> Vec<u8> {
    let mut counts = vec![0_u8; items];
    held.for_each(|item| counts[item] = counts[item].saturating_add(1));
    counts
}
