//! GCG's decomposition files: `.dec` lists the rows of each block, and `.blk` its variables.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::Loaded;
use super::text::{Line, Text, quoted};
use crate::{Block, Decomposition, Model, Result, Row, Var};

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Start,
    BlockRows(u64),
    BlockVariables(u64),
    MasterRows,
    /// Master and linking variables, whose roles follow from the rows.
    OtherVariables,
}

struct Reader<'m> {
    model: &'m Model,
    rows: FxHashMap<String, Row>,
    variables: FxHashMap<String, Var>,
    /// The section that first listed each row.
    listed: Vec<Option<Section>>,
    blocks: BTreeMap<u64, (Vec<Row>, Vec<Var>)>,
    claimed_blocks: Option<u64>,
    section: Section,
}

pub(super) fn read(text: &Text, model: &Model, by_variables: bool) -> Result<Loaded> {
    let mut reader = Reader {
        model,
        rows: model.rows().map(|row| (model.row_name(row), row)).collect(),
        variables: model.variables().map(|variable| (model.variable_name(variable), variable)).collect(),
        listed: vec![None; model.rows().len()],
        blocks: BTreeMap::new(),
        claimed_blocks: None,
        section: Section::Start,
    };
    let mut words = Vec::new();
    for line in text.lines() {
        let whole = line.text.trim_ascii_start();
        if reader.rows.contains_key(whole) || reader.variables.contains_key(whole) {
            words.push((line, whole));
        } else {
            let uncommented = whole.split('\\').next().unwrap_or_default();
            words.extend(uncommented.split_ascii_whitespace().map(|word| (line, word)));
        }
    }
    let mut words = words.into_iter().peekable();
    while let Some((line, word)) = words.next() {
        let mut number = || words.next_if(|next| next.1.parse::<u64>().is_ok()).and_then(|next| next.1.parse().ok());
        if !reader.keyword(line, word, &mut number, by_variables)? {
            reader.name(line, word)?;
        }
    }
    let mut warnings = Vec::new();
    if let Some(claimed) = reader.claimed_blocks.filter(|&claimed| claimed != reader.blocks.len() as u64) {
        warnings.push(text.warning(format!("NBLOCKS is {claimed}, but {} blocks are listed", reader.blocks.len())));
    }
    if by_variables {
        reader.place_rows_by_variables();
    }
    let blocks =
        reader.blocks.into_iter().map(|(number, (rows, own))| Block::new(number.to_string(), rows).with_variables(own));
    let decomposition = Decomposition::new(model, blocks)?;
    if decomposition.blocks().is_empty() {
        return Err(text.error("it lists no block"));
    }
    Ok(Loaded { model: model.with_decomposition(decomposition)?, warnings })
}

impl Reader<'_> {
    /// Acts on `word` if it is a keyword here.
    fn keyword(
        &mut self,
        line: Line<'_>,
        word: &str,
        number: &mut dyn FnMut() -> Option<u64>,
        by_variables: bool,
    ) -> Result<bool> {
        let is_name = self.rows.contains_key(word) || self.variables.contains_key(word);
        let keyword = word.to_ascii_uppercase();
        self.section = match keyword.as_str() {
            "MASTERCONSS" | "MASTERCONS" => Section::MasterRows,
            "MASTERVARS" | "MASTERVAR" | "LINKINGVARS" | "LINKINGVAR" => Section::OtherVariables,
            "BLOCK" | "BLOCKCONSS" | "BLOCKCONS" | "BLOCKVARS" | "BLOCKVAR" | "NBLOCKS" | "PRESOLVED"
            | "INCOMPLETE" | "CONSDEFAULTMASTER" => match (keyword.as_str(), number()) {
                (_, None) if is_name => return Ok(false),
                (_, None) => return Err(line.error(format!("{keyword} needs a whole number after it"))),
                ("PRESOLVED", Some(1..)) => {
                    return Err(
                        line.error("this decomposes GCG's presolved model, not the file's; write one with PRESOLVED 0")
                    );
                }
                ("PRESOLVED" | "INCOMPLETE" | "CONSDEFAULTMASTER", _) => Section::Start,
                ("NBLOCKS", count) => {
                    self.claimed_blocks = count;
                    Section::Start
                }
                (_, Some(block)) => {
                    self.blocks.entry(block).or_default();
                    let lists_variables = keyword.contains("VAR") || by_variables && keyword == "BLOCK";
                    if lists_variables { Section::BlockVariables(block) } else { Section::BlockRows(block) }
                }
            },
            _ => return Ok(false),
        };
        Ok(true)
    }

    fn name(&mut self, line: Line<'_>, name: &str) -> Result<()> {
        let unknown = |what: &str| line.error(format!("the model has no {what} {}", quoted(name)));
        match self.section {
            Section::Start => return Err(line.error("expected PRESOLVED, NBLOCKS, BLOCK or MASTERCONSS")),
            Section::BlockRows(_) | Section::MasterRows => {
                let row = *self.rows.get(name).ok_or_else(|| unknown("constraint"))?;
                if self.listed[row.index()].replace(self.section).is_some() {
                    return Err(line.error(format!("the constraint {} is listed twice", quoted(name))));
                }
                if let Section::BlockRows(block) = self.section {
                    self.blocks.entry(block).or_default().0.push(row);
                }
            }
            Section::BlockVariables(_) | Section::OtherVariables => {
                let variable = *self.variables.get(name).ok_or_else(|| unknown("variable"))?;
                if let Section::BlockVariables(block) = self.section {
                    self.blocks.entry(block).or_default().1.push(variable);
                }
            }
        }
        Ok(())
    }

    /// Gives each row that is not listed to the first block that has all of its variables.
    fn place_rows_by_variables(&mut self) {
        let mut holders: Vec<Vec<u64>> = vec![Vec::new(); self.model.variables().len()];
        for (&block, (_, variables)) in &self.blocks {
            variables.iter().for_each(|variable| holders[variable.index()].push(block));
        }
        for row in self.model.rows().filter(|row| self.listed[row.index()].is_none()) {
            let constraint = self.model.constraint(row);
            let lists = constraint.terms().map(|term| &holders[term.0.index()]);
            let holds_all = |block: &&u64| lists.clone().all(|list| list.binary_search(block).is_ok());
            let home = lists.clone().min_by_key(|list| list.len()).and_then(|list| list.iter().find(holds_all));
            if let Some(&block) = home {
                self.blocks.entry(block).or_default().0.push(row);
            }
        }
    }
}

pub(super) fn write(out: &mut dyn std::io::Write, model: &Model, decomposition: &Decomposition) -> std::io::Result<()> {
    let mut is_written = vec![false; model.rows().len()];
    let mut is_new = |row: &&Row| !std::mem::replace(&mut is_written[row.index()], true);
    let blocks = decomposition.blocks().iter().map(|block| block.rows().iter().filter(&mut is_new).collect::<Vec<_>>());
    let blocks: Vec<Vec<&Row>> = blocks.filter(|rows| !rows.is_empty()).collect();
    writeln!(out, "PRESOLVED\n0\nNBLOCKS\n{}", blocks.len())?;
    for (number, rows) in (1..).zip(blocks) {
        writeln!(out, "BLOCK {number}")?;
        rows.into_iter().try_for_each(|&row| writeln!(out, "{}", model.row_name(row)))?;
    }
    writeln!(out, "MASTERCONSS")?;
    decomposition.coupling_rows().iter().try_for_each(|&row| writeln!(out, "{}", model.row_name(row)))
}
