//! What SQL and a spreadsheet's formulas both can say.

/// Every method takes and gives an expression that needs no further brackets. A condition is 1 or 0. An expression
/// may have no value, and then neither has what is made from it.
pub trait Language {
    fn number(&self, value: f64) -> String;

    fn text(&self, text: &str) -> String;

    fn nothing(&self) -> String;

    /// A column's cell, without the spaces around it. It may be one of the words for a missing value.
    fn cell(&self, name: &str) -> String;

    /// The same, with no value for those words.
    fn text_column(&self, name: &str) -> String;

    fn number_column(&self, name: &str) -> String;

    /// In days since 1970.
    fn date_column(&self, name: &str) -> String;

    fn flag_column(&self, name: &str) -> String;

    /// The number before the dash of a ZIP+4.
    fn zip_column(&self, name: &str) -> String;

    /// A column's cell in capitals, without spaces.
    fn postcode_column(&self, name: &str) -> String;

    /// 1 or 0, from a test such as `a < b`.
    fn indicator(&self, test: &str) -> String;

    /// 1 if `subject` is one of the `items`, and otherwise 0.
    fn is_among(&self, subject: &str, items: &[String], are_texts: bool) -> String;

    /// The result beside the first test that holds.
    fn first_of(&self, cases: &[(String, String)]) -> String;

    /// `test` is a number.
    fn if_else(&self, test: &str, yes: &str, no: &str) -> String;

    /// The first that has a value.
    fn either(&self, first: &str, second: &str) -> String;

    fn floor(&self, x: &str) -> String;

    fn log(&self, x: &str) -> String {
        format!("LN({x})")
    }

    /// `YEAR` or `MONTH`, of days since 1970.
    fn date_part(&self, part: &str, days: &str) -> String;

    /// A short way to refer to an expression, if the language has one.
    fn named(&self, expression: String) -> String {
        expression
    }
}
