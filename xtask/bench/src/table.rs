//! Tables that read well in a terminal, and are Markdown too.

use std::fmt;

/// Rows of cells under a heading. A column whose cells start with digits is set to the right.
pub struct Table(Vec<Vec<String>>);

impl Table {
    pub fn new(heading: impl IntoIterator<Item = impl ToString>) -> Self {
        let mut table = Self(Vec::new());
        table.push(heading);
        table
    }

    /// Adds a row. Cells that it lacks at the end are empty.
    pub fn push(&mut self, cells: impl IntoIterator<Item = impl ToString>) {
        self.0.push(cells.into_iter().map(|cell| cell.to_string().replace('|', r"\|")).collect());
    }

    /// The width of a column, and whether it is set to the right.
    fn column(&self, index: usize) -> (usize, bool) {
        let cells = || self.0.iter().filter_map(|row| row.get(index));
        let width = cells().map(|cell| cell.chars().count()).fold(3, usize::max);
        (width, cells().skip(1).any(|cell| cell.starts_with(|c: char| c.is_ascii_digit())))
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns: Vec<_> = (0..self.0[0].len()).map(|index| self.column(index)).collect();
        for (number, row) in self.0.iter().enumerate() {
            for (index, &(width, is_number)) in columns.iter().enumerate() {
                let cell = row.get(index).map_or("", String::as_str);
                match is_number {
                    true => write!(f, "| {cell:>width$} ")?,
                    false => write!(f, "| {cell:<width$} ")?,
                }
            }
            writeln!(f, "|")?;
            if number == 0 {
                for &(width, is_number) in &columns {
                    write!(f, "|-{}{}", "-".repeat(width), if is_number { ':' } else { '-' })?;
                }
                writeln!(f, "|")?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_set_to_the_right_and_short_rows_are_filled() {
        let mut table = Table::new(["Case", "Time, µs"]);
        table.push(["a|b", "1.5"]);
        table.push(["mean"]);
        let lines = [
            "| Case | Time, µs |",
            "|------|---------:|",
            r"| a\|b |      1.5 |",
            "| mean |          |\n",
        ];
        assert_eq!(table.to_string(), lines.join("\n"));
    }
}
