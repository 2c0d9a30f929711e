//! A chart in SVG: a frame, its axes, and marks placed in the data's units.

use std::fmt::Write as _;

use maud::{Markup, html};
use tweedfield_common::exhibit::figure;
use tweedfield_posterior::stats::range;
use tweedfield_table::calendar::date_text;

use crate::scale::{log_ticks, ticks};

pub const BLUE: &str = "#1f5fa8";
pub const ORANGE: &str = "#d9730d";
pub const GREEN: &str = "#1b8a5a";
pub const GREY: &str = "#7b8591";
pub const PALE: &str = "#d9dee5";

/// For lines that must be told apart.
pub const COLOURS: [&str; 8] = [
    BLUE, ORANGE, GREEN, "#a8439b", "#c9a400", "#c0392b", "#17a2b8", GREY,
];

/// The width of a letter of the labels, roughly.
const LETTER: f64 = 6.2;
const CAPITAL: f64 = 8.0;
const LONGEST_LABEL: usize = 18;
pub const MAX_LEVELS: usize = 30;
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
    marks: Vec<Markup>,
}

/// How a label stands at its point.
#[derive(Clone, Copy)]
enum Anchor {
    Middle,
    End,
    /// It ends there, and rises towards it.
    Slanted,
    /// It is centred, and reads upwards.
    Upright,
}

fn pixels(value: f64) -> String {
    format!("{value:.1}")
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
            marks: Vec::new(),
        }
    }

    /// A chart with one slot for each label, at x = 0, 1, …
    pub fn of_categories(labels: &[String], y: [f64; 2]) -> Self {
        Self::new([-0.5, labels.len() as f64 - 0.5], y).with_categories(labels)
    }

    /// The same across the whole page.
    pub fn wide(labels: &[String], y: [f64; 2]) -> Self {
        Self::sized(
            [960.0, 280.0],
            [56.0, 40.0],
            [-0.5, labels.len() as f64 - 0.5],
            y,
        )
        .with_categories(labels)
    }

    fn with_categories(self, labels: &[String]) -> Self {
        let mut plot = self;
        let slot = (plot.frame[1] - plot.frame[0]) / labels.len() as f64;
        let longest = labels
            .iter()
            .map(|label| label.chars().count())
            .fold(1, usize::max);
        let is_slanted = longest as f64 * LETTER + 3.0 > slot;
        let width = |label: &String| {
            let letters = label.chars().take(LONGEST_LABEL);
            letters
                .map(|own| if own.is_uppercase() { CAPITAL } else { LETTER })
                .sum()
        };
        let room = if is_slanted {
            20.0 + 0.8 * labels.iter().map(width).fold(0.0, f64::max)
        } else {
            24.0
        };
        plot.size[1] = plot.frame[2] + room.max(40.0);
        for (at, label) in labels.iter().enumerate() {
            let x = plot.at(at as f64, 0.0)[0];
            let y = plot.frame[2] + 15.0;
            if !is_slanted {
                plot.text([x, y], Anchor::Middle, label);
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
            plot.text([x, y - 2.0], Anchor::Slanted, &short);
        }
        plot
    }

    /// The same, with a slot at y = 0, 1, … for each of the labels `up` the side.
    pub fn of_cells(across: &[String], up: &[String]) -> Self {
        let short = |label: &String| String::from_iter(label.chars().take(LONGEST_LABEL));
        let widest = up
            .iter()
            .map(|own| short(own).chars().count())
            .fold(2, usize::max);
        let height = (15.0 * up.len() as f64).max(110.0) + 48.0;
        let frame = Self::sized(
            [480.0, height],
            [28.0 + CAPITAL * widest as f64, 40.0],
            [-0.5, across.len() as f64 - 0.5],
            [-0.5, up.len() as f64 - 0.5],
        );
        let mut plot = frame.with_categories(across);
        plot.size[1] += 14.0;
        for (at, label) in up.iter().enumerate() {
            plot.text(
                [plot.frame[0] - 5.0, plot.at(0.0, at as f64)[1] + 4.0],
                Anchor::End,
                &short(label),
            );
        }
        plot
    }

    /// One of those cells. `tip` shows when the pointer rests on it.
    pub fn cell(&mut self, [x, y]: [f64; 2], colour: &str, tip: &str) -> &mut Self {
        let outline = self.outline([
            [x - 0.5, y - 0.5],
            [x - 0.5, y + 0.5],
            [x + 0.5, y + 0.5],
            [x + 0.5, y - 0.5],
        ]);
        self.add(html! { path fill=(colour) stroke="#fff" stroke-width="0.5" d=(outline) { title { (tip) } } })
    }

    pub fn y_title(&mut self, title: &str) -> &mut Self {
        self.text(
            [11.0, self.frame[2].midpoint(self.frame[3])],
            Anchor::Upright,
            title,
        );
        self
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

    fn text(&mut self, [x, y]: [f64; 2], anchor: Anchor, text: &str) {
        let turn = match anchor {
            Anchor::Middle | Anchor::End => None,
            Anchor::Slanted => Some(format!("rotate(-52 {x:.1} {:.1})", y - 4.0)),
            Anchor::Upright => Some(format!("rotate(-90 {x:.1} {y:.1})")),
        };
        let class = matches!(anchor, Anchor::End | Anchor::Slanted).then_some("end");
        self.marks.push(html! {
            text x=(pixels(x)) y=(pixels(y)) class=[class] transform=[turn] { (text) }
        });
    }

    pub fn x_axis(&mut self, title: &str) -> &mut Self {
        let marks = ticks(self.x, (self.frame[1] - self.frame[0]) / 52.0);
        self.x_ticks(marks).x_title(title)
    }

    /// For an x that counts days since 1970.
    pub fn date_axis(&mut self) -> &mut Self {
        let [first, last] = self.x;
        let days =
            [0.125, 0.375, 0.625, 0.875].map(|share| (first + share * (last - first)).round());
        self.x_ticks(days.map(|day| (day, date_text(day))))
    }

    fn x_ticks(&mut self, marks: impl IntoIterator<Item = (f64, String)>) -> &mut Self {
        for (x, label) in marks {
            self.text(
                [self.at(x, 0.0)[0], self.frame[2] + 15.0],
                Anchor::Middle,
                &label,
            );
        }
        self
    }

    pub fn x_title(&mut self, title: &str) -> &mut Self {
        self.text(
            [self.frame[0].midpoint(self.frame[1]), self.size[1] - 6.0],
            Anchor::Middle,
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
        self.y_ticks(log_ticks(self.y, 9.0), title)
    }

    /// For an x that is a logarithm.
    pub fn log_x_axis(&mut self, title: &str) -> &mut Self {
        self.x_ticks(log_ticks(self.x, 8.0)).x_title(title)
    }

    fn y_ticks(&mut self, marks: Vec<(f64, String)>, title: &str) -> &mut Self {
        let floor = self.floor;
        for (y, label) in marks.into_iter().filter(|mark| mark.0 >= floor) {
            self.line("#e8ebef", 1.0, self.x.map(|x| [x, y]));
            self.text(
                [self.frame[0] - 5.0, self.at(0.0, y)[1] + 4.0],
                Anchor::End,
                &label,
            );
        }
        self.y_title(title)
    }

    /// The `d` of a path through the points.
    fn outline(&self, points: impl IntoIterator<Item = [f64; 2]>) -> String {
        let mut outline = String::from("M");
        for [x, y] in points {
            let [x, y] = self.at(x, y);
            let _ = write!(outline, "{x:.1} {y:.1} ");
        }
        outline
    }

    fn add(&mut self, mark: Markup) -> &mut Self {
        self.marks.push(mark);
        self
    }

    pub fn line(
        &mut self,
        colour: &str,
        width: f64,
        points: impl IntoIterator<Item = [f64; 2]>,
    ) -> &mut Self {
        self.add(html! { path stroke=(colour) stroke-width=(width) d=(self.outline(points)) {} })
    }

    pub fn dashed(&mut self, ends: [[f64; 2]; 2]) -> &mut Self {
        self.add(html! { path stroke="#555" stroke-dasharray="4 3" d=(self.outline(ends)) {} })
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
        self.add(html! { path fill=(colour) opacity=(opacity) d=(self.outline(outline)) {} })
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
        let [_, largest] = range(exposures.iter().copied());
        self.exposure_layer(PALE, exposures, largest)
    }

    /// The same in a colour, for a part of each bar. `largest` is the greatest whole one.
    pub fn exposure_layer(&mut self, colour: &str, exposures: &[f64], largest: f64) -> &mut Self {
        let start = self.x[0];
        let width = (self.x[1] - self.x[0]) / exposures.len() as f64;
        let [low, high] = self.y;
        self.floor = low + BAR_ROOM * (high - low);
        for (at, exposure) in exposures.iter().enumerate() {
            let top = low + 0.9 * (self.floor - low) * exposure / largest;
            self.bar(
                colour,
                [0.1, 0.9].map(|edge| start + width * (at as f64 + edge)),
                top,
            );
        }
        self
    }

    /// `tip` shows when the pointer rests on it.
    pub fn dot(&mut self, [x, y]: [f64; 2], colour: &str, is_filled: bool, tip: &str) -> &mut Self {
        let [x, y] = self.at(x, y).map(pixels);
        let fill = if is_filled { colour } else { "#fff" };
        self.add(html! {
            circle cx=(x) cy=(y) r="3.6" fill=(fill) stroke=(colour) stroke-width="1.5" {
                title { (tip) }
            }
        })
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
    pub fn svg(&self, description: &str) -> Markup {
        let [width, height] = self.size;
        let [left, right, bottom, _] = self.frame;
        html! {
            svg.plot viewBox=(format!("0 0 {width} {height:.0}")) role="img" aria-label=(description) {
                @for mark in &self.marks { (mark) }
                path stroke=(GREY) d=(format!("M{left} {bottom}H{right}")) {}
            }
        }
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
    if levels.len() <= MAX_LEVELS {
        return (levels, String::new());
    }
    let mut order: Vec<usize> = (0..levels.len()).collect();
    order.sort_by(|&a, &b| exposure(levels[b]).total_cmp(&exposure(levels[a])));
    order[..MAX_LEVELS].sort_unstable();
    let which = if exposure(levels[0]) > 0.0 {
        "largest"
    } else {
        "first"
    };
    let remainder = format!(": the {which} {MAX_LEVELS} of {} levels", levels.len());
    (
        order[..MAX_LEVELS].iter().map(|&at| levels[at]).collect(),
        remainder,
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scale::padded;

    #[test]
    fn any_range_is_safe() {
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
            assert!(!plot.svg("").into_string().contains("NaN"));
        }
    }
}
