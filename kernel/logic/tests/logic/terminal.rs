use std::cell::RefCell;

use concertina_logic::terminal::{Key, Settings, Typed};
use linux_raw_sys::general::{ECHO, ICANON, ISIG, NOFLSH};

struct Terminal {
    typed: Typed,
    settings: Settings,
    screen: RefCell<Vec<u8>>,
}

impl Terminal {
    /// As after `stty sane`, with these local modes the other way.
    fn with_flipped(modes: u32) -> Self {
        let mut settings = Settings::COOKED;
        bytemuck::cast_slice_mut::<_, u32>(std::slice::from_mut(&mut settings))[3] ^= modes;
        Self { typed: Typed::EMPTY, settings, screen: RefCell::default() }
    }

    fn press(&mut self, keys: &str) -> Vec<Key> {
        let show = |bytes: &[u8]| self.screen.borrow_mut().extend(bytes);
        let mut accept = |byte| {
            assert!(self.typed.has_room());
            self.typed.accept(byte, &self.settings, &show)
        };
        keys.bytes().filter_map(&mut accept).collect()
    }

    /// What each read of up to `len` bytes gives, until one would wait.
    fn reads(&mut self, len: usize) -> Vec<String> {
        let mut out = vec![0; len];
        let read = || {
            let len = self.typed.take(&mut out, &self.settings)?;
            Some(String::from_utf8_lossy(&out[..len]).into_owned())
        };
        std::iter::from_fn(read).collect()
    }

    fn shown(&self) -> String {
        String::from_utf8(self.screen.take()).unwrap()
    }
}

#[test]
fn a_read_gives_one_finished_line_as_it_was_edited() {
    for (keys, lines) in [
        ("unfinished", &[][..]),
        ("one\rtwo\rthr", &["one\n", "two\n"]),
        ("naïve\x7f\x7f\x08il\r", &["nail\n"]),
        ("kept\rall gone\x15\x7fnew\r", &["kept\n", "new\n"]),
        ("two words  \x17more\r", &["two more\n"]),
        ("no feed\x04\x04", &["no feed", ""]),
    ] {
        let mut terminal = Terminal::with_flipped(0);
        assert_eq!(terminal.press(keys), []);
        assert_eq!(terminal.reads(100), lines, "{keys:?}");
    }
}

#[test]
fn short_reads_lose_nothing_and_see_no_false_end() {
    let mut terminal = Terminal::with_flipped(0);
    terminal.press("abcd\x04efg\r");
    assert_eq!(terminal.reads(2), ["ab", "cd", "ef", "g\n"]);
}

#[test]
fn echo_spells_out_control_keys_and_rubs_out_both_columns() {
    let mut terminal = Terminal::with_flipped(0);
    terminal.press("a\x01\x7f\r\x04");
    assert_eq!(terminal.shown(), "a^A\x08 \x08\x08 \x08\r\n");
    let mut silent = Terminal::with_flipped(ECHO);
    silent.press("secret\x7f\r");
    assert_eq!((silent.shown(), silent.reads(9)), (String::new(), vec!["secre\n".into()]));
}

#[test]
fn signal_keys_discard_what_was_typed_unless_told_not_to() {
    for (modes, keys, line) in [
        (0, &[Key::Interrupt, Key::Quit, Key::Suspend][..], "b\n"),
        (NOFLSH, &[Key::Interrupt, Key::Quit, Key::Suspend], "ab\n"),
        (ISIG, &[], "a\x03\x1c\x1ab\n"),
    ] {
        let mut terminal = Terminal::with_flipped(modes);
        assert_eq!(terminal.press("a\x03\x1c\x1ab\r"), keys);
        assert_eq!(terminal.reads(100), [line]);
    }
}

#[test]
fn without_canonical_mode_every_byte_is_read_at_once() {
    let mut terminal = Terminal::with_flipped(ICANON);
    terminal.press("a\x7f\x04\rb");
    assert_eq!(terminal.reads(100), ["a\x7f\x04\nb"]);
}

#[test]
fn a_line_that_is_too_long_is_cut_and_can_still_be_ended() {
    let mut terminal = Terminal::with_flipped(0);
    terminal.press(&("x".repeat(5000) + "\r"));
    assert!(!terminal.typed.has_room());
    assert_eq!(terminal.reads(5000), ["x".repeat(4095) + "\n"]);
}
