//! What the reports have in common: a page that needs no network and no script, its colours, and its numbers.

/// Okabe and Ito's colours, which people with any common colour blindness can tell apart.
pub const COLOURS: [(u8, u8, u8); 7] =
    [(0, 114, 178), (213, 94, 0), (0, 158, 115), (204, 121, 167), (230, 159, 0), (86, 180, 233), (0, 0, 0)];

const STYLE: &str = "body { font: 15px/1.5 sans-serif; color: #222; background: white; max-width: 900px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.5em; overflow-wrap: anywhere } h2 { font-size: 1.15em; margin-top: 2em }
section { overflow-x: auto } svg { max-width: 100%; height: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .3em .6em; border-bottom: 1px solid #ddd; text-align: right }
tr > :nth-child(-n+2) { text-align: left }
.bar { display: flex; height: 1.1em; min-width: 12em } .key { display: inline-block; width: .8em; height: .8em; margin-right: .3em }
figure { display: inline-block; margin: .5em 0 } figcaption { text-align: center; overflow-wrap: anywhere; max-width: 420px }
pre { white-space: pre-wrap }
.alarm { color: #b00020; font-weight: bold }";

pub fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// The title is text, and the body HTML.
pub fn page(title: &str, body: &str) -> String {
    let title = escaped(title);
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n<title>{title}</title>\n<style>\n{STYLE}\n</style>\n\
         <h1>{title}</h1>\n{body}</html>\n"
    )
}

/// Nine digits.
pub fn shown(value: f64) -> String {
    let rounded = format!("{value:.8e}").parse().unwrap_or(value) + 0.0;
    if rounded == 0.0 || (1e-4..1e12).contains(&rounded.abs()) { format!("{rounded}") } else { format!("{rounded:e}") }
}
