//! Reads cargo's JSON messages: shows the diagnostics as they come, and collects the executables.
//!
//! rustc warns, for every crate, that it does not know two of our target features, which it passes
//! on to LLVM all the same. No flag turns those warnings off, so they are dropped here.

use std::ffi::OsStr;
use std::io::{self, BufRead, BufReader, IsTerminal};
use std::path::PathBuf;
use std::process::{Command, ExitStatus, Stdio};

use anyhow::{Context, Result};
use serde_json::Value;

const UNKNOWN_FEATURES: [&str; 2] = ["`strict-align`", "`fix-cortex-a53-835769`"];

pub fn follow<S: AsRef<OsStr>>(
    mut cargo: Command,
    arguments: &[S],
) -> Result<(ExitStatus, Vec<PathBuf>)> {
    cargo.arg(match io::stderr().is_terminal() {
        true => "--message-format=json-diagnostic-rendered-ansi",
        false => "--message-format=json",
    });
    cargo.args(arguments).stdin(Stdio::null());
    let child = cargo.stdout(Stdio::piped()).spawn();
    let program = cargo.get_program().display();
    let mut child = child.with_context(|| format!("cannot start {program}"))?;

    let mut executables = Vec::new();
    for line in BufReader::new(child.stdout.take().context("no pipe")?).lines() {
        let line = line?;
        let Ok(message) = serde_json::from_str::<Value>(&line) else {
            eprintln!("{line}");
            continue;
        };
        executables.extend(message["executable"].as_str().map(PathBuf::from));
        match message["message"]["rendered"].as_str() {
            Some(text) if !is_about_our_features(&message["message"]) => eprint!("{text}"),
            _ => {}
        }
    }
    Ok((child.wait()?, executables))
}

fn is_about_our_features(diagnostic: &Value) -> bool {
    let text = diagnostic["message"].as_str().unwrap_or_default();
    diagnostic["level"] == "warning"
        && text.contains("-Ctarget-feature")
        && UNKNOWN_FEATURES.iter().any(|name| text.ends_with(name))
}
