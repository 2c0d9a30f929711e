//! The currency that stands beside a number's digits.

/// Each way to write a currency, the sign that it goes by, and its code where only one fits.
/// A spelling comes before those that start or end it.
const CURRENCIES: [(&str, &str, Option<&str>); 39] = [
    ("US$", "$", Some("USD")),
    ("R$", "$", Some("BRL")),
    ("A$", "$", Some("AUD")),
    ("C$", "$", Some("CAD")),
    ("NZ$", "$", Some("NZD")),
    ("HK$", "$", Some("HKD")),
    ("USD", "$", Some("USD")),
    ("CAD", "$", Some("CAD")),
    ("AUD", "$", Some("AUD")),
    ("NZD", "$", Some("NZD")),
    ("BRL", "$", Some("BRL")),
    ("EUR", "€", None),
    ("GBP", "£", None),
    ("CHF", "Fr.", None),
    ("SEK", "kr", Some("SEK")),
    ("NOK", "kr", Some("NOK")),
    ("DKK", "kr", Some("DKK")),
    ("JPY", "¥", None),
    ("INR", "₹", None),
    ("PLN", "zł", None),
    ("CZK", "Kč", None),
    ("ZAR", "ZAR", None),
    ("kr.", "kr", None),
    ("kr", "kr", None),
    ("Fr.", "Fr.", None),
    ("zł", "zł", None),
    ("Kč", "Kč", None),
    ("$", "$", None),
    ("€", "€", None),
    ("£", "£", None),
    ("¥", "¥", None),
    ("￥", "¥", None),
    ("₹", "₹", None),
    ("₩", "₩", None),
    ("₽", "₽", None),
    ("₺", "₺", None),
    ("₪", "₪", None),
    ("฿", "฿", None),
    ("₱", "₱", None),
];

/// The text without the currency at one of its ends, and that currency.
pub fn without_currency(text: &str) -> Option<(&str, &'static str)> {
    CURRENCIES.iter().find_map(|&(spelling, ..)| {
        let rest = text.strip_prefix(spelling).or(text.strip_suffix(spelling));
        rest.map(|rest| (rest, spelling))
    })
}

/// Whether two spellings can mean one currency, as `$` and `USD` can.
pub fn same_currency(a: &str, b: &str) -> bool {
    let entry = |spelling| CURRENCIES.iter().find(|entry| entry.0 == spelling);
    a == b
        || entry(a)
            .zip(entry(b))
            .is_some_and(|(a, b)| a.1 == b.1 && a.2.zip(b.2).is_none_or(|(a, b)| a == b))
}
