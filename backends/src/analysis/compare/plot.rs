//! Bound and incumbent against time.

use blockwise_runtime::{Progress, Solution};
use plotters::prelude::*;

use super::Comparison;
use crate::html::{COLOURS, shown};

/// The most steps that a line is drawn with.
const MAX_STEPS: usize = 400;

/// The time axis reaches at least this far, so that its range is never empty.
const MIN_SECONDS: f64 = 1e-3;

/// The time axis starts no earlier than this share of its end.
const MIN_START_SHARE: f64 = 1e-5;

impl Comparison {
    /// An SVG plot of each backend's best point (thick) and bound (thin) against time.
    pub fn to_svg(&self) -> String {
        let mut svg = String::new();
        // Drawing into a string has no way to fail but an empty range, and the ranges are widened.
        let _ = self.draw(&mut svg);
        svg
    }

    fn draw(&self, svg: &mut String) -> Result<(), Box<dyn std::error::Error>> {
        let end = 1.3 * self.solved().map(|(_, solution)| solution.seconds()).fold(MIN_SECONDS, f64::max);
        let firsts = self.solved().filter_map(|(_, solution)| solution.trace().first());
        let start = firsts.map(|first| first.seconds).fold(0.1 * end, f64::min).max(MIN_START_SHARE * end);
        let (low, high) = self.window();
        let area = SVGBackend::with_string(svg, (860, 400)).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area);
        let chart = chart.margin(14).x_label_area_size(44).y_label_area_size(96);
        let mut chart = chart.build_cartesian_2d((start..end).log_scale(), low..high)?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.08))
            .label_style(("sans-serif", 15))
            .x_label_formatter(&|value| shown(*value))
            .y_label_formatter(&|value| shown(*value))
            .x_desc("seconds")
            .y_desc("best point (thick) and bound (thin)")
            .draw()?;
        for ((label, solution), &(red, green, blue)) in self.solved().zip(COLOURS.iter().cycle()) {
            let colour = RGBColor(red, green, blue);
            let inside = |(seconds, value): (f64, f64)| (seconds.max(start), value.clamp(low, high));
            let line =
                |of: fn(&Progress) -> Option<f64>, last: Option<f64>| steps(solution, of, last).into_iter().map(inside);
            chart.draw_series(LineSeries::new(
                line(|progress| progress.bound, solution.bound()),
                colour.stroke_width(1),
            ))?;
            let best = line(|progress| progress.objective, solution.objective());
            chart.draw_series(best.clone().next_back().map(|last| Circle::new(last, 5, colour.filled())))?;
            chart
                .draw_series(LineSeries::new(best, colour.stroke_width(3)))?
                .label(label)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(3)));
        }
        let mut legend = chart.configure_series_labels();
        legend.position(SeriesLabelPosition::LowerRight).label_font(("sans-serif", 16));
        legend.background_style(WHITE.mix(0.9)).border_style(BLACK.mix(0.2)).draw()?;
        Ok(area.present()?)
    }

    /// First points and bounds are often far off, so the window is set by the root bounds and by where the runs end.
    fn window(&self) -> (f64, f64) {
        let values = || {
            self.solved()
                .flat_map(|(_, solution)| [solution.objective(), solution.bound(), solution.root_bound()])
                .flatten()
        };
        let middle = self.best().and_then(Solution::objective).or(values().next()).unwrap_or(0.0);
        let size = if middle == 0.0 { 1.0 } else { middle.abs() };
        let reach = 1.3 * values().map(|value| (value - middle).abs()).fold(0.01 * size, f64::max).min(size);
        (middle - reach, middle + reach)
    }
}

fn steps(solution: &Solution, of: fn(&Progress) -> Option<f64>, last: Option<f64>) -> Vec<(f64, f64)> {
    let mut moments: Vec<(f64, f64)> =
        solution.trace().iter().filter_map(|progress| Some((progress.seconds, of(progress)?))).collect();
    moments.dedup_by_key(|&mut (_, value)| value);
    let kept = moments.iter().step_by(moments.len().div_ceil(MAX_STEPS).max(1)).copied();
    let moments: Vec<(f64, f64)> = kept.chain(last.map(|value| (solution.seconds(), value))).collect();
    let pairs = moments.iter().zip(moments.iter().skip(1));
    pairs
        .flat_map(|(&(start, value), &(end, _))| [(start, value), (end, value)])
        .chain(moments.last().copied())
        .collect()
}
