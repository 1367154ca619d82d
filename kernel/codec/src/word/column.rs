//! One field of every record in a page: every `stride`-th element, starting at `first`.
//!
//! Walks go a block of rows at a time, which lets the compiler check the bounds once a column.

use super::fields::BLOCK;

/// `first` is less than `stride`.
#[derive(Clone, Copy)]
pub struct Column {
    pub first: usize,
    pub stride: usize,
}

impl Column {
    /// Every column of a page whose records are `stride` words long.
    pub fn all(stride: u8) -> impl Iterator<Item = Self> {
        let stride = usize::from(stride);
        (0..stride).map(move |first| Self { first, stride })
    }

    /// The low (0) or high (1) halves of these words, as a column of 32-bit elements.
    pub fn half(self, half: usize) -> Self {
        Self { first: 2 * self.first + half, stride: 2 * self.stride }
    }

    /// The places of the first block of rows.
    #[inline(always)]
    pub fn block(self) -> [usize; BLOCK] {
        core::array::from_fn(|row| self.first + row * self.stride)
    }

    /// The rows among the first `len` elements.
    pub fn rows_in(self, len: usize) -> usize {
        len.saturating_sub(self.first).div_ceil(self.stride)
    }

    /// Sets each block of rows from `next`, which is told how many rows it is for.
    #[inline(always)]
    pub fn write<T: Copy>(self, elements: &mut [T], mut next: impl FnMut(usize) -> [T; BLOCK]) {
        let mut blocks = elements.chunks_exact_mut(BLOCK * self.stride);
        for block in &mut blocks {
            assert!(self.block().iter().all(|&at| at < block.len()));
            self.block().into_iter().zip(next(BLOCK)).for_each(|(at, value)| block[at] = value);
        }
        let rest = blocks.into_remainder();
        if self.first < rest.len() {
            let values = next(self.rows_in(rest.len()));
            rest[self.first..]
                .iter_mut()
                .step_by(self.stride)
                .zip(values)
                .for_each(|(element, value)| *element = value);
        }
    }
}
