//! From words to names: parameters, `*` patterns and completion with Tab.

use super::syntax::{Piece, Word};
use super::{Shell, builtins};
use alloc::{format, string::String, string::ToString, vec, vec::Vec};
use runtime::{file, process::Pid};

/// Stands for an unquoted `*` while a word is expanded. No name can contain it.
const STAR: char = '\0';

impl Shell {
    /// The arguments that `words` stand for.
    pub(super) fn expand(&self, words: &[Word]) -> Vec<String> {
        let is_unset = |word: &Word| {
            word.iter().all(|piece| matches!(piece, Piece::Parameter(_)))
                && self.text(word).is_empty()
        };
        words
            .iter()
            .filter(|word| !is_unset(word))
            .flat_map(|word| glob(&self.text(word)))
            .collect()
    }

    /// The one path that `word` stands for.
    pub(super) fn expand_path(&self, word: &Word) -> String {
        self.text(word).replace(STAR, "*")
    }

    fn text(&self, word: &Word) -> String {
        let text = |piece: &Piece| match *piece {
            Piece::Text(ref text) => text.clone(),
            Piece::Star => STAR.into(),
            Piece::Parameter('?') => self.status.to_string(),
            Piece::Parameter('$') => Pid::current().to_string(),
            Piece::Parameter('#') => (self.parameters.len() - 1).to_string(),
            Piece::Parameter('!') => self.background.latest.iter().map(Pid::to_string).collect(),
            Piece::Parameter(digit) => {
                self.parameters.get(digit as usize - '0' as usize).cloned().unwrap_or_default()
            }
        };
        word.iter().map(text).collect()
    }
}

/// The folder part of a path, with its slash, and the names in it that pass `test`.
fn neighbours(path: &str, test: fn(&str, &str) -> bool) -> Vec<String> {
    let (folder, last) = path.split_at(path.rfind('/').map_or(0, |slash| slash + 1));
    let names = file::list(if folder.is_empty() { "." } else { folder }).unwrap_or_default();
    names.iter().filter(|name| test(name, last)).map(|name| format!("{folder}{name}")).collect()
}

/// The paths that match stars in the last part of `pattern`, or else the pattern as it was typed.
fn glob(pattern: &str) -> Vec<String> {
    let paths = if pattern.contains(STAR) { neighbours(pattern, matches) } else { Vec::new() };
    if paths.is_empty() { vec![pattern.replace(STAR, "*")] } else { paths }
}

fn matches(name: &str, pattern: &str) -> bool {
    let mut parts = pattern.split(STAR);
    let (first, last) = (parts.next().unwrap_or(""), parts.next_back().unwrap_or(""));
    let middle = name.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    let skip = |rest: &'_ str, part: &str| Some(rest.find(part)? + part.len());
    middle.is_some_and(|middle| {
        parts.try_fold(0, |at, part| Some(at + skip(&middle[at..], part)?)).is_some()
    })
}

/// What can be added to the last word of `line` without choosing between names.
pub fn complete(line: &str) -> String {
    let (before, word) =
        line.split_at(line.rfind([' ', ';', '&', '|', '<', '>']).map_or(0, |at| at + 1));
    let starts_command = before.trim_end().chars().last().is_none_or(|sign| ";&|".contains(sign));
    let candidates: Vec<String> = if starts_command && !word.contains('/') {
        let built_in = builtins::names().map(String::from);
        let programs = builtins::PROGRAMS.into_iter().flat_map(file::list).flatten();
        let names = built_in.chain(programs);
        names.filter(|name| name.starts_with(word)).map(|name| name + " ").collect()
    } else {
        let ending = |path: String| match file::metadata(&path) {
            Ok(found) if found.is_folder => path + "/",
            _ => path + " ",
        };
        neighbours(word, |name, start| name.starts_with(start)).into_iter().map(ending).collect()
    };
    let (Some(first), Some(last)) = (candidates.iter().min(), candidates.iter().max()) else {
        return String::new();
    };
    let pairs = first[word.len()..].chars().zip(last[word.len()..].chars());
    pairs.take_while(|(a, b)| a == b).map(|(letter, _)| letter).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stars_match_any_run() {
        let fits = |name, pattern: &str| matches(name, &pattern.replace('*', "\0"));
        assert!(fits("notes.txt", "*.txt") && fits("abcbd", "a*b*d") && fits("a", "*a*"));
        assert!(!fits("notes.txt", "*.md") && !fits("a", "a*a") && !fits("acb", "*b*c*"));
    }

    #[test]
    fn commands_are_completed_as_far_as_they_agree() {
        assert_eq!(complete("ls; pow"), "eroff ");
        assert_eq!(complete("rm"), "");
    }
}
