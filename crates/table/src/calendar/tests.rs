use proptest::prelude::*;
use tweedfield_common::seeded;

use super::*;

fn read(text: &str) -> Option<Written> {
    Written::parse(text, &DateFormat::default())
}

#[test]
fn the_spellings_of_one_day() {
    // R: as.numeric(as.Date("2024-02-01")).
    let day = 19_754.0;
    for (text, time) in [
        ("2024-02-01", 0.0),
        ("2024/2/1", 0.0),
        ("20240201", 0.0),
        ("01-Feb-2024", 0.0),
        ("01FEB2024:06:00:00", 0.25),
        ("Thursday, February 1st, 2024", 0.0),
        ("1. Februar 2024", 0.0),
        ("2024年2月1日", 0.0),
        ("2024-02-01 12:00", 0.5),
        ("2024-02-01T18:00:00.000000Z", 0.75),
        ("2024-02-01 00:00:00+02:00", 0.0),
        ("2024-02-01 00:00:00 UTC", 0.0),
        ("Feb 1, 2024 6:00 PM", 0.75),
        ("Feb 1, 2024 12:00:00 AM", 0.0),
    ] {
        assert_eq!(read(text), Some(Written::Day(day + time)), "{text}");
    }
    assert_eq!(read("2024-02"), Some(Written::Month(day)));
    let doubtful = read("01/02/2024").unwrap();
    assert_eq!(doubtful.under(None), None);
    assert_eq!(doubtful.under(Some(DateOrder::Dmy)), Some(day));
    assert_eq!(doubtful.under(Some(DateOrder::Mdy)), Some(day - 30.0));
    assert_eq!(read("01-Feb-24"), Some(Written::ShortYear));
}

#[test]
fn near_dates_are_none() {
    for text in [
        "2023-02-29",
        "13/13/2024",
        "45078",
        "2024.02",
        "-20240201",
        "18-25",
        "1.2.10",
        "12:30",
        "May",
        "2024-02-01 25:00",
        "06511-1234",
    ] {
        assert_eq!(read(text), None, "{text}");
    }
}

#[test]
fn the_count_of_days_is_that_of_r() {
    assert_eq!(days(1970, 1, 1), Some(0.0));
    assert_eq!(days(1899, 12, 30), Some(-25_569.0));
    assert_eq!(days(2000, 3, 1), Some(11_017.0));
    assert_eq!(days(9999, 12, 31), Some(2_932_896.0));
}

proptest! {
    #![proptest_config(seeded!(2000))]

    #[test]
    fn every_day_reads_back(day in -719_162i32..=2_932_896, quarter in 0u8..4) {
        let moment = f64::from(day) + f64::from(quarter) / 4.0;
        prop_assert_eq!(sure_date(&date_text(moment)), Some(moment));
    }

    #[test]
    fn no_text_panics(text in r"([0-9]{1,11}|[-/.,: T+]|Feb|PM|th|é|\PC){0,12}") {
        let day = read(&text).and_then(|written| written.under(Some(DateOrder::Dmy)));
        prop_assert!(day.is_none_or(f64::is_finite));
    }
}
