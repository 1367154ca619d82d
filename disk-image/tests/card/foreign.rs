//! Cards that other tools have made: FAT32 is used wherever it is, and the rest is named.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use concertina_disk_image::Card;
use machine::Scratch;
use toolchain::Tool;

use crate::{FSCK, MIB, MTYPE, SFDISK, contents, error_of, output_of};

/// Each has a partition of 36 MiB that starts at 2 MiB.
const TYPE_0C: &str = "2M,36M,c";
const TYPE_83: &str = "2M,36M,83";
const SECOND: &str = "1M,1M,83\n2M,36M,7";
const GPT: &str = "label: gpt\n1M,1M\n2M,36M";
const NO_TABLE: &str = "";

fn partition(path: &Path, table: &str) {
    let script = path.with_extension("table");
    fs::write(&script, table).unwrap();
    let mut sfdisk = Command::new(SFDISK.require().unwrap());
    output_of(sfdisk.arg("--wipe=never").arg(path).stdin(File::open(script).unwrap()));
}

/// An image with this table, on which `mkfs.vfat` has run if it is given flags.
fn image(scratch: &Scratch, table: &str, flags: &str) -> PathBuf {
    let path = scratch.path().join("card");
    File::create(&path).unwrap().set_len(40 * MIB).unwrap();
    let mut mkfs = Command::new(Tool { program: "mkfs.vfat", ..FSCK }.require().unwrap());
    mkfs.args(flags.split(' ')).arg(&path);
    if table != NO_TABLE {
        partition(&path, table);
        mkfs.args(["--offset=4096", "36864"]);
    }
    if !flags.is_empty() {
        output_of(&mut mkfs);
    }
    path
}

fn patched(path: PathBuf, patches: &[(u64, &[u8])]) -> PathBuf {
    let file = File::options().write(true).open(&path).unwrap();
    patches.iter().for_each(|(at, bytes)| file.write_all_at(bytes, *at).unwrap());
    path
}

#[test]
fn fat32_is_used_in_any_partition_or_in_none() {
    let scratch = Scratch::new().unwrap();
    let cards = [TYPE_83, SECOND, GPT, NO_TABLE].map(|table| (table, "-F32"));
    for (table, flags) in cards.into_iter().chain([(NO_TABLE, "-F32 --mbr=y")]) {
        let path = image(&scratch, table, flags);
        let first_sector = || fs::read(&path).unwrap()[..512].to_vec();
        let (before, mut card) = (first_sector(), Card::open(&path).unwrap());
        card.write(&contents(&[("/note", b"text")])).unwrap();
        let at = format!("{}@@{}", path.display(), if table == NO_TABLE { "0" } else { "2M" });
        let mut mtype = Command::new(MTYPE.require().unwrap());
        assert_eq!(output_of(mtype.args(["-i", &at, "::/note"])), b"text", "{table}");
        if table != TYPE_83 {
            assert!(error_of(card.set_swap(Some(2 * MIB))).contains("first partition of an MBR"));
        }
        assert_eq!(first_sector(), before, "{table}");
    }
}

#[test]
fn anything_else_is_named_with_the_remedy_and_left_untouched() {
    let scratch = Scratch::new().unwrap();
    let refuses = |path: PathBuf, found: &str, remedy: &str| {
        let before = fs::read(&path).unwrap();
        let error = error_of(Card::open(&path));
        assert!(error.contains(found) && error.contains(remedy), "{found}: {error}");
        assert!(fs::read(&path).unwrap() == before);
    };
    let exfat = |at| [(at + 3, &b"EXFAT   "[..]), (at + 510, &[0x55, 0xAA])];
    let ext = [(2 * MIB + 1080, &[0x53, 0xEF][..])];
    for (table, flags, patches, found) in [
        (TYPE_0C, "-F16", &[][..], "partition 1 of the card holds FAT12 or FAT16"),
        (GPT, "-F16", &[], "partition 2 of the card holds FAT12 or FAT16"),
        (NO_TABLE, "-nSMALL", &[], "no MBR or GPT, and holds FAT12 or FAT16"),
        (NO_TABLE, "-F32 -S4096", &[], "sectors of over 512 bytes"),
        (SECOND, "", &exfat(2 * MIB), "partition 2 of the card holds exFAT"),
        (NO_TABLE, "", &exfat(0), "holds exFAT"),
        (TYPE_83, "", &ext, "ext4"),
        (TYPE_0C, "", &[], "no known file system"),
        ("2M,36M,5", "", &[], "logical partitions"),
        ("label: gpt", "", &[], "table is empty"),
        ("label: gpt\n2M,36M,U\n1M,1M", "-F32", &exfat(MIB), "partition 2 of the card holds exFAT"),
    ] {
        refuses(patched(image(&scratch, table, flags), patches), found, "mkfs.vfat -F 32");
    }
    for at in [512 + 40, 1024 + 128 + 32] {
        refuses(patched(image(&scratch, GPT, "-F32"), &[(at, &[7])]), "GPT is damaged", "fdisk");
    }
    // What is left of a volume under a newer table is not the card's file system.
    let path = image(&scratch, NO_TABLE, "-F32");
    let boot = fs::read(&path).unwrap();
    partition(&path, "label: dos\n2M,36M,83");
    refuses(patched(path, &[(0, &boot[..90])]), "partition 1", "mkfs.vfat");
}
