//! Makes a case ready to run: builds its program, and asks `qemu-aarch64` for the right answer.

use std::fs;
use std::path::{self, Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use disk_image::Contents;
use machine::Download;
use toolchain::{CommandExt, Tool, root, target_dir};

use crate::case::{Case, Source};

const LUA: Download = Download::of(
    "liblua5.4-dev",
    &["lua.h", "luaconf.h", "lualib.h", "lauxlib.h", "lua5.4-deb-multiarch.h", "liblua5.4.a"],
);

/// What is the same on both kernels.
#[derive(Clone, Debug)]
pub struct Job {
    /// Each file's path in the guest, and on the host.
    pub files: Vec<(String, PathBuf)>,
    /// The command, which does the handshake of `bench/workload.h`.
    pub command: Vec<String>,
    /// What it must print after `@done`.
    pub checksum: String,
}

impl Job {
    pub fn new(case: &Case) -> Result<Self> {
        match case {
            Case::Workload { source: Source::C(source), name, mib } => {
                let (program, arguments) = (compile(source)?, [name.to_string(), mib.to_string()]);
                let output = String::from_utf8(oracle(&program, &arguments)?)?;
                let (_, checksum) = output.split_once("@done ").context("no checksum")?;
                let guest = format!("/{source}");
                let command = [&[guest.clone()][..], &arguments].concat();
                Ok(Self {
                    files: vec![(guest, program)],
                    command,
                    checksum: checksum.trim().into(),
                })
            }
            Case::Workload { source: Source::Awk, mib, .. } => {
                let busybox = Download::fetch(&[Download::BUSYBOX])?.join("busybox");
                let script = fs::read_to_string(root().join("bench/mail.awk"))?;
                Self::launched(&busybox, &["awk".into(), "-v".into(), format!("mib={mib}"), script])
            }
            Case::Program { path, arguments } => Self::launched(&path::absolute(path)?, arguments),
        }
    }

    /// A program that runs under `bench/launch.c`.
    fn launched(program: &Path, arguments: &[String]) -> Result<Self> {
        let mix = |sum: u64, byte: &u8| (sum ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
        let checksum = format!("{:016x}", oracle(program, arguments)?.iter().fold(1, mix));
        let guest = format!("/program/{}", program.file_name().unwrap_or_default().display());
        let command = [&["/launch".into(), guest.clone()], arguments].concat();
        let files = vec![("/launch".into(), compile("launch")?), (guest, program.into())];
        Ok(Self { files, command, checksum })
    }

    /// The files, for a card.
    pub fn contents(&self) -> Result<Contents> {
        let mut contents = Contents::default();
        for (guest, host) in &self.files {
            contents.add_path(host, guest)?;
        }
        Ok(contents)
    }

    /// Checks what a guest printed after `@done`.
    pub fn check(&self, printed: &str) -> Result<()> {
        let (printed, expected) = (printed.trim(), &self.checksum);
        ensure!(printed == expected, "wrong result {printed}; qemu-aarch64 gives {expected}");
        Ok(())
    }
}

/// The program's output when there is no paging to get wrong.
fn oracle(program: &Path, arguments: &[String]) -> Result<Vec<u8>> {
    let mut command = Command::new(Tool::QEMU_USER.require()?);
    command.arg(program).args(arguments).stdin(Stdio::null()).stderr(Stdio::inherit());
    let output = command.output().context("cannot start qemu-aarch64")?;
    let (program, status) = (program.display(), output.status);
    ensure!(status.success(), "{program} fails under qemu-aarch64 ({status})");
    Ok(output.stdout)
}

/// Builds `bench/NAME.c` as `target/bench/NAME`, unless that is up to date.
fn compile(name: &str) -> Result<PathBuf> {
    let sources =
        [format!("{name}.c"), "workload.h".into()].map(|it| root().join("bench").join(it));
    let folder = target_dir().join("bench");
    let program = folder.join(name);
    let changed = |path: &PathBuf| path.metadata().and_then(|it| it.modified()).ok();
    if sources.iter().all(|source| changed(source) < changed(&program)) {
        return Ok(program);
    }

    fs::create_dir_all(&folder)?;
    let partial = folder.join(format!("{name}.{}", std::process::id()));
    let mut command = Command::new(Tool::C_COMPILER.require()?);
    command.args(["-O2", "-static", "-s", "-Wall", "-o"]).arg(&partial).arg(&sources[0]);
    if name == "workloads" {
        let libraries = Download::fetch(&[Download::SQLITE, LUA])?;
        command.arg("-I").arg(&libraries).arg("-L").arg(&libraries);
        // Both can load plug-ins, which the linker warns of and the workloads never ask for.
        command.args(["-lsqlite3", "-llua5.4", "-Wl,--no-warnings"]);
    }
    command.arg("-lm").run()?;
    fs::rename(partial, &program)?;
    Ok(program)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_oracles_checksum_passes() {
        let job = Job { files: Vec::new(), command: Vec::new(), checksum: "00ff".into() };
        assert!(job.check("00ff\r\n").is_ok());
        let error = job.check("00fe\n").unwrap_err();
        assert_eq!(error.to_string(), "wrong result 00fe; qemu-aarch64 gives 00ff");
    }
}
