//! An image takes up a larger card, wherever the power fails.

use std::os::unix::fs::FileExt;

use ::fs::growth::Growth;
use ::fs::{BlockDevice, IoError, fat};

use super::*;

const GIB: u64 = 1 << 30;

/// A card whose power fails half way through one write.
struct Failing {
    file: File,
    writes_left: u64,
}

impl BlockDevice for Failing {
    fn sectors(&self) -> u64 {
        self.file.metadata().unwrap().len() / 512
    }

    fn read(&mut self, sector: u64, buffer: &mut [u8]) -> Result<(), IoError> {
        self.file.read_exact_at(buffer, sector * 512).or(Err(IoError))
    }

    fn write(&mut self, sector: u64, buffer: &[u8]) -> Result<(), IoError> {
        assert!(sector + buffer.len() as u64 / 512 <= self.sectors());
        let len = if self.writes_left == 0 { buffer.len() / 1024 * 512 } else { buffer.len() };
        self.file.write_all_at(&buffer[..len], sector * 512).unwrap();
        self.writes_left = self.writes_left.checked_sub(1).ok_or(IoError)?;
        Ok(())
    }
}

/// Does what the kernel does at boot, if that is anything.
fn boot(path: &Path, writes_left: u64) -> Option<Result<(), fat::Error>> {
    let file = File::options().read(true).write(true).open(path).unwrap();
    let (mut card, mut first) = (Failing { file, writes_left }, [0; 512]);
    card.read(0, &mut first).unwrap();
    Some(Growth::of(&first, card.sectors())?.run(&mut card, &mut vec![0; 1 << 20]))
}

/// Makes an image of 272 MiB that is to grow, as if written to a card of this size.
fn written_to(scratch: &Scratch, card_bytes: u64, files: &Contents) -> PathBuf {
    let mut card = blank(scratch, "card");
    card.write(files).unwrap();
    card.grow_on_a_larger_card(GIB).unwrap();
    File::options().write(true).open(card.path()).unwrap().set_len(card_bytes).unwrap();
    card.path().into()
}

fn mib_of(card: &Card) -> [u64; 2] {
    [card.fat(), card.swap().unwrap_or_default()].map(|range| (range.end - range.start) / MIB)
}

#[test]
fn a_power_cut_at_any_write_loses_nothing_and_the_next_boot_goes_on() {
    let scratch = Scratch::new().unwrap();
    let long = Vec::from_iter((0..3 * MIB).map(|at| (at % 251) as u8));
    let files = [("/a/long", &long[..]), ("/short", b"text")];
    for writes in 0.. {
        let path = written_to(&scratch, 2 * GIB, &contents(&files));
        // A card that has been used holds anything.
        Card::open(&path).unwrap().write_at(20 * MIB, &vec![0xA5; 8 * MIB as usize]).unwrap();
        let check = || {
            let card = Card::open(&path).unwrap();
            assert!(
                files.iter().all(|(path, bytes)| card.read(path).unwrap() == *bytes),
                "{writes}"
            );
            check_with_fsck(&card);
            card
        };
        let is_done = boot(&path, writes) == Some(Ok(()));
        drop(check());
        assert_eq!(boot(&path, u64::MAX), (!is_done).then_some(Ok(())));
        let card = check();
        assert_eq!((card.fat().start, mib_of(&card)), (4 * MIB, [1532, 512]));
        if is_done {
            return assert!(writes > 20);
        }
    }
}

#[test]
fn a_damaged_table_can_still_be_mended_from_its_copy() {
    let scratch = Scratch::new().unwrap();
    let long = vec![7; 3 * MIB as usize];
    let path = written_to(&scratch, 2 * GIB, &contents(&[("/long", &long)]));
    let second_sectors = |card: &Card| {
        let mut boot = [0; 40];
        card.read_at(card.fat().start, &mut boot).unwrap();
        let table_sectors = u32::from_le_bytes(boot[36..].try_into().unwrap());
        [0, table_sectors]
            .map(|at| card.fat().start + u64::from(u32::from(boot[14]) + at + 1) * 512)
    };
    let card = Card::open(&path).unwrap();
    card.write_at(second_sectors(&card)[0], &[0; 4096]).unwrap();
    drop(card);
    assert_eq!(boot(&path, u64::MAX), Some(Ok(())));

    let (card, mut links) = (Card::open(&path).unwrap(), [0; 4096]);
    let [damaged, whole] = second_sectors(&card);
    card.read_at(whole, &mut links).and_then(|()| card.write_at(damaged, &links)).unwrap();
    assert!(card.read("/long").unwrap() == long);
}

#[test]
fn an_image_grows_only_on_a_larger_card_that_is_all_its_own() {
    let scratch = Scratch::new().unwrap();
    let mut card = blank(&scratch, "padded");
    card.grow_on_a_larger_card(GIB).and_then(|()| card.grow_to(GIB)).unwrap();
    assert_eq!(boot(card.path(), 0), None);

    let path = written_to(&scratch, 8 * GIB, &Contents::default());
    let third_type_at = 446 + 2 * 16 + 4;
    Card::open(&path).unwrap().write_at(third_type_at, &[0x83]).unwrap();
    assert_eq!(boot(&path, 0), None);
}

#[test]
fn an_image_that_is_too_full_to_move_stays_as_it_is() {
    let scratch = Scratch::new().unwrap();
    let (mut files, ballast) = (Contents::default(), scratch.path().join("ballast"));
    File::create(&ballast).unwrap().set_len(150 * MIB).unwrap();
    files.add_path(&ballast, "/ballast").unwrap();
    let path = written_to(&scratch, 512 * MIB, &files);
    assert_eq!(boot(&path, u64::MAX), Some(Err(fat::Error::NoSpace)));
    assert_eq!((boot(&path, 0), mib_of(&Card::open(&path).unwrap())), (None, [260, 8]));
}

#[test]
fn a_new_card_is_filled_as_far_as_a_pi_can_boot() {
    let scratch = Scratch::new().unwrap();
    let sizes =
        [(2, [1532, 512]), (8, [7164, 1024]), (256, [261_116, 1024]), (954, [244_140, 1024])];
    for (gib, mib) in sizes {
        let layout = Layout::filling(gib * GIB, Some([512 * MIB, GIB]));
        let card = Card::create(&scratch.path().join("card"), &layout).unwrap();
        card.write(&contents(&[("/a/b", b"text")])).unwrap();
        assert_eq!(mib_of(&card), mib);
        assert!(card.used_bytes().unwrap() < 70 * MIB);
        check_with_fsck(&card);
    }
}
