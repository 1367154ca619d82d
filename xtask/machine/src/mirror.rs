//! Where Debian's packages come from, and the keys that they must be signed with.

use std::env;
use std::path::{self, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use toolchain::CommandExt;

const KEYRING: &str = "/usr/share/keyrings/debian-archive-keyring.gpg";
const KEYRING_VARIABLE: &str = "CONCERTINA_DEBIAN_KEYRING";

/// One of Debian's archives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Archive {
    pub label: &'static str,
    /// It can name a mirror.
    pub variable: &'static str,
    /// How the paths of its mirrors end.
    path: &'static str,
    /// What to take from it.
    suite: &'static str,
}

pub const MAIN: Archive = Archive {
    label: "Debian",
    variable: "CONCERTINA_DEBIAN_MIRROR",
    path: "/debian/",
    suite: "bookworm main non-free-firmware",
};
pub const SECURITY: Archive = Archive {
    label: "Debian-Security",
    variable: "CONCERTINA_DEBIAN_SECURITY_MIRROR",
    path: "/debian-security/",
    suite: "bookworm-security main",
};

pub fn check_host() -> Result<()> {
    let has_apt = Command::new("apt-get").arg("--version").output().is_ok();
    ensure!(has_apt, "this machine has no apt-get");
    keyring().map(drop)
}

pub fn named_keyring() -> Result<Option<PathBuf>> {
    Ok(setting(KEYRING_VARIABLE)?.map(path::absolute).transpose()?)
}

fn keyring() -> Result<PathBuf> {
    let keyring = named_keyring()?.unwrap_or(KEYRING.into());
    ensure!(
        keyring.is_file(),
        "Debian's keys are not in {}: install debian-archive-keyring, or name them with {KEYRING_VARIABLE}",
        keyring.display()
    );
    Ok(keyring)
}

/// The value becomes one word of a source, so it cannot bring options that switch the checks off.
fn setting(variable: &str) -> Result<Option<String>> {
    let value = env::var(variable).unwrap_or_default().trim().to_owned();
    let is_one_word = !value.contains(char::is_whitespace) && !value.starts_with('[');
    ensure!(is_one_word, "{variable} must be one address or path, with no spaces");
    Ok(Some(value).filter(|value| !value.is_empty()))
}

impl Archive {
    /// A line of `sources.list` for each of its mirrors.
    pub fn sources(self) -> Result<Vec<String>> {
        let keyring = keyring()?;
        let line = |mirror: String| {
            // apt would leave the packages of a `file:` mirror where they are.
            let local = mirror.strip_prefix("file:").or(mirror.starts_with('/').then_some(&mirror));
            let mirror = local.map_or(mirror.clone(), |path| format!("copy:{path}"));
            format!("deb [signed-by={}] {mirror} {}\n", keyring.display(), self.suite)
        };
        let mirrors =
            setting(self.variable)?.map_or_else(|| self.configured(), |it| Ok(vec![it]))?;
        Ok(mirrors.into_iter().map(line).collect())
    }

    /// The host's sources that are this archive, by their label or else by their path.
    fn configured(self) -> Result<Vec<String>> {
        let list = |filter: &str| {
            let arguments = ["indextargets", "--format", "$(REPO_URI)", filter];
            Command::new("apt-get").args(arguments).read()
        };
        let labelled = list(&format!("Label: {}", self.label))?;
        let mut mirrors: Vec<_> = labelled.lines().map(String::from).collect();
        if mirrors.is_empty() {
            let all = list("--no-release-info")?;
            mirrors.extend(all.lines().filter(|uri| uri.ends_with(self.path)).map(String::from));
        }
        mirrors.dedup();
        Ok(mirrors)
    }
}
