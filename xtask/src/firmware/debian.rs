//! The pinned firmware from Debian 12, with the device tree that Debian boots it with.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use machine::Debian;
use toolchain::announce;

use super::release::FILES;

pub const FIRMWARE_FOLDER: &str = "usr/lib/raspi-firmware";
pub const DEVICE_TREE: &str = "bcm2837-rpi-zero-2-w.dtb";

pub fn fetch(folder: &Path) -> Result<()> {
    announce("Fetching", "the Raspberry Pi's firmware and device tree from Debian's packages");
    let debian = Debian::index()?;
    let firmware = debian.unpack("raspi-firmware")?.join(FIRMWARE_FOLDER);
    let kernel = debian.resolve("linux-image-arm64")?;
    let trees = debian.unpack(&kernel)?.join("usr/lib").join(&kernel).join("broadcom");
    // The firmware goes last, since it is what marks the cache as full.
    let files = [(&trees, DEVICE_TREE)].into_iter().chain(FILES.map(|(name, _)| (&firmware, name)));
    for (from, name) in files {
        fs::copy(from.join(name), folder.join(name)).with_context(|| format!("no {name}"))?;
    }
    Ok(())
}
