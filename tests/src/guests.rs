//! Makes the folder that goes to the card as `/suite`: the C programs of `guests/`, Debian's
//! busybox, and files that cannot be run. It is `target/suite`, or `target/armv6l/suite`.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use disk_image::Contents;
use machine::Download;
use toolchain::{Arch, CommandExt, announce, root, target_dir};

use crate::oracle::Oracle;

/// A program's name, its source without `.c`, and how it is linked.
type Recipe = (&'static str, &'static str, &'static str);

/// Static programs with the names of their sources.
const PLAIN: &str = "chaos churn cores events files fork_costs forks futexes hostile integrity \
    latency limits links logger mapped memory memory_files neighbours pages races reader regions \
    requests routines shared signals stalls tasks threads writer";

const SPECIAL: [Recipe; 6] = [
    ("database", "database", "-static -lsqlite3 -Wl,--wrap=dlopen"),
    ("fresh", "fresh", "-static -Wl,--entry=inspect"),
    ("libc-dynamic", "libc", ""),
    ("libc-fixed", "libc", "-static"),
    ("trampoline", "trampoline", "-static -Wl,-z,execstack,--no-warn-execstack"),
    ("wal", "wal", "-static -lsqlite3 -Wl,--wrap=dlopen"),
];

const ONLY_AARCH64: &[Recipe] = &[("libc-pie", "libc", "-static-pie")];

/// Its C library cannot link a program that is both static and position-independent, so that one
/// brings [`LIBRARIES`]. Thumb code cannot read the thread register.
const ONLY_ARMV6: &[Recipe] = &[
    ("eabi", "eabi", "-static"),
    ("frames", "frames", "-static -mtp=soft"),
    ("instructions", "instructions", "-static"),
    ("kuser", "kuser", "-static -mtp=soft"),
    ("libc-pie", "libc", "-pie -Wl,--dynamic-linker=/suite/ld-linux.so.3,-rpath=/suite"),
    ("vfp", "vfp", "-static"),
];
const LIBRARIES: [&str; 3] = ["ld-linux.so.3", "libc.so.6", "libm.so.6"];

/// Debian's libraries are for ARMv5 with no VFP, and our own code uses all that the core has.
const ARMV6_FLAGS: &str = "-mcpu=arm1176jzf-s -mfpu=vfp -mfloat-abi=softfp -D_FILE_OFFSET_BITS=64";

/// Everything that the tests run.
pub struct Guests {
    pub folder: PathBuf,
    /// What `/suite/version` says. It changes when a program does.
    pub version: String,
    /// A card's files: `/bin`, `/tmp` and `/suite`.
    pub contents: Contents,
    pub oracle: Oracle,
}

impl Guests {
    /// Those for a processor. The first call builds whatever is out of date.
    pub fn of(arch: Arch) -> Result<Arc<Self>> {
        static BUILT: [Mutex<Option<Arc<Guests>>>; 2] = [const { Mutex::new(None) }; 2];
        let mut built = BUILT[arch as usize].lock().unwrap_or_else(|poison| poison.into_inner());
        match &*built {
            Some(guests) => Ok(guests.clone()),
            None => Ok(built.insert(Arc::new(Self::build(arch)?)).clone()),
        }
    }

    fn build(arch: Arch) -> Result<Self> {
        let folder = match arch {
            Arch::AArch64 => target_dir().join("suite"),
            Arch::ArmV6 => target_dir().join("armv6l/suite"),
        };
        fs::create_dir_all(&folder)?;
        let turn = fs::File::create(folder.with_extension("lock"))?;
        turn.lock()?;

        let (sources, routines) = (root().join("tests/guests"), routines(arch)?);
        let version = version_of(arch, &sources, &routines)?;
        if !fs::read_to_string(folder.join("version")).is_ok_and(|built| built == version) {
            let downloads = Download::fetch_for(arch, &[Download::BUSYBOX, Download::SQLITE])?;
            fs::write(downloads.join("routines.s"), routines)?;
            compile(arch, &sources, &downloads, &folder)?;
            write_damaged_programs(arch, &folder)?;
            fs::write(folder.join("version"), &version)?;
        }
        let mut contents = machine::system_files_for(arch)?;
        contents.add_path(&folder, "/suite")?;
        let bundled = toolchain::build_programs_for(arch, "concertina-programs")?;
        let bin =
            bundled.first().and_then(|program| program.path.parent()).context("no programs")?;
        let oracle = Oracle::new(arch, folder.clone(), bin.into())?;
        Ok(Self { folder, version, contents, oracle })
    }
}

/// The kernel's memory functions under other names, for `routines.c` to include.
fn routines(arch: Arch) -> Result<String> {
    let path = root().join(match arch {
        Arch::AArch64 => "kernel/src/arch/aarch64/memory.s",
        Arch::ArmV6 => "kernel/src/arch/armv6/memory.s",
    });
    let text =
        fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))?;
    let rename = |text: String, name| text.replace(name, &format!("kernel_{name}"));
    Ok(["memcpy", "memmove", "memset", "memclr", "memcmp", "bcmp"].into_iter().fold(text, rename))
}

/// A digest of the sources and of this recipe.
fn version_of(arch: Arch, sources: &Path, routines: &str) -> Result<String> {
    let mut hasher = DefaultHasher::new();
    (arch, routines, include_str!("guests.rs")).hash(&mut hasher);
    let mut paths: Vec<_> = fs::read_dir(sources)?.flatten().map(|entry| entry.path()).collect();
    paths.sort();
    for path in paths {
        fs::read(path)?.hash(&mut hasher);
    }
    Ok(format!("{:016x}\n", hasher.finish()))
}

fn compile(arch: Arch, sources: &Path, downloads: &Path, folder: &Path) -> Result<()> {
    let compiler = arch.c_compiler().require()?;
    announce("Compiling", format_args!("the test programs for {arch}"));
    let (flags, own, libraries) = match arch {
        Arch::AArch64 => ("", ONLY_AARCH64, &[][..]),
        Arch::ArmV6 => (ARMV6_FLAGS, ONLY_ARMV6, &LIBRARIES[..]),
    };
    let plain = PLAIN.split(' ').map(|name| (name, name, "-static"));
    for (name, source, linking) in plain.chain(SPECIAL).chain(own.iter().copied()) {
        let mut command = Command::new(&compiler);
        command.args(["-O2", "-s", "-Wall", "-Wextra"]).args(flags.split_whitespace());
        command.arg("-I").arg(downloads).arg("-L").arg(downloads);
        command.arg(sources.join(source).with_extension("c")).args(linking.split_whitespace());
        command.args(["-lm", "-o"]).arg(folder.join(name)).run()?;
    }
    for name in libraries {
        let path = Command::new(&compiler).arg(format!("-print-file-name={name}")).read()?;
        fs::copy(path.trim_end(), folder.join(name))
            .with_context(|| format!("cannot copy {name}"))?;
    }
    fs::copy(downloads.join("busybox"), folder.join("busybox"))?;
    Ok(())
}

/// Copies of a good program, each with one thing wrong.
fn write_damaged_programs(arch: Arch, folder: &Path) -> Result<()> {
    const MACHINE: usize = 18;
    const ENTRY: usize = 24;
    let good = fs::read(folder.join("libc-fixed"))?;
    // The first header of an ARMv6 program is that of its unwinding tables.
    let (word_bytes, first_segment_address, kernel_address) = match arch {
        Arch::AArch64 => (8, 64 + 16, 0xffff_ff80_0000_0000u64),
        Arch::ArmV6 => (4, 52 + 32 + 8, 0x8000_0000),
    };
    let changes: [(&str, usize, &[u8]); 5] = [
        ("bad-magic", 1, b"?"),
        ("bad-machine", MACHINE, &62u16.to_le_bytes()),
        ("bad-entry", ENTRY, &8u64.to_le_bytes()[..word_bytes]),
        ("bad-headers", ENTRY + word_bytes, &u64::MAX.to_le_bytes()[..word_bytes]),
        ("bad-segment", first_segment_address, &kernel_address.to_le_bytes()[..word_bytes]),
    ];
    for (name, offset, bytes) in changes {
        let mut program = good.clone();
        program[offset..][..bytes.len()].copy_from_slice(bytes);
        fs::write(folder.join(name), program)?;
    }
    Ok(fs::write(folder.join("bad-length"), &good[..good.len() / 2])?)
}
