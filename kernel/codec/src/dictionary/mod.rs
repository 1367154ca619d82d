//! The `dictionary` codec, for text: a few thousand words and parts of words, each with a Huffman
//! code, learnt from the pages themselves and shared among them.
//!
//! There are two tables, and a record's [`Method`](crate::Method) names its own. A table does not
//! change while a record or a coder uses it. New records use the *current* table. When that meets many more
//! unknown tokens than it used to, the other is trained afresh if no record uses it, and then
//! takes over if it does clearly better on a few pages. While records do use it, its kind of text
//! may come back, so it gets the same trial now and then.

mod parse;
mod record;
mod run;
mod search;
mod table;
mod trainer;

use alloc::sync::Arc;

use crate::Buffer;
use crate::method::Generation;
pub use record::{decode, encode, encode_densely};
pub use table::Table;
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
    table: Arc<Table>,
    stored_records: u32,
    /// The unknown tokens in a page of the text that it was made for.
    usual_unknown: usize,
}

/// A table that stays as it is for as long as this lasts.
pub struct Pinned {
    pub generation: Generation,
    pub table: Arc<Table>,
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
        let (mut tables, mut trainer) = ([Table::new(), Table::new()], Trainer::new());
        trainer.begin(&mut tables[Generation::A as usize]);
        let editions =
            tables.map(|it| Edition { table: Arc::new(it), stored_records: 0, usual_unknown: 0 });
        Self { editions, current: None, spare: Spare::Training, trainer, recent_unknown: 0 }
    }

    /// The table for new records, once there is one.
    pub fn current(&self) -> Option<Generation> {
        self.current
    }

    pub fn table(&self, generation: Generation) -> &Table {
        &self.editions[generation as usize].table
    }

    pub fn pin(&self, generation: Generation) -> Pinned {
        Pinned { generation, table: self.editions[generation as usize].table.clone() }
    }

    pub fn pin_current(&self) -> Option<Pinned> {
        Some(self.pin(self.current?))
    }

    fn spare_generation(&self) -> Generation {
        if self.current == Some(Generation::A) { Generation::B } else { Generation::A }
    }

    /// Whether [`study`](Self::study) has any use for a page.
    pub fn is_training(&self) -> bool {
        matches!(self.spare, Spare::Training)
    }

    /// Trains the spare table on the page at the start of `text`.
    pub fn study(&mut self, text: &Buffer) {
        let edition = &mut self.editions[self.spare_generation() as usize];
        let table = Arc::get_mut(&mut edition.table);
        let Some(usual_unknown) = table.and_then(|it| self.trainer.study(it, text)) else { return };
        edition.usual_unknown = usual_unknown;
        match self.current {
            Some(_) => self.begin_trial(),
            None => self.adopt_spare(),
        }
    }

    /// The spare table, while it is on trial.
    pub fn pin_rival(&self) -> Option<Pinned> {
        matches!(self.spare, Spare::OnTrial { .. }).then(|| self.pin(self.spare_generation()))
    }

    /// Notes the lengths of a page's records with the current table and with its rival.
    pub fn note_trial(&mut self, [current_len, rival_len]: [usize; 2]) {
        let Spare::OnTrial { pages_left, current_bytes, spare_bytes } = &mut self.spare else {
            return;
        };
        *current_bytes += current_len;
        *spare_bytes += rival_len;
        *pages_left -= 1;
        match *pages_left {
            0 if *spare_bytes < *current_bytes - *current_bytes / 12 => self.adopt_spare(),
            0 => self.reject_spare(),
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

    /// Notes how many unknown tokens the current table has met in a page.
    pub fn note_page(&mut self, unknown_tokens: usize) {
        let Some(current) = self.current else { return };
        let usual_unknown = self.editions[current as usize].usual_unknown;
        self.recent_unknown =
            self.recent_unknown - self.recent_unknown / WINDOW_PAGES + unknown_tokens;
        let has_drifted = self.recent_unknown / WINDOW_PAGES > usual_unknown * 3 / 2 + 32;
        let is_spare_in_use = self.editions[self.spare_generation() as usize].stored_records > 0;
        match &mut self.spare {
            Spare::Resting { pages_left: 0 } if has_drifted || is_spare_in_use => self.wake_spare(),
            Spare::Resting { pages_left } => *pages_left = pages_left.saturating_sub(1),
            _ => {}
        }
    }

    fn wake_spare(&mut self) {
        let spare = &mut self.editions[self.spare_generation() as usize];
        match Arc::get_mut(&mut spare.table).filter(|_| spare.stored_records == 0) {
            Some(table) => {
                self.trainer.begin(table);
                self.spare = Spare::Training;
            }
            None => self.begin_trial(),
        }
    }

    pub fn retain(&mut self, generation: Generation) {
        self.editions[generation as usize].stored_records += 1;
    }

    pub fn release(&mut self, generation: Generation) {
        self.editions[generation as usize].stored_records -= 1;
    }
}
