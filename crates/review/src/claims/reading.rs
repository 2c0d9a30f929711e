//! Reading the table of claims, and netting each claim's transactions.

use std::ops::{ControlFlow, Range};

use rustc_hash::{FxHashMap, FxHashSet};
use tweedfield_common::Result;
use tweedfield_common::report::RowTotals;
use tweedfield_common::spec::{Claims, OnInvalid};
use tweedfield_common::words::{number_text, quoted};
use tweedfield_design::{Column, Source, VariableRows, Wanted, read_variables, refuse};
use tweedfield_formula::{Expr, Reading, Step};
use tweedfield_table::cell::{self, Missing};
use tweedfield_table::{Pace, Request, Settings, SourceFile, Sources, Table, header};

use super::ids;
use super::tally::{Tally, of_claims};

/// Transactions that cancel leave no more than this share of the largest.
const ROUNDING: f64 = 1e-9;

pub struct Claim {
    /// Among [`ClaimTable::ids`]. It is empty where the cell is.
    pub id: Range<usize>,
    /// Since 1970, or 0 without `claims.date`.
    pub day: i32,
    pub peril: u32,
    pub amount: f64,
    pub file: u32,
    pub line: u64,
}

#[derive(Default)]
pub struct ClaimTable {
    pub claims: Vec<Claim>,
    pub ids: Vec<u8>,
    /// In the order met. Without `claims.peril` there is one, which has no name.
    pub perils: Vec<String>,
    pub files: Vec<String>,
    /// The rows that are no claims of their own, by line of the reconciliation and by peril, if that is known.
    pub left_out: Vec<(String, Option<u32>, RowTotals)>,
    pub warnings: Vec<String>,
}

pub fn date_variable(column: &str) -> (String, Source) {
    let step = Step::Typed {
        column: column.into(),
        reading: Reading::Date(Default::default()),
    };
    (column.into(), Source::Number(Expr(vec![step])))
}

pub fn numbers<'a>(column: &'a Column) -> &'a [f64] {
    if let Column::Numbers(values) = column {
        values
    } else {
        &[]
    }
}

struct Reader<'a> {
    keys: &'a Claims,
    missing: &'a Missing,
    table: ClaimTable,
    perils: FxHashMap<String, u32>,
    /// Each claim number's place, for each of its perils.
    numbered: FxHashMap<(Box<[u8]>, u32), usize>,
    /// A hash of each row's policy, date, peril, amount and claim number, with its place.
    rows: Vec<(u64, u32, u64)>,
    negative: Tally,
    unnamed: Tally,
    divided: Tally,
}

impl ClaimTable {
    pub fn read(keys: &Claims, files: &[SourceFile], on_invalid: OnInvalid) -> Result<Self> {
        let settings = Settings::new(keys.format(), "claims");
        let mut reader = Reader {
            keys,
            missing: &settings.missing,
            table: Self::default(),
            perils: FxHashMap::default(),
            numbered: FxHashMap::default(),
            rows: Vec::new(),
            negative: Tally::default(),
            unnamed: Tally::default(),
            divided: Tally::default(),
        };
        let amount = (
            keys.amount.clone(),
            Source::Number(Expr::column(&keys.amount)),
        );
        let wanted = Wanted {
            variables: [amount]
                .into_iter()
                .chain(keys.date.as_deref().map(date_variable))
                .collect(),
            texts: keys
                .id
                .iter()
                .chain(&keys.peril)
                .chain(&keys.claim)
                .cloned()
                .collect(),
            ..Wanted::default()
        };
        let (sources, names) = (
            Sources::new(files.to_vec(), Vec::new()),
            Vec::from_iter(keys.columns().cloned()),
        );
        let found = read_variables(
            &sources,
            &settings,
            &names,
            |_| Ok(wanted),
            |rows| {
                reader.take(&rows);
                Ok(())
            },
        )?;
        let is_strict = on_invalid == OnInvalid::Error;
        let mut problems = if is_strict {
            found.invalid
        } else {
            found.fatal
        };
        let invalid = [
            reader.negative.problem("negative amounts", "row", "To net each recovery against its claim, name the column of claim numbers as `claims.claim`"),
            reader.unnamed.problem("rows without a peril or a claim number", "row", "Fill in the values"),
        ];
        problems.extend(invalid.into_iter().flatten().filter(|_| is_strict));
        problems.extend(reader.divided.problem(
            "transactions of one claim with another policy or date",
            "row",
            "`claims.claim` must be unique across policies, and `claims.date` must be the date of the loss and not that of a payment",
        ));
        problems.extend(reader.doubled(files, &names, &settings)?);
        // The readers' advice speaks of the policies' keys.
        refuse(
            problems
                .into_iter()
                .map(|own| own.replace("`data.", "`claims."))
                .collect(),
            "",
        )?;
        reader.table.warnings.extend(found.warnings);
        Ok(reader.table)
    }

    pub fn id(&self, claim: &Claim) -> &[u8] {
        &self.ids[claim.id.clone()]
    }

    pub fn place(&self, claim: &Claim) -> String {
        format!("{}, row {}", self.files[claim.file as usize], claim.line)
    }

    fn leave_out(&mut self, line: &str, peril: Option<u32>, amount: f64) {
        match self
            .left_out
            .iter_mut()
            .find(|own| own.0 == line && own.1 == peril)
        {
            Some(own) => own.2 += of_claims(1.0, amount),
            None => self
                .left_out
                .push((line.into(), peril, of_claims(1.0, amount))),
        }
    }
}

impl Reader<'_> {
    fn take(&mut self, rows: &VariableRows) {
        if self.table.files.last().is_none_or(|last| last != rows.file) {
            self.table.files.push(rows.file.into());
        }
        let file = self.table.files.len() as u32 - 1;
        let (of_id, rest) = rows.texts.split_at(self.keys.id.len());
        let (of_peril, of_number) = rest.split_at(usize::from(self.keys.peril.is_some()));
        let (amounts, days) = (
            numbers(&rows.columns[0]),
            rows.columns.get(1).map_or(&[][..], numbers),
        );
        let mut known = vec![None; of_peril.first().map_or(1, |text| text.entries.len())];
        let (mut id, mut number) = (Vec::new(), Vec::new());
        for (row, &line) in rows.lines.iter().enumerate() {
            let place = || format!("{}, row {line}", rows.file);
            let peril = *known[of_peril.first().map_or(0, |text| text.keys[row] as usize)]
                .get_or_insert_with(|| self.peril(of_peril.first().map(|text| text.cell(row))));
            let amount = if amounts[row].is_finite() {
                amounts[row]
            } else {
                0.0
            };
            let has_number = ids::read(of_number, row, self.missing, &mut number);
            let fault = match (rows.faults[row], peril) {
                (Some(cause), _) => cause,
                (None, Some(_)) if amount < 0.0 && of_number.is_empty() => {
                    self.negative
                        .add(amount, || format!("{}: {}", place(), number_text(amount)));
                    "negative amount"
                }
                (None, Some(peril)) if has_number => {
                    if !ids::read(of_id, row, self.missing, &mut id) {
                        id.clear();
                    }
                    let (day, first) = (
                        days.get(row).map_or(0, |day| day.floor() as i32),
                        self.table.ids.len(),
                    );
                    self.add(
                        Claim {
                            id: first..first + id.len(),
                            day,
                            peril,
                            amount,
                            file,
                            line,
                        },
                        &id,
                        &number,
                    );
                    continue;
                }
                (None, _) => {
                    self.unnamed.add(amount, place);
                    "missing peril or claim number"
                }
            };
            self.table
                .leave_out(&format!("dropped from the claims: {fault}"), peril, amount);
        }
    }

    /// `None` for a missing cell.
    fn peril(&mut self, cell: Option<String>) -> Option<u32> {
        let name = cell
            .as_ref()
            .map_or(String::new(), |own| cell::level(cell::trim(own)).into());
        (cell.is_none() || !self.missing.as_text(&name)).then(|| {
            *self.perils.entry(name).or_insert_with_key(|name| {
                self.table.perils.push(name.clone());
                self.table.perils.len() as u32 - 1
            })
        })
    }

    fn add(&mut self, claim: Claim, id: &[u8], number: &[u8]) {
        let table = &mut self.table;
        let cells = [
            ids::hash(id),
            ids::hash(number),
            claim.day as u64,
            claim.peril.into(),
            claim.amount.to_bits(),
        ];
        if self.keys.date.is_some() && claim.amount != 0.0 {
            self.rows.push((
                ids::hash(bytemuck::cast_slice(&cells)),
                claim.file,
                claim.line,
            ));
        }
        let next = table.claims.len();
        let at = if number.is_empty() {
            next
        } else {
            *self
                .numbered
                .entry((number.into(), claim.peril))
                .or_insert(next)
        };
        let Some(first) = table.claims.get(at) else {
            table.ids.extend_from_slice(id);
            return table.claims.push(claim);
        };
        if table.id(first) != id || first.day != claim.day {
            self.divided.add(0.0, || {
                format!(
                    "{}: claim {} began in row {}",
                    table.place(&claim),
                    quoted(&cell::decode(number)),
                    first.line
                )
            });
        }
        let net = first.amount + claim.amount;
        table.claims[at].amount = if net.abs() <= ROUNDING * claim.amount.abs() {
            0.0
        } else {
            net
        };
        table.leave_out("further transactions of a claim", Some(claim.peril), 0.0);
    }

    /// Two claims can have one policy, day and amount. Only a further column, such as a claim's number, shows a copy for sure.
    fn doubled(
        &mut self,
        files: &[SourceFile],
        names: &[String],
        settings: &Settings,
    ) -> Result<Option<String>> {
        self.rows.sort_unstable();
        let twins = self
            .rows
            .chunk_by(|a, b| a.0 == b.0)
            .filter(|same| same.len() > 1)
            .flatten();
        let twins =
            FxHashSet::from_iter(twins.map(|own| (&*self.table.files[own.1 as usize], own.2)));
        let (mut seen, mut copies, mut has_others) =
            (FxHashMap::default(), Tally::default(), false);
        for file in files
            .iter()
            .filter(|file| !twins.is_empty() && self.table.files.contains(&file.name))
        {
            let table = Table::open(file, names, settings)?;
            let texts = Vec::from_iter(
                (0..table.header().len()).filter(|&at| !header::is_index(&table.header()[at])),
            );
            has_others |= texts.len() > names.len();
            table.read(
                &Request {
                    numbers: Vec::new(),
                    texts,
                },
                Pace::Whole,
                |chunk| {
                    for (row, &line) in chunk
                        .rows
                        .iter()
                        .enumerate()
                        .filter(|own| twins.contains(&(&*file.name, *own.1)))
                    {
                        let first = *seen
                            .entry(Vec::from_iter(
                                chunk.texts.iter().map(|text| text.cell(row)),
                            ))
                            .or_insert((&file.name, line));
                        if first != (&file.name, line) {
                            copies.add(0.0, || {
                                format!(
                                    "{}, row {line} repeats {}, row {}",
                                    file.name, first.0, first.1
                                )
                            });
                        }
                    }
                    Ok(ControlFlow::Continue(()))
                },
            )?;
        }
        if has_others && self.keys.claim.is_none() {
            let advice = "Remove the copies. If they are equal payments on one claim, name the column of claim numbers as `claims.claim`";
            return Ok(copies.problem("doubled claims, alike in every column", "row", advice));
        }
        let warning = copies.examples.first().map(|first| format!("the claims have {} alike in every column to an earlier one, and each is counted: {first}. Remove any that is a copy", copies.size("row")));
        self.table.warnings.extend(warning);
        Ok(None)
    }
}
