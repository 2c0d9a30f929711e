//! The workbook's first sheet, which prices a policy. A policy is one column, so copying the column prices another.

use rust_xlsxwriter::utility::column_number_to_name;
use rust_xlsxwriter::{DataValidation, Format, Formula, Worksheet, XlsxError};

use super::formulas::Formulas;
use super::layout::{CALCULATOR, LISTS, Layout};
use super::overview::{reference, title};
use super::styles::{Styles, shaded, write_cell};
use super::typical::{Input, typical_policy};
use crate::plan::Plan;

const MAX_FORMULA: usize = 8192;
/// Rows count from 1, as in Excel. The inputs follow a title, two lines of help, the rate, any premium and a heading.
const RATE_ROW: usize = 4;
const FIRST_INPUT: usize = 7;

pub struct Calculator<'a> {
    plan: &'a Plan,
    inputs: Vec<Input>,
    /// These are labels and formulas.
    results: Vec<(String, String)>,
    factors: Vec<(String, String)>,
    workings: Vec<(String, String)>,
}

impl<'a> Calculator<'a> {
    pub fn new(plan: &'a Plan, layouts: &[Layout]) -> Result<Self, String> {
        let inputs = typical_policy(plan);
        // Each section has a gap and a heading before it.
        let first_factor = FIRST_INPUT + inputs.len() + 2;
        let formulas = Formulas {
            plan,
            inputs: inputs.iter().map(|own| own.column.clone()).collect(),
            first_input: FIRST_INPUT,
            workings: Default::default(),
            first_working: first_factor + plan.parts.len() + layouts.len() + 2,
        };
        let (mut factors, mut products) = (Vec::new(), Vec::new());
        for (at, part) in plan.parts.iter().enumerate() {
            let first = first_factor + factors.len();
            factors.push((
                if at == 0 {
                    "Base rate".into()
                } else {
                    format!("Base rate of {}", part.peril)
                },
                reference(at),
            ));
            for layout in layouts.iter().filter(|own| own.table.part == at) {
                factors.push((layout.table.name.clone(), formulas.relativity(layout)?));
            }
            products.push(format!(
                "PRODUCT(B{first}:B{})",
                first_factor + factors.len() - 1
            ));
        }
        let perils = products.split_off(1).join("+");
        let rate = if perils.is_empty() {
            products.concat()
        } else {
            format!("{}*({perils})", products[0])
        };
        let mut results = vec![("Rate for one unit of exposure".into(), rate)];
        if plan.premium().is_some() {
            let [fixed, variable, profit, minimum] =
                std::array::from_fn(|at| reference(plan.parts.len() + at));
            results.push((
                "Premium for one unit of exposure".into(),
                format!("MAX({minimum},(B{RATE_ROW}+{fixed})/(1-{variable}-{profit}))"),
            ));
        }
        let workings = formulas.workings.into_inner();
        match factors
            .iter()
            .chain(&workings)
            .any(|own| own.1.len() > MAX_FORMULA)
        {
            true => Err("a term needs a longer formula than Excel allows".into()),
            false => Ok(Self {
                plan,
                inputs,
                results,
                factors,
                workings,
            }),
        }
    }

    fn with_choices(&self) -> impl Iterator<Item = (usize, &Input)> {
        self.inputs
            .iter()
            .enumerate()
            .filter(|own| !own.1.choices.is_empty())
    }

    pub fn write(&self, sheet: &mut Worksheet, styles: &Styles) -> Result<(), XlsxError> {
        let index = |row: usize| row as u32 - 1;
        // Without a stored result, a spreadsheet works each formula out as it opens the file.
        sheet.set_name(CALCULATOR)?.set_formula_result_default("");
        sheet.set_column_width(0, 48)?.set_column_width(1, 20)?;
        sheet.write_string_with_format(0, 0, title(self.plan), &styles.title)?;
        sheet.write_string(1, 0, "Fill in the shaded cells. Copy column B for more policies. Select relativities on the tables' sheets.")?;
        if let Some(origin) = self.plan.origin().filter(|own| !own.run.is_empty()) {
            sheet.write_string(2, 0, format!("Indicated by run {}", origin.run))?;
        }
        sheet.write_row_with_format(
            index(FIRST_INPUT - 1),
            0,
            ["Policy", "Value"],
            &styles.heading,
        )?;
        for (row, input) in (index(FIRST_INPUT)..).zip(&self.inputs) {
            sheet.write_string_with_format(row, 0, &input.column, &styles.text)?;
            write_cell(
                sheet,
                row,
                1,
                &input.value,
                &shaded(&styles.format_of(&input.value)),
            )?;
        }
        for (list, (at, input)) in (0..).zip(self.with_choices()) {
            let cells = format!(
                "{LISTS}!${0}$2:${0}${1}",
                column_number_to_name(list),
                input.choices.len() + 1
            );
            let choices = DataValidation::new()
                .allow_list_formula(Formula::new(cells))
                .show_error_message(!input.takes_others);
            let row = index(FIRST_INPUT + at);
            sheet.add_data_validation(row, 1, row, 1, &choices)?;
        }
        let first_factor = FIRST_INPUT + self.inputs.len() + 2;
        let sections = [
            (
                RATE_ROW,
                None,
                &self.results,
                styles.relativity.clone().set_bold(),
            ),
            (
                first_factor,
                Some(["Table", "Factor"]),
                &self.factors,
                styles.relativity.clone(),
            ),
            (
                first_factor + self.factors.len() + 2,
                Some(["Workings", "Value"]),
                &self.workings,
                Format::new(),
            ),
        ];
        for (first, heading, lines, format) in sections {
            let label = if heading.is_some() {
                styles.text.clone()
            } else {
                styles.text.clone().set_bold()
            };
            sheet.write_row_with_format(
                index(first - 1),
                0,
                heading.into_iter().flatten(),
                &styles.heading,
            )?;
            for (row, (name, formula)) in (index(first)..).zip(lines) {
                sheet.write_string_with_format(row, 0, name, &label)?;
                sheet.write_formula_with_format(row, 1, &**formula, &format)?;
            }
        }
        Ok(())
    }

    /// The hidden sheet that the drop-down lists read.
    pub fn write_lists(&self, sheet: &mut Worksheet, styles: &Styles) -> Result<(), XlsxError> {
        sheet.set_name(LISTS)?.set_hidden(true);
        for (column, (_, input)) in (0..).zip(self.with_choices()) {
            sheet.write_string_with_format(0, column, &input.column, &styles.heading)?;
            for (row, cell) in (1..).zip(&input.choices) {
                write_cell(sheet, row, column, cell, &styles.format_of(cell))?;
            }
        }
        Ok(())
    }
}
