//! Makes a case ready to run: builds its program, and asks QEMU's user mode for the right answer.

use std::fs;
use std::path::{self, Path, PathBuf};
use std::process::{Command, Stdio};
use std::slice;
use std::sync::Mutex;

use anyhow::{Context, Result, ensure};
use disk_image::{Contents, Tree};
use machine::{Download, Scratch};
use toolchain::{Arch, CommandExt, root, target_dir};

use crate::case::{Case, Source};
use crate::{MIB, Stock};

const LUA: Download = Download::of(
    "liblua5.4-dev",
    &["lua.h", "luaconf.h", "lualib.h", "lauxlib.h", "lua5.4-deb-multiarch.h", "liblua5.4.a"],
);

/// All that a launched program finds in its environment. It makes every run the same.
const ENVIRONMENT: [(&str, &str); 5] = [
    ("PATH", "/usr/bin:/bin"),
    ("HOME", "/tmp"),
    ("PYTHONHASHSEED", "0"),
    ("PYTHONDONTWRITEBYTECODE", "1"),
    ("PERL_HASH_SEED", "0"),
];

const SWAP_BYTES: u64 = 512 * MIB;
const ORACLE_TIMEOUT: &str = "1h";

/// What is the same on both kernels.
#[derive(Clone, Debug, Default)]
pub struct Job {
    /// An unpacked system, which becomes `/`.
    pub tree: Option<PathBuf>,
    /// Each other file's path in the guest, and on the host.
    pub files: Vec<(String, PathBuf)>,
    /// The command, which does the handshake of `bench/workload.h`.
    pub command: Vec<String>,
    /// What it must print after `@done`. A job of the user's may write anywhere, so it does not run on
    /// the host, and has none until it has run with RAM to spare.
    pub checksum: Option<String>,
    pub swap_bytes: u64,
}

impl Job {
    pub fn new(arch: Arch, case: &Case) -> Result<Self> {
        case.check_for(arch)?;
        match case {
            Case::Workload { source: Source::C(source), name, mib } => {
                let (program, arguments) =
                    (compile(arch, source)?, [name.to_string(), mib.to_string()]);
                let output = String::from_utf8(oracle(qemu_user(arch)?, &program, &arguments)?)?;
                let (_, checksum) = output.split_once("@done ").context("no checksum")?;
                let guest = format!("/{source}");
                Ok(Self {
                    tree: None,
                    command: [&[guest.clone()][..], &arguments].concat(),
                    files: vec![(guest, program)],
                    checksum: Some(checksum.trim().into()),
                    swap_bytes: SWAP_BYTES,
                })
            }
            Case::Workload { source: Source::Awk, mib, .. } => {
                let busybox = Download::fetch_for(arch, &[Download::BUSYBOX])?.join("busybox");
                let script = fs::read_to_string(root().join("bench/mail.awk"))?;
                Self::of_static(
                    arch,
                    &busybox,
                    &["awk".into(), "-v".into(), format!("mib={mib}"), script],
                )
            }
            Case::Program { path, arguments } => {
                Self::of_static(arch, &path::absolute(path)?, arguments)
            }
            Case::Stock(stock) => Self::of_stock(arch, stock),
        }
    }

    fn of_static(arch: Arch, program: &Path, arguments: &[String]) -> Result<Self> {
        let guest = format!("/program/{}", program.file_name().unwrap_or_default().display());
        let output = oracle(qemu_user(arch)?, program, arguments)?;
        let mut job =
            Self::launched(arch, &[slice::from_ref(&guest), arguments].concat(), &output)?;
        job.files.push((guest, program.into()));
        Ok(job)
    }

    fn of_stock(arch: Arch, stock: &Stock) -> Result<Self> {
        let swap_bytes = SWAP_BYTES.max(4 * stock.memory_bytes);
        if let Some(tree) = &stock.own_tree {
            let job = Self::launched(arch, &stock.command, &[])?;
            return Ok(Self { tree: Some(tree.clone()), checksum: None, swap_bytes, ..job });
        }
        // QEMU looks in the tree first for an absolute path. The scripts are not there.
        let (tree, command, mut qemu) = (stock.tree(arch)?, stock.command(arch), qemu_user(arch)?);
        qemu.arg("-L").arg(&tree).current_dir(root().join("bench"));
        let arguments = command[1..].iter().map(|word| word.replace("/jobs/", "jobs/"));
        let (program, arguments) = (stock.program(arch)?, arguments.collect::<Vec<_>>());
        let output = match stock.name == Stock::build().name {
            true => oracle_of_make(arch, qemu, &tree, &program, arguments)?,
            false => oracle(qemu, &program, &arguments)?,
        };

        let mut job = Self::launched(arch, &command, &output)?;
        for script in fs::read_dir(root().join("bench/jobs"))? {
            let script = script?;
            job.files.push((format!("/jobs/{}", script.file_name().display()), script.path()));
        }
        Ok(Self { tree: Some(tree), swap_bytes, ..job })
    }

    /// A command that runs under `bench/launch.c`, and should print `output`.
    fn launched(arch: Arch, command: &[String], output: &[u8]) -> Result<Self> {
        let mix = |sum: u64, byte: &u8| (sum ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
        let environment = ENVIRONMENT.map(|(name, value)| format!("{name}={value}"));
        Ok(Self {
            tree: None,
            files: vec![("/launch".into(), compile(arch, "launch")?)],
            command: [&["/launch".into()], &environment[..], command].concat(),
            checksum: Some(format!("{:016x}", output.iter().fold(1, mix))),
            swap_bytes: SWAP_BYTES,
        })
    }

    /// The files, for a card.
    pub fn contents(&self) -> Result<Contents> {
        let mut contents =
            self.tree.as_deref().map(Tree::read).transpose()?.unwrap_or_default().contents;
        for (guest, host) in &self.files {
            contents.add_path(host, guest)?;
        }
        Ok(contents)
    }

    /// Checks what a guest printed after `@done`.
    pub fn check(&self, printed: &str) -> Result<()> {
        let printed = printed.trim();
        let expected = self.checksum.as_deref().unwrap_or(printed);
        ensure!(printed == expected, "wrong result {printed}; without paging it is {expected}");
        Ok(())
    }
}

fn qemu_user(arch: Arch) -> Result<Command> {
    let mut command = Command::new("timeout");
    command.args(["--foreground", "--verbose", ORACLE_TIMEOUT]);
    command.arg(path::absolute(arch.qemu_user().require()?)?).args(arch.qemu_cpu_arguments());
    command.env_clear().envs(ENVIRONMENT).stdin(Stdio::null()).stderr(Stdio::inherit());
    Ok(command)
}

/// The program's output when there is no paging to get wrong.
fn oracle(mut qemu: Command, program: &Path, arguments: &[String]) -> Result<Vec<u8>> {
    let output = qemu.arg(program).args(arguments).output().context("cannot start QEMU")?;
    let (program, status) = (program.display(), output.status);
    ensure!(status.success(), "{program} fails under QEMU's user mode ({status})");
    Ok(output.stdout)
}

/// The same for `build.mk`. QEMU's user mode does not follow a program into those that it starts, so
/// the compiler and its passes each get a QEMU of their own. The shell and `cksum` are the host's.
fn oracle_of_make(
    arch: Arch,
    mut qemu: Command,
    tree: &Path,
    make: &Path,
    mut arguments: Vec<String>,
) -> Result<Vec<u8>> {
    let scratch = Scratch::new()?;
    let folder = scratch.path().to_string_lossy();
    qemu.env("QEMU_LD_PREFIX", tree).env("EMULATOR", path::absolute(arch.qemu_user().require()?)?);
    // `make` turns each `$$` into `$`.
    let (emulator, bin) = (r#""$$EMULATOR""#, r#""$$QEMU_LD_PREFIX"/usr/bin/"#);
    arguments.push(format!("compiler={emulator} {bin}g++-12 -B {bin} -wrapper {emulator}"));
    arguments.push(format!("folder={folder}"));
    let output = String::from_utf8(oracle(qemu, make, &arguments)?)?;
    Ok(output.replace(&*folder, "/tmp").into())
}

/// Builds `bench/NAME.c` as `target/bench/MACHINE/NAME`, unless that is up to date.
fn compile(arch: Arch, name: &str) -> Result<PathBuf> {
    // Tests call this from several threads, which would share one partial file.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock();
    let sources =
        [format!("{name}.c"), "workload.h".into()].map(|it| root().join("bench").join(it));
    let folder = target_dir().join("bench").join(arch.machine_name());
    let program = folder.join(name);
    let changed = |path: &PathBuf| path.metadata().and_then(|it| it.modified()).ok();
    if sources.iter().all(|source| changed(source) < changed(&program)) {
        return Ok(program);
    }

    fs::create_dir_all(&folder)?;
    let partial = folder.join(format!("{name}.{}", std::process::id()));
    let mut command = Command::new(arch.c_compiler().require()?);
    command.args(["-O2", "-static", "-s", "-Wall", "-o"]).arg(&partial).arg(&sources[0]);
    if name == "workloads" {
        let libraries = Download::fetch_for(arch, &[Download::SQLITE, LUA])?;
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
        let job = Job { checksum: Some("00ff".into()), ..Job::default() };
        assert!(job.check("00ff\r\n").is_ok());
        let error = job.check("00fe\n").unwrap_err();
        assert_eq!(error.to_string(), "wrong result 00fe; without paging it is 00ff");
    }
}
