//! The symbols that stand for a run of bytes: zeros, or a copy of earlier bytes in the page. There
//! is one for each kind and length, so that both get a Huffman code. Plain bits give a distance.

pub const SHORTEST: usize = 4;
pub const LONGEST: usize = SHORTEST + 64;
/// The least distance, so that a copy can move whole words.
pub const NEAREST: usize = 8;

const KINDS: usize = 4;
pub const RUN_SYMBOLS: usize = KINDS * (LONGEST - SHORTEST + 1);

/// Zeros, a copy from as far back as the last one, and copies from near and far.
const ZEROS: usize = 0;
const AGAIN: usize = 1;
const NEAR: usize = 2;
const FAR: usize = 3;
const DISTANCE_BITS: [u8; KINDS] = [0, 0, 8, 12];

#[derive(Clone, Copy)]
pub struct Run {
    kind: usize,
    pub len: usize,
    /// Zero unless the run has bits for it.
    pub distance: usize,
}

impl Run {
    #[inline(always)]
    pub fn zeros(len: usize) -> Self {
        Self { kind: ZEROS, len, distance: 0 }
    }

    #[inline(always)]
    pub fn again(len: usize) -> Self {
        Self { kind: AGAIN, len, distance: 0 }
    }

    #[inline(always)]
    pub fn copy(distance: usize, len: usize) -> Self {
        Self { kind: if distance >> DISTANCE_BITS[NEAR] == 0 { NEAR } else { FAR }, len, distance }
    }

    /// The run with this [`symbol`](Self::symbol), which is followed by `bits`.
    #[inline(always)]
    pub fn of(symbol: usize, bits: u64) -> Self {
        let run = Self { kind: symbol % KINDS, len: SHORTEST + symbol / KINDS, distance: 0 };
        Self { distance: bits as usize % (1 << run.distance_bits()), ..run }
    }

    /// It is below [`RUN_SYMBOLS`].
    #[inline(always)]
    pub fn symbol(self) -> usize {
        (self.len - SHORTEST) * KINDS + self.kind
    }

    #[inline(always)]
    pub fn distance_bits(self) -> u32 {
        DISTANCE_BITS[self.kind].into()
    }

    #[inline(always)]
    pub fn is_zeros(self) -> bool {
        self.kind == ZEROS
    }
}
