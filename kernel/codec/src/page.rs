//! The unit that every codec works on.

/// The size of a page.
pub const PAGE_BYTES: usize = 4096;

/// The 64-bit words in a page.
pub(crate) const PAGE_WORDS: usize = PAGE_BYTES / 8;

/// The contents of one page.
#[derive(Clone, PartialEq, Eq)]
#[repr(C, align(64))]
pub struct Page(pub [u64; PAGE_WORDS]);

impl Page {
    /// A page of zeros.
    pub const ZERO: Self = Self([0; PAGE_WORDS]);

    /// The page as bytes.
    pub fn bytes(&self) -> &[u8; PAGE_BYTES] {
        bytemuck::cast_ref(&self.0)
    }

    /// The page as bytes, to change.
    pub fn bytes_mut(&mut self) -> &mut [u8; PAGE_BYTES] {
        bytemuck::cast_mut(&mut self.0)
    }
}

/// The word that fills the whole of `page`, if one does. Most other pages are told at a glance.
pub fn same_filled(page: &Page) -> Option<u64> {
    let first = page.0[0];
    let differences = |words: &[u64; 16]| words.iter().fold(0, |bits, word| bits | (word ^ first));
    let filled = page.0[PAGE_WORDS - 1] == first
        && page.0[1] == first
        && page.0.as_chunks().0.iter().all(|words| differences(words) == 0);
    filled.then_some(first)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_different_word_anywhere_is_noticed() {
        let filled = Page([0x0123_4567_89ab_cdef; PAGE_WORDS]);
        assert_eq!(same_filled(&filled), Some(0x0123_4567_89ab_cdef));
        for index in 0..PAGE_WORDS {
            let mut page = filled.clone();
            page.0[index] ^= 1 << (index % 64);
            assert_eq!(same_filled(&page), None);
        }
    }
}
