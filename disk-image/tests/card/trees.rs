//! System trees: their links, their times, and what FAT cannot hold of them.

use std::fs::{self, File};
use std::os::unix::fs::symlink;
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant, UNIX_EPOCH};

use concertina_disk_image::{Card, Tree};
use machine::Scratch;
use toolchain::Tool;

use crate::{MTYPE, blank, check_with_fsck, contents, error_of, output_of};

/// Makes a folder from lines such as `a/file=text` and `a/link->target`.
fn tree(scratch: &Scratch, name: &str, lines: &[&str]) -> PathBuf {
    let root = scratch.path().join(name);
    for line in lines {
        let (path, text) = line.split_once("->").or(line.split_once('=')).unwrap();
        let path = root.join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        if line.contains("->") { symlink(text, path) } else { fs::write(path, text) }.unwrap();
    }
    root
}

fn put(card: &Card, root: &Path) -> anyhow::Result<Vec<String>> {
    let tree = Tree::read(root)?;
    card.write(&tree.contents).map(|()| tree.remarks().collect())
}

fn text(card: &Card, path: &str) -> String {
    String::from_utf8(card.read(path).unwrap()).unwrap()
}

#[test]
fn links_go_and_come_back_as_links_and_lead_only_into_the_card() {
    let scratch = Scratch::new().unwrap();
    let lines = [
        "etc/passwd=the card's",
        "a/absolute->/etc/passwd",
        "a/up->../../../etc",
        "a/dangling->no:where",
        "a/circle->circle",
    ];
    let (before, after) = (tree(&scratch, "before", &lines), scratch.path().join("after"));
    let card = blank(&scratch, "card");
    for _ in 0..2 {
        assert_eq!(put(&card, &before).unwrap(), [""; 0]);
        card.get("/", &after).unwrap();
        output_of(Command::new("diff").args(["-r", "--no-dereference"]).args([&before, &after]));
    }
    assert_eq!([text(&card, "/a/absolute"), text(&card, "/a/up/passwd")], ["the card's"; 2]);
    assert!(!card.contains("/a/dangling"));
    assert!(error_of(card.read("/a/circle")).contains("circle"));
    check_with_fsck(&card);
}

#[test]
fn getting_a_folder_never_writes_through_an_earlier_copys_link() {
    let scratch = Scratch::new().unwrap();
    let host = tree(&scratch, "host", &["precious=mine", "copy/file->../precious"]);
    let card = blank(&scratch, "card");
    card.write(&contents(&[("/file", b"theirs")])).unwrap();
    card.get("/", &host.join("copy")).unwrap();
    assert_eq!(fs::read(host.join("precious")).unwrap(), b"mine");
    assert_eq!(fs::read(host.join("copy/file")).unwrap(), b"theirs");
}

#[test]
fn a_file_goes_through_links_to_folders_and_replaces_a_link_to_a_file() {
    let scratch = Scratch::new().unwrap();
    let card = blank(&scratch, "card");
    let lines = ["usr/bin/dash=dash", "usr/bin/sh->dash", "bin->usr/bin", "lost->nowhere"];
    put(&card, &tree(&scratch, "root", &lines)).unwrap();
    card.refresh(&contents(&[("/bin/sh", b"bundled")])).unwrap();
    assert_eq!(text(&card, "/bin/sh"), "dash");
    card.write(&contents(&[("/bin/sh", b"mine")])).unwrap();
    assert_eq!([text(&card, "/usr/bin/sh"), text(&card, "/bin/dash")], ["mine", "dash"]);
    assert!(error_of(card.write(&contents(&[("/bin", b"")]))).contains("a folder of that name"));
    assert!(error_of(card.write(&contents(&[("/lost/x", b"")]))).contains("leads to no folder"));
}

#[test]
fn a_folder_that_becomes_a_link_loses_no_file() {
    let scratch = Scratch::new().unwrap();
    let card = blank(&scratch, "card");
    let old = ["/bin/demo", "/bin/ls", "/bin/sub/a", "/data/a", "/data/v/b", "/data/x"];
    card.write(&contents(&[("/usr/data/x", b"other")])).unwrap();
    card.write(&contents(&old.map(|path| (path, &b"old"[..])))).unwrap();
    let merged = ["bin->sbin", "sbin->usr/bin", "usr/bin/ls=new", "usr/bin/sub/b=new"];
    put(&card, &tree(&scratch, "merged", &merged)).unwrap();
    let paths = ["/usr/bin/demo", "/bin/sub/a", "/bin/ls", "/bin/sub/b"];
    assert_eq!(paths.map(|path| text(&card, path)), ["old", "old", "new", "new"]);

    for (name, line, why) in [
        ("a", "data->usr/data", "both"),
        ("b", "data->gone", "no folder"),
        ("c", "data->data/v", "among them"),
    ] {
        assert!(error_of(put(&card, &tree(&scratch, name, &[line]))).contains(why));
        assert_eq!([text(&card, "/data/a"), text(&card, "/data/x")], ["old"; 2]);
    }
    check_with_fsck(&card);
}

#[test]
fn a_short_name_never_stands_for_another_file() {
    let scratch = Scratch::new().unwrap();
    let card = blank(&scratch, "card");
    put(
        &card,
        &tree(
            &scratch,
            "both",
            &["longname1.txt=long", "longna~1.txt=short", "otherlongname=kept"],
        ),
    )
    .unwrap();
    // One comes after the file whose short name it is, and one after such a folder.
    let later: [(&str, &[u8]); 3] =
        [("/otherl~1", b"new"), ("/longfolder/in", b"in"), ("/longfo~1", b"file")];
    card.write(&contents(&later)).unwrap();
    assert_eq!(
        ["/longname1.txt", "/longna~1.txt", "/otherlongname"].map(|it| text(&card, it)),
        ["long", "short", "kept"]
    );
    assert_eq!(later.map(|(path, _)| text(&card, path)), ["new", "in", "file"]);
    check_with_fsck(&card);
}

#[test]
fn a_file_that_replaces_another_gets_a_later_time() {
    let scratch = Scratch::new().unwrap();
    let (card, host) = (blank(&scratch, "card"), scratch.path().join("lib.py"));
    let entries = ["1", "2", "3"].map(|text| {
        fs::write(&host, text).unwrap();
        let mut added = concertina_disk_image::Contents::default();
        added.add_path(&host, "/LIB.PY").unwrap();
        card.write(&added).unwrap();
        let mut start = vec![0; 8 << 20];
        card.read_at(card.fat().start, &mut start).unwrap();
        // The date and the time are 22 bytes into the entry.
        let entry = start.chunks(32).find(|entry| entry.starts_with(b"LIB     PY ")).unwrap();
        u32::from_le_bytes(entry[22..26].try_into().unwrap())
    });
    assert!(entries.is_sorted_by(|earlier, later| earlier < later), "{entries:x?}");
}

#[test]
fn what_fat_cannot_hold_is_named_and_the_rest_is_taken() {
    let scratch = Scratch::new().unwrap();
    let far = format!("far->{}", "x/".repeat(600));
    let lines = [
        "Pod/Usage.pm=1",
        "pod/perl.pod=2",
        "MARK.h=upper",
        "mark.h=lower",
        "Eterm=file",
        "eterm->Eterm",
        "File::Find=",
        "dev/null=",
        &far,
    ];
    let root = tree(&scratch, "root", &lines);
    fs::create_dir(root.join("proc")).unwrap();
    fs::hard_link(root.join("mark.h"), root.join("twin")).unwrap();
    UnixListener::bind(root.join("socket")).unwrap();
    let card = blank(&scratch, "card");
    let remarks = [
        "copied as separate files, as FAT has no hard links: /mark.h, /twin",
        "left out, as FAT cannot hold the name: /File::Find",
        "left out, as FAT has no devices, FIFOs or sockets: /socket",
        "left out, as FAT ignores case: /eterm (for Eterm), /MARK.h (for mark.h)",
        "left out, as the kernel has its own: /dev",
        "left out, as the link's target is too long: /far",
    ];
    assert_eq!(put(&card, &root).unwrap(), remarks);
    let paths = ["/Pod/Usage.pm", "/pod/perl.pod", "/MARK.h", "/twin", "/eterm"];
    assert_eq!(paths.map(|path| text(&card, path)), ["1", "2", "lower", "lower", "file"]);
}

#[test]
fn times_are_kept_and_byte_code_is_rounded_with_its_source() {
    const ODD: u32 = 1_709_210_097;
    let scratch = Scratch::new().unwrap();
    let root = tree(&scratch, "root", &["a.py=", "__pycache__/a.pyc="]);
    let code = |seconds: u32| [b"\xA7\r\r\n\0\0\0\0", &seconds.to_le_bytes()[..], b"rest"].concat();
    fs::write(root.join("__pycache__/a.pyc"), code(ODD)).unwrap();
    let time = UNIX_EPOCH + Duration::from_secs(ODD.into());
    File::open(root.join("a.py")).unwrap().set_modified(time).unwrap();
    let card = blank(&scratch, "card");
    put(&card, &root).unwrap();

    assert_eq!(card.read("/__pycache__/a.pyc").unwrap(), code(ODD - 1));
    let image = format!("{}@@{}", card.path().display(), card.fat().start);
    let mut mdir = Command::new(Tool { program: "mdir", ..MTYPE }.require().unwrap());
    let listing = String::from_utf8(output_of(mdir.args(["-i", &image, "::/a.py"]))).unwrap();
    assert!(listing.contains("2024-02-29  12:34"), "{listing}");
}

#[test]
fn a_large_folder_takes_seconds_and_a_changed_file_in_it_is_replaced() {
    let scratch = Scratch::new().unwrap();
    let lines = Vec::from_iter((0..5000).map(|n| format!("big/a long name {n}=old")));
    let root = tree(&scratch, "root", &Vec::from_iter(lines.iter().map(String::as_str)));
    let (card, start) = (blank(&scratch, "card"), Instant::now());
    put(&card, &root).unwrap();
    fs::write(root.join("big/a long name 4321"), "new").unwrap();
    put(&card, &root).unwrap();
    assert!(start.elapsed() < Duration::from_secs(30), "{:?}", start.elapsed());
    assert_eq!([4320, 4321].map(|n| text(&card, &format!("/big/a long name {n}"))), ["old", "new"]);
    check_with_fsck(&card);
}

#[test]
fn what_lies_too_deep_is_left_out_for_that_reason() {
    let scratch = Scratch::new().unwrap();
    let (kept, lost) = ("d/".repeat(63) + "kept", "d/".repeat(66) + "lost");
    let root = tree(&scratch, "root", &[&format!("{kept}=text"), &format!("{lost}=text")]);
    let card = blank(&scratch, "card");
    let remarks = put(&card, &root).unwrap();
    assert!(matches!(&remarks[..], [only] if only.contains("too many folders")), "{remarks:?}");
    assert_eq!(text(&card, &kept), "text");
}
