//! The curves of a thermal state as SVG.

use plotters::coord::Shift;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

use super::results::{Observable, Thermal, ThermalPoint};

const SIZE: (u32, u32) = (960, 660);
const FONT: &str = "sans-serif";
const BLUE: RGBColor = RGBColor(0x00, 0x72, 0xb2);
const VERMILION: RGBColor = RGBColor(0xd5, 0x5e, 0x00);

/// Values of β that span this ratio get a logarithmic axis.
const WIDE_RANGE: f64 = 20.0;

type Drawn = Result<(), Box<dyn std::error::Error>>;

impl Thermal {
    /// The four quantities against β, each with its 95% band, as the text of an SVG file.
    /// Points that missed the tolerance are red. It needs the feature `plot`.
    pub fn to_svg(&self) -> String {
        let (mut svg, mut points) = (String::new(), self.points.clone());
        points.sort_by(|a, b| a.beta.total_cmp(&b.beta));
        paint(&SVGBackend::with_string(&mut svg, SIZE).into_drawing_area(), &points)
            .expect("drawing into a string cannot fail");
        svg
    }
}

fn paint(area: &DrawingArea<SVGBackend<'_>, Shift>, points: &[ThermalPoint]) -> Drawn {
    area.fill(&WHITE)?;
    let (Some(first), Some(last)) = (points.first(), points.last()) else { return Ok(()) };
    let (low, high) = (first.beta, last.beta);
    for (area, &observable) in area.split_evenly((2, 2)).iter().zip(Observable::ALL) {
        if low > 0.0 && high >= WIDE_RANGE * low {
            panel(area, (low / 1.2..high * 1.2).log_scale(), points, observable)?;
        } else {
            let [low, high] = padded(low, high);
            panel(area, low..high, points, observable)?;
        }
    }
    Ok(area.present()?)
}

/// A range with a margin, and wide enough to be labelled.
fn padded(low: f64, high: f64) -> [f64; 2] {
    let margin = ((high - low) / 20.0).max(1e-4 * low.abs().max(high.abs()));
    let margin = if margin > 1e-200 { margin } else { 0.5 };
    [low - margin, high + margin]
}

fn label(value: &f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(*value);
    match rounded.abs() {
        0.0 | 1e-3..1e6 => (rounded + 0.0).to_string(),
        _ => format!("{rounded:e}"),
    }
}

fn panel<X: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>>(
    area: &DrawingArea<SVGBackend<'_>, Shift>,
    betas: X,
    points: &[ThermalPoint],
    observable: Observable,
) -> Drawn {
    let values = || points.iter().map(|point| point.get(observable));
    let ends = |part: &dyn Fn(super::Uncertain) -> [f64; 2]| {
        values()
            .map(part)
            .fold([f64::MAX, f64::MIN], |[a, b], [low, high]| [a.min(low), b.max(high)])
    };
    // A wide band must not squeeze the curve into a line.
    let ([least, most], [low, high]) =
        (ends(&|found| [found.value; 2]), ends(&|found| found.interval));
    let room = (most - least).max(0.1 * most.abs());
    let [low, high] = padded(low.max(least - room), high.min(most + room));
    let title = match observable {
        Observable::Entropy => "entropy (nats)",
        Observable::LogZ => "ln Z",
        Observable::Energy => "energy",
        Observable::HeatCapacity => "heat capacity",
    };
    let mut chart = ChartBuilder::on(area)
        .margin(14)
        .x_label_area_size(44)
        .y_label_area_size(76)
        .build_cartesian_2d(betas, low..high)?;
    let mut mesh = chart.configure_mesh();
    mesh.x_desc("β").y_desc(title).x_label_formatter(&label).y_label_formatter(&label);
    mesh.x_labels(6).y_labels(7).max_light_lines(0).bold_line_style(BLACK.mix(0.08));
    mesh.label_style((FONT, 15)).axis_desc_style((FONT, 18)).draw()?;

    let edge = |end: usize| {
        points
            .iter()
            .map(move |point| (point.beta, point.get(observable).interval[end].clamp(low, high)))
    };
    let band: Vec<_> = edge(1).chain(edge(0).rev()).collect();
    chart.draw_series([Polygon::new(band, BLUE.mix(0.25))])?;
    let curve = || points.iter().map(|point| (point.beta, point.get(observable).value));
    chart.draw_series(LineSeries::new(curve(), BLUE.stroke_width(1)))?;
    chart.draw_series(curve().zip(points).map(|(place, point)| {
        let colour = if point.stop == crate::Stop::Converged { BLUE } else { VERMILION };
        Circle::new(place, 2, colour.filled())
    }))?;
    Ok(())
}
