//! Commands that print, search and count text. With no file, or `-`, they read standard input.

use super::for_each;
use crate::Command;
use crate::command::{About, Arguments, FAILED, Failure, Outcome};
use alloc::{format, vec, vec::Vec};
use runtime::Output;
use runtime::file::{self, Descriptor, File};

const CHUNK_BYTES: usize = 16 * 1024;
const LONGEST_LINE_BYTES: usize = 64 * 1024;

/// Prints files.
pub const CAT: Command = Command {
    name: "cat",
    usage: "[FILE...]",
    about: "Print files.",
    run: |arguments, _| {
        for_each("cat", &or_input(arguments.rest(0)?), |path| {
            refuse_own_output(path)?;
            for_each_chunk(path, |chunk| Ok(Descriptor::OUTPUT.write_all(chunk)?))
        })
    },
};

/// Prints its arguments.
pub const ECHO: Command = Command {
    name: "echo",
    usage: "[-n] [WORD...]",
    about: "Print words.\n-n leaves out the newline.",
    run: |Arguments(words), output| match words.split_first() {
        Some((&"-n", words)) => Ok(write!(output, "{}", words.join(" "))?),
        _ => Ok(writeln!(output, "{}", words.join(" "))?),
    },
};

pub const GREP: Command = Command {
    name: "grep",
    usage: "TEXT [FILE...]",
    about: "Print lines with TEXT.\nTEXT is taken literally. The status is 1 if no line has it.",
    run: grep,
};

pub const WC: Command = Command {
    name: "wc",
    usage: "[-l] [-w] [-c] [FILE...]",
    about: "Count lines, words, bytes.",
    run: wc,
};

fn or_input(paths: Vec<&str>) -> Vec<&str> {
    if paths.is_empty() { vec!["-"] } else { paths }
}

/// A command that adds to the file that it reads would never reach the end.
fn refuse_own_output(path: &str) -> Outcome {
    let input = if path == "-" { Descriptor::INPUT.metadata() } else { file::metadata(path) };
    match (input, Descriptor::OUTPUT.metadata()) {
        (Ok(input), Ok(output)) if input.identity == output.identity && input.len_bytes > 0 => {
            Err(Failure::Error(format!("{path}: is also the output")))
        }
        _ => Ok(()),
    }
}

/// Hands the file to `action` piece by piece, as it arrives.
pub fn for_each_chunk(path: &str, mut action: impl FnMut(&[u8]) -> Outcome) -> Outcome {
    let file = (path != "-").then(|| File::open(path)).transpose().about(path)?;
    let source = file.as_deref().unwrap_or(&Descriptor::INPUT);
    let mut chunk = vec![0; CHUNK_BYTES];
    loop {
        match source.read(&mut chunk).about(path)? {
            0 => return Ok(()),
            count => action(&chunk[..count])?,
        }
    }
}

fn grep(arguments: Arguments, output: &mut Output) -> Outcome {
    let mut words = arguments.rest(1)?;
    let text = &runtime::text::encode(words.remove(0));
    let mut found = false;
    let mut search = |line: &mut Vec<u8>, output: &mut Output| {
        if text.is_empty() || line.windows(text.len()).any(|window| window == text) {
            found = true;
            output.write(line)?;
            output.write(b"\n")?;
        }
        line.clear();
        Outcome::Ok(())
    };
    for_each("grep", &or_input(words), |path| {
        refuse_own_output(path)?;
        let mut line = Vec::new();
        for_each_chunk(path, |chunk| {
            for &byte in chunk {
                if byte == b'\n' { search(&mut line, output)? } else { line.push(byte) }
            }
            if line.len() > LONGEST_LINE_BYTES {
                return Err(Failure::Error(format!("{path}: a line is too long")));
            }
            Ok(output.flush()?)
        })?;
        if line.is_empty() { Ok(()) } else { search(&mut line, output) }
    })?;
    if found { Ok(()) } else { Err(Failure::Quiet(FAILED)) }
}

fn wc(mut arguments: Arguments, output: &mut Output) -> Outcome {
    let chosen = arguments.letters(['l', 'w', 'c']);
    let wants_only_bytes = chosen == [false, false, true];
    let shown = if chosen == [false; 3] { [true; 3] } else { chosen };
    for_each("wc", &or_input(arguments.rest(0)?), |path| {
        let (mut lines, mut words, mut bytes, mut after_space) = (0u64, 0u64, 0u64, true);
        for_each_chunk(path, |chunk| {
            for byte in chunk.iter().take_while(|_| !wants_only_bytes) {
                lines += u64::from(*byte == b'\n');
                words += u64::from(after_space && !byte.is_ascii_whitespace());
                after_space = byte.is_ascii_whitespace();
            }
            bytes += chunk.len() as u64;
            Ok(())
        })?;
        let counts = [lines, words, bytes].into_iter().zip(shown).filter(|&(_, shown)| shown);
        let mut columns: Vec<_> = counts.map(|(count, _)| format!("{count}")).collect();
        columns.extend((path != "-").then(|| path.into()));
        Ok(writeln!(output, "{}", columns.join(" "))?)
    })
}
