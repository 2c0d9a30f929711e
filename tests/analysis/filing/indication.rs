//! The premium that the experience calls for.

use super::{PLAIN, fitted};
use crate::support::{Folder, assert_close, mean, number};

const INDICATION: &str = "indication run book/inforce.csv --current book/current";

#[test]
fn its_interval_is_as_wide_as_its_error_over_twelve_books() {
    let z_score = |seed: u64| {
        let folder = Folder::new("filing-coverage");
        folder.run(&format!(
            "simulate --design review --rows 6000 --locations 8 --seed {seed} --out book"
        ));
        folder.set_model(PLAIN);
        folder.run("fit book/spec.toml --quick --out run");
        let [value, upper] = {
            let found = folder.json(INDICATION);
            ["value", "upper"].map(|key| number(&found["expected_losses"], &format!("/{key}")))
        };
        let truth: f64 = folder.table("book/truth.csv").numbers("cost").iter().sum();
        (value / truth).ln() / ((upper / value).ln() / 1.96)
    };
    let all = Vec::from_iter((1..=12).map(z_score));
    // The mean of 12 has a standard error of 0.29, and the log of their root mean square one of 0.2.
    assert!(
        mean(all.iter().copied()).abs() < 4.0 * 0.29
            && mean(all.iter().map(|z| z * z)).sqrt().ln().abs() < 4.0 * 0.2,
        "{all:?}"
    );
}

#[test]
fn it_is_the_losses_and_the_expenses_over_what_is_paid_now() {
    let folder = fitted("equation", 4000, PLAIN);
    let found = folder.json(INDICATION);
    let losses: f64 = folder
        .csv("predict run book/inforce.csv --draws 10")
        .numbers("table_rate")
        .iter()
        .sum();
    let premiums = folder
        .csv("predict book/current book/inforce.csv")
        .numbers("premium");
    let (paid, needed) = (
        premiums.iter().sum::<f64>(),
        (losses + 45.0 * premiums.len() as f64) / 0.73,
    );
    assert_close(
        number(&found, "/indicated_change/value"),
        needed / paid - 1.0,
        1e-9,
    );
    assert!(
        found["selected_change"].is_null() && folder.run(INDICATION).starts_with("The experience ")
    );

    let book = folder.read("book/inforce.csv");
    let cells = ["paid".to_owned()]
        .into_iter()
        .chain(premiums.iter().map(f64::to_string));
    folder.write(
        "priced.csv",
        &String::from_iter(
            book.lines()
                .zip(cells)
                .map(|(line, cell)| format!("{line},{cell}\n")),
        ),
    );
    let by_column = "indication run priced.csv --plan-total paid";
    assert_close(
        number(&folder.json(by_column), "/indicated_change/value"),
        losses / paid - 1.0,
        1e-9,
    );
    assert!(folder.run(by_column).contains("allows for no expenses"));
    folder.run("tables run --out selected --current book/current");
    folder.run("plan build selected --like book/current --data book/inforce.csv --change 90%");
    assert!(
        folder
            .run(&format!("{by_column} --tables selected"))
            .contains("The selected change of +90.0% is above that interval.")
    );
    folder.refuses(
        "indication run priced.csv --plan-total colour",
        65,
        &["`colour` is not a positive number"],
    );
}
