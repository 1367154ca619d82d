//! `compare`, after Douglis (1993): the edit distance between two versions of a text, by dynamic
//! programming over a stripe along the diagonal. It fills the stripe forwards, then walks it
//! backwards to find the edits.

use super::{allocate, scramble, wrong_data};
use crate::Command;
use crate::command::{Arguments, Outcome};
use crate::units::{Bytes, MIB, SIZE};
use runtime::Output;

/// Compares two texts.
pub const COMPARE: Command = Command {
    name: "compare",
    usage: "[SIZE]",
    about: "Find the edits between two texts (Douglis 1993).\n\
        SIZE is that of the table, 48M unless given.",
    run,
};

/// Cell `k` of row `i` is the distance between the first `i` old letters and the first
/// `i + k - MIDDLE` new ones.
type Row = [u32; WIDTH];

const WIDTH: usize = 256;
const MIDDLE: usize = WIDTH / 2;
const FAR: u32 = u32::MAX / 2;

fn run(mut arguments: Arguments, output: &mut Output) -> Outcome {
    let size = arguments.optional(SIZE)?.unwrap_or(48 * MIB);
    arguments.finish()?;
    let mut memory = allocate(size)?;
    let table: &mut [Row] = bytemuck::cast_slice_mut(memory.bytes());
    let digest = fill(table);
    let edits = trace_back(core::hint::black_box(table), digest)?;
    Ok(writeln!(output, "compare: {} table, {edits} edits: ok", Bytes(size))?)
}

fn old_letter(position: usize) -> u8 {
    b'a' + (scramble(position as u64) % 26) as u8
}

/// The new text has a letter changed here and there, and every other paragraph moved a little.
fn new_letter(position: usize) -> u8 {
    match scramble(!(position as u64)) % 32 {
        0 => b'_',
        _ => old_letter(position.wrapping_add(position / 500 % 2 * 3)),
    }
}

fn digest(number: usize, row: &Row) -> u64 {
    let words: &[u32] = row;
    scramble(words.iter().fold(number as u64, |sum, &cell| sum.wrapping_mul(31) ^ u64::from(cell)))
}

/// Fills the table, and gives the sum of its rows' digests.
fn fill(table: &mut [Row]) -> u64 {
    let mut above: Row = core::array::from_fn(|k| k.checked_sub(MIDDLE).map_or(FAR, |j| j as u32));
    let mut letters: [u8; WIDTH] = core::array::from_fn(|k| new_letter(k.wrapping_sub(MIDDLE)));
    table[0] = above;
    let mut sum = digest(0, &above);
    for (i, row) in table.iter_mut().enumerate().skip(1) {
        let (old, mut left) = (old_letter(i - 1), FAR);
        for k in 0..WIDTH {
            let diagonal = above[k] + u32::from(old != letters[k]);
            left = diagonal.min(above.get(k + 1).unwrap_or(&FAR) + 1).min(left + 1);
            above[k] = left;
        }
        *row = above;
        sum = sum.wrapping_add(digest(i, &above));
        letters.copy_within(1.., 0);
        letters[WIDTH - 1] = new_letter(i + MIDDLE - 1);
    }
    sum
}

/// Counts the edits on a cheapest path, and checks every row on the way.
fn trace_back(table: &[Row], mut sum: u64) -> Outcome<u32> {
    let (mut k, mut edits) = (MIDDLE, 0);
    for i in (1..table.len()).rev() {
        let (row, above) = (&table[i], &table[i - 1]);
        sum = sum.wrapping_sub(digest(i, row));
        while k > 0 && row[k] == row[k - 1].wrapping_add(1) {
            (k, edits) = (k - 1, edits + 1);
        }
        if above.get(k + 1).is_some_and(|cost| row[k] == cost.wrapping_add(1)) {
            (k, edits) = (k + 1, edits + 1);
        } else {
            edits += u32::from(old_letter(i - 1) != new_letter((i + k).wrapping_sub(MIDDLE + 1)));
        }
    }
    let edits = edits.wrapping_add(table[0][k]);
    if sum != digest(0, &table[0]) || edits != table[table.len() - 1][MIDDLE] {
        return Err(wrong_data(format_args!("the table changed after it was filled")));
    }
    Ok(edits)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn whole_table_distance(length: usize) -> u32 {
        let mut row: Vec<u32> = (0..=length as u32).collect();
        for i in 0..length {
            let mut next = vec![i as u32 + 1];
            for j in 0..length {
                let diagonal = row[j] + u32::from(old_letter(i) != new_letter(j));
                next.push(diagonal.min(row[j + 1] + 1).min(next[j] + 1));
            }
            row = next;
        }
        row[length]
    }

    #[test]
    fn the_stripe_finds_the_true_distance() {
        let mut table = vec![[0; WIDTH]; 1201];
        let sum = fill(&mut table);
        assert_eq!(trace_back(&table, sum), Ok(whole_table_distance(1200)));
    }

    #[test]
    fn a_changed_cell_off_the_path_is_found() {
        let mut table = vec![[0; WIDTH]; 100];
        let sum = fill(&mut table);
        table[50][WIDTH - 1] ^= 4;
        assert!(trace_back(&table, sum).is_err());
    }
}
