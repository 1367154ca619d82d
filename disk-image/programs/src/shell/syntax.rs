//! From a line to jobs. Nothing is expanded or run here.
//!
//! ```text
//! line     = job { (";" | "&") job } [ ";" | "&" ] [ "#" comment ]
//! job      = pipeline { ("&&" | "||") pipeline }
//! pipeline = [ "time" ] stage { "|" stage }
//! stage    = { word | ("<" | ">" | ">>" | "2>" | "2>>") word | "2>&1" | ">&2" }
//! ```
//!
//! A line goes on after a `\`, a `|`, `&&` or `||`, and inside quotes.

use alloc::{format, string::String, vec, vec::Vec};
use runtime::file::Descriptor;

type Parsed<T> = Result<T, Mistake>;

#[derive(Debug, PartialEq)]
pub enum Mistake {
    /// A further line may mend it.
    Unfinished(String),
    Wrong(String),
}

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
    /// Skips spaces, the ends of lines, and comments.
    fn at_end(&mut self) -> bool {
        loop {
            self.rest = self.rest.trim_start();
            self.rest = match self.rest.strip_prefix("\\\n") {
                Some(rest) => rest,
                None if self.rest.starts_with('#') => self.rest.trim_start_matches(|it| it != '\n'),
                None => return self.rest.is_empty(),
            };
        }
    }

    fn take(&mut self, token: &str) -> bool {
        self.at_end();
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn next(&mut self) -> Option<char> {
        let letter = self.rest.chars().next()?;
        self.rest = &self.rest[letter.len_utf8()..];
        Some(letter)
    }

    fn missing<T>(&mut self, what: &str) -> Parsed<T> {
        Err(Mistake::Wrong(match self.at_end() {
            true => format!("{what} is missing at the end"),
            false => format!("{what} is missing before '{}'", self.rest),
        }))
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
        if self.at_end() {
            return Err(Mistake::Unfinished("a command is missing at the end".into()));
        }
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
        while !self.rest.starts_with(ends_word) {
            match self.next() {
                None => break,
                Some(quote @ ('\'' | '"')) => self.quoted(quote, &mut word)?,
                Some('\\') => self.escaped(&mut word)?,
                Some('$') => self.parameter(&mut word)?,
                Some('*') => word.push(Piece::Star),
                Some(sign @ ('(' | ')' | '`')) => {
                    let message = format!("this shell has no subshells; put '{sign}' in quotes");
                    return Err(Mistake::Wrong(message));
                }
                Some(letter) => push(&mut word, letter),
            }
        }
        Ok(Some(word).filter(|word| !word.is_empty()))
    }

    fn escaped(&mut self, word: &mut Word) -> Parsed<()> {
        match self.next() {
            None => return Err(Mistake::Unfinished("nothing follows the last \\".into())),
            Some('\n') => {}
            Some(letter) => push(word, letter),
        }
        Ok(())
    }

    fn quoted(&mut self, quote: char, word: &mut Word) -> Parsed<()> {
        // Even empty quotes make a word.
        word.push(Piece::Text(String::new()));
        loop {
            let unfinished = || Mistake::Unfinished(format!("the closing {quote} is missing"));
            match self.next().ok_or_else(unfinished)? {
                letter if letter == quote => return Ok(()),
                '$' if quote == '"' => self.parameter(word)?,
                '\\' if quote == '"' && self.rest.starts_with(['"', '\\', '$', '`', '\n']) => {
                    self.escaped(word)?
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
                let message = "this shell has no variables but $?, $!, $$, $# and $0 to $9";
                return Err(Mistake::Wrong(message.into()));
            }
            _ => push(word, '$'),
        }
        Ok(())
    }
}

pub fn ends_word(letter: char) -> bool {
    letter.is_whitespace() || ";&|<>".contains(letter)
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
        use Mistake::{Unfinished, Wrong};
        for (line, mistake) in [
            ("a |", Unfinished("a command is missing at the end".into())),
            ("; a", Wrong("a command is missing before '; a'".into())),
            ("a > | b", Wrong("a file name is missing before '| b'".into())),
            ("a >", Wrong("a file name is missing at the end".into())),
            ("echo 'a", Unfinished("the closing ' is missing".into())),
        ] {
            assert_eq!(parse(line), Err(mistake));
        }
    }

    #[test]
    fn a_line_goes_on_where_it_cannot_end() {
        assert_eq!(words("a \\\n b\\\nc \"d\\\ne\" 'f\ng'"), ["a", "bc", "de", "f\ng"]);
        assert_eq!(parse("a && # why\n\n b |\n c"), parse("a && b | c"));
        assert_eq!(parse("a # not \\"), parse("a"));
    }

    #[test]
    fn every_short_line_is_parsed_or_refused() {
        let signs: Vec<char> = "é2 ;&|<>'\"\\$#\n".chars().collect();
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
