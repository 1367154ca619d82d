//! What the pages of one stretch of address space have taught about their neighbours.

use crate::sample::Content;
use crate::word::Hint;

/// A codec, whatever table it uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    Word,
    Dictionary,
    Lz4,
    Deflate,
}

impl Codec {
    /// From the cheapest to the dearest.
    pub const ALL: [Self; 4] = [Self::Word, Self::Dictionary, Self::Lz4, Self::Deflate];

    /// The likeliest winner when nothing more is known.
    pub fn usual_for(content: Content) -> Self {
        Self::ALL[content as usize]
    }
}

/// The pages between two probes of hopeless data.
const PROBE_PAGES: u8 = 63;

/// The pages between two contests, if the winner is the usual one for such content and if not.
const USUAL_WINNER_PAGES: u8 = 255;
const UNUSUAL_WINNER_PAGES: u8 = 31;

/// After this many refusals in a row, data is hopeless.
const HOPELESS: u8 = 3;

/// What worked for a page's neighbours. Keep one for each stretch of pages that tend to be alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct History {
    pub(crate) hint: Hint,
    /// Two bits for each [`Content`], by which its favourite differs from the usual codec. Above
    /// them, the refusals in a row.
    packed: u8,
    /// The pages until the next contest.
    pages_to_contest: u8,
}

const _: () = assert!(size_of::<History>() == 4);

impl History {
    /// The field of `packed` after those of the three kinds of [`Content`].
    const REFUSALS: usize = 3;

    fn get(self, field: usize) -> u8 {
        self.packed >> (2 * field) & 3
    }

    fn set(&mut self, field: usize, value: u8) {
        self.packed ^= (self.get(field) ^ value) << (2 * field);
    }

    /// The codec that last won on such content.
    pub(crate) fn favourite(self, content: Content) -> Codec {
        Codec::ALL[usize::from(self.get(content as usize)) ^ content as usize]
    }

    pub(crate) fn is_hopeless(self) -> bool {
        self.get(Self::REFUSALS) == HOPELESS
    }

    /// Counts a page towards the next contest, and says whether that is still to come.
    pub(crate) fn wait(&mut self) -> bool {
        let waiting = self.pages_to_contest > 0;
        self.pages_to_contest -= u8::from(waiting);
        waiting
    }

    /// Notes that a page was compressed.
    pub(crate) fn accept(&mut self) {
        self.set(Self::REFUSALS, 0);
    }

    /// Notes that no codec could shrink a page.
    pub(crate) fn refuse(&mut self) {
        self.set(Self::REFUSALS, (self.get(Self::REFUSALS) + 1).min(HOPELESS));
        self.pages_to_contest = PROBE_PAGES;
    }

    /// Notes the winner of a contest. An unusual winner is put to the test again sooner.
    pub(crate) fn note_winner(&mut self, content: Content, winner: Codec) {
        let is_usual = winner == Codec::usual_for(content);
        self.pages_to_contest = if is_usual { USUAL_WINNER_PAGES } else { UNUSUAL_WINNER_PAGES };
        self.set(content as usize, winner as u8 ^ content as u8);
    }
}
