//! Whether the lines that a page shows are among those that were printed.

#[derive(Debug, PartialEq)]
enum Token<'a> {
    Word(&'a str),
    Number(f64),
}

/// A number such as `-1,115.5`. Other commas part the cells of a CSV line.
fn number(text: &str) -> Option<f64> {
    let whole = text.split('.').next()?;
    let is_grouped = (whole.split(',').skip(1)).all(|group| group.len() == 3);
    let has_digits = text.ends_with(|last: char| last.is_ascii_digit());
    let value = text.replace(',', "").parse().ok()?;
    (is_grouped && has_digits).then_some(value)
}

/// Digits within a name, as in `w[1040]`, are a part of its word.
fn tokens(line: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    for word in line.split_whitespace() {
        let core = (word.trim_start_matches('(')).trim_end_matches([')', '%', '.', ',', ':']);
        if let Some(value) = number(core) {
            let (before, after) = word.split_once(core).unwrap();
            tokens.extend((!before.is_empty()).then_some(Token::Word(before)));
            tokens.push(Token::Number(value));
            tokens.extend((!after.is_empty()).then_some(Token::Word(after)));
        } else {
            let cell = |cell| number(cell).map_or(Token::Word(cell), Token::Number);
            tokens.extend(word.split(',').map(cell));
        }
    }
    tokens
}

/// How far a number may be from the one shown, since draws repeat only on one kind of CPU.
#[derive(Clone, Copy)]
struct Tolerance {
    absolute: f64,
    percent: f64,
    /// For whole numbers, such as the rows of a territory, whose border moves with the draws.
    count_percent: f64,
}

impl Tolerance {
    /// From a note such as `within 0.02`, `within 0.02 or 3%` or `within 0.02, counts 20%`.
    fn parse(note: &str) -> Option<Self> {
        use Token::{Number, Word};
        let tokens = tokens(note);
        let (absolute, rest) = match &tokens[..] {
            [] => return None,
            [Word("within"), Number(absolute), rest @ ..] => (*absolute, rest),
            _ => panic!("`{note}` is not a tolerance"),
        };
        let (percent, count_percent) = match *rest {
            [] => (0.0, 0.0),
            [Word("or"), Number(percent), Word("%")] => (percent, percent),
            [Word(","), Word("counts"), Number(percent), Word("%")] => (0.0, percent),
            _ => panic!("`{note}` is not a tolerance"),
        };
        Some(Self {
            absolute,
            percent,
            count_percent,
        })
    }

    /// For the number `shown`, which is at `index` in its line.
    fn allowance(self, shown: f64, line: &ShownLine, index: usize) -> f64 {
        use Token::{Number, Word};
        let is_count = shown.fract() == 0.0 && shown >= 10.0;
        // A count of draws or an ESS varies severalfold with the seed.
        if line.reports_ess && is_count && shown >= 100.0 {
            return f64::INFINITY;
        }
        let from_error = match (&line.tokens[..index], &line.tokens[index + 1..]) {
            (_, [Word("±"), Number(error), ..]) => error / 4.0,
            ([.., Word("±")], _) => shown / 10.0,
            _ => 0.0,
        };
        let percent = if is_count {
            self.count_percent
        } else {
            self.percent
        };
        (self.absolute.max(shown.abs() * percent / 100.0)).max(from_error)
    }
}

struct ShownLine<'a> {
    text: &'a str,
    tokens: Vec<Token<'a>>,
    /// Whether it names the ESS, or is a row of a table that does.
    reports_ess: bool,
}

impl ShownLine<'_> {
    fn matches(&self, printed: &str, tolerance: Option<Tolerance>) -> bool {
        let printed = tokens(printed);
        let agrees = |(index, pair)| match (pair, tolerance) {
            ((&Token::Number(shown), &Token::Number(printed)), Some(tolerance)) => {
                (shown - printed).abs() <= tolerance.allowance(shown, self, index)
            }
            ((shown, printed), _) => shown == printed,
        };
        printed.len() == self.tokens.len()
            && self.tokens.iter().zip(&printed).enumerate().all(agrees)
    }
}

fn shown_lines(block: &str) -> Vec<ShownLine<'_>> {
    let mut reports_ess = false;
    (block.lines())
        .map(|text| {
            reports_ess = !text.is_empty() && (reports_ess || text.contains("ESS"));
            ShownLine {
                text,
                tokens: tokens(text),
                reports_ess,
            }
        })
        .collect()
}

/// The places of the `shown` lines among the `printed` ones. `note` has any tolerance.
pub fn find(note: &str, shown: &str, printed: &[String]) -> Result<Vec<usize>, String> {
    let tolerance = Tolerance::parse(note);
    let (mut end, mut places) = (0, Vec::new());
    for excerpt in shown_lines(shown).split(|line| line.text == "...") {
        let matching_from = |start: usize| {
            (excerpt.iter().zip(&printed[start..]))
                .take_while(|(shown, printed)| shown.matches(printed, tolerance))
                .count()
        };
        // Reversed, so that the first of equally good places wins.
        let start = ((end..=printed.len()).rev())
            .max_by_key(|&start| matching_from(start))
            .unwrap();
        let matching = matching_from(start);
        if let Some(missing) = excerpt.get(matching) {
            let rest = printed[start..].join("\n");
            return Err(format!(
                "The page shows\n{}\nwhich is not in its place in\n{rest}",
                missing.text
            ));
        }
        end = start + matching;
        places.extend(start..end);
    }
    Ok(places)
}

#[test]
fn only_monte_carlo_error_may_part_a_page_from_the_output() {
    let printed = "name  mean  ESS\nw[1040]  0.516  1736\nw[1050]  0.496  1520\n\n\
                   Of 583 zips, 6.2% differ by +1,115 ± 2,305.\n18,1.49";
    let printed: Vec<String> = printed.lines().map(String::from).collect();
    let close = "within 0.02 or 1%";
    for (note, text, is_true) in [
        ("", "name mean ESS\nw[1040] 0.516 1736", true),
        ("", "name mean ESS\nw[1040] 0.517 1736", false),
        (close, "name mean ESS\nw[1040] 0.53 400", true),
        (close, "name mean ESS\nw[1040] 0.54 1736", false),
        (close, "name mean ESS\nw[1041] 0.516 1736", false),
        (close, "name median ESS", false),
        (close, "name mean", false),
        ("", "name mean ESS\n...\nw[1050] 0.496 1520", true),
        ("", "name mean ESS\nw[1050] 0.496 1520", false),
        ("", "w[1050] 0.496 1520\n...\nname mean ESS", false),
        (close, "Of 586 zips, 6.2% differ by +700 ± 2,200.", true),
        (close, "Of 600 zips, 6.2% differ by +1,115 ± 2,305.", false),
        (close, "Of 583 zips, 6.2 differ by +1,115 ± 2,305.", false),
        (close, "Of 583 zips, 6.2% differ by +400 ± 2,305.", false),
        (close, "Of 583 zips, 6.2% differ by +1,115 ± 3,000.", false),
        ("within 0.02, counts 10%", "18,1.6", false),
        ("within 0.02, counts 10%", "19,1.5", true),
        (close, "18,1.5", true),
        (close, "18,1.6", false),
        (close, "18,1.49\n26,1.23", false),
    ] {
        assert_eq!(
            find(note, text, &printed).is_ok(),
            is_true,
            "{note}: {text}"
        );
    }
}
