//! Which variables `fairness` names, and which it does not.

use super::{PLAIN, fitted, named};
use crate::support::{Folder, number};

fn proxies(folder: &Folder, arguments: &str) -> String {
    folder.json(&format!("fairness run --protected {arguments}"))["proxies"].to_string()
}

#[test]
fn it_names_the_proxy_of_a_column_that_matters_and_no_other() {
    let folder = fitted("proxy", 60_000, PLAIN);
    let found = folder.json("fairness run --protected sex --reference FEMALE --out page.html");
    assert_eq!(found["proxies"].to_string(), r#"["occupation"]"#);
    let moved = named(&found["variables"], "variable", "occupation");
    let trades = named(&moved["levels"], "label", "trades");
    assert!(
        moved["group"] == "male"
            && number(moved, "/gap/lower") > 0.0
            && number(trades, "/with_control") < number(trades, "/without_control") - 0.03,
        "{moved:#}"
    );
    assert!(
        folder
            .read("page.html")
            .contains("The variable occupation is a proxy for sex")
    );
    assert_eq!(proxies(&folder, "colour"), "[]");

    // A column that goes with the fuel, and has no effect of its own.
    let policies = folder.read("book/policies.csv");
    let cell = |(at, line): (usize, &str)| {
        format!(
            "{line},{}\n",
            if at == 0 {
                "club"
            } else {
                ["in", "out"][usize::from(line.contains("diesel") == (at % 5 > 0))]
            }
        )
    };
    folder.write(
        "with_club.csv",
        &String::from_iter(policies.lines().enumerate().map(cell)),
    );
    assert_eq!(proxies(&folder, "club --data with_club.csv"), "[]");
}

#[test]
fn a_control_leaves_no_proxy_and_a_rated_column_is_called_so() {
    let folder = fitted(
        "control",
        6000,
        &format!("{PLAIN}controls = {{ sex = 'average' }}\n"),
    );
    let found = folder.json("fairness run --protected sex");
    assert!(
        found["is_refitted"] == false
            && found["is_rated"] == false
            && found["proxies"] == serde_json::json!([])
    );
    assert!(
        folder
            .run("fairness run --protected fuel")
            .starts_with("The plan rates by fuel itself.")
    );
}

#[test]
fn numbers_are_banded_blanks_are_a_group_and_a_mistake_is_named() {
    let folder = fitted("groups", 6000, PLAIN);
    let found = folder.json("fairness run --protected income");
    assert!(
        found["groups"].as_array().unwrap().len() == 5
            && found["reference"] != "(missing)"
            && found["is_refitted"] == true
    );
    assert!(number(named(&found["groups"], "group", "(missing)"), "/exposure") > 0.0);
    folder.refuses("fairness run --protected religion", 65, &["religion"]);
    folder.refuses(
        "fairness run --protected policy_id",
        65,
        &["needs 2 to 20 groups"],
    );
    folder.refuses(
        "fairness run --protected sex --reference other",
        2,
        &["\"female\", \"male\""],
    );
    folder.refuses(
        "fairness run --protected sex --out book/policies.csv",
        2,
        &["must end in .html"],
    );
}
