//! `cargo xtask flash`: puts the Pi's image on an SD card, and on nothing that is not one.
//!
//! It can also update a card, or only read one. Nothing is erased until the device has been accepted and the user has agreed.

mod copy;
mod device;
mod keep;
mod linux;
mod macos;

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use anyhow::{Context, Result, anyhow, ensure};
use disk_image::Card;
use machine::Scratch;
use rustix::fs::OFlags;
use toolchain::announce;

use self::device::Device;
use crate::boot::{self, Get};
use crate::image;
use crate::load::{Record, Trees};

const EVERYTHING: Range<u64> = 0..u64::MAX;
/// A GPT that the card once had has a copy within this much of its end.
const LAST_BYTES: u64 = 1 << 20;

#[derive(clap::Args)]
pub struct Options {
    /// The whole card, such as /dev/sdb, /dev/mmcblk0 or /dev/disk4, or an ordinary file
    device: PathBuf,
    /// Do not ask before erasing it
    #[arg(long, short)]
    yes: bool,
    /// Write this image, from `cargo xtask image`, and build nothing
    #[arg(long, value_name = "FILE", conflicts_with_all = ["Recipe", "Trees"])]
    image: Option<PathBuf>,
    /// Erase nothing: update the kernel and the bundled programs, and add what other flags name
    #[arg(long, conflicts_with = "image")]
    keep: bool,
    /// With --keep, packages to take off the card
    #[arg(
        long,
        value_name = "NAMES",
        value_delimiter = ',',
        requires = "keep",
        conflicts_with = "image"
    )]
    remove: Vec<String>,
    /// List the card's packages; without --keep, nothing is written
    #[arg(long, conflicts_with = "image")]
    list: bool,
    /// Copy a file or folder from the card, to ./NAME by default; without --keep, nothing is written
    #[arg(long, value_name = "GUEST[:HOST]", value_parser = boot::get, conflicts_with = "image")]
    get: Vec<Get>,
    #[command(flatten)]
    recipe: image::Recipe,
    #[command(flatten)]
    trees: Trees,
}

pub fn run(options: Options) -> Result<()> {
    ensure!(options.recipe.is_for_pi(), "virt exists only in QEMU: use `cargo xtask image`");
    options.get.iter().try_for_each(|get| get.check(Some(&options.device)))?;
    let reads = options.list || !options.get.is_empty();
    if options.keep {
        keep::update(&options)?;
    } else if reads {
        let is_plain = options.recipe == image::Recipe::default() && options.trees.is_empty();
        ensure!(is_plain, "--get and --list only read the card; add --keep to change it as well");
    } else {
        erase_and_write(&options)?;
    }
    if reads { read(&options) } else { Ok(()) }
}

/// It goes on after a file that cannot be copied.
fn read(options: &Options) -> Result<()> {
    let device = Device::describe(&options.device)?;
    let name = device.path.display();
    let file = File::open(&device.path).with_context(|| format!("cannot read {name}"))?;
    let card = Card::on_device(file, &device.path, device.size_bytes.unwrap_or(0))?;
    if options.list {
        let list = Record::read(&card)?.list();
        if list.is_empty() {
            announce("Note", "the card has no record of any package");
        }
        // The reader may have had enough.
        _ = io::stdout().write_all(list.as_bytes());
    }
    let failures = options.get.iter().filter_map(|get| get.copy_from(&card).err());
    let failures = failures.inspect(crate::report).count();
    ensure!(failures == 0, "not everything was copied");
    Ok(())
}

/// Builds an image of a card's size, and gives the parts of it that hold anything.
fn build(options: &Options, path: &Path, size_bytes: Option<u64>) -> Result<Vec<Range<u64>>> {
    let boards = options.recipe.build(&options.trees, path, size_bytes)?;
    let card = Card::open(path)?;
    card.advance_time(now())?;
    let mib = |range: &Range<u64>| (range.end - range.start) >> 20;
    let (files, swap) = (mib(&card.fat()), card.swap().as_ref().map_or(0, mib));
    let purpose = image::purpose(&boards);
    announce("Image", format_args!("{purpose}, with {files} MiB for files and {swap} MiB of swap"));
    let ends = [0..card.used_bytes()?, card.size_bytes() - LAST_BYTES..card.size_bytes()];
    Ok(ends.into_iter().chain(card.swap().map(|swap| swap.start..swap.start + 1)).collect())
}

/// In seconds since 1970.
fn now() -> u64 {
    UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}

fn erase_and_write(options: &Options) -> Result<()> {
    // Most refusals can come before the wait for a build.
    let device = Device::describe(&options.device)?;
    device.accept(0)?;

    let scratch = Scratch::new()?;
    let built = scratch.path().join("card.img");
    let wanted = match options.image {
        Some(_) => vec![EVERYTHING],
        None => build(options, &built, device.size_bytes)?,
    };
    let image = open_image(options.image.as_deref().unwrap_or(&built))?;
    let device = Device::describe(&options.device)?;
    device.accept(image.metadata()?.len())?;
    announce("Device", format_args!("{} ({})", device.path.display(), device.summary()));
    if !options.yes {
        confirm()?;
        let unchanged = Device::describe(&options.device)? == device;
        ensure!(unchanged, "the device was changed or mounted meanwhile, so nothing was written");
    }

    let card = open_card(&device.path, OFlags::empty())?;
    let identity = |file: &File| file.metadata().map(|data| (data.dev(), data.ino()));
    ensure!(identity(&card)? != identity(&image)?, "the image and the device are the same file");
    copy::write(&image, &card, &wanted)?;
    copy::verify(&image, &card, &wanted)?;
    announce("Finished", "the card holds the image, and can be taken out");
    Ok(())
}

fn open_image(path: &Path) -> Result<File> {
    let image = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
    let (name, mut first) = (path.display(), [0; 512]);
    let partitioned = image.read_exact_at(&mut first, 0).is_ok() && first.ends_with(&[0x55, 0xAA]);
    ensure!(partitioned, "{name} is not a card image; if it is compressed, unpack it");
    let (has, needs) = (image.metadata()?.len(), disk_image::partitioned_bytes(&first));
    ensure!(
        has >= needs,
        "{name} is cut short: it has {has} bytes, and its partitions need {needs}"
    );
    Ok(image)
}

fn confirm() -> Result<()> {
    eprint!("Everything on it will be lost (--keep updates a card instead). Go on? [y/N] ");
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    let agreed = matches!(answer.trim().to_lowercase().as_str(), "y" | "yes");
    ensure!(agreed, "nothing was written (--yes skips the question)");
    Ok(())
}

fn open_card(path: &Path, mut flags: OFlags) -> Result<File> {
    let mut how = File::options();
    how.read(true).write(true);
    if !path.exists() {
        how.create_new(true);
    } else if cfg!(target_os = "linux") {
        // On a disk this fails if anything has it mounted, and keeps anything from mounting it.
        flags |= OFlags::EXCL;
    }
    how.custom_flags(flags.bits() as i32);
    let name = path.display();
    how.open(path).map_err(|error| match error.kind() {
        ErrorKind::PermissionDenied => anyhow!(
            "you may not write {name}. `sudo chown $USER {name}` allows it until the card is unplugged"
        ),
        _ => anyhow!("cannot open {name}: {error}"),
    })
}

#[cfg(test)]
mod tests;
