//! Cells, row after row, and which rows have changed. A span is a range of cells in that order.

use core::ops::Range;

use crate::cell::Cell;

/// Which way cells move: towards the top left, or away from it.
#[derive(Clone, Copy)]
pub enum Shift {
    Back,
    Forward,
}

pub struct Grid<'a> {
    cells: &'a mut [u16],
    pub columns: usize,
    pub rows: usize,
    /// A bit for each row.
    changed: u64,
}

impl<'a> Grid<'a> {
    pub const MAX_ROWS: usize = u64::BITS as usize - 1;

    pub fn new(cells: &'a mut [u16], columns: usize) -> Self {
        Self { rows: cells.len() / columns, cells, columns, changed: 0 }
    }

    pub fn span_of(&self, rows: Range<usize>) -> Range<usize> {
        rows.start * self.columns..rows.end * self.columns
    }

    pub fn all(&self) -> Range<usize> {
        0..self.cells.len()
    }

    pub fn get(&self, index: usize) -> Cell {
        Cell(self.cells[index])
    }

    pub fn fill(&mut self, span: Range<usize>, cell: Cell) {
        self.touch(span.clone());
        self.cells[span].fill(cell.0);
    }

    /// Moves the cells of a span within it, and fills the places that they leave.
    pub fn shift(&mut self, span: Range<usize>, way: Shift, count: usize, blank: Cell) {
        self.touch(span.clone());
        let cells = &mut self.cells[span];
        let count = count.min(cells.len());
        let kept = cells.len() - count;
        let (from, to, left) = match way {
            Shift::Back => (count, 0, kept),
            Shift::Forward => (0, count, 0),
        };
        cells.copy_within(from..from + kept, to);
        cells[left..left + count].fill(blank.0);
    }

    /// Counts the rows of a span as changed.
    pub fn touch(&mut self, span: Range<usize>) {
        self.changed |= (1 << span.end.div_ceil(self.columns)) - (1 << (span.start / self.columns));
    }

    /// The first changed row from `first` on, or else from the top. It no longer counts as changed.
    pub fn take_changed_row(&mut self, first: usize) -> Option<usize> {
        let row = (first..self.rows).chain(0..first).find(|row| self.changed >> row & 1 != 0)?;
        self.changed &= !(1 << row);
        Some(row)
    }
}
