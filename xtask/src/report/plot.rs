//! A figure as SVG: lines with 95% bands, and a legend beside them.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::scale::Scale;
use crate::outcome::Figure;

/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0x56, 0xb4, 0xe9),
    RGBColor(0x00, 0x00, 0x00),
    RGBColor(0x99, 0x99, 0x99),
];
const SIZE: (u32, u32) = (640, 380);
const LEGEND: u32 = 190;
const FONT: &str = "sans-serif";

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

pub(super) fn draw(figure: &Figure) -> Result<String> {
    let mut svg = String::new();
    paint(figure, &SVGBackend::with_string(&mut svg, SIZE).into_drawing_area())?;
    Ok(svg)
}

fn paint(figure: &Figure, area: &Area<'_>) -> Result<()> {
    area.fill(&WHITE)?;
    area.draw(&Text::new(figure.title.as_str(), (12, 8), (FONT, 17).into_font()))?;
    let points = || figure.series.iter().flat_map(|series| &series.points);
    let x = Scale::covering(points().map(|point| point.x), figure.x.log);
    // A wide band must not squeeze the means into a corner.
    let heights = points().flat_map(|point| match point.y {
        y if figure.y.log => [y.low.max(y.mean / 2.0), y.high.min(y.mean * 2.0)],
        y => [y.low.max(y.mean.min(0.0)), y.high],
    });
    let mut chart = ChartBuilder::on(area)
        .margin_top(34)
        .margin_right(LEGEND)
        .margin_left(6)
        .x_label_area_size(46)
        .y_label_area_size(62)
        .build_cartesian_2d(
            x.marked_at(points().map(|point| point.x).collect()),
            Scale::covering(heights, figure.y.log),
        )?;
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(&figure.x.label).y_desc(&figure.y.label).label_style((FONT, 14));
    mesh.axis_desc_style((FONT, 15)).bold_line_style(BLACK.mix(0.08)).draw()?;

    for (index, series) in figure.series.iter().enumerate() {
        let colour = COLOURS[series.colour % COLOURS.len()];
        let earlier = &figure.series[..index];
        let twins =
            earlier.iter().filter(|other| COLOURS[other.colour % COLOURS.len()] == colour).count();
        let pixel = |x, y| chart.backend_coord(&(x, y));
        let upper = series.points.iter().map(|point| pixel(point.x, point.y.high));
        let lower = series.points.iter().rev().map(|point| pixel(point.x, point.y.low));
        if series.points.iter().any(|point| point.y.low < point.y.high) {
            area.draw(&Polygon::new(upper.chain(lower).collect::<Vec<_>>(), colour.mix(0.13)))?;
        }
        let means: Vec<_> =
            series.points.iter().map(|point| pixel(point.x, point.y.mean)).collect();
        line(area, &means, colour, twins)?;
        for &place in means.iter().filter(|_| means.len() <= 20) {
            marker(area, place, colour, series.colour)?;
        }

        let (left, top) = ((SIZE.0 - LEGEND) as i32 + 10, 46 + 20 * index as i32);
        line(area, &[(left, top), (left + 34, top)], colour, twins)?;
        marker(area, (left + 17, top), colour, series.colour)?;
        area.draw(&Text::new(series.name.as_str(), (left + 40, top - 5), (FONT, 14).into_font()))?;
    }
    Ok(area.present()?)
}

/// Solid for the first series of a colour, then dashed, then dotted.
fn line(area: &Area<'_>, path: &[(i32, i32)], colour: RGBColor, twins: usize) -> Result<()> {
    let (path, stroke) = (path.to_vec(), colour.stroke_width(2));
    Ok(match twins {
        0 => area.draw(&PathElement::new(path, stroke)),
        1 => area.draw(&plotters::element::DashedPathElement::new(path, 7, 5, stroke)),
        _ => area.draw(&plotters::element::DashedPathElement::new(path, 2, 4, stroke)),
    }?)
}

/// The shape tells series apart without their colours.
fn marker(area: &Area<'_>, (x, y): (i32, i32), colour: RGBColor, shape: usize) -> Result<()> {
    let corners: &[(i32, i32)] = match shape % 5 {
        0 => return Ok(area.draw(&Circle::new((x, y), 3, colour.filled()))?),
        1 => &[(-3, -3), (3, -3), (3, 3), (-3, 3)],
        2 => &[(0, -5), (4, 3), (-4, 3)],
        3 => &[(0, -4), (4, 0), (0, 4), (-4, 0)],
        _ => &[(0, 5), (4, -3), (-4, -3)],
    };
    let corners: Vec<_> = corners.iter().map(|(right, down)| (x + right, y + down)).collect();
    Ok(area.draw(&Polygon::new(corners, colour))?)
}
