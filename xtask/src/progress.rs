//! Progress of work that moves many bytes.

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use toolchain::announce;

/// A bar on a terminal, after one line that a log gets too.
pub fn bar(verb: &str, bytes: u64) -> Result<ProgressBar> {
    announce(verb, indicatif::DecimalBytes(bytes));
    let template = "             [{bar:40}] {percent}%, {decimal_bytes_per_sec}, {eta} left";
    Ok(ProgressBar::new(bytes)
        .with_style(ProgressStyle::with_template(template)?.progress_chars("=> ")))
}
