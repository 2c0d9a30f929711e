//! Naming the formats that are not read, with what to save them as.

/// How many of a file's first bytes `recognise` looks at.
pub const HEAD_BYTES: usize = 512;

const SIGNATURES: [(&[&[u8]], &str); 24] = [
    (
        &[b"\xd0\xcf\x11\xe0"],
        "an old xls workbook, or one with a password; save it as plain xlsx",
    ),
    (
        &[b"\x28\xb5\x2f\xfd"],
        "compressed with zstd; unpack it, or use gzip",
    ),
    (&[b"\xfd7zXZ"], "compressed with xz; unpack it, or use gzip"),
    (
        &[b"\x04\x22\x4d\x18"],
        "compressed with LZ4; unpack it, or use gzip",
    ),
    (
        &[b"\xff\x06\0\0sNaPpY"],
        "compressed with Snappy; unpack it, or use gzip",
    ),
    (&[b"7z\xbc\xaf\x27\x1c"], "a 7z archive; unpack it"),
    (&[b"Rar!\x1a\x07"], "a RAR archive; unpack it"),
    (&[b"PK\x05\x06"], "an empty zip archive"),
    (
        &[b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea", b"HEADER RECORD*******"],
        "a SAS data set; export it as CSV",
    ),
    (&[b"$FL2@", b"$FL3@"], "an SPSS data set; export it as CSV"),
    (&[b"<stata_dta>"], "a Stata data set; export it as CSV"),
    (
        &[b"\xff\xfe\0\0", b"\0\0\xfe\xff"],
        "UTF-32 text; save it as UTF-8",
    ),
    (
        &[b"RDX2\n", b"RDX3\n"],
        "an R workspace; write the table as CSV or Parquet",
    ),
    (
        &[b"X\n\0\0\0"],
        "an R object (RDS); write the table as CSV or Parquet",
    ),
    (
        &[b"\x80\x04\x95", b"\x80\x05\x95"],
        "a Python pickle; write the table as CSV or Parquet",
    ),
    (&[b"\x89HDF"], "an HDF5 file; export it as CSV or Parquet"),
    (&[b"Obj\x01"], "an Avro file; export it as CSV or Parquet"),
    (
        &[b"ORC\n\x03", b"ORC\n\x06", b"ORC\n\x07", b"ORC\x11"],
        "an ORC file; export it as CSV or Parquet",
    ),
    (
        &[b"PARE\x1c", b"PARE\x2c"],
        "an encrypted Parquet file; save it without encryption",
    ),
    (
        &[b"FEA1\0"],
        "a Feather 1 file; save it as Feather 2 or Parquet",
    ),
    (
        &[b"SQLite format 3\0"],
        "an SQLite database; export the table as CSV",
    ),
    (
        &[b"\0\x01\0\0Standard "],
        "an Access database; export the table as CSV or xlsx",
    ),
    (&[b"%PDF-"], "a PDF document; get the table as CSV or xlsx"),
    (
        &[b"version https://git-lfs"],
        "a Git LFS pointer; fetch the data with `git lfs pull`",
    ),
];

/// What the file is, if its first bytes show a format that is not read.
pub fn recognise(head: &[u8]) -> Option<&'static str> {
    let at = |offset: usize, magic: &[u8]| head.get(offset..).is_some_and(|h| h.starts_with(magic));
    let text = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head);
    let mut text = text.to_ascii_lowercase();
    text.retain(|byte| !byte.is_ascii_whitespace());
    let opens = |starts: &[&str]| starts.iter().any(|s| text.starts_with(s.as_bytes()));
    if at(0, b"BZh") && at(4, b"1AY&SY") {
        Some("compressed with bzip2; unpack it, or use gzip")
    } else if at(257, b"ustar\0") || at(257, b"ustar  \0") {
        Some("a tar archive; unpack it")
    } else if at(8, b"DUCK") && head.contains(&0) {
        Some("a DuckDB database; export the table as Parquet")
    } else if opens(&["<?xml", "<!doctypehtml", "<html", "<table>", "<tableborder"]) {
        Some("XML or a web page; open it in a spreadsheet, and save it as xlsx or CSV")
    } else if opens(&["{\"", "[{\""]) {
        Some("JSON; export it as CSV or Parquet")
    } else {
        let matches = |magics: &[&[u8]]| magics.iter().any(|magic| at(0, magic));
        let found = SIGNATURES.iter().find(|(magics, _)| matches(magics));
        found.map(|(_, what)| *what)
    }
}
