use std::fs::File;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use tweedfield_numerics::diagnostics::quantile;
use tweedfield_numerics::tweedie::Method;

use crate::portfolio::{
    MODEL, PORTFOLIO, Portfolio, SPATIAL, as_csv, true_rate, under_each_draw, with_runs,
};
use crate::support::{Folder, assert_close, mean};

const COLUMNS: &str = "zip,cover,age,limit,exposure\n";

#[test]
fn the_figures_are_those_of_the_draws() {
    let folder = with_runs("predict-figures");
    let policies = &PORTFOLIO.policies[..20];
    folder.write("new.csv", &as_csv(policies));
    let draws = folder.csv("export m4 --format csv");
    for (level, tail) in [(0.95, 0.025), (0.5, 0.25)] {
        let scores = folder.csv(&format!("predict m4 new.csv --level {level}"));
        assert_eq!(
            scores.header[..7],
            [
                "row",
                "status",
                "rate",
                "rate_lower",
                "rate_upper",
                "total",
                "prob_zero"
            ]
        );
        for (row, policy) in policies.iter().enumerate() {
            let each = under_each_draw(&draws, policy);
            let mut rates: Vec<f64> = each.iter().map(|draw| draw.mean).collect();
            rates.sort_by(f64::total_cmp);
            let zero = each.iter().map(|draw| {
                draw.log_density(0.0, policy.exposure, Method::Exact)
                    .value
                    .exp()
            });
            for (column, expected) in [
                ("row", row as f64 + 1.0),
                ("rate", mean(rates.clone())),
                ("rate_lower", quantile(&rates, tail)),
                ("rate_upper", quantile(&rates, 1.0 - tail)),
                ("total", policy.exposure * mean(rates.clone())),
                ("prob_zero", mean(zero)),
            ] {
                assert_close(scores.numbers(column)[row], expected, 1e-6);
            }
        }
    }
}

#[test]
fn a_row_scores_the_same_alone_on_any_threads_and_in_parquet() {
    let folder = with_runs("predict-alone");
    let mut policies = PORTFOLIO.policies[..300].to_vec();
    (policies[5].zip, policies[299].zip) = ("00020".into(), "00010".into());
    folder.write("all.csv", &as_csv(&policies));
    let all = folder.csv("predict m4 all.csv --quantiles 0.95 --threads 2");
    assert_eq!(
        all.rows,
        folder
            .csv("predict m4 all.csv --quantiles 0.95 --threads 1")
            .rows
    );
    for row in [200, 299] {
        folder.write("one.csv", &as_csv(&policies[row..=row]));
        assert_eq!(
            folder.csv("predict m4 one.csv --quantiles 0.95").rows[0][1..],
            all.rows[row][1..]
        );
    }
    folder.run("predict m4 all.csv --out scores.parquet");
    let file = File::open(folder.0.join("scores.parquet")).unwrap();
    let batch = ParquetRecordBatchReader::try_new(file, 1000)
        .unwrap()
        .next()
        .unwrap()
        .unwrap();
    assert_eq!(
        batch["rate"].as_primitive::<Float64Type>().values()[..],
        all.numbers("rate")
    );
}

#[test]
fn a_bad_row_has_a_status_and_shifts_no_other() {
    let folder = with_runs("predict-bad");
    let rows = [
        "00003,full,40,1,1",
        "00003,full,,1,1",
        "00003,full,old,1,1",
        "99999,full,40,1,1",
        "00003,full,40,1,-1",
        "00003,full,40,0,1",
        "00003,full,1e9,1,1",
        "00003,full,40,1,0",
        "3,full,40,2,0.25",
    ];
    folder.write("new.csv", &format!("{COLUMNS}{}\n", rows.join("\n")));
    let scores = folder.csv("predict m4 new.csv");
    let rate = scores.numbers("rate");
    let total = scores.numbers("total");
    assert_eq!(
        scores.numbers("row"),
        (1..=9).map(f64::from).collect::<Vec<_>>()
    );
    for (row, status) in scores.texts("status").into_iter().enumerate() {
        let is_bad = (1..7).contains(&row);
        assert!(
            (status != "ok") == is_bad && rate[row].is_nan() == is_bad,
            "{row}: {status}"
        );
    }
    assert_eq!(
        [rate[7], total[7], scores.numbers("prob_zero")[7]],
        [rate[0], 0.0, 1.0]
    );
    assert_close(rate[8], 2.0 * rate[0], 1e-12);
    assert_close(total[8], 0.5 * rate[0], 1e-12);

    folder.write("worthless.csv", &format!("{COLUMNS}{}\n", rows[3]));
    folder.refuses("predict m4 worthless.csv --out out.csv", 65, &["99999"]);
    folder.write("short.csv", "zip,cover\n00003,full\n");
    folder.refuses("predict m4 short.csv --out out.csv", 65, &["age", "limit"]);
    folder.refuses("predict m4 new.csv --out new.csv", 2, &["input"]);
    folder.refuses("predict m4 new.csv --out m4/summary.csv", 2, &["input"]);
    folder.refuses("predict m4 new.csv --out out.xlsx", 2, &[".parquet"]);
    assert!(!folder.0.join("out.csv").exists());
}

#[test]
fn an_unseen_level_is_an_error_unless_provided_for() {
    let folder = with_runs("predict-level");
    folder.write(
        "new.csv",
        &format!("{COLUMNS}00003,gold,40,1,1\n00003,basic,40,1,1\n"),
    );
    folder.refuses(
        "predict m4 new.csv --out out.csv",
        65,
        &["gold", "cover", "--unseen-levels"],
    );
    assert!(!folder.0.join("out.csv").exists());
    let based = folder.csv("predict m4 new.csv --unseen-levels base");
    assert_eq!(based.texts("status"), ["base level", "ok"]);
    assert_eq!(based.rows[0][2..8], based.rows[1][2..8]);
    assert_eq!(based.texts("flags"), ["unseen level: cover", ""]);
    let skipped = folder.csv("predict m4 new.csv --unseen-levels skip");
    assert!(skipped.numbers("rate")[0].is_nan() && skipped.rows[1] == based.rows[1]);
}

#[test]
fn a_held_variable_is_at_its_base_and_copied_text_is_inert() {
    let folder = with_runs("predict-hold");
    folder.write(
        "new.csv",
        &format!("{COLUMNS}00003,full,40,1,1\n00003,=1+1,40,1,1\n00003,basic,40,1,1\n"),
    );
    let free = folder.csv("predict m4 new.csv --keep cover --keep zip");
    assert_eq!(
        [free.texts("cover")[1], free.texts("zip")[1]],
        ["'=1+1", "00003"]
    );
    assert!(free.numbers("rate")[0] > 1.3 * free.numbers("rate")[2]);
    assert_eq!(
        folder
            .csv("predict m4 new.csv --hold cover")
            .numbers("rate"),
        [free.numbers("rate")[2]; 3]
    );
    folder.refuses(
        "predict m4 new.csv --hold colour --out -",
        2,
        &["colour", "cover"],
    );
}

#[test]
fn a_new_place_has_a_wider_interval_unless_it_is_a_fitted_one() {
    let folder = with_runs("predict-places");
    let [x, y] = PORTFOLIO.zips[3].1;
    let places = [
        format!("00003,{x},{y}"),
        format!("twin,{x},{y}"),
        "outside,-1,-1".into(),
        "far,900,900".into(),
    ];
    folder.write(
        "new.csv",
        &format!(
            "zip,x,y,cover,age,limit\n{}",
            places.map(|place| place + ",basic,40,1\n").concat()
        ),
    );
    let scores = folder.csv("predict m4 new.csv");
    assert_eq!(
        scores.texts("new_location"),
        ["false", "true", "true", "true"]
    );
    assert_eq!(scores.rows[0][1..7], scores.rows[1][1..7]);
    let width = |row: usize| scores.numbers("rate_upper")[row] / scores.numbers("rate_lower")[row];
    assert!(width(0) < width(2) && width(2) < width(3));

    folder.write("far.csv", "zip,cover,age,limit\nfar,basic,40,1\n");
    folder.write("more.csv", "zip,x,y\nfar,900,900\n");
    assert_eq!(
        folder.csv("predict m4 far.csv --table more.csv").rows[0][1..],
        scores.rows[3][1..]
    );
}

#[test]
fn intervals_cover_the_true_effects_of_zips_left_out() {
    let folder = Folder::new("predict-coverage");
    let portfolio = Portfolio::simulate(4000, 60_000);
    portfolio.write(&folder);
    folder.fit("run", &[MODEL, SPATIAL].concat());
    let left_out: Vec<_> = portfolio.zips.iter().step_by(10).collect();
    let rows: String = left_out
        .iter()
        .map(|zip| format!("{},basic,50,1,1\n", zip.0))
        .collect();
    folder.write("new.csv", &format!("{COLUMNS}{rows}"));
    let scores = folder.csv("predict run new.csv");
    assert!(
        scores
            .texts("new_location")
            .iter()
            .all(|&flag| flag == "true")
    );
    let [rate, lower, upper] =
        ["rate", "rate_lower", "rate_upper"].map(|name| scores.numbers(name));
    let truths = || {
        left_out
            .iter()
            .map(|zip| true_rate(0, 50.0, 1.0, zip.2))
            .enumerate()
    };
    let coverage =
        mean(truths().map(|(row, truth)| f64::from((lower[row]..upper[row]).contains(&truth))));
    let error = mean(truths().map(|(row, truth)| (rate[row] / truth).ln().powi(2)));
    println!("coverage {coverage}, mean square error {error}");
    assert!((0.90..=0.99).contains(&coverage));
    // Ignoring the neighbours would leave the field's whole variance.
    assert!(error < 0.5 * 0.16);
}
