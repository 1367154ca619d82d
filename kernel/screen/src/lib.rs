//! A text terminal on a framebuffer of 16-bit pixels.
//!
//! ```text
//! bytes ─▶ vte ─▶ terminal ─▶ grid of cells ─▶ paint ─▶ pixels
//!          └──── Screen::write ────┘           Screen::paint_some
//! ```
//!
//! Writing only changes cells, so it is cheap, and text that has scrolled away is never painted. The
//! cells are kept behind the last visible row of pixels, so a screen needs no memory but the
//! framebuffer's.

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod cell;
mod grid;
mod layout;
mod paint;
mod terminal;

use self::cell::Cell;
use self::grid::Grid;
pub use self::layout::Layout;
use self::paint::Canvas;
use self::terminal::Terminal;

/// The most cells that one step paints. A kernel cannot empty its serial receiver meanwhile, and a
/// whole row of large letters would take longer than that takes to fill.
const STEP_CELLS: usize = 8;

/// A terminal, and the pixels that show it.
pub struct Screen<'a> {
    /// It keeps nothing of a window's title, or of any other command to an operating system.
    parser: vte::Parser<0>,
    terminal: Terminal<'a>,
    canvas: Canvas<'a>,
    /// The cells as they were last painted.
    painted: &'a mut [u16],
    /// Rows take turns, so that one which keeps changing does not hold up the others.
    next_row: usize,
}

impl<'a> Screen<'a> {
    /// Clears `memory` and makes it a screen, whose rows of pixels begin `pitch` pixels apart.
    ///
    /// Gives `None` if it is too small for the picture and the [`Layout::spare_rows`].
    pub fn new(memory: &'a mut [u16], layout: Layout, pitch: usize) -> Option<Self> {
        let (pixels, spare) = memory.split_at_mut_checked(pitch.checked_mul(layout.height)?)?;
        let cells = layout.columns * layout.rows;
        let spare = spare.get_mut(..Layout::GRIDS * cells).filter(|_| pitch >= layout.width)?;
        pixels.fill(0);
        spare.fill(Cell::BLANK.0);
        let (painted, spare) = spare.split_at_mut(cells);
        let (main, alternate) = spare.split_at_mut(cells);
        let [main, alternate] = [main, alternate].map(|cells| Grid::new(cells, layout.columns));
        Some(Self {
            parser: vte::Parser::new_with_size(),
            terminal: Terminal::new(main, alternate),
            canvas: Canvas { pixels, pitch, layout },
            painted,
            next_row: 0,
        })
    }

    /// Where the text goes.
    pub fn layout(&self) -> &Layout {
        &self.canvas.layout
    }

    /// Takes UTF-8 text and escape sequences, which may be cut anywhere.
    pub fn write(&mut self, bytes: &[u8]) {
        self.terminal.touch_cursor();
        self.parser.advance(&mut self.terminal, bytes);
        self.terminal.touch_cursor();
    }

    /// Paints a few of the cells that have changed. Returns false if none has.
    pub fn paint_some(&mut self) -> bool {
        let Some(row) = self.terminal.grid.take_changed_row(self.next_row) else { return false };
        self.next_row = row + 1;
        let (span, mut budget) = (self.terminal.grid.span_of(row..row + 1), STEP_CELLS);
        for (column, painted) in self.painted[span.clone()].iter_mut().enumerate() {
            let cell = self.terminal.shown_at(row, column);
            if cell.0 == *painted {
                continue;
            } else if budget == 0 {
                self.terminal.grid.touch(span);
                break;
            }
            (*painted, budget) = (cell.0, budget - 1);
            self.canvas.paint(row, column, cell);
        }
        true
    }

    /// The letters in a row of text.
    pub fn letters(&self, row: usize) -> impl Iterator<Item = char> {
        (0..self.layout().columns).map(move |column| self.terminal.shown_at(row, column).letter())
    }
}
