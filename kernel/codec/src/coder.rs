//! One core's working space for the codecs. It sends each page or record to the right one.

use alloc::boxed::Box;

use crate::deflate::Deflate;
use crate::dictionary::{self, Pinned, Table};
use crate::history::{Codec, History};
use crate::lz4;
use crate::method::Kind;
use crate::word::{Hint, Word};
use crate::{Buffer, Choice, Effort, Method, PAGE_BYTES, Page, Processor};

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
    pub fn packed_in(self, buffer: &Buffer) -> Packed<'_> {
        Packed { method: Method::new(self.kind), bytes: &buffer.0[..self.len] }
    }
}

/// Codes pages on another core, while the [`Codecs`](crate::Codecs) that it works for stay in use.
/// It shares only the dictionary's table with them, which does not change while it is lent.
///
/// It has no `deflate`, which is seldom needed and would double its size.
pub struct Coder {
    pub(crate) engines: Engines,
    /// A challenger's record, or the one that is being decoded.
    pub(crate) record: Box<Buffer>,
    /// Whether the last page was one that the dictionary can learn from.
    pub(crate) saw_text: bool,
    /// The table that is on trial, and the lengths that the current one and it gave for that page.
    pub(crate) rival: Option<Pinned>,
    pub(crate) trial: Option<[usize; 2]>,
}

/// The codecs proper, apart from the buffer that they may be asked to write.
pub(crate) struct Engines {
    pub processor: Processor,
    pub deflate: Option<Deflate>,
    pub table: Option<Pinned>,
    /// The tokens of the last page that the table lacked, if it was used.
    pub unknown_tokens: Option<usize>,
    /// A page with slack after it, for the codecs that move words at any byte. `word` works there too.
    pub text: Box<Buffer>,
}

impl Coder {
    /// What [`new`](Self::new) allocates, at most. Nothing is allocated afterwards.
    pub const HEAP_BYTES: usize = 9 << 10;

    /// Allocates the working space.
    pub fn new() -> Self {
        Self::like(Processor::NATIVE)
    }

    pub(crate) fn like(processor: Processor) -> Self {
        let engines = Engines {
            processor,
            deflate: None,
            table: None,
            unknown_tokens: None,
            text: Box::default(),
        };
        Self { engines, record: Box::default(), saw_text: false, rival: None, trial: None }
    }

    /// Whether it has the codec for records of `method`.
    pub fn reads(method: Method) -> bool {
        method.kind() != Kind::Deflate
    }

    /// As [`Codecs::compress`](crate::Codecs::compress), between
    /// [`lend`](crate::Codecs::lend) and [`take_back`](crate::Codecs::take_back).
    pub fn compress<'a>(
        &mut self,
        page: &Page,
        choice: Choice,
        effort: Effort,
        history: &mut History,
        out: &'a mut Buffer,
    ) -> Option<Packed<'a>> {
        let record = self.choose(page, choice, effort, history, out);
        if self.saw_text
            && let Engines { table: Some(current), text, .. } = &mut self.engines
            && let Some(rival) = &self.rival
        {
            text.fill(page.bytes());
            let len =
                |it: &Pinned| dictionary::encode(&it.table, text, PAGE_BYTES, &mut self.record).len;
            self.trial = Some([&*current, rival].map(len));
        }
        Some(record?.packed_in(out))
    }

    /// As [`Codecs::decompress`](crate::Codecs::decompress), between
    /// [`lend_to_read`](crate::Codecs::lend_to_read) and [`take_back`](crate::Codecs::take_back).
    /// The record is the first `len` bytes of `buffer`.
    #[inline]
    pub fn decompress(
        &mut self,
        method: Method,
        buffer: &Buffer,
        len: usize,
        page: &mut Page,
    ) -> Result<(), Damaged> {
        // This one is so quick that copying its record to another buffer would show.
        if method.kind() == Kind::Word && len <= MAX_PACKED_BYTES {
            return self.engines.word().decompress(buffer, len, page);
        }
        let bytes = buffer.0.get(..len).ok_or(Damaged)?;
        let pinned = self.engines.table.take();
        let result = self.decode(method, pinned.as_ref().map(|it| &*it.table), bytes, page);
        self.engines.table = pinned;
        result
    }

    /// Whether [`shorten`](Self::shorten) has any use for records of `method`.
    pub fn shortens(method: Method) -> bool {
        matches!(method.kind(), Kind::Word | Kind::Dictionary(_))
    }

    /// Writes the record in the first `len` bytes of `buffer` again, with the same method and a far
    /// slower search, and gives its length if that is less. It is as quick to read as before.
    ///
    /// This needs the same loan as decompressing, a `scratch` page, and 10 KiB more of the stack.
    pub fn shorten(
        &mut self,
        method: Method,
        buffer: &mut Buffer,
        len: usize,
        scratch: &mut Page,
    ) -> Option<usize> {
        let new_len = match (method.kind(), &mut self.engines) {
            _ if len > MAX_PACKED_BYTES => return None,
            (Kind::Word, engines) => engines.word().shorten(buffer, len, scratch)?,
            (Kind::Dictionary(_), Engines { table: Some(Pinned { table, .. }), text, .. }) => {
                dictionary::decode(table, buffer, len, text).ok()?;
                dictionary::encode_densely(table, text, len, buffer).len
            }
            _ => return None,
        };
        (new_len < len).then_some(new_len)
    }

    /// `table` is the one that `method` names, if it names any.
    pub(crate) fn decode(
        &mut self,
        method: Method,
        table: Option<&Table>,
        bytes: &[u8],
        page: &mut Page,
    ) -> Result<(), Damaged> {
        let Engines { deflate, text, .. } = &mut self.engines;
        match method.kind() {
            Kind::Raw if bytes.len() == PAGE_BYTES => page.bytes_mut().copy_from_slice(bytes),
            _ if bytes.len() > MAX_PACKED_BYTES => return Err(Damaged),
            Kind::Raw => return Err(Damaged),
            Kind::Lz4 => lz4::decompress(bytes, page)?,
            Kind::Deflate => deflate.as_mut().ok_or(Damaged)?.decompress(bytes, page)?,
            Kind::Word => {
                self.record.fill(bytes);
                self.engines.word().decompress(&self.record, bytes.len(), page)?;
            }
            Kind::Dictionary(_) => {
                self.record.fill(bytes);
                dictionary::decode(table.ok_or(Damaged)?, &self.record, bytes.len(), text)?;
                *page.bytes_mut() = *text.0.first_chunk().ok_or(Damaged)?;
            }
        }
        Ok(())
    }

    /// Like [`Engines::encode`], but leaves `out` as it was on failure.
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

impl Default for Coder {
    fn default() -> Self {
        Self::new()
    }
}

impl Engines {
    #[inline(always)]
    fn word(&mut self) -> Word<'_> {
        Word { processor: self.processor, scratch: &mut self.text }
    }

    /// Writes a record of `codec` to `out`, if it makes one within `limit`.
    pub fn encode(
        &mut self,
        codec: Codec,
        page: &Page,
        hint: &mut Hint,
        limit: usize,
        out: &mut Buffer,
    ) -> Option<Record> {
        let (kind, len) = match (codec, &self.table) {
            (Codec::Word, _) => (Kind::Word, self.word().compress(page, hint, limit, out)),
            // LZ4 stands in while the first dictionary is being learnt.
            (Codec::Lz4, _) | (Codec::Dictionary, None) => {
                (Kind::Lz4, lz4::compress(page, limit, out))
            }
            (Codec::Dictionary, Some(Pinned { generation, table })) => {
                self.text.fill(page.bytes());
                let outcome = dictionary::encode(table, &self.text, limit, out);
                self.unknown_tokens = Some(outcome.unknown_tokens);
                (Kind::Dictionary(*generation), Some(outcome.len).filter(|&len| len <= limit))
            }
            (Codec::Deflate, _) => {
                self.text.fill(page.bytes());
                (Kind::Deflate, self.deflate.as_mut()?.compress(&self.text, limit, out))
            }
        };
        Some(Record { kind, len: len? })
    }
}
