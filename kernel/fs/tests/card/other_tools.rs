//! Agreement with dosfstools and mtools.

use std::fs;
use std::process::{Command, Output};

use concertina_fs::fat::Kind;
use tempfile::NamedTempFile;

use crate::support::{Disk, Paths, noise};

pub fn run(program: &str, arguments: &[&str]) -> Output {
    let path = std::env::var("PATH").unwrap_or_default() + ":/usr/sbin:/sbin";
    let mut command = Command::new(program);
    command.args(arguments).env("PATH", path).env("LC_ALL", "C.UTF-8").env("TZ", "UTC");
    let output = command.output().unwrap_or_else(|error| {
        panic!("cannot run {program} ({error}): install the packages dosfstools and mtools")
    });
    let said = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{program} failed:\n{said}");
    output
}

pub fn image(disk: &Disk) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, &disk.state().bytes).unwrap();
    file
}

/// Fails if `fsck.vfat` would change anything.
pub fn fsck(disk: &Disk) {
    run("fsck.vfat", &["-n", image(disk).path().to_str().unwrap()]);
}

#[test]
fn mtools_and_this_crate_read_each_others_files() {
    // The smallest volume that mtools takes for FAT32.
    let card = image(&Disk::new(vec![0; 34 << 20]));
    let path = card.path().to_str().unwrap();
    let names = ["lower.txt", "UPPER.TXT", "Mixed.Txt", "Grüße aus Köln.tar.gz", &"n".repeat(255)];
    run("mkfs.vfat", &["-F", "32", "-s", "1", "-n", "LABEL", path]);
    run("mmd", &["-i", path, "::/Their folder"]);
    for (seed, name) in (0..).zip(names) {
        let source = NamedTempFile::new().unwrap();
        fs::write(&source, noise(seed, 5000)).unwrap();
        run(
            "mcopy",
            &["-i", path, source.path().to_str().unwrap(), &format!("::/Their folder/{name}")],
        );
    }

    let disk = Disk::new(fs::read(path).unwrap());
    let mut volume = disk.mount();
    let tree = volume.tree().unwrap();
    assert_eq!(tree.len(), names.len() + 1);
    volume.make("/Our folder", Kind::Directory).unwrap();
    volume.move_to("/Their folder", "/Our folder/moved").unwrap();
    for (seed, name) in (0..).zip(names) {
        assert!(tree[&format!("/Their folder/{name}")] == Some(noise(seed, 5000)), "{name}");
        volume.put(&format!("/Our folder/{name}"), &noise(seed + 10, 7000));
    }
    volume.unmount().unwrap();
    fsck(&disk);

    fs::write(path, &disk.state().bytes).unwrap();
    let listing = String::from_utf8(run("mdir", &["-i", path, "::/Our folder"]).stdout).unwrap();
    assert!(listing.contains("2024-02-29  12:34"), "{listing}");
    for (seed, name) in (0..).zip(names) {
        assert!(listing.contains(name) || name == "UPPER.TXT", "{listing}");
        let read = run("mtype", &["-i", path, &format!("::/Our folder/{name}")]);
        assert!(read.stdout == noise(seed + 10, 7000), "{name}");
    }
}
