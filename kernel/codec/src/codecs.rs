//! The crate's interface: a [`Coder`] with every codec, and the dictionary that all coders share.

use crate::deflate::Deflate;
use crate::dictionary::Dictionary;
use crate::{
    Buffer, Choice, Coder, Damaged, Effort, History, MAX_PACKED_BYTES, Method, Packed, Page,
    Processor,
};

/// The codecs and all their state.
pub struct Codecs {
    /// It always has the tables that compressing needs.
    own: Coder,
    dictionary: Dictionary,
}

impl Codecs {
    /// What [`new`](Self::new) allocates, at most. Nothing is allocated afterwards.
    pub const HEAP_BYTES: usize = 264 << 10;

    /// Allocates the state of every codec.
    pub fn new() -> Self {
        Self::like(Processor::NATIVE)
    }

    /// On the host, codecs that make the records that they make on `processor`.
    pub fn like(processor: Processor) -> Self {
        let mut own = Coder::like(processor);
        own.engines.deflate = Some(Deflate::new());
        Self { own, dictionary: Dictionary::new() }
    }

    /// Compresses `page`, or refuses one that does not seem to shrink to [`MAX_PACKED_BYTES`].
    ///
    /// If the record is stored, [`retain`](Self::retain) its method before compressing again.
    pub fn compress<'a>(
        &mut self,
        page: &Page,
        choice: Choice,
        effort: Effort,
        history: &mut History,
        out: &'a mut Buffer,
    ) -> Option<Packed<'a>> {
        let packed = self.own.compress(page, choice, effort, history, out);
        if self.own.teach(&mut self.dictionary, page) {
            self.own.borrow(&self.dictionary);
        }
        packed
    }

    /// The densest form of `page`, if that is shorter than `below_bytes`. This is slow.
    pub fn densify<'a>(
        &mut self,
        page: &Page,
        below_bytes: usize,
        out: &'a mut Buffer,
    ) -> Option<Packed<'a>> {
        let limit = below_bytes.checked_sub(1)?.min(MAX_PACKED_BYTES);
        Some(self.own.densest(page, limit, out)?.packed_in(out))
    }

    /// Writes every byte of `page` from a record. Any bytes at all are safe to pass, but only a
    /// [`checksum`](crate::checksum) notices all damage. After an error, `page` means nothing.
    pub fn decompress(
        &mut self,
        method: Method,
        bytes: &[u8],
        page: &mut Page,
    ) -> Result<(), Damaged> {
        let table = method.generation().map(|generation| self.dictionary.table(generation));
        self.own.decode(method, table, bytes, page)
    }

    /// Readies `coder` to compress a page.
    pub fn lend(&self, coder: &mut Coder) {
        coder.borrow(&self.dictionary);
    }

    /// Readies `coder` to decompress a record of `method`.
    pub fn lend_to_read(&self, coder: &mut Coder, method: Method) {
        coder.engines.table = method.generation().map(|generation| self.dictionary.pin(generation));
    }

    /// Ends either loan, and learns from any `page` that `coder` has compressed. If its record is
    /// stored, [`retain`](Self::retain) the method before compressing or taking back again.
    pub fn take_back(&mut self, coder: &mut Coder, page: &Page) {
        if coder.teach(&mut self.dictionary, page) {
            self.own.borrow(&self.dictionary);
        }
        (coder.engines.table, coder.rival) = (None, None);
    }

    /// Counts a stored record, so that the dictionary it needs is kept.
    pub fn retain(&mut self, method: Method) {
        if let Some(generation) = method.generation() {
            self.dictionary.retain(generation);
        }
    }

    /// Undoes one [`retain`](Self::retain).
    pub fn release(&mut self, method: Method) {
        if let Some(generation) = method.generation() {
            self.dictionary.release(generation);
        }
    }
}

impl Default for Codecs {
    fn default() -> Self {
        Self::new()
    }
}

impl Coder {
    #[inline]
    fn borrow(&mut self, dictionary: &Dictionary) {
        (self.engines.table, self.rival) = (dictionary.pin_current(), dictionary.pin_rival());
    }

    /// Tells the dictionary of the last page. Says whether there was anything to tell.
    #[inline]
    fn teach(&mut self, dictionary: &mut Dictionary, page: &Page) -> bool {
        let (unknown_tokens, trial) = (self.engines.unknown_tokens.take(), self.trial.take());
        if !core::mem::take(&mut self.saw_text) {
            return false;
        }
        // What was found with a table that has since been replaced says nothing about this one.
        if self.engines.table.as_ref().map(|pinned| pinned.generation) == dictionary.current() {
            unknown_tokens.into_iter().for_each(|count| dictionary.note_page(count));
            trial.into_iter().for_each(|lengths| dictionary.note_trial(lengths));
        }
        if dictionary.is_training() {
            self.engines.text.fill(page.bytes());
            dictionary.study(&self.engines.text);
        }
        true
    }
}
