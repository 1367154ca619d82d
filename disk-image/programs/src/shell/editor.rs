//! The line editor, with history.
//!
//! A serial line does not say how wide its terminal is, so a long line scrolls sideways instead of
//! wrapping, and the cursor is only ever moved relative to where it is.

use super::LONGEST_LINE_BYTES;
use super::completion::{Completion, complete};
use super::keys::{Key, Keys};
use alloc::{collections::VecDeque, format, string::String, vec::Vec};
use runtime::{Errno, file::Descriptor, terminal::Terminal};

const HISTORY_LINES: usize = 64;
const LEAST_WIDTH: usize = 16;
const LISTED_NAMES: usize = 100;

#[derive(Default)]
pub struct Editor {
    /// Newest first.
    history: VecDeque<String>,
    line: Vec<char>,
    cursor: usize,
    /// How many steps back in the history the line came from, and what was there before.
    recalled: usize,
    draft: String,
}

impl Editor {
    /// Lets the user type a line. Ctrl-D gives `None` and Ctrl-C an error.
    pub fn read_line(
        &mut self,
        terminal: &Terminal,
        prompt: &str,
    ) -> runtime::Result<Option<String>> {
        terminal.deliver_keys()?;
        let width = terminal.columns().saturating_sub(prompt.chars().count() + 1).max(LEAST_WIDTH);
        let line = show(prompt).and_then(|()| self.edit(prompt, width));
        let _ = terminal.restore();
        show(if line == Err(Errno::INTERRUPTED) { "^C\n" } else { "\n" })?;
        line
    }

    fn edit(&mut self, prompt: &str, width: usize) -> runtime::Result<Option<String>> {
        let (mut keys, mut window) = (Keys::default(), Window { width, ..Window::default() });
        self.replace("");
        self.recalled = 0;
        while let Some(byte) = Descriptor::INPUT.read_byte()? {
            match keys.feed(byte) {
                Some(Key::Enter) => return Ok(Some(self.accept())),
                Some(Key::Interrupt) => return Err(Errno::INTERRUPTED),
                Some(Key::Finish) if self.line.is_empty() => break,
                Some(Key::Tab) => match complete(&String::from_iter(&self.line[..self.cursor])) {
                    Completion::Add(text) => text.chars().for_each(|letter| self.insert(letter)),
                    Completion::Choose(names) => {
                        show(&format!("\n{}\n{prompt}", listing(&names)))?;
                        window = Window { width, ..Window::default() };
                    }
                },
                Some(key) => self.press(key),
                None => continue,
            }
            show(&window.update(&self.line, self.cursor))?;
        }
        Ok(None)
    }

    fn press(&mut self, key: Key) {
        let (cursor, end) = (self.cursor, self.line.len());
        match key {
            Key::Letter(letter) => self.insert(letter),
            Key::Left => self.cursor = cursor.saturating_sub(1),
            Key::Right => self.cursor = end.min(cursor + 1),
            Key::Home => self.cursor = 0,
            Key::End => self.cursor = end,
            Key::Up => self.recall(self.history.len().min(self.recalled + 1)),
            Key::Down => self.recall(self.recalled.saturating_sub(1)),
            Key::Backspace => self.erase(cursor.saturating_sub(1), cursor),
            Key::Delete | Key::Finish => self.erase(cursor, end.min(cursor + 1)),
            Key::EraseToStart => self.erase(0, cursor),
            Key::EraseToEnd => self.erase(cursor, end),
            Key::EraseWord => {
                let back = self.line[..cursor].iter().rev().skip_while(|&&letter| letter == ' ');
                self.erase(back.skip_while(|&&letter| letter != ' ').count(), cursor);
            }
            Key::Enter | Key::Interrupt | Key::Tab => {}
        }
    }

    fn insert(&mut self, letter: char) {
        if self.line.len() < LONGEST_LINE_BYTES / size_of::<char>() {
            self.line.insert(self.cursor, letter);
            self.cursor += 1;
        }
    }

    fn erase(&mut self, from: usize, to: usize) {
        self.line.drain(from..to);
        self.cursor = from;
    }

    fn replace(&mut self, text: &str) {
        self.line = text.chars().collect();
        self.cursor = self.line.len();
    }

    fn recall(&mut self, steps: usize) {
        if self.recalled == 0 {
            self.draft = self.line.iter().collect();
        }
        self.recalled = steps;
        let text = if steps == 0 { &self.draft } else { &self.history[steps - 1] }.clone();
        self.replace(&text);
    }

    fn accept(&mut self) -> String {
        let line: String = self.line.iter().collect();
        if !line.trim().is_empty() && self.history.front() != Some(&line) {
            self.history.truncate(HISTORY_LINES - 1);
            self.history.push_front(line.clone());
        }
        line
    }
}

fn listing(names: &[String]) -> String {
    match names.split_at_checked(LISTED_NAMES) {
        Some((first, rest @ [_, ..])) => format!("{}  and {} more", first.join("  "), rest.len()),
        _ => names.join("  "),
    }
}

fn show(text: &str) -> runtime::Result<()> {
    Descriptor::ERROR.write_all(&runtime::text::encode(text))
}

/// The part of the line that is on the screen.
#[derive(Default)]
struct Window {
    width: usize,
    first: usize,
    shown: Vec<char>,
    column: usize,
}

impl Window {
    /// What to send so that the screen shows `line`. Typing at the end sends just the letter.
    fn update(&mut self, line: &[char], cursor: usize) -> String {
        if line.len() <= self.width {
            self.first = 0;
        } else if !(self.first + 1..=self.first + self.width).contains(&cursor) {
            self.first = cursor.saturating_sub(self.width / 2);
        }
        let wanted = &line[self.first..line.len().min(self.first + self.width)];
        let same = self.shown.iter().zip(wanted).take_while(|(old, new)| old == new).count();
        let start = same.min(self.column);
        let left =
            |columns: usize| if columns == 0 { String::new() } else { format!("\x1b[{columns}D") };
        let mut update = left(self.column - start);
        update.extend(&wanted[start..]);
        if wanted.len() < self.shown.len() {
            update += "\x1b[K";
        }
        (self.shown, self.column) = (wanted.to_vec(), cursor - self.first);
        update + &left(wanted.len() - self.column)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn typed(editor: &mut Editor, bytes: &str) -> String {
        let mut keys = Keys::default();
        editor.replace("");
        editor.recalled = 0;
        bytes.bytes().filter_map(|byte| keys.feed(byte)).for_each(|key| editor.press(key));
        editor.accept()
    }

    #[test]
    fn keys_edit_the_line() {
        for (bytes, line) in [
            ("ac\x1b[Db", "abc"),
            ("né\x7fo", "no"),
            ("bc\x01a\x05d", "abcd"),
            ("one two  \x17three", "one three"),
            ("abc\x1bOH\x1b[3~\x1b[C\x0b", "b"),
            ("a\x1b[1;5Cb\x1b[200~c", "abc"),
            ("\x7f\x1b[D\x1b[3~\x1b[A\x1b[B", ""),
        ] {
            assert_eq!(typed(&mut Editor::default(), bytes), line, "{bytes:?}");
        }
    }

    #[test]
    fn history_is_recalled_and_the_draft_kept() {
        let editor = &mut Editor::default();
        for line in ["one", "two", "two", " "] {
            typed(editor, line);
        }
        assert_eq!(typed(editor, "\x1b[A\x1b[A\x1b[A"), "one");
        assert_eq!(typed(editor, "new\x1b[A\x1b[B!"), "new!");
    }

    #[test]
    fn a_long_line_scrolls_sideways() {
        let mut window = Window { width: 4, ..Window::default() };
        let line: Vec<char> = "abcde".chars().collect();
        let updates: Vec<String> = (1..=5).map(|end| window.update(&line[..end], end)).collect();
        assert_eq!(updates, ["a", "b", "c", "d", "\x1b[4Dde\x1b[K"]);
        assert_eq!(window.update(&line, 0), "\x1b[2Dabcd\x1b[4D");
    }
}
