//! What Tab adds to a line, or else shows.

use super::{builtins, names::neighbours, syntax::ends_word};
use alloc::{string::String, vec::Vec};
use runtime::file;

/// What the parser gives a meaning, besides what ends a word.
const SIGNS: &str = "'\"\\$*()`#";

#[derive(Debug, PartialEq)]
pub enum Completion {
    /// Type this.
    Add(String),
    /// Nothing can be added without choosing among these names.
    Choose(Vec<String>),
}

/// The word that a line ends in, without its quotes.
#[derive(Default)]
struct LastWord {
    text: String,
    open_quote: Option<char>,
    is_argument: bool,
}

impl LastWord {
    fn of(line: &str) -> Self {
        let (mut word, mut letters) = (Self::default(), line.chars());
        while let Some(letter) = letters.next() {
            match (word.open_quote, letter) {
                (Some(quote), _) if quote == letter => word.open_quote = None,
                (None | Some('"'), '\\') => word.text.extend(letters.next()),
                (None, '\'' | '"') => word.open_quote = Some(letter),
                (None, _) if ends_word(letter) => {
                    let is_argument =
                        word.is_argument || !word.text.is_empty() || "<>".contains(letter);
                    word = Self {
                        is_argument: is_argument && !";&|".contains(letter),
                        ..Self::default()
                    };
                }
                _ => word.text.push(letter),
            }
        }
        word
    }

    /// Every name that starts with it. That of a folder ends in a slash.
    fn candidates(&self) -> Vec<String> {
        if self.is_argument || self.text.contains('/') {
            let ending = |path: String| match file::metadata(&path) {
                Ok(found) if found.is_folder => path + "/",
                _ => path,
            };
            let paths = neighbours(&self.text, |name, start| name.starts_with(start));
            return paths.into_iter().map(ending).collect();
        }
        let programs = super::environment::folders().flat_map(file::list).flatten();
        let names = builtins::names().map(String::from).chain(programs);
        names.filter(|name| name.starts_with(&self.text)).collect()
    }

    fn complete(&self, mut names: Vec<String>) -> Completion {
        names.sort_unstable();
        names.dedup();
        let (Some(first), Some(last)) = (names.first(), names.last()) else {
            return Completion::Add(String::new());
        };
        let pairs = first[self.text.len()..].chars().zip(last[self.text.len()..].chars());
        let mut typed = String::new();
        for (letter, _) in pairs.take_while(|(a, b)| a == b) {
            match self.open_quote {
                Some('\'') if letter == '\'' => typed += "'\\'",
                Some('"') if "\"\\$`".contains(letter) => typed.push('\\'),
                None if ends_word(letter) || SIGNS.contains(letter) => typed.push('\\'),
                _ => {}
            }
            typed.push(letter);
        }
        if names.len() == 1 && !first.ends_with('/') {
            typed.extend(self.open_quote.into_iter().chain([' ']));
        }
        if typed.is_empty() && names.len() > 1 {
            let folder_bytes = self.text.rfind('/').map_or(0, |slash| slash + 1);
            return Completion::Choose(names.iter().map(|it| it[folder_bytes..].into()).collect());
        }
        Completion::Add(typed)
    }
}

/// What can be done for the last word of `line`.
pub fn complete(line: &str) -> Completion {
    // After a lone backslash, whatever is added would lose its own.
    let backslashes = line.len() - line.trim_end_matches('\\').len();
    if backslashes % 2 == 1 {
        return Completion::Add(String::new());
    }
    let word = LastWord::of(line);
    word.complete(word.candidates())
}

#[cfg(test)]
mod tests {
    use super::super::syntax::{Piece, parse};
    use super::*;
    use alloc::{format, vec};

    #[test]
    fn commands_are_completed_as_far_as_they_agree() {
        assert_eq!(complete("ls; pow"), Completion::Add("eroff ".into()));
        assert_eq!(complete("rm"), Completion::Choose(vec!["rm".into(), "rmdir".into()]));
        assert_eq!(complete("ls pow"), Completion::Add("".into()));
    }

    #[test]
    fn a_completed_name_is_parsed_as_itself() {
        let name = "a b's \"$1\" (*)\u{202f}#&;\\`";
        for line in ["cat a", "cat a\\ ", "cat 'a b", "cat \"a"] {
            let Completion::Add(rest) = LastWord::of(line).complete(vec![name.into()]) else {
                panic!("there is no choice");
            };
            let jobs = parse(&format!("{line}{rest}")).unwrap();
            let texts = jobs[0].pipelines[0].stages[0].words[1].iter().map(|piece| match piece {
                Piece::Text(text) => text.as_str(),
                _ => "?",
            });
            assert_eq!(texts.collect::<String>(), name, "{line}{rest}");
        }
    }
}
