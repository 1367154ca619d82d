//! Works out the commands of an install script, without running any.
//!
//! Running it could do anything to the host. So this follows only its variables, functions, `for` loops
//! and `case`s. It takes every branch of an `if`, and the body of a `while` once.

mod words;

use std::collections::HashMap;

/// It stands in a word for what could not be worked out.
pub const UNKNOWN: char = '\0';

/// These end a script that would recurse, loop or grow for ever.
const MOST_DEPTH: u32 = 50;
const MOST_WORK: usize = 4 << 20;
const MOST_VALUE_BYTES: usize = 1 << 12;

/// Words after which a command begins, and that change nothing else here.
const PASSED_OVER: [&str; 16] = [
    ";", ";;", "&", "|", "(", ")", "{", "}", "!", "if", "then", "elif", "else", "while", "until",
    "do",
];

/// The words of each command that a first installation would run.
pub fn commands(script: &str, architecture: &str) -> Vec<Vec<String>> {
    let tokens = words::split(script);
    let known = [("1", "configure"), ("@", "configure"), ("DPKG_MAINTSCRIPT_ARCH", architecture)];
    let variables = known.map(|(name, value)| (name.into(), value.into())).into();
    let mut reader = Reader { variables, ..Reader::default() };
    reader.run(&tokens, 0);
    reader.commands
}

#[derive(Default)]
struct Reader<'a> {
    variables: HashMap<String, String>,
    functions: HashMap<&'a str, &'a [String]>,
    commands: Vec<Vec<String>>,
    /// The tokens looked at and the bytes made so far.
    work: usize,
}

impl<'a> Reader<'a> {
    fn run(&mut self, mut tokens: &'a [String], depth: u32) {
        while let [first, rest @ ..] = tokens
            && depth < MOST_DEPTH
            && self.work < MOST_WORK
        {
            self.work += 1 + tokens.len() / 16;
            let after_name = |name: &str| rest.iter().position(|it| it == name).map(|at| at + 1);
            tokens = match first.as_str() {
                word if PASSED_OVER.contains(&word) => rest,
                "for" => {
                    let (head, rest) = rest.split_at(after_name("do").unwrap_or(rest.len()));
                    let (body, rest) = block(rest, "do", "done");
                    self.run_loop(head, body, depth);
                    rest
                }
                "case" => {
                    let (head, rest) = rest.split_at(after_name("in").unwrap_or(rest.len()));
                    let (arms, rest) = block(rest, "case", "esac");
                    let subject = self.expand(head.first().map_or("", |it| it));
                    self.run_case(&subject, arms, depth);
                    rest
                }
                name if matches!(rest, [open, close, ..] if open == "(" && close == ")") => {
                    let (body, rest) = block(&rest[after_name("{").unwrap_or(2)..], "{", "}");
                    self.functions.insert(name, body);
                    rest
                }
                _ => {
                    let (command, rest) = tokens.split_at(until_operator(tokens));
                    self.run_command(command, depth);
                    rest
                }
            };
        }
    }

    fn run_loop(&mut self, head: &[String], body: &'a [String], depth: u32) {
        let Some((name, rest)) = head.split_first() else { return };
        let values = match rest {
            [word, values @ ..] if word == "in" => self.fields(&values[..until_operator(values)]),
            _ => self.fields(&["$@".into()]),
        };
        for value in values {
            self.set(name, value);
            self.run(body, depth + 1);
        }
    }

    fn run_case(&mut self, subject: &str, mut arms: &'a [String], depth: u32) {
        while let Some(end) = arms.iter().position(|token| token == ")") {
            let is_chosen = arms[..end].iter().any(|it| words::matches(&self.expand(it), subject));
            let mut nesting = 0;
            let len = arms[end..].iter().position(|token| {
                nesting += i32::from(token == "case") - i32::from(token == "esac");
                nesting == 0 && token == ";;"
            });
            let body;
            (body, arms) = arms[end..].split_at(len.unwrap_or(arms.len() - end));
            if is_chosen || subject.contains(UNKNOWN) {
                self.run(body, depth + 1);
            }
            if is_chosen && !subject.contains(UNKNOWN) {
                return;
            }
        }
    }

    fn run_command(&mut self, mut tokens: &[String], depth: u32) {
        while let [first, rest @ ..] = tokens {
            let (name, value) = first.split_at(words::name_len(first));
            match value.strip_prefix('=') {
                Some(value) => {
                    let value = self.expand(value);
                    self.set(name, value);
                }
                None if ["local", "export", "readonly"].contains(&first.as_str()) => {}
                None => break,
            }
            tokens = rest;
        }
        let command = self.fields(tokens);
        match command.first().and_then(|name| self.functions.get(name.as_str())) {
            Some(&body) => self.call(body, &command[1..], depth),
            None if command.is_empty() => {}
            None => self.commands.push(command),
        }
    }

    fn call(&mut self, body: &'a [String], arguments: &[String], depth: u32) {
        let numbered =
            (1..10).map(|number| (number.to_string(), arguments.get(number - 1).cloned()));
        let all = ["@", "*"].map(|name| (name.to_owned(), Some(arguments.join(" "))));
        let mut outer = Vec::new();
        for (name, value) in numbered.chain(all) {
            outer.push((self.variables.remove(&name), name.clone()));
            self.set(&name, value.unwrap_or_default());
        }
        self.run(body, depth + 1);
        outer.into_iter().for_each(|(value, name)| self.set(&name, value.unwrap_or_default()));
    }

    fn set(&mut self, name: &str, value: String) {
        let value = if value.len() <= MOST_VALUE_BYTES { value } else { UNKNOWN.into() };
        self.variables.insert(name.into(), value);
    }

    fn expand(&mut self, word: &str) -> String {
        if self.work >= MOST_WORK || word.matches("${").count() > MOST_DEPTH as usize {
            return UNKNOWN.into();
        }
        let text = words::expand(word, &self.variables);
        self.work += 1 + word.len() + text.len();
        text
    }

    /// Even a quoted word is split at its spaces. No path that matters here has any.
    fn fields(&mut self, tokens: &[String]) -> Vec<String> {
        let text = Vec::from_iter(tokens.iter().map(|token| self.expand(token))).join(" ");
        text.split_whitespace().map(String::from).collect()
    }
}

fn until_operator(tokens: &[String]) -> usize {
    tokens.iter().position(|it| PASSED_OVER[..6].contains(&it.as_str())).unwrap_or(tokens.len())
}

/// What comes before the word that closes a block which has been opened, and what comes after it.
fn block<'a>(tokens: &'a [String], open: &str, close: &str) -> (&'a [String], &'a [String]) {
    let mut nesting = 1;
    let end = tokens.iter().position(|token| {
        nesting += i32::from(token == open) - i32::from(token == close);
        nesting == 0
    });
    end.map_or((tokens, &[]), |end| (&tokens[..end], &tokens[end + 1..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn echoed(script: &str) -> Vec<String> {
        let commands = commands(script, "arm64").into_iter().filter(|it| it[0] == "echo");
        commands.map(|command| command[1..].join(" ")).collect()
    }

    #[test]
    fn variables_loops_functions_and_cases_are_followed() {
        let script = r#"
            base=/usr/lib/x-$DPKG_MAINTSCRIPT_ARCH; tools='a b' # c
            offer() {
                local name="$1"
                case $name in a*) level=1;; b|c) case x in x) level=2;; esac;; *) level=3;; esac
                echo "$base/${name%.bin}" ${level:-0} \
                    ${base##*/}
            }
            cat <<-'END' >&2
                echo it's text
            END
            case "$1" in
              (remove) echo wrong ;;
              configure) for i in $tools z.bin; do if [ -e "$i" ]; then offer $i; fi; done
            esac
            echo $1 $(date; echo "x") `id`"#;
        let tools = ["a 1", "b 2", "z 3"].map(|it| format!("/usr/lib/x-arm64/{it} x-arm64"));
        assert_eq!(echoed(script), [&tools[..], &["configure \0 \0".into()]].concat());
    }

    #[test]
    fn every_script_comes_to_an_end() {
        let doubling = "x=1; f() { x=\"$x $x\"; f; f; }; f; echo done";
        for script in
            [doubling, "for", "case", "f()", "a \"${", "x='", "\\", "é=\\é ${é%é}", "case x in )"]
        {
            assert!(commands(script, "arm64").len() < 3, "{script}");
        }
        let nested = format!("echo {}", "${a:-".repeat(100_000));
        let growing = "x=1; f() { for x in $x$x$x$x; do echo $x; f; f; done; }; f";
        for script in [&nested, growing] {
            assert!(commands(script, "arm64").concat().concat().len() <= 2 * MOST_WORK);
        }
    }
}
