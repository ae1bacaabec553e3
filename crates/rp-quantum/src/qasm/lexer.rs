//! A program's text as tokens.

use std::fmt::{self, Display};

use super::{Result, refuse};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token<'a> {
    Name(&'a str),
    Number(&'a str),
    /// What stands between quotation marks.
    Text(&'a str),
    /// `->`, or any other single character.
    Symbol(&'a str),
    End,
}

impl Display for Token<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(text) | Self::Number(text) | Self::Text(text) | Self::Symbol(text) => {
                write!(f, "`{}`", text.chars().take(40).collect::<String>().escape_debug())
            }
            Self::End => f.write_str("the end of the program"),
        }
    }
}

/// The tokens of a text, with one of lookahead.
pub(super) struct Lexer<'a> {
    pub next: Token<'a>,
    /// The line of `next`.
    pub line: usize,
    /// The line of the token before it.
    last_line: usize,
    rest: &'a str,
}

impl<'a> Lexer<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let rest = text.trim_start_matches('\u{feff}');
        let mut lexer = Self { next: Token::End, line: 1, last_line: 1, rest };
        lexer.take();
        lexer
    }

    /// The next token, which is then behind.
    pub(super) fn take(&mut self) -> Token<'a> {
        self.last_line = self.line;
        self.skip_blanks();
        let text = self.rest;
        let (token, len) = match text.as_bytes() {
            [] => {
                self.line = self.last_line;
                (Token::End, 0)
            }
            [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => {
                let name = text.bytes().take_while(|&c| c.is_ascii_alphanumeric() || c == b'_');
                let len = name.count();
                (Token::Name(&text[..len]), len)
            }
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
                let len = number_len(text.as_bytes());
                (Token::Number(&text[..len]), len)
            }
            [quote @ (b'"' | b'\''), inside @ ..] => {
                match inside.iter().take_while(|&&c| c != b'\n').position(|c| c == quote) {
                    Some(len) => (Token::Text(&text[1..=len]), len + 2),
                    None => (Token::Symbol(&text[..1]), 1),
                }
            }
            [b'-', b'>', ..] => (Token::Symbol("->"), 2),
            _ => {
                let len = text.chars().next().map_or(0, char::len_utf8);
                (Token::Symbol(&text[..len]), len)
            }
        };
        self.rest = &text[len..];
        std::mem::replace(&mut self.next, token)
    }

    fn skip_blanks(&mut self) {
        loop {
            let len = match self.rest.as_bytes() {
                [b'\r', b'\n', ..] | [b' ' | b'\t', ..] => 1,
                [b'\r' | b'\n', ..] => {
                    self.line += 1;
                    1
                }
                [b'/', b'/', ..] => self.rest.find(['\r', '\n']).unwrap_or(self.rest.len()),
                _ => return,
            };
            self.rest = &self.rest[len..];
        }
    }

    /// Takes `symbol` if it is next.
    pub(super) fn accept(&mut self, symbol: &str) -> bool {
        let found = self.next == Token::Symbol(symbol);
        if found {
            self.take();
        }
        found
    }

    pub(super) fn expect(&mut self, symbol: &str) -> Result<()> {
        if self.accept(symbol) {
            return Ok(());
        }
        // A missing symbol belongs to what came before, which may be on an earlier line.
        refuse(self.last_line, format_args!("expected `{symbol}`, but found {}", self.next))
    }

    pub(super) fn unexpected<T>(&self, wanted: &str) -> Result<T> {
        refuse(self.line, format_args!("expected {wanted}, but found {}", self.next))
    }

    pub(super) fn name(&mut self) -> Result<&'a str> {
        let Token::Name(name) = self.next else { return self.unexpected("a name") };
        self.take();
        Ok(name)
    }

    /// A whole number in square brackets, if one is next.
    pub(super) fn index(&mut self) -> Result<Option<usize>> {
        if !self.accept("[") {
            return Ok(None);
        }
        let digits = if let Token::Number(digits) = self.next { digits } else { "" };
        let Ok(index) = digits.parse() else { return self.unexpected("a small whole number") };
        self.take();
        self.expect("]")?;
        Ok(Some(index))
    }

    /// One or more `item`s with commas between them.
    pub(super) fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.accept(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// A list in round brackets, which may be empty or missing.
    pub(super) fn bracketed<T>(
        &mut self,
        item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        if !self.accept("(") || self.accept(")") {
            return Ok(Vec::new());
        }
        let items = self.list(item)?;
        self.expect(")")?;
        Ok(items)
    }
}

/// The length of the number at the start of `text`, with its exponent.
fn number_len(text: &[u8]) -> usize {
    let digits =
        |from: usize| from + text[from..].iter().take_while(|c| c.is_ascii_digit()).count();
    let mut len = digits(0);
    if text.get(len) == Some(&b'.') {
        len = digits(len + 1);
    }
    match text[len..] {
        [b'e' | b'E', b'0'..=b'9', ..] => digits(len + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => digits(len + 2),
        _ => len,
    }
}
