//! The files of the review's book.

use std::fs;
use std::path::Path;

use tweedfield_common::output::write_text;
use tweedfield_common::{Error, Result};

use super::book::{
    Book, Claim, DEVELOPMENT, FIRST_YEAR, SEVERITY_TREND, Term, YEAR_OF_RATES, days_in,
};
use super::risk::{
    COLOURS, DEDUCTIBLES, MAKES, OCCUPATIONS, PERILS, RELATIVITY_OF_MEN, Risk, SHARE_OF_MEN,
};
use crate::output::{Column, Format, write_table};

const FIRST_POSTCODE: usize = 1001;

pub(super) fn write(book: &Book, folder: &Path, format: Format) -> Result<()> {
    let table = |stem: &str, format: Format, columns| {
        write_table(
            &folder.join(stem).with_extension(format.extension()),
            format,
            columns,
        )
    };
    let day = |end: usize| dates(book.terms.iter().map(|term| (term.year, term.days[end])));
    let mut terms = policies(book, &book.terms);
    terms.splice(1..1, [("start", day(0)), ("end", day(1))]);
    table("policies", format, terms)?;
    table("claims", format, claims(book))?;
    table("inforce", format, policies(book, &book.in_force))?;
    table("truth", format, truth(book))?;
    let degrees =
        |axis: usize| Column::Numbers(book.places.iter().map(|place| place[axis]).collect());
    table(
        "zips",
        Format::Csv,
        vec![
            ("postcode", postcodes(book, 0..book.places.len() as u32)),
            ("long", degrees(0)),
            ("lat", degrees(1)),
        ],
    )?;
    write_current_plan(book, &folder.join("current"))?;
    write_text(&folder.join("spec.toml"), &spec(format.extension()))
}

fn numbered(prefix: char, count: u32) -> Vec<String> {
    (1..=count)
        .map(|number| format!("{prefix}{number:07}"))
        .collect()
}

fn postcodes(book: &Book, codes: impl Iterator<Item = u32>) -> Column {
    Column::Levels(
        (FIRST_POSTCODE..)
            .take(book.places.len())
            .map(|code| code.to_string())
            .collect(),
        codes.collect(),
    )
}

fn ids(book: &Book, terms: &[Term]) -> (&'static str, Column) {
    (
        "policy_id",
        Column::Levels(
            numbered('P', book.policies),
            terms.iter().map(|term| term.policy).collect(),
        ),
    )
}

fn dates(days: impl Iterator<Item = (u32, u32)>) -> Column {
    let of_year = |year: u32| {
        let months = [
            31,
            days_in(year) - 337,
            31,
            30,
            31,
            30,
            31,
            31,
            30,
            31,
            30,
            31,
        ];
        (1..).zip(months).flat_map(move |(month, length)| {
            (1..=length).map(move |day| format!("{year}-{month:02}-{day:02}"))
        })
    };
    let codes = days.map(|(year, day)| (FIRST_YEAR..year).map(days_in).sum::<u32>() + day);
    Column::Levels(
        (FIRST_YEAR..YEAR_OF_RATES).flat_map(of_year).collect(),
        codes.collect(),
    )
}

fn policies(book: &Book, terms: &[Term]) -> Vec<(&'static str, Column)> {
    let numbers = |value: fn(&Term) -> f64| Column::Numbers(terms.iter().map(value).collect());
    let levels = |names: &[&str], code: fn(&Risk) -> u32| {
        Column::Levels(
            names.iter().map(|&name| name.into()).collect(),
            terms.iter().map(|term| code(&term.risk)).collect(),
        )
    };
    let makes = Vec::from_iter((0..MAKES).map(|make| format!("M{make:02}")));
    vec![
        ids(book, terms),
        ("year", numbers(|term| term.year.into())),
        ("exposure", numbers(Term::exposure)),
        ("age", numbers(|term| term.risk.age)),
        (
            "sex",
            levels(&["female", "male"], |risk| risk.is_male.into()),
        ),
        ("occupation", levels(&OCCUPATIONS, |risk| risk.occupation)),
        ("income", numbers(|term| term.risk.income)),
        ("bm", numbers(|term| term.risk.bonus_malus)),
        (
            "postcode",
            postcodes(book, terms.iter().map(|term| term.risk.postcode)),
        ),
        (
            "make",
            Column::Levels(makes, terms.iter().map(|term| term.risk.make).collect()),
        ),
        ("power", numbers(|term| term.risk.power)),
        ("veh_age", numbers(|term| term.risk.vehicle_age)),
        (
            "fuel",
            levels(&["gasoline", "diesel"], |risk| risk.is_diesel.into()),
        ),
        (
            "use",
            levels(&["private", "work"], |risk| risk.is_for_work.into()),
        ),
        ("colour", levels(&COLOURS, |risk| risk.colour)),
        (
            "deductible",
            numbers(|term| DEDUCTIBLES[term.risk.deductible as usize].0.into()),
        ),
    ]
}

fn claims(book: &Book) -> Vec<(&'static str, Column)> {
    let (claims, mut ids) = (&book.claims, numbered('P', book.policies));
    let count = claims.len() as u32;
    let policy = |claim: &Claim| {
        claim.policy.unwrap_or_else(|| {
            ids.push(format!("X{}", ids.len()));
            ids.len() as u32 - 1
        })
    };
    let policies = claims.iter().map(policy).collect();
    vec![
        (
            "claim_id",
            Column::Levels(numbered('C', count), (0..count).collect()),
        ),
        ("policy_id", Column::Levels(ids, policies)),
        (
            "loss_date",
            dates(claims.iter().map(|claim| (claim.year, claim.day))),
        ),
        (
            "peril",
            Column::Levels(
                PERILS.map(String::from).into(),
                claims.iter().map(|claim| claim.peril).collect(),
            ),
        ),
        (
            "incurred",
            Column::Numbers(claims.iter().map(|claim| claim.amount).collect()),
        ),
    ]
}

/// The cost of each policy in force, by peril and in all, and then with the book's average effect of sex.
fn truth(book: &Book) -> Vec<(&'static str, Column)> {
    let column = |perils: std::ops::Range<usize>, sex_relativity: Option<f64>| {
        let cost = |Term { risk, .. }: &Term| {
            let frequencies = risk.frequencies(
                &book.effects,
                sex_relativity.unwrap_or(risk.sex_relativity()),
            );
            (1e3 * perils
                .clone()
                .map(|peril| frequencies[peril] * risk.mean_size(peril))
                .sum::<f64>())
            .round()
                / 1e3
        };
        Column::Numbers(book.in_force.iter().map(cost).collect())
    };
    let mut columns = vec![ids(book, &book.in_force)];
    columns.extend((0..PERILS.len()).map(|peril| (PERILS[peril], column(peril..peril + 1, None))));
    columns.push(("cost", column(0..PERILS.len(), None)));
    columns.push((
        "unisex",
        column(
            0..PERILS.len(),
            Some(1.0 + SHARE_OF_MEN * (RELATIVITY_OF_MEN - 1.0)),
        ),
    ));
    columns
}

/// It is flatter than the truth, lacks some factors, and loads only the worst fifth of the map.
fn write_current_plan(book: &Book, folder: &Path) -> Result<()> {
    fs::create_dir(folder).map_err(Error::io("create", folder))?;
    let deductibles = String::from_iter(
        DEDUCTIBLES.map(|(amount, relativity, _)| format!("{amount},{relativity}\n")),
    );
    let map = &book.effects.postcodes;
    let mut worst = Vec::from_iter(0..map.len());
    worst.sort_by(|&a, &b| map[b].total_cmp(&map[a]));
    worst.truncate(map.len() / 5);
    worst.sort_unstable();
    let loaded = String::from_iter(
        worst
            .iter()
            .map(|at| format!("{},1.2\n", FIRST_POSTCODE + at)),
    );
    let files = [
        (
            "plan.toml",
            "base_rate = 290\n\n[premium]\nfixed = 45\nvariable = 0.22\nprofit = 0.05\nminimum = 380\n",
        ),
        (
            "age.csv",
            "age from,relativity\n18,1.5\n25,1.25\n30,1.05\n40,1\n",
        ),
        ("bm.csv", "bm from,relativity\n0,1\n2,1.1\n6,1.3\n11,1.6\n"),
        ("fuel.csv", "fuel,relativity\ngasoline,1\ndiesel,1.05\n"),
        (
            "deductible.csv",
            &format!("deductible,relativity\n{deductibles}"),
        ),
        (
            "postcode.csv",
            &format!("postcode,relativity\n{loaded}*,1\n"),
        ),
    ];
    files
        .iter()
        .try_for_each(|(name, text)| write_text(&folder.join(name), text))
}

fn spec(extension: &str) -> String {
    let [counts, losses] = [0, 1].map(|kind| {
        let immature = (FIRST_YEAR..)
            .zip(DEVELOPMENT)
            .filter(|own| own.1[kind] != 1.0);
        Vec::from_iter(immature.map(|(year, factors)| format!("{year} = {}", factors[kind])))
            .join(", ")
    });
    format!(
        r#"[data]
path = "policies.{extension}"
exposure = "exposure"
id = "policy_id"
start = "start"
end = "end"

[claims]
path = "claims.{extension}"
id = "policy_id"
date = "loss_date"
amount = "incurred"
peril = "peril"
unmatched = "load"

[adjust]
year = "year"
count_development = {{ {counts} }}
loss_development = {{ {losses} }}
severity_trend = {SEVERITY_TREND}
to = {YEAR_OF_RATES}

[model]
frequency = "s(age) + s(bm, monotone='increasing') + s(power) + s(veh_age) + s(income, missing='level') + occupation + fuel + use + (1 | make)"
controls = {{ sex = "average" }}
fixed = ["current/deductible.csv"]

[perils.GLASS]
frequency = "s(veh_age) + fuel + use"
spatial = false

[spatial]
location = "postcode"
table = "zips.csv"
lonlat = ["long", "lat"]
"#
    )
}
