//! Changing a formula's text, and leaving the rest as it was typed.

use crate::lexer::{Token, Tokens};

/// What a severity that follows this frequency has.
pub fn without_offsets(formula: &str) -> String {
    let Ok(mut tokens) = Tokens::new(formula) else {
        return formula.into();
    };
    let (mut text, mut copied) = (String::new(), 0);
    while *tokens.peek() != Token::End {
        let start = tokens.span().start;
        let is_added = tokens.eat("+");
        if *tokens.peek() != Token::Name("offset".into()) || !tokens.second_is("(") {
            if !is_added {
                tokens.take();
            }
            continue;
        }
        tokens.take();
        let mut depth = 0;
        loop {
            match tokens.take() {
                Token::Symbol("(") => depth += 1,
                Token::Symbol(")") if depth > 1 => depth -= 1,
                Token::Symbol(")") | Token::End => break,
                _ => {}
            }
        }
        text += formula[copied..start].trim_end();
        // Nothing before it has taken the intercept out, so a 1 changes nothing.
        text.extend((!is_added).then_some("1"));
        copied = tokens.since(start).end;
    }
    text + &formula[copied..]
}
