//! Columns far from zero, whose coefficients' deviations are large and cancel.

use tweedfield_numerics::diagnostics::quantile;

use crate::book::book;
use crate::support::{Folder, assert_close, mean};

/// A coefficient's label, and its column at a value of `x`.
type Column = (&'static str, fn(f64) -> f64);

const LINE: [Column; 2] = [("Intercept", |_| 1.0), ("x", |x| x)];

#[test]
fn rates_keep_their_digits_wherever_zero_is() {
    let folder = Folder::new("precision");
    let square: [Column; 1] = [("I(x^2)", |x| x * x)];
    // The nearer ones leave a row in single precision, close to where it gives way to double.
    let cases = [
        (202_401, "x", &[][..]),
        (19_700, "x", &[]),
        (2012, "x + I(x^2)", &square),
        (500, "x", &[]),
        (40, "x + I(x^2)", &square),
    ];
    for (first, formula, others) in cases {
        let policies = book("x", 1200, |row, _| {
            let step = row % 12;
            (
                (first + step).to_string(),
                100.0 * (0.05 * step as f64).exp(),
            )
        });
        folder.write("book.csv", &policies);
        let run = format!("from-{first}");
        folder.fit_book(&run, &format!("mean = '{formula}'"));
        let draws = folder.csv(&format!("export {run} --format csv"));
        let values = [first, first + 5, first + 11];
        folder.write(
            "new.csv",
            &format!("x\n{}", values.map(|x| format!("{x}\n")).concat()),
        );
        let scores = folder.csv(&format!(
            "predict {run} new.csv --draws {}",
            draws.rows.len()
        ));
        for (row, x) in values.into_iter().enumerate() {
            let mut rates = vec![0.0; draws.rows.len()];
            for (label, column) in LINE.iter().chain(others) {
                for (rate, slope) in rates
                    .iter_mut()
                    .zip(draws.numbers(&format!("beta[{label}]")))
                {
                    *rate += slope * column(x as f64);
                }
            }
            rates.iter_mut().for_each(|rate| *rate = rate.exp());
            rates.sort_by(f64::total_cmp);
            assert_close(scores.numbers("rate")[row], mean(rates.clone()), 1e-6);
            assert_close(
                scores.numbers("rate_lower")[row],
                quantile(&rates, 0.025),
                5e-6,
            );
            assert_close(
                scores.numbers("rate_upper")[row],
                quantile(&rates, 0.975),
                5e-6,
            );
        }
    }
}
