//! Reads a `.dec` or `.blk` file.

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;

use crate::formats::lookup::Lookup;
use crate::formats::text::{Line, Text, quoted};
use crate::formats::{Loaded, lp};
use crate::{Block, Decomposition, Model, Result, Row, Var};

/// What the writers of LP files append to the two sides of a ranged row: SCIP and OR-Tools, HiGHS, and older releases.
const RANGE_SUFFIXES: [[&str; 2]; 3] = [["_lhs", "_rhs"], ["lo", "up"], ["_lower", "_upper"]];

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Start,
    BlockRows(u64),
    BlockVariables(u64),
    MasterRows,
    /// Their role follows from the rows.
    MasterVariables,
    LinkingVariables,
    End,
}

#[derive(Default)]
struct Members {
    rows: Vec<Row>,
    variables: Vec<Var>,
}

struct Reader<'m> {
    model: &'m Model,
    rows: Lookup<Row>,
    variables: Lookup<Var>,
    /// The section that first listed each row.
    listed: Vec<Option<Section>>,
    blocks: BTreeMap<u64, Members>,
    linking_variables: Vec<Var>,
    claimed_blocks: Option<u64>,
    section: Section,
}

pub(in crate::formats) fn read(text: &Text, model: &Model, by_variables: bool) -> Result<Loaded> {
    let mut reader = Reader {
        model,
        rows: Lookup::rows(model),
        variables: Lookup::variables(model),
        listed: vec![None; model.rows().len()],
        blocks: BTreeMap::new(),
        linking_variables: Vec::new(),
        claimed_blocks: None,
        section: Section::Start,
    };
    let mut words = Vec::new();
    for line in text.lines() {
        let whole = line.text.trim_ascii_start();
        if reader.rows.contains(whole) || reader.variables.contains(whole) {
            words.push((line, whole));
        } else {
            let uncommented = whole.split('\\').next().unwrap_or_default();
            words.extend(uncommented.split_ascii_whitespace().map(|word| (line, word)));
        }
    }
    let mut words = words.into_iter().peekable();
    while let Some((line, word)) = words.next() {
        let mut number =
            || words.next_if(|(_, word)| word.parse::<u64>().is_ok()).and_then(|(_, word)| word.parse().ok());
        if !reader.keyword(line, word, &mut number, by_variables)? {
            reader.name(line, word)?;
        }
    }
    let mut warnings = Vec::new();
    let lists_blocks = reader.blocks.values().any(|block| !block.rows.is_empty() || !block.variables.is_empty());
    let lists_border = reader.listed.contains(&Some(Section::MasterRows)) || !reader.linking_variables.is_empty();
    if !lists_blocks && lists_border {
        reader.place_rows_by_components();
        reader.claimed_blocks.take_if(|claimed| *claimed == 0);
    } else if by_variables {
        reader.place_rows_by_variables();
    }
    if let Some(claimed) = reader.claimed_blocks.filter(|&claimed| claimed != reader.blocks.len() as u64) {
        warnings.push(text.warning(format!("NBLOCKS is {claimed}, but the file gives {} blocks", reader.blocks.len())));
    }
    let blocks = reader.blocks.into_iter();
    let blocks =
        blocks.map(|(number, block)| Block::new(number.to_string(), block.rows).with_variables(block.variables));
    let decomposition = Decomposition::new(model, blocks)?;
    if decomposition.blocks().is_empty() {
        return Err(text.error("it lists no block"));
    }
    Ok(Loaded::new(model.with_decomposition(decomposition)?, warnings))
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
        let is_name = self.rows.contains(word) || self.variables.contains(word);
        if self.section == Section::End {
            return Ok(false);
        }
        let keyword = word.to_ascii_uppercase();
        self.section = match keyword.as_str() {
            "MASTERCONSS" | "MASTERCONS" => Section::MasterRows,
            "MASTERVARS" | "MASTERVAR" => Section::MasterVariables,
            "STATICVARS" | "STATICVAR" if !is_name => Section::MasterVariables,
            "LINKINGVARS" | "LINKINGVAR" => Section::LinkingVariables,
            "END" if !is_name => Section::End,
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
            Section::End => return Err(line.error("text follows END")),
            Section::BlockRows(_) | Section::MasterRows => {
                for row in self.rows_named(name).ok_or_else(|| unknown("constraint"))? {
                    if self.listed[row.index()].replace(self.section).is_some() {
                        return Err(line.error(format!("the constraint {} is listed twice", quoted(name))));
                    }
                    if let Section::BlockRows(block) = self.section {
                        self.blocks.entry(block).or_default().rows.push(row);
                    }
                }
            }
            Section::BlockVariables(_) | Section::MasterVariables | Section::LinkingVariables => {
                let variable = match self.variables.find(name) {
                    Some(variable) => variable,
                    None if lp::is_auxiliary(name) => return Ok(()),
                    None => return Err(unknown("variable")),
                };
                match self.section {
                    Section::BlockVariables(block) => self.blocks.entry(block).or_default().variables.push(variable),
                    Section::LinkingVariables => self.linking_variables.push(variable),
                    _ => {}
                }
            }
        }
        Ok(())
    }

    /// The row of this name, or the two into which an LP file has split a ranged one.
    fn rows_named(&self, name: &str) -> Option<Vec<Row>> {
        let sides = |suffixes: [&str; 2]| {
            suffixes.into_iter().map(|suffix| self.rows.find(&format!("{name}{suffix}"))).collect::<Option<Vec<Row>>>()
        };
        self.rows.find(name).map(|row| vec![row]).or_else(|| RANGE_SUFFIXES.into_iter().find_map(sides))
    }

    /// Makes a block of each connected component of the rows that are not listed. Linking variables connect nothing.
    fn place_rows_by_components(&mut self) {
        let model = self.model;
        let mut is_linking = vec![false; model.variables().len()];
        self.linking_variables.iter().for_each(|variable| is_linking[variable.index()] = true);
        let (mut components, mut anchors) = (UnionFind::new(is_linking.len()), Vec::new());
        for row in model.rows().filter(|row| self.listed[row.index()].is_none()) {
            let mut anchor = None;
            model.for_each_variable(row, |variable| {
                if !is_linking[variable.index()] {
                    components.union(*anchor.get_or_insert(variable.index()), variable.index());
                }
            });
            anchors.extend(anchor.map(|anchor| (row, anchor)));
        }
        self.blocks.clear();
        let mut numbers = BTreeMap::new();
        for (row, anchor) in anchors {
            let next = numbers.len() as u64 + 1;
            let number = *numbers.entry(components.find_mut(anchor)).or_insert(next);
            self.blocks.entry(number).or_default().rows.push(row);
        }
    }

    /// Gives each row that is not listed to the first block that has all of its variables.
    fn place_rows_by_variables(&mut self) {
        let mut holders: Vec<Vec<u64>> = vec![Vec::new(); self.model.variables().len()];
        for (&block, Members { variables, .. }) in &self.blocks {
            variables.iter().for_each(|variable| holders[variable.index()].push(block));
        }
        for row in self.model.rows().filter(|row| self.listed[row.index()].is_none()) {
            let constraint = self.model.constraint(row);
            let lists = constraint.terms().map(|(variable, _)| &holders[variable.index()]);
            let holds_all = |block: &&u64| lists.clone().all(|list| list.binary_search(block).is_ok());
            let home = lists.clone().min_by_key(|list| list.len()).and_then(|list| list.iter().find(holds_all));
            if let Some(&block) = home {
                self.blocks.entry(block).or_default().rows.push(row);
            }
        }
    }
}
