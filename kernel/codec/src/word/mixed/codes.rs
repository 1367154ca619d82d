//! The sixteen ways to give a word: some bytes from the record, and the rest from a prediction.

/// Where the bytes come from that the record does not give.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Prediction {
    /// The same word of the block's source.
    Source,
    Zero,
    Base,
}

/// Each code's prediction, and a bit for each byte that the record gives. The shortest come first,
/// and the last can give any word. They are the set that did best on the heaps of interpreters,
/// a compiler and a database.
pub const CODES: [(Prediction, u8); 16] = {
    use Prediction::{Base, Source, Zero};
    [
        (Source, 0b0000_0000),
        (Zero, 0b0000_0000),
        (Source, 0b0000_0001),
        (Source, 0b0001_0000),
        (Zero, 0b0000_0001),
        (Base, 0b0000_0001),
        (Source, 0b0000_0011),
        (Base, 0b0000_0011),
        (Source, 0b0000_0111),
        (Base, 0b0000_0111),
        (Source, 0b1111_0000),
        (Zero, 0b0000_1111),
        (Base, 0b0000_1111),
        (Source, 0b0001_1111),
        (Source, 0b0011_1111),
        (Zero, 0b1111_1111),
    ]
};
