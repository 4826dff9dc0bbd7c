//! Assigns a model's rows and convex terms to the master and the blocks.

use blockwise_runtime::{Block, ConvexTerm, Decomposition, Interval, Kind, Model, Result, Row, Run, Var};

use super::block::ConicBlock;
use super::images::Images;
use super::places::{Place, Places};
use super::{PricingRule, Restriction};
use crate::convex::conic::{ConvexProgram, ConvexTerms};
use crate::numerics::{Program, SparseVector};
use crate::parallel::{self, Round};
use crate::pricing::{Context, Oracle};

/// Linearised pricing needs about a round for each dimension of a block's image, so beyond this many it is exact.
const MAX_LINEARIZED: usize = 40;

pub struct Layout<'m> {
    /// The master-only and linking variables.
    pub master_variables: Vec<Var>,
    /// The master without columns. Its forms are numbered rows first, then arguments.
    pub master: ConvexProgram,
    /// Its first rows. The ties of linking variables follow, and then the blocks' own rows if the restriction needs them.
    pub coupling_rows: Vec<Row>,
    pub priced_rows: usize,
    /// The master's terms that the oracles hold too.
    pub unpriced_terms: Vec<usize>,
    pub blocks: &'m [Block],
    pub images: Vec<Images<'m>>,
    pub parts: Round<'m, ConicBlock>,
    /// Where the weights of each block begin in the last restricted master, and where those of the last one end.
    firsts: Vec<usize>,
    pub is_continuous: bool,
}

struct Builder<'m> {
    model: &'m Model,
    blocks: &'m [Block],
    places: Places,
    master: ConvexProgram,
    images: Vec<Images<'m>>,
}

/// What a block's oracle gets.
struct OracleShare<'m> {
    rows: Vec<Row>,
    objective: Vec<ConvexTerm<'m>>,
    is_continuous: bool,
}

impl<'m> Layout<'m> {
    pub fn new(
        model: &'m Model,
        decomposition: &'m Decomposition,
        restriction: Restriction,
        rule: PricingRule,
        run: &Run,
    ) -> Self {
        let (blocks, links) = (decomposition.blocks(), decomposition.linking_variables());
        let mut master_variables = [links, decomposition.master_variables()].concat();
        master_variables.sort_unstable();
        let mut builder = Builder {
            model,
            blocks,
            places: Places::new(decomposition, &master_variables, model.variables().len()),
            master: ConvexProgram { linear: Program::of(model, [], &master_variables), convex: ConvexTerms::default() },
            images: blocks.iter().map(|_| Images::default()).collect(),
        };
        let (mut contents, coupling_rows) = local_rows(model, decomposition);
        let mut rows: Vec<(Option<usize>, Option<Row>)> = coupling_rows.iter().map(|&row| (None, Some(row))).collect();
        coupling_rows.iter().for_each(|&row| builder.row(row, None));
        builder.ties(links);
        let priced_rows = builder.master.linear.limits.len();
        rows.resize(priced_rows, (None, None));
        for (block, content) in contents.iter().enumerate().filter(|_| restriction != Restriction::Convex) {
            content.rows.iter().for_each(|&row| builder.row(row, Some(block)));
            rows.extend(content.rows.iter().map(|&row| (Some(block), Some(row))));
        }
        let mut holders = Vec::new();
        for (at, (block, row)) in rows.into_iter().enumerate().filter(|row| row.1.1.is_some()) {
            model.convex_terms(row).for_each(|term| _ = builder.term(term, Some(at), block));
            holders.resize(builder.master.convex.terms.len(), block.map(|block| (block, false)));
        }
        for term in model.convex_terms(None) {
            let block = builder.term(term, None, None);
            block.into_iter().for_each(|block| contents[block].objective.push(term));
            holders.push(block.map(|block| (block, true)));
        }
        contents
            .iter_mut()
            .zip(blocks)
            .filter(|(content, block)| !content.is_exact(model, block, rule))
            .for_each(|(content, _)| content.objective.clear());
        let is_held = |at: &usize| {
            holders[*at].is_some_and(|(block, in_objective)| !in_objective || !contents[block].objective.is_empty())
        };
        let unpriced_terms = (0..holders.len()).filter(is_held).collect();
        parallel::visit(&mut builder.images, Images::finish);
        let context = Context::of(run);
        let build =
            move |at: usize| ConicBlock::new(contents[at].oracle(model, &blocks[at], links, &context), restriction);
        let parts = Round::new(run, blocks.iter().map(Block::name), build);
        Self {
            master_variables,
            master: builder.master,
            coupling_rows,
            priced_rows,
            unpriced_terms,
            blocks,
            images: builder.images,
            parts,
            firsts: Vec::new(),
            is_continuous: model.is_continuous(),
        }
    }

    /// The master over the present columns. Its first variables and rows are those of the one without columns.
    pub fn restricted_master(&mut self, run: &Run) -> Result<ConvexProgram> {
        let (base, rows) = (&self.master, self.master.linear.limits.len());
        let mut master = ConvexProgram { linear: base.linear.without_rows(), convex: ConvexTerms::default() };
        let mut added: Vec<Vec<(usize, f64)>> = vec![Vec::new(); rows + base.convex.constants.len()];
        let fragments = self.parts.ask(run, |_, part| part.fragment(self.is_continuous))?;
        self.firsts = vec![master.linear.costs.len()];
        for fragment in &fragments {
            for (cost, range, image) in &fragment.weights {
                let place = master.linear.add_variable(*cost, *range, Kind::Continuous);
                image.iter().for_each(|&(form, value)| added[form as usize].push((place, value)));
            }
            self.firsts.push(master.linear.costs.len());
        }
        for ((limits, entries), added) in base.linear.rows().zip(&added) {
            master.linear.add_row(limits, entries.iter().chain(added).copied());
        }
        for (at, (&constant, added)) in base.convex.constants.iter().zip(&added[rows..]).enumerate() {
            master.convex.add_argument(constant, base.convex.argument(at).iter().chain(added).copied());
        }
        master.convex.terms.clone_from(&base.convex.terms);
        for (fragment, first) in fragments.into_iter().zip(&self.firsts) {
            for (limits, entries) in fragment.rows {
                master
                    .linear
                    .add_row(limits, entries.into_iter().map(|(place, value)| (first + place as usize, value)));
            }
        }
        Ok(master)
    }

    /// Gives each block its part of a point of the model as a column.
    pub fn add_point(&mut self, point: &[f64]) {
        for (at, part) in self.parts.own() {
            let restricted = self.blocks[at].variables().iter().map(|variable| point[variable.index()]);
            let values: Vec<f64> = restricted.collect();
            if part.oracle.program().rows_hold(&values) {
                part.add(SparseVector::from_dense(&values), false, &self.images[at]);
            }
        }
    }

    /// Gives the blocks their weights in a point of the last restricted master.
    pub fn weigh(&mut self, point: &[f64]) {
        self.parts.own().for_each(|(at, part)| part.set.weigh(&point[self.firsts[at]..self.firsts[at + 1]]));
    }

    /// A value for each variable of the model, from the last weights and the master's own variables.
    pub fn point(&mut self, master_variables: &[f64], run: &Run) -> Result<Vec<f64>> {
        let mut point = vec![0.0; run.model().variables().len()];
        let mixes = self.parts.ask(run, |at, part| part.set.mix(self.blocks[at].variables().len()))?;
        for (block, mix) in self.blocks.iter().zip(mixes) {
            mix.iter().for_each(|(variable, value)| point[block.variables()[variable].index()] = value);
        }
        self.master_variables.iter().zip(master_variables).for_each(|(direct, &value)| point[direct.index()] = value);
        Ok(point)
    }
}

/// No oracle takes integer variables under a convex row, so such a row is priced like a coupling one.
fn local_rows<'m>(model: &Model, decomposition: &Decomposition) -> (Vec<OracleShare<'m>>, Vec<Row>) {
    let mut coupling_rows = decomposition.coupling_rows().to_vec();
    let content_of = |block: &Block| {
        let is_continuous = block.variables().iter().all(|&variable| model.variable(variable).kind == Kind::Continuous);
        let (rows, moved): (Vec<Row>, Vec<Row>) =
            block.rows().iter().partition(|&&row| is_continuous || model.convex_terms(Some(row)).len() == 0);
        coupling_rows.extend(moved);
        OracleShare { rows, objective: Vec::new(), is_continuous }
    };
    let contents = decomposition.blocks().iter().map(content_of).collect();
    coupling_rows.sort_unstable();
    coupling_rows.dedup();
    (contents, coupling_rows)
}

impl OracleShare<'_> {
    /// Whether the oracle minimises the block's own terms of the objective, and not their tangents.
    fn is_exact(&self, model: &Model, block: &Block, rule: PricingRule) -> bool {
        let is_suited = || {
            let arguments: usize = self.objective.iter().map(|term| term.arguments().len()).sum();
            let is_open = |bounds: Interval| (bounds.upper - bounds.lower).is_infinite();
            arguments.min(block.variables().len()) > MAX_LINEARIZED
                || self.rows.iter().any(|&row| model.convex_terms(Some(row)).len() > 0)
                || block.variables().len() <= 4 * arguments
                    && block.variables().iter().any(|&variable| is_open(model.variable(variable).bounds))
        };
        self.is_continuous && (rule == PricingRule::Exact || rule == PricingRule::Auto && is_suited())
    }

    fn oracle(&self, model: &Model, block: &Block, links: &[Var], context: &Context) -> Oracle {
        let (mut program, mut convex) =
            (Program::of(model, self.rows.iter().copied(), block.variables()), ConvexTerms::default());
        copies(block, links).for_each(|copy| program.costs[copy] = 0.0);
        for (at, &row) in self.rows.iter().enumerate() {
            model.convex_terms(Some(row)).for_each(|term| convex.add_term(term, Some(at), block.variables()));
        }
        self.objective.iter().for_each(|&term| convex.add_term(term, None, block.variables()));
        Oracle::in_context(program, context).with_convex_terms(convex)
    }
}

/// The positions of a block's linking variables.
fn copies(block: &Block, links: &[Var]) -> impl Iterator<Item = usize> {
    block.variables().iter().enumerate().filter(|(_, variable)| links.binary_search(variable).is_ok()).map(|(at, _)| at)
}

impl<'m> Builder<'m> {
    /// Inside a block's own row, a linking variable is that block's copy.
    fn place(&self, variable: Var, block: Option<usize>) -> Place {
        match block {
            Some(at) => (block, self.blocks[at].variables().partition_point(|&other| other < variable)),
            None => self.places.of(variable.index()).0,
        }
    }

    fn row(&mut self, row: Row, block: Option<usize>) {
        let (constraint, form, mut direct) = (self.model.constraint(row), self.master.linear.limits.len(), Vec::new());
        for (variable, coefficient) in constraint.terms() {
            match self.place(variable, block) {
                (Some(owner), position) => self.images[owner].add_entry(form, position, coefficient),
                (None, position) => direct.push((position, coefficient)),
            }
        }
        self.master.linear.add_row(constraint.limits(), direct);
    }

    /// Each copy of a linking variable equals the master's.
    fn ties(&mut self, links: &[Var]) {
        for (block, images) in self.blocks.iter().zip(&mut self.images) {
            for copy in copies(block, links) {
                images.add_entry(self.master.linear.limits.len(), copy, 1.0);
                let ((_, direct), _) = self.places.of(block.variables()[copy].index());
                self.master.linear.add_row(Interval::exactly(0.0), [(direct, -1.0)]);
            }
        }
    }

    /// Returns the block that all of the term's variables live in, if there is one.
    fn term(&mut self, term: ConvexTerm<'m>, row: Option<usize>, block: Option<usize>) -> Option<usize> {
        let (mut first_owner, mut is_shared) = (None, false);
        let mut note = |owner: Option<usize>| is_shared |= *first_owner.get_or_insert(owner) != owner;
        for argument in term.arguments() {
            let (form, mut direct) = (self.master.linear.limits.len() + self.master.convex.constants.len(), Vec::new());
            let singles = argument.terms().take(if block.is_some() { usize::MAX } else { argument.sparse().len() });
            for (variable, coefficient) in singles {
                let (owner, position) = self.place(variable, block);
                note(owner);
                match owner {
                    Some(owner) => self.images[owner].add_entry(form, position, coefficient),
                    None => direct.push((position, coefficient)),
                }
            }
            let slices = argument.dense().filter(|_| block.is_none());
            for ((owner, position), piece) in
                slices.flat_map(|(first, coefficients)| self.places.pieces(first, coefficients))
            {
                note(owner);
                match owner {
                    Some(owner) => self.images[owner].add_slice(form, position, piece),
                    None => direct.extend((position..).zip(piece.iter().copied())),
                }
            }
            self.master.convex.add_argument(argument.constant(), direct);
        }
        self.master.convex.end_term(term.function(), term.weight(), row);
        first_owner.flatten().filter(|_| !is_shared)
    }
}
