//! Splits a command line into `key=value` pairs, whatever editor it came from.
//!
//! The firmware puts its own words before those of `cmdline.txt`, so a byte-order mark can be
//! anywhere, and counts as a space. Spaces may also stand around `=` and before a size's unit.

use crate::size;

const BYTE_ORDER_MARK: char = '\u{FEFF}';

fn is_space(c: char) -> bool {
    c.is_whitespace() || c.is_control() || c == BYTE_ORDER_MARK
}

fn is_quote(c: char) -> bool {
    matches!(c, '"' | '\'' | '“' | '”' | '‘' | '’')
}

/// A key or a value without the spaces and quotation marks around it.
pub fn trim(value: &str) -> &str {
    value.trim_matches(|c| is_space(c) || is_quote(c))
}

/// Each key and its value. A word without `=` has an empty value.
pub fn assignments(line: &str) -> impl Iterator<Item = (&str, &str)> {
    let mut rest = line;
    core::iter::from_fn(move || {
        rest = rest.trim_start_matches(is_space);
        if rest.is_empty() {
            return None;
        }
        let key;
        (key, rest) = rest.split_at(rest.find(|c| is_space(c) || c == '=').unwrap_or(rest.len()));
        let mut value = "";
        if let Some(after) = rest.trim_start_matches(is_space).strip_prefix('=') {
            (value, rest) = after.split_at(value_len(after));
        }
        Some((trim(key), value))
    })
}

/// How much of the text after an `=` is its value.
fn value_len(text: &str) -> usize {
    let (word, rest) = first_word(text);
    let is_next_assignment =
        word.contains('=') || rest.trim_start_matches(is_space).starts_with('=');
    if text.starts_with(is_space) && is_next_assignment {
        return 0;
    }
    let (next, after_next) = first_word(rest);
    let has_unit =
        word.ends_with(|c: char| c.is_ascii_digit()) && size::unit_bytes(trim(next)).is_some();
    text.len() - if has_unit { after_next.len() } else { rest.len() }
}

fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim_start_matches(is_space);
    text.split_at(text.find(is_space).unwrap_or(text.len()))
}
