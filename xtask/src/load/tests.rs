//! Cards that serve both processors, with made-up programs.

use disk_image::Layout;
use machine::Scratch;
use toolchain::Arch::{AArch64, ArmV6};

use super::*;

/// The start of an ELF file, and a text to tell it by.
fn program(arch: Arch, text: &str) -> Vec<u8> {
    [b"\x7fELF", &[0; 14][..], &arch.elf_machine().to_le_bytes(), text.as_bytes()].concat()
}

/// `ls` and `sh` of this version.
fn load(arches: &[Arch], version: &str) -> Load {
    let mut programs = Programs::default();
    for &arch in arches {
        for name in ["ls", "sh"] {
            programs.insert(name.into(), arch, program(arch, &format!("{name} {version}")));
        }
    }
    Load { programs, ..Load::default() }
}

fn card(scratch: &Scratch) -> Card {
    Card::create(&scratch.path().join("card"), &Layout::new(0, None)).unwrap()
}

fn fill(card: &Card, load: &Load) {
    load.write(card, Care::Disk).unwrap();
}

#[track_caller]
fn assert_bundled(card: &Card, programs: &[(&str, Arch, &str)]) {
    let expected = programs.iter().map(|&(path, arch, text)| (path.into(), program(arch, text)));
    assert_eq!(card.bundled().unwrap(), expected.collect());
}

#[test]
fn a_kept_card_gains_a_processor_and_keeps_the_other() {
    for [first, second] in [[AArch64, ArmV6], [ArmV6, AArch64]] {
        let scratch = Scratch::new().unwrap();
        let card = card(&scratch);
        fill(&card, &load(&[first], "1"));
        assert_bundled(&card, &[("/bin/ls", first, "ls 1"), ("/bin/sh", first, "sh 1")]);
        assert_eq!(foreign_arch(&card, "/bin/sh", second), Some(first));

        fill(&card, &load(&[second], "1"));
        fill(&card, &load(&[ArmV6], "2"));
        let both = [
            ("/bin/ls", AArch64, "ls 1"),
            ("/bin/sh", AArch64, "sh 1"),
            ("/bin/.armv6l/ls", ArmV6, "ls 2"),
            ("/bin/.armv6l/sh", ArmV6, "sh 2"),
        ];
        assert_bundled(&card, &both);
        assert_eq!(Arch::ALL.map(|arch| foreign_arch(&card, "/bin/sh", arch)), [None; 2]);
    }
}

#[test]
fn a_replaced_program_loses_our_twin_but_not_the_users() {
    let scratch = Scratch::new().unwrap();
    let (card, mut first) = (card(&scratch), load(&Arch::ALL, "1"));
    for (path, arch) in [("/bin/ls", AArch64), ("/bin/sh", AArch64), ("/bin/.armv6l/sh", ArmV6)] {
        first.added.add_bytes(path, program(arch, "mine")).unwrap();
    }
    for load in [&first, &load(&[ArmV6], "2"), &load(&[AArch64], "2")] {
        fill(&card, load);
        assert!(!card.exists("/bin/.armv6l/ls"));
        assert_eq!(card.read("/bin/ls").unwrap(), program(AArch64, "mine"));
        assert_eq!(card.read("/bin/.armv6l/sh").unwrap(), program(ArmV6, "mine"));
    }
    assert_eq!(first.foreign_program(&card, ArmV6), Some(("/bin/ls".into(), AArch64)));
    assert_eq!(first.foreign_program(&card, AArch64), None);
}

#[test]
fn a_displaced_program_takes_its_twin_along_even_through_a_link() {
    let scratch = Scratch::new().unwrap();
    let (card, root) = (card(&scratch), scratch.path().join("root"));
    std::fs::create_dir_all(root.join("usr/bin")).unwrap();
    std::fs::write(root.join("usr/bin/sh"), program(AArch64, "dash")).unwrap();
    for (link, target) in [("bin", "usr/bin"), ("first", "bin/concertina-sh")] {
        std::os::unix::fs::symlink(target, root.join(link)).unwrap();
    }
    let mut with_tree = load(&[AArch64], "2");
    with_tree.trees.push(Tree::read(&root).unwrap().contents);

    for load in [&load(&Arch::ALL, "1"), &with_tree, &load(&[AArch64], "2")] {
        fill(&card, load);
    }
    let moved = [
        ("/bin/ls", AArch64, "ls 2"),
        (DISPLACED_SHELL, AArch64, "sh 2"),
        ("/bin/.armv6l/ls", ArmV6, "ls 1"),
        ("/bin/.armv6l/concertina-sh", ArmV6, "sh 1"),
    ];
    assert_bundled(&card, &moved);
    assert_eq!(card.real_path("/first").unwrap(), "/usr/bin/concertina-sh");
    assert_eq!(foreign_arch(&card, "/first", ArmV6), None);
    assert_eq!(foreign_arch(&card, "/bin/sh", ArmV6), Some(AArch64));
}
