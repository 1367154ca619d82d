//! A disk as Linux's `lsblk` describes it.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use serde_json::Value;
use toolchain::CommandExt;

use super::device::Device;

pub fn describe(path: &Path) -> Result<Device> {
    let columns = "NAME,TYPE,SIZE,VENDOR,MODEL,RM,RO,MOUNTPOINT";
    let arguments = ["--json", "--bytes", "--paths", "--output", columns];
    let listing = Command::new("lsblk").args(arguments).arg(path).read()?;
    let sysfs = Path::new("/sys/class/block").join(path.file_name().unwrap_or_default());
    parse(&listing, &fs::read_to_string(sysfs.join("device/type")).unwrap_or_default())
}

/// A card in a built-in reader is not marked removable. Its `card_type`, from sysfs, is `SD`,
/// where that of soldered flash is `MMC`.
pub fn parse(listing: &str, card_type: &str) -> Result<Device> {
    let listing: Value = serde_json::from_str(listing).context("lsblk's answer is not JSON")?;
    let disk = &listing["blockdevices"][0];
    let number = |key| number(&disk[key]).with_context(|| format!("lsblk's answer has no {key}"));
    let is_card = card_type.trim() == "SD";
    let model = format!("{} {}", text(&disk["vendor"]), text(&disk["model"]));
    let model = match model.trim() {
        "" if is_card => "SD card",
        "" => "unknown model",
        model => model,
    };
    Ok(Device {
        path: text(&disk["name"]).into(),
        model: model.into(),
        size_bytes: Some(number("size")?),
        whole: disk["type"] != "part",
        removable: number("rm")? != 0 || is_card,
        read_only: number("ro")? != 0,
        uses: uses(disk),
    })
}

fn uses(node: &Value) -> Vec<String> {
    let mut found = Vec::new();
    match text(&node["mountpoint"]) {
        "" => {}
        "[SWAP]" => found.push("in use as swap".into()),
        place => found.push(format!("mounted on {place}")),
    }
    for child in node["children"].as_array().into_iter().flatten() {
        if child["type"] != "part" {
            found.push(format!("held by {}", text(&child["name"])));
        }
        found.extend(uses(child));
    }
    found
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default().trim()
}

/// Before util-linux 2.33, numbers and flags were strings.
fn number(value: &Value) -> Option<u64> {
    value.as_u64().or(value.as_bool().map(u64::from)).or(text(value).parse().ok())
}
