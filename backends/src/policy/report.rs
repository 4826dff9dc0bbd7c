//! A policy as one HTML page: its bound against time, and a fan chart of each state variable.

use blockwise_runtime::{Result, Solution, Var};
use plotters::prelude::*;

use super::{Graph, Policy, Simulation};
use crate::html::{self, COLOURS};

/// The scenarios behind the fan charts, and their seed.
const SCENARIOS: usize = 500;
const SEED: u64 = 0;
/// Further state variables are left out.
const MAX_FAN_CHARTS: usize = 24;
/// Each band leaves out this share of the scenarios below it, and as many above.
const BANDS: [f64; 2] = [0.05, 0.25];
/// The plot of the bound leaves out this share of its first steps, which lie far off.
const SKIPPED_SHARE: f64 = 0.02;

type Drawn = std::result::Result<(), Box<dyn std::error::Error>>;

/// The sorted values of a state variable at the end of each stage.
type Fan = Vec<(f64, Vec<f64>)>;

impl Policy {
    /// A page about the policy of a solution, which needs no network and no script.
    ///
    /// # Errors
    /// If the solution has no policy, or that cannot be simulated.
    pub fn report(solution: &Solution, title: &str) -> Result<String> {
        let policy = Self::of(solution)?;
        let (simulation, states) = (
            policy.simulate(SCENARIOS, SEED)?,
            policy.0.parts.iter().flat_map(|part| states_over_time(&part.graph)).collect::<Vec<_>>(),
        );
        let mut body = format!("<pre>{}</pre>\n<h2>Bound against time</h2>\n", html::escaped(&solution.to_string()));
        body += &svg(|svg| draw_bound(solution, svg));
        body += &format!(
            "\n<h2>States</h2>\n<p>Over {SCENARIOS} simulated scenarios. The line is the median, and the bands hold 50% and 90% of them.</p>\n"
        );
        for variables in states.iter().take(MAX_FAN_CHARTS) {
            let [first, last] =
                [0, variables.len() - 1].map(|at| html::escaped(&solution.model().variable_name(variables[at].1)));
            let chart = svg(|svg| draw_fan(&fan(variables, &simulation), svg));
            body += &format!("<figure>{chart}<figcaption>{first} to {last}</figcaption></figure>\n");
        }
        if states.len() > MAX_FAN_CHARTS {
            body += &format!("<p>{} more state variables are not drawn.</p>\n", states.len() - MAX_FAN_CHARTS);
        }
        Ok(html::page(title, &body))
    }
}

/// For each position among the variables that a stage hands on of its own, that variable in each stage.
fn states_over_time(graph: &Graph) -> Vec<Vec<(usize, Var)>> {
    let mut states: Vec<Vec<(usize, Var)>> = Vec::new();
    for template in &graph.templates {
        let own =
            template.state.iter().zip(&template.outgoing).filter(|(_, column)| **column < template.variables.len());
        for (position, (&variable, _)) in own.enumerate() {
            states.resize(states.len().max(position + 1), Vec::new());
            states[position].push((template.depth, variable));
        }
    }
    states
}

fn fan(variables: &[(usize, Var)], simulation: &Simulation) -> Fan {
    let mut by_stage: Vec<Vec<f64>> =
        vec![Vec::new(); variables.iter().map(|&(stage, _)| stage + 1).max().unwrap_or(0)];
    variables.iter().for_each(|&(stage, variable)| by_stage[stage].extend(simulation.values(variable)));
    by_stage.iter_mut().for_each(|values| values.sort_by(f64::total_cmp));
    by_stage
        .into_iter()
        .enumerate()
        .filter(|(_, values)| !values.is_empty())
        .map(|(stage, values)| (stage as f64, values))
        .collect()
}

/// Drawing into a string has no way to fail but an empty range, and the ranges are widened.
fn svg(draw: impl FnOnce(&mut String) -> Drawn) -> String {
    let mut svg = String::new();
    let _ = draw(&mut svg);
    svg
}

fn widened(values: impl Iterator<Item = f64>) -> std::ops::Range<f64> {
    let (low, high) = values
        .fold(None, |range, value| {
            range.map_or(Some((value, value)), |(low, high): (f64, f64)| Some((low.min(value), high.max(value))))
        })
        .unwrap_or_default();
    let margin = (0.04 * (high - low)).max(if high > low { 0.0 } else { 0.01 * high.abs().max(1.0) });
    low - margin..high + margin
}

/// A line over some bands, each given as the corners of a polygon.
fn draw(
    svg: &mut String,
    size: (u32, u32),
    labels: [&str; 2],
    line: Vec<(f64, f64)>,
    bands: Vec<Vec<(f64, f64)>>,
) -> Drawn {
    let (area, (red, green, blue)) = (SVGBackend::with_string(svg, size).into_drawing_area(), COLOURS[0]);
    let (colour, points) = (RGBColor(red, green, blue), || line.iter().chain(bands.iter().flatten()));
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area);
    let chart = chart.margin(10).x_label_area_size(40).y_label_area_size(84);
    let mut chart = chart.build_cartesian_2d(widened(points().map(|&(x, _)| x)), widened(points().map(|&(_, y)| y)))?;
    chart
        .configure_mesh()
        .light_line_style(TRANSPARENT)
        .bold_line_style(BLACK.mix(0.08))
        .label_style(("sans-serif", 14))
        .x_labels(7)
        .y_labels(7)
        .x_label_formatter(&|value| html::shown(*value))
        .y_label_formatter(&|value| html::shown(*value))
        .x_desc(labels[0])
        .y_desc(labels[1])
        .draw()?;
    chart.draw_series(bands.iter().map(|band| Polygon::new(band.clone(), colour.mix(0.18))))?;
    chart.draw_series(line.last().map(|&last| Circle::new(last, 3, colour.filled())))?;
    chart.draw_series(LineSeries::new(line.iter().copied(), colour.stroke_width(2)))?;
    Ok(area.present()?)
}

fn draw_bound(solution: &Solution, svg: &mut String) -> Drawn {
    let trace = solution.trace().iter().skip((SKIPPED_SHARE * solution.trace().len() as f64) as usize);
    let mut line: Vec<(f64, f64)> = trace.filter_map(|progress| Some((progress.seconds, progress.bound?))).collect();
    line.extend(solution.bound().map(|bound| (solution.seconds(), bound)));
    let end = solution.seconds();
    let band = solution
        .estimate()
        .map(|estimate| vec![(0.0, estimate.low), (end, estimate.low), (end, estimate.high), (0.0, estimate.high)]);
    draw(svg, (860, 340), ["seconds", "bound, and 95% band of the estimate"], line, band.into_iter().collect())
}

fn draw_fan(fan: &Fan, svg: &mut String) -> Drawn {
    let quantile = |share: f64| {
        fan.iter().map(move |(stage, values)| (*stage, values[(share * (values.len() - 1) as f64).round() as usize]))
    };
    let bands = BANDS.map(|share| quantile(share).chain(quantile(1.0 - share).rev()).collect());
    draw(svg, (420, 240), ["stage", ""], quantile(0.5).collect(), bands.into())
}
