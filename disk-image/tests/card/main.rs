//! Images are what other tools expect, hold what was put on them, and never lose a user's file.

mod foreign;
mod growth;
mod trees;

use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use concertina_disk_image::{Card, Contents, Layout, NoRoom};
use machine::Scratch;
use toolchain::Tool;

const MIB: u64 = 1 << 20;

const FSCK: Tool =
    Tool { program: "fsck.vfat", apt: "dosfstools", dnf: "dosfstools", brew: "dosfstools" };
const MTYPE: Tool = Tool { program: "mtype", apt: "mtools", dnf: "mtools", brew: "mtools" };
const SFDISK: Tool = Tool { program: "sfdisk", apt: "fdisk", dnf: "util-linux", brew: "" };

fn contents(files: &[(&str, &[u8])]) -> Contents {
    let mut contents = Contents::default();
    for (path, bytes) in files {
        contents.add_bytes(path, *bytes).unwrap();
    }
    contents
}

fn blank(scratch: &Scratch, name: &str) -> Card {
    let layout = Layout { fat_bytes: 0, swap_bytes: Some(8 * MIB), card_bytes: None };
    Card::create(&scratch.path().join(name), &layout).unwrap()
}

fn output_of(command: &mut Command) -> Vec<u8> {
    let output = command.env("LC_ALL", "C.UTF-8").output().unwrap();
    let said = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?}: {said}");
    output.stdout
}

/// `fsck.vfat` takes no offset, so it gets a copy of the part of the partition that is in use.
fn check_with_fsck(card: &Card) {
    let copy = card.path().with_extension("fat");
    let mut start = vec![0; (card.used_bytes().unwrap() - card.fat().start) as usize];
    card.read_at(card.fat().start, &mut start).unwrap();
    fs::write(&copy, start).unwrap();
    let file = File::options().write(true).open(&copy).unwrap();
    file.set_len(card.fat().end - card.fat().start).unwrap();
    let report = output_of(Command::new(FSCK.require().unwrap()).arg("-n").arg(copy));
    let report = String::from_utf8_lossy(&report);
    assert_eq!(report.lines().count(), 2, "only a banner and a summary: {report}");
}

fn error_of<T>(result: anyhow::Result<T>) -> String {
    format!("{:#}", result.err().expect("an error"))
}

#[test]
fn other_tools_accept_the_image_and_read_its_files() {
    let scratch = Scratch::new().unwrap();
    let big: Vec<u8> = (0..700_001_u32).map(|i| (i % 251) as u8).collect();
    let files: [(&str, &[u8]); 4] = [
        ("/bin/sh", b"short"),
        ("/été 2.tar.gz", &big),
        ("/a/B/c/A rather long name.TXT", b"deep"),
        ("/.empty", b""),
    ];
    let card = blank(&scratch, "card");
    card.write(&contents(&files)).unwrap();

    check_with_fsck(&card);
    let image = format!("{}@@{}", card.path().display(), card.fat().start);
    for (path, bytes) in files {
        let mut mtype = Command::new(MTYPE.require().unwrap());
        assert!(output_of(mtype.args(["-i", &image, &format!("::{path}")])) == bytes, "{path}");
        assert!(card.read(path).unwrap() == bytes, "{path}");
    }
    let table = output_of(Command::new(SFDISK.require().unwrap()).arg("-d").arg(card.path()));
    let table = String::from_utf8_lossy(&table).replace(' ', "");
    assert!(table.contains("start=8192,size=532480,type=c\n"), "{table}");
    assert!(table.contains("start=540672,size=16384,type=da\n"), "{table}");
}

#[test]
fn the_same_files_give_the_same_sparse_image() {
    let scratch = Scratch::new().unwrap();
    let (a, b) = (blank(&scratch, "a"), blank(&scratch, "b"));
    a.write(&contents(&[("/x", b"1"), ("/d/y", b"2")])).unwrap();
    b.write(&contents(&[("/d/y", b"2"), ("/x", b"1")])).unwrap();
    output_of(Command::new("cmp").args([a.path(), b.path()]));
    assert!(a.path().metadata().unwrap().blocks() * 512 < MIB);
}

#[test]
fn sizes_are_checked_and_can_be_rounded_for_the_pi() {
    let scratch = Scratch::new().unwrap();
    let create = |layout| Card::create(&scratch.path().join("card"), &layout);
    let pi = Layout::new(8 * MIB, Some(512 * MIB)).power_of_two();
    assert_eq!(create(pi).unwrap().path().metadata().unwrap().len(), 1 << 30);
    assert!(error_of(create(Layout { card_bytes: Some(512 * MIB), ..pi })).contains("932 MiB"));
    assert!(error_of(create(Layout::new(0, Some(MIB)))).contains("at least 2M"));
    assert!(error_of(create(Layout::new(0, Some(u64::MAX)))).contains("2 TiB"));
}

#[test]
fn what_fat_cannot_hold_is_refused_by_name() {
    let long = "x".repeat(256);
    let refusals = [
        ("/what?", "cannot contain"),
        ("/tab\t", "control character"),
        ("/dot.", "end with a dot"),
        ("/../x", "upwards"),
        (&long, "255"),
        ("/README", "differ only in case"),
        ("/É", "differ only in case"),
        ("/BIN/ls", "differ only in case"),
        ("/bin", "is a folder"),
        ("/readme/x", "is a file"),
        ("/proc/x", "belongs to the kernel"),
    ];
    for (path, reason) in refusals {
        let mut contents = contents(&[("/readme", b""), ("/bin/sh", b""), ("/é", b"")]);
        let error = error_of(contents.add_bytes(path, ""));
        assert!(error.contains(reason), "{path}: {error}");
    }
}

#[test]
fn a_folder_comes_back_as_it_went() {
    let scratch = Scratch::new().unwrap();
    let (before, after) = (scratch.path().join("before"), scratch.path().join("after"));
    fs::create_dir_all(before.join("full/empty")).unwrap();
    for index in 0..300 {
        fs::write(before.join(format!("full/similar name {index}")), index.to_string()).unwrap();
    }
    let mut contents = Contents::default();
    contents.add_path(&before, "/data").unwrap();
    let card = blank(&scratch, "card");
    card.write(&contents).unwrap();
    card.get("/data", &after).unwrap();
    output_of(Command::new("diff").arg("-r").args([before, after]));
    check_with_fsck(&card);
}

#[test]
fn a_file_that_does_not_fit_leaves_the_old_one() {
    let scratch = Scratch::new().unwrap();
    let huge = scratch.path().join("huge");
    File::create(&huge).unwrap().set_len(261 * MIB).unwrap();
    let card = blank(&scratch, "card");
    card.write(&contents(&[("/data", b"first")])).unwrap();
    card.write(&contents(&[("/data", b"second")])).unwrap();
    let mut too_much = Contents::default();
    too_much.add_path(&huge, "/data").unwrap();
    assert!(error_of(card.write(&too_much)).contains("full"));
    assert_eq!(card.read("/data").unwrap(), b"second");
    check_with_fsck(&card);
}

#[test]
fn a_name_that_is_too_long_for_the_host_costs_no_file() {
    let scratch = Scratch::new().unwrap();
    let (card, host) = (blank(&scratch, "card"), scratch.path().join("copy"));
    let long = ["/a", "/b"].map(|start| start.to_owned() + &"é".repeat(200));
    card.write(&contents(&[(&long[0], b"1"), (&long[1], b"2"), ("/z", b"3")])).unwrap();
    let error = error_of(card.get("/", &host));
    for (name, text) in [("A_____~1", "1"), ("B_____~1", "2"), ("z", "3")] {
        assert_eq!(fs::read_to_string(host.join(name)).unwrap(), text);
        assert_eq!(error.contains(&format!("copy/{name}")), name != "z", "{error}");
    }
}

#[test]
fn a_full_card_takes_what_it_has_already_and_is_not_half_refreshed() {
    let scratch = Scratch::new().unwrap();
    let (card, ballast) = (blank(&scratch, "card"), scratch.path().join("ballast"));
    let bundled = |byte| contents(&[("/a", &[byte]), ("/b", &vec![byte; MIB as usize])]);
    let program = contents(&[("/program", &vec![7; MIB as usize])]);
    card.refresh(&bundled(1)).unwrap();
    card.write(&program).unwrap();
    File::create(&ballast).unwrap().set_len(257 * MIB).unwrap();
    let mut filling = Contents::default();
    filling.add_path(&ballast, "/ballast").unwrap();
    card.write(&filling).unwrap();

    card.write(&program).unwrap();
    card.refresh(&bundled(1)).unwrap();
    assert!(card.refresh(&bundled(2)).unwrap_err().is::<NoRoom>());
    card.write(&contents(&[("/ballast", b"")])).unwrap();
    card.refresh(&bundled(3)).unwrap();
    assert_eq!(["/a", "/b"].map(|path| card.read(path).unwrap()[0]), [3, 3]);
}

#[test]
fn copying_reports_every_byte_and_can_be_stopped_inside_a_file() {
    let scratch = Scratch::new().unwrap();
    let card = blank(&scratch, "card");
    let [old, new] = [1, 2].map(|byte| contents(&[("/d/big", &vec![byte; MIB as usize + 1])]));
    let mut total = 0;
    card.write_with_progress(&old, |bytes| total += bytes).unwrap();
    assert_eq!(total, old.size_bytes());
    let stopped = card.write_until_stopped(&new, |bytes| {
        anyhow::ensure!(bytes < MIB / 8, "enough");
        Ok(())
    });
    assert!(error_of(stopped).contains("enough"));
    assert_eq!(card.read("/d/big").unwrap()[0], 1);
    check_with_fsck(&card);
}

#[test]
fn refreshing_replaces_only_what_it_brought() {
    let scratch = Scratch::new().unwrap();
    let card = blank(&scratch, "card");
    let old = ["/same", "/edited", "/dropped", "/edited-dropped"].map(|path| (path, &b"v1"[..]));
    card.refresh(&contents(&old)).unwrap();
    let users = ["/edited", "/edited-dropped", "/theirs"].map(|path| (path, &b"user"[..]));
    card.write(&contents(&users)).unwrap();
    let new = ["/same", "/edited", "/theirs", "/new"].map(|path| (path, &b"v2"[..]));
    for _ in 0..2 {
        card.refresh(&contents(&new)).unwrap();
        for (path, bytes) in users.into_iter().chain([new[0], new[3]]) {
            assert_eq!(card.read(path).unwrap(), bytes, "{path}");
        }
        assert!(!card.contains("/dropped"));
    }
}

#[test]
fn swap_changes_only_on_a_card_that_is_all_ours() {
    let scratch = Scratch::new().unwrap();
    let path: PathBuf = blank(&scratch, "card").path().into();
    let swap_of = |path: &Path| Card::open(path).unwrap().swap().map(|it| it.end - it.start);
    for swap_bytes in [Some(64 * MIB), None, Some(2 * MIB)] {
        Card::open(&path).unwrap().set_swap(swap_bytes).unwrap();
        assert_eq!(swap_of(&path), swap_bytes);
    }
    let mut card = Card::open(&path).unwrap();
    card.write_at(card.swap().unwrap().start, b"someone else's").unwrap();
    assert!(error_of(card.set_swap(Some(4 * MIB))).contains("not Concertina's"));
}

#[test]
fn other_files_and_cards_in_use_are_refused_untouched() {
    let scratch = Scratch::new().unwrap();
    let notes = scratch.path().join("notes");
    fs::write(&notes, "precious").unwrap();
    assert!(error_of(Card::open(&notes)).contains("no MBR"));
    assert_eq!(fs::read(&notes).unwrap(), b"precious");

    let card = blank(&scratch, "card");
    assert!(error_of(Card::open(card.path())).contains("another run"));
    assert!(error_of(Card::create(card.path(), &Layout::new(0, None))).contains("another run"));
    let mut table = [0; 512];
    File::open(card.path()).unwrap().read_exact(&mut table).unwrap();
    assert!(table.ends_with(&[0x55, 0xAA]));
}
