//! Sizes in bytes, as operators write and read them.

const UNITS: [&str; 4] = ["K", "M", "G", "T"];

/// Reads `1048576`, `1.5GB` or `512MiB`, and Kubernetes' `2G` and `2Gi`.
pub fn parse(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_uppercase();
    let number = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = &text[number.len()..];
    let unit = unit.strip_suffix('B').unwrap_or(unit);
    let (prefix, base) = unit.strip_suffix('I').map_or((unit, 1e3), |p| (p, 1024f64));
    let power = match UNITS.iter().position(|known| *known == prefix) {
        Some(index) => Some(index as i32 + 1),
        None => unit.is_empty().then_some(0),
    };
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number >= 0.0 => Ok((number * base.powi(power)) as u64),
        _ => Err("expected a size such as 500MB or 4GiB".into()),
    }
}

pub fn show(bytes: u64) -> String {
    match (bytes.max(1).ilog2() / 10).min(4) {
        0 => format!("{bytes} bytes"),
        power => format!(
            "{:.1} {}iB",
            bytes as f64 / (1u64 << (10 * power)) as f64,
            UNITS[power as usize - 1]
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_decimal_and_binary_units() {
        assert_eq!(parse("12"), Ok(12));
        assert_eq!(parse("1.5 GB"), Ok(1_500_000_000));
        assert_eq!(parse("2Gi"), Ok(2 << 30));
        assert_eq!(parse("512mib"), Ok(512 << 20));
        for bad in ["", "GB", "-1", "1iB", "1 parsec", "nan", "é"] {
            assert!(parse(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn shows_what_it_reads() {
        assert_eq!(show(0), "0 bytes");
        assert_eq!(show(1536), "1.5 KiB");
        assert_eq!(parse(&show(3 << 30)), Ok(3 << 30));
    }
}
