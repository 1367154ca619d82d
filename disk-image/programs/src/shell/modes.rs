//! The options of `sh` and `set` that make a script stricter.

#[derive(Clone, Copy, Default)]
pub struct Modes {
    /// `-e`.
    pub ends_at_failure: bool,
    /// `-u`.
    pub refuses_unset: bool,
    /// `-x`.
    pub traces: bool,
    /// `-o pipefail`.
    pub fails_with_any_stage: bool,
    /// One of the first two has ended the script.
    pub has_tripped: bool,
}

impl Modes {
    /// What `set` makes of them with these words, or else the word that it does not know.
    pub fn after<'a>(mut self, words: &[&'a str]) -> Result<Self, &'a str> {
        let mut words = words.iter().copied();
        while let Some(word) = words.next() {
            let (letters, on) = (word.strip_prefix(['-', '+']).ok_or(word)?, word.starts_with('-'));
            self.set(letters.trim_end_matches('o'), on).ok_or(word)?;
            match letters.ends_with('o').then(|| words.next().unwrap_or(word)) {
                Some("pipefail") => self.fails_with_any_stage = on,
                Some(unknown) => return Err(unknown),
                None => {}
            }
        }
        Ok(self)
    }

    /// Turns the options with these letters on or off, or gives `None` for one that is unknown.
    pub fn set(&mut self, letters: &str, on: bool) -> Option<()> {
        letters.chars().try_for_each(|letter| {
            *match letter {
                'e' => &mut self.ends_at_failure,
                'u' => &mut self.refuses_unset,
                'x' => &mut self.traces,
                _ => return None,
            } = on;
            Some(())
        })
    }
}
