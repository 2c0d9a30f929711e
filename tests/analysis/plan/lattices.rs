//! The tables of `ti()`, `te()` and `steps()`.

use super::{DATA, LATTICES, SAMPLER, losses, premium, table_of, with_book};
use crate::support::{Folder, Table, assert_close};

/// With one draw, the model's rate is the exponential of its posterior mean, which is what a plan charges.
fn assert_plan_is_the_model(folder: &Folder, formula: &str, tolerance: f64) {
    folder.fit("run", &format!("{DATA}[model]\nmean = \"{formula}\"\n[sampler]\nmethod = 'laplace'\nchains = 1\ndraws = 1"));
    folder.run("tables run --out rates");
    let rates = folder.csv("predict run new.csv").numbers("rate");
    let prices = folder.csv("predict rates new.csv").numbers("table_rate");
    for (rate, price) in rates.iter().zip(&prices) {
        assert_close(price / rate, prices[0] / rates[0], tolerance);
    }
    assert_close(
        premium(folder, "run", ""),
        losses(folder).iter().sum(),
        tolerance,
    );
}

#[test]
fn the_tables_give_the_models_rate_on_new_rows_and_are_short() {
    let folder = with_book("plan-lattices");
    assert_plan_is_the_model(&folder, LATTICES, 1e-5);
    let pair = table_of(&folder, "log(value):km");
    assert!(
        pair.header
            .starts_with(&["log(value) from".into(), "km from".into()])
            && pair.rows.len() == 256
    );
    assert_eq!(table_of(&folder, "ti(cover, age)").rows.len(), 6 * 16);
    assert_eq!(
        table_of(&folder, "power:garage:doors").rows.len(),
        7 * 2 * 4
    );
    let models = table_of(&folder, "model");
    assert_eq!(models.texts("model"), ["v2", "v0", "v1"]);
    assert!(models.numbers("relativity").contains(&1.0));
    assert!(table_of(&folder, "limit").numbers("relativity").is_sorted());
    let listed = folder.table("rates/relativities.csv");
    assert_eq!(
        listed
            .matching(&[("term", "ti(log(value), km)"), ("kind", "band")])
            .len(),
        256
    );
    let page = folder.run("report run --out -");
    assert!(page.contains("ti(log(value), km), with its variables") && page.contains("steps(km)"));
}

#[test]
fn steps_over_whole_numbers_join_the_table_of_their_smooth() {
    let folder = with_book("plan-lattices-joined");
    assert_plan_is_the_model(&folder, "te(age, power) + steps(age)", 1e-5);
    assert_eq!(
        folder.table("rates/plan/index.csv").texts("table"),
        ["age", "power", "age:power"]
    );
    assert_eq!(table_of(&folder, "age").rows.len(), 73);
}

fn bands(table: &Table, name: &str) -> Vec<f64> {
    let mut starts = table.numbers(name);
    starts.sort_by(f64::total_cmp);
    starts.dedup();
    starts
}

#[test]
fn a_pair_takes_the_bands_of_its_variables_and_can_be_held() {
    let folder = with_book("plan-lattices-banded");
    folder.fit("run", &format!("{DATA}[model]\nfrequency = 'te(age, value) + te(age, garage)'\ncontrols = {{ garage = 'average' }}\n{SAMPLER}"));
    folder.run("tables run --out rates --band-edges age=25,40,60 --bands value=3 --decimals 3");
    let pair = table_of(&folder, "age:value");
    assert_eq!(bands(&pair, "age from"), [18.0, 25.0, 40.0, 60.0]);
    assert_eq!(
        bands(&pair, "value from"),
        bands(&table_of(&folder, "value"), "value from")
    );
    assert_eq!(pair.rows.len(), 12);
    assert!(!folder.read("rates/plan.sql").contains("garage"));
    assert_close(
        premium(&folder, "run", " --tables rates"),
        losses(&folder).iter().sum(),
        1e-3,
    );
}
