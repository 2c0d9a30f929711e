//! A blank as a class of its own.

use super::BRIEF;
use crate::book::{Random, WITH_CLAIMS, claims_book};
use crate::support::{Folder, assert_close};

#[test]
fn blanks_have_their_own_price_in_a_number_and_in_a_factor() {
    let folder = Folder::new("blanks");
    let policy = |row: usize, _: &mut Random| {
        let (income, of_income) = if row.is_multiple_of(5) {
            (String::new(), 2.0)
        } else {
            ((row % 97).to_string(), 1.0)
        };
        let (job, of_job) = [("a", 1.0), ("b", 1.0), ("NA", 0.5)][row % 3];
        (
            format!("{income},{job}"),
            4.0 * of_income * of_job,
            [6.0, 0.1],
        )
    };
    folder.write("book.csv", &claims_book("income,job", 1500, 1, policy));
    folder.fit("run", &format!("{WITH_CLAIMS}{BRIEF}[model]\nseverity = '1'\nfrequency = \"s(income, k=5, missing='level') + C(job, missing='level')\""));
    folder.run("tables run --out plan");
    folder.write(
        "new.csv",
        "years,income,job\n1,50,a\n1,,a\n1,50,\n1,NaN,NULL\n",
    );
    for (scorer, column) in [
        ("run", "rate"),
        ("run", "table_rate"),
        ("plan", "table_rate"),
    ] {
        let prices = folder
            .csv(&format!("predict {scorer} new.csv"))
            .numbers(column);
        // Each ratio has a standard error of about 3.5%.
        for (price, ratio) in prices.iter().zip([1.0, 2.0, 0.5, 1.0]) {
            assert_close(price / prices[0], ratio, 0.14);
        }
    }
    folder.replace("run.toml", "+ C(", "+ log(income + 1) + C(");
    folder.refuses("check run.toml", 65, &["missing", "income", "300 rows"]);
}
