//! A chart in SVG: a frame, its axes, and marks placed in the data's units.

use std::fmt::Write as _;

use super::html::escape;
use crate::output::figure;
use crate::stats::range;

pub const BLUE: &str = "#1f5fa8";
pub const ORANGE: &str = "#d9730d";
pub const GREEN: &str = "#1b8a5a";
pub const GREY: &str = "#7b8591";
pub const PALE: &str = "#d9dee5";

/// The width of a letter of the labels, roughly.
const LETTER: f64 = 6.2;
const LONGEST_LABEL: usize = 18;
const MOST_LEVELS: usize = 30;
/// The share of a chart's height that exposure bars take.
const BAR_ROOM: f64 = 0.25;

pub struct Plot {
    size: [f64; 2],
    /// Left, right, bottom and top, in pixels from the top left.
    frame: [f64; 4],
    x: [f64; 2],
    y: [f64; 2],
    /// The y axis has no marks below this, where bars stand that it does not measure.
    floor: f64,
    body: String,
}

/// The range of the finite values, with a little room at each end.
pub fn padded(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let [low, high] = range(values.into_iter().filter(|x| x.is_finite()));
    match high - low {
        span if span > 0.0 => [low - 0.06 * span, high + 0.06 * span],
        0.0 => [
            low - 0.1 * low.abs().max(1.0),
            low + 0.1 * low.abs().max(1.0),
        ],
        _ => [0.0, 1.0],
    }
}

/// At most about `most` round numbers, with their labels.
fn ticks([low, high]: [f64; 2], most: f64) -> Vec<(f64, String)> {
    let least = (high - low) / most;
    let decade = 10f64.powf(least.log10().floor());
    let step = [1.0, 2.0, 5.0, 10.0]
        .map(|m| m * decade)
        .into_iter()
        .find(|&step| step >= least);
    let Some(step) = step else {
        return Vec::new();
    };
    let values = (0..20).map(|k| ((low / step).ceil() + f64::from(k)) * step + 0.0);
    let label = |x: f64| match step {
        _ if x == 0.0 => "0".into(),
        _ if !(1e-5..1e9).contains(&step) => format!("{x:.1e}"),
        1e6.. => format!("{}M", x / 1e6),
        1e4.. => format!("{}k", x / 1e3),
        1.0.. => figure(x, 1),
        _ => format!("{x:.*}", -(step * 1.001).log10().floor() as usize),
    };
    values
        .take_while(|&x| x <= high)
        .map(|x| (x, label(x)))
        .collect()
}

impl Plot {
    /// A chart of half the page's width.
    pub fn new(x: [f64; 2], y: [f64; 2]) -> Self {
        Self::sized([480.0, 250.0], [56.0, 40.0], x, y)
    }

    /// `margins` are the left one and the bottom one.
    pub fn sized(size: [f64; 2], margins: [f64; 2], x: [f64; 2], y: [f64; 2]) -> Self {
        Self {
            size,
            frame: [margins[0], size[0] - 12.0, size[1] - margins[1], 8.0],
            x,
            y,
            floor: y[0],
            body: String::new(),
        }
    }

    /// A chart with one slot for each label, at x = 0, 1, …
    pub fn of_categories(labels: &[String], y: [f64; 2]) -> Self {
        let mut plot = Self::new([-0.5, labels.len() as f64 - 0.5], y);
        let slot = (plot.frame[1] - plot.frame[0]) / labels.len() as f64;
        let longest = labels
            .iter()
            .map(|label| label.chars().count())
            .fold(1, usize::max);
        let is_slanted = longest as f64 * LETTER + 3.0 > slot;
        let room = if is_slanted {
            20.0 + 0.8 * LETTER * longest.min(LONGEST_LABEL) as f64
        } else {
            24.0
        };
        plot.size[1] = plot.frame[2] + room.max(40.0);
        for (at, label) in labels.iter().enumerate() {
            let (x, y) = (plot.at(at as f64, 0.0)[0], plot.frame[2] + 15.0);
            if !is_slanted {
                plot.text([x, y], "", label);
                continue;
            }
            let mut short: String = label.chars().take(LONGEST_LABEL - 1).collect();
            short.extend(label.chars().nth(LONGEST_LABEL - 1).map(|last| {
                if label.chars().count() > LONGEST_LABEL {
                    '…'
                } else {
                    last
                }
            }));
            let turn = format!("class=end transform=\"rotate(-52 {x:.1} {:.1})\"", y - 6.0);
            plot.text([x, y - 2.0], &turn, &short);
        }
        plot
    }

    /// In pixels. What lies outside the frame is drawn on its edge.
    fn at(&self, x: f64, y: f64) -> [f64; 2] {
        let place = |value: f64, [low, high]: [f64; 2], start: f64, end: f64| {
            let share = (value - low) / (high - low);
            start
                + if share > 0.0 {
                    share.min(1.0) * (end - start)
                } else {
                    0.0
                }
        };
        [
            place(x, self.x, self.frame[0], self.frame[1]),
            place(y, self.y, self.frame[2], self.frame[3]),
        ]
    }

    fn text(&mut self, [x, y]: [f64; 2], attributes: &str, text: &str) {
        let _ = write!(
            self.body,
            "<text x={x:.1} y={y:.1} {attributes}>{}</text>",
            escape(text)
        );
    }

    pub fn x_axis(&mut self, title: &str) -> &mut Self {
        for (x, label) in ticks(self.x, (self.frame[1] - self.frame[0]) / 52.0) {
            self.text([self.at(x, 0.0)[0], self.frame[2] + 15.0], "", &label);
        }
        self.x_title(title)
    }

    pub fn x_title(&mut self, title: &str) -> &mut Self {
        self.text(
            [self.frame[0].midpoint(self.frame[1]), self.size[1] - 6.0],
            "",
            title,
        );
        self
    }

    pub fn y_axis(&mut self, title: &str) -> &mut Self {
        self.y_ticks(
            ticks(self.y, ((self.frame[2] - self.frame[3]) / 30.0).max(4.0)),
            title,
        )
    }

    /// For a y that is a logarithm.
    pub fn log_y_axis(&mut self, title: &str) -> &mut Self {
        let [low, high] = self.y;
        let mut marks = ticks([low.exp(), high.exp()], 9.0);
        if high - low > 1.9 {
            let base: f64 = if high - low > 6.0 { 10.0 } else { 2.0 };
            let powers = ticks([low / base.ln(), high / base.ln()], 9.0).into_iter();
            let values = powers
                .filter(|power| power.0.fract() == 0.0)
                .map(|power| base.powf(power.0));
            let label = |x: f64| {
                if (1e-3..1e5).contains(&x) {
                    x.to_string()
                } else {
                    format!("{x:.0e}")
                }
            };
            marks = values.map(|x| (x, label(x))).collect();
        }
        self.y_ticks(
            marks
                .into_iter()
                .map(|(y, label)| (y.ln(), label))
                .collect(),
            title,
        )
    }

    fn y_ticks(&mut self, marks: Vec<(f64, String)>, title: &str) -> &mut Self {
        let floor = self.floor;
        for (y, label) in marks.into_iter().filter(|mark| mark.0 >= floor) {
            self.path("stroke=#e8ebef", self.x.map(|x| [x, y]));
            self.text(
                [self.frame[0] - 5.0, self.at(0.0, y)[1] + 4.0],
                "class=end",
                &label,
            );
        }
        let middle = self.frame[2].midpoint(self.frame[3]);
        self.text(
            [11.0, middle],
            &format!("transform=\"rotate(-90 11 {middle:.1})\""),
            title,
        );
        self
    }

    fn path(&mut self, attributes: &str, points: impl IntoIterator<Item = [f64; 2]>) -> &mut Self {
        let _ = write!(self.body, "<path {attributes} d=\"M");
        for [x, y] in points {
            let [x, y] = self.at(x, y);
            let _ = write!(self.body, "{x:.1} {y:.1} ");
        }
        self.body += "\"/>";
        self
    }

    pub fn line(
        &mut self,
        colour: &str,
        width: f64,
        points: impl IntoIterator<Item = [f64; 2]>,
    ) -> &mut Self {
        self.path(&format!("stroke={colour} stroke-width={width}"), points)
    }

    pub fn dashed(&mut self, ends: [[f64; 2]; 2]) -> &mut Self {
        self.path("stroke=#555 stroke-dasharray=\"4 3\"", ends)
    }

    /// A dashed line across the chart.
    pub fn rule(&mut self, y: f64) -> &mut Self {
        self.dashed(self.x.map(|x| [x, y]))
    }

    pub fn area(
        &mut self,
        colour: &str,
        opacity: f64,
        outline: impl IntoIterator<Item = [f64; 2]>,
    ) -> &mut Self {
        self.path(&format!("fill={colour} opacity={opacity}"), outline)
    }

    pub fn bar(&mut self, colour: &str, [left, right]: [f64; 2], top: f64) -> &mut Self {
        let bottom = self.y[0];
        self.area(
            colour,
            1.0,
            [[left, bottom], [left, top], [right, top], [right, bottom]],
        )
    }

    /// Bars of equal width along the foot of the chart, with no scale of their own. They come before the y axis.
    pub fn exposure_bars(&mut self, exposures: &[f64]) -> &mut Self {
        let (start, width) = (self.x[0], (self.x[1] - self.x[0]) / exposures.len() as f64);
        let ([_, largest], [low, high]) = (range(exposures.iter().copied()), self.y);
        self.floor = low + BAR_ROOM * (high - low);
        for (at, exposure) in exposures.iter().enumerate() {
            let top = low + 0.9 * (self.floor - low) * exposure / largest;
            self.bar(
                PALE,
                [0.1, 0.9].map(|edge| start + width * (at as f64 + edge)),
                top,
            );
        }
        self
    }

    /// `tip` shows when the pointer rests on it.
    pub fn dot(&mut self, [x, y]: [f64; 2], colour: &str, is_filled: bool, tip: &str) -> &mut Self {
        let ([x, y], fill, tip) = (
            self.at(x, y),
            if is_filled { colour } else { "#fff" },
            escape(tip),
        );
        let _ = write!(
            self.body,
            "<circle cx={x:.1} cy={y:.1} r=3.6 fill={fill} stroke={colour} stroke-width=1.5><title>{tip}</title></circle>"
        );
        self
    }

    /// A line with a dot at each point.
    pub fn series(
        &mut self,
        colour: &str,
        points: impl Iterator<Item = [f64; 2]> + Clone,
    ) -> &mut Self {
        self.line(colour, 1.8, points.clone());
        for point in points {
            self.dot(point, colour, true, &figure(point[1], 4));
        }
        self
    }

    /// `description` is for those who cannot see it.
    pub fn svg(&self, description: &str) -> String {
        let ([width, height], [left, right, bottom, _]) = (self.size, self.frame);
        format!(
            "<svg class=plot viewBox=\"0 0 {width} {height:.0}\" role=img aria-label=\"{}\">{}<path stroke={GREY} d=\"M{left} {bottom}H{right}\"/></svg>\n",
            escape(description),
            self.body
        )
    }
}

/// Lowers a range, so that the exposure bars fit under what it holds.
pub fn above_bars([low, high]: [f64; 2]) -> [f64; 2] {
    [
        low - 1.001 * BAR_ROOM / (1.0 - BAR_ROOM) * (high - low),
        high,
    ]
}

/// As many levels as a chart has room for, in their order, and words for the caption if not all.
pub fn largest_levels<T>(levels: Vec<&T>, exposure: impl Fn(&T) -> f64) -> (Vec<&T>, String) {
    if levels.len() <= MOST_LEVELS {
        return (levels, String::new());
    }
    let mut order: Vec<usize> = (0..levels.len()).collect();
    order.sort_by(|&a, &b| exposure(levels[b]).total_cmp(&exposure(levels[a])));
    order[..MOST_LEVELS].sort_unstable();
    let which = if exposure(levels[0]) > 0.0 {
        "largest"
    } else {
        "first"
    };
    let remainder = format!(": the {which} {MOST_LEVELS} of {} levels", levels.len());
    (
        order[..MOST_LEVELS].iter().map(|&at| levels[at]).collect(),
        remainder,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_any_range_is_safe() {
        let labels = |range| {
            ticks(range, 5.0)
                .into_iter()
                .map(|tick| tick.1)
                .collect::<Vec<_>>()
        };
        assert_eq!(labels([-0.12, 0.31]), ["-0.1", "0", "0.1", "0.2", "0.3"]);
        assert_eq!(
            labels([900.0, 5100.0]),
            ["1,000", "2,000", "3,000", "4,000", "5,000"]
        );
        for values in [
            vec![],
            vec![f64::NAN],
            vec![2.0],
            vec![-1e300, f64::INFINITY, 1e300],
        ] {
            let range = padded(values.clone());
            let mut plot = Plot::new(range, range);
            plot.x_axis("")
                .log_y_axis("")
                .line(BLUE, 1.0, values.iter().map(|&x| [x, x]));
            assert!(!plot.svg("").contains("NaN"));
        }
    }
}
