//! Refusals, on made-up descriptions of devices, and the copy, on ordinary files.

use std::fs;

use serde_json::{Value, json};

use super::*;

const IMAGE_BYTES: u64 = 1 << 30;

/// A card in a USB reader as `lsblk` lists it, with some columns replaced.
fn on_linux(changes: Value, card_type: &str) -> Device {
    let mut disk = json!({
        "name": "/dev/made-up", "type": "disk", "size": 31_914_983_424_u64, "vendor": "Generic ",
        "model": "Card Reader", "rm": true, "ro": false, "mountpoint": null,
        "children": [{"name": "/dev/made-up1", "type": "part", "mountpoint": null}],
    });
    disk.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    linux::parse(&json!({"blockdevices": [disk]}).to_string(), card_type).unwrap()
}

/// A card in a built-in reader as `diskutil` describes it, with one line replaced.
fn on_macos(change: &str, mounts: &str) -> Device {
    let information = "
       Device Identifier:         disk94
       Whole:                     Yes
       Device / Media Name:       Built In SDXC Reader
       Disk Size:                 31.9 GB (31914983424 Bytes) (exactly 62333952 512-Byte-Units)
       Media Read-Only:           No
       Device Location:           Internal
       Removable Media:           Removable";
    macos::parse(&format!("{information}\n{change}"), mounts).unwrap()
}

#[track_caller]
fn assert_refused(device: Device, reason: &str) {
    let error = device.accept(IMAGE_BYTES).unwrap_err().to_string();
    assert!(error.contains(reason), "{error}");
}

#[test]
fn idle_cards_are_accepted_and_shown_by_model_and_size() {
    let built_in = json!({"rm": false, "vendor": null, "model": null});
    let old_lsblk = json!({"rm": "1", "ro": "0", "size": "1073741824"});
    let other_disks =
        "/dev/disk941s1 on / (apfs)\n/dev/disk9 on /x (hfs)\nmap auto_home on /home (autofs)";
    for (device, summary) in [
        (on_linux(json!({}), "0\n"), "Generic Card Reader, 31.91 GB"),
        (on_linux(built_in, "SD\n"), "SD card, 31.91 GB"),
        (on_linux(old_lsblk, ""), "Generic Card Reader, 1.07 GB"),
        (on_macos("", other_disks), "Built In SDXC Reader, 31.91 GB"),
    ] {
        device.accept(IMAGE_BYTES).unwrap();
        assert_eq!(device.summary(), summary);
    }
    assert_eq!(on_macos("", "").path, Path::new("/dev/rdisk94"));
}

#[test]
fn linux_devices_that_must_not_be_written_are_refused() {
    let part = |key: &str, value: Value| json!({"children": [{"type": "part", key: value}]});
    let encrypted = json!([{"name": "/dev/mapper/secret", "type": "crypt"}]);
    for (changes, reason) in [
        (json!({"rm": false}), "is not removable"),
        (json!({"type": "part"}), "is a partition"),
        (json!({"ro": true}), "is write-protected"),
        (json!({"size": 0}), "has no card"),
        (json!({"size": IMAGE_BYTES - 512}), "is too small"),
        (json!({"mountpoint": "/mnt"}), "is mounted on /mnt"),
        (part("mountpoint", json!("/media/my card")), "is mounted on /media/my card"),
        (part("mountpoint", json!("[SWAP]")), "is in use as swap"),
        (part("children", encrypted), "is held by /dev/mapper/secret"),
    ] {
        assert_refused(on_linux(changes, ""), reason);
    }
    assert_refused(on_linux(json!({"rm": false}), "MMC\n"), "is not removable");
}

#[test]
fn macos_devices_that_must_not_be_written_are_refused() {
    assert_refused(on_macos("Removable Media: Fixed", ""), "is not removable");
    assert_refused(on_macos("Whole: No", ""), "is a partition");
    assert_refused(on_macos("Media Read-Only: Yes", ""), "is write-protected");
    assert_refused(on_macos("Disk Size: 1.0 GB (1000000000 Bytes)", ""), "is too small");
    let mounts = "/dev/disk94s1 on /Volumes/NO NAME (msdos, local)";
    assert_refused(on_macos("", mounts), "is mounted on /Volumes/NO NAME:");
}

#[test]
fn a_description_that_is_not_understood_is_an_error() {
    for listing in ["", "{}", r#"{"blockdevices": [{"name": "/dev/made-up", "size": 1}]}"#] {
        assert!(linux::parse(listing, "").is_err());
    }
    assert!(macos::parse("Could not find disk: disk94", "").is_err());
}

/// A folder with an image of a little over two chunks, and that image's bytes.
fn made_up_image() -> (Scratch, Vec<u8>) {
    let mut bytes: Vec<u8> = (0..251).collect::<Vec<_>>().repeat(36_000);
    bytes[510..512].copy_from_slice(&[0x55, 0xAA]);
    let folder = Scratch::new().unwrap();
    fs::write(folder.path().join("image"), &bytes).unwrap();
    (folder, bytes)
}

fn flash(folder: &Scratch, image: &str, device: &str) -> Result<()> {
    let [image, device] = [image, device].map(|name| folder.path().join(name).into_os_string());
    let words = ["xtask".into(), "flash".into(), "--yes".into(), "--image".into(), image, device];
    crate::run(clap::Parser::try_parse_from(words)?).map(drop)
}

#[test]
fn a_file_gets_the_image_and_keeps_its_size() {
    let (folder, image) = made_up_image();
    fs::write(folder.path().join("used"), vec![7; image.len() + 3]).unwrap();
    for (device, tail) in [("new", &[][..]), ("used", &[7; 3])] {
        flash(&folder, "image", device).unwrap();
        assert!(fs::read(folder.path().join(device)).unwrap() == [&image, tail].concat());
    }
}

#[test]
fn a_refused_file_is_left_as_it_was() {
    let (folder, image) = made_up_image();
    fs::write(folder.path().join("notes"), "notes").unwrap();
    for (image, device, reason) in [
        ("image", "notes", "is too small"),
        ("notes", "image", "is not a card image"),
        ("image", "image", "are the same file"),
        ("image", "", "neither a disk nor an ordinary file"),
        ("image", "nowhere/card", "does not exist"),
    ] {
        let error = flash(&folder, image, device).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
    assert_eq!(fs::read(folder.path().join("notes")).unwrap(), b"notes");
    assert!(fs::read(folder.path().join("image")).unwrap() == image);
}

#[test]
fn reading_back_finds_one_wrong_byte() {
    let (folder, mut bytes) = made_up_image();
    bytes[9_000_000] ^= 1;
    fs::write(folder.path().join("card"), bytes).unwrap();
    let [image, card] = ["image", "card"].map(|name| File::open(folder.path().join(name)).unwrap());
    let error = copy::verify(&image, &card, &[EVERYTHING]).unwrap_err().to_string();
    assert!(error.contains("at byte 9000000:"), "{error}");
}

#[test]
fn an_image_that_ends_inside_a_partition_is_refused() {
    let folder = Scratch::new().unwrap();
    let path = folder.path().join("image");
    let layout = disk_image::Layout::new(0, Some(8 << 20)).power_of_two();
    let end = disk_image::Card::create(&path, &layout).unwrap().swap().unwrap().end;
    let cut_to = |bytes| File::options().write(true).open(&path).unwrap().set_len(bytes).unwrap();
    cut_to(end);
    open_image(&path).unwrap();
    for bytes in [end - 1, 5 << 20] {
        cut_to(bytes);
        let error = flash(&folder, "image", "card").unwrap_err().to_string();
        assert!(error.contains(&format!("cut short: it has {bytes} bytes")), "{error}");
        assert!(!folder.path().join("card").exists());
    }
}
