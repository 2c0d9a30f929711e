//! The databases that SQL can be written for.

use std::str::FromStr;

use tweedfield_common::Error;
use tweedfield_common::words::quoted;

/// The database that a plan's SQL is for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// What DuckDB, PostgreSQL and SQLite share.
    #[default]
    Standard,
    /// DuckDB.
    DuckDb,
    /// SQLite 3.35 or later, with its mathematical functions.
    Sqlite,
    /// PostgreSQL 12 or later.
    PostgreSql,
    /// MySQL 8 or MariaDB 10.6, or later.
    MySql,
    /// Spark 3.4 or later, and Databricks.
    Spark,
    /// Snowflake.
    Snowflake,
    /// BigQuery.
    BigQuery,
    /// SQL Server 2017 or later.
    SqlServer,
}

const NAMES: [(&str, Dialect); 12] = [
    ("standard", Dialect::Standard),
    ("duckdb", Dialect::DuckDb),
    ("sqlite", Dialect::Sqlite),
    ("postgresql", Dialect::PostgreSql),
    ("postgres", Dialect::PostgreSql),
    ("mysql", Dialect::MySql),
    ("mariadb", Dialect::MySql),
    ("spark", Dialect::Spark),
    ("databricks", Dialect::Spark),
    ("snowflake", Dialect::Snowflake),
    ("bigquery", Dialect::BigQuery),
    ("sqlserver", Dialect::SqlServer),
];

impl FromStr for Dialect {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = NAMES.iter().find(|own| own.0.eq_ignore_ascii_case(name));
        let unknown = || {
            Error::Usage(format!(
                "the dialect {} is not one of {}",
                quoted(name),
                NAMES.map(|own| own.0).join(", ")
            ))
        };
        found.map(|own| own.1).ok_or_else(unknown)
    }
}

impl Dialect {
    pub(super) fn databases(self, has_dates: bool) -> &'static str {
        match self {
            Self::Standard if has_dates => "DuckDB and PostgreSQL",
            Self::Standard => "DuckDB, PostgreSQL and SQLite",
            Self::DuckDb => "DuckDB",
            Self::Sqlite => "SQLite",
            Self::PostgreSql => "PostgreSQL",
            Self::MySql => "MySQL and MariaDB",
            Self::Spark => "Spark",
            Self::Snowflake => "Snowflake",
            Self::BigQuery => "BigQuery",
            Self::SqlServer => "SQL Server",
        }
    }

    /// Whether a subquery or an outer join may compare by more than equality.
    pub(super) fn can_search_ranges(self) -> bool {
        !matches!(self, Self::Spark | Self::Snowflake | Self::BigQuery)
    }

    /// Whether a query within a subquery may read the columns of the query around them both.
    pub(super) fn can_name_values(self) -> bool {
        self.can_search_ranges() && self != Self::MySql
    }

    pub(super) fn identifier(self, name: &str) -> String {
        let is_plain = name
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
        match self {
            // SQLite takes an unknown name in double quotes for a text.
            Self::Sqlite | Self::MySql | Self::Spark => format!("`{}`", name.replace('`', "``")),
            Self::BigQuery => format!("`{}`", name.replace('\\', "\\\\").replace('`', "\\`")),
            Self::SqlServer => format!("[{}]", name.replace(']', "]]")),
            Self::Snowflake if is_plain => format!("\"{}\"", name.to_ascii_uppercase()),
            _ => format!("\"{}\"", name.replace('"', "\"\"")),
        }
    }

    pub(super) fn literal(self, text: &str) -> String {
        let doubled = text.replace('\'', "''");
        match self {
            // What a backslash means there depends on the server's mode.
            Self::MySql if text.contains('\\') => format!(
                "_utf8mb4 X'{}'",
                String::from_iter(text.bytes().map(|byte| format!("{byte:02X}")))
            ),
            Self::MySql if !text.is_ascii() => format!("_utf8mb4'{doubled}'"),
            Self::Spark | Self::Snowflake | Self::BigQuery => {
                let escapes = [("\\", "\\\\"), ("'", "\\'"), ("\n", "\\n"), ("\r", "\\r")];
                let escaped = escapes
                    .iter()
                    .fold(text.to_owned(), |text, (plain, escape)| {
                        text.replace(plain, escape)
                    });
                // Spark fills in ${name} even within a text.
                format!(
                    "'{}'",
                    if self == Self::Spark {
                        escaped.replace("${", "$\\u007B")
                    } else {
                        escaped
                    }
                )
            }
            Self::SqlServer => format!("N'{doubled}'"),
            _ => format!("'{doubled}'"),
        }
    }

    pub(super) fn text_type(self) -> &'static str {
        match self {
            Self::MySql => "CHAR CHARACTER SET utf8mb4",
            Self::Spark | Self::BigQuery => "STRING",
            Self::SqlServer => "NVARCHAR(4000)",
            _ => "VARCHAR",
        }
    }

    pub(super) fn number_type(self) -> &'static str {
        match self {
            Self::MySql | Self::Spark => "DOUBLE",
            Self::BigQuery => "FLOAT64",
            _ => "DOUBLE PRECISION",
        }
    }

    /// A text that is compared letter by letter, whatever the database's collation.
    pub(super) fn exact(self, text: &str) -> String {
        match self {
            Self::MySql => format!("CAST({text} AS BINARY)"),
            Self::SqlServer => format!("({text} COLLATE Latin1_General_100_BIN2)"),
            _ => text.into(),
        }
    }

    pub(super) fn start_of(self, text: &str, letters: usize) -> String {
        format!(
            "{}({text}, 1, {letters})",
            if self == Self::SqlServer {
                "SUBSTRING"
            } else {
                "SUBSTR"
            }
        )
    }

    pub(super) fn without_leading_zeros(self, text: &str) -> String {
        match self {
            Self::MySql | Self::Spark => format!("TRIM(LEADING '0' FROM {text})"),
            Self::SqlServer => format!("SUBSTRING({text}, PATINDEX('%[^0]%', {text} + '.'), 4000)"),
            _ => format!("LTRIM({text}, '0')"),
        }
    }

    /// NULL unless the text is a finite number. A plain cast would stop the query, or give 0 or NaN.
    pub(super) fn number_of(self, text: &str) -> String {
        const NUMBER: &str = "'^[+-]?(?:[0-9]+[.]?[0-9]*|[.][0-9]+)(?:[eE][+-]?[0-9]+)?$'";
        let double = self.number_type();
        let finite = |number: String| format!("CASE WHEN ABS({number}) < 1e300 THEN {number} END");
        match self {
            Self::Standard | Self::Sqlite => format!(
                "CASE WHEN SUBSTR(LTRIM({text}, '+-.'), 1, 1) IN ('0','1','2','3','4','5','6','7','8','9') \
                 AND SUBSTR(LTRIM(LTRIM({text}, '+-'), '0123456789.'), 1, 1) IN ('', 'e', 'E') THEN CAST({text} AS {double}) END"
            ),
            Self::PostgreSql => format!("CAST(SUBSTRING({text} FROM {NUMBER}) AS {double})"),
            Self::MySql => format!("(NULLIF(REGEXP_SUBSTR({text}, {NUMBER}), '') + 0e0)"),
            Self::DuckDb | Self::Spark | Self::Snowflake => {
                finite(format!("TRY_CAST({text} AS {double})"))
            }
            Self::BigQuery => finite(format!("SAFE_CAST({text} AS {double})")),
            Self::SqlServer => format!("TRY_CAST(NULLIF({text}, '') AS {double})"),
        }
    }

    /// The days since 1970 of a date and any clock time, as in ISO 8601.
    pub(super) fn days_of(self, text: &str) -> String {
        let time = self.start_of(text, 19);
        let seconds = match self {
            Self::Standard | Self::DuckDb | Self::PostgreSql => {
                format!("CAST(EXTRACT(EPOCH FROM CAST({time} AS TIMESTAMP)) AS DOUBLE PRECISION)")
            }
            Self::Sqlite => format!("CAST(strftime('%s', {time}) AS DOUBLE PRECISION)"),
            Self::MySql => format!("TIMESTAMPDIFF(SECOND, '1970-01-01', {time})"),
            Self::Spark => format!(
                "TIMESTAMPDIFF(SECOND, TIMESTAMP_NTZ '1970-01-01 00:00:00', TRY_CAST({time} AS TIMESTAMP_NTZ))"
            ),
            Self::Snowflake => format!(
                "CAST(DATE_PART(EPOCH_SECOND, TRY_TO_TIMESTAMP_NTZ({time})) AS DOUBLE PRECISION)"
            ),
            Self::BigQuery => format!("UNIX_SECONDS(SAFE_CAST({time} AS TIMESTAMP))"),
            Self::SqlServer => {
                format!("DATEDIFF_BIG(SECOND, '19700101', TRY_CAST({time} AS DATETIME2))")
            }
        };
        format!("CASE WHEN {text} LIKE '____-__-__%' THEN {seconds} / 86400e0 END")
    }

    pub(super) fn date_part(self, part: &str, days: &str) -> String {
        match self {
            Self::Sqlite => format!(
                "CAST(strftime('{}', FLOOR({days}) * 86400, 'unixepoch') AS INTEGER)",
                if part == "YEAR" { "%Y" } else { "%m" }
            ),
            Self::MySql => format!("{part}(FROM_DAYS(FLOOR({days}) + 719528))"),
            Self::SqlServer => format!("{part}(DATEADD(DAY, FLOOR({days}), '19700101'))"),
            _ => format!("EXTRACT({part} FROM DATE '1970-01-01' + CAST(FLOOR({days}) AS INTEGER))"),
        }
    }
}
