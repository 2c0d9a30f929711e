//! Each stated limit has its refusal.

use crate::support::{Case, table};

#[test]
fn line_length() {
    let long = "x".repeat(3 << 20);
    Case::new(&long, "1").refused(&["limit of 1 MiB"]);
    Case::new(table("y,note", 5000, |_| "1,a".into()) + "0," + &long, "1")
        .refused(&["row 5002", "limit of 1 MiB"]);
    assert_eq!(
        Case::new(format!("y,note\n1,a\n0,{}\n", &long[..1_000_000]), "1")
            .load()
            .report
            .rows_used,
        2
    );
}

#[test]
fn columns() {
    let wide = |count: usize| {
        format!(
            "y{}\n0{1}\n1{1}\n",
            ",c".repeat(count - 1),
            ",0".repeat(count - 1)
        )
    };
    Case::new(wide(20_001), "1").refused(&["20001 columns", "limit of 20000"]);
    assert_eq!(Case::new(wide(20_000), "1").load().report.rows_used, 2);
}

#[test]
fn levels() {
    let text = table("y,id,x", 2001, |at| format!("{},P{at},{at}", at % 2));
    Case::new(&text, "id").refused(&["`id` is past the limit of 2,000 levels", "\"P0\""]);
    Case::new(&text, "C(x)").refused(&["`x` is past the limit of 2,000 levels"]);
}

#[test]
fn coefficients() {
    let text = table("y,a,b", 2500, |at| {
        format!("{},a{},b{}", at % 3, at % 50, at / 50)
    });
    Case::new(text, "a*b").refused(&[
        "`model.mean` has 2,500 coefficients",
        "limit of 2,000",
        "`a:b`, has 2,401",
    ]);
}

#[test]
fn locations() {
    let text = table("y,e,n", 1_000_001, |at| {
        format!("1,{},{}", at % 1000, at / 1000)
    });
    Case::new(text, "1")
        .with("[spatial]\nxy = ['e', 'n']")
        .refused(&["limit of 1,000,000 locations"]);
}

#[test]
fn folder_depth() {
    Case::at("d", "1")
        .file(&format!("{}a.csv", "d/".repeat(18)), "y\n1\n")
        .refused(&["more than 16 folders deep"]);
}

#[test]
fn magnitudes() {
    let text = |power| table("y,x", 6, |at| format!("{},{at}e{power}", at % 2));
    Case::new(text(200), "x").refused(&["infinite x", "below 1e100"]);
    Case::new(text(-200), "x").refused(&["`x` are too large or too small"]);
    Case::new(text(90), "poly(x, 4, raw = TRUE)").refused(&["too large or too small"]);
}

#[test]
fn users_text_cannot_drive_the_terminal() {
    let message = Case::new("y\n1\n2\n\u{1b}[2J\n", "1").refused(&["\\u{1b}[2J"]);
    assert!(!message.contains('\u{1b}'));
}
