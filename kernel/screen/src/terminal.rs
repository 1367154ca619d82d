//! What letters, control codes and escape sequences do to the grid: a VT102's, with xterm's colours
//! and alternate screen. Any other is ignored, and no question is answered.

use core::mem;
use core::ops::Range;

use vte::{Params, Perform};

use crate::cell::{Cell, Pen};
use crate::grid::{Grid, Shift};

const TAB_COLUMNS: usize = 8;

#[derive(Clone, Copy)]
struct Cursor {
    row: usize,
    column: usize,
    /// The last column has been written, so the next letter begins a new row.
    is_wrapping: bool,
    pen: Pen,
}

impl Cursor {
    const HOME: Self = Self { row: 0, column: 0, is_wrapping: false, pen: Pen::PLAIN };
}

pub struct Terminal<'a> {
    pub grid: Grid<'a>,
    hidden_grid: Grid<'a>,
    cursor: Cursor,
    saved_cursor: Cursor,
    /// The cursor of the main screen, while the alternate one is shown.
    main_cursor: Option<Cursor>,
    /// The rows that scroll. There is at least one.
    region: Range<usize>,
    wraps: bool,
    shows_cursor: bool,
}

impl<'a> Terminal<'a> {
    pub fn new(grid: Grid<'a>, hidden_grid: Grid<'a>) -> Self {
        Self {
            region: 0..grid.rows,
            grid,
            hidden_grid,
            cursor: Cursor::HOME,
            saved_cursor: Cursor::HOME,
            main_cursor: None,
            wraps: true,
            shows_cursor: true,
        }
    }

    /// A cell, with the cursor on it if that is there.
    pub fn shown_at(&self, row: usize, column: usize) -> Cell {
        let index = row * self.grid.columns + column;
        let cell = self.grid.get(index);
        if self.shows_cursor && index == self.here() { cell.inverted() } else { cell }
    }

    /// Counts the cursor's row as changed.
    pub fn touch_cursor(&mut self) {
        self.grid.touch(self.here()..self.here() + 1);
    }

    fn here(&self) -> usize {
        self.cursor.row * self.grid.columns + self.cursor.column
    }

    fn this_row(&self) -> Range<usize> {
        self.grid.span_of(self.cursor.row..self.cursor.row + 1)
    }

    fn move_to(&mut self, row: usize, column: usize) {
        self.cursor.row = row.min(self.grid.rows - 1);
        self.cursor.column = column.min(self.grid.columns - 1);
        self.cursor.is_wrapping = false;
    }

    /// Moves a row down, or up, and scrolls at the region's edge.
    fn step(&mut self, is_down: bool) {
        let Cursor { row, column, .. } = self.cursor;
        self.cursor.is_wrapping = false;
        match is_down {
            true if row + 1 == self.region.end => self.scroll(self.region.start, Shift::Back, 1),
            true => self.move_to(row + 1, column),
            false if row == self.region.start => self.scroll(row, Shift::Forward, 1),
            false => self.move_to(row.saturating_sub(1), column),
        }
    }

    fn new_line(&mut self) {
        self.move_to(self.cursor.row, 0);
        self.step(true);
    }

    /// Scrolls the region from the row `first` on.
    fn scroll(&mut self, first: usize, way: Shift, rows: usize) {
        if self.region.contains(&first) {
            let span = self.grid.span_of(first..self.region.end);
            self.grid.shift(span, way, rows * self.grid.columns, self.cursor.pen.blank());
        }
    }

    /// Erases `span` from the cursor on, up to the cursor, or whole.
    fn erase(&mut self, span: Range<usize>, part: usize) {
        let span = match part {
            0 => self.here()..span.end,
            1 => span.start..self.here() + 1,
            2 => span,
            _ => return,
        };
        self.grid.fill(span, self.cursor.pen.blank());
    }

    fn set_mode(&mut self, mode: u16, is_on: bool) {
        match mode {
            7 => self.wraps = is_on,
            25 => self.shows_cursor = is_on,
            47 | 1047 | 1049 => self.show_alternate(is_on),
            _ => {}
        }
    }

    fn show_alternate(&mut self, is_wanted: bool) {
        if is_wanted == self.main_cursor.is_some() {
            return;
        }
        mem::swap(&mut self.grid, &mut self.hidden_grid);
        if let Some(cursor) = self.main_cursor.take() {
            self.cursor = cursor;
            self.grid.touch(self.grid.all());
        } else {
            self.main_cursor = Some(self.cursor);
            self.grid.fill(self.grid.all(), Cell::BLANK);
        }
    }

    fn reset_modes(&mut self) {
        (self.region, self.wraps, self.shows_cursor) = (0..self.grid.rows, true, true);
        (self.cursor.pen, self.saved_cursor) = (Pen::PLAIN, Cursor::HOME);
    }
}

impl Perform for Terminal<'_> {
    fn print(&mut self, letter: char) {
        if letter.is_control() {
            return;
        }
        if self.cursor.is_wrapping && self.wraps {
            self.new_line();
        }
        let Cursor { row, column, pen, .. } = self.cursor;
        self.grid.fill(self.here()..self.here() + 1, pen.write(letter));
        self.move_to(row, column + 1);
        self.cursor.is_wrapping = self.cursor.column == column;
    }

    fn execute(&mut self, code: u8) {
        let Cursor { row, column, .. } = self.cursor;
        match code {
            b'\x08' => self.move_to(row, column.saturating_sub(1)),
            b'\t' => self.move_to(row, (column + 1).next_multiple_of(TAB_COLUMNS)),
            b'\n'..=b'\x0c' => self.step(true),
            b'\r' => self.move_to(row, 0),
            _ => {}
        }
    }

    fn esc_dispatch(&mut self, intermediates: &[u8], _: bool, action: u8) {
        match (intermediates, action) {
            ([], b'7') => self.saved_cursor = self.cursor,
            ([], b'8') => self.cursor = self.saved_cursor,
            ([], b'D' | b'M') => self.step(action == b'D'),
            ([], b'E') => self.new_line(),
            ([], b'c') => {
                self.show_alternate(false);
                self.reset_modes();
                self.cursor = Cursor::HOME;
                self.grid.fill(self.grid.all(), Cell::BLANK);
            }
            _ => {}
        }
    }

    fn csi_dispatch(
        &mut self,
        parameters: &Params,
        marks: &[u8],
        is_cut_short: bool,
        action: char,
    ) {
        let mut numbers = parameters.iter().map(|parts| parts.first().copied().unwrap_or(0));
        match (marks, action) {
            _ if is_cut_short => return,
            ([b'?'], 'h' | 'l') => return numbers.for_each(|it| self.set_mode(it, action == 'h')),
            ([b'!'], 'p') => return self.reset_modes(),
            ([], _) => {}
            _ => return,
        }
        let [first, second] = [(); 2].map(|()| usize::from(numbers.next().unwrap_or(0)));
        let (Cursor { row, column, pen, .. }, count) = (self.cursor, first.max(1));
        let rest_of_row = self.here()..self.this_row().end;
        match action {
            'A' => self.move_to(row.saturating_sub(count), column),
            'B' => self.move_to(row + count, column),
            'C' => self.move_to(row, column + count),
            'D' => self.move_to(row, column.saturating_sub(count)),
            'E' => self.move_to(row + count, 0),
            'F' => self.move_to(row.saturating_sub(count), 0),
            'G' => self.move_to(row, count - 1),
            'd' => self.move_to(count - 1, column),
            'H' | 'f' => self.move_to(count - 1, second.saturating_sub(1)),
            'J' => self.erase(self.grid.all(), first),
            'K' => self.erase(self.this_row(), first),
            'X' => self.erase(0..rest_of_row.end.min(self.here() + count), 0),
            '@' => self.grid.shift(rest_of_row, Shift::Forward, count, pen.blank()),
            'P' => self.grid.shift(rest_of_row, Shift::Back, count, pen.blank()),
            'L' => self.scroll(row, Shift::Forward, count),
            'M' => self.scroll(row, Shift::Back, count),
            'S' => self.scroll(self.region.start, Shift::Back, count),
            'T' => self.scroll(self.region.start, Shift::Forward, count),
            'm' => self.cursor.pen.select(parameters),
            's' => self.saved_cursor = self.cursor,
            'u' => self.cursor = self.saved_cursor,
            'r' => {
                let end = if second == 0 { self.grid.rows } else { second.min(self.grid.rows) };
                if count < end {
                    self.region = count - 1..end;
                    self.move_to(0, 0);
                }
            }
            _ => {}
        }
    }
}
