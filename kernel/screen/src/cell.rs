//! A letter with its colours, and the pen that Select Graphic Rendition (ECMA-48) sets.

/// One of the 16 colours: a bit each for red, green and blue from the lowest, and one for brightness.
#[derive(Clone, Copy)]
pub struct Colour(u8);

impl Colour {
    const BLACK: Self = Self(0);
    const WHITE: Self = Self(7);
    const BRIGHT: u8 = 8;

    /// Five bits of red at the top, six of green and five of blue. Blue is light enough to read on black.
    pub fn pixel(self) -> u16 {
        const RGB: [u32; 16] = [
            0x000000, 0xE04848, 0x38C048, 0xD8B828, 0x5080F8, 0xC860D0, 0x30C0C8, 0xD0D0D0,
            0x787878, 0xFF7878, 0x70FF70, 0xFFFF60, 0x88B0FF, 0xFF88FF, 0x70FFFF, 0xFFFFFF,
        ];
        let [_, red, green, blue] = RGB[usize::from(self.0)].to_be_bytes().map(u16::from);
        (red >> 3) << 11 | (green >> 2) << 5 | blue >> 3
    }

    /// The nearest to the colour that follows code 38 or 48: one of xterm's 256, or three levels.
    fn nearest(codes: &mut dyn Iterator<Item = u16>) -> Option<Self> {
        let is_lit = match (codes.next()?, codes.next()?) {
            (5, index @ ..16) => return Some(Self(index as u8)),
            (5, index @ ..232) => [36, 6, 1].map(|step| (index - 16) / step % 6 >= 2),
            (5, grey) => [grey >= 240; 3],
            (2, red) => [red, codes.next()?, codes.next()?].map(|level| level >= 128),
            _ => return None,
        };
        Some(Self((0..3).map(|bit| u8::from(is_lit[bit]) << bit).sum()))
    }
}

/// A letter of Latin-1 in the low byte, then its ink and its paper.
#[derive(Clone, Copy)]
pub struct Cell(pub u16);

impl Cell {
    pub const BLANK: Self = Self::new(b' ', Colour::WHITE, Colour::BLACK);

    const fn new(letter: u8, ink: Colour, paper: Colour) -> Self {
        Self(u16::from_le_bytes([letter, paper.0 << 4 | ink.0]))
    }

    pub fn letter(self) -> char {
        (self.0 as u8).into()
    }

    pub fn ink(self) -> Colour {
        Colour((self.0 >> 8) as u8 & 15)
    }

    pub fn paper(self) -> Colour {
        Colour((self.0 >> 12) as u8)
    }

    pub fn inverted(self) -> Self {
        Self::new(self.0 as u8, self.paper(), self.ink())
    }
}

#[derive(Clone, Copy)]
pub struct Pen {
    ink: Colour,
    paper: Colour,
    is_bold: bool,
    is_inverse: bool,
}

impl Pen {
    pub const PLAIN: Self =
        Self { ink: Colour::WHITE, paper: Colour::BLACK, is_bold: false, is_inverse: false };

    pub fn write(self, letter: char) -> Cell {
        let letter = match letter {
            '─' | '━' | '═' | '–' | '—' => b'-',
            '│' | '┃' | '║' => b'|',
            '\u{2500}'..='\u{257F}' => b'+',
            '\u{2580}'..='\u{259F}' => b'#',
            '‘' | '’' => b'\'',
            '“' | '”' => b'"',
            _ => letter.try_into().unwrap_or(b'?'),
        };
        let ink = Colour(self.ink.0 | if self.is_bold { Colour::BRIGHT } else { 0 });
        let cell = Cell::new(letter, ink, self.paper);
        if self.is_inverse { cell.inverted() } else { cell }
    }

    /// What erasing leaves.
    pub fn blank(self) -> Cell {
        Cell::new(b' ', Colour::WHITE, self.paper)
    }

    pub fn select(&mut self, parameters: &vte::Params) {
        let mut parameters = parameters.iter();
        while let Some(&[code, ref parts @ ..]) = parameters.next() {
            let mut extended = || match parts {
                [] => Colour::nearest(&mut parameters.by_ref().flatten().copied()),
                // With colons, the number of a colour space may come before the levels.
                &[2, _, red, green, blue] => {
                    Colour::nearest(&mut [2, red, green, blue].into_iter())
                }
                _ => Colour::nearest(&mut parts.iter().copied()),
            };
            match code {
                0 => *self = Self::PLAIN,
                1 | 22 => self.is_bold = code == 1,
                7 | 27 => self.is_inverse = code == 7,
                30..=37 => self.ink = Colour(code as u8 - 30),
                38 => self.ink = extended().unwrap_or(self.ink),
                39 => self.ink = Self::PLAIN.ink,
                40..=47 => self.paper = Colour(code as u8 - 40),
                48 => self.paper = extended().unwrap_or(self.paper),
                49 => self.paper = Self::PLAIN.paper,
                90..=97 => self.ink = Colour(code as u8 - 90 + Colour::BRIGHT),
                100..=107 => self.paper = Colour(code as u8 - 100 + Colour::BRIGHT),
                _ => {}
            }
        }
    }
}
