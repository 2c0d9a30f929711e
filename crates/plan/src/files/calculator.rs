//! The workbook's first sheet, whose formulas price a policy from the other sheets. A policy is one column,
//! so copying the column prices another.

use crate::files::styles::SERIAL_1970;
use rust_xlsxwriter::utility::column_number_to_name;
use rust_xlsxwriter::{Color, Format, Worksheet, XlsxError};
use tweedfield_design::Design;

use super::formula::Language;
use super::listing::{Cell, Listing};
use super::styles::Styles;
use super::typical::typical_policy;
use crate::model::{Axis, Rule};
use crate::variables::key_name;

/// Its sheet, and its place there.
pub const BASE_RATE_CELL: (&str, &str) = ("Plan", "$B$5");
const MAX_FORMULA: usize = 8192;
/// Rows count from 1, as in Excel. The inputs follow a title, a line of help, the rate and a heading.
const RATE_ROW: usize = 4;
const FIRST_INPUT: usize = 7;

pub struct Calculator {
    /// Each column that the plan reads, with what a typical policy has in it.
    inputs: Vec<(String, Cell)>,
    /// These two are labels and formulas.
    factors: Vec<(String, String)>,
    workings: Vec<(String, String)>,
    first_working: usize,
}

impl Language for Calculator {
    fn number(&self, value: f64) -> String {
        let value = value.clamp(-1e307, 1e307);
        let written = if value.to_string().len() > 24 {
            format!("{value:E}")
        } else {
            value.to_string()
        };
        if value.is_sign_negative() {
            format!("({written})")
        } else {
            written
        }
    }

    /// A formula's text has at most 255 characters in one piece.
    fn text(&self, text: &str) -> String {
        let letters: Vec<char> = text.chars().collect();
        let pieces = letters
            .chunks(120)
            .map(|piece| String::from_iter(piece).replace('"', "\"\""));
        format!("(\"{}\")", pieces.collect::<Vec<_>>().join("\"&\""))
    }

    fn text_column(&self, name: &str) -> String {
        let cell = self.input(name);
        format!("IF({cell}&\"\"=\"\",NA(),{cell}&\"\")")
    }

    fn number_column(&self, name: &str) -> String {
        let cell = self.input(name);
        format!("IF(ISNUMBER({cell}),{cell},NA())")
    }

    fn date_column(&self, name: &str) -> String {
        format!("({}-{SERIAL_1970})", self.number_column(name))
    }

    fn flag_column(&self, name: &str) -> String {
        let word = format!("UPPER({}&\"\")", self.input(name));
        format!(
            "IF(OR({word}=\"TRUE\",{word}=\"1\"),1,IF(OR({word}=\"FALSE\",{word}=\"0\"),0,NA()))"
        )
    }

    fn has_level(&self, name: &str, level: &str) -> String {
        self.indicator(&format!(
            "EXACT({},{})",
            self.text_column(name),
            self.text(level)
        ))
    }

    fn indicator(&self, test: &str) -> String {
        format!("IF({test},1,0)")
    }

    /// Excel nests at most 64 functions, so a long list is halved until its parts are short.
    fn first_of(&self, cases: &[(String, String)]) -> String {
        if cases.len() > 16 {
            let (first, second) = cases.split_at(cases.len() / 2);
            return format!(
                "IFERROR({},{})",
                self.first_of(first),
                self.first_of(second)
            );
        }
        let nest = |rest, (test, result): &(String, String)| format!("IF({test},{result},{rest})");
        cases.iter().rev().fold("NA()".into(), nest)
    }

    fn floor(&self, x: &str) -> String {
        format!("INT({x})")
    }

    fn date_part(&self, part: &str, days: &str) -> String {
        format!("{part}({days}+{SERIAL_1970})")
    }
}

impl Calculator {
    pub fn new(design: &Design, listings: &[Listing]) -> Result<Self, String> {
        let inputs = typical_policy(design, listings);
        let mut calculator = Self {
            // Each of the two sections has a gap and a heading before it, and the factors start with the base rate.
            first_working: FIRST_INPUT + inputs.len() + listings.len() + 5,
            inputs,
            factors: vec![(
                "Base rate".into(),
                format!("{}!{}", BASE_RATE_CELL.0, BASE_RATE_CELL.1),
            )],
            workings: Vec::new(),
        };
        for listing in listings {
            let formula = calculator.relativity(listing)?;
            calculator
                .factors
                .push((listing.table.name.clone(), formula));
        }
        let mut formulas = calculator.factors.iter().chain(&calculator.workings);
        match formulas.any(|(_, formula)| formula.len() > MAX_FORMULA) {
            true => Err("a term needs a longer formula than Excel allows".into()),
            false => Ok(calculator),
        }
    }

    fn input(&self, name: &str) -> String {
        let at = self.inputs.iter().position(|input| input.0 == name);
        format!("B{}", FIRST_INPUT + at.unwrap_or(0))
    }

    /// The cell of a step in the workings.
    fn working(&mut self, label: String, formula: String) -> String {
        let known = self.workings.iter().position(|own| own.1 == formula);
        let at = known.unwrap_or(self.workings.len());
        self.workings
            .extend(known.is_none().then_some((label, formula)));
        format!("B{}", self.first_working + at)
    }

    fn relativity(&mut self, listing: &Listing) -> Result<String, String> {
        let Listing { table, slug, .. } = listing;
        let column = |at: usize| {
            let letter = column_number_to_name(at as u16);
            format!(
                "'{slug}'!${letter}$2:${letter}${}",
                table.relativities.len() + 1
            )
        };
        // The usual look-ups ignore case, and take `*` and `?` in a level for wildcards.
        let mut matches = String::new();
        let mut levels = Vec::new();
        for (at, key) in listing.keys.iter().enumerate() {
            let example = key.cell(&listing.blocks[0][at]);
            let level = self.level(&key.source)?;
            let level = self.working(
                key.name.clone(),
                as_serial(level, matches!(example, Cell::Date(_))),
            );
            matches += &match example {
                Cell::Text(_) => format!("EXACT({},{level})*", column(at)),
                Cell::Number(_) | Cell::Date(_) => format!("({}={level})*", column(at)),
            };
            levels.push(format!("ISERROR({level})"));
        }
        // The last row of the policy's block on its sheet, or 0.
        let block_end = match listing.keys.is_empty() {
            true => (table.block_len() + 1).to_string(),
            false => self.working(
                format!("{slug}: last row"),
                format!("SUMPRODUCT(MAX({matches}ROW({})))", column(0)),
            ),
        };

        // Each corner of the cell that holds the policy: its place in the column, and its power.
        let mut corners = vec![(format!("{block_end}-{}", table.block_len()), String::new())];
        for (at, axis) in table.axes.iter().enumerate() {
            let stride = table.stride(at);
            let sides = self.sides(listing, axis, &column(listing.keys.len() + at), stride)?;
            let further = |(place, power): (String, String)| {
                sides.iter().map(move |(index, share)| {
                    (
                        format!("{place}+{index}*{stride}"),
                        format!("{power}{share}"),
                    )
                })
            };
            corners = corners.into_iter().flat_map(further).collect();
        }
        let relativities = column(listing.header().len() - 1);
        let corner = |(place, power): &(String, String)| match power.strip_prefix('*') {
            Some(power) => format!("POWER(INDEX({relativities},{place}),{power})"),
            None => format!("INDEX({relativities},{place})"),
        };
        let product = corners.iter().map(corner).collect::<Vec<_>>().join("*");
        let otherwise = if listing.takes_any_level() {
            "1"
        } else {
            "NA()"
        };
        Ok(match levels.is_empty() {
            true => product,
            false => format!(
                "IF(OR({}),NA(),IF({block_end}=0,{otherwise},{product}))",
                levels.join(",")
            ),
        })
    }

    /// The one or two of an axis's values that the policy's lies at or between: the cell with the index of each,
    /// from 0, and its factor in the power. The `column` repeats each value `stride` times.
    fn sides(
        &mut self,
        listing: &Listing,
        axis: &Axis,
        column: &str,
        stride: usize,
    ) -> Result<Vec<(String, String)>, String> {
        let variable = listing.variable(axis);
        let name = key_name(variable);
        let value = self.arithmetic(&listing.expr(axis))?;
        let x = self.working(
            name.clone(),
            as_serial(value, variable.date_at(0.0).is_some()),
        );
        let label = |step: &str| format!("{}: {name}, {step}", listing.slug);
        let last = axis.values.len() - 1;
        let repeats = listing.table.relativities.len() / axis.values.len();
        let reached = format!("SUMPRODUCT(({column}<={x})*1)/{repeats}-1+0*{x}");
        if axis.rule == Rule::Bands || last == 0 {
            let band = self.working(label("band from 0"), format!("MAX(0,{reached})"));
            return Ok(vec![(band, String::new())]);
        }
        let at = |index: &str| format!("INDEX({column},1+{index}*{stride})");
        let below = format!("MIN({},MAX(0,{reached}))", last - 1);
        let is_outside = format!("OR({x}<{},{x}>{})", at("0"), at(&last.to_string()));
        let is_line = axis.rule == Rule::Line;
        let low = if is_line {
            format!("IF({is_outside},0,{below})")
        } else {
            below
        };
        let low = self.working(label("lower value from 0"), low);
        let high = if is_line {
            format!("IF({is_outside},{last},{low}+1)")
        } else {
            format!("{low}+1")
        };
        let high = self.working(label("upper value from 0"), high);
        let share = format!("({x}-{0})/({1}-{0})", at(&low), at(&high));
        let share = self.working(
            label("share of the way"),
            if is_line {
                share
            } else {
                format!("MIN(1,MAX(0,{share}))")
            },
        );
        Ok(vec![
            (low, format!("*(1-{share})")),
            (high, format!("*{share}")),
        ])
    }

    pub fn write(&self, sheet: &mut Worksheet, styles: &Styles) -> Result<(), XlsxError> {
        let index = |row: usize| row as u32 - 1;
        let bold = Format::new().set_bold();
        // Without a stored result, a spreadsheet works each formula out as it opens the file.
        sheet.set_name("Calculator")?.set_formula_result_default("");
        sheet.set_column_width(0, 48)?.set_column_width(1, 20)?;
        sheet.write_string_with_format(0, 0, "Rate calculator", &bold.clone().set_font_size(14))?;
        sheet.write_string(
            1,
            0,
            "Fill in the shaded cells. Copy column B for more policies.",
        )?;

        let first_factor = FIRST_INPUT + self.inputs.len() + 2;
        let product = format!(
            "PRODUCT(B{first_factor}:B{})",
            first_factor + self.factors.len() - 1
        );
        sheet.write_string_with_format(
            index(RATE_ROW),
            0,
            "Rate for one unit of exposure",
            &bold,
        )?;
        sheet.write_formula_with_format(
            index(RATE_ROW),
            1,
            &*product,
            &styles.relativity.clone().set_bold(),
        )?;

        sheet.write_row_with_format(
            index(FIRST_INPUT - 1),
            0,
            ["Policy", "Value"],
            &styles.heading,
        )?;
        let shaded = |format: &Format| format.clone().set_background_color(Color::RGB(0xFF_F2_CC));
        for (row, (name, cell)) in (index(FIRST_INPUT)..).zip(&self.inputs) {
            sheet.write_string_with_format(row, 0, name, &styles.text)?;
            styles.write(sheet, row, 1, cell)?;
            let format = match cell {
                Cell::Text(_) => &styles.text,
                Cell::Date(_) => &styles.date,
                Cell::Number(_) => &Format::new(),
            };
            sheet.set_cell_format(row, 1, &shaded(format))?;
        }
        let sections = [
            (
                first_factor,
                ["Table", "Factor"],
                &self.factors,
                &styles.relativity,
            ),
            (
                self.first_working,
                ["Workings", "Value"],
                &self.workings,
                &Format::new(),
            ),
        ];
        for (first, heading, lines, format) in sections {
            sheet.write_row_with_format(index(first - 1), 0, heading, &styles.heading)?;
            for (row, (label, formula)) in (index(first)..).zip(lines) {
                sheet.write_string_with_format(row, 0, label, &styles.text)?;
                sheet.write_formula_with_format(row, 1, &**formula, format)?;
            }
        }
        Ok(())
    }
}

/// The sheets hold dates as Excel's serial numbers.
fn as_serial(formula: String, is_date: bool) -> String {
    if is_date {
        format!("{formula}+{SERIAL_1970}")
    } else {
        formula
    }
}
