//! Takes the line `@stats {…}`, which the kernel prints at power-off, out of a terminal's output.

use machine::Stats;

const PREFIX: &[u8] = b"@stats ";

#[derive(Default)]
pub struct StatsLine {
    /// The output since an `@`, for as long as it could be that line.
    held: Vec<u8>,
    pub stats: Option<Stats>,
}

impl StatsLine {
    /// Returns what can be shown now.
    pub fn filter(&mut self, output: &[u8]) -> Vec<u8> {
        let mut shown = Vec::new();
        for &byte in output {
            if byte == PREFIX[0] {
                shown.append(&mut self.held);
            }
            self.held.push(byte);
            match self.held.strip_prefix(PREFIX) {
                None if PREFIX.starts_with(&self.held) => {}
                Some([] | [b'{', ..]) if byte != b'\n' => {}
                json => match json.and_then(|json| machine::parse_stats(json).ok()) {
                    Some(stats) => (self.stats, self.held) = (Some(stats), Vec::new()),
                    None => shown.append(&mut self.held),
                },
            }
        }
        shown
    }

    /// Gives up what is held, because the output has paused: it was probably typed.
    pub fn release(&mut self) -> Vec<u8> {
        match self.held.len() > PREFIX.len() + 1 {
            true => Vec::new(),
            false => std::mem::take(&mut self.held),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_kernels_line_is_taken_however_it_is_split() {
        let output = b"a@b @stats up\r\n@stats {no}\r\n@@stats {\"faults\": 7}\r\nbye";
        for piece_bytes in 1..output.len() {
            let mut line = StatsLine::default();
            let shown: Vec<u8> =
                output.chunks(piece_bytes).flat_map(|it| line.filter(it)).collect();
            assert_eq!(shown, b"a@b @stats up\r\n@stats {no}\r\n@bye");
            assert_eq!(line.stats.unwrap()["faults"], 7);
        }
    }

    #[test]
    fn a_typed_at_sign_shows_after_a_pause() {
        let mut line = StatsLine::default();
        assert_eq!(line.filter(b"x@"), b"x");
        assert_eq!(line.release(), b"@");
    }
}
