//! Finding each claim's term, as the policies go by.

use rustc_hash::FxHashMap;
use tweedfield_common::Result;
use tweedfield_common::exhibit::percent;
use tweedfield_common::spec::Unmatched;
use tweedfield_design::refuse;
use tweedfield_table::calendar::date_text;

use super::columns::Hit;
use super::ids;
use super::policies::Term;
use super::reading::ClaimTable;
use super::tally::Tally;

const NONE: u32 = u32::MAX;

/// The best that has been found for a claim.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Fate {
    NoPolicy,
    /// An id differs from its own only in case or in leading zeros.
    Misspelt,
    OutsideTerms,
    Matched,
}

pub struct Matcher<'a> {
    table: &'a ClaimTable,
    /// For each peril, the place of its fit, if it has one.
    fits: &'a [Option<u32>],
    /// The first claim of each loose id, and the next after each claim.
    firsts: FxHashMap<u64, u32>,
    nexts: Vec<u32>,
    pub fates: Vec<Fate>,
    /// The policy's spelling, for the claims that have had no better fate.
    spellings: FxHashMap<usize, Vec<u8>>,
    pub hits: FxHashMap<String, Vec<Hit>>,
    loose: [Vec<u8>; 2],
}

impl<'a> Matcher<'a> {
    pub fn new(table: &'a ClaimTable, fits: &'a [Option<u32>]) -> Self {
        let count = table.claims.len();
        let (mut firsts, mut nexts, mut loose) = (
            FxHashMap::with_capacity_and_hasher(count, Default::default()),
            vec![NONE; count],
            Vec::new(),
        );
        for (at, claim) in table
            .claims
            .iter()
            .enumerate()
            .rev()
            .filter(|own| !own.1.id.is_empty())
        {
            ids::loosen(table.id(claim), &mut loose);
            nexts[at] = firsts.insert(ids::hash(&loose), at as u32).unwrap_or(NONE);
        }
        Self {
            table,
            fits,
            firsts,
            nexts,
            fates: vec![Fate::NoPolicy; count],
            spellings: FxHashMap::default(),
            hits: FxHashMap::default(),
            loose: Default::default(),
        }
    }

    pub fn see(&mut self, term: &Term) {
        let [loose, other] = &mut self.loose;
        ids::loosen(term.id, loose);
        let mut at = *self.firsts.get(&ids::hash(loose)).unwrap_or(&NONE) as usize;
        while let Some(claim) = self.table.claims.get(at) {
            let (id, fate) = (self.table.id(claim), &mut self.fates[at]);
            if id != term.id {
                ids::loosen(id, other);
                if other == loose && *fate == Fate::NoPolicy {
                    *fate = Fate::Misspelt;
                    self.spellings.insert(at, term.id.into());
                }
            } else if *fate != Fate::Matched {
                let is_covered = (term.days[0]..=term.days[1]).contains(&claim.day);
                *fate = if is_covered {
                    Fate::Matched
                } else {
                    Fate::OutsideTerms
                };
                if let Some(fit) =
                    self.fits[claim.peril as usize].filter(|_| is_covered && claim.amount > 0.0)
                {
                    let hit = Hit {
                        line: term.line,
                        fit,
                        amount: claim.amount,
                    };
                    match self.hits.get_mut(term.file) {
                        Some(hits) => hits.push(hit),
                        None => _ = self.hits.insert(term.file.into(), vec![hit]),
                    }
                }
            }
            at = self.nexts[at] as usize;
        }
    }

    /// Refuses the claims without a term, unless the spec provides for them. Otherwise returns the warnings.
    pub fn judge(&self, unmatched: Unmatched) -> Result<Vec<String>> {
        let table = self.table;
        let [mut absent, mut misspelt, mut outside, mut recovered] = <[Tally; 4]>::default();
        let mut matched = 0.0;
        for (at, (claim, fate)) in table
            .claims
            .iter()
            .zip(&self.fates)
            .enumerate()
            .filter(|own| self.fits[own.1.0.peril as usize].is_some())
        {
            let example = || {
                format!(
                    "{}: {}",
                    table.place(claim),
                    if claim.id.is_empty() {
                        "no id".into()
                    } else {
                        ids::text(table.id(claim))
                    }
                )
            };
            match fate {
                Fate::NoPolicy => absent.add(claim.amount, example),
                Fate::Misspelt => misspelt.add(claim.amount, || {
                    format!(
                        "{}, where the policies have {}",
                        example(),
                        ids::text(&self.spellings[&at])
                    )
                }),
                Fate::OutsideTerms => outside.add(claim.amount, || {
                    format!("{} on {}", example(), date_text(claim.day.into()))
                }),
                Fate::Matched if claim.amount < 0.0 => recovered.add(claim.amount, example),
                Fate::Matched => matched += claim.amount,
            }
        }
        let lost = [
            (&absent, "with no policy", "Correct the ids"),
            (
                &outside,
                "outside every term of the policy",
                "Correct the dates, or add the terms",
            ),
        ];
        let advice = "Spell the ids alike in both tables. A spreadsheet drops leading zeros unless the column is text";
        let mut problems = Vec::from_iter(misspelt.problem(
            "ids that differ from a policy's only in leading zeros or case",
            "claim",
            advice,
        ));
        let is_refused = unmatched == Unmatched::Error || matched == 0.0;
        problems.extend(
            lost.iter()
                .filter(|_| is_refused)
                .filter_map(|(own, label, advice)| {
                    own.problem(&format!("claims {label}"), "claim", advice)
                }),
        );
        let closing = match unmatched == Unmatched::Error && absent.count + outside.count > 0 {
            true => {
                "\nTo leave such claims out, set `unmatched = \"drop\"` under [claims]. With \"load\", their amount is spread over the rates."
            }
            false => "",
        };
        refuse(problems, closing)?;
        let outcome = match unmatched {
            Unmatched::Load => "the rates are loaded for them",
            _ => {
                "they are left out, which lowers the rates. `unmatched = \"load\"` spreads their amount over the rates"
            }
        };
        let warnings = lost.iter().filter_map(|(own, label, _)| {
            let (first, share) = (
                own.examples.first()?,
                percent(own.amount / (matched + absent.amount + outside.amount)),
            );
            Some(format!(
                "found {} {label}, which is {share} of the losses (such as {first}); {outcome}",
                own.size("claim")
            ))
        });
        let recovered = recovered.examples.first().map(|first| format!("found {} whose recoveries exceed the payments (such as {first}); they count as no claim", recovered.size("claim")));
        Ok(warnings.chain(recovered).collect())
    }
}
