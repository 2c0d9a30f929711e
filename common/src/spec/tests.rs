use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const LEAST: &str = "[data]\npath = 'a.csv'\nresponse = 'y'\n[model]\nmean = 'x'\n";
const EVERY_KEY: &str = r#"
[data]
path = "policies.parquet"
response = "payment"
exposure = "exposure"
exposure_model = "scale"
claim_count = "claims"
cap = 100000
on_invalid = "drop"
decimal = ","
delimiter = "\t"
encoding = "latin2"
sheet = "2024"
missing = ["?", -999]
[model]
mean = "a + b"
dispersion = "a"
base_levels = { a = "F", b = 500, c = true }
prior_sd = 3
index = [1, 2]
density = "exact"
[spatial]
location = "zip"
lonlat = ["lon", "lat"]
table = "zips.csv"
table_format = { decimal = ".", delimiter = ";", encoding = "utf-8", sheet = "z", missing = [] }
decay = [0, 0.3]
variance_prior = { shape = 2.0, rate = 0.1 }
smoothness = [0.5, 2.5]
nugget = true
approximation = "vecchia"
neighbors = 15
[selection]
spike = 5e-4
slab_prior = { shape = 2.0, rate = 1.0 }
threshold = 0.05
fdr = 0.1
prior = "horseshoe"
global_scale = 0.2
groups = true
keep = ["a"]
[sampler]
chains = 2
warmup = 500
draws = 1e3
max_draws = 20000
thin = 2
seed = 7
kernel = "paper"
[holdout]
fraction = 0.25
seed = 3
by = "county"
"#;

fn error(text: &str) -> String {
    Spec::parse(text, "spec.toml").unwrap_err().to_string()
}

#[test]
fn three_keys_are_enough() {
    let spec = Spec::parse(LEAST, "spec.toml").unwrap();
    assert_eq!(spec.model.dispersion, "1");
    assert_eq!(spec.sampler, Sampler::default());
    assert!(spec.spatial.is_none() && spec.selection.is_none() && spec.holdout.is_none());
}

#[test]
fn every_key_is_read_and_survives_json() {
    let spec = Spec::parse(EVERY_KEY, "spec.toml").unwrap();
    assert_eq!(spec.sampler.draws, Some(1000));
    assert_eq!(spec.data.missing, Some(vec!["?".into(), "-999".into()]));
    let levels = [("a", "F"), ("b", "500"), ("c", "TRUE")].map(|(k, v)| (k.into(), v.into()));
    assert_eq!(spec.model.base_levels, BaseLevels::Named(levels.into()));
    let json = serde_json::to_string(&spec).unwrap();
    assert_eq!(serde_json::from_str::<Spec>(&json).unwrap(), spec);
}

#[test]
fn a_stored_spec_needs_only_the_required_keys() {
    let json = r#"{"data":{"path":"a.csv","response":"y"},"model":{"mean":"x"}}"#;
    let stored: Spec = serde_json::from_str(json).unwrap();
    assert_eq!(stored, Spec::parse(LEAST, "spec.toml").unwrap());
}

#[test]
fn all_problems_come_at_once() {
    let message = error(
        "[data]\npath = 'a'\nresponce = 'y'\ncap = -1\n[model]\nmean = 'x'\nchains = 2\n\
         [sampler]\nthin = 'two'\nkernel = 'nuts'\n[spacial]\n",
    );
    for part in [
        "spec.toml has 7 problems",
        "`data.responce`; did you mean `response`?",
        "`data.response` is required",
        "`data.cap` must be a positive number",
        "`model.chains`; it belongs under [sampler]",
        "`sampler.thin` must be a whole number",
        "\"semi-implicit\" or \"paper\", not \"nuts\"",
        "did you mean `spatial`?",
    ] {
        assert!(message.contains(part), "{part} is not in: {message}");
    }
}

#[test]
fn values_out_of_range_are_refused_with_the_reason() {
    let xy = "[spatial]\nxy = ['x', 'y']\n";
    for (extra, part) in [
        ("index = 2.5".into(), "compound Poisson-gamma"),
        ("index = 1".into(), "between 1 and 2"),
        ("index = [0.5, 1.5]".into(), "between 1 and 2"),
        ("index = [1.6, 1.5]".into(), "low below high"),
        ("prior_sd = nan".into(), "`model.prior_sd`"),
        ("prior_sd = inf".into(), "`model.prior_sd`"),
        ("[sampler]\nchains = 0".into(), "from 1 to 64"),
        ("[sampler]\ndraws = 1e12".into(), "from 1 to 1000000"),
        ("[selection]\nfdr = 5".into(), "below 1"),
        ("[holdout]\nfraction = 1".into(), "below 1"),
        ("[spatial]".into(), "exactly one of"),
        (format!("{xy}lonlat = ['a', 'b']"), "exactly one of"),
        (format!("{xy}table = 'z.csv'"), "needs `spatial.location`"),
        (format!("{xy}decay = 0"), "`spatial.decay`"),
        (format!("{xy}decay = [-1, 1]"), "`spatial.decay`"),
        (format!("{xy}smoothness = [0.5, 11]"), "at most 10"),
        (
            format!("{xy}variance_prior = {{ shape = 2 }}"),
            "needs both",
        ),
    ] {
        let message = error(&format!("{LEAST}{extra}"));
        assert!(message.contains(part), "{part} is not in: {message}");
    }
    let both = EVERY_KEY.replace("\"exact\"", "\"saddlepoint\"");
    assert!(error(&both).contains("cannot go with"));
}

#[test]
fn the_defaults_follow_the_kind_of_model() {
    let xy = "[spatial]\nxy = ['x', 'y']";
    let priced = LEAST.replace("mean", "frequency");
    for (text, is_robust, has_shrinkage, reaches_zero) in [
        (format!("{LEAST}{xy}"), false, false, false),
        (format!("{LEAST}robust = true\n{xy}"), true, false, true),
        (format!("{LEAST}shrinkage = true\n{xy}"), false, true, true),
        (format!("{priced}{xy}"), true, true, true),
        (format!("{priced}{xy}\n[selection]"), true, false, true),
        (
            format!("{priced}{xy}\nvariance_prior = {{ shape = 2, rate = 0.1 }}"),
            true,
            true,
            false,
        ),
    ] {
        let spec = Spec::parse(&text, "spec.toml").unwrap();
        assert_eq!(spec.model.is_robust(), is_robust, "{text}");
        assert_eq!(spec.has_shrinkage(), has_shrinkage, "{text}");
        let prior = spec.spatial.as_ref().unwrap().variance_prior;
        assert_eq!(
            prior == VariancePrior::REACHING_ZERO,
            reaches_zero,
            "{text}"
        );
        let json = serde_json::to_string(&spec).unwrap();
        assert_eq!(serde_json::from_str::<Spec>(&json).unwrap(), spec);
    }
}

#[test]
fn keys_of_the_other_kind_of_model_are_refused() {
    let priced = LEAST.replace("mean", "frequency");
    let prior = format!("{priced}[spatial]\nxy = ['x', 'y']\nvariance_prior = ");
    for (text, part) in [
        (format!("{LEAST}frequency = 'x'"), "exactly one of `mean`"),
        (format!("{LEAST}severity = 'x'"), "goes with `model.freq"),
        (LEAST.replace("mean", "severity"), "frequency` is required"),
        (format!("{priced}dispersion = 'x'"), "move its terms"),
        (format!("{priced}density = 'saddlepoint'"), "remove `dens"),
        (format!("{priced}robust = 'yes'"), "`model.robust`"),
        (format!("{priced}[sampler]\nkernel = 'paper'"), "paper's"),
        (
            priced.replace("[model]", "exposure_model = 'scale'\n[model]"),
            "remove `exposure_model`",
        ),
        (format!("{prior}{{ mean_sd = 0 }}"), "mean_sd"),
        (format!("{prior}{{ mean_sd = 1, rate = 1 }}"), "mean_sd"),
    ] {
        let message = error(&text);
        assert!(message.contains(part), "{part} is not in: {message}");
    }
}

#[test]
fn bad_toml_names_the_line() {
    let message = error("[data]\npath = \"C:\\Users\\a.csv\"\n");
    assert!(message.contains("spec.toml, line 2") && message.contains("forward slashes"));
    assert!(error(&"#".repeat(2 << 20)).contains("1 MiB"));
}

#[test]
fn a_spec_saved_on_windows_reads_the_same() {
    let text = format!("\u{feff}{}", LEAST.replace('\n', "\r\n"));
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.into_bytes(), utf16] {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), bytes).unwrap();
        let clean = Spec::parse(LEAST, "").unwrap();
        assert_eq!(Spec::read(file.path()).unwrap(), clean);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn a_damaged_spec_is_refused_or_valid(
        line in 0usize..54,
        value in r#"-?[0-9]{1,20}(\.[0-9]e-?[0-9]{1,3})?|nan|-?inf|\[[0-9., "a]{0,9}\]|\{\}|".?"|\PC{0,8}"#,
    ) {
        let mut lines: Vec<String> = EVERY_KEY.lines().map(String::from).collect();
        let line = line % lines.len();
        lines[line] = format!("{}= {value}", lines[line].split('=').next().unwrap());
        if let Ok(spec) = Spec::parse(&lines.join("\n"), "spec.toml") {
            let stored: Spec = serde_json::from_str(&serde_json::to_string(&spec).unwrap()).unwrap();
            prop_assert!(stored.validate().is_ok());
            prop_assert_eq!(stored, spec);
        }
    }
}

#[test]
fn a_complement_narrows_the_default_priors_and_no_others() {
    let parsed = |keys: &str| {
        let text = format!(
            "[data]\npath = 'a'\nresponse = 'y'\n[spatial]\nxy = ['x', 'z']\n[model]\nfrequency = '1'\n{keys}"
        );
        let spec = Spec::parse(&text, "spec").unwrap();
        (spec.model.prior_sd, spec.spatial.unwrap().variance_prior)
    };
    assert_eq!(parsed(""), (2.5, VariancePrior::REACHING_ZERO));
    assert_eq!(
        parsed("complement = 'current'"),
        (1.0, VariancePrior::OF_DEPARTURES)
    );
    assert_eq!(parsed("complement = 'current'\nprior_sd = 3").0, 3.0);
}
