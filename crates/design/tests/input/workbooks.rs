//! What spreadsheets hide, merge and leave uncalculated, and the archives that they come in.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::support::{Case, content, responses};

const LINKS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
const PLAIN: &str = "zone,use,y|east,a,10|east,b,0|east,a,30|west,b,0|west,a,50|west,b,7";

/// A workbook of one sheet, by the XML that goes into it.
#[derive(Default)]
struct Book<'a> {
    /// Rows end with `|` and cells with `,`. A cell that starts with `>` or a space is the rest of
    /// its opening tag and its content.
    cells: &'a str,
    hidden_rows: &'a [usize],
    merges: &'a [&'a str],
    columns: &'a str,
    state: &'a str,
    properties: &'a str,
}

fn zipped(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    for (name, text) in parts {
        archive.start_file(*name, stored).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

impl<'a> Book<'a> {
    fn of(cells: &'a str) -> Self {
        Self {
            cells,
            ..Self::default()
        }
    }

    fn merged(cells: &'a str, merges: &'a [&'a str]) -> Self {
        Self {
            merges,
            ..Self::of(cells)
        }
    }

    fn sheet(&self) -> String {
        let cell = |text: &str| match text {
            _ if text.starts_with(['>', ' ']) => format!("<c{text}</c>"),
            _ if text.is_empty() || text.parse::<f64>().is_ok() => format!("<c><v>{text}</v></c>"),
            _ => format!("<c t='inlineStr'><is><t>{text}</t></is></c>"),
        };
        let mut xml = format!("<worksheet><cols>{}</cols><sheetData>", self.columns);
        for (row, number) in self.cells.split('|').zip(1..) {
            let hidden = self.hidden_rows.contains(&number);
            let cells: String = row.split(',').map(cell).collect();
            xml += &format!("<row r='{number}' hidden='{hidden}'>{cells}</row>");
        }
        xml += "</sheetData><mergeCells>";
        for range in self.merges {
            xml += &format!("<mergeCell ref='{range}'/>");
        }
        xml + "</mergeCells></worksheet>"
    }

    fn bytes(&self) -> Vec<u8> {
        let link = |kind, target| {
            format!(
                "<Relationships><Relationship Id='a' Type='{LINKS}/{kind}' Target='{target}'/></Relationships>"
            )
        };
        let book = format!(
            "<workbook xmlns:r='{LINKS}'><sheets><sheet name='P&amp;L' r:id='a' {}/></sheets>{}</workbook>",
            self.state, self.properties
        );
        // The styles 1 to 3 are a date, a time of day and a duration.
        let styles = [0, 14, 21, 46]
            .map(|id| format!("<xf numFmtId='{id}'/>"))
            .concat();
        let styles = format!("<styleSheet><cellXfs>{styles}</cellXfs></styleSheet>");
        zipped(&[
            ("_rels/.rels", &link("officeDocument", "xl/workbook.xml")),
            ("xl/workbook.xml", &book),
            (
                "xl/_rels/workbook.xml.rels",
                &link("worksheet", "sheet.xml"),
            ),
            ("xl/styles.xml", &styles),
            ("xl/sheet.xml", &self.sheet()),
        ])
    }

    fn case(&self) -> Case {
        Case::new(self.bytes(), "zone + use")
    }
}

#[track_caller]
fn assert_plain(case: Case) {
    let text = Case::new(PLAIN.replace('|', "\n"), "zone + use");
    assert_eq!(content(&case.quiet()), content(&text.load()));
}

#[test]
fn what_is_hidden_is_read_and_pointed_out() {
    let plain = || Book::of(PLAIN);
    assert_plain(plain().case());
    let filtered = Book {
        hidden_rows: &[2, 4, 9],
        ..plain()
    };
    let dataset = filtered.case().warned(&["6 rows", "2 hidden rows (2, 4)"]);
    assert_eq!(responses(&dataset).iter().sum::<f64>(), 97.0);
    let narrow = Book {
        columns: "<col min='2' max='2' hidden='1'/>",
        ..plain()
    };
    narrow.case().warned(&["column `use` is hidden"]);
    Case::new(narrow.bytes(), "zone").quiet();
    let unseen = Book {
        state: "state='hidden'",
        ..plain()
    };
    unseen.case().warned(&["sheet \"P&L\" is hidden"]);
    assert_plain(unseen.case().data("sheet = 'P&L'"));
}

#[test]
fn a_merged_label_stands_in_each_of_its_rows() {
    let grouped = "zone,use,y|east,a,10|,b,0|stale,a,30|west,b,0|,a,50|,b,7";
    assert_plain(Book::merged(grouped, &["A5:A7", "A2:A4"]).case());
    Book::merged(grouped, &["A2:A4", "A5:A6"])
        .case()
        .refused(&["missing zone: 1 row", "row 7"]);
}

#[test]
fn a_merged_amount_counts_once() {
    let shared = PLAIN.replace("10|east,b,0", "10|east,b,");
    Book::merged(&shared, &["C2:C3"])
        .case()
        .dropping()
        .refused(&["C2:C3", "merged", "`y`"]);
    let tall = PLAIN.replace("10|", "10|,,,second driver|");
    assert_plain(Book::merged(&tall, &["A2:A3", "B2:B3", "C2:C3"]).case());
}

#[test]
fn a_header_may_be_merged() {
    let two_rows = PLAIN.replace("zone,use,y", "zone,2023|,use,y");
    assert_plain(Book::merged(&two_rows, &["A1:A2", "B1:C1"]).case());
    let beside = PLAIN.replace("zone,use,y", "zone,use,y,notes|,,,first,second");
    assert_plain(Book::merged(&beside, &["A1:A2", "B1:B2", "C1:C2", "D1:E1"]).case());
    Book::merged(PLAIN, &["C1:D1"])
        .case()
        .warned(&["`y` is merged across C1:D1"]);
}

#[test]
fn formulas_need_their_values() {
    let pending = "<calcPr fullCalcOnLoad='1'/>";
    let case = |cell: &str, properties| {
        let cells = PLAIN.replace("30", cell);
        Book {
            properties,
            ..Book::of(&cells)
        }
        .case()
    };
    assert_plain(case("><f>3*10</f><v>30</v>", "<calcPr calcId='1'/>"));
    assert_plain(case("30,><f>1</f><v>0</v>", pending));
    for value in ["<v>0</v>", "<v/>", ""] {
        case(&format!("><f>3*10</f>{value}"), pending)
            .dropping()
            .refused(&["row 4", "`y`", "never calculated", "Excel"]);
    }
    for properties in [pending, "<calcPr calcMode='manual'/>"] {
        case("><f>3*10</f><v>20</v>", properties).warned(&["1 formula", "out of date"]);
    }
}

#[test]
fn an_error_cell_is_no_quiet_level() {
    let cells = PLAIN.replace("west,a", " t='e'><v>#REF!</v>,a");
    Book::of(&cells)
        .case()
        .warned(&["`zone` has 1 error cell", "row 6"]);
}

#[test]
fn dates_times_and_durations() {
    let levels = |style: u8, values: [f64; 2], properties| {
        let [a, b] = values.map(|value| format!(" s='{style}'><v>{value}</v>"));
        let cells = format!("t,y|{a},1|{b},2|{a},0|{b},0|{a},5");
        let dataset = Case::new(
            Book {
                properties,
                ..Book::of(&cells)
            }
            .bytes(),
            "C(t)",
        )
        .load();
        let levels = dataset.design.variables[0].levels().iter();
        levels.map(|level| level.name.clone()).collect::<Vec<_>>()
    };
    assert_eq!(levels(1, [-1.0, 45078.0], ""), ["1899-12-29", "2023-06-01"]);
    let mac = "<workbookPr date1904='1'/>";
    assert_eq!(levels(1, [1.0, 43616.0], mac), ["1904-01-02", "2023-06-01"]);
    assert_eq!(levels(2, [0.25, 0.75], ""), ["06:00:00", "18:00:00"]);
    assert_eq!(levels(3, [1.5, 365.0], mac), ["1.5", "365"]);
}

#[test]
fn only_the_central_directory_of_the_archive_counts() {
    let whole = Book::of(PLAIN).bytes();
    // In the first entry's own header: a flag, the time, the date, the checksum and a size.
    for at in [6, 10, 12, 14, 22] {
        let mut bytes = whole.clone();
        bytes[at] ^= 8;
        assert_plain(Case::new(bytes, "zone + use"));
    }
    assert_plain(Case::new([&whole[..], b"\r\n"].concat(), "zone + use"));
    let mut damaged = whole.clone();
    damaged[whole.windows(4).position(|w| w == b">50<").unwrap() + 1] = b'9';
    Case::new(&damaged, "1").refused(&["not a readable xlsx", "checksum"]);
}

#[test]
fn other_archives_are_named() {
    for (parts, advice) in [
        (["mimetype", "content.xml"], ["ods", "xlsx or CSV"]),
        (["_rels/.rels", "xl/workbook.bin"], ["xlsb", "xlsx or CSV"]),
        (
            ["Index/Document.iwa", "preview.jpg"],
            ["Numbers", "xlsx or CSV"],
        ),
        (["policies.csv", "claims.csv"], ["zip archive", "unpack"]),
    ] {
        Case::new(zipped(&parts.map(|name| (name, "x"))), "1").refused(&advice);
    }
}

#[test]
fn a_merged_number_that_is_no_amount_stands_in_each_of_its_rows() {
    let full = "year,y|2022,10|2022,0|2022,30|2023,0|2023,50";
    let merged = Book::merged("year,y|2022,10|,0|,30|2023,0|,50", &["A2:A4", "A5:A6"]);
    let read = |book: &Book| content(&Case::new(book.bytes(), "C(year)").quiet());
    assert_eq!(read(&merged), read(&Book::of(full)));
}

#[test]
fn a_cell_merged_across_columns_fills_no_other() {
    let banner = PLAIN.replace("|west,b,0|", "|Western branch|west,b,0|");
    let book = Book::merged(&banner, &["A5:C5"]);
    book.case().refused(&["row 5", "A5:C5 are merged"]);
    assert_eq!(book.case().dropping().load().report.rows_used, 6);
}
