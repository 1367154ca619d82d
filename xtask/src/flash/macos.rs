//! A disk as macOS's `diskutil info` and `mount` describe it.

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use toolchain::CommandExt;

use super::device::Device;

pub fn describe(path: &Path) -> Result<Device> {
    let information = Command::new("diskutil").arg("info").arg(path).read()?;
    parse(&information, &Command::new("mount").read()?)
}

pub fn parse(information: &str, mounts: &str) -> Result<Device> {
    let fields = information.lines().filter_map(|line| line.split_once(':'));
    let fields: HashMap<_, _> = fields.map(|(key, value)| (key.trim(), value.trim())).collect();
    // Some keys have been renamed over the years.
    let field = |keys: &[&str]| keys.iter().find_map(|key| fields.get(key).copied());
    let name = field(&["Device Identifier"]).context("diskutil's answer names no device")?;
    // As in "31.9 GB (31914983424 Bytes) (exactly 62333952 512-Byte-Units)".
    let size = field(&["Disk Size", "Total Size"]).and_then(|size| size.split(['(', ' ']).nth(3));
    let size =
        size.and_then(|bytes| bytes.parse().ok()).context("diskutil's answer has no size")?;
    Ok(Device {
        // The raw node has no cache, so it is much faster, and reading back reaches the card.
        path: format!("/dev/r{name}").into(),
        model: field(&["Device / Media Name"]).unwrap_or("unknown model").into(),
        size_bytes: Some(size),
        whole: field(&["Whole"]) == Some("Yes"),
        removable: matches!(field(&["Removable Media"]), Some("Removable" | "Yes")),
        read_only: field(&["Media Read-Only", "Read-Only Media"]) == Some("Yes"),
        uses: mounts.lines().filter_map(|line| mounted(line, name)).collect(),
    })
}

/// Reads a line such as "/dev/disk4s1 on /Volumes/boot (msdos, local)", if it is about `disk`.
fn mounted(line: &str, disk: &str) -> Option<String> {
    let (node, place) = line.split_once(" on ")?;
    let slice = node.strip_prefix("/dev/")?.strip_prefix(disk)?;
    let place = place.rsplit_once(" (")?.0;
    (slice.is_empty() || slice.starts_with('s')).then(|| format!("mounted on {place}"))
}
