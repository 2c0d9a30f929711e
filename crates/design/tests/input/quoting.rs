//! Escapes, stray quotes and NUL bytes in delimited text. None of them may lose a row in silence.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::{Case, labels, responses, table};

/// Rows with the responses 0, 1, 2 and so on, and these notes at these rows.
fn noted(count: usize, notes: &[(usize, &str)]) -> String {
    table("y,note,k", count, |at| {
        let note = notes.iter().find(|(row, _)| *row == at);
        format!("{at},{},{}", note.map_or("ok", |(_, note)| note), at % 2)
    })
}

fn counting(count: usize) -> Vec<f64> {
    (0..count).map(|at| at as f64).collect()
}

#[test]
fn backslashes_escape_only_where_the_standard_fails() {
    for (written, meant) in [
        (r#""tyre 15\"""#, r#"tyre 15""#),
        (r#""a \"b\" c""#, r#"a "b" c"#),
        (r#""15\", worn""#, r#"15", worn"#),
        (r"front\, left", "front, left"),
        (r#""C:\claims\""#, r"C:\claims\"),
        (r"C:\claims\", r"C:\claims\"),
        (r#""a\""b""#, r#"a\"b"#),
    ] {
        for rows in [[2, 6], [3, 3], [8, 9]] {
            let case = Case::new(noted(10, &rows.map(|row| (row, written))), "note");
            let dataset = case.load();
            assert_eq!(responses(&dataset), counting(10), "{written}");
            assert_eq!(labels(&dataset.layout.mean)[1], format!("note={meant}"));
        }
    }
}

#[test]
fn an_escape_far_from_any_other_quote_keeps_rows_and_their_numbers() {
    let note = r#""15\"""#;
    let text = noted(120_000, &[(200, note), (119_000, note)]) + "-1,ok,0\n";
    Case::new(text, "1").refused(&["1 row", "row 120002, column `y`: -1"]);
}

#[test]
fn write_table_has_escapes_and_no_cell_above_its_row_names() {
    let text = table(r#""y" "note""#, 6, |at| {
        format!(r#""{at}" {at} "15\" rim""#)
    });
    assert_eq!(responses(&Case::new(text, "1").load()), counting(6));
}

#[test]
fn stray_quotes_that_swallow_rows_are_refused_even_when_dropping() {
    for closing in ["worn\"", "\"", "\"worn", "15\" rim", "\"a, b\""] {
        Case::new(noted(10, &[(2, "\"new"), (6, closing)]), "1")
            .dropping()
            .refused(&["row 4", "stray quote", "5 rows", "row 8"]);
    }
}

#[test]
fn a_stray_quote_in_the_header_is_pointed_out() {
    let text = noted(10, &[(3, "ok\"")]).replace("note", "\"note");
    Case::new(text, "1").warned(&["row 1", "stray quote"]);
}

#[test]
fn a_note_of_several_lines_is_one_cell() {
    let text = table("y,k,address", 8, |at| {
        format!("{at},1,\"{at} Mill Lane\nHull, East Riding, UK\"")
    });
    assert_eq!(responses(&Case::new(text, "1").quiet()), counting(8));
}

#[test]
fn nul_bytes_are_named() {
    let padded = Case::new(noted(10, &[(1, "ok\0\0"), (4, "\0ok")]), "C(k):note");
    let dataset = padded.warned(&["row 3", "NUL"]);
    assert_eq!(responses(&dataset), counting(10));
    assert_eq!(dataset.design.variables[1].levels().len(), 1);
    let inner = noted(10, &[(5, "o\0k")]);
    Case::new(&inner, "k").warned(&["row 7", "NUL"]);
    Case::new(&inner, "note").refused(&["row 7", "NUL"]);
    Case::new(noted(1 << 14, &[]) + "\0\0\0\0", "k").warned(&["row 16386", "NUL"]);
}

proptest! {
    #![proptest_config(Config {
        cases: 200,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn notes_in_either_quoting_keep_every_row(
        notes in prop::collection::vec("[a\"\\\\, ]{0,6}", 8),
        spark: bool,
    ) {
        let text = table("y,note,k", 8, |at| {
            let note = match spark {
                true => notes[at].replace('\\', r"\\").replace('"', r#"\""#),
                false => notes[at].replace('"', "\"\""),
            };
            format!("{at},\"{note}\",1")
        });
        prop_assert_eq!(responses(&Case::new(text, "1").load()), counting(8));
    }
}
