//! The calculator's formulas, which look a policy up on the tables' sheets. The policy is in column B.

use std::cell::RefCell;

use tweedfield_table::cell::Missing;

use super::layout::{Content, Layout};
use super::styles::SERIAL_1970;
use crate::export::arithmetic::value;
use crate::export::language::Language;
use crate::export::levels::{Cell, Matcher};
use crate::key::Kind;
use crate::plan::Plan;
use crate::table::{Axis, Rule};
use crate::text::Sheet;

/// A longer expression gets a cell of its own, so formulas stay within Excel's limits on length and nesting.
const SHORT: usize = 60;
const MAX_NESTED_CASES: usize = 16;

pub struct Formulas<'a> {
    pub plan: &'a Plan,
    /// The columns that the plan reads, and the row of the first.
    pub inputs: Vec<String>,
    pub first_input: usize,
    /// Labels and formulas, and the row of the first.
    pub workings: RefCell<Vec<(String, String)>>,
    pub first_working: usize,
}

impl Language for Formulas<'_> {
    fn number(&self, value: f64) -> String {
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
        format!("(\"{}\")", Vec::from_iter(pieces).join("\"&\""))
    }

    fn nothing(&self) -> String {
        "NA()".into()
    }

    /// Excel's own TRIM also closes up the spaces within a text.
    fn cell(&self, name: &str) -> String {
        let cell = self.input(name);
        let [first, last] = ["LEFT", "RIGHT"].map(|end| format!("{end}({cell},1)=\" \""));
        self.working(
            name,
            format!("IF(OR({first},{last}),TRIM({cell}),{cell}&\"\")"),
        )
    }

    fn text_column(&self, name: &str) -> String {
        let cell = self.cell(name);
        let words = self
            .plan
            .manifest()
            .data
            .missing
            .clone()
            .unwrap_or(Missing::ANYWHERE.map(String::from).into());
        let tests = String::from_iter(
            words
                .iter()
                .map(|word| format!(",EXACT({cell},{})", self.text(word))),
        );
        self.working(
            &format!("{name}, unless it is missing"),
            format!("IF(OR({cell}=\"\"{tests}),NA(),{cell})"),
        )
    }

    fn number_column(&self, name: &str) -> String {
        let cell = self.input(name);
        let chosen = self.plan.manifest().data.missing.iter().flatten();
        let sentinels = chosen
            .filter_map(|word| word.parse().ok())
            .filter(|own: &f64| own.is_finite());
        let number = format!("IF(ISNUMBER({cell}),{cell},IF({cell}&\"\"=\"\",NA(),VALUE({cell})))");
        let number = sentinels.fold(number, |number, own| {
            format!("IF({cell}={},NA(),{number})", self.number(own))
        });
        self.working(&format!("{name}, as a number"), number)
    }

    fn date_column(&self, name: &str) -> String {
        format!("({}-{SERIAL_1970})", self.number_column(name))
    }

    /// A spreadsheet spells its own TRUE in its language.
    fn flag_column(&self, name: &str) -> String {
        let cell = self.input(name);
        let is = |word: &str, digit: u8| {
            format!("OR(UPPER({cell}&\"\")=\"{word}\",{cell}&\"\"=\"{digit}\")")
        };
        self.working(
            &format!("{name}, as 1 or 0"),
            format!(
                "IF(ISLOGICAL({cell}),{cell}*1,IF({},1,IF({},0,NA())))",
                is("TRUE", 1),
                is("FALSE", 0)
            ),
        )
    }

    fn zip_column(&self, name: &str) -> String {
        format!(
            "IF(AND(LEN({0})=10,MID({0},6,1)=\"-\"),VALUE(LEFT({0},5)),NA())",
            self.cell(name)
        )
    }

    fn postcode_column(&self, name: &str) -> String {
        postcode(&self.cell(name))
    }

    fn indicator(&self, test: &str) -> String {
        format!("IF({test},1,0)")
    }

    fn is_among(&self, subject: &str, items: &[String], are_texts: bool) -> String {
        let test = |item: &String| {
            if are_texts {
                format!("EXACT({subject},{item})")
            } else {
                format!("({subject}={item})")
            }
        };
        format!(
            "IF({}+0>0,1,0)",
            Vec::from_iter(items.iter().map(test)).join("+")
        )
    }

    fn first_of(&self, cases: &[(String, String)]) -> String {
        let (first, later) = cases.split_at(cases.len().min(MAX_NESTED_CASES));
        let rest = if later.is_empty() {
            self.nothing()
        } else {
            self.named(self.first_of(later))
        };
        first.iter().rev().fold(rest, |rest, (test, result)| {
            format!("IF({test},{result},{rest})")
        })
    }

    fn if_else(&self, test: &str, yes: &str, no: &str) -> String {
        format!("IF({test}<>0,{yes},{no})")
    }

    fn either(&self, first: &str, second: &str) -> String {
        format!("IFERROR({first},{second})")
    }

    fn floor(&self, x: &str) -> String {
        format!("INT({x})")
    }

    fn date_part(&self, part: &str, days: &str) -> String {
        format!("{part}({days}+{SERIAL_1970})")
    }

    fn named(&self, expression: String) -> String {
        if expression.len() <= SHORT {
            expression
        } else {
            self.working("A step of a formula", expression)
        }
    }
}

fn postcode(text: &str) -> String {
    format!("UPPER(SUBSTITUTE({text},\" \",\"\"))")
}

/// The sheets hold dates as Excel's serial numbers.
fn as_serial(formula: String, is_date: bool) -> String {
    if is_date {
        format!("{formula}+{SERIAL_1970}")
    } else {
        formula
    }
}

impl Formulas<'_> {
    fn input(&self, name: &str) -> String {
        format!(
            "B{}",
            self.first_input + self.inputs.iter().position(|own| own == name).unwrap_or(0)
        )
    }

    /// The cell of a step in the workings.
    fn working(&self, label: &str, formula: String) -> String {
        let mut workings = self.workings.borrow_mut();
        let known = workings.iter().position(|own| own.1 == formula);
        let at = known.unwrap_or(workings.len());
        workings.extend(known.is_none().then(|| (label.into(), formula)));
        format!("B{}", self.first_working + at)
    }

    /// 1 for each of the sheet's rows that has the policy's level. The usual look-ups ignore case, and take `*` and `?` for wildcards.
    fn matches(&self, layout: &Layout, matcher: &Matcher) -> Result<String, String> {
        let key = matcher.key;
        let name = &self.plan.variables[key.variable].name;
        let example = key
            .levels
            .first()
            .map_or(Cell::Number(0.0), |level| matcher.cell(level));
        let mut level = self.named(as_serial(
            matcher.level(self)?,
            matches!(example, Cell::Date(_)),
        ));
        if key.levels.iter().any(|own| own == Sheet::ANY) {
            level = format!(
                "IF({level}=\"{}\",\"{}\",{level})",
                Sheet::ANY,
                Sheet::ASTERISK
            );
        }
        let level = self.working(&format!("{name}: level"), format!("IFERROR({level},\"\")"));
        let cells = layout.range(Content::Own(key.column));
        let cells = if matcher.is_postcode {
            postcode(&cells)
        } else {
            cells
        };
        Ok(match example {
            Cell::Text(_) if key.kind == Kind::Codes => {
                let start =
                    format!("FIND(LEFT(SUBSTITUTE({level},\"0\",\"\")&\"|\",1),{level}&\"|\")");
                let short = self.working(
                    &format!("{name}: without zeros"),
                    format!("MID({level},MAX(1,MIN({start},LEN({level}))),255)"),
                );
                // A code that is stored as a number would otherwise be compared as it is shown.
                format!("(EXACT({cells}&\"\",{level})+EXACT({cells}&\"\",{short})>0)")
            }
            Cell::Text(_) => format!("EXACT({cells},{level})"),
            Cell::Number(_) | Cell::Date(_) => format!("({cells}={level})"),
        })
    }

    /// The first and the last row of the policy's block on its sheet. The last is 0 if there is none.
    fn block(&self, layout: &Layout, matchers: &[Matcher]) -> Result<[String; 2], String> {
        let table = layout.table;
        let Some(first_key) = table.keys.first() else {
            return Ok(["2".into(), (table.sheet.rows.len() + 1).to_string()]);
        };
        let matches = matchers
            .iter()
            .map(|own| self.matches(layout, own))
            .collect::<Result<Vec<_>, _>>()?;
        let rows = format!("ROW({})", layout.range(Content::Own(first_key.column)));
        let label = |step: &str| format!("{}: {step}", layout.name);
        let [mut last, mut size] = [String::new(), String::new()];
        for pattern in table.patterns.iter().rev() {
            let test = |at: usize| match pattern[at] {
                true => format!(
                    "EXACT({},\"{}\")*",
                    layout.range(Content::Own(table.keys[at].column)),
                    Sheet::ANY
                ),
                false => format!("{}*", matches[at]),
            };
            let mask = String::from_iter((0..pattern.len()).map(test)) + &format!("({rows}>1)");
            let own_last = self.working(
                &label("last row"),
                format!("SUMPRODUCT(MAX({mask}*{rows}))"),
            );
            let own_size = if table.axes.is_empty() {
                "1".into()
            } else {
                self.working(&label("rows"), format!("SUMPRODUCT({mask})"))
            };
            [last, size] = [(&own_last, last), (&own_size, size)].map(|(own, later)| {
                if later.is_empty() {
                    own.clone()
                } else {
                    format!("IF({own_last}>0,{own},{later})")
                }
            });
        }
        let last = self.named(last);
        Ok([self.named(format!("{last}-{size}+1")), last])
    }

    /// The one or two listed values that the policy's lies at or between, each with its factor in the power.
    fn sides(
        &self,
        layout: &Layout,
        axis: &Axis,
        cells: &str,
    ) -> Result<Vec<(String, String)>, String> {
        let variable = &self.plan.variables[axis.variable];
        let label = |step: &str| format!("{}: {}, {step}", layout.name, variable.name);
        let x = self.working(
            &variable.name,
            as_serial(value(self, &variable.expr())?, variable.is_date()),
        );
        let slack = if axis.slack > 0.0 {
            format!("+ABS({x})*{:E}", axis.slack)
        } else {
            String::new()
        };
        let reached = self.working(
            &label("rows reached"),
            format!("SUMPRODUCT(({cells}<={x}{slack})*1)+0*{x}"),
        );
        let [mut low, mut high] = [
            format!("SMALL({cells},MAX(1,{reached}))"),
            format!("SMALL({cells},MIN(ROWS({cells}),{reached}+1))"),
        ];
        if axis.rule == Rule::Bands {
            return Ok(vec![(self.working(&label("band"), low), String::new())]);
        }
        if axis.rule == Rule::Line {
            let is_outside = format!("OR({x}<MIN({cells}),{x}>MAX({cells}))");
            [low, high] = [
                format!("IF({is_outside},MIN({cells}),{low})"),
                format!("IF({is_outside},MAX({cells}),{high})"),
            ];
        }
        let [low, high] = [
            self.working(&label("lower value"), low),
            self.working(&label("upper value"), high),
        ];
        let share = self.working(
            &label("share of the way"),
            format!("IF({high}={low},0,({x}-{low})/({high}-{low}))"),
        );
        Ok(vec![
            (low, format!("*(1-{share})")),
            (high, format!("*{share}")),
        ])
    }

    pub fn relativity(&self, layout: &Layout) -> Result<String, String> {
        let table = layout.table;
        let matchers = Matcher::all(self.plan, table);
        let [first, last] = self.block(layout, &matchers)?;
        let within = |content| {
            format!(
                "INDEX({0},{first}):INDEX({0},{last})",
                layout.range(content)
            )
        };
        let mut present = matchers
            .iter()
            .map(|own| own.presence(self))
            .collect::<Result<Vec<_>, _>>()?;
        // Each corner of the cell that holds the policy: the tests that pick its row, and its power.
        let mut corners = vec![(String::new(), String::new())];
        for axis in &table.axes {
            let cells = within(Content::Own(axis.column));
            let sides = self.sides(layout, axis, &cells)?;
            present.push(value(self, &self.plan.variables[axis.variable].expr())?);
            let further = |(tests, power): &(String, String),
                           (listed, share): &(String, String)| {
                (
                    format!("{tests}({cells}={listed})*"),
                    format!("{power}{share}"),
                )
            };
            corners = corners
                .iter()
                .flat_map(|corner| sides.iter().map(move |side| further(corner, side)))
                .collect();
        }
        let corner = |(tests, power): &(String, String)| {
            let listed = match tests.is_empty() {
                true => format!("INDEX({},{last})", layout.range(Content::Relativity)),
                false => self.working(
                    &format!("{}: listed relativity", layout.name),
                    format!("SUMPRODUCT({tests}{})", within(Content::Relativity)),
                ),
            };
            power
                .strip_prefix('*')
                .map_or(listed.clone(), |power| format!("POWER({listed},{power})"))
        };
        let mut formula = Vec::from_iter(corners.iter().map(corner)).join("*");
        if !table.keys.is_empty() {
            let tests = Vec::from_iter(
                present
                    .into_iter()
                    .map(|own| format!("ISERROR({})", self.named(own))),
            )
            .join(",");
            formula = format!(
                "IF(OR({tests}),NA(),IF({last}=0,{},{formula}))",
                table
                    .unlisted
                    .map_or(self.nothing(), |own| self.number(own))
            );
        }
        if let Some(variable) = table.multiplier {
            formula += &format!(
                "*IF({0}>0,{0},NA())",
                self.named(value(self, &self.plan.variables[variable].expr())?)
            );
        }
        Ok(formula)
    }
}
