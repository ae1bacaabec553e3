//! A linear or logarithmic axis, so that one chart type serves both.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

use crate::stat::short;

pub(super) struct Scale {
    log: bool,
    /// After taking logarithms.
    ends: [f64; 2],
    /// The places to label, if the data has only a few.
    marks: Vec<f64>,
}

impl Scale {
    /// Covers `values`, with a margin. A logarithmic scale leaves out any below 0.
    pub(super) fn covering(values: impl Iterator<Item = f64>, log: bool) -> Self {
        let places = values.map(|value| if log { value.log10() } else { value });
        let (low, high) = places
            .filter(|place| place.is_finite())
            .fold((f64::MAX, f64::MIN), |(low, high), place| (low.min(place), high.max(place)));
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        let margin = if low < high { (high - low) / 20.0 } else { 0.5 };
        Self { log, ends: [low - margin, high + margin], marks: Vec::new() }
    }

    /// Labels exactly `values`, if their labels cannot collide.
    pub(super) fn marked_at(mut self, mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        values.dedup();
        if values.windows(2).all(|pair| self.share(pair[1]) - self.share(pair[0]) > 0.09) {
            self.marks = values;
        }
        self
    }

    /// How far along the axis `value` lies. Bands are cut off at the ends.
    fn share(&self, value: f64) -> f64 {
        let place = if self.log { value.max(0.0).log10() } else { value };
        ((place - self.ends[0]) / (self.ends[1] - self.ends[0])).clamp(0.0, 1.0)
    }
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        from + (self.share(*value) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let ([low, high], range) = (self.ends, self.range());
        if hint.weight().allow_light_points() {
            return Vec::new();
        } else if !self.marks.is_empty() {
            return self.marks.clone();
        } else if !self.log || high - low < 1.0 {
            return RangedCoordf64::from(range).key_points(8usize);
        }
        let digits: &[f64] = if high - low < 3.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let powers = (low.floor() as i32..=high as i32).step_by(1 + (high - low) as usize / 8);
        let marks =
            powers.flat_map(|power| digits.iter().map(move |digit| digit * 10f64.powi(power)));
        marks.filter(|mark| range.contains(mark)).collect()
    }

    fn range(&self) -> Range<f64> {
        let [low, high] = self.ends.map(|end| if self.log { 10f64.powf(end) } else { end });
        low..high
    }
}

impl ValueFormatter<f64> for Scale {
    fn format(value: &f64) -> String {
        short(*value)
    }
}
