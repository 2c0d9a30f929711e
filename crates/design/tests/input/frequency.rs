//! Specs with `frequency`: their two formulas, their claim counts and their warnings.

use tweedfield_common::Error;
use tweedfield_common::layout::Rows;
use tweedfield_design::{Dataset, Design, EncodeOptions, encode};
use tweedfield_table::{SourceFile, Sources};

use crate::support::*;

/// A quarter of the rows have a loss, and level `r` has none. `extra` are further rows.
fn policies(extra: &str) -> String {
    let text = table("y,n,t,a,x", 120, |at| {
        let claims = usize::from(at % 4 == 0) * (1 + at % 3);
        let a = if at % 8 == 1 {
            "r"
        } else {
            ["p", "q", "p"][at % 3]
        };
        format!(
            "{},{claims},1,{a},{}",
            (claims * (100 + at)) as f64 * 1.37,
            1 + at % 7
        )
    });
    text + extra
}

fn counted(extra: &str, formula: &str) -> Case {
    Case::new(policies(extra), formula).data("exposure = 't'\nclaim_count = 'n'")
}

/// The rows that are encoded from these files, in one batch each.
fn scored(dataset: &Dataset, files: &[&str], options: &EncodeOptions) -> Vec<Rows> {
    let folder = tempfile::TempDir::new().unwrap();
    let saved = |(at, text): (usize, &&str)| {
        let path = folder.path().join(format!("{at}.csv"));
        std::fs::write(&path, text).unwrap();
        SourceFile::on_disk(format!("{at}.csv"), path)
    };
    let sources = Sources {
        data: files.iter().enumerate().map(saved).collect(),
        ..Sources::default()
    };
    let mut batches = Vec::new();
    encode(&dataset.design, None, &sources, options, |encoded| {
        batches.push(encoded.rows);
        Ok(())
    })
    .unwrap();
    batches
}

#[test]
fn the_severity_has_the_frequencys_terms_without_its_offsets() {
    let layout = counted("", "0 + a + offset(log(x))")
        .frequency()
        .quiet()
        .layout;
    assert_eq!(labels(&layout.frequency), ["a=p", "a=q", "a=r"]);
    assert_eq!(layout.severity.coefficients, layout.frequency.coefficients);
    assert!(layout.frequency.offset.is_some() && layout.severity.offset.is_none());
    assert!(layout.mean.is_empty() && layout.dispersion.is_empty());
    let layout = counted("", "a")
        .frequency()
        .with("severity = 'x'")
        .quiet()
        .layout;
    assert_eq!(labels(&layout.severity), ["Intercept", "x"]);
}

#[test]
fn a_message_names_the_formula_at_fault() {
    let case = |formula| counted("", formula).frequency();
    let message = case("a + + *").refused(&["`model.frequency`, at character"]);
    assert!(!message.contains("severity"), "{message}");
    case("a")
        .with("severity = 'a )'")
        .refused(&["`model.severity`, at character 3"]);
    case("a")
        .with("severity = '0'")
        .refused(&["`model.severity` has no coefficient"]);
    let aliased = case("x + I(2*x)").warned(&["left out of the frequency and the severity"]);
    assert_eq!(aliased.report.warnings.len(), 1);
    case("x")
        .with("severity = 'x + I(2*x)'")
        .warned(&["left out of the severity"]);
}

#[test]
fn selection_keeps_a_term_of_either_formula() {
    let case = |keep| {
        let rest = format!("severity = 'x'\n[selection]\nkeep = ['{keep}']");
        counted("", "a").frequency().with(&rest)
    };
    let dataset = case("x").load();
    let layout = dataset.standardised_layout();
    assert!(layout.severity.coefficients[1].kept);
    assert_eq!(layout.frequency.coefficients.len(), 3);
    case("z").refused(&["the terms are a, x"]);
}

#[test]
fn a_design_whose_predictors_are_not_its_specs_is_damaged() {
    let tweedie = counted("", "a").load().design;
    let sound = counted("", "a").frequency().load().design;
    let stored: Design = serde_json::from_str(&serde_json::to_string(&sound).unwrap()).unwrap();
    assert_eq!(stored, sound);
    stored.validate().unwrap();
    let changes: [&dyn Fn(&mut Design); 5] = [
        &|design| design.spec = tweedie.spec.clone(),
        &|design| design.layout.mean = tweedie.layout.mean.clone(),
        &|design| design.mean = tweedie.mean.clone(),
        &|design| design.layout.severity = Default::default(),
        &|design| design.layout.severity.coefficients[1].feature = 99,
    ];
    for change in changes {
        let mut design = sound.clone();
        change(&mut design);
        assert!(matches!(design.validate(), Err(Error::Damaged(_))));
    }
}

#[test]
fn a_claim_without_a_payment_counts_as_no_claim() {
    let unpaid = "0,2,1,p,1\n0,1,1,q,1\n".repeat(15) + "0,4,0,p,1\n";
    let case = counted(&unpaid, "a")
        .frequency()
        .with("[holdout]\nfraction = 0.4");
    let dataset = case.warned(&["`n` has 45 claims in 30 rows with a response of 0"]);
    assert_eq!(dropped(&dataset), [("zero exposure", 1)]);
    let options = EncodeOptions {
        response: true,
        claims: true,
        ..Default::default()
    };
    let all = scored(&dataset, &[&policies(&unpaid)], &options).remove(0);
    assert_eq!((all.len(), all.claims.iter().sum::<f64>()), (150, 60.0));
    let fitted = dataset.standardised_batch(0).unwrap();
    let by_level = dataset.design.variables[0]
        .levels()
        .iter()
        .map(|level| level.claims);
    assert_eq!(dataset.total_claims().unwrap(), Some(by_level.sum()));
    for rows in [all, fitted, dataset.holdout_batch(0).unwrap().rows] {
        let is_zero = |values: &[f64]| Vec::from_iter(values.iter().map(|&x| x == 0.0));
        assert_eq!(is_zero(&rows.claims), is_zero(&rows.response));
    }
    counted(&unpaid, "a").refused(&["claim count without a loss: 31 rows"]);
}

#[test]
fn other_bad_counts_stay_invalid_and_are_not_counted_as_unpaid() {
    let extra = "0,1.5,1,p,1\n0,-1,1,p,1\n9,0,1,p,1\n0,,1,p,1\n0,3,1,,1\n";
    let dataset = counted(extra, "a").frequency().dropping().load();
    assert_eq!(dataset.report.rows_used, 120);
    assert!(
        !dataset
            .report
            .warnings
            .join("")
            .contains("without a payment")
    );
}

#[test]
fn counts_that_scoring_finds_are_used_but_make_no_row_invalid() {
    let dataset = counted("", "a").frequency().load();
    let options = EncodeOptions {
        response: true,
        claims_if_present: true,
        ..Default::default()
    };
    let claims = |dataset: &Dataset, files: &[&str]| {
        let batches = scored(dataset, files, &options);
        assert!(batches.iter().all(|rows| rows.len() == 2));
        Vec::from_iter(batches.into_iter().map(|rows| rows.claims))
    };
    // The last row is invalid for its level, so its count does not matter.
    let usable = "y,n,t,a\n5,2,1,p\n0,1,1,q\n5,,1,\n";
    let absent = "y,t,a\n5,1,p\n0,1,q\n";
    assert_eq!(claims(&dataset, &[usable]), [[2.0, 0.0]]);
    assert_eq!(claims(&dataset, &[absent]), [[0.0; 0]]);
    assert_eq!(claims(&dataset, &[usable, absent]), [[0.0; 0]; 2]);
    for count in ["", "0", "-1", "1.5", "two", "inf"] {
        let text = format!("y,n,t,a\n5,{count},1,p\n0,0,1,q\n");
        assert_eq!(claims(&dataset, &[&text]), [[0.0; 0]], "{count}");
    }
    assert_eq!(claims(&counted("", "a").load(), &[usable]), [[0.0; 0]]);
}

#[test]
fn offsets_are_checked_in_both_formulas() {
    let case = |frequency, severity| {
        counted("", frequency)
            .frequency()
            .with(&format!("severity = '{severity}'"))
    };
    case("offset(log(x))", "offset(log(x))").warned(&[
        "in both the frequency and the severity",
        "twice in the rate",
    ]);
    case("offset(log(x))", "offset(-log(x))").quiet();
    case("offset(log(t))", "1").warned(&["in an offset of the frequency"]);
    case("1", "offset(log(t))").warned(&["in an offset of the severity"]);
    case("1", "offset(100 * x)").warned(&["does not look logged", "the log of the severity"]);
}

#[test]
fn mostly_losses_without_counts_get_a_warning() {
    let case = |with_loss: usize| {
        let text = table("y,n", 100, |at| match at < with_loss {
            true => format!("{},1", 100.0 + 1.37 * at as f64),
            false => "0,0".into(),
        });
        Case::new(text, "1")
    };
    case(80)
        .frequency()
        .warned(&["80% of the rows have a loss", "`data.claim_count`"]);
    case(80).frequency().data("claim_count = 'n'").quiet();
    case(80).quiet();
    case(60).frequency().quiet();
    case(100)
        .frequency()
        .data("claim_count = 'n'")
        .warned(&["every row is taken to have had a claim"]);
}

#[test]
fn under_shrinkage_only_a_base_level_without_a_claim_gets_a_warning() {
    let case = || counted("", "a").frequency();
    case().quiet();
    case()
        .with("base_levels = { a = 'r' }")
        .warned(&["no claim at its base level \"r\""]);
    case()
        .with("shrinkage = false")
        .warned(&["many times the base rate"]);
}

#[test]
fn counts_as_the_response_get_advice_that_fits_the_model() {
    let case = Case::new(policies(""), "a").response("n").frequency();
    case.warned(&[
        "like a claim count. The severity's gamma distribution is for amounts",
        "this one as `data.claim_count`",
    ]);
}
