//! Room for one record, and the cursors that write and read it.
//!
//! Positions wrap at the size of a page, and slack follows, so a cursor can move whole words with
//! no bounds check and can never fail. A record that wraps is too long to be kept, and a reader
//! that runs past its record finds out when it compares its position with the record's length.

use crate::PAGE_BYTES;

/// Covers the widest access, and the worst cases of LZ4 and of the mixed form.
const SLACK_BYTES: usize = 512;

/// Room for one compressed page.
#[repr(align(16))]
pub struct Buffer(pub(crate) [u8; PAGE_BYTES + SLACK_BYTES]);

impl Buffer {
    /// An empty buffer.
    pub const fn new() -> Self {
        Self([0; _])
    }

    /// Copies in `bytes`, which are no longer than a page.
    pub(crate) fn fill(&mut self, bytes: &[u8]) {
        self.0[..bytes.len()].copy_from_slice(bytes);
    }

    #[inline(always)]
    pub(crate) fn window<const N: usize>(&self, at: usize) -> &[u8; N] {
        self.0[at % PAGE_BYTES..].first_chunk().expect("a window fits in the slack")
    }

    #[inline(always)]
    pub(crate) fn window_mut<const N: usize>(&mut self, at: usize) -> &mut [u8; N] {
        self.0[at % PAGE_BYTES..].first_chunk_mut().expect("a window fits in the slack")
    }

    #[inline(always)]
    pub(crate) fn word(&self, at: usize) -> u64 {
        load(self.window::<8>(at), 0)
    }

    #[inline(always)]
    pub(crate) fn half(&self, at: usize) -> u32 {
        u32::from_le_bytes(*self.window(at))
    }
}

impl AsRef<[u8]> for Buffer {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl AsMut<[u8]> for Buffer {
    #[inline(always)]
    fn as_mut(&mut self) -> &mut [u8] {
        &mut self.0
    }
}

impl Default for Buffer {
    fn default() -> Self {
        Self::new()
    }
}

/// The little-endian word at any offset of `bytes`.
#[inline(always)]
pub fn load(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(*bytes[at..].first_chunk().expect("a word is in range"))
}

/// The inverse of [`load`].
#[inline(always)]
pub fn store(bytes: &mut [u8], at: usize, word: u64) {
    bytes[at..][..8].copy_from_slice(&word.to_le_bytes());
}

/// A shift of under 32 `bits`. A 32-bit processor moves a word in half the steps if it is told so.
#[inline(always)]
pub fn short_shift(bits: u32) -> u32 {
    if usize::BITS == 32 { bits % 32 } else { bits }
}

/// The zero bytes at the start of `word`. ARMv6 has no instruction that counts from that end.
#[inline(always)]
pub fn first_zero_bytes(word: usize) -> usize {
    let bits =
        if usize::BITS == 32 { word.swap_bytes().leading_zeros() } else { word.trailing_zeros() };
    bits as usize / 8
}

/// How many bytes at `earlier` equal those at `at`, up to `most`.
#[inline(always)]
pub fn common_length(text: &Buffer, earlier: usize, at: usize, most: usize) -> usize {
    let mut len = 0;
    loop {
        // As many bytes as one register holds.
        let difference = (text.word(earlier + len) ^ text.word(at + len)) as usize;
        len += first_zero_bytes(difference);
        if difference != 0 || len >= most {
            return len.min(most);
        }
    }
}

/// Appends whole bytes.
pub struct Writer<'a> {
    pub buffer: &'a mut Buffer,
    pub len: usize,
}

impl Writer<'_> {
    #[inline(always)]
    pub fn byte(&mut self, byte: u8) {
        *self.buffer.window_mut(self.len) = [byte];
        self.len += 1;
    }

    /// Appends `tag` and then the lowest `len` bytes of `word`.
    #[inline(always)]
    pub fn tagged(&mut self, tag: u8, word: u64, len: usize) {
        let window = self.buffer.window_mut::<9>(self.len);
        window[0] = tag;
        store(window, 1, word);
        self.len += 1 + len;
    }
}

/// Reads what a [`Writer`] wrote.
pub struct Reader<'a> {
    pub buffer: &'a Buffer,
    pub at: usize,
}

impl Reader<'_> {
    #[inline(always)]
    pub fn byte(&mut self) -> u8 {
        let [byte] = *self.buffer.window(self.at);
        self.at += 1;
        byte
    }

    /// Takes `len` bytes. They are the lowest of the result, and the others mean nothing.
    #[inline(always)]
    pub fn low_bytes(&mut self, len: usize) -> u64 {
        let word = self.buffer.word(self.at);
        self.at += len;
        word
    }
}

/// Appends bits, lowest first.
pub struct BitWriter<'a> {
    buffer: &'a mut Buffer,
    flushed_bytes: usize,
    pending: u64,
    pending_bits: u32,
}

impl<'a> BitWriter<'a> {
    pub fn new(buffer: &'a mut Buffer) -> Self {
        Self { buffer, flushed_bytes: 0, pending: 0, pending_bits: 0 }
    }

    /// Appends `value`, which fits in `bits`, which is 32 at most.
    #[inline(always)]
    pub fn put(&mut self, value: u32, bits: u32) {
        self.pending |= u64::from(value) << short_shift(self.pending_bits);
        self.pending_bits += bits;
        if self.pending_bits & 32 != 0 {
            *self.buffer.window_mut(self.flushed_bytes) = (self.pending as u32).to_le_bytes();
            self.flushed_bytes += 4;
            self.pending >>= 32;
            self.pending_bits -= 32;
        }
    }

    /// The length so far, less a few bytes.
    pub fn flushed_bytes(&self) -> usize {
        self.flushed_bytes
    }

    /// Pads the last byte and gives the length.
    #[inline(always)]
    pub fn finish(self) -> usize {
        *self.buffer.window_mut(self.flushed_bytes) = self.pending.to_le_bytes();
        self.flushed_bytes + self.pending_bits.div_ceil(8) as usize
    }
}
