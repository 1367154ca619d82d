//! The processor's cores, one by one and in sets.

use core::fmt;

/// The most cores that the kernel uses.
pub const MAX_CORES: usize = 4;

/// A core, by the number that programs know it by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CoreId(u8);

impl CoreId {
    /// The core that boots the kernel, and that devices interrupt.
    pub const FIRST: Self = Self(0);

    /// Only the bits of `index` that count below [`MAX_CORES`] are kept.
    #[inline]
    pub const fn new(index: usize) -> Self {
        Self((index % MAX_CORES) as u8)
    }

    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize % MAX_CORES
    }
}

impl fmt::Display for CoreId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A set of cores. As in Linux's masks, bit `n` stands for core `n`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CoreSet(u8);

impl CoreSet {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self::first(MAX_CORES);

    /// The cores whose numbers are below `count`.
    pub const fn first(count: usize) -> Self {
        Self((1 << if count < MAX_CORES { count } else { MAX_CORES }) - 1)
    }

    /// Bits for cores that cannot exist are dropped.
    pub const fn from_bits(bits: u8) -> Self {
        Self(bits & Self::ALL.0)
    }

    pub const fn bits(self) -> u8 {
        self.0
    }

    #[inline]
    pub const fn contains(self, core: CoreId) -> bool {
        self.0 >> core.0 & 1 != 0
    }

    #[inline]
    pub const fn with(self, core: CoreId) -> Self {
        Self(self.0 | 1 << core.0)
    }

    #[inline]
    pub const fn without(self, core: CoreId) -> Self {
        Self(self.0 & !(1 << core.0))
    }

    #[inline]
    pub const fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub const fn count(self) -> usize {
        self.0.count_ones() as usize
    }

    /// In rising order.
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = CoreId> {
        let mut rest = self.0;
        core::iter::from_fn(move || {
            let lowest = (rest != 0).then(|| rest.trailing_zeros() as u8)?;
            rest &= rest - 1;
            Some(CoreId(lowest))
        })
    }
}

/// As Linux lists cores: `0-1,3`.
impl fmt::Display for CoreSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut rest, mut separator) = (self.0, "");
        while rest != 0 {
            let first = rest.trailing_zeros();
            let last = first + (rest >> first).trailing_ones() - 1;
            write!(f, "{separator}{first}")?;
            if last > first {
                write!(f, "-{last}")?;
            }
            (rest, separator) = (rest >> (last + 1) << (last + 1), ",");
        }
        Ok(())
    }
}
