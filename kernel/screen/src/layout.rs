//! Chooses the font for a size of screen.

use embedded_graphics::mono_font::MonoFont;
use embedded_graphics::mono_font::iso_8859_1::{FONT_5X8, FONT_6X13, FONT_8X13, FONT_10X20};

use crate::grid::Grid;

/// From the smallest. On a screen that is 320 pixels wide it gives 64 columns.
static FONTS: [MonoFont; 4] = [FONT_5X8, FONT_6X13, FONT_8X13, FONT_10X20];
/// What programs expect of a terminal.
const USUAL_COLUMNS: usize = 80;
const USUAL_ROWS: usize = 24;
/// Fewer than these would be of no use.
const LEAST_COLUMNS: usize = 32;
const LEAST_ROWS: usize = 8;
/// It bounds the time that painting a row takes.
const MAX_COLUMNS: usize = 128;

/// A screen's size in pixels, and the text in the middle of it.
#[derive(Clone, Copy)]
pub struct Layout {
    pub(crate) width: usize,
    pub(crate) height: usize,
    pub(crate) font: &'static MonoFont<'static>,
    /// The pixels, each way, for one of the font's.
    pub(crate) scale: usize,
    /// The letters in a row.
    pub columns: usize,
    /// The rows of text.
    pub rows: usize,
}

impl Layout {
    /// The main one, the alternate one, and what was last painted.
    pub(crate) const GRIDS: usize = 3;

    /// The largest letters that give 80 by 24 of them, or else the smallest.
    ///
    /// Gives `None` for a screen of less than 160 by 64 pixels.
    pub fn new(width: usize, height: usize) -> Option<Self> {
        let with_font = |font: &'static MonoFont, least_scale| {
            let (columns, rows) = (
                width / font.character_size.width as usize,
                height / font.character_size.height as usize,
            );
            let scale = (columns / USUAL_COLUMNS).min(rows / USUAL_ROWS).max(least_scale);
            let columns = columns.checked_div(scale)?.min(MAX_COLUMNS);
            Some(Self {
                width,
                height,
                font,
                scale,
                columns,
                rows: Grid::MAX_ROWS.min(rows / scale),
            })
        };
        // The smallest font is too coarse to enlarge.
        let fitting = FONTS[1..].iter().filter_map(|font| with_font(font, 0));
        let largest = fitting.max_by_key(|layout| layout.cell_width() * layout.cell_height());
        let layout = largest.or_else(|| with_font(&FONTS[0], 1))?;
        (layout.columns >= LEAST_COLUMNS && layout.rows >= LEAST_ROWS).then_some(layout)
    }

    /// The rows of pixels that the framebuffer needs below those that are seen.
    pub fn spare_rows(&self) -> usize {
        (Self::GRIDS * self.columns * self.rows).div_ceil(self.width)
    }

    pub(crate) fn cell_width(&self) -> usize {
        self.font.character_size.width as usize * self.scale
    }

    pub(crate) fn cell_height(&self) -> usize {
        self.font.character_size.height as usize * self.scale
    }

    /// How far a cell is from the screen's left and top.
    pub(crate) fn corner_of(&self, row: usize, column: usize) -> (usize, usize) {
        let left = (self.width - self.columns * self.cell_width()) / 2;
        let top = (self.height - self.rows * self.cell_height()) / 2;
        (left + column * self.cell_width(), top + row * self.cell_height())
    }
}
