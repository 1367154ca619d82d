//! An update never costs its owner a file, even if the card is pulled out.

use std::fs::File;

use machine::Scratch;

use super::Origin::{Added, Boot, Package, Tree};
use super::*;
use crate::Layout;
use crate::contents::Source;
use crate::files::WRITES_LEFT;

/// In 2023 and in 2026.
const OLD: u64 = 1_700_000_000;
const RECENT: u64 = 1_780_000_000;

type Texts<'a> = &'a [(&'a str, &'a str)];

fn dated(files: Texts, modified: Option<u64>) -> Contents {
    let mut contents = Contents::default();
    for &(path, text) in files {
        let item = match text.strip_prefix("-> ") {
            Some(target) => Item::Link(target.into()),
            None => Item::File(Source::Bytes(text.into())),
        };
        contents.insert(GuestPath::parse(path).unwrap(), item, modified).unwrap();
    }
    contents
}

fn blank(scratch: &Scratch) -> Card {
    let layout = Layout { fat_bytes: 0, swap_bytes: None, card_bytes: None };
    Card::create(&scratch.path().join("card"), &layout).unwrap()
}

fn edit(card: &Card, files: Texts) {
    card.write(&dated(files, Some(RECENT))).unwrap();
}

/// Gives the remarks.
fn apply(card: &Card, update: &Update) -> Result<String> {
    let plan = card.plan(update)?;
    let remarks = Vec::from_iter(plan.remarks()).join("\n");
    plan.apply(|_| Ok(())).and(Ok(remarks))
}

fn put(card: &Card, origin: Origin, files: Texts) -> String {
    let contents = dated(files, (origin <= Tree).then_some(OLD));
    apply(card, &Update { parts: vec![(origin, &contents)], is_strict: true, ..Update::default() })
        .unwrap()
}

#[track_caller]
fn assert_has(card: &Card, files: Texts) {
    for &(path, text) in files {
        assert_eq!(String::from_utf8(card.read(path).unwrap()).unwrap(), text, "{path}");
    }
}

#[test]
fn packages_come_and_go_and_edits_stay() {
    let scratch = Scratch::new().unwrap();
    let card = blank(&scratch);
    let first =
        [("/etc/a", "1"), ("/bin/a", "1"), ("/b/conf", "1"), ("/b/c/x", "1"), ("/l", "-> x")];
    assert_eq!(put(&card, Package, &first), "");
    let edits = [("/etc/a", "m"), ("/b/conf", "mine"), ("/etc/new", "mine")];
    edit(&card, &edits);
    for _ in 0..2 {
        let remarks =
            put(&card, Package, &[("/etc/a", "22"), ("/bin/a", "22"), ("/etc/new", "22")]);
        assert!(remarks.contains("/etc/a, /etc/new"), "{remarks}");
        assert_has(&card, &[&edits[..], &[("/bin/a", "22")]].concat());
        assert!(!card.exists("/b/c") && card.remove("/l").is_err());
    }
    card.remove("/etc/a").unwrap();
    put(&card, Package, &[("/etc/a", "22")]);
    assert_has(&card, &[("/etc/a", "22"), edits[2]]);
}

#[test]
fn what_is_added_replaces_an_edit_aloud_and_outlasts_packages() {
    let scratch = Scratch::new().unwrap();
    let card = blank(&scratch);
    assert_eq!(put(&card, Added, &[("/job", "1")]) + &put(&card, Added, &[("/job", "2")]), "");
    for (text, copy) in [("mine", "/var/replaced/job"), ("mine again", "/var/replaced/job.2")] {
        edit(&card, &[("/job", text)]);
        assert!(put(&card, Added, &[("/job", "3")]).contains("/var/replaced"));
        assert_has(&card, &[("/job", "3"), (copy, text)]);
    }
    assert!(put(&card, Package, &[("/job", "theirs")]).contains("/job"));
    put(&card, Package, &[]);
    assert_has(&card, &[("/job", "3"), ("/var/replaced/job", "mine")]);
}

#[test]
fn a_card_that_has_no_ledger_is_judged_by_its_dates() {
    let scratch = Scratch::new().unwrap();
    let card = blank(&scratch);
    let undated = [("/kernel.img", "1"), ("/config.txt", "1"), ("/bin/added", "\x7fELF1")];
    card.write(&dated(&undated, None)).unwrap();
    card.write(&dated(&[("/share/old", "1"), ("/lib/same", "1"), ("/bin/a", "2")], Some(OLD)))
        .unwrap();
    edit(&card, &[("/lib/new", "\x7fELF1"), ("/share/edited", "m"), ("/cmdline.txt", "m")]);

    let paths = ["/share/old", "/lib/new", "/share/edited", "/bin/added", "/bin/a"];
    put(&card, Package, &[&paths.map(|path| (path, "2"))[..], &[("/lib/same", "1")]].concat());
    put(&card, Boot, &["/kernel.img", "/config.txt", "/cmdline.txt"].map(|path| (path, "2")));
    assert_has(
        &card,
        &["/share/old", "/lib/new", "/kernel.img", "/config.txt"].map(|it| (it, "2")),
    );
    assert_has(&card, &[("/share/edited", "m"), ("/cmdline.txt", "m"), undated[2]]);
    assert_has(&card, &[("/var/replaced/share/old", "1"), ("/var/replaced/config.txt", "1")]);

    // A package that the card has no record of may need what was there before.
    let (nothing, unwanted) = (Contents::default(), vec!["/bin/a".into()]);
    apply(&card, &Update { parts: vec![(Package, &nothing)], unwanted, ..Update::default() })
        .unwrap();
    assert!(card.contains("/lib/same") && card.contains("/lib/new") && !card.contains("/bin/a"));
}

#[test]
fn a_link_that_replaces_a_folder_costs_no_file() {
    let scratch = Scratch::new().unwrap();
    let (card, tree) = (blank(&scratch), [("/bin", "-> usr/bin"), ("/usr/bin/tool", "theirs")]);
    edit(&card, &[("/bin/tool", "mine"), ("/bin/own", "mine"), ("/usr/bin/own", "other")]);
    let contents = dated(&tree, Some(OLD));
    let update = Update { parts: vec![(Tree, &contents)], ..Update::default() };
    let error = format!("{:#}", card.plan(&update).err().unwrap());
    assert!(error.contains("both /bin/own and /usr/bin/own"), "{error}");

    card.remove("/usr/bin/own").unwrap();
    assert!(put(&card, Tree, &tree).contains("/bin/tool"));
    let saved = ("/var/replaced/bin/tool", "mine");
    assert_has(&card, &[("/bin/tool", "theirs"), ("/bin/own", "mine"), saved]);
}

#[test]
fn nor_does_one_that_leads_on_or_that_a_later_part_goes_through() {
    let scratch = Scratch::new().unwrap();
    let card = blank(&scratch);
    let owners = ["/sbin/tool", "/usr/bin/x", "/sbin/y", "/sbin/awk", "/sbin/both"];
    edit(&card, &owners.map(|path| (path, "mine")));
    let links = [("/sbin", "-> usr/sbin"), ("/usr/sbin", "-> bin"), ("/bin", "-> usr/bin")];
    let files = [("/usr/bin/tool", "new"), ("/usr/bin/awk", "-> tool"), ("/usr/bin/both", "1")];
    let tree = dated(&[links, files].concat(), Some(OLD));
    let added = dated(&["/sbin/x", "/bin/y", "/sbin/both"].map(|path| (path, "new")), None);
    let parts = vec![(Tree, &tree), (Added, &added)];
    apply(&card, &Update { parts, is_strict: true, ..Update::default() }).unwrap();
    for path in owners {
        assert_has(&card, &[(path, "new"), (&format!("/var/replaced{path}"), "mine")]);
    }
}

#[test]
fn a_move_that_is_cut_short_at_any_write_can_be_finished() {
    let (scratch, long) = (Scratch::new().unwrap(), "long ".repeat(2000));
    let owners = [("/bin/own", &*long), ("/bin/deep/own", "mine")];
    let bundled = dated(&[("/bin/ls", "1")], None);
    let tree = dated(&[("/bin", "-> usr/bin"), ("/usr/bin/tool", "1")], Some(OLD + 2));
    let parts = vec![(Tree, &tree)];
    let update = Update { bundled: Some(&bundled), parts, is_strict: true, ..Update::default() };
    for writes in 0.. {
        let card = blank(&scratch);
        card.refresh(&bundled).unwrap();
        put(&card, Package, &[("/bin/tool", "0")]);
        edit(&card, &owners);
        WRITES_LEFT.set(writes);
        let is_done = apply(&card, &update).is_ok();
        WRITES_LEFT.set(u64::MAX);
        apply(&card, &update).unwrap_or_else(|error| panic!("after {writes}: {error:#}"));
        edit(&card, &[("/later", &long.to_uppercase())]);
        assert_has(&card, &[owners[0], owners[1], ("/bin/ls", "1"), ("/bin/tool", "1")]);
        if is_done {
            return assert!(writes > 30);
        }
    }
}

#[test]
fn packages_that_are_forgotten_stay() {
    let scratch = Scratch::new().unwrap();
    let (card, nothing) = (blank(&scratch), Contents::default());
    put(&card, Package, &[("/lib/a", "1")]);
    let parts = vec![(Package, &nothing)];
    apply(&card, &Update { parts, forgets_packages: true, ..Update::default() }).unwrap();
    put(&card, Package, &[]);
    assert_has(&card, &[("/lib/a", "1")]);
}

#[test]
fn what_cannot_be_done_is_refused_without_a_write() {
    let scratch = Scratch::new().unwrap();
    let (card, large) = (blank(&scratch), scratch.path().join("large"));
    edit(&card, &[("/folder/x", "mine"), ("/file", "mine")]);
    File::create(&large).unwrap().set_len(270 << 20).unwrap();
    let mut too_much = dated(&[("/first", "1")], None);
    too_much.add_path(&large, "/large").unwrap();
    WRITES_LEFT.set(0);
    for (contents, reason) in [
        (too_much, "needs 270.0 MiB, and it has 259.5 MiB free"),
        (dated(&[("/first", "1"), ("/folder", "1")], None), "has a folder of that name"),
        (dated(&[("/file/x", "1")], None), "has a file where a folder is needed"),
    ] {
        let update = Update { parts: vec![(Added, &contents)], ..Update::default() };
        let error = format!("{:#}", apply(&card, &update).unwrap_err());
        assert!(error.contains(reason), "{error}");
    }
}

#[test]
fn an_update_that_is_cut_short_at_any_write_can_be_finished() {
    let long = "long ".repeat(2000);
    let owners = [("/etc/a", "mine"), ("/bin/own", &*long)];
    let [bundled_1, bundled_2] = [&[("/bin/sh", "1")][..], &[("/bin/sh", "2"), ("/bin/ls", "2")]];
    let packages = [("/etc/a", "2"), ("/bin/a", &*long), ("/new/b", "2"), ("/new/l", "-> b")];
    let (bundled, packages, added) =
        (dated(bundled_2, None), dated(&packages, Some(OLD + 2)), dated(&[("/job", "2")], None));
    let parts = vec![(Package, &packages), (Added, &added)];
    let update = Update { bundled: Some(&bundled), parts, is_strict: true, ..Update::default() };

    let scratch = Scratch::new().unwrap();
    let mut turns = [true, false].into_iter().peekable();
    let mut writes = 0;
    while let Some(&has_ledger) = turns.peek() {
        let card = blank(&scratch);
        card.refresh(&dated(bundled_1, None)).unwrap();
        let old = [("/etc/a", "1"), ("/bin/a", "1"), ("/old/c", "1")];
        match has_ledger {
            true => drop(put(&card, Package, &old)),
            false => card.write(&dated(&old[..2], Some(OLD))).unwrap(),
        }
        edit(&card, &[owners[0], owners[1], ("/job", "mine")]);

        WRITES_LEFT.set(writes);
        let is_done = apply(&card, &update).is_ok();
        WRITES_LEFT.set(u64::MAX);
        assert_has(&card, &owners);
        // The owner goes on using the card, and takes any cluster that is free.
        edit(&card, &[("/later", &long)]);
        apply(&card, &update).unwrap();

        assert_has(&card, &[&owners[..], bundled_2, &[("/later", &long), ("/job", "2")]].concat());
        assert_has(&card, &[("/bin/a", &long), ("/new/l", "2")]);
        let copies = ["", ".2"].map(|end| card.read(&format!("/var/replaced/job{end}")).ok());
        assert!(copies.contains(&Some(b"mine".into())) && !card.exists("/old"), "after {writes}");
        writes += 1;
        if is_done {
            assert!(writes > 50);
            (writes, _) = (0, turns.next());
        }
    }
}
