//! Draws the routes.

use plotters::prelude::*;

use super::instance::Instance;

const SIZE: u32 = 720;

pub fn svg(instance: &Instance, routes: &[Vec<usize>]) -> Result<String, Box<dyn std::error::Error>> {
    let place = |stop: usize| (instance.stops[stop].x, instance.stops[stop].y);
    let range = |of: fn(&(f64, f64)) -> f64| {
        (0..instance.stops.len())
            .map(|stop| of(&place(stop)))
            .fold((f64::MAX, f64::MIN), |(least, most), value| (least.min(value), most.max(value)))
    };
    let ((left, right), (bottom, top)) = (range(|place| place.0), range(|place| place.1));
    let side = (right - left).max(top - bottom).max(1.0);
    let mut text = String::new();
    {
        let area = SVGBackend::with_string(&mut text, (SIZE, SIZE + 30)).into_drawing_area();
        area.fill(&WHITE)?;
        let caption = format!("{}: {} routes", instance.name, routes.len());
        let mut chart = ChartBuilder::on(&area)
            .caption(caption, ("sans-serif", 20))
            .margin(20)
            .build_cartesian_2d(left..left + side, bottom..bottom + side)?;
        for (at, route) in routes.iter().enumerate() {
            let colour = HSLColor(at as f64 / routes.len() as f64, 0.7, if at % 2 == 0 { 0.35 } else { 0.55 });
            chart.draw_series(LineSeries::new(route.iter().map(|&stop| place(stop)), colour.stroke_width(2)))?;
        }
        chart.draw_series(
            (0..instance.stops.len())
                .map(|stop| Circle::new(place(stop), if stop == 0 { 8 } else { 3 }, BLACK.filled())),
        )?;
        area.present()?;
    }
    Ok(text)
}
