//! The levels of `(1 | f)`: in the fit, in the holdout and in new rows.

use std::collections::BTreeSet;
use tweedfield_design::Hold;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tweedfield_common::layout::UNSEEN_LEVEL;
use tweedfield_design::{Dataset, EncodeOptions, RowStatus};

use crate::scoring::score;
use crate::support::*;

const CARS: &str = "y,t,make,model,year,new\n\
                    0,1,Ford,Ka,2019,TRUE\n70,0.5,Ford,Ka,2019.0,FALSE\n0,1,Audi,A10,\"2019\",TRUE\n\
                    30,2,Audi,A4,2021,FALSE\n0,1,Ford,A4,2020,TRUE\n9,1,Audi,A4,2021,TRUE\n";

fn cars(formula: &str) -> Case {
    Case::new(CARS, formula).data("exposure = 't'")
}

fn names(dataset: &Dataset, term: usize) -> Vec<&str> {
    let levels = dataset.design.groupings[term].levels.iter();
    levels.map(|level| level.name.as_str()).collect()
}

fn levels_of(dataset: &Dataset, text: &str, options: EncodeOptions) -> Vec<Vec<u32>> {
    let scored = score(&dataset.design, None, text, None, &options);
    assert!(scored.status.iter().all(|status| *status == RowStatus::Ok));
    assert!(scored.summary.problems.is_empty());
    scored.rows.levels
}

#[test]
fn nested_terms_have_the_combinations_that_occur_and_no_coefficients() {
    let dataset = cars("(1 | make/model)")
        .with("dispersion = '(1 | year) + (1 | model:make)'")
        .quiet();
    let design = &dataset.design;
    let terms = design
        .layout
        .credibility
        .iter()
        .map(|term| (&*term.label, term.levels));
    assert_eq!(
        Vec::from_iter(terms),
        [
            ("(1 | make)", 2),
            ("(1 | make:model)", 4),
            ("(1 | year)", 3)
        ]
    );
    assert_eq!(
        names(&dataset, 1),
        [
            "make=Audi:model=A4",
            "make=Audi:model=A10",
            "make=Ford:model=A4",
            "make=Ford:model=Ka"
        ]
    );
    let ka = &design.groupings[1].levels[3];
    assert_eq!(
        (ka.rows, ka.positive_rows, ka.exposure, ka.response),
        (2, 1, 1.5, 70.0)
    );
    assert_eq!(design.groupings[1].values[3], ["Ford", "Ka"]);
    assert!(design.variables.is_empty() && design.mean.is_empty());
    assert_eq!(design.format_version, 3);
    for (layout, rows) in [
        (&dataset.layout, dataset.batch(0)),
        (dataset.standardised_layout(), dataset.standardised_batch(0)),
    ] {
        assert_eq!(layout.credibility, design.layout.credibility);
        assert_eq!(
            [&layout.mean.credibility[..], &layout.dispersion.credibility],
            [[0, 1], [2, 1]]
        );
        assert_eq!(layout.coefficient_count(), 2);
        assert_eq!(
            rows.unwrap().levels,
            [[1, 1, 0, 0, 1, 0], [3, 3, 1, 0, 2, 0], [0, 0, 0, 2, 1, 2]]
        );
    }
}

#[test]
fn any_factor_will_do() {
    for (formula, expected) in [
        (
            "year + (1 | C(year))",
            &["year=2019", "year=2020", "year=2021"][..],
        ),
        ("(1 | new)", &["new=FALSE", "new=TRUE"]),
        (
            "(1 | cut(year, 2, labels=c('old', 'late')))",
            &[
                "cut(year, 2, labels=c('old', 'late'))=old",
                "cut(year, 2, labels=c('old', 'late'))=late",
            ],
        ),
        (
            "0 + make + (1 | I(2020 - year))",
            &["I(2020 - year)=-1", "I(2020 - year)=0", "I(2020 - year)=1"],
        ),
    ] {
        let dataset = cars(formula).load();
        assert_eq!(names(&dataset, 0), expected);
        assert_eq!(
            levels_of(&dataset, CARS, Default::default()),
            dataset.batch(0).unwrap().levels
        );
    }
}

#[test]
fn a_number_is_one_level_however_it_is_spelt_and_any_other_is_unseen() {
    let dataset = cars("(1 | year) + (1 | make:model)").load();
    let text = "t,year,make,model\n1,2019.0,Ford,Ka\n1,\"2020\",Audi,Ka\n1,2021.000,Kia,A4\n1,1999,Audi,A4\n1,soon,Audi,A4\n";
    for unseen_as_base in [false, true] {
        let options = EncodeOptions {
            unseen_as_base,
            ..Default::default()
        };
        assert_eq!(
            levels_of(&dataset, text, options),
            [
                [0, 1, 2, UNSEEN_LEVEL, UNSEEN_LEVEL],
                [3, UNSEEN_LEVEL, UNSEEN_LEVEL, 0, 0]
            ]
        );
    }
}

#[test]
fn a_missing_level_makes_its_row_invalid() {
    let text = CARS.replace("Audi,A10", ",A10");
    Case::new(&text, "(1 | make)").refused(&["missing make", "row 4"]);
    let dataset = Case::new(&text, "(1 | make)").dropping().load();
    assert_eq!(dropped(&dataset), [("missing make", 1)]);
    let scored = score(&dataset.design, None, &text, None, &Default::default());
    assert_eq!(scored.status[2], RowStatus::Fault("missing make".into()));
    assert_eq!(scored.rows.levels, [[1, 1, 0, 1, 0]]);
}

#[test]
fn a_held_term_needs_no_column() {
    let dataset = cars("(1 | make/model)").load();
    let holding = |name: &str| EncodeOptions {
        hold: vec![Hold {
            name: name.into(),
            value: None,
        }],
        ..Default::default()
    };
    assert_eq!(
        levels_of(&dataset, "t,make\n1,Ford\n", holding("model")),
        [[1], [UNSEEN_LEVEL]]
    );
    assert_eq!(
        levels_of(&dataset, "t\n1\n", holding("make")),
        [[UNSEEN_LEVEL]; 2]
    );
}

#[test]
fn a_term_that_cannot_be_learned_is_refused() {
    for formula in [
        "make + (1 | make)",
        "C(year) + (1 | year)",
        "make:new + (1 | new:make)",
    ] {
        cars(formula).refused(&["`model.mean`", "as an ordinary term"]);
    }
    cars("(1 | I(year > 0))").refused(&["only one level, \"TRUE\""]);
    cars("0 + year + (1 | make)").refused(&["needs an intercept", "`(1 | make)`"]);
    cars("make + (1 | make:model)")
        .with("dispersion = '(1 | make)'")
        .quiet();
}

#[test]
fn doubtful_levels_get_a_warning() {
    Case::new(
        CARS.replace("0,1,Ford,A4", "0,1,FORD,A4"),
        "(1 | make/model)",
    )
    .warned(&[
        "levels of `make` differ only by case",
        "\"FORD\" and \"Ford\"",
    ]);
    let ids = table("y,id", 9, |at| format!("{},p{at}", at % 2 * 40));
    Case::new(ids, "(1 | id)").warned(&["every level of `(1 | id)` has one row"]);
}

#[test]
fn a_hundred_thousand_levels_need_no_table_of_their_combinations() {
    let count = 100_000;
    let row = |at: usize| format!("{},{},{}", at % 5 * 20, at * 7 % count, at % count);
    let text = table("y,a,b", count + 10, row);
    let dataset = Case::new(&text, "(1 | a:b)").load();
    assert_eq!(dataset.layout.credibility[0].levels, count);
    let levels = content(&dataset)
        .2
        .into_iter()
        .flat_map(|mut rows| rows.levels.remove(0));
    assert!(levels.eq((0..count + 10).map(|at| (at * 7 % count) as u32)));
    Case::new(&text, "C(a)").refused(&["limit of 2,000 levels", "write (1 | a)"]);
}

proptest! {
    #![proptest_config(Config {
        cases: 30,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn a_held_out_row_has_its_fitted_level_or_is_unseen(
        cells in prop::collection::vec((-3..4i32, 0..12i32), 40..90),
    ) {
        // The response tells which row it is.
        let text = table("y,a,b", cells.len(), |at| format!("{at},{},{}", cells[at].0, cells[at].1));
        let dataset = Case::new(&text, "(1 | a:b)").with("[holdout]\nfraction = 0.3").load();
        let (fitted, held) = (dataset.batch(0).unwrap(), dataset.holdout_batch(0).unwrap());
        let seen: BTreeSet<_> = fitted.response.iter().map(|&y| cells[y as usize]).collect();
        let level = |cell| seen.iter().position(|&own| own == cell).map_or(UNSEEN_LEVEL, |at| at as u32);
        for rows in [&fitted, &held.rows] {
            let expected = rows.response.iter().map(|&y| level(cells[y as usize]));
            prop_assert_eq!(&rows.levels[0], &Vec::from_iter(expected));
        }
        prop_assert!(held.unseen.is_empty());
        let expected = Vec::from_iter(cells.iter().copied().map(level));
        prop_assert_eq!(levels_of(&dataset, &text, Default::default()), [expected]);
    }
}
