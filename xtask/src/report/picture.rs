//! Rows of grey images, as SVG.

use html_escape::encode_text as escape;

use crate::outcome::PictureRow;

const CELL: usize = 100;
const MARGIN: usize = 150;

pub(super) fn draw(rows: &[PictureRow]) -> String {
    let width = MARGIN + (CELL + 10) * rows.iter().map(|row| row.images.len()).max().unwrap_or(0);
    let height = (CELL + 25) * rows.len();
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"sans-serif\" font-size=\"12\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n"
    );
    for (y, row) in (20..).step_by(CELL + 25).zip(rows) {
        svg += &format!("<text x=\"5\" y=\"{}\">{}</text>\n", y + CELL / 2, escape(&row.name));
        for (x, (caption, pixels)) in (MARGIN..).step_by(CELL + 10).zip(&row.images) {
            svg += &format!("<text x=\"{x}\" y=\"{}\">{}</text>\n", y - 5, escape(caption));
            svg += &image(pixels, x, y);
        }
    }
    svg + "</svg>\n"
}

/// One path for each of the sixteen shades.
fn image(pixels: &str, x: usize, y: usize) -> String {
    let side = pixels.len().isqrt();
    let mut svg = format!(
        "<svg x=\"{x}\" y=\"{y}\" width=\"{CELL}\" height=\"{CELL}\" viewBox=\"0 0 {side} {side}\" \
         shape-rendering=\"crispEdges\"><rect width=\"{side}\" height=\"{side}\"/>"
    );
    for shade in "123456789abcdef".chars() {
        let places = pixels.match_indices(shade).map(|(place, _)| (place % side, place / side));
        let squares: String = places.map(|(x, y)| format!("M{x} {y}h1v1h-1z")).collect();
        svg += &format!("<path fill=\"#{shade}{shade}{shade}\" d=\"{squares}\"/>");
    }
    svg + "</svg>\n"
}
