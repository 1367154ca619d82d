//! The `dictionary` codec, for text: a few thousand words and parts of words, each with a Huffman
//! code, learnt from the pages themselves and shared among them.
//!
//! There are two tables, and a record's [`Method`](crate::Method) names its own. A table does not
//! change while any record uses it. New records use the *current* table. When that meets many more
//! unknown tokens than it used to, the other is trained afresh if no record uses it, and then
//! takes over if it does clearly better on a few pages. While records do use it, its kind of text
//! may come back, so it gets the same trial now and then.

mod parse;
mod record;
mod run;
mod table;
mod trainer;

use crate::method::Generation;
use crate::{Buffer, Damaged, PAGE_BYTES};
use table::Table;
use trainer::Trainer;

/// The pages on which the two tables are compared.
const TRIAL_PAGES: u8 = 8;

/// The running count of unknown tokens stands for about this many pages.
const WINDOW_PAGES: usize = 16;

/// The pages that are coded after a trial before the next can be prepared.
const REST_PAGES: u16 = 256;

/// The same after training that was in vain.
const LONG_REST_PAGES: u16 = 4096;

/// What is happening to the table that is not current.
#[derive(Clone, Copy)]
enum Spare {
    Resting { pages_left: u16 },
    Training,
    OnTrial { pages_left: u8, current_bytes: usize, spare_bytes: usize },
}

/// A table, and what is known about its use.
struct Edition {
    table: Table,
    stored_records: u32,
    /// The unknown tokens in a page of the text that it was made for.
    usual_unknown: usize,
}

pub struct Dictionary {
    editions: [Edition; 2],
    /// `None` until the first table is trained.
    current: Option<Generation>,
    spare: Spare,
    trainer: Trainer,
    /// The unknown tokens in the latest window, with older pages fading out.
    recent_unknown: usize,
}

impl Dictionary {
    pub fn new() -> Self {
        let edition = || Edition { table: Table::new(), stored_records: 0, usual_unknown: 0 };
        let (mut editions, mut trainer) = ([edition(), edition()], Trainer::new());
        trainer.begin(&mut editions[Generation::A as usize].table);
        Self { editions, current: None, spare: Spare::Training, trainer, recent_unknown: 0 }
    }

    /// The table that [`compress`](Self::compress) uses, once there is one.
    pub fn current(&self) -> Option<Generation> {
        self.current
    }

    fn spare_generation(&self) -> Generation {
        if self.current == Some(Generation::A) { Generation::B } else { Generation::A }
    }

    /// Whether [`study`](Self::study) has any use for a page.
    pub fn is_learning(&self) -> bool {
        !matches!(self.spare, Spare::Resting { .. })
    }

    /// Trains or tries the spare table on the page at the start of `text`.
    pub fn study(&mut self, text: &Buffer, scratch: &mut Buffer) {
        let spare = self.spare_generation();
        let edition = &mut self.editions[spare as usize];
        match (&mut self.spare, self.current) {
            (Spare::Training, current) => {
                let Some(usual_unknown) = self.trainer.study(&mut edition.table, text) else {
                    return;
                };
                edition.usual_unknown = usual_unknown;
                match current {
                    Some(_) => self.begin_trial(),
                    None => self.adopt_spare(),
                }
            }
            (Spare::OnTrial { pages_left, current_bytes, spare_bytes }, Some(current)) => {
                let mut len = |table| record::encode(table, text, PAGE_BYTES, scratch).len;
                *current_bytes += len(&self.editions[current as usize].table);
                *spare_bytes += len(&self.editions[spare as usize].table);
                *pages_left -= 1;
                match *pages_left {
                    0 if *spare_bytes < *current_bytes - *current_bytes / 12 => self.adopt_spare(),
                    0 => self.reject_spare(),
                    _ => {}
                }
            }
            _ => {}
        }
    }

    fn begin_trial(&mut self) {
        self.spare = Spare::OnTrial { pages_left: TRIAL_PAGES, current_bytes: 0, spare_bytes: 0 };
    }

    fn adopt_spare(&mut self) {
        self.current = Some(self.spare_generation());
        self.spare = Spare::Resting { pages_left: REST_PAGES };
        self.recent_unknown = 0;
    }

    fn reject_spare(&mut self) {
        let was_old = self.editions[self.spare_generation() as usize].stored_records > 0;
        self.spare =
            Spare::Resting { pages_left: if was_old { REST_PAGES } else { LONG_REST_PAGES } };
    }

    /// Compresses the page at the start of `text`, and gives the length if it is within `limit`.
    pub fn compress(&mut self, text: &Buffer, limit: usize, out: &mut Buffer) -> Option<usize> {
        let Edition { table, usual_unknown, .. } = &self.editions[self.current? as usize];
        let outcome = record::encode(table, text, limit, out);
        self.recent_unknown =
            self.recent_unknown - self.recent_unknown / WINDOW_PAGES + outcome.unknown_tokens;
        let has_drifted = self.recent_unknown / WINDOW_PAGES > usual_unknown * 3 / 2 + 32;
        let is_spare_in_use = self.editions[self.spare_generation() as usize].stored_records > 0;
        match &mut self.spare {
            Spare::Resting { pages_left: 0 } if has_drifted || is_spare_in_use => self.wake_spare(),
            Spare::Resting { pages_left } => *pages_left = pages_left.saturating_sub(1),
            _ => {}
        }
        (outcome.len <= limit).then_some(outcome.len)
    }

    fn wake_spare(&mut self) {
        let spare = &mut self.editions[self.spare_generation() as usize];
        if spare.stored_records == 0 {
            self.trainer.begin(&mut spare.table);
            self.spare = Spare::Training;
        } else {
            self.begin_trial();
        }
    }

    /// Writes a page at the start of `text` from the first `len` bytes of `record`.
    pub fn decompress(
        &self,
        generation: Generation,
        record: &Buffer,
        len: usize,
        text: &mut Buffer,
    ) -> Result<(), Damaged> {
        record::decode(&self.editions[generation as usize].table, record, len, text)
    }

    pub fn retain(&mut self, generation: Generation) {
        self.editions[generation as usize].stored_records += 1;
    }

    pub fn release(&mut self, generation: Generation) {
        self.editions[generation as usize].stored_records -= 1;
    }
}
