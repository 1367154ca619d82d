//! The crate's interface: owns every codec's state, and sends each page or record to the right one.

use crate::deflate::Deflate;
use crate::dictionary::Dictionary;
use crate::history::{Codec, History};
use crate::lz4::{self, Lz4};
use crate::method::Kind;
use crate::word::{Hint, Word};
use crate::{Buffer, Choice, Effort, Method, PAGE_BYTES, Page, Processor};
use alloc::boxed::Box;

/// The longest record that is worth keeping: a page must shrink by 4:3.
pub const MAX_PACKED_BYTES: usize = 3072;

/// A compressed page.
pub struct Packed<'a> {
    /// The codec that reads it.
    pub method: Method,
    /// The record, at most [`MAX_PACKED_BYTES`] long.
    pub bytes: &'a [u8],
}

/// The bytes are not a record of the method given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Damaged;

/// A record at the start of some [`Buffer`].
#[derive(Clone, Copy)]
pub(crate) struct Record {
    kind: Kind,
    pub len: usize,
}

impl Record {
    fn packed_in(self, buffer: &Buffer) -> Packed<'_> {
        Packed { method: Method::new(self.kind), bytes: &buffer.0[..self.len] }
    }
}

/// The codecs and all their state.
pub struct Codecs {
    pub(crate) processor: Processor,
    engines: Engines,
    /// A challenger's record, or the one that is being decoded.
    record: Box<Buffer>,
}

/// The codecs proper, apart from the buffer that they may be asked to write.
struct Engines {
    word: Word,
    lz4: Lz4,
    deflate: Deflate,
    dictionary: Dictionary,
    /// A page with slack after it, for the codecs that move words at any byte.
    text: Box<Buffer>,
}

impl Codecs {
    /// What [`new`](Self::new) allocates, at most. Nothing is allocated afterwards.
    pub const HEAP_BYTES: usize = 316 << 10;

    /// Allocates the state of every codec.
    pub fn new() -> Self {
        Self::like(Processor::NATIVE)
    }

    /// On the host, codecs that make the records that they make on `processor`.
    pub fn like(processor: Processor) -> Self {
        let engines = Engines {
            word: Word::new(processor),
            lz4: Lz4::new(),
            deflate: Deflate::new(),
            dictionary: Dictionary::new(),
            text: Box::default(),
        };
        Self { processor, engines, record: Box::default() }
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
        Some(self.choose(page, choice, effort, history, out)?.packed_in(out))
    }

    /// The densest form of `page`, if that is shorter than `below_bytes`. This is slow.
    pub fn densify<'a>(
        &mut self,
        page: &Page,
        below_bytes: usize,
        out: &'a mut Buffer,
    ) -> Option<Packed<'a>> {
        let limit = below_bytes.checked_sub(1)?.min(MAX_PACKED_BYTES);
        Some(self.densest(page, limit, out)?.packed_in(out))
    }

    /// Writes every byte of `page` from a record. Any bytes at all are safe to pass, but only a
    /// [`checksum`](crate::checksum) notices all damage. After an error, `page` means nothing.
    pub fn decompress(
        &mut self,
        method: Method,
        bytes: &[u8],
        page: &mut Page,
    ) -> Result<(), Damaged> {
        let Engines { word, deflate, dictionary, text, .. } = &mut self.engines;
        match method.kind() {
            Kind::Raw if bytes.len() == PAGE_BYTES => page.bytes_mut().copy_from_slice(bytes),
            _ if bytes.len() > MAX_PACKED_BYTES => return Err(Damaged),
            Kind::Raw => return Err(Damaged),
            Kind::Lz4 => lz4::decompress(bytes, page)?,
            Kind::Deflate => deflate.decompress(bytes, page)?,
            Kind::Word => {
                self.record.fill(bytes);
                word.decompress(&self.record, bytes.len(), page)?;
            }
            Kind::Dictionary(generation) => {
                self.record.fill(bytes);
                dictionary.decompress(generation, &self.record, bytes.len(), text)?;
                *page.bytes_mut() = *text.0.first_chunk().ok_or(Damaged)?;
            }
        }
        Ok(())
    }

    /// Counts a stored record, so that the dictionary it needs is kept.
    pub fn retain(&mut self, method: Method) {
        if let Kind::Dictionary(generation) = method.kind() {
            self.engines.dictionary.retain(generation);
        }
    }

    /// Undoes one [`retain`](Self::retain).
    pub fn release(&mut self, method: Method) {
        if let Kind::Dictionary(generation) = method.kind() {
            self.engines.dictionary.release(generation);
        }
    }

    /// Shows the dictionary a page of text.
    pub(crate) fn study(&mut self, page: &Page, scratch: &mut Buffer) {
        let Engines { dictionary, text, .. } = &mut self.engines;
        if dictionary.is_learning() {
            text.fill(page.bytes());
            dictionary.study(text, scratch);
        }
    }

    /// Writes a record of `codec` to `out`, if it makes one within `limit`.
    pub(crate) fn encode(
        &mut self,
        codec: Codec,
        page: &Page,
        hint: &mut Hint,
        limit: usize,
        out: &mut Buffer,
    ) -> Option<Record> {
        self.engines.encode(codec, page, hint, limit, out)
    }

    /// Like [`encode`](Self::encode), but leaves `out` as it was on failure.
    pub(crate) fn challenge(
        &mut self,
        codec: Codec,
        page: &Page,
        hint: &mut Hint,
        limit: usize,
        out: &mut Buffer,
    ) -> Option<Record> {
        let record = self.engines.encode(codec, page, hint, limit, &mut self.record)?;
        out.fill(&self.record.0[..record.len]);
        Some(record)
    }
}

impl Default for Codecs {
    fn default() -> Self {
        Self::new()
    }
}

impl Engines {
    fn encode(
        &mut self,
        codec: Codec,
        page: &Page,
        hint: &mut Hint,
        limit: usize,
        out: &mut Buffer,
    ) -> Option<Record> {
        let (kind, len) = match (codec, self.dictionary.current()) {
            (Codec::Word, _) => (Kind::Word, self.word.compress(page, hint, limit, out)),
            // LZ4 stands in while the first dictionary is being learnt.
            (Codec::Lz4, _) | (Codec::Dictionary, None) => {
                (Kind::Lz4, self.lz4.compress(page, limit, out))
            }
            (Codec::Dictionary, Some(generation)) => {
                self.text.fill(page.bytes());
                (Kind::Dictionary(generation), self.dictionary.compress(&self.text, limit, out))
            }
            (Codec::Deflate, _) => {
                self.text.fill(page.bytes());
                (Kind::Deflate, self.deflate.compress(&self.text, limit, out))
            }
        };
        Some(Record { kind, len: len? })
    }
}
