//! The ways in which one table gets saved as text.

use std::io::Write;

use crate::support::{Case, content, labels, responses, table};

const CLEAN: &str = "y,expo,car age,zone\n0,0.5,3,Liège\n1234.5,1,12,Mons\n0,0.25,7,Mons\n80.25,1,1,Liège\n0,1,4,Mons\n";

fn shaped(case: Case) -> Case {
    case.data("exposure = 'expo'")
}

fn case(bytes: impl AsRef<[u8]>) -> Case {
    shaped(Case::new(bytes, "`car age` + zone"))
}

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

fn each_line(change: impl Fn(usize, &str) -> String) -> String {
    CLEAN
        .lines()
        .enumerate()
        .map(|(at, line)| change(at, line) + "\n")
        .collect()
}

#[track_caller]
fn assert_same(variant: &Case) {
    assert_eq!(content(&variant.load()), content(&case(CLEAN).quiet()));
}

#[test]
fn the_clean_file_has_its_values() {
    let dataset = case(CLEAN).quiet();
    assert_eq!(responses(&dataset), [0.0, 1234.5, 0.0, 80.25, 0.0]);
    assert_eq!(
        dataset.batch(0).unwrap().exposure,
        [0.5, 1.0, 0.25, 1.0, 1.0]
    );
    assert_eq!(
        labels(&dataset.layout.mean),
        ["Intercept", "car age", "zone=Liège"]
    );
}

#[test]
fn encodings() {
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(unit).collect::<Vec<u8>>()
    };
    let marked = format!("\u{feff}{CLEAN}");
    assert_same(&case(&marked));
    assert_same(&case(CLEAN.replacen('è', "e\u{300}", 1)));
    for text in [&marked, CLEAN] {
        assert_same(&case(utf16(text, u16::to_le_bytes)));
        assert_same(&case(utf16(text, u16::to_be_bytes)));
    }
    let legacy = case(
        encoding_rs::WINDOWS_1252
            .encode(&CLEAN.replace("80.25", "€80.25"))
            .0,
    );
    assert_same(&legacy);
    legacy.warned(&["Windows-1252", "\"Liège\"", "`data.encoding`"]);
    let polish = case(
        encoding_rs::WINDOWS_1250
            .encode(&CLEAN.replace("Liège", "Łódź"))
            .0,
    );
    assert_eq!(
        labels(&polish.data("encoding = 'windows-1250'").quiet().layout.mean)[2],
        "zone=Łódź"
    );
    case(CLEAN)
        .data("encoding = 'elvish'")
        .refused(&["`data.encoding`"]);
}

#[test]
fn line_endings_and_blank_rows() {
    for ending in ["\r\n", "\r", "\n\n", "\r\r\n", "\n,,,\n", "\n  \n"] {
        assert_same(&case(CLEAN.replace('\n', ending)));
    }
    assert_same(&case(CLEAN.trim_end()));
    assert_same(&case(format!("\n{CLEAN}\x1a")));
}

#[test]
fn delimiters() {
    for delimiter in [";", "\t", "|", " , ", "; "] {
        assert_same(&case(CLEAN.replace(',', delimiter)));
    }
    assert_same(&case(CLEAN.replace(',', ";").replace('.', ",")));
    assert_same(&case(format!("sep=;\r\n{}", CLEAN.replace(',', ";"))));
    assert_same(&case(format!("sep=^\n{}", CLEAN.replace(',', "^"))));
    assert_same(&case(CLEAN.replace(',', "~")).data("delimiter = '~'"));
    assert_same(&case(CLEAN.replace('\n', ",\n")));
    assert_same(&case(each_line(|at, line| {
        format!("{line}{}", if at > 0 { "," } else { "" })
    })));
}

#[test]
fn quotes() {
    for between in ["\",\"", "\", \""] {
        assert_same(&case(each_line(|_, line| {
            format!("\"{}\"", line.replace(',', between))
        })));
    }
    assert_same(&case(each_line(|_, line| {
        format!("{line},\"a, \"\"b\"\"\nc\"")
    })));
    case(CLEAN.replace("12,Mons", "12,\"Mons")).refused(&["data.csv: row 3", "never closed"]);
    let swallowing = CLEAN
        .replace("12,Mons", "12,\"Mons")
        .replace("7,Mons", "7,Mons\"");
    case(swallowing + "9,1,2,Mons\n").refused(&["row 3", "stray quote", "2 rows"]);
}

#[test]
fn titles_and_index_columns() {
    assert_same(&case(format!(
        "Motor policies, 2024\nPrepared by: pricing; y in euro\n\n{CLEAN}"
    )));
    assert_same(&case(format!("Extract,,,\n,,,\n{CLEAN}")));
    for corner in ["\"\",", ",", "Unnamed: 0,", ""] {
        let indexed = each_line(|at, line| {
            if at == 0 {
                format!("{corner}{line}")
            } else {
                format!("\"{at}\",{line}")
            }
        });
        assert_same(&case(&indexed));
        assert_same(&shaped(Case::new(&indexed, ".")));
    }
}

#[test]
fn names_in_another_case_or_spacing() {
    for header in [
        "Y,EXPO,Car Age,Zone",
        " y , expo ,car_age,zone",
        "y,expo,car.age,zone",
    ] {
        assert_same(&case(CLEAN.replace("y,expo,car age,zone", header)));
    }
    let twice = each_line(|at, line| format!("{line},{}", if at == 0 { "zone" } else { "x" }));
    case(&twice).refused(&[
        "more than one column can be `zone`",
        "(column 4)",
        "(column 5)",
    ]);
    assert_same(&case(twice.replacen("zone\n", "ZONE\n", 1)));
    shaped(Case::new(CLEAN, "zoen + power")).refused(&[
        "data.csv: no column `zoen` (did you mean `zone`?); no column `power`",
        "its columns are y, expo, car age, zone",
    ]);
    shaped(Case::new(CLEAN, ". - zoen")).refused(&["no column `zoen`"]);
}

#[test]
fn gzip_by_its_bytes_and_in_several_members() {
    assert_same(&case(gzip(CLEAN)));
    assert_same(&case([gzip(&CLEAN[..30]), gzip(&CLEAN[30..])].concat()));
    let whole = gzip(CLEAN);
    case(&whole[..whole.len() - 12]).refused(&["data.csv"]);
}

#[test]
fn folders_and_globs_with_columns_in_any_order() {
    let parts = |path| {
        shaped(Case::at(path, "`car age` + zone"))
            .file(
                "parts/part-2.csv",
                "y,expo,car age,zone\n0,0.5,3,Liège\n1234.5,1,12,Mons\n",
            )
            .file("parts/part-3.csv", "")
            .file(
                "parts/part-10.tsv.gz",
                gzip("zone\tcar age\ty\texpo\tid\nMons\t7\t0\t0.25\ta\nLiège\t1\t80.25\t1\tb\n"),
            )
            .file("parts/zone=Mons/part-1.csv", "y;expo;car age\n0;1;4\n")
            .file("parts/_SUCCESS", "")
            .file("parts/.part-2.csv.crc", "x")
            .file("parts/_temporary/part-9.csv", "y\n1\n")
            .file("parts/README.txt", "About these files")
    };
    for path in ["parts", "parts/", "parts/*", "parts/**/part-*"] {
        assert_same(&parts(path));
    }
    parts("parts/*.parquet").refused(&["holds no data files"]);
    parts("prats").refused(&["cannot find", "prats"]);
    parts("parts")
        .file("parts/part-4.csv", "y,expo,zone\n0,1,Mons\n")
        .refused(&["parts/part-4.csv: no column `car age`"]);
}

#[test]
fn copies_and_totals_are_pointed_out() {
    let rows = table("y", 12, |at| (at % 2 * at).to_string());
    Case::at("d", "1")
        .file("d/a.csv", &rows)
        .file("d/b.csv", &rows)
        .warned(&["d/a.csv and d/b.csv"]);
    Case::new(rows + "36\n", "1").warned(&["row 14", "row of totals"]);
}

#[test]
fn a_row_of_the_wrong_length_shifts_nothing() {
    let ragged = CLEAN
        .replace("1234.5", "1,234.5")
        .replace("0,1,4,Mons\n", "0,1,4,Mons\nSource: ledger\n0,1,5,Mons\n");
    case(&ragged).refused(&[
        "wrong number of cells: 2 rows",
        "data.csv, row 3: 5 cells, not 4",
        "row 7",
    ]);
    assert_eq!(
        responses(&case(&ragged).dropping().load()),
        [0.0, 0.0, 80.25, 0.0, 0.0]
    );
}

#[test]
fn rows_are_numbered_as_an_editor_shows_them() {
    for ending in ["\n", "\r\n", "\r"] {
        let text = "Title\n\ny,note\n1,\"two\nlines\"\n\n\n-1,x\n".replace('\n', ending);
        Case::new(text, "1").refused(&["data.csv, row 8, column `y`: -1"]);
    }
}

#[test]
fn other_formats_are_named() {
    case(b"\xd0\xcf\x11\xe0\xa1\xb1").refused(&["xls", "save it as"]);
    case(b"BZh51AY&SY\x01").refused(&["bzip2", "unpack it"]);
    case(b"<stata_dta><header>").refused(&["Stata", "CSV"]);
    case(gzip("X\n\0\0\0\x03")).refused(&["RDS", "CSV"]);
    case(gzip(&format!("{:\0<257}ustar\0", "a.csv"))).refused(&["tar archive"]);
    case("[\n  {\"y\": 1}]").refused(&["JSON", "CSV"]);
    case("<!DOCTYPE html><table>").refused(&["web page", "xlsx"]);
    assert_same(&case(format!("RDX 2024 extract\n{CLEAN}")));
    case(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR").refused(&["not a table"]);
    case("").refused(&["data.csv", "empty"]);
}

#[test]
fn neither_threads_nor_file_boundaries_change_a_bit() {
    let row = |at: usize| {
        format!(
            "{},{}.{},{},0.{}",
            usize::from(at.is_multiple_of(7)) * at,
            at % 97,
            at % 89,
            at % 5,
            at % 9 + 1
        )
    };
    let header = "y,x,k,expo";
    let mean = "ns(x, 2) + C(k):x";
    let whole = shaped(Case::new(table(header, 70_000, row), mean));
    let parts = shaped(Case::at("d", mean))
        .file("d/1.csv", table(header, 20_001, row))
        .file("d/2.csv", table(header, 49_999, |at| row(at + 20_001)));
    let on = |threads, case: &Case| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        let dataset = pool.install(|| case.load());
        (content(&dataset), dataset.design.variables)
    };
    assert!(on(1, &whole) == on(3, &parts));
}
