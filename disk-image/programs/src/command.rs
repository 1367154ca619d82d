//! What all commands share: `--help`, reading arguments, and how a failure is reported.
//!
//! A command exits with 0, with 1 after a failure, with 2 after wrong usage and with 130 after
//! Ctrl-C.

use alloc::{format, string::String, string::ToString, vec::Vec};
use core::fmt::Display;
use runtime::{Errno, Output, report};

pub const FAILED: u8 = 1;
pub const MISUSED: u8 = 2;
pub const INTERRUPTED: u8 = 130;

/// A command with its help.
pub struct Command {
    pub(crate) name: &'static str,
    pub(crate) usage: &'static str,
    /// One line for `help`, and perhaps more for `--help`.
    pub(crate) about: &'static str,
    pub(crate) run: fn(Arguments, &mut Output) -> Outcome,
}

impl Command {
    /// Runs the command on `words`, of which the first is its name, and gives the exit status.
    pub fn main(&self, words: &[&str]) -> u8 {
        let Self { name, usage, about, run } = self;
        let mut output = Output::default();
        let outcome = match words[1..] {
            ["--help"] => {
                writeln!(output, "{}\n{about}", synopsis(name, usage)).map_err(Into::into)
            }
            _ => run(Arguments(words[1..].to_vec()), &mut output),
        };
        let flushed = output.flush().map_err(Failure::from);
        outcome.and(flushed).map_or_else(|failure| failure.report(name, usage), |()| 0)
    }

    /// The name and what it does.
    pub(crate) const fn heading(&self) -> (&'static str, &'static str) {
        (self.name, self.about)
    }
}

fn synopsis(name: &str, usage: &str) -> String {
    format!("usage: {name} {usage}").trim_end().into()
}

pub type Outcome<T = ()> = Result<T, Failure>;

/// Why a command did not succeed.
#[derive(Debug, PartialEq)]
pub enum Failure {
    Usage(String),
    Error(String),
    /// An exit status that needs no message.
    Quiet(u8),
}

impl Failure {
    /// Tells the user, and gives the exit status.
    pub fn report(self, name: &str, usage: &str) -> u8 {
        match self {
            Self::Quiet(status) => status,
            Self::Error(message) => {
                report!("{name}: {message}");
                FAILED
            }
            Self::Usage(message) => {
                report!("{name}: {message}\n{}", synopsis(name, usage));
                MISUSED
            }
        }
    }
}

impl From<Errno> for Failure {
    fn from(error: Errno) -> Self {
        match error {
            Errno::INTERRUPTED => Self::Quiet(INTERRUPTED),
            Errno::BROKEN_PIPE => Self::Quiet(FAILED),
            error => Self::Error(error.to_string()),
        }
    }
}

/// Says what a failed system call was about.
pub trait About<T> {
    fn about(self, subject: impl Display) -> Outcome<T>;
}

impl<T> About<T> for runtime::Result<T> {
    fn about(self, subject: impl Display) -> Outcome<T> {
        self.map_err(|error| match error.into() {
            Failure::Error(message) => Failure::Error(format!("{subject}: {message}")),
            quiet => quiet,
        })
    }
}

/// A kind of argument: how to read it, and what to ask for when that fails.
pub struct Kind<T> {
    pub parse: fn(&str) -> Option<T>,
    pub expected: &'static str,
}

impl<T> Kind<T> {
    pub fn read(&self, word: &str) -> Outcome<T> {
        (self.parse)(word)
            .ok_or_else(|| Failure::Usage(format!("'{word}' is not {}", self.expected)))
    }
}

/// The words that a command has not used yet. Take the options first, and then the others.
pub struct Arguments<'a>(pub Vec<&'a str>);

impl<'a> Arguments<'a> {
    /// Whether the option `name` was given.
    pub fn flag(&mut self, name: &str) -> bool {
        let before = self.0.len();
        self.0.retain(|&word| word != name);
        self.0.len() < before
    }

    /// Which of these options of one letter were given, apart or together as in `-rf`.
    pub fn letters<const N: usize>(&mut self, letters: [char; N]) -> [bool; N] {
        let is_ours = |word: &mut &str| {
            word.len() > 1
                && word.strip_prefix('-').is_some_and(|it| it.trim_matches(letters).is_empty())
        };
        let given: String = self.0.extract_if(.., is_ours).collect();
        letters.map(|letter| given.contains(letter))
    }

    /// The value after the option `name`.
    pub fn option<T>(&mut self, name: &str, kind: Kind<T>) -> Outcome<Option<T>> {
        let Some(at) = self.0.iter().position(|&word| word == name) else { return Ok(None) };
        self.0.remove(at);
        if at == self.0.len() {
            return Err(Failure::Usage(format!("{name} needs {}", kind.expected)));
        }
        kind.read(self.0.remove(at)).map(Some)
    }

    /// The next word, if there is one.
    pub fn optional<T>(&mut self, kind: Kind<T>) -> Outcome<Option<T>> {
        self.refuse_options()?;
        (!self.0.is_empty()).then(|| kind.read(self.0.remove(0))).transpose()
    }

    /// All remaining words, of which there must be at least `least`.
    pub fn rest(self, least: usize) -> Outcome<Vec<&'a str>> {
        self.refuse_options()?;
        if self.0.len() < least {
            return Err(Failure::Usage("an argument is missing".into()));
        }
        Ok(self.0)
    }

    /// Checks that no word is left.
    pub fn finish(self) -> Outcome {
        match self.rest(0)?.first() {
            Some(word) => Err(Failure::Usage(format!("unexpected argument '{word}'"))),
            None => Ok(()),
        }
    }

    fn refuse_options(&self) -> Outcome {
        match self.0.iter().find(|word| word.len() > 1 && word.starts_with('-')) {
            Some(word) => Err(Failure::Usage(format!("unknown option '{word}'"))),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::units::{COUNT, SIZE};

    #[test]
    fn options_may_stand_anywhere() {
        let mut arguments = Arguments(vec!["8M", "--write", "--passes", "3"]);
        assert!(arguments.flag("--write"));
        assert_eq!(arguments.option("--passes", COUNT), Ok(Some(3)));
        assert_eq!(arguments.optional(SIZE), Ok(Some(8 << 20)));
        assert_eq!(arguments.optional(COUNT), Ok(None));
        assert_eq!(arguments.finish(), Ok(()));
    }

    #[test]
    fn wrong_words_are_named() {
        let usage = |message: &str| Failure::Usage(message.into());
        assert_eq!(Arguments(vec!["-x"]).optional(SIZE), Err(usage("unknown option '-x'")));
        assert_eq!(Arguments(vec!["x"]).finish(), Err(usage("unexpected argument 'x'")));
        assert_eq!(
            Arguments(vec!["-n"]).option("-n", COUNT),
            Err(usage("-n needs a whole number"))
        );
    }
}
