//! Encrypted swap: ChaCha20-Poly1305 (RFC 8439) on each record, with its header.
//!
//! ```text
//! │ header │ payload │ tag │ header │ payload │ tag │ …
//!  ╰─── encrypted ──╯
//! ```
//!
//! The nonce is the record's address and the number of times that its segment has been written.
//! That number is only in RAM, so a record that is moved, or is from an earlier write, fails like
//! one that is changed. A read is decrypted as it arrives, and all that fails becomes zeros, so the
//! rest of the store sees plain records with gaps between them.

use alloc::{vec, vec::Vec};

use chacha20::ChaCha20;
use chacha20::cipher::{KeyIvInit, StreamCipher, StreamCipherSeek};
use chacha20poly1305::{AeadInOut, ChaCha20Poly1305, KeyInit, Nonce};

use super::log::{DiskAddr, Log, SegmentId};
use super::record::{ALIGN_BYTES, HEADER_BYTES, Header};

pub const TAG_BYTES: u32 = 16;
/// The first block of the key stream makes the tag.
const TEXT_STREAM_OFFSET: u32 = 64;

/// The secret of one boot.
pub type SwapKey = [u8; 32];

pub struct Cipher {
    key: SwapKey,
    /// For each segment. At a million writes a second it would last half a million years.
    writes: Vec<u64>,
}

impl Cipher {
    pub fn new(key: SwapKey, segments: u32) -> Self {
        Self { key, writes: vec![0; segments as usize] }
    }

    pub fn heap_bytes(segments: u32) -> usize {
        segments as usize * size_of::<u64>()
    }

    /// Call it before each write of a segment is encrypted.
    pub fn begin_write(&mut self, segment: SegmentId) {
        self.writes[segment.0 as usize] += 1;
    }

    /// Encrypts the record that `bytes` has, all but the room for its tag.
    pub fn encrypt(&self, log: &Log, address: DiskAddr, bytes: &mut [u8]) {
        let (record, room) = bytes.split_at_mut(bytes.len() - TAG_BYTES as usize);
        let tag = self.aead().encrypt_inout_detached(&self.nonce(log, address), &[], record.into());
        room.copy_from_slice(&tag.expect("a record is far shorter than the cipher's limit"));
    }

    /// Decrypts the records in `bytes`, which lie in the log from `first` on, and zeroes all
    /// else. Gives the length that is done: after it is only the start of a record.
    pub fn decrypt(&self, log: &Log, first: DiskAddr, bytes: &mut [u8]) -> usize {
        let mut done = 0;
        while let Some(&header) = bytes[done..].first_chunk() {
            let offset_bytes = first.offset_bytes() + done as u64;
            let address = DiskAddr::new(offset_bytes);
            let segment_end = log.extent(log.segment_of(address)).end;
            let claimed = self.claimed_bytes(log, address, header);
            let claimed = claimed.filter(|&len| offset_bytes + len as u64 <= segment_end);
            let mut gap_bytes = ALIGN_BYTES as usize;
            if let Some(len) = claimed {
                let Some(sealed) = bytes[done..].get_mut(..len) else { break };
                if self.open(log, address, sealed) {
                    gap_bytes = TAG_BYTES as usize;
                    done += len - gap_bytes;
                }
            }
            bytes[done..][..gap_bytes].fill(0);
            done += gap_bytes;
        }
        done
    }

    /// The length of the record and tag that start with `header`. It is trusted only to try the
    /// tag.
    fn claimed_bytes(
        &self,
        log: &Log,
        address: DiskAddr,
        mut header: [u8; HEADER_BYTES as usize],
    ) -> Option<usize> {
        let mut stream = ChaCha20::new(&self.key.into(), &self.nonce(log, address));
        stream.seek(TEXT_STREAM_OFFSET);
        stream.apply_keystream(&mut header);
        let header = Header::parse(&header).filter(|header| header.link == log.seal(address))?;
        Some((header.size_bytes() + TAG_BYTES) as usize)
    }

    /// Decrypts one record if its tag is right, and otherwise changes nothing.
    fn open(&self, log: &Log, address: DiskAddr, sealed: &mut [u8]) -> bool {
        sealed.split_last_chunk_mut::<{ TAG_BYTES as usize }>().is_some_and(|(record, tag)| {
            let nonce = self.nonce(log, address);
            self.aead().decrypt_inout_detached(&nonce, &[], record.into(), &(*tag).into()).is_ok()
        })
    }

    fn aead(&self) -> ChaCha20Poly1305 {
        ChaCha20Poly1305::new(&self.key.into())
    }

    fn nonce(&self, log: &Log, address: DiskAddr) -> Nonce {
        let (writes, mut nonce) = (self.writes[log.segment_of(address).0 as usize], [0; 12]);
        nonce[..4].copy_from_slice(&address.0.to_le_bytes());
        nonce[4..].copy_from_slice(&writes.to_le_bytes());
        nonce.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::name::Key;

    const SEGMENT: SegmentId = SegmentId(0);
    const SEALED_BYTES: usize = 16 + 104 + 16;

    /// Three records, as the segment's next write has them: plain with gaps, and encrypted.
    fn write(cipher: &mut Cipher, log: &Log) -> (Vec<u8>, Vec<u8>) {
        cipher.begin_write(SEGMENT);
        let (mut plain, mut sealed) = (Vec::new(), Vec::new());
        for number in 0..3 {
            let (address, payload) = (DiskAddr::new(plain.len() as u64), [number; 100]);
            let header = Header::new(Key::from_bits(1), codec::Method::RAW, &payload);
            let mut bytes = [0; SEALED_BYTES];
            Header { link: log.seal(address), ..header }.serialise(&payload, &mut bytes);
            plain.extend(bytes);
            cipher.encrypt(log, address, &mut bytes);
            sealed.extend(bytes);
        }
        (plain, sealed)
    }

    fn read(cipher: &Cipher, log: &Log, mut bytes: Vec<u8>) -> Vec<u8> {
        let len = cipher.decrypt(log, DiskAddr(0), &mut bytes);
        bytes.truncate(len);
        bytes
    }

    #[test]
    fn any_changed_bit_zeroes_its_record_and_no_other() {
        let (mut cipher, log) = (Cipher::new([7; 32], 1), Log::new(4096, 1, 0, 0));
        let (mut expected, sealed) = write(&mut cipher, &log);
        assert_eq!(read(&cipher, &log, sealed.clone()), expected);
        assert_eq!(read(&cipher, &log, sealed[..200].into()), expected[..SEALED_BYTES]);
        expected[SEALED_BYTES..2 * SEALED_BYTES].fill(0);
        for bit in 8 * SEALED_BYTES..16 * SEALED_BYTES {
            let mut changed = sealed.clone();
            changed[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(read(&cipher, &log, changed), expected, "bit {bit}");
        }
    }

    #[test]
    fn a_record_is_good_only_where_and_when_it_was_written() {
        let (mut cipher, log) = (Cipher::new([7; 32], 1), Log::new(4096, 1, 0, 0));
        let is_refused = |cipher: &_, bytes| read(cipher, &log, bytes).iter().all(|&it| it == 0);
        let (plain, old) = write(&mut cipher, &log);
        assert!(is_refused(&cipher, plain) && is_refused(&cipher, old[SEALED_BYTES..].into()));
        // The log's own count of writes has only eight bits.
        for _ in 0..256 {
            assert_ne!(write(&mut cipher, &log).1[..16], old[..16]);
            assert!(is_refused(&cipher, old.clone()));
        }
    }
}
