//! Draws the matrix as SVG, as given and sorted by block. Nonzeros fall into a grid, so the size has a limit.

use std::fmt::Write;

use super::Decomposition;
use crate::Model;

/// The most cells along a side of a picture.
const CELLS: usize = 160;

/// The side of a picture, and the space around it, in pixels.
const SIDE: usize = 480;
const MARGIN: usize = 24;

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
    pub fn to_svg(&self, model: &Model) -> String {
        let (mut row_homes, mut homes) = (vec![None; model.rows().len()], vec![None; model.variables().len()]);
        for (at, block) in self.blocks().iter().enumerate() {
            block.rows.iter().for_each(|row| row_homes[row.index()] = Some(at));
            block.variables.iter().for_each(|variable| homes[variable.index()] = Some(at));
        }
        self.shared_rows().iter().for_each(|row| row_homes[row.index()] = None);
        self.linking_variables().iter().for_each(|variable| homes[variable.index()] = None);
        let (width, height) = (2 * SIDE + 3 * MARGIN, SIDE + 3 * MARGIN);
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
                for (variable, _) in model.constraint(row).terms() {
                    let colour =
                        row_homes[row.index()].and(homes[variable.index()]).map_or(BORDER, |block| block % BORDER);
                    let cell = &mut cells[rows[row.index()] * down / rows.len() * across
                        + columns[variable.index()] * across / columns.len()];
                    *cell = Some(cell.map_or(colour, |old: usize| old.min(colour)));
                }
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
        svg + "</svg>\n"
    }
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
