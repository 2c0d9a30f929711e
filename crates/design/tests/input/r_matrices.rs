//! Design matrices against those of R's `model.matrix`, which `fixtures/model_matrix.R` stored.

use tweedfield_design::{Design, EncodeOptions};

use crate::scoring::score;
use crate::support::{Case, fixture, matrix};

#[test]
fn every_formula_gives_the_matrix_of_r_on_fitted_and_on_new_rows() {
    let stored = std::fs::read_to_string(fixture("r/columns.tsv")).unwrap();
    let lines: Vec<Vec<&str>> = stored
        .lines()
        .map(|line| line.split('\t').collect())
        .collect();
    let new_rows = std::fs::read_to_string(fixture("r/new.csv")).unwrap();
    let mut count = 0;
    for columns in lines.chunk_by(|a, b| a[0] == b[0]) {
        let formula = columns[0][0];
        let sub_models = [(formula, "1"), ("1", formula)].into_iter().enumerate();
        for (which, (mean, dispersion)) in sub_models {
            let case = Case::at(fixture("r/fitted.csv"), mean);
            let dataset = case
                .with(&format!(
                    "dispersion = \"{dispersion}\"\nbase_levels = 'first'"
                ))
                .load();
            let layout = &dataset.layout;
            let predictor = [&layout.mean, &layout.dispersion][which];
            let json = serde_json::to_string(&dataset.design).unwrap();
            let design: Design = serde_json::from_str(&json).unwrap();
            assert_eq!(design, dataset.design);
            let fitted = matrix(layout, predictor, &dataset.batch(0).unwrap());
            let new = score(&design, None, &new_rows, None, &EncodeOptions::default());
            let new = matrix(layout, predictor, &new.rows);
            assert_eq!(fitted.len(), columns.len(), "{formula}");
            for ((fitted, new), column) in fitted.iter().zip(&new).zip(columns) {
                let expected: Vec<f64> = column[2].split(' ').map(|x| x.parse().unwrap()).collect();
                assert_eq!(fitted.len() + new.len(), expected.len(), "{formula}");
                for (row, (ours, theirs)) in fitted.iter().chain(new).zip(expected).enumerate() {
                    let close = (ours - theirs).abs() <= 1e-9 * theirs.abs().max(1.0);
                    assert!(
                        close,
                        "{formula}, {}, row {row}: {ours} for {theirs}",
                        column[1]
                    );
                }
            }
        }
        count += 1;
    }
    assert_eq!(count, 62);
}
