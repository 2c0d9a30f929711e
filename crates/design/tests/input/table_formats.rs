//! Delta, Iceberg and Hudi tables, whose files also hold deleted rows.

use crate::support::{Case, fixture};

const LOGS: [(&str, &str); 5] = [
    ("Delta", "_delta_log/00000000000000000000.json"),
    ("Hudi", ".hoodie/hoodie.properties"),
    ("Iceberg", "metadata/v2.metadata.json"),
    ("Iceberg", "metadata/00001-9c12d441.gz.metadata.json"),
    ("Iceberg", "metadata/snap-81-1-9c12d441.avro"),
];
const PART: &str = "lake/t/data/year=2023/part-0.parquet";

fn lake(path: &str, marker: &str) -> Case {
    let rows = std::fs::read(fixture("tools/duckdb.parquet")).unwrap();
    Case::at(path, "1")
        .response("loss")
        .file(PART, &rows)
        .file("lake/t2/part-0.parquet", &rows)
        .file(&format!("lake/t/{marker}"), "{}")
}

#[test]
fn every_route_into_a_table_is_refused() {
    for (format, marker) in LOGS {
        for path in [
            ".",
            "lake",
            "lake/t/",
            "lake/t/data/year=2023",
            "lake/t/*",
            "lake/**/*.parquet",
            "lake/t2/../t/data",
            PART,
        ] {
            lake(path, marker).refused(&[format, "deleted", "plain Parquet"]);
        }
        lake("lake/t2", marker)
            .with("[spatial]\nlocation = 'zip'\ntable = 'lake/t/data/*/*'\nxy = ['a', 'b']")
            .refused(&[format]);
    }
}

#[cfg(unix)]
#[test]
fn a_link_into_a_table_is_refused() {
    let case = lake("latest.parquet", LOGS[0].1);
    let at = |name| case.folder.path().join(name);
    std::os::unix::fs::symlink(at(PART), at("latest.parquet")).unwrap();
    case.refused(&["latest.parquet belongs to a Delta table"]);
}

#[test]
fn neighbours_and_ordinary_folders_are_read() {
    let rows = |case: Case| case.load().report.rows_used;
    for (_, marker) in LOGS {
        assert_eq!(rows(lake("lake/t2", marker)), 24);
        assert_eq!(rows(lake("lake/t/../t2/part-0.parquet", marker)), 24);
        let own = lake("lake/t/own.csv", marker).file("lake/t/own.csv", "loss\n0\n5\n");
        assert_eq!(rows(own), 2);
    }
    for ordinary in ["metadata/2023-policies.metadata.json", "metadata/a.avro"] {
        assert_eq!(rows(lake("lake/t", ordinary)), 24);
    }
}
