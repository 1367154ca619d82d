//! The pinned release of the firmware: what its files must be, and how to download them.

use std::env;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use sha2::{Digest, Sha256};
use toolchain::{CommandExt, announce};

pub const REPOSITORY: &str = "https://github.com/raspberrypi/firmware";
pub const TAG: &str = "1.20220830";
/// Names a folder on another server that holds the same files.
const URL_VARIABLE: &str = "CONCERTINA_FIRMWARE_URL";

/// The sums are those of the files in Debian's `raspi-firmware` 1.20220830+ds-1.
pub const FILES: [(&str, &str); 5] = [
    ("bootcode.bin", "098d5a2a61c485f757733390244319d4c992807e21ffd4e199b88de42d6e52ff"),
    ("start_cd.elf", "ffc3dd37e697c0a42020865a6ed460fdd09f084c41fa0d8f0697d36ef17304c0"),
    ("fixup_cd.dat", "b4df5747bfbdb77b1316f714f62aa6223fe918cf27d6b5e2e8f5f3d8335b937c"),
    ("start.elf", "9ab4a7281be2ae3c720b4d80209e3bf73dd5e787438e30d6a6820887d2e1adcc"),
    ("fixup.dat", "d07e005f90a24f46d0e8094dadd470593d333f028d9d0e5cf6fac7eb83654280"),
];

pub struct Release {
    /// The folder to download from.
    pub url: String,
    /// Each file's name and SHA-256.
    pub files: &'static [(&'static str, &'static str)],
}

impl Release {
    pub fn pinned() -> Self {
        let url = env::var(URL_VARIABLE).unwrap_or_else(|_| format!("{REPOSITORY}/raw/{TAG}/boot"));
        Self { url, files: &FILES }
    }

    /// Fails unless `folder` holds every file, unchanged.
    pub fn verify(&self, folder: &Path) -> Result<()> {
        self.files.iter().try_for_each(|(name, sum)| verify(&folder.join(name), sum).context(*name))
    }

    /// Fetches the files that `folder` lacks. A file gets its name only once it has been checked.
    pub fn download(&self, folder: &Path) -> Result<()> {
        let partial = folder.join("partial");
        for (name, sum) in self.files {
            let path = folder.join(name);
            if verify(&path, sum).is_err() {
                let url = format!("{}/{name}", self.url.trim_end_matches('/'));
                announce("Downloading", &url);
                fetch(&url, &partial).and_then(|()| verify(&partial, sum)).context(url)?;
                fs::rename(&partial, path)?;
            }
        }
        Ok(())
    }
}

fn fetch(url: &str, path: &Path) -> Result<()> {
    let mut curl = Command::new("curl");
    curl.args(["--fail", "--location", "--silent", "--show-error"]);
    curl.args(["--connect-timeout", "20", "--speed-time", "30", "--max-filesize", "16M"]);
    if url.starts_with("http://127.0.0.1:") {
        curl.args(["--noproxy", "*"]);
    }
    curl.arg("--output").arg(path).args(["--url", url]).run()
}

/// The digest in hexadecimal, as `sha256sum` prints it.
pub fn sha256(bytes: &[u8]) -> String {
    format!("{:x}", Sha256::digest(bytes))
}

fn verify(path: &Path, expected: &str) -> Result<()> {
    let found = sha256(&fs::read(path)?);
    ensure!(found == expected, "its SHA-256 is {found}, where the release has {expected}");
    Ok(())
}
