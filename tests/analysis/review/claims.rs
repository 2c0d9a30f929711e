//! Matching a table of claims to the policies' terms.

use rand::{RngExt, SeedableRng};

use super::{BRIEF, line};
use crate::book::Random;
use crate::support::{Folder, assert_close, number};

const POLICIES: &str = "id,start,end,years,use
A1,2024-01-01,2024-06-30,0.5,work
A1,2024-07-01,2024-12-31,0.5,home
007,2024-01-01,2024-12-31,1,home
B2,2024-03-01,2024-12-31,0.8,work
";
const CLAIMS: &str = "number,id,day,paid
c1,A1,2024-06-30,100
c2,A1,2024-07-01,2000
c3,007,2024-01-01,30
c4,007,2024-12-31,4000
";
const SPEC: &str = "[data]
path = 'policies.csv'
exposure = 'years'
id = 'id'
start = 'start'
end = 'end'
[model]
frequency = 'use'
[claims]
path = 'claims.csv'
date = 'day'
amount = 'paid'
";

fn book(name: &str, [policies, claims, keys]: [&str; 3]) -> Folder {
    let folder = Folder::new(name);
    folder.write("policies.csv", &format!("{POLICIES}{policies}"));
    folder.write("claims.csv", &format!("{CLAIMS}{claims}"));
    folder.write("spec.toml", &format!("{SPEC}{keys}"));
    folder
}

#[test]
fn a_claim_on_the_first_or_the_last_day_goes_to_that_term() {
    let report = book("claims-ends", [""; 3]).json("check spec.toml");
    let largest = report["largest_losses"]
        .as_array()
        .unwrap()
        .iter()
        .map(|own| ["/row", "/response"].map(|key| number(own, key)));
    assert_eq!(
        Vec::from_iter(largest),
        [[4.0, 4030.0], [3.0, 2000.0], [2.0, 100.0]]
    );
    assert_eq!(line(&report, "fitted"), [4.0, 6130.0]);
}

#[test]
fn every_amount_is_in_one_line_and_the_cap_acts_on_each_net_claim() {
    let more = "c5,Z9,2024-05-05,50\nc6,B2,2024-02-29,7\nc7,B2,2024-05-05,0\nc4,007,2024-12-31,-500\n\
            c8,B2,2024-06-06,60\nc8,B2,2024-06-06,-60\nc9,B2,2024-07-07,-9\nc10,007,2024-02-02,2900\n";
    let report = book(
        "claims-lines",
        ["", more, "claim = 'number'\nunmatched = 'drop'\ncap = 3000"],
    )
    .json("check spec.toml");
    for (name, expected) in [
        ("read", [12.0, 8578.0]),
        ("unmatched", [1.0, 50.0]),
        ("outside any term", [1.0, 7.0]),
        ("closed at nil", [2.0, 0.0]),
        ("closed below nil", [1.0, -9.0]),
        ("further transactions of a claim", [2.0, 0.0]),
        ("above the cap", [0.0, 500.0]),
        ("fitted", [5.0, 8030.0]),
    ] {
        assert_eq!(line(&report, name), expected, "{name}");
    }
}

#[test]
fn each_fault_is_counted_and_shown() {
    let cases: &[([&str; 3], &[&str])] = &[
        (
            ["", "c5,Z9,2024-05-05,50\nc6,Z8,2024-05-05,5\n", ""],
            &[
                "with no policy: 2 claims of 55",
                "claims.csv, row 6",
                "Z9",
                "unmatched",
            ],
        ),
        (
            ["", "c5,B2,2024-02-29,50\n", ""],
            &["outside every term", "1 claim", "2024-02-29"],
        ),
        (
            [
                "",
                "c5,7,2024-05-05,50\nc6,a1,2024-05-05,50\n",
                "unmatched = 'load'",
            ],
            &["leading zeros or case: 2 claims", "007", "A1"],
        ),
        (
            ["", "c4,007,2024-12-31,4000\n", ""],
            &["doubled claims", "row 6 repeats claims.csv, row 5"],
        ),
        (
            ["", "c4,007,2024-12-31,-5\n", ""],
            &["negative amounts: 1 row", "claims.claim"],
        ),
        (
            ["", "c4,B2,2024-12-31,5\n", "claim = 'number'"],
            &["another policy or date", "began in row 5"],
        ),
        (["", "c5,B2,soon,5\n", ""], &["soon", "row 6"]),
        (
            ["", "c5,B2,2024-05-05,\n", ""],
            &["missing", "paid", "row 6"],
        ),
        (
            ["B2,2024-03-01,2024-12-31,0.8,work\n", "", ""],
            &["doubled rows", "1 row", "row 6", "row 5"],
        ),
        (
            ["B2,2024-12-31,2025-06-30,0.5,work\n", "", ""],
            &["overlapping terms", "2024-12-31 to 2025-06-30"],
        ),
        (
            ["C3,2024-12-31,2024-06-30,0.5,work\n", "", ""],
            &["end before they start", "row 6"],
        ),
        (
            [",2024-01-01,2024-06-30,0.5,work\n", "", ""],
            &["missing id", "row 6"],
        ),
        (
            ["", "", "peril = 'number'\ncap = { c1 = 5, c2 = 5, c3 = 5 }"],
            &["`claims.cap`", "lacks `c4`"],
        ),
        (
            ["", "", "peril = 'number'\n[perils.c9]\nfrequency = '1'"],
            &["names `c9`", "`c1`"],
        ),
        (
            ["", "c5,B2,2024-05-05,0\n", "peril = 'number'"],
            &["no claim of the peril `c5`"],
        ),
        (["", "", "peril = 'cause'"], &["cause", "claims.csv"]),
    ];
    for (additions, words) in cases {
        book("claims-faults", *additions).refuses("check spec.toml", 65, words);
    }
}

#[test]
fn a_doubled_row_is_found_without_a_table_of_claims() {
    let folder = Folder::new("claims-doubled");
    folder.write("book.csv", "id,year,loss\n1,2023,5\n1,2024,0\n2,2024,9\n");
    let spec = |id: &str| {
        folder.write(
            "spec.toml",
            &format!(
                "[data]\npath = 'book.csv'\nresponse = 'loss'\nid = {id}\n[model]\nmean = '1'"
            ),
        )
    };
    spec("'id'");
    folder.refuses("check spec.toml", 65, &["doubled rows", "row 3"]);
    spec("['id', 'year']");
    assert_eq!(folder.json("check spec.toml")["rows_used"], 3);
}

/// Fleets and single cars cost the same, and the cap is above every claim and below most fleets' totals.
#[test]
fn a_fit_from_claims_is_that_of_the_joined_table_and_a_cap_spares_fleets() {
    let (folder, mut rng) = (Folder::new("claims-joined"), Random::seed_from_u64(1));
    let (mut policies, mut claims) = ("id,years,kind,claims,loss\n".to_owned(), Vec::new());
    for id in 0..1000 {
        let (years, kind) = if id % 20 == 0 {
            (20, "fleet")
        } else {
            (1, "single")
        };
        let count = (0..4 * years).filter(|_| rng.random_bool(0.1)).count();
        let amounts = Vec::from_iter((0..count).map(|_| rng.random_range(500..1500)));
        policies += &format!(
            "{id},{years},{kind},{count},{}\n",
            amounts.iter().sum::<i32>()
        );
        claims.extend(amounts.iter().map(|amount| format!("{amount},{id}\n")));
    }
    claims.sort();
    folder.write("policies.csv", &policies);
    folder.write("claims.csv", &format!("paid,id\n{}", claims.concat()));
    let rest =
        format!("path = 'policies.csv'\nexposure = 'years'\n[model]\nfrequency = 'kind'\n{BRIEF}");
    let joined = format!("[data]\nresponse = 'loss'\nclaim_count = 'claims'\n{rest}");
    let apart = format!(
        "[data]\nid = 'id'\n{rest}[claims]\npath = 'claims.csv'\namount = 'paid'\ncap = 2000\n"
    );
    folder.fit("joined", &joined);
    folder.fit("apart", &apart);
    assert_eq!(
        folder.read("joined/summary.csv"),
        folder.read("apart/summary.csv")
    );

    folder.write(
        "rows.toml",
        &joined.replace("[model]", "cap = 2000\n[model]"),
    );
    let warnings = folder.json("check rows.toml")["warnings"].to_string();
    assert!(warnings.contains("rows with several claims"), "{warnings}");

    let total = number(&folder.json("check apart.toml"), "/total_response");
    folder.write(
        "claims.csv",
        &format!("paid,id\n{}1000,none\n", claims.concat()),
    );
    folder.fit("loaded", &format!("{apart}unmatched = 'load'"));
    let [plain, loaded] =
        ["apart", "loaded"].map(|run| folder.csv(&format!("predict {run} policies.csv")));
    for column in ["rate", "table_rate"] {
        assert_close(
            loaded.numbers(column)[0] / plain.numbers(column)[0],
            1.0 + 1000.0 / total,
            1e-6,
        );
    }

    folder.write("new.csv", "id,years,kind\n5000,1,single\n5001,10,fleet\n");
    folder.write("new-claims.csv", "paid,id\n700,5000\n9000,5001\n");
    assert_eq!(
        number(
            &folder.json("validate apart new.csv --claims new-claims.csv"),
            "/actual"
        ),
        2700.0
    );
    folder.refuses("validate apart new.csv", 2, &["--claims"]);
}
