//! Picks the codec for a page.
//!
//! The page goes to the codec that last won on such content nearby. If that one fails, and now and
//! then anyway, all codecs are tried in a *contest*, which the lowest cost wins: instructions, plus
//! bytes at a price that [`Effort`] sets. Where no page has shrunk for a while, pages that show no
//! structure are refused untried, but for an occasional probe.

use crate::coder::{Coder, Record};
use crate::history::{Codec, History};
use crate::sample::{Content, is_flat};
use crate::{Buffer, Choice, MAX_PACKED_BYTES, PAGE_BYTES, Page, Processor};

/// How much a smaller result is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// There is room in RAM, so instructions matter most.
    Fast,
    /// RAM is short and the disk is next, so a smaller result is worth more instructions.
    Tight,
}

impl Effort {
    /// The bytes that are worth as much as compressing and decompressing a page with `codec`.
    fn handicap_bytes(self, codec: Codec, processor: Processor) -> usize {
        // On AArch64 and on ARMv6, from `cargo xtask bench codecs`.
        let [wide, narrow] = match codec {
            Codec::Word => [14_000, 37_000],
            Codec::Dictionary => [48_000, 110_000],
            Codec::Lz4 => [56_000, 80_000],
            Codec::Deflate => [320_000, 390_000],
        };
        let instructions = if processor.is_narrow() { narrow } else { wide };
        // A page's worth of bytes that goes to a card and comes back costs about a million.
        let instructions_per_byte = match self {
            Self::Fast => 64,
            Self::Tight => 256,
        };
        instructions / instructions_per_byte
    }
}

impl Coder {
    pub(crate) fn choose(
        &mut self,
        page: &Page,
        choice: Choice,
        effort: Effort,
        history: &mut History,
        out: &mut Buffer,
    ) -> Option<Record> {
        let content = Content::of(page, self.engines.processor);
        if history.is_hopeless() && content == Content::Other && history.wait() {
            return None;
        }
        self.saw_text =
            choice == Choice::Dictionary || (choice == Choice::Auto && content == Content::Text);
        let mut only =
            |codec| self.engines.encode(codec, page, &mut history.hint, MAX_PACKED_BYTES, out);
        let record = match choice {
            Choice::Word => only(Codec::Word),
            Choice::Lz4 => only(Codec::Lz4),
            Choice::Deflate => only(Codec::Deflate),
            Choice::Dictionary => only(Codec::Dictionary),
            Choice::Auto => self.cascade(page, content, effort, history, out),
        };
        match record {
            Some(_) => history.accept(),
            None => history.refuse(),
        }
        record
    }

    fn cascade(
        &mut self,
        page: &Page,
        content: Content,
        effort: Effort,
        history: &mut History,
        out: &mut Buffer,
    ) -> Option<Record> {
        let first = match (history.favourite(content), effort) {
            (Codec::Deflate, Effort::Fast) => Codec::usual_for(content),
            (favourite, _) => favourite,
        };
        let record = self.engines.encode(first, page, &mut history.hint, MAX_PACKED_BYTES, out);
        let settled = match record {
            Some(_) => history.wait(),
            None => history.is_hopeless() && content != Content::Other && history.wait(),
        };
        if settled {
            return record;
        }

        let processor = self.engines.processor;
        let handicap_bytes = |codec| effort.handicap_bytes(codec, processor);
        let mut best = record.map(|record| (first, record));
        for codec in Codec::ALL.into_iter().filter(|&codec| codec != first) {
            // To win, a codec must beat the leader, and the page stored as it is.
            let cost = best.map_or(PAGE_BYTES + handicap_bytes(Codec::Word), |(leader, record)| {
                record.len + handicap_bytes(leader)
            });
            let limit = cost.saturating_sub(handicap_bytes(codec) + 1).min(MAX_PACKED_BYTES);
            let stands_a_chance = limit > 0
                && match codec {
                    Codec::Dictionary => content == Content::Text,
                    // It is so slow that it pays only for a page that would otherwise be raw.
                    Codec::Deflate => best.is_none() && !is_flat(page),
                    Codec::Word | Codec::Lz4 => true,
                };
            if stands_a_chance
                && let Some(record) = self.challenge(codec, page, &mut history.hint, limit, out)
            {
                best = Some((codec, record));
            }
        }
        let (winner, record) = best?;
        history.note_winner(content, winner);
        Some(record)
    }

    /// The shortest record that `word`, `dictionary` or `deflate` makes within `limit`.
    pub(crate) fn densest(
        &mut self,
        page: &Page,
        mut limit: usize,
        out: &mut Buffer,
    ) -> Option<Record> {
        let is_text = Content::of(page, self.engines.processor) == Content::Text;
        let mut best = None;
        for codec in [Codec::Word, Codec::Dictionary, Codec::Deflate] {
            if (codec != Codec::Dictionary || is_text)
                && let Some(record) =
                    self.challenge(codec, page, &mut Default::default(), limit, out)
            {
                (best, limit) = (Some(record), record.len - 1);
            }
        }
        best
    }
}
