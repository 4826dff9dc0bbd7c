//! DIMACS minimum-cost flows, with the quadratic costs of a `.qfc` file beside them.

use std::path::Path;

use super::Loaded;
use super::compression::{SUFFIXES, without_suffix};
use super::text::{Line, Text, quoted};
use crate::model::{ArgumentTable, Convex, Names, OBJECTIVE, RowBuffer, StoredTerm, Table};
use crate::{Function, Interval, Model, Result, Sense, Variable, Warning};

/// The most nodes, and the most arcs, that a header may claim.
const MOST: usize = 200_000_000;

#[derive(Default)]
struct Network {
    /// The counts of nodes and arcs in the header.
    claimed: Option<(usize, usize)>,
    supplies: rustc_hash::FxHashMap<u32, f64>,
    ends: Vec<[u32; 2]>,
    arcs: Vec<Variable>,
    warnings: Vec<Warning>,
}

pub(super) fn read(path: &Path) -> Result<Loaded> {
    let (text, mut network) = (Text::load(path)?, Network::default());
    text.lines().try_for_each(|line| network.take(line))?;
    let (_, arcs) = network.claimed.ok_or_else(|| text.error("it has no line `p min NODES ARCS`"))?;
    if network.arcs.len() != arcs {
        return Err(text.error(format!("its header claims {arcs} arcs, and it holds {}", network.arcs.len())));
    }
    let endings = SUFFIXES.into_iter().flat_map(|suffix| [format!("qfc{suffix}"), format!("QFC{suffix}")]);
    let convex = match endings.map(|ending| without_suffix(path).with_extension(ending)).find(|path| path.exists()) {
        Some(path) => squares(&Text::load(&path)?, arcs, &mut network.warnings)?,
        None => Convex::default(),
    };
    let warnings = std::mem::take(&mut network.warnings);
    Ok(Loaded::new(Model::new(network.into_table(convex)), warnings))
}

fn count(line: Line<'_>, word: &str, things: &str) -> Result<usize> {
    match line.number(word)? {
        count if count < 0.0 || count.fract() != 0.0 => {
            Err(line.error(format!("{} is no count of {things}", quoted(word))))
        }
        count if count > MOST as f64 => {
            Err(line.error(format!("it claims more than {MOST} {things}, which is the limit")))
        }
        count => Ok(count as usize),
    }
}

impl Network {
    fn take(&mut self, line: Line<'_>) -> Result<()> {
        let (mut words, mut length) = ([""; 7], 0);
        for (slot, word) in words.iter_mut().zip(line.text.split_ascii_whitespace()) {
            (*slot, length) = (word, length + 1);
        }
        let (kind, fields) = (words[0].as_bytes(), &words[1..length.max(1)]);
        match (kind, fields) {
            ([] | [b'c' | b'C', ..], _) => {}
            (b"p" | b"P", _) if self.claimed.is_some() => return Err(line.error("it has a second header")),
            (b"p" | b"P", &[problem, nodes, arcs]) if problem.eq_ignore_ascii_case("min") => {
                self.claimed = Some((count(line, nodes, "nodes")?, count(line, arcs, "arcs")?));
            }
            (b"p" | b"P", _) => return Err(line.error("the header should be `p min NODES ARCS`")),
            (b"n" | b"N", &[node, supply]) => {
                if self.supplies.insert(self.node(line, node)?, line.number(supply)?).is_some() {
                    return Err(line.error("this node has a supply already"));
                }
            }
            (b"n" | b"N", _) => return Err(line.error("a node should be `n NODE SUPPLY`")),
            (b"a" | b"A", &[tail, head, lower, upper, cost]) => {
                self.ends.push([self.node(line, tail)?, self.node(line, head)?]);
                let mut bounds = Interval::between(line.limit(lower)?, line.limit(upper)?).saturated();
                if bounds.upper == -1.0 && bounds.lower >= 0.0 {
                    bounds.upper = f64::INFINITY;
                    self.warnings
                        .extend(self.warnings.is_empty().then(|| line.warning("a capacity of -1 is taken as none")));
                }
                self.arcs.push(Variable { cost: line.number(cost)?, bounds, ..Variable::NONNEGATIVE });
            }
            (b"a" | b"A", _) => return Err(line.error("an arc should be `a FROM TO LOWER CAPACITY COST`")),
            _ => return Err(line.error("a line should begin with c, p, n or a; a title needs a `c` before it")),
        }
        Ok(())
    }

    fn node(&self, line: Line<'_>, word: &str) -> Result<u32> {
        let (nodes, _) = self.claimed.ok_or_else(|| line.error("the header `p min NODES ARCS` must come first"))?;
        let node = word.parse().ok().filter(|&node: &u32| (1..=nodes).contains(&(node as usize)));
        node.ok_or_else(|| line.error(format!("{} is no node from 1 to {nodes}", quoted(word))))
    }

    /// A node without arcs and supply gets no row, so that memory follows the file and not its header.
    fn into_table(self, convex: Convex) -> Table {
        let mut nodes: Vec<u32> = self.ends.iter().flatten().chain(self.supplies.keys()).copied().collect();
        nodes.sort_unstable();
        nodes.dedup();
        let row = |node: u32| nodes.partition_point(|&other| other < node) as u32;
        let between = (0..).zip(&self.ends).filter(|(_, [tail, head])| tail != head);
        let entries =
            between.flat_map(|(arc, &[tail, head])| [(row(tail), arc, 1.0), (row(head), arc, -1.0)]).collect();
        let limits =
            nodes.iter().map(|node| Interval::exactly(self.supplies.get(node).copied().unwrap_or(0.0))).collect();
        let matrix = RowBuffer::from_entries(nodes.len(), entries).into_matrix(self.arcs.len());
        let (mut variable_names, mut row_names) = (Names::default(), Names::default());
        variable_names.begin_run(0, |arc| format!("arc{}", arc + 1));
        row_names.begin_run(0, move |row| format!("node{}", nodes[row]));
        let (name, sense, variables) = (String::new(), Sense::Minimize, self.arcs);
        Table { name, sense, offset: 0.0, variables, limits, matrix, convex, variable_names, row_names }
    }
}

/// The file holds the count of arcs, their fixed costs, and then the `q` of each one's `½ q x²`.
fn squares(text: &Text, arcs: usize, warnings: &mut Vec<Warning>) -> Result<Convex> {
    let mut words = text.lines().flat_map(|line| line.text.split_ascii_whitespace().map(move |word| (line, word)));
    let mut next = || {
        words.next().ok_or_else(|| text.error(format!("it ends before a fixed and a quadratic cost for {arcs} arcs")))
    };
    let (line, word) = next()?;
    if count(line, word, "arcs")? != arcs {
        return Err(line.error(format!("it is for {word} arcs, and the network has {arcs}")));
    }
    let mut fixed = (0..arcs).map(|_| next().and_then(|(line, word)| line.number(word)));
    if fixed.try_fold(false, |any, cost| cost.map(|cost| any || cost != 0.0))? {
        warnings.push(text.warning("its fixed costs are ignored"));
    }
    let (mut terms, mut arguments) = (Vec::new(), ArgumentTable::default());
    for arc in 0..arcs as u32 {
        let (line, word) = next()?;
        let (weight, at) = (0.5 * line.number(word)?, terms.len() as u32);
        if weight < 0.0 {
            return Err(line.error(format!("arc {} has the quadratic cost {word}, which is nonconvex", arc + 1)));
        }
        if weight > 0.0 {
            arguments.sparse.push(arc, 1.0);
            arguments.end(0.0);
            terms.push(StoredTerm { function: Function::Square, weight, row: OBJECTIVE, arguments: at..at + 1 });
        }
    }
    match words.next() {
        Some((line, word)) => Err(line.error(format!("{} follows the costs of all {arcs} arcs", quoted(word)))),
        None => Ok(Convex::new(terms, arguments)),
    }
}
