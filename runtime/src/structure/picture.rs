//! Draws the matrix as SVG, as given and sorted by block, and the tree of the blocks.
//!
//! Nonzeros fall into a grid and a large tree is cut short, so the size has a limit.

use std::fmt::Write;

use super::Decomposition;
use crate::Model;

/// The most cells along a side of a picture.
const CELLS: usize = 160;

/// The side of a picture, in pixels.
const SIDE: usize = 480;

/// The space around a picture, in pixels.
const MARGIN: usize = 24;

/// The most blocks of a tree that are drawn.
const DRAWN: usize = 32;

/// The height of one level of a tree, in pixels.
const LEVEL: usize = 56;

/// The blocks' colours in turn, and last the border's.
const COLOURS: [&str; 8] = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7b61c9", "#444"];
const BORDER: usize = COLOURS.len() - 1;

/// Where each row or variable is drawn, and how many of them come before the border.
fn places(homes: &[Option<usize>]) -> (Vec<usize>, usize) {
    let (mut order, mut places): (Vec<usize>, _) = ((0..homes.len()).collect(), vec![0; homes.len()]);
    order.sort_by_key(|&at| homes[at].unwrap_or(usize::MAX));
    order.iter().enumerate().for_each(|(place, &at)| places[at] = place);
    (places, homes.iter().flatten().count())
}

impl Decomposition {
    /// An SVG picture of the model's matrix, as given and sorted by block, with the borders shaded.
    ///
    /// Where variables link the blocks, their [tree](Self::tree) stands below it.
    pub fn to_svg(&self, model: &Model) -> String {
        let (mut row_homes, mut homes) = (vec![None; model.rows().len()], vec![None; model.variables().len()]);
        for (at, block) in self.blocks().iter().enumerate() {
            block.rows.iter().for_each(|row| row_homes[row.index()] = Some(at));
            block.variables.iter().for_each(|variable| homes[variable.index()] = Some(at));
        }
        self.shared_rows().iter().for_each(|row| row_homes[row.index()] = None);
        self.linking_variables().iter().for_each(|variable| homes[variable.index()] = None);
        let (tree, tree_height) =
            if self.linking_variables().is_empty() { (String::new(), 0) } else { self.draw_tree() };
        let (width, height) = (2 * SIDE + 3 * MARGIN, SIDE + 3 * MARGIN + tree_height);
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" width=\"{width}\" height=\"{height}\" \
             font-family=\"sans-serif\" font-size=\"13\">\n<rect width=\"{width}\" height=\"{height}\" fill=\"white\"/>\n"
        );
        let unsorted = |count: usize| ((0..count).collect(), count);
        let given = format!("As given: {} rows, {} variables", row_homes.len(), homes.len());
        let panels = [
            (given, unsorted(row_homes.len()), unsorted(homes.len())),
            (format!("Sorted: {self}"), places(&row_homes), places(&homes)),
        ];
        for (panel, (title, (rows, block_rows), (columns, block_columns))) in panels.into_iter().enumerate() {
            let (across, down) = (columns.len().clamp(1, CELLS), rows.len().clamp(1, CELLS));
            let mut cells = vec![None; across * down];
            for row in model.rows() {
                model.for_each_variable(row, |variable| {
                    let colour =
                        row_homes[row.index()].and(homes[variable.index()]).map_or(BORDER, |block| block % BORDER);
                    let cell = &mut cells[rows[row.index()] * down / rows.len() * across
                        + columns[variable.index()] * across / columns.len()];
                    *cell = Some(cell.map_or(colour, |old: usize| old.min(colour)));
                });
            }
            let (left, top) = (MARGIN + panel * (SIDE + MARGIN), 2 * MARGIN);
            let [x, y] = [(block_columns, columns.len()), (block_rows, rows.len())]
                .map(|(inside, all)| SIDE * inside / all.max(1));
            // Writing to a string cannot fail.
            let _ = writeln!(
                svg,
                "<g transform=\"translate({left} {top})\"><text y=\"-10\">{title}</text>\n\
                 <path d=\"M{x} 0H{SIDE}V{SIDE}H0V{y}H{x}z\" fill=\"#e8e8e8\"/>\n<g transform=\"scale({:.4} {:.4})\">\n{}</g>\n\
                 <path d=\"M0 0H{SIDE}V{SIDE}H0zM{x} 0V{SIDE}M0 {y}H{SIDE}\" fill=\"none\" stroke=\"#888\"/></g>",
                SIDE as f64 / across as f64,
                SIDE as f64 / down as f64,
                paths(&cells, across),
            );
        }
        svg + &tree + "</svg>\n"
    }

    /// The top of the tree, with the size of each bag in its node and of each separator on its edge, and its height.
    fn draw_tree(&self) -> (String, usize) {
        let tree = self.tree();
        let by_depth =
            tree.levels().iter().enumerate().flat_map(|(depth, level)| level.iter().map(move |&at| (at, depth)));
        let drawn: Vec<(usize, usize)> = by_depth.take(DRAWN).collect();
        let parents: Vec<Option<usize>> = drawn
            .iter()
            .map(|&(block, _)| drawn.iter().position(|&(other, _)| Some(other) == tree.parent(block)))
            .collect();
        let centres = centres(&parents);
        let place = |at: usize| ((2 * SIDE + MARGIN) as f64 * centres[at], (drawn[at].1 * LEVEL + MARGIN) as f64);
        let (mut edges, mut nodes) = (String::new(), String::new());
        for (at, &(block, _)) in drawn.iter().enumerate() {
            let ((x, y), bag) = (place(at), self.blocks()[block].variables.len());
            if let Some((top_x, top_y)) = parents[at].map(place) {
                let _ = writeln!(edges, "<path d=\"M{top_x:.0} {top_y}V{}H{x:.0}V{y}\"/>", top_y + 20.0);
                let _ = write!(
                    nodes,
                    "<text x=\"{:.0}\" y=\"{}\">{}</text>",
                    x + 10.0,
                    y - 19.0,
                    tree.separator(block).len()
                );
            }
            let _ = writeln!(
                nodes,
                "<circle cx=\"{x:.0}\" cy=\"{y}\" r=\"14\" fill=\"white\" stroke-width=\"2\" stroke=\"{}\"/>\
                 <text x=\"{x:.0}\" y=\"{}\">{bag}</text>",
                COLOURS[block % BORDER],
                y + 4.0
            );
        }
        let part = if drawn.len() < self.blocks().len() { format!(", its top {DRAWN} blocks") } else { String::new() };
        let cycles = if tree.is_exact() { "" } else { "; further shared variables close cycles" };
        let svg = format!(
            "<g transform=\"translate({MARGIN} {})\"><text y=\"-6\">The tree{part}: variables in each block, and shared on each edge{cycles}</text>\n\
             <g fill=\"none\" stroke=\"#888\">\n{edges}</g>\n<g font-size=\"11\" text-anchor=\"middle\">\n{nodes}</g></g>\n",
            SIDE + 4 * MARGIN
        );
        (svg, drawn.last().map_or(0, |&(_, depth)| depth) * LEVEL + 4 * MARGIN)
    }
}

/// Where each node stands across the picture, from 0 to 1: in the middle of its leaves. Parents come first.
fn centres(parents: &[Option<usize>]) -> Vec<f64> {
    let (mut leaves, mut total) = (vec![0.0_f64; parents.len()], 0.0);
    for at in (0..parents.len()).rev() {
        let width = leaves[at].max(1.0);
        leaves[at] = width;
        *parents[at].map_or(&mut total, |parent| &mut leaves[parent]) += width;
    }
    let (mut next_free, mut next_root, mut centres) = (vec![0.0; parents.len()], 0.0, Vec::new());
    for (at, parent) in parents.iter().enumerate() {
        let free = parent.map_or(&mut next_root, |parent| &mut next_free[parent]);
        let left = std::mem::replace(free, *free + leaves[at]);
        next_free[at] = left;
        centres.push((left + leaves[at] / 2.0) / total);
    }
    centres
}

/// One path for each colour, with a line for each run of cells.
fn paths(cells: &[Option<usize>], across: usize) -> String {
    let mut paths = vec![String::new(); COLOURS.len()];
    for (y, line) in cells.chunks(across).enumerate() {
        let mut x = 0;
        for run in line.chunk_by(|a, b| a == b) {
            if let Some(colour) = run[0] {
                let _ = write!(paths[colour], "M{x} {y}.5h{}", run.len());
            }
            x += run.len();
        }
    }
    let drawn = paths.iter().zip(COLOURS).filter(|(path, _)| !path.is_empty());
    drawn.map(|(path, colour)| format!("<path stroke=\"{colour}\" d=\"{path}\"/>\n")).collect()
}
