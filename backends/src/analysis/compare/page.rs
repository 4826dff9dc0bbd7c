//! A comparison as one HTML page that needs no network and no script.

use blockwise_runtime::{Phase, Solution, detect};

use super::plot::COLOURS;
use super::{COLUMNS, Comparison};

/// Keeps the phases' shares finite for a run that took no measurable time.
const MIN_SECONDS: f64 = 1e-9;

const STYLE: &str = "body { font: 15px/1.5 sans-serif; color: #222; background: white; max-width: 900px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.5em; overflow-wrap: anywhere } h2 { font-size: 1.15em; margin-top: 2em }
section { overflow-x: auto } svg { max-width: 100%; height: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .3em .6em; border-bottom: 1px solid #ddd; text-align: right }
tr > :nth-child(-n+2) { text-align: left }
.bar { display: flex; height: 1.1em; min-width: 12em } .key { display: inline-block; width: .8em; height: .8em; margin-right: .3em }
.alarm { color: #b00020; font-weight: bold }";

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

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
        let (model, title) = (&self.model, escaped(title));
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
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width\">\n<title>{title}</title>\n<style>\n{STYLE}\n</style>\n\
             <h1>{title}</h1>\n<p>{sense} over {variables} variables and {rows} constraints.</p>\n\
             <section><table>\n{head}{table}</table></section>\n{remarks}\
             <h2>Bound and best point</h2>\n{plot}\n\
             <h2>Where the time went</h2>\n<section><table>\n{keys}{times}</table></section>\n\
             <h2>Structure</h2>\n{picture}\n</html>\n"
        )
    }
}
