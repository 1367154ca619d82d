//! Splits the bytes of a serial line into frames and plain text.
//!
//! Every byte comes out exactly once, in order. Bytes are held back only while they could be the
//! start of a frame. If they turn out not to be one, the first is text and the rest are searched
//! again, so a damaged frame never hides the frames behind it.

use crate::Frame;
use crate::wire::{self, HEADER_BYTES, MARK, MAX_PAYLOAD_BYTES, TRAILER_BYTES};

const MAX_FRAME_BYTES: usize = HEADER_BYTES + MAX_PAYLOAD_BYTES + TRAILER_BYTES;

/// What a [`Decoder`] found on the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Received<'a> {
    /// A frame whose checks hold.
    Frame(Frame<'a>),
    /// Bytes outside any frame.
    Text(&'a [u8]),
    /// The first byte of a frame that is damaged or cut short. The rest follows as text.
    Damaged,
}

/// The receiving end of a link.
pub struct Decoder {
    held: [u8; MAX_FRAME_BYTES],
    held_bytes: usize,
}

impl Decoder {
    /// A decoder that is between frames.
    pub const fn new() -> Self {
        Self { held: [0; MAX_FRAME_BYTES], held_bytes: 0 }
    }

    /// Takes bytes from the line, in pieces of any size, and delivers all that they complete.
    pub fn feed(&mut self, mut bytes: &[u8], mut deliver: impl FnMut(Received<'_>)) {
        while !bytes.is_empty() {
            let room = &mut self.held[self.held_bytes..];
            let (piece, rest) = bytes.split_at(bytes.len().min(room.len()));
            room[..piece.len()].copy_from_slice(piece);
            self.held_bytes += piece.len();
            self.drain(More::MayCome, &mut deliver);
            bytes = rest;
        }
    }

    /// Gives up on an unfinished frame, because the line has closed or fallen silent.
    pub fn flush(&mut self, mut deliver: impl FnMut(Received<'_>)) {
        self.drain(More::Never, &mut deliver);
    }

    fn drain(&mut self, more: More, deliver: &mut dyn FnMut(Received<'_>)) {
        let mut start = 0;
        while let Some((found, len_bytes)) = first(&self.held[start..self.held_bytes], more) {
            deliver(found);
            start += len_bytes;
        }
        if start > 0 {
            self.held.copy_within(start..self.held_bytes, 0);
            self.held_bytes -= start;
        }
    }
}

impl Default for Decoder {
    fn default() -> Self {
        Self::new()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum More {
    MayCome,
    Never,
}

/// What `bytes` begin with, and its length; `None` if it is too early to tell.
fn first(bytes: &[u8], more: More) -> Option<(Received<'_>, usize)> {
    let text = |len_bytes| Some((Received::Text(&bytes[..len_bytes]), len_bytes));
    let damaged = Some((Received::Damaged, 1));

    if *bytes.first()? != MARK {
        let next_mark = bytes.iter().position(|&byte| byte == MARK);
        return text(next_mark.unwrap_or(bytes.len()));
    }
    let Some((header, rest)) = bytes.split_first_chunk() else {
        return damaged.filter(|_| more == More::Never);
    };
    let Some((kind, len_bytes)) = wire::parse_header(header) else {
        return damaged;
    };
    let Some(body) = rest.get(..len_bytes + TRAILER_BYTES) else {
        return damaged.filter(|_| more == More::Never);
    };
    let (payload, trailer) = body.split_at(len_bytes);
    match Frame::parse(kind, payload) {
        Some(frame) if trailer == wire::trailer(payload) => {
            Some((Received::Frame(frame), HEADER_BYTES + body.len()))
        }
        _ => damaged,
    }
}
