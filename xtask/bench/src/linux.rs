//! One run on the peer: Debian's Linux 6.12, with `bench/linux-init` as its only other process.

use std::ffi::OsString;
use std::fmt;
use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Error, Result, bail, ensure};
use machine::{Counters, Download, Machine, Scratch};
use toolchain::{CommandExt, Tool, root};

use crate::clock::{Clock, Timed};
use crate::job::Job;
use crate::stopwatch::Stopwatch;
use crate::{Case, MIB};

/// How a run ends when Linux runs out of memory. That is a result, and no fault of the benchmark.
pub const KILLED: &str = "killed";

const KERNEL: Download = Download::of_kernel(
    "linux-image-6.12-arm64",
    &[
        "vmlinuz",
        "virtio_mmio.ko.xz",
        "virtio_blk.ko.xz",
        "lz4_compress.ko.xz",
        "lz4hc_compress.ko.xz",
        "lz4.ko.xz",
        "zstd.ko.xz",
        "zram.ko.xz",
        "crc16.ko.xz",
        "crc32c_generic.ko.xz",
        "mbcache.ko.xz",
        "jbd2.ko.xz",
        "ext4.ko.xz",
    ],
);
const XZ: Tool = Tool { program: "xz", apt: "xz-utils", dnf: "xz", brew: "xz" };
const CPIO: Tool = Tool { program: "cpio", apt: "cpio", dnf: "cpio", brew: "cpio" };
const MKE2FS: Tool =
    Tool { program: "mke2fs", apt: "e2fsprogs", dnf: "e2fsprogs", brew: "e2fsprogs" };

/// The set-up that has RAM to spare. It shows what a program takes without paging.
pub const ROOMY: &str = "roomy";
const ROOMY_MIB: u64 = 2048;

/// Linux and its files get this, and an eighth of the budget, on top of the budget. Its init pins
/// what they leave free.
const SPARE_MIB: u64 = 124;

/// Huge pages and hardening are off, as they would be for speed on a small device.
const OPTIONS: &str = "quiet panic=-1 rootfstype=ramfs cma=0 nokaslr transparent_hugepage=never \
                       init_on_alloc=0 mitigations=off cryptomgr.notests";

const USUAL: &str = "swap zram-lz4-130 zram-lz4-250 zram-zstd-190 zram-zstd-300 zswap-lz4-75 \
                     zswap-lzo-40 zswap-zstd-75";
const FOR_STOCK: &str = "roomy zram-lz4-250 zram-lz4-350 zram-zstd-300 zswap-lz4-75-near \
                         zswap-zstd-75-near";

/// A way to set up Linux: `swap`, `roomy`, or `KIND-CODEC-PERCENT`, with `-near` for a zswap that
/// does not read ahead. After that, `-aheadN` makes `kswapd` start N MiB earlier.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Setup(String);

impl Setup {
    /// The eight that the best is chosen from.
    pub fn usual() -> Vec<Self> {
        USUAL.split(' ').flat_map(str::parse).collect()
    }

    /// All that are tried on `case`.
    pub(crate) fn all_for(case: &Case) -> Vec<Self> {
        match case {
            Case::Stock(_) => FOR_STOCK.split(' ').flat_map(str::parse).collect(),
            _ => Self::usual(),
        }
    }
}

impl FromStr for Setup {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim().to_lowercase();
        let (rest, ahead) = text.split_once("-ahead").unzip();
        let is_valid = match rest.unwrap_or(&text).split('-').collect::<Vec<_>>()[..] {
            ["swap" | ROOMY] => ahead.is_none(),
            ["zswap", "lzo" | "lz4" | "zstd", percent]
            | ["zswap", "lzo" | "lz4" | "zstd", percent, "near"]
            | ["zram" | "diskless", "lz4" | "zstd", percent] => {
                percent.parse().is_ok_and(|percent: u16| percent > 0)
            }
            _ => false,
        };
        ensure!(
            is_valid && ahead.is_none_or(|mib| matches!(mib.as_bytes(), [b'1'..=b'9'])),
            "expected best, all, roomy, or set-ups such as {}",
            USUAL.replace(' ', ",")
        );
        Ok(Self(text))
    }
}

impl fmt::Display for Setup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Fetches and installs what the peer needs.
pub fn set_up() -> Result<PathBuf> {
    XZ.require()?;
    CPIO.require()?;
    Download::fetch_for(toolchain::Arch::AArch64, &[Download::BUSYBOX, KERNEL])
}

/// Runs `job` with `budget_bytes` free, on the cores of `clock`, or else on one.
pub fn run(
    setup: &Setup,
    budget_bytes: u64,
    job: &Job,
    clock: Option<&Clock>,
    timeout: Duration,
) -> Result<(Counters, Option<Timed>)> {
    let (downloads, scratch) = (set_up()?, Scratch::new()?);
    let (initrd, swap) = (scratch.path().join("initrd"), scratch.path().join("swap"));
    make_initrd(&downloads, job, &scratch.path().join("root"), &initrd)?;
    File::create(&swap)?.set_len(job.swap_bytes)?;
    let mut disks = vec![swap];
    if let Some(tree) = &job.tree {
        disks.push(make_ext4(tree, scratch.path().join("ext4"))?);
    }

    let budget_mib = budget_bytes.div_ceil(MIB);
    let least_mib = if setup.0 == ROOMY { ROOMY_MIB } else { 0 };
    let mut arguments: Vec<(&str, OsString)> = vec![
        ("-machine", "virt".into()),
        ("-cpu", "cortex-a53".into()),
        ("-m", least_mib.max(budget_mib * 9 / 8 + SPARE_MIB).to_string().into()),
        ("-smp", Clock::cores(clock).to_string().into()),
        ("-icount", "shift=0".into()),
        ("-kernel", downloads.join("vmlinuz").into()),
        ("-initrd", initrd.into()),
        ("-append", format!("{OPTIONS} setup={setup} budget={budget_mib}").into()),
    ];
    for (index, disk) in disks.iter().enumerate() {
        let file = disk.to_string_lossy().replace(',', ",,");
        arguments.extend([
            ("-drive", format!("if=none,id=d{index},format=raw,cache=unsafe,file={file}").into()),
            ("-device", format!("virtio-blk-device,drive=d{index},discard=off").into()),
        ]);
    }
    let arguments = arguments.into_iter().flat_map(|(flag, value)| [flag.into(), value]);
    let arguments = arguments.chain(clock.into_iter().flat_map(Clock::arguments));
    let variable = clock.map(Clock::variable);
    let mut machine = Machine::start_with(arguments.collect(), variable.as_slice(), timeout)?;

    machine.line().expect("@ready\r\n")?;
    let stopwatch = Stopwatch::start(machine.monitor()?, clock)?;
    machine.line().send("\n");
    let done = machine.line().expect("@done ");
    if done.is_err() && machine.line().transcript().contains("Out of memory") {
        bail!(KILLED);
    }
    let checksum = done.and_then(|_| machine.line().expect("\n"))?;
    let measured = stopwatch.stop()?;
    job.check(&checksum).map(|()| measured)
}

fn make_ext4(tree: &Path, image: PathBuf) -> Result<PathBuf> {
    // A small tree leaves half of the usual size free.
    let tree_bytes = disk_image::Tree::read(tree)?.contents.size_bytes();
    File::create(&image)?.set_len((2 * tree_bytes).max(1024 * MIB))?;
    let mut command = Command::new(MKE2FS.require()?);
    command.args(["-q", "-t", "ext4", "-b", "4096", "-O", "^has_journal,^metadata_csum", "-d"]);
    command.arg(tree).arg(&image).run().map(|()| image)
}

fn make_initrd(downloads: &Path, job: &Job, tree: &Path, initrd: &Path) -> Result<()> {
    for folder in ["bin", "modules", "program", "jobs", "stock", "proc", "sys", "dev", "balloon"] {
        fs::create_dir_all(tree.join(folder))?;
    }
    let own = [
        ("/init".into(), root().join("bench/linux-init")),
        ("/bin/busybox".into(), downloads.join("busybox")),
    ];
    for (guest, host) in job.files.iter().chain(&own) {
        let path = tree.join(guest.trim_start_matches('/'));
        fs::copy(host, &path)?;
        fs::set_permissions(path, Permissions::from_mode(0o755))?;
    }
    for name in KERNEL.files.iter().filter(|name| name.ends_with(".xz")) {
        let module = tree.join("modules").join(name);
        fs::copy(downloads.join(name), &module)?;
        Command::new(XZ.program).arg("--decompress").arg(module).run()?;
    }
    fs::write(tree.join("command"), shell_line(&job.command))?;
    let mut pack = Command::new("sh");
    pack.args(["-c", r#"find . | cpio --quiet -o -H newc >"$0""#]).arg(initrd);
    pack.current_dir(tree).run()
}

fn shell_line(words: &[String]) -> String {
    let quoted = words.iter().map(|word| format!("'{}'", word.replace('\'', r"'\''")));
    quoted.collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_set_ups_that_the_init_knows_are_accepted() {
        assert_eq!(Setup::usual().len(), 8);
        assert_eq!("Diskless-ZSTD-600".parse::<Setup>().unwrap().to_string(), "diskless-zstd-600");
        assert_eq!(Setup::all_for(&Case::stock()[0]).len(), 6);
        for text in ["zram-lz4-250-ahead1", "zswap-lz4-75-near-ahead2"] {
            assert_eq!(text.parse::<Setup>().unwrap().to_string(), text);
        }
        for text in ["swap-ahead1", "zram-lz4-250-ahead", "zswap-lz4-75-ahead1-near"] {
            assert!(text.parse::<Setup>().is_err(), "{text}");
        }
        for text in ["zram-lz4-250-near", "zswap-lz4-75-far", "roomy-near"] {
            assert!(text.parse::<Setup>().is_err(), "{text}");
        }
        for text in ["", "zram", "zram-lzo-100", "zswap-lz4-0", "swap-lz4-10", "zswap-lz4-75 x"] {
            assert!(text.parse::<Setup>().is_err(), "{text}");
        }
    }

    #[test]
    fn words_reach_the_program_intact() {
        let words = ["printf", "%s|", "it's", "$HOME \"two\"\nlines", ""].map(String::from);
        let printed = Command::new("sh").args(["-c", &shell_line(&words)]).read().unwrap();
        assert_eq!(printed, "it's|$HOME \"two\"\nlines||");
    }
}
