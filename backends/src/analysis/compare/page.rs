//! A comparison as one HTML page that needs no network and no script.

use blockwise_runtime::{Phase, Solution, detect};

use super::{COLUMNS, Comparison};
use crate::html::{COLOURS, escaped, page};

/// Keeps the phases' shares finite for a run that took no measurable time.
const MIN_SECONDS: f64 = 1e-9;

fn row<T: AsRef<str>>(tag: &str, cells: impl IntoIterator<Item = T>) -> String {
    let cells: String = cells.into_iter().map(|cell| format!("<{tag}>{}</{tag}>", cell.as_ref())).collect();
    format!("<tr>{cells}</tr>\n")
}

fn colour(phase: Phase) -> String {
    let (red, green, blue) = COLOURS[(phase as usize + 3) % 4];
    format!("background: rgb({red} {green} {blue})")
}

fn times((label, solution): (String, &Solution)) -> String {
    let share = |&(phase, _): &(Phase, &str)| {
        format!(
            "<span style=\"width: {:.1}%; {}\"></span>",
            100.0 * solution.seconds_in(phase) / solution.seconds().max(MIN_SECONDS),
            colour(phase)
        )
    };
    let bar = format!("<div class=\"bar\">{}</div>", Phase::ALL.iter().map(share).collect::<String>());
    row(
        "td",
        [escaped(&label), bar]
            .into_iter()
            .chain(Phase::ALL.iter().map(|&(phase, ..)| format!("{:.3}", solution.seconds_in(phase)))),
    )
}

impl Comparison {
    /// A page with the table, the [plot](Self::to_svg), where the time went, and the picture of the structure.
    pub fn to_html(&self, title: &str) -> String {
        let model = &self.model;
        let (head, table) = (
            row("th", COLUMNS),
            self.cells().iter().map(|cells| row("td", cells.iter().map(|cell| escaped(cell)))).collect::<String>(),
        );
        let remark = |text: String| {
            format!(
                "<p{}>{}</p>\n",
                if text.starts_with("CONTRADICTION") { " class=\"alarm\"" } else { "" },
                escaped(&text)
            )
        };
        let (remarks, plot): (String, _) = (self.remarks().map(remark).collect(), self.to_svg());
        let keys = Phase::ALL
            .iter()
            .map(|&(phase, name)| format!("<span class=\"key\" style=\"{}\"></span>{name}, s", colour(phase)));
        let keys = row("th", ["backend".into(), "share".into()].into_iter().chain(keys));
        let times: String = self.solved().map(times).collect();
        let blocks =
            model.decomposition().cloned().or_else(|| Some(detect(model).candidates.into_iter().next()?.decomposition));
        let picture =
            blocks.map_or("<p>The model does not fall into blocks.</p>".into(), |blocks| blocks.to_svg(model));
        let sense = if model.sense().apply(1.0) > 0.0 { "Minimised" } else { "Maximised" };
        let (variables, rows) = (model.variables().len(), model.rows().len());
        let body = format!(
            "<p>{sense} over {variables} variables and {rows} constraints.</p>\n\
             <section><table>\n{head}{table}</table></section>\n{remarks}\
             <h2>Bound and best point</h2>\n{plot}\n\
             <h2>Where the time went</h2>\n<section><table>\n{keys}{times}</table></section>\n\
             <h2>Structure</h2>\n{picture}\n"
        );
        page(title, &body)
    }
}
