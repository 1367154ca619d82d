//! The names of the codecs: the one that a record was made with, and the one that a user asks for.

/// How a record was made. It fits in three bits of the record's header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Method(u8);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Raw,
    Word,
    Lz4,
    Deflate,
    Dictionary(Generation),
}

/// One of the dictionary codec's two tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Generation {
    A,
    B,
}

impl Method {
    /// The page as it is, 4,096 bytes long. [`Codecs`](crate::Codecs) reads but never makes these.
    pub const RAW: Self = Self::new(Kind::Raw);

    /// Every name that [`name`](Self::name) can give.
    pub const NAMES: [&'static str; 5] = ["raw", "word", "lz4", "deflate", "dictionary"];

    pub(crate) const fn new(kind: Kind) -> Self {
        Self(match kind {
            Kind::Raw => 0,
            Kind::Word => 1,
            Kind::Lz4 => 2,
            Kind::Deflate => 3,
            Kind::Dictionary(Generation::A) => 4,
            Kind::Dictionary(Generation::B) => 5,
        })
    }

    pub(crate) const fn kind(self) -> Kind {
        match self.0 {
            0 => Kind::Raw,
            1 => Kind::Word,
            2 => Kind::Lz4,
            3 => Kind::Deflate,
            4 => Kind::Dictionary(Generation::A),
            _ => Kind::Dictionary(Generation::B),
        }
    }

    /// The dictionary's table that it needs, if any.
    #[inline]
    pub(crate) fn generation(self) -> Option<Generation> {
        if let Kind::Dictionary(generation) = self.kind() { Some(generation) } else { None }
    }

    /// The method as a number below 8.
    pub const fn bits(self) -> u8 {
        self.0
    }

    /// The inverse of [`bits`](Self::bits).
    pub const fn from_bits(bits: u8) -> Option<Self> {
        if bits <= Self::new(Kind::Dictionary(Generation::B)).0 { Some(Self(bits)) } else { None }
    }

    /// The codec's name in the statistics.
    pub const fn name(self) -> &'static str {
        Self::NAMES[self.name_index()]
    }

    /// The place of [`name`](Self::name) in [`NAMES`](Self::NAMES).
    pub const fn name_index(self) -> usize {
        match self.kind() {
            Kind::Dictionary(_) => 4,
            _ => self.bits() as usize,
        }
    }
}

/// The value of the option `vm.codec`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Choice {
    /// Whichever suits each page.
    #[default]
    Auto,
    /// The codec for pointers, records and arrays of numbers.
    Word,
    /// LZ4.
    Lz4,
    /// Deflate, which is dense and slow.
    Deflate,
    /// The codec for text, whose dictionary is learnt from the pages and shared among them.
    Dictionary,
}

impl Choice {
    /// Every choice.
    pub const ALL: [Self; 5] = [Self::Auto, Self::Word, Self::Lz4, Self::Deflate, Self::Dictionary];

    /// The choice that users call `name`.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|choice| choice.name() == name)
    }

    /// What users call this choice.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Word => "word",
            Self::Lz4 => "lz4",
            Self::Deflate => "deflate",
            Self::Dictionary => "dictionary",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bits_and_names_lead_back_to_their_owners() {
        let methods: Vec<Method> = (0..=u8::MAX).filter_map(Method::from_bits).collect();
        assert!(methods.iter().map(|method| method.bits()).eq(0..6));
        let names = methods.iter().map(|method| method.name());
        assert!(names.eq(["raw", "word", "lz4", "deflate", "dictionary", "dictionary"]));
        assert!(Choice::ALL.iter().all(|&choice| Choice::from_name(choice.name()) == Some(choice)));
        assert_eq!(Choice::from_name("raw"), None);
    }
}
