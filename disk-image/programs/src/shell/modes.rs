//! The options of `sh` and `set` that make a script stricter.

#[derive(Default)]
pub struct Modes {
    /// `-e`.
    pub ends_at_failure: bool,
    /// `-u`.
    pub refuses_unset: bool,
    /// `-x`.
    pub traces: bool,
    /// One of the first two has ended the script.
    pub has_tripped: bool,
}

impl Modes {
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
