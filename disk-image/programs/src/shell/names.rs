//! From words to names: parameters and `*` patterns.

use super::Shell;
use super::syntax::{Piece, Stage, Target, Word};
use alloc::{format, string::String, string::ToString, vec, vec::Vec};
use runtime::{file, process::Pid};

/// Stands for an unquoted `*` while a word is expanded. No line or name can contain it.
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

    /// The first of `$1` to `$9` in `stage` that has no value.
    pub(super) fn unset_in(&self, stage: &Stage) -> Option<char> {
        let paths = stage.redirections.iter().filter_map(|(_, target)| match target {
            Target::Read(path) | Target::Create(path) | Target::Append(path) => Some(path),
            Target::Same(_) => None,
        });
        stage.words.iter().chain(paths).flatten().find_map(|piece| match *piece {
            Piece::Parameter(name) => {
                (name.to_digit(10)? as usize >= self.parameters.len()).then_some(name)
            }
            _ => None,
        })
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
pub fn neighbours(path: &str, test: fn(&str, &str) -> bool) -> Vec<String> {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stars_match_any_run() {
        let fits = |name, pattern: &str| matches(name, &pattern.replace('*', "\0"));
        assert!(fits("notes.txt", "*.txt") && fits("abcbd", "a*b*d") && fits("a", "*a*"));
        assert!(!fits("notes.txt", "*.md") && !fits("a", "a*a") && !fits("acb", "*b*c*"));
    }
}
