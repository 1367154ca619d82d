//! Splitting a shell script into words, and expanding those.

use std::collections::HashMap;

use super::{MOST_VALUE_BYTES, UNKNOWN};

/// The words and operators of a script, with their quotes still on. Each line ends with `;`.
pub fn split(script: &str) -> Vec<String> {
    let (mut tokens, mut rest, mut heredoc) = (Vec::<String>::new(), script, None);
    while let Some(first) = rest.chars().next() {
        let len = match first {
            ' ' | '\t' => 1,
            '\\' if rest.starts_with("\\\n") => 2,
            '#' => rest.find('\n').unwrap_or(rest.len()),
            '\n' => {
                tokens.push(";".into());
                1 + heredoc.take().map_or(0, |end: String| heredoc_len(&rest[1..], &end))
            }
            ';' | '&' | '|' | '(' | ')' => {
                let len = if rest.starts_with(";;") { 2 } else { 1 };
                tokens.push(rest[..len].into());
                len
            }
            _ => {
                let word = &rest[..word_len(rest)];
                let follows_arrows = tokens.last().is_some_and(|it| it == "<<" || it == "<<-");
                let end = word.strip_prefix("<<").or(follows_arrows.then_some(word));
                let end = end.map(|end| end.trim_matches(['-', '\'', '"', '\\']).to_owned());
                heredoc = end.filter(|end| !end.is_empty()).or(heredoc);
                tokens.push(word.into());
                word.len()
            }
        };
        rest = &rest[len..];
    }
    tokens
}

fn heredoc_len(text: &str, end: &str) -> usize {
    let mut len = 0;
    for line in text.split_inclusive('\n') {
        len += line.len();
        if line.trim() == end {
            break;
        }
    }
    len
}

fn word_len(text: &str) -> usize {
    let (mut closers, mut last, mut chars) = (Vec::new(), ' ', text.char_indices());
    while let Some((at, c)) = chars.next() {
        match (closers.last().copied(), c) {
            (Some(closer), _) if c == closer => _ = closers.pop(),
            (Some('\''), _) => {}
            (_, '\\') => _ = chars.next(),
            (inside, '(') if last == '$' || inside == Some(')') => closers.push(')'),
            (_, '{') if last == '$' => closers.push('}'),
            (Some('"'), '\'') => {}
            (_, '"' | '\'' | '`') => closers.push(c),
            (None, '&') if last == '>' || last == '<' => {}
            (None, ' ' | '\t' | '\n' | ';' | '&' | '|' | '(' | ')') => return at,
            _ => {}
        }
        last = c;
    }
    text.len()
}

/// The text that a word stands for. What only running a program could tell is [`UNKNOWN`].
pub fn expand(word: &str, variables: &HashMap<String, String>) -> String {
    let (mut text, mut rest, mut is_quoted) = (String::new(), word, false);
    while let Some(first) = rest.chars().next() {
        rest = &rest[first.len_utf8()..];
        let (piece, after) = match (first, rest.chars().next()) {
            ('"', _) => {
                is_quoted = !is_quoted;
                continue;
            }
            ('\\', Some('\n')) => (String::new(), &rest[1..]),
            ('\\', Some(next)) => (next.into(), &rest[next.len_utf8()..]),
            ('\'', _) if !is_quoted => map_start(up_to(rest, '\''), |it| it.into()),
            ('`', _) => map_start(up_to(rest, '`'), |_| UNKNOWN.into()),
            ('$', Some('(')) => map_start(up_to(rest, ')'), |_| UNKNOWN.into()),
            ('$', Some('{')) => map_start(up_to(&rest[1..], '}'), |it| parameter(it, variables)),
            ('$', _) if name_len(rest) > 0 => {
                map_start(rest.split_at(name_len(rest)), |name| parameter(name, variables))
            }
            _ => (first.into(), rest),
        };
        text += &piece;
        if text.len() > MOST_VALUE_BYTES {
            return UNKNOWN.into();
        }
        rest = after;
    }
    text
}

fn up_to(text: &str, closer: char) -> (&str, &str) {
    text.split_once(closer).unwrap_or((text, ""))
}

fn map_start<'a>(parts: (&str, &'a str), map: impl FnOnce(&str) -> String) -> (String, &'a str) {
    (map(parts.0), parts.1)
}

/// The length of the name of a variable, or of a parameter, that `text` begins with.
pub fn name_len(text: &str) -> usize {
    if text.starts_with(|c: char| c.is_ascii_digit() || "@*#?".contains(c)) {
        return 1;
    }
    text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(text.len())
}

/// The value of `${text}`.
fn parameter(text: &str, variables: &HashMap<String, String>) -> String {
    let (name, rest) = text.split_at(name_len(text));
    let value = variables.get(name).map_or("", String::as_str);
    let (operator, operand) =
        rest.split_at(rest.find(|c| !":-#%".contains(c)).unwrap_or(rest.len()));
    let (pattern, cuts) = (expand(operand, variables), value.char_indices().map(|it| it.0));
    let mut cuts = cuts.chain([value.len()]).map(|at| value.split_at(at));
    let kept = match operator {
        "" if operand.is_empty() => None,
        ":-" | "-" => value.is_empty().then_some(&*pattern),
        "#" => cuts.find(|cut| matches(&pattern, cut.0)).map(|cut| cut.1),
        "##" => cuts.rfind(|cut| matches(&pattern, cut.0)).map(|cut| cut.1),
        "%" => cuts.rfind(|cut| matches(&pattern, cut.1)).map(|cut| cut.0),
        "%%" => cuts.find(|cut| matches(&pattern, cut.1)).map(|cut| cut.0),
        _ => return UNKNOWN.into(),
    };
    kept.unwrap_or(value).into()
}

/// Of a pattern's special characters it knows only `*`.
pub fn matches(pattern: &str, text: &str) -> bool {
    let mut parts = pattern.split('*');
    let Some(rest) = text.strip_prefix(parts.next().unwrap_or_default()) else { return false };
    let Some(last) = parts.next_back() else { return rest.is_empty() };
    let skip = |rest: &'_ str, part: &str| Some(rest.find(part)? + part.len());
    let end = parts.try_fold(0, |at, part| Some(at + skip(&rest[at..], part)?));
    end.is_some_and(|end| rest[end..].ends_with(last))
}
