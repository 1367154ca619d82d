//! From a line to jobs. Nothing is expanded or run here.
//!
//! ```text
//! line     = job { (";" | "&") job } [ ";" | "&" ] [ "#" comment ]
//! job      = pipeline { ("&&" | "||") pipeline }
//! pipeline = [ "time" ] stage { "|" stage }
//! stage    = { word | ("<" | ">" | ">>" | "2>" | "2>>") word | "2>&1" | ">&2" }
//! ```

use alloc::{format, string::String, vec, vec::Vec};
use runtime::file::Descriptor;

type Parsed<T> = Result<T, String>;

#[derive(Debug, PartialEq)]
pub struct Job {
    pub pipelines: Vec<Pipeline>,
    pub in_background: bool,
}

#[derive(Debug, PartialEq)]
pub struct Pipeline {
    /// Whether the pipeline before must have succeeded, or have failed.
    pub needs_success: Option<bool>,
    pub timed: bool,
    pub stages: Vec<Stage>,
}

#[derive(Debug, Default, PartialEq)]
pub struct Stage {
    pub words: Vec<Word>,
    pub redirections: Vec<(Descriptor, Target)>,
}

#[derive(Debug, PartialEq)]
pub enum Target {
    Read(Word),
    Create(Word),
    Append(Word),
    Same(Descriptor),
}

pub type Word = Vec<Piece>;

#[derive(Debug, PartialEq)]
pub enum Piece {
    Text(String),
    /// The character after a `$`.
    Parameter(char),
    /// A `*` outside quotes.
    Star,
}

pub fn parse(line: &str) -> Parsed<Vec<Job>> {
    let mut parser = Parser { rest: line };
    let mut jobs = Vec::new();
    while !parser.at_end() {
        let mut pipelines = vec![parser.pipeline(None)?];
        while let Some(joint) = ["&&", "||"].into_iter().find(|joint| parser.take(joint)) {
            pipelines.push(parser.pipeline(Some(joint == "&&"))?);
        }
        let in_background = !parser.take(";") && parser.take("&");
        jobs.push(Job { pipelines, in_background });
    }
    Ok(jobs)
}

struct Parser<'a> {
    rest: &'a str,
}

impl Parser<'_> {
    fn at_end(&mut self) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.is_empty() || self.rest.starts_with('#')
    }

    fn take(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn next(&mut self) -> Option<char> {
        let letter = self.rest.chars().next()?;
        self.rest = &self.rest[letter.len_utf8()..];
        Some(letter)
    }

    fn missing<T>(&mut self, what: &str) -> Parsed<T> {
        Err(match self.at_end() {
            true => format!("{what} is missing at the end"),
            false => format!("{what} is missing before '{}'", self.rest),
        })
    }

    fn pipeline(&mut self, needs_success: Option<bool>) -> Parsed<Pipeline> {
        let timed = self.take("time ");
        let mut stages = vec![self.stage()?];
        while !self.rest.starts_with("||") && self.take("|") {
            stages.push(self.stage()?);
        }
        Ok(Pipeline { needs_success, timed, stages })
    }

    fn stage(&mut self) -> Parsed<Stage> {
        let mut stage = Stage::default();
        loop {
            if let Some(redirection) = self.redirection()? {
                stage.redirections.push(redirection);
            } else if let Some(word) = self.word()? {
                stage.words.push(word);
            } else if stage == Stage::default() {
                return self.missing("a command");
            } else {
                return Ok(stage);
            }
        }
    }

    fn redirection(&mut self) -> Parsed<Option<(Descriptor, Target)>> {
        type WithFile = (&'static str, Descriptor, fn(Word) -> Target);
        const WITH_FILE: [WithFile; 5] = [
            ("2>>", Descriptor::ERROR, Target::Append),
            ("2>", Descriptor::ERROR, Target::Create),
            (">>", Descriptor::OUTPUT, Target::Append),
            (">", Descriptor::OUTPUT, Target::Create),
            ("<", Descriptor::INPUT, Target::Read),
        ];
        if self.take("2>&1") {
            return Ok(Some((Descriptor::ERROR, Target::Same(Descriptor::OUTPUT))));
        }
        if self.take(">&2") {
            return Ok(Some((Descriptor::OUTPUT, Target::Same(Descriptor::ERROR))));
        }
        let Some((_, descriptor, target)) = WITH_FILE.iter().find(|(sign, ..)| self.take(sign))
        else {
            return Ok(None);
        };
        match self.word()? {
            Some(path) => Ok(Some((*descriptor, target(path)))),
            None => self.missing("a file name"),
        }
    }

    fn word(&mut self) -> Parsed<Option<Word>> {
        if self.at_end() {
            return Ok(None);
        }
        let mut word = Word::new();
        while !self.rest.starts_with(|next: char| next.is_whitespace() || ";&|<>".contains(next)) {
            match self.next() {
                None => break,
                Some(quote @ ('\'' | '"')) => self.quoted(quote, &mut word)?,
                Some('\\') => push(&mut word, self.next().ok_or("nothing follows the last \\")?),
                Some('$') => self.parameter(&mut word)?,
                Some('*') => word.push(Piece::Star),
                Some(sign @ ('(' | ')' | '`')) => {
                    return Err(format!("this shell has no subshells; put '{sign}' in quotes"));
                }
                Some(letter) => push(&mut word, letter),
            }
        }
        Ok(Some(word).filter(|word| !word.is_empty()))
    }

    fn quoted(&mut self, quote: char, word: &mut Word) -> Parsed<()> {
        // Even empty quotes make a word.
        word.push(Piece::Text(String::new()));
        loop {
            match self.next().ok_or_else(|| format!("the closing {quote} is missing"))? {
                letter if letter == quote => return Ok(()),
                '$' if quote == '"' => self.parameter(word)?,
                '\\' if quote == '"' && self.rest.starts_with(['"', '\\', '$', '`']) => {
                    self.next().into_iter().for_each(|letter| push(word, letter));
                }
                letter => push(word, letter),
            }
        }
    }

    fn parameter(&mut self, word: &mut Word) -> Parsed<()> {
        match self.rest.chars().next() {
            Some('?' | '!' | '$' | '#' | '0'..='9') => {
                word.extend(self.next().map(Piece::Parameter))
            }
            Some('a'..='z' | 'A'..='Z' | '_' | '{' | '(') => {
                return Err("this shell has no variables but $?, $!, $$, $# and $0 to $9".into());
            }
            _ => push(word, '$'),
        }
        Ok(())
    }
}

fn push(word: &mut Word, letter: char) {
    match word.last_mut() {
        Some(Piece::Text(text)) => text.push(letter),
        _ => word.push(Piece::Text(letter.into())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(line: &str) -> Vec<String> {
        let show = |piece: &Piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Parameter(name) => format!("<{name}>"),
            Piece::Star => "<*>".into(),
        };
        let jobs = parse(line).unwrap();
        jobs[0].pipelines[0].stages[0].words.iter().map(|w| w.iter().map(show).collect()).collect()
    }

    #[test]
    fn quotes_keep_words_together() {
        assert_eq!(
            words(r#"a 'b  $?' "c $? \" \n" d\ é '' x#y # z"#)[1..],
            ["b  $?", r#"c <?> " \n"#, "d é", "", "x#y"]
        );
        assert_eq!(words("*.txt '*' $ $1"), ["<*>.txt", "*", "$", "<1>"]);
    }

    #[test]
    fn operators_need_no_spaces() {
        let jobs = parse("a<in|b>>out 2>&1&&c||time d&e;").unwrap();
        assert_eq!(jobs.iter().map(|job| job.in_background).collect::<Vec<_>>(), [true, false]);
        let shape = |p: &Pipeline| (p.needs_success, p.timed, p.stages.len());
        let shapes: Vec<_> = jobs[0].pipelines.iter().map(shape).collect();
        assert_eq!(shapes, [(None, false, 2), (Some(true), false, 1), (Some(false), true, 1)]);
        assert_eq!(
            jobs[0].pipelines[0].stages[1].redirections,
            [
                (Descriptor::OUTPUT, Target::Append(vec![Piece::Text("out".into())])),
                (Descriptor::ERROR, Target::Same(Descriptor::OUTPUT)),
            ]
        );
    }

    #[test]
    fn mistakes_are_named() {
        for (line, message) in [
            ("a |", "a command is missing at the end"),
            ("; a", "a command is missing before '; a'"),
            ("a > | b", "a file name is missing before '| b'"),
            ("echo 'a", "the closing ' is missing"),
        ] {
            assert_eq!(parse(line), Err(message.into()));
        }
    }

    #[test]
    fn every_short_line_is_parsed_or_refused() {
        let signs: Vec<char> = "é2 ;&|<>'\"\\$#".chars().collect();
        let line = |mut number: usize| -> String {
            let mut digit = || (signs[number % signs.len()], number /= signs.len()).0;
            (0..4).map(|_| digit()).collect()
        };
        for line in (0..signs.len().pow(4)).map(line) {
            let pipelines = parse(&line).into_iter().flatten().flat_map(|job| job.pipelines);
            assert!(pipelines.flat_map(|p| p.stages).all(|s| s != Stage::default()), "{line}");
        }
    }
}
