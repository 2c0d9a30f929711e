//! Every key of a spec, and the shape of its value.

use toml::{Table, Value};

#[derive(Clone, Copy)]
pub enum Shape {
    Text,
    Character,
    Texts,
    /// What a cell may hold.
    Value,
    TwoNames,
    Number,
    NumberOrRange,
    Count,
    Flag,
    OneOf(&'static [&'static str]),
    BaseLevels,
    Table(Keys),
    /// One text, or a list of them.
    Names,
    Controls,
    Dictionary,
    NumberByPeril,
    Development,
    /// A table for each peril.
    Perils,
    /// A run's record has it, so that a recorded spec can be fitted again. A fit works it out anew.
    Recorded,
}

type Keys = &'static [(&'static str, Shape)];

const DECIMAL: Shape = Shape::OneOf(&[".", ","]);
const GAMMA: Shape = Shape::Table(&[("shape", Shape::Number), ("rate", Shape::Number)]);
const VARIANCE: Shape = Shape::Table(&[
    ("shape", Shape::Number),
    ("rate", Shape::Number),
    ("mean_sd", Shape::Number),
]);
const DATA: Keys = &[
    ("path", Shape::Text),
    ("response", Shape::Text),
    ("id", Shape::Names),
    ("start", Shape::Text),
    ("end", Shape::Text),
    ("exposure", Shape::Text),
    ("exposure_model", Shape::OneOf(&["weights", "scale"])),
    ("claim_count", Shape::Text),
    ("cap", Shape::Number),
    ("excess", Shape::OneOf(&["drop", "load"])),
    ("on_invalid", Shape::OneOf(&["error", "drop", "load"])),
    ("decimal", DECIMAL),
    ("delimiter", Shape::Character),
    ("encoding", Shape::Text),
    ("sheet", Shape::Text),
    ("missing", Shape::Texts),
];
const MODEL: Keys = &[
    ("mean", Shape::Text),
    ("dispersion", Shape::Text),
    ("frequency", Shape::Text),
    ("severity", Shape::Text),
    ("robust", Shape::Flag),
    ("shrinkage", Shape::Flag),
    ("base_levels", Shape::BaseLevels),
    ("prior_sd", Shape::Number),
    ("index", Shape::NumberOrRange),
    ("density", Shape::OneOf(&["exact", "saddlepoint"])),
    ("controls", Shape::Controls),
    ("fixed", Shape::Names),
    ("complement", Shape::Text),
    ("given", Shape::Recorded),
];
/// Beside those of `MODEL`.
const PERIL: Keys = &[
    ("response", Shape::Text),
    ("claim_count", Shape::Text),
    ("cap", Shape::Number),
    ("spatial", Shape::Flag),
];
const CLAIMS: Keys = &[
    ("path", Shape::Text),
    ("id", Shape::Names),
    ("date", Shape::Text),
    ("amount", Shape::Text),
    ("peril", Shape::Text),
    ("claim", Shape::Text),
    ("cap", Shape::NumberByPeril),
    ("unmatched", Shape::OneOf(&["error", "drop", "load"])),
    ("decimal", DECIMAL),
    ("delimiter", Shape::Character),
    ("encoding", Shape::Text),
    ("sheet", Shape::Text),
    ("missing", Shape::Texts),
];
const ADJUST: Keys = &[
    ("year", Shape::Text),
    ("count_development", Shape::Development),
    ("loss_development", Shape::Development),
    ("frequency_trend", Shape::NumberByPeril),
    ("severity_trend", Shape::NumberByPeril),
    ("to", Shape::Number),
];
const FORMAT: Keys = &[
    ("decimal", DECIMAL),
    ("delimiter", Shape::Character),
    ("encoding", Shape::Text),
    ("sheet", Shape::Text),
    ("missing", Shape::Texts),
];
const SPATIAL: Keys = &[
    ("location", Shape::Text),
    ("lonlat", Shape::TwoNames),
    ("xy", Shape::TwoNames),
    ("table", Shape::Text),
    ("table_format", Shape::Table(FORMAT)),
    ("decay", Shape::NumberOrRange),
    ("variance_prior", VARIANCE),
    ("smoothness", Shape::NumberOrRange),
    ("nugget", Shape::Flag),
    ("approximation", Shape::OneOf(&["auto", "dense", "vecchia"])),
    ("neighbors", Shape::Count),
    ("time", Shape::Text),
    ("time_step", Shape::Text),
    ("persistence", Shape::NumberOrRange),
];
const SELECTION: Keys = &[
    ("spike", Shape::Number),
    ("slab_prior", GAMMA),
    ("threshold", Shape::Number),
    ("fdr", Shape::Number),
    (
        "prior",
        Shape::OneOf(&["spike-and-slab", "horseshoe", "lasso"]),
    ),
    ("global_scale", Shape::Number),
    ("groups", Shape::Flag),
    ("keep", Shape::Texts),
];
const SAMPLER: Keys = &[
    ("method", Shape::OneOf(&["mcmc", "laplace"])),
    ("chains", Shape::Count),
    ("warmup", Shape::Count),
    ("draws", Shape::Count),
    ("max_draws", Shape::Count),
    ("thin", Shape::Count),
    ("seed", Shape::Count),
    ("kernel", Shape::OneOf(&["semi-implicit", "paper"])),
];
const HOLDOUT: Keys = &[
    ("fraction", Shape::Number),
    ("seed", Shape::Count),
    ("by", Shape::Text),
    ("group", Shape::Text),
    ("folds", Shape::Count),
    ("fold", Shape::Count),
    ("column", Shape::Text),
    ("values", Shape::Texts),
    ("from", Shape::Value),
];
pub const SECTIONS: Keys = &[
    ("data", Shape::Table(DATA)),
    ("model", Shape::Table(MODEL)),
    ("spatial", Shape::Table(SPATIAL)),
    ("selection", Shape::Table(SELECTION)),
    ("sampler", Shape::Table(SAMPLER)),
    ("holdout", Shape::Table(HOLDOUT)),
    ("claims", Shape::Table(CLAIMS)),
    ("adjust", Shape::Table(ADJUST)),
    ("perils", Shape::Perils),
    ("dictionary", Shape::Dictionary),
    (
        "search",
        Shape::Table(&[("never", Shape::Names), ("max_terms", Shape::Count)]),
    ),
];

/// Reports and removes each key that is unknown or has the wrong shape.
pub fn prune(table: &mut Table, keys: &[(&str, Shape)], prefix: &str, problems: &mut Vec<String>) {
    table.retain(|key, value| {
        let path = format!("{prefix}{key}");
        let Some(&(_, shape)) = keys.iter().find(|(known, _)| *known == key) else {
            problems.push(format!("unknown key `{path}`{}", suggestion(key, keys)));
            return false;
        };
        match (shape, &mut *value) {
            (Shape::Recorded, _) => return false,
            (Shape::Perils, Value::Table(perils)) => {
                for (name, peril) in perils.iter_mut() {
                    peril.as_table_mut().into_iter().for_each(|own| {
                        prune(
                            own,
                            &[MODEL, PERIL].concat(),
                            &format!("{path}.{name}."),
                            problems,
                        )
                    });
                }
            }
            _ => {}
        }
        if let (Shape::Table(inner), Value::Table(table)) = (shape, &mut *value) {
            prune(table, inner, &format!("{path}."), problems);
            let given: Vec<&str> = table.keys().map(String::as_str).collect();
            let is_whole = given == ["mean_sd"] || given.len() == 2 && !given.contains(&"mean_sd");
            let partial = key.ends_with("_prior") && !is_whole;
            if partial {
                let other = if inner.len() > 2 {
                    ", or else `mean_sd` alone"
                } else {
                    ""
                };
                problems.push(format!("`{path}` needs both `shape` and `rate`{other}"));
            }
            return !partial;
        }
        let fits = shape.admit(value);
        if !fits {
            problems.push(format!("`{path}` must be {}, not {value}", shape.wanted()));
        }
        fits
    });
}

fn suggestion(key: &str, keys: &[(&str, Shape)]) -> String {
    let home = SECTIONS.iter().find(|(_, shape)| {
        matches!(shape, Shape::Table(inner) if inner.iter().any(|(known, _)| *known == key))
    });
    let names: Vec<&str> = keys.iter().map(|(name, _)| *name).collect();
    match (home, nearest(key, names.iter().copied())) {
        (Some((section, _)), _) => format!("; it belongs under [{section}]"),
        (None, Some(near)) => format!("; did you mean `{near}`?"),
        (None, None) => format!("; the keys here are {}", names.join(", ")),
    }
}

/// The known name that `word` most resembles, if any is close enough to be a slip.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let short = |text: &str| text.chars().take(64).collect::<String>().to_lowercase();
    let word = short(word);
    let close = known.into_iter().filter_map(|name| {
        let other = short(name);
        let edits = strsim::osa_distance(&word, &other);
        let alike = (edits <= 1 && word.len() > 2) || strsim::jaro_winkler(&word, &other) > 0.75;
        alike.then_some((edits, name))
    });
    close.min_by_key(|(edits, _)| *edits).map(|(_, name)| name)
}

impl Shape {
    /// Whether the value fits. One that plainly means the same, such as `1e3` draws, is rewritten.
    fn admit(self, value: &mut Value) -> bool {
        let is_number = |value: &Value| value.is_float() || value.is_integer();
        match (self, &mut *value) {
            (Self::Text, Value::String(_)) | (Self::Flag, Value::Boolean(_)) => true,
            (Self::Character, Value::String(text)) => text.chars().count() == 1,
            (Self::Texts, Value::Array(items)) => items.iter_mut().all(to_text),
            (Self::Value, value) => to_text(value),
            (Self::TwoNames, Value::Array(items)) => {
                items.len() == 2 && items.iter().all(Value::is_str)
            }
            (Self::NumberOrRange, Value::Array(items)) => {
                items.len() == 2 && items.iter().all(is_number)
            }
            (Self::Number | Self::NumberOrRange, value) => is_number(value),
            (Self::Count, Value::Integer(count)) => *count >= 0,
            (Self::Count, &mut Value::Float(x)) if x.fract() == 0.0 && (0.0..1e15).contains(&x) => {
                *value = Value::Integer(x as i64);
                true
            }
            (Self::OneOf(words), Value::String(word)) => words.contains(&word.as_str()),
            (Self::BaseLevels, Value::String(rule)) => rule == "largest" || rule == "first",
            (Self::Names, Value::String(name)) => {
                *value = vec![name.clone()].into();
                true
            }
            (Self::Names, Value::Array(items)) => items.iter().all(Value::is_str),
            (Self::NumberByPeril, value) => is_number(value) || is_table_of(value, &is_number),
            (Self::Development, value) => {
                is_table_of(value, &is_number)
                    || is_table_of(value, &|own| is_table_of(own, &is_number))
            }
            (Self::Perils, value) => is_table_of(value, &Value::is_table),
            (Self::Dictionary, Value::Table(entries)) => entries.values().all(Value::is_str),
            (Self::BaseLevels | Self::Controls, Value::Table(levels)) => {
                levels.iter_mut().all(|(_, level)| to_text(level))
            }
            _ => false,
        }
    }

    fn wanted(self) -> String {
        match self {
            Self::Text => "text in quotes".into(),
            Self::Character => "one character in quotes, such as \";\" or \"\\t\"".into(),
            Self::Texts => "a list of words in quotes, such as [\"a\", \"b\"]".into(),
            Self::Value => "a number or a date".into(),
            Self::TwoNames => "two column names, such as [\"lon\", \"lat\"]".into(),
            Self::Number => "a number".into(),
            Self::NumberOrRange => "one number, or a range [low, high]".into(),
            Self::Count => "a whole number that is not negative".into(),
            Self::Names | Self::Recorded => "text in quotes, or a list such as [\"a\", \"b\"]".into(),
Self::Controls => "a table such as { sex = \"average\", year = 2025 }".into(),
Self::Dictionary => "a table of descriptions such as { bm = \"The bonus-malus level\" }".into(),
Self::NumberByPeril => "a number, or a table by peril such as { PD = 1, BI = 2 }".into(),
Self::Development => "a table by year such as { 2024 = 1.02, 2025 = 1.12 }, or one of those for each peril".into(),
Self::Perils => "a table for each peril, such as [perils.GLASS]".into(),
Self::Flag => "true or false".into(),
            Self::OneOf(words) => format!("\"{}\"", words.join("\" or \"")),
            Self::BaseLevels => {
                "\"largest\", \"first\" or a table such as { gender = \"F\" }".into()
            }
            Self::Table(keys) => {
                let names: Vec<&str> = keys.iter().map(|(name, _)| *name).collect();
                format!("a table with keys among {}", names.join(", "))
            }
        }
    }
}

/// A level may be written as the number, the date or the flag that it looks like.
fn to_text(value: &mut Value) -> bool {
    *value = Value::String(match value {
        Value::String(_) => return true,
        Value::Integer(whole) => whole.to_string(),
        Value::Float(number) => number.to_string(),
        Value::Datetime(date) => date.to_string(),
        Value::Boolean(flag) => flag.to_string().to_uppercase(),
        _ => return false,
    });
    true
}

fn is_table_of(value: &Value, test: &dyn Fn(&Value) -> bool) -> bool {
    value
        .as_table()
        .is_some_and(|table| table.values().all(test))
}
