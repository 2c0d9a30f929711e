//! The parts of an SQL expression, in one dialect.

use std::cell::RefCell;
use std::collections::BTreeMap;

use tweedfield_table::cell::Missing;

use super::dialect::Dialect;
use crate::export::language::Language;
use crate::export::levels::Cell;
use crate::plan::Plan;

/// PostgreSQL allows a name 63 bytes.
const MAX_NAME: usize = 40;

pub struct Sql<'a> {
    pub plan: &'a Plan,
    pub dialect: Dialect,
    /// What stands before a policy's column.
    qualifier: &'a str,
    spellings: BTreeMap<&'a str, &'a str>,
    /// The name and the expression of each value that is read once, in an inner query. `None` if each is read where it is used.
    read_once: Option<RefCell<Vec<(String, String)>>>,
}

impl<'a> Sql<'a> {
    pub fn new(plan: &'a Plan, dialect: Dialect, qualifier: &'a str, reads_once: bool) -> Self {
        Self {
            plan,
            dialect,
            qualifier,
            spellings: plan.spellings(),
            read_once: reads_once.then(RefCell::default),
        }
    }

    /// The inner query's columns, which the outer one knows under the alias `p`.
    pub fn inner_columns(&self) -> Vec<String> {
        let all = self
            .read_once
            .as_ref()
            .map_or(Vec::new(), |all| all.borrow().clone());
        all.into_iter()
            .map(|(name, expression)| format!("\n  {expression} AS {name}"))
            .collect()
    }

    fn read(&self, column: &str, form: &str, expression: String) -> String {
        let Some(mut all) = self.read_once.as_ref().map(RefCell::borrow_mut) else {
            return expression;
        };
        let plain = String::from_iter(column.chars().take(MAX_NAME).map(|own| {
            if own.is_ascii_alphanumeric() {
                own.to_ascii_lowercase()
            } else {
                '_'
            }
        }));
        let mut name = format!("plan_{plain}_{form}");
        while all.iter().any(|own| own.0 == name && own.1 != expression) {
            name += "_";
        }
        if all.iter().all(|own| own.0 != name) {
            all.push((name.clone(), expression));
        }
        format!("p.{name}")
    }

    fn column(&self, name: &str) -> String {
        self.qualifier.to_owned()
            + &self
                .dialect
                .identifier(self.spellings.get(name).unwrap_or(&name))
    }

    /// Every column is read through its text, so its type does not matter, and a single-precision 1.4 is 1.4.
    fn trimmed(&self, name: &str) -> String {
        format!(
            "TRIM(CAST({} AS {}))",
            self.column(name),
            self.dialect.text_type()
        )
    }

    /// A query that gives these rows, under these names.
    pub fn relation(&self, names: &[String], rows: &[Vec<Cell>]) -> String {
        let is_text = |at: usize| matches!(rows[0][at], Cell::Text(_));
        let double = self.dialect.number_type();
        let each = |text: &dyn Fn(usize, &String) -> String| {
            Vec::from_iter(names.iter().enumerate().map(|(at, name)| text(at, name))).join(", ")
        };
        // The first row gives each column its type.
        let values = || {
            let cell = |row: usize, at: usize| match rows[row][at].written(self) {
                number if row == 0 && !is_text(at) => format!("CAST({number} AS {double})"),
                other => other,
            };
            Vec::from_iter((0..rows.len()).map(|row| format!("({})", each(&|at, _| cell(row, at)))))
                .join(",\n")
        };
        let columns = names.join(", ");
        match self.dialect {
            // MySQL and MariaDB write VALUES differently. Numbers are quoted, since their JSON readers may round one.
            Dialect::MySql => {
                let cell = |cell: &Cell| match cell {
                    Cell::Text(text) => serde_json::Value::from(&**text).to_string(),
                    Cell::Number(value) | Cell::Date(value) => {
                        format!("\"{}\"", self.number(*value).trim_matches(['(', ')']))
                    }
                };
                let json = Vec::from_iter(
                    rows.iter()
                        .map(|row| format!("[{}]", each(&|at, _| cell(&row[at])))),
                )
                .join(",\n");
                let longest = |at: usize| {
                    rows.iter()
                        .map(|row| cell(&row[at]).len())
                        .max()
                        .unwrap_or(1)
                };
                let kind = |at: usize| {
                    if is_text(at) {
                        format!("VARCHAR({}) CHARACTER SET utf8mb4", longest(at))
                    } else {
                        double.into()
                    }
                };
                let columns = each(&|at, name| format!("{name} {} PATH '$[{at}]'", kind(at)));
                format!(
                    "SELECT * FROM JSON_TABLE({}, '$[*]' COLUMNS ({columns})) AS listed",
                    self.text(&format!("[{json}]"))
                )
            }
            Dialect::BigQuery => {
                let fields = each(&|at, name| {
                    format!("{name} {}", if is_text(at) { "STRING" } else { double })
                });
                format!(
                    "SELECT * FROM UNNEST(ARRAY<STRUCT<{fields}>>[\n{}])",
                    values()
                )
            }
            Dialect::Standard | Dialect::Sqlite => format!(
                "WITH listed({columns}) AS (VALUES\n{}) SELECT * FROM listed",
                values()
            ),
            _ => format!("SELECT * FROM (VALUES\n{}) AS listed({columns})", values()),
        }
    }
}

impl Language for Sql<'_> {
    /// With an exponent, since a plain decimal is an exact type of few digits.
    fn number(&self, value: f64) -> String {
        let plain = value.to_string();
        let written = if plain.len() > 24 {
            format!("{value:e}")
        } else {
            plain + "e0"
        };
        if value.is_sign_negative() {
            format!("({written})")
        } else {
            written
        }
    }

    fn text(&self, text: &str) -> String {
        self.dialect.literal(text)
    }

    fn nothing(&self) -> String {
        "NULL".into()
    }

    fn cell(&self, name: &str) -> String {
        self.read(name, "text", self.dialect.exact(&self.trimmed(name)))
    }

    fn text_column(&self, name: &str) -> String {
        let chosen = self.plan.manifest().data.missing.clone();
        let words = chosen.unwrap_or(Missing::ANYWHERE.map(String::from).into());
        let words = String::from_iter(words.iter().map(|word| format!(", {}", self.text(word))));
        format!(
            "CASE WHEN {0} NOT IN (''{words}) THEN {0} END",
            self.cell(name)
        )
    }

    fn number_column(&self, name: &str) -> String {
        let number = match self.dialect {
            // Its text of a number has only six digits.
            Dialect::SqlServer => format!(
                "CASE WHEN {} <> '' THEN TRY_CAST({} AS FLOAT) END",
                self.trimmed(name),
                self.column(name)
            ),
            _ => self.dialect.number_of(&self.trimmed(name)),
        };
        let chosen = self.plan.manifest().data.missing.iter().flatten();
        let sentinels = Vec::from_iter(
            chosen
                .filter_map(|word| word.parse().ok())
                .filter(|own: &f64| own.is_finite()),
        );
        self.read(
            name,
            "number",
            sentinels.into_iter().fold(number, |number, own| {
                format!("NULLIF({number}, {})", self.number(own))
            }),
        )
    }

    fn date_column(&self, name: &str) -> String {
        let text = if self.dialect == Dialect::SqlServer {
            format!("CONVERT(NVARCHAR(40), {}, 120)", self.column(name))
        } else {
            self.trimmed(name)
        };
        self.read(name, "days", self.dialect.days_of(&text))
    }

    fn flag_column(&self, name: &str) -> String {
        let cases = "WHEN 'TRUE' THEN 1 WHEN '1' THEN 1 WHEN '1.0' THEN 1 WHEN 'FALSE' THEN 0 WHEN '0' THEN 0 WHEN '0.0' THEN 0";
        self.read(
            name,
            "flag",
            format!("CASE UPPER({}) {cases} END", self.trimmed(name)),
        )
    }

    fn zip_column(&self, name: &str) -> String {
        let text = self.trimmed(name);
        self.read(
            name,
            "zip",
            format!(
                "CASE WHEN {text} LIKE '_____-____' THEN {} END",
                self.dialect.number_of(&self.dialect.start_of(&text, 5))
            ),
        )
    }

    fn postcode_column(&self, name: &str) -> String {
        self.read(
            name,
            "postcode",
            self.dialect
                .exact(&format!("UPPER(REPLACE({}, ' ', ''))", self.trimmed(name))),
        )
    }

    fn indicator(&self, test: &str) -> String {
        match self.dialect {
            Dialect::MySql => format!("({test})"),
            Dialect::SqlServer => format!("CASE WHEN {test} THEN 1 WHEN NOT ({test}) THEN 0 END"),
            _ => format!("CAST({test} AS INTEGER)"),
        }
    }

    fn is_among(&self, subject: &str, items: &[String], _: bool) -> String {
        self.indicator(&format!("{subject} IN ({})", items.join(", ")))
    }

    fn first_of(&self, cases: &[(String, String)]) -> String {
        let cases = cases
            .iter()
            .map(|(test, result)| format!(" WHEN {test} THEN {result}"));
        format!("CASE{} END", String::from_iter(cases))
    }

    /// A chain of them stays flat, since SQLite's parser has a small stack.
    fn if_else(&self, test: &str, yes: &str, no: &str) -> String {
        match no.strip_prefix("CASE WHEN") {
            Some(rest) => {
                format!("CASE WHEN {test} <> 0 THEN {yes} WHEN {test} IS NULL THEN NULL WHEN{rest}")
            }
            None => format!("CASE WHEN {test} <> 0 THEN {yes} WHEN {test} = 0 THEN {no} END"),
        }
    }

    fn either(&self, first: &str, second: &str) -> String {
        format!("COALESCE({first}, {second})")
    }

    fn floor(&self, x: &str) -> String {
        format!("FLOOR({x})")
    }

    fn log(&self, x: &str) -> String {
        format!(
            "{}({x})",
            if self.dialect == Dialect::SqlServer {
                "LOG"
            } else {
                "LN"
            }
        )
    }

    fn date_part(&self, part: &str, days: &str) -> String {
        self.dialect.date_part(part, days)
    }
}
