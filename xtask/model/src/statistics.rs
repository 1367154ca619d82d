//! Reads the kernel's counters from a file, however an editor or a shell has saved it.
//!
//! The file is the JSON object of `--stats`, or a copy of `/proc/vmstat`. It may be UTF-8 or
//! UTF-16, with or without a byte-order mark, and with any line endings.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value};

/// Real files are a few KiB.
const MAX_BYTES: u64 = 1 << 20;

/// The counters of one run, by key.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Statistics(pub BTreeMap<String, u64>);

impl Statistics {
    /// Reads the file at `path`.
    pub fn read(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
        ensure!(bytes.len() as u64 <= MAX_BYTES, "it is far larger than a --stats file");
        Self::parse(&bytes)
    }

    /// Reads a file's contents.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let text = decode(bytes).replace('\u{feff}', "").replace('\u{a0}', " ");
        let text = text.replace("\r\n", "\n").replace('\u{1a}', "");
        let text = without_prompts(text.split(['\n', '\r']).map(content).collect()).join("\n");
        ensure!(!text.trim().is_empty(), "it is empty");
        let counters = if text.trim_start().starts_with(['{', '[']) {
            from_json(&text)
        } else {
            from_lines(&text)
        };
        counters.map(Self)
    }

    /// The counter `key`, which must be there.
    pub fn get(&self, key: &str) -> Result<u64> {
        let value = self.0.get(key).copied();
        value.with_context(|| {
            format!("it has no `{key}`; `cargo xtask run --stats FILE` writes one")
        })
    }
}

/// Keys and values are ASCII, so a zero in the first two bytes marks UTF-16 as well as a mark does.
fn decode(bytes: &[u8]) -> String {
    let unit = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes).into_owned(),
    };
    let units: Vec<_> = bytes.chunks_exact(2).map(|pair| unit([pair[0], pair[1]])).collect();
    String::from_utf16_lossy(&units)
}

/// A comment or a Markdown fence becomes an empty line, so that the others keep their numbers.
fn content(line: &str) -> &str {
    let line = line.trim().trim_start_matches("@stats").trim_start();
    if ["#", "//", "```"].iter().any(|start| line.starts_with(start)) { "" } else { line }
}

/// Blanks all but the counters in a capture of a terminal, which has prompts and messages too.
fn without_prompts(lines: Vec<&str>) -> Vec<&str> {
    let is_prompt = |line: &&str| line.contains("concertina:/") || line.ends_with(" /proc/vmstat");
    let is_json = |line: &str| line.starts_with("{\"") && line.ends_with('}');
    let is_counter = |line: &str| {
        line.split_once(' ').is_some_and(|(key, value)| {
            key.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
                && key.starts_with(char::is_alphabetic)
                && value.trim().parse::<u64>().is_ok()
        })
    };
    if !lines.iter().any(is_prompt) || lines.contains(&"{") {
        return lines;
    }
    let has_json = lines.iter().any(|line| is_json(line));
    let is_wanted = |line| if has_json { is_json(line) } else { is_counter(line) };
    lines.into_iter().map(|line| if is_wanted(line) { line } else { "" }).collect()
}

/// Values that are not numbers at all, such as a note that someone has added, are left out.
fn from_json(text: &str) -> Result<BTreeMap<String, u64>> {
    let object: Map<_, _> = serde_json::from_str(text).context("it is not one JSON object")?;
    let mut counters = BTreeMap::new();
    for (key, value) in object {
        let count = match value {
            Value::Number(number) => Some(count(&key, &number.to_string())?),
            Value::String(text) => count(&key, &text).ok(),
            _ => None,
        };
        counters.extend(count.map(|count| (key, count)));
    }
    Ok(counters)
}

fn from_lines(text: &str) -> Result<BTreeMap<String, u64>> {
    let mut counters = BTreeMap::new();
    for (index, line) in text.lines().enumerate() {
        let at_line = || format!("line {}", index + 1);
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [] => {}
            [key, value] => {
                let earlier = counters.insert(key.into(), count(key, value).with_context(at_line)?);
                ensure!(earlier.is_none(), "{} repeats `{key}`; keep one reading", at_line());
            }
            _ => bail!("{} is neither JSON nor `key value`, as in /proc/vmstat", at_line()),
        }
    }
    Ok(counters)
}

/// Tools that rewrite JSON may spell a whole number as `12.0` or `1.2e1`.
fn count(key: &str, text: &str) -> Result<u64> {
    let text = text.trim();
    let whole = text.parse().ok().filter(|number: &f64| *number >= 0.0 && number.fract() == 0.0);
    let count = text.parse().ok().or(whole.map(|number| number as u64));
    count.with_context(|| format!("`{}` is {text:?}, which is not a count", key.escape_debug()))
}
