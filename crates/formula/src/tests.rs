use proptest::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::seeded;
use tweedfield_common::spec::Spec;

use crate::*;

fn parse(mean: &str) -> Result<Formulas> {
    let mut spec = Spec::parse(
        "[data]\npath = 'p'\nresponse = 'y'\n[model]\nmean = '1'",
        "",
    )
    .unwrap();
    spec.model.mean = Some(mean.into());
    Formulas::parse(&spec, &["", "y", "a", "B", "c d"].map(String::from))
}

fn terms(mean: &str) -> String {
    let parsed = parse(mean).unwrap();
    let label = |term: &Term| {
        Vec::from_iter(term.iter().map(|&a| parsed.atoms[a].label.as_str())).join(":")
    };
    let mut parts = vec![u8::from(parsed.both[0].intercept).to_string()];
    parts.extend(parsed.both[0].terms.iter().map(label));
    parts.extend(parsed.both[0].smooths.iter().map(|term| term.label.clone()));
    parts.extend(
        parsed.both[0]
            .lattices
            .iter()
            .map(|term| term.label.clone()),
    );
    parts.extend((parsed.both[0].groupings.iter()).map(|term| format!("(1 | {})", label(term))));
    parts.join(" + ")
}

#[test]
fn spellings_from_r_and_patsy() {
    for (typed, expected) in [
        ("y ~ a", "1 + a"),
        ("~ a +\n b", "1 + a + b"),
        ("(a + b)**2 - 0", "1 + a + b + a:b"),
        ("b:a + a:b + a:a", "1 + a + b:a"),
        ("(a + b)/e - 1", "0 + a + b + a:b:e"),
        (". - b", "1 + a + c d"),
        (
            "Q('c d') + `c d` + np.log(a) + log( a )",
            "1 + c d + np.log(a)",
        ),
        (
            "bs(a, knots=[1, 2], include_intercept=True) + 0",
            "0 + bs(a, knots=[1, 2], include_intercept=True)",
        ),
        ("größe + .x1", "1 + größe + .x1"),
    ] {
        assert_eq!(terms(typed), expected);
    }
}

#[test]
fn smooths_and_credibility_terms_have_one_spelling() {
    for (typed, expected) in [
        ("s( log(a) ) + b", "1 + b + s(log(a))"),
        ("s(a) + s(a, k = 14) + s(b) - s(b)", "1 + s(a)"),
        (
            "s(a, k=6, monotone = 'decreasing', by = C(b))",
            "1 + s(a, by=b, monotone=\"decreasing\", k=6)",
        ),
        ("(1|a) + (1 | C(a)) + s", "1 + s + (1 | a)"),
        ("(1 | a/b/e)", "1 + (1 | a) + (1 | a:b) + (1 | a:b:e)"),
        ("(1 | a/b) - (1 | a) + (1 | b:a)", "1 + (1 | a:b)"),
        ("0 + b + (1 | cut(a, 3))", "0 + b + (1 | cut(a, 3))"),
        ("ti(a, b) + ti(b, a) + ti(a, e) - ti(e, a)", "1 + ti(a, b)"),
        (
            "te(a, b, e, k = 4) - ti(a, e, k = 4)",
            "1 + ti(a, b, k=4) + ti(b, e, k=4) + ti(a, b, e, k=4)",
        ),
        ("steps(a) + steps(a, k = 128)", "1 + steps(a)"),
    ] {
        assert_eq!(terms(typed), expected);
    }
}

#[test]
fn a_mistake_is_pointed_at() {
    let message = parse("größe + * b").unwrap_err().to_string();
    let expected = "`model.mean`, at character 9: expected a term, but this follows\n    größe + * b\n            ^";
    assert_eq!(message, expected);
    let wide = Vec::from_iter((0..100).map(|at| format!("x{at}")));
    for (typed, place, part) in [
        ("a +", 4, "the formula ends"),
        ("a + log(b", 8, "never closed"),
        ("a + b)", 6, "closes nothing"),
        ("car age", 5, "backticks"),
        ("a + `b", 5, "never closed"),
        ("2nd_car", 1, "starts with a digit"),
        ("a + 2", 5, "inside I()"),
        ("a*2", 3, "inside I()"),
        ("a + 1 | b", 7, "(1 | f)"),
        ("loss ~ a", 1, "`data.response`"),
        ("lgo(a)", 1, "did you mean log()?"),
        ("te(a)", 1, "s(x) or steps(x)"),
        ("s(a):b", 5, "s(x, by=f)"),
        ("b * (e + s(a))", 3, "s(x, by=f)"),
        ("log(s(a))", 5, "cannot stand inside"),
        ("s(a, b)", 6, "by, monotone, k"),
        ("s(a, k=5, k=6)", 11, "once each"),
        ("s(a, k=3)", 8, "from 4 to 100"),
        (
            "s(a, monotone=TRUE)",
            15,
            "\"increasing\" or \"decreasing\"",
        ),
        ("s(a, by=b:e)", 9, "one factor"),
        ("s(a, by=bs(b))", 9, "must be a factor"),
        ("s(2)", 1, "no column"),
        ("0 + s(a)", 1, "need an intercept"),
        ("(a | b)", 2, "only 1 can stand before"),
        ("(1 + a | b)", 2, "only 1 can stand before"),
        ("(0 | b)", 2, "only 1 can stand before"),
        ("(1 || b)", 4, "one bar"),
        ("(1 | a + b)", 8, "(1 | a) + (1 | b)"),
        ("(1 | s(a))", 6, "must be a factor"),
        ("(1 | 1)", 6, "must be a factor"),
        ("(1 | b", 1, "never closed"),
        ("a:(1 | b)", 2, "(1 | a:b)"),
        ("(1 | a) - 1", 1, "need an intercept"),
        ("(1 | a*b*e*f*g*h)", 1, "limit of 32 credibility terms"),
        (&"(1|".repeat(70), 191, "limit of 64 levels"),
        (&"s(a,by=".repeat(70), 444, "limit of 64 levels"),
        ("log(bs(a))", 5, "cannot stand inside"),
        ("sqrt(a, 2)", 1, "takes 1 argument"),
        ("bs(a, dff = 5)", 7, "df, knots"),
        ("bs(a, df = 2)", 12, "from 3 to 100"),
        ("bs(a, df = b)", 12, "a constant"),
        ("ns(a, df = 2, knots = c(1, 2))", 1, "not both"),
        ("poly(a, 11)", 9, "from 1 to 10"),
        ("cut(a)", 1, "needs breaks"),
        ("cut(a, c(1, 1))", 1, "twice"),
        ("cut(a, 3, labels = c('x'))", 1, "3 different labels"),
        ("cut(a, seq(0, 1, 0))", 8, "at most 2000"),
        ("C(a, Treatment('x'))", 6, "`model.base_levels`"),
        ("a:offset(b)", 2, "cannot be crossed"),
        ("a - offset(b)", 5, "offset(-x)"),
        ("a^0.5", 3, "I(x^0.5)"),
        ("I(1 < a < 2)", 9, "do not chain"),
        ("I(2)", 1, "no column"),
        (&"(".repeat(70), 65, "limit of 64 levels"),
        (&format!("I({}a)", "-".repeat(70)), 66, "limit of 64 levels"),
        (&"a+".repeat(40_000), 1, "limit of 65536 bytes"),
        (&wide[..13].join(":"), 38, "limit of 12 variables"),
        (&format!("({})^2", wide.join("+")), 392, "too many terms"),
    ] {
        let message = parse(typed).unwrap_err().to_string();
        assert!(
            message.contains(&format!("character {place}:")) && message.contains(part),
            "{message}"
        );
    }
}

#[test]
fn a_severity_follows_the_frequency_without_its_offsets() {
    for (frequency, severity) in [
        ("a + offset(log(b)) + s(e)", "a + s(e)"),
        ("offset(b) + a", "1 + a"),
        ("a + `offset` + offset(I((b)))", "a + `offset`"),
    ] {
        assert_eq!(crate::without_offsets(frequency), severity);
    }
}

fn well_formed() -> impl Strategy<Value = String> {
    let leaf =
        prop::sample::select(vec!["a", "b", "`c d`", "log(e)", "C(f)"]).prop_map(String::from);
    leaf.prop_recursive(4, 16, 2, |inner| {
        (inner.clone(), "[-+*:/]", inner).prop_map(|(a, op, b)| format!("({a} {op} {b})"))
    })
}

fn as_set(mean: &str) -> std::collections::BTreeSet<Vec<String>> {
    let sort = |term: &str| {
        let mut parts = Vec::from_iter(term.split(':').map(String::from));
        parts.sort();
        parts
    };
    terms(mean).split(" + ").map(sort).collect()
}

proptest! {
    #![proptest_config(seeded!(1000))]

    #[test]
    fn the_algebra_holds(a in well_formed(), b in well_formed()) {
        prop_assert_eq!(as_set(&format!("{a} * {b}")), as_set(&format!("{b} + {a} + {b}:{a}")));
        prop_assert_eq!(as_set(&format!("{a}^2")), as_set(&format!("{a} * {a}")));
        prop_assert_eq!(as_set(&format!("{a} + {b} - {b}")), as_set(&format!("{a} - {b}")));
    }

    #[test]
    fn any_run_of_tokens_is_parsed_or_pointed_at(
        typed in r#"(a|b|é|0|1|2|1e9|Inf|TRUE|df=|knots=|by=|k=|order=|monotone=|\(1\||\||(s|ti|te|steps|I|C|c|bs|ns|cut|seq|poly|log|offset)\(|==|[-+*:/^(),.`'~ <!\[\]]|\PC){0,14}"#,
    ) {
        if let Err(error) = parse(&typed) {
            prop_assert!(error.to_string().ends_with('^'));
        }
    }
}
