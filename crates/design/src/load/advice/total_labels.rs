//! Total and subtotal rows, by their labels.

use tweedfield_common::Result;
use tweedfield_common::words::{listed, quoted, shown};

use super::words::words_of;
use crate::design::Source;
use crate::load::scan::Scan;
use crate::load::stage::{FIRST_VARIABLE, RESPONSE};

/// What spreadsheets and reports write, with the gaps taken out. These mean nothing else.
const PLAIN_LABELS: [&str; 20] = [
    "grandtotal",
    "subtotal",
    "totalgeneral",
    "totalgénéral",
    "soustotal",
    "totalgeral",
    "totalecomplessivo",
    "totalegenerale",
    "subtotale",
    "gesamtergebnis",
    "gesamtsumme",
    "zwischensumme",
    "teilergebnis",
    "eindtotaal",
    "subtotaal",
    "totalsumma",
    "delsumma",
    "sumakońcowa",
    "общийитог",
    "geneltoplam",
];
/// These can also name a real level, such as "Total loss" or "All risks".
const WORDS: [&str; 34] = [
    "total",
    "totals",
    "subtotal",
    "subtotals",
    "sum",
    "all",
    "overall",
    "totale",
    "totales",
    "totali",
    "totaux",
    "totaal",
    "totalt",
    "ialt",
    "gesamt",
    "insgesamt",
    "summe",
    "ergebnis",
    "alle",
    "summa",
    "suma",
    "somme",
    "ensemble",
    "tous",
    "todos",
    "razem",
    "ogółem",
    "celkem",
    "összesen",
    "yhteensä",
    "toplam",
    "итог",
    "итого",
    "всего",
];
/// In scripts that have no gaps between words.
const ENDINGS: [&str; 12] = [
    "合計", "小計", "総計", "集計", "總計", "合计", "小计", "总计", "汇总", "합계", "소계", "총계",
];

/// Each suspect is held against every level, so their number is bounded.
const MAX_SUSPECTS: usize = 100;

/// Names the levels that are totals, if there are any.
pub fn find(scan: &Scan) -> Result<Option<String>> {
    let mut signs = Vec::new();
    for (variable, (label, source)) in scan.screen.variables.iter().enumerate() {
        if !matches!(source, Source::Text(_)) {
            continue;
        }
        let names = &scan.screen.levels(variable).names;
        let is_suspect: Vec<bool> = names.iter().map(|name| reads_as_total(name)).collect();
        if !is_suspect.contains(&true) {
            continue;
        }
        let levels = tally(scan, variable, names.len())?;
        let rest = |of: fn(&Tally) -> f64| -> f64 {
            let others = (0..names.len()).filter(|&code| !is_suspect[code]);
            others.map(|code| of(&levels[code])).sum()
        };
        let other_losses = rest(|level| level.response);
        let other_rows = rest(|level| level.rows as f64);
        let is_total = |&code: &usize| {
            let words = words_of(&names[code]);
            let Tally { rows, response } = levels[code];
            let repeats = |sum: f64| sum > 0.0 && (response / sum - 1.0).abs() < 1e-3;
            // "home Total" stands beside "home".
            let group = (0..names.len())
                .find(|&other| !is_suspect[other] && is_total_of(&names[code], &names[other]));
            let is_lone_row = rows == 1 && other_rows > 1.0;
            PLAIN_LABELS.contains(&words.concat().as_str())
                || repeats(other_losses)
                || group.is_some_and(|group| repeats(levels[group].response))
                || (is_lone_row && (group.is_some() || response > 0.5 * other_losses))
        };
        let totals = (0..names.len())
            .filter(|&code| is_suspect[code] && levels[code].rows > 0)
            .take(MAX_SUSPECTS)
            .filter(is_total);
        let totals = listed(totals.map(|code| quoted(&names[code])), 5);
        if !totals.is_empty() {
            signs.push(format!("`{}` is {totals}", shown(label)));
        }
    }
    Ok((!signs.is_empty()).then(|| signs.join(", and ")))
}

#[derive(Clone, Copy, Default)]
struct Tally {
    rows: u64,
    response: f64,
}

fn tally(scan: &Scan, variable: usize, level_count: usize) -> Result<Vec<Tally>> {
    let mut levels = vec![Tally::default(); level_count];
    for batch in 0..scan.stage.batch_count() {
        let codes = scan.stage.codes(batch, FIRST_VARIABLE + variable)?;
        for (code, response) in codes.into_iter().zip(scan.stage.numbers(batch, RESPONSE)?) {
            levels[code as usize].rows += 1;
            levels[code as usize].response += response;
        }
    }
    Ok(levels)
}

fn reads_as_total(name: &str) -> bool {
    let words = words_of(name);
    let mut ends = words.first().into_iter().chain(words.last());
    let joined = words.concat();
    ends.any(|word| WORDS.contains(&word.as_str()))
        || PLAIN_LABELS.contains(&joined.as_str())
        || WORDS.contains(&joined.as_str())
        || ENDINGS.iter().any(|ending| joined.ends_with(ending))
}

/// Whether `name` is `group` with nothing but a word for a total before or after it.
fn is_total_of(name: &str, group: &str) -> bool {
    let rest = name.strip_prefix(group).or(name.strip_suffix(group));
    rest.is_some_and(|rest| {
        let rest = words_of(rest).concat();
        [&WORDS[..], &PLAIN_LABELS, &ENDINGS]
            .iter()
            .any(|list| list.contains(&rest.as_str()))
    })
}
