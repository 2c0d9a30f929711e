use std::fs;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde_json::{Value, json};

use crate::book::Random;
use crate::portfolio::{MODEL, PORTFOLIO, Portfolio, SCRIPT, SPATIAL, with_runs};
use crate::support::Folder;

#[test]
fn it_leads_with_the_verdict_and_has_the_sections_of_its_model() {
    let folder = with_runs("report-sections");
    for (run, is_full) in [("m1", false), ("m4", true)] {
        let page = folder.run(&format!("report {run} --out - --title {SCRIPT}"));
        assert!(page.find("class=\"verdict").unwrap() < page.find("<nav>").unwrap());
        for section in [
            "data",
            "relativities",
            "validation",
            "parameters",
            "chains",
            "spec",
        ] {
            assert!(
                page.contains(&format!(r#"<section id="{section}">"#)),
                "{section}"
            );
        }
        assert_eq!(
            [
                page.contains(r#"<section id="map">"#),
                page.contains(r#"<section id="selection">"#)
            ],
            [is_full; 2]
        );
        assert!(
            page.contains("&lt;script&gt;alert(1)")
                && !page.contains("<script>alert")
                && !page.contains("NaN")
        );
    }
    fs::remove_file(folder.0.join("m4/holdout.arrow")).unwrap();
    let page = folder.run("report m4 --out -");
    assert!(!page.contains(r#"id="validation""#) && page.contains("the report has no validation"));
}

#[test]
fn a_run_of_a_few_draws_is_reported_as_not_converged_and_still_read() {
    let folder = Folder::new("report-short");
    PORTFOLIO.write(&folder);
    folder.fit(
        "run",
        &[
            &MODEL.replace("draws = 250", "draws = 4\nchains = 1"),
            SPATIAL,
        ]
        .concat(),
    );
    let page = folder.run("report run --out - --data policies.csv --plan flat");
    assert!(page.contains("verdict bad") && page.contains("Double lift") && !page.contains("NaN"));
    for command in [
        "predict run policies.csv --out out.csv --draws 1 --quantiles 0.9",
        "compare run",
        "tables run --out rates",
    ] {
        assert!(
            folder.json(command)["warnings"]
                .to_string()
                .contains("not converged")
        );
    }
}

#[test]
fn heavy_tails_take_the_green_from_a_plain_fit_and_the_authority_from_a_robust_ones_criteria() {
    let folder = Folder::new("report-heavy");
    let mut portfolio = Portfolio::simulate(10, 4000);
    let rng = &mut Random::seed_from_u64(1);
    for policy in &mut portfolio.policies {
        policy.loss *= (1.5 * rng.sample::<f64, _>(StandardNormal)).exp();
    }
    portfolio.write(&folder);
    let plain = MODEL.replace("draws = 250", "");
    folder.fit("plain", &plain);
    folder.fit(
        "robust",
        &plain.replace("[model]", "[model]\nrobust = true"),
    );
    let page = folder.run("report plain --out -");
    assert!(page.contains("verdict doubtful") && page.contains("findings doubtful"));
    let page = folder.run("report robust --out -");
    // Its intervals hold, but the losses are still not those of the model.
    assert!(page.contains("class=\"findings\"") && !page.contains("too narrow"));
    assert!(
        page.contains("The fit is in doubt on: fitted balance, residuals.")
            && page.contains("<b>note</b><span><i>loss sizes")
    );
    assert!(
        folder
            .run("summary robust")
            .starts_with("Model M1, robust, on")
    );
    let warnings = folder.json("compare plain robust")["warnings"].to_string();
    assert!(warnings.contains("robust: a likelihood has a weight below 1"));
    assert!(!warnings.contains("plain: a likelihood"));
}

#[test]
#[ignore = "external: needs Chromium"]
fn chromium_opens_it_with_no_error_and_no_request() {
    let folder = with_runs("report-chromium");
    let open = |page: &str, probe: &str| -> Value {
        serde_json::from_str(&folder.script("python3", "browse.py", &[page, probe])).unwrap()
    };
    folder.write(
        "faulty.html",
        "<img src=absent.png><script>alert(1); undefined.x</script>",
    );
    let faulty = open("faulty.html", "0");
    assert!(
        ["absent.png", "TypeError", "dialog"]
            .iter()
            .all(|word| faulty["events"].to_string().contains(word)),
        "{faulty}"
    );

    folder.run("report m4 --out report.html");
    let probe = r##"
        const [map, find] = [document.querySelector(".map"), document.getElementById("find")];
        const before = map.getAttribute("viewBox");
        find.value = "<scr";
        find.dispatchEvent(new Event("input"));
        const found = document.getElementById("readout").textContent.split(":")[0];
        map.dispatchEvent(new PointerEvent("pointermove"));
        document.querySelectorAll("button").forEach((button) => button.click());
        document.getElementById("zoom-in").click();
        const cells = [...document.querySelectorAll("#relativities td")].map((cell) => cell.textContent);
        [found, before !== map.getAttribute("viewBox"), document.scripts.length, cells.includes(found), cells.includes("=1+1")]
    "##;
    assert_eq!(
        open("report.html", probe),
        json!({ "events": [], "value": [SCRIPT, true, 2, true, true] })
    );
}
