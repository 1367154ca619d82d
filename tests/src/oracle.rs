//! Linux as the judge: runs a test's line on the host, with its programs under `qemu-aarch64` or `qemu-arm`.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use machine::Scratch;
use toolchain::Arch;

use crate::test::Skipped;

/// What `guests/guest.h` prints when a check fails, also in a child whose status is only shown.
const COMPLAINTS: [&str; 2] = [": FAILED: ", "WRONG DATA"];

#[derive(Clone)]
pub struct Oracle {
    pub arch: Arch,
    /// The folders that stand for the card's `/suite` and `/bin`.
    suite: PathBuf,
    bin: PathBuf,
    emulator: Option<PathBuf>,
}

impl Oracle {
    /// Installs the emulator if need be. Only Linux has one.
    pub fn new(arch: Arch, suite: PathBuf, bin: PathBuf) -> Result<Self> {
        let emulator = cfg!(target_os = "linux").then(|| arch.qemu_user().require()).transpose()?;
        Ok(Self { arch, suite, bin, emulator })
    }

    /// The output of `line` in an empty folder. It must name its programs by their paths, and use
    /// only syntax that our shell and the host's share.
    ///
    /// It must also end with `status` and fail no check, or a test that is broken on both systems
    /// would pass.
    pub fn run(&self, status: u8, line: &str) -> Result<String> {
        let emulator = self.emulator.as_ref().ok_or(Skipped("it needs a Linux host".into()))?;
        let script = line.replace("/suite/", r#""$1" "$2"/"#).replace("/bin/", r#""$1" "$3"/"#);
        let folder = Scratch::new()?;
        let mut shell = Command::new("sh");
        shell.arg("-c").arg(format!("exec 2>&1; ulimit -c 0; {script}")).arg("sh");
        shell.args([emulator, &self.suite, &self.bin]).current_dir(folder.path());
        shell.env_clear().env("QEMU_CPU", self.arch.qemu_cpu_arguments()[1]);
        // A program may name a loader and libraries in `/suite`.
        shell.envs(
            self.suite
                .parent()
                .filter(|_| self.arch == Arch::ArmV6)
                .map(|root| ("QEMU_LD_PREFIX", root)),
        );
        let output = shell.stdin(Stdio::null()).output().context("cannot start sh")?;
        let ending = output.status.code().context("the host's shell was killed")?;
        let text = String::from_utf8_lossy(&output.stdout).into_owned();
        if let Some(failure) = text.lines().find(|it| COMPLAINTS.iter().any(|c| it.contains(c))) {
            bail!("on Linux `{line}` printed {failure:?}");
        }
        ensure!(ending == i32::from(status), "on Linux `{line}` ended with {ending}, not {status}");
        Ok(text)
    }
}
