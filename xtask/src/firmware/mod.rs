//! The Raspberry Pi's boot firmware and device tree, which are not in this repository.
//!
//! They come from a folder that the user names, or else from a cache that is filled from Debian's
//! packages or, failing that, from the firmware's own repository. Whatever filled the cache, its
//! firmware is one pinned release, and is checked against SHA-256 each time that it is used.

mod debian;
mod device_tree;
mod release;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use disk_image::Card;
use toolchain::{Arch, Board, announce};

use self::release::Release;
pub use self::release::sha256;

const LOADER: &str = "bootcode.bin";
/// The firmware and its relocations, without codecs and 3D. `gpu_mem=16` selects this pair.
const CUT_DOWN: [&str; 2] = ["start_cd.elf", "fixup_cd.dat"];
const FULL: [&str; 2] = ["start.elf", "fixup.dat"];
const LICENCE: &str = "LICENCE.broadcom";
/// The Zero 2 W's device tree, as Raspberry Pi and mainline Linux have named it.
const DEVICE_TREES: [&str; 3] =
    ["bcm2710-rpi-zero-2-w.dtb", "bcm2710-rpi-zero-2.dtb", debian::DEVICE_TREE];
/// Where the files are in a plain folder, in the firmware's repository and in Debian's package.
const SUBFOLDERS: [&str; 3] = ["", "boot", debian::FIRMWARE_FOLDER];

/// A file for the root of the card.
pub type BootFile = (&'static str, Vec<u8>);

/// The file that the firmware loads as the kernel. Both are its defaults.
pub fn kernel_name(arch: Arch) -> &'static str {
    match arch {
        Arch::AArch64 => "kernel8.img",
        Arch::ArmV6 => "kernel.img",
    }
}

/// All that these boards need besides their kernels and options, `config.txt` included.
pub fn boot_files(folder: Option<&Path>, boards: &[Board]) -> Result<Vec<BootFile>> {
    if let Some(folder) = folder {
        return read_folder(folder, boards);
    }
    let release = Release::pinned();
    let cache = toolchain::target_dir().join("firmware").join(release::TAG);
    fill_cache(&cache, &release, debian::fetch)?;
    read_folder(&cache, boards)
}

/// Copies the firmware that a card has to a `folder` for [`boot_files`], and says whether it has any.
pub fn copy_from(card: &Card, folder: &Path) -> Result<bool> {
    let names = [LOADER, LICENCE].into_iter().chain(CUT_DOWN).chain(FULL).chain(DEVICE_TREES);
    names.filter(|name| card.contains(name)).try_for_each(|it| card.get(it, &folder.join(it)))?;
    Ok(read_folder(folder, &[]).is_ok())
}

fn fill_cache(
    cache: &Path,
    release: &Release,
    from_debian: impl Fn(&Path) -> Result<()>,
) -> Result<()> {
    fs::create_dir_all(cache).with_context(|| format!("cannot create {}", cache.display()))?;
    let lock = fs::File::create(cache.join("lock"))?;
    lock.lock()?;
    if release.verify(cache).is_ok() {
        return Ok(());
    }
    let Err(debian) = from_debian(cache).and_then(|()| release.verify(cache)) else {
        return Ok(());
    };
    announce("Skipping", format_args!("Debian's firmware package: {debian:#}"));
    let Err(download) = release.download(cache) else { return Ok(()) };
    bail!(
        "the Raspberry Pi's boot firmware could not be fetched.\n  \
         From Debian: {debian:#}\n  \
         From the firmware repository: {download:#}\n\
         Copy {LOADER}, {} and {} from the `boot` folder of {}, or from a card with \
         Raspberry Pi OS, and name their folder with --firmware DIR. QEMU needs no firmware.",
        CUT_DOWN.join(", "),
        DEVICE_TREES[0],
        release::REPOSITORY,
    )
}

fn read_folder(given: &Path, boards: &[Board]) -> Result<Vec<BootFile>> {
    ensure!(given.is_dir(), "--firmware {}: there is no such folder", given.display());
    let mut folders = SUBFOLDERS.iter().map(|subfolder| given.join(subfolder));
    let folder = folders.find(|folder| folder.join(LOADER).is_file()).with_context(|| {
        format!(
            "{} has no {LOADER}: name the `boot` folder of {}",
            given.display(),
            release::REPOSITORY
        )
    })?;
    let has = |name: &str| folder.join(name).is_file();
    let read = |name: &'static str| -> Result<BootFile> {
        let path = folder.join(name);
        let bytes = fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
        ensure!(!bytes.is_empty(), "{} is empty", path.display());
        Ok((name, bytes))
    };

    let pairs = [CUT_DOWN, FULL].into_iter().filter(|pair| pair.iter().all(|name| has(name)));
    let pairs: Vec<_> = pairs.collect();
    let gpu_mib = match pairs.first() {
        Some(&CUT_DOWN) => 16,
        Some(_) => 32,
        None => bail!(
            "{} needs {}, or else {}",
            folder.display(),
            CUT_DOWN.join(" and "),
            FULL.join(" and ")
        ),
    };
    let tree = match DEVICE_TREES.into_iter().find(|name| has(name)) {
        _ if !boards.contains(&Board::PiZero2) => None,
        Some(name) => Some(read(name)?),
        None => Some((DEVICE_TREES[0], device_tree::minimal()?)),
    };
    let licence = if has(LICENCE) {
        read(LICENCE)?
    } else {
        (LICENCE, include_bytes!("../../../disk-image/boot/LICENCE.broadcom").into())
    };
    let config = config(gpu_mib, tree.as_ref().map(|tree| tree.0), boards);

    let programs = [LOADER].into_iter().chain(pairs.into_iter().flatten()).map(read);
    let others = tree.into_iter().chain([licence, ("config.txt", config.into())]);
    programs.chain(others.map(Ok)).collect()
}

/// The first Zeros need no line of their own: by default they load `kernel.img` at 0x8000, and
/// without a device tree they pass `cmdline.txt` in ATAGs. No filter matches them alone, since
/// `[pi0]` and `[pi0w]` take in the Zero 2 W. `gpu_mem` is for `bootcode.bin`, so it is under none.
fn config(gpu_mib: u32, tree: Option<&str>, boards: &[Board]) -> String {
    let common = include_str!("../../../disk-image/boot/config.txt");
    let kernel = kernel_name(Arch::AArch64);
    let mut zero_2 = format!("arm_64bit=1\nkernel={kernel}\nkernel_address=0x80000\n");
    zero_2.extend(tree.map(|name| format!("device_tree={name}\n")));
    if boards.contains(&Board::PiZero) {
        zero_2 = format!("[pi02]\n{zero_2}[all]\n");
    }
    let heading = "# The Zero 2 W starts a 64-bit kernel, at the address that its header asks for.";
    format!("{common}gpu_mem={gpu_mib}\n\n{heading}\n{zero_2}")
}

#[cfg(test)]
mod tests;
