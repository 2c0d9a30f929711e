//! A plan in SQL: one expression over a policy's columns, and a query that joins the large tables.
//!
//! Their comments hold none of the user's text, which could end one.

mod dialect;
mod lookup;
mod segments;
mod words;

use tweedfield_formula::{Reading, Step};

use super::language::Language;
use crate::key::Kind;
use crate::plan::Plan;
use lookup::{Join, factor};
use words::Sql;

pub use dialect::Dialect;

pub fn reads_dates(plan: &Plan) -> bool {
    let is_date = |step: &Step| {
        matches!(
            step,
            Step::Typed {
                reading: Reading::Date(_),
                ..
            }
        )
    };
    let mut keys = plan.tables.iter().flat_map(|table| &table.keys);
    plan.variables
        .iter()
        .any(|own| own.expr().0.iter().any(is_date))
        || keys.any(|key| key.kind == Kind::Dates)
}

fn heading(plan: &Plan, dialect: Dialect, subject: &str) -> String {
    let period = plan.purpose().replace(
        |letter: char| !letter.is_ascii_alphanumeric() && letter != '-',
        " ",
    );
    let mut text = format!(
        "-- {subject} for one unit of exposure{period}. It is NULL if a value is missing or has no row.\n"
    );
    text += &format!(
        "-- It is written for {}.\n",
        dialect.databases(reads_dates(plan))
    );
    if reads_dates(plan) {
        text += "-- A timestamp with a time zone is read in the zone of the connection, so set that to the zone of the data.\n";
    }
    text
}

/// With `joins`, large tables are added to those.
fn rate(sql: &Sql, mut joins: Option<&mut Vec<Join>>) -> Result<String, String> {
    let plan = sql.plan;
    let mut products = Vec::new();
    for part in 0..plan.parts.len() {
        let mut product = format!("  -- base_rate\n  {}\n", sql.number(plan.base_rate(part)));
        for table in plan.tables.iter().filter(|table| table.part == part) {
            let name = table
                .stem
                .replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
            product += &format!(
                "  -- {name}\n  * {}\n",
                factor(sql, table, joins.as_deref_mut())?
            );
        }
        products.push(product);
    }
    let perils = products.split_off(1).join("  +\n");
    let perils = if perils.is_empty() {
        perils
    } else {
        format!("  * (\n{perils}  )\n")
    };
    Ok(format!("(\n{}{perils})", products[0]))
}

pub fn expression(plan: &Plan, dialect: Dialect) -> Result<String, String> {
    let sql = Sql::new(plan, dialect, "", dialect.can_name_values());
    let mut rate = rate(&sql, None)?;
    if let columns @ [_, ..] = &sql.inner_columns()[..] {
        rate = format!("(SELECT {rate}\nFROM (SELECT{}\n) AS p)", columns.join(","));
    }
    Ok(format!(
        "{}{rate}\n",
        heading(plan, dialect, "A policy's rate")
    ))
}

pub fn query(plan: &Plan, dialect: Dialect) -> Result<String, String> {
    let sql = Sql::new(plan, dialect, "policies.", true);
    let mut joins = Vec::new();
    let rate = rate(&sql, Some(&mut joins))?;
    let tables = Vec::from_iter(
        joins
            .iter()
            .map(|join| format!("{} AS (\n{}\n)", join.name, join.rows)),
    );
    let tables = if tables.is_empty() {
        String::new()
    } else {
        format!("WITH {}\n", tables.join(",\n"))
    };
    let joins = String::from_iter(
        joins
            .iter()
            .map(|join| format!("\nLEFT JOIN {} ON {}", join.name, join.condition)),
    );
    let columns = String::from_iter(
        sql.inner_columns()
            .iter()
            .map(|column| format!(",{column}")),
    );
    // PostgreSQL would otherwise read each value again wherever it is used.
    let fence = if dialect == Dialect::PostgreSql {
        " OFFSET 0"
    } else {
        ""
    };
    let mut select = format!(
        "SELECT p.*, {rate} AS table_rate\nFROM (SELECT policies.*{columns}\nFROM policies{fence}) AS p{joins}"
    );
    if let Some(premium) = plan.premium() {
        let [fixed, variable, profit, minimum] = [
            premium.fixed,
            premium.variable,
            premium.profit,
            premium.minimum,
        ]
        .map(|own| sql.number(own));
        let loaded = format!("(table_rate + {fixed}) / (1 - {variable} - {profit})");
        select = format!(
            "SELECT rated.*, CASE WHEN {loaded} < {minimum} THEN {minimum} ELSE {loaded} END AS premium\nFROM (\n{select}\n) AS rated"
        );
    }
    Ok(format!(
        "{}{tables}{select}\n",
        heading(
            plan,
            dialect,
            "Each row of the table `policies`, with its rate"
        )
    ))
}
