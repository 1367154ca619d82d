//! The flattened device tree (Devicetree Specification, chapter 5), read in one pass.
//!
//! The kernel wants `/memory` and `/chosen` and nothing else.

use super::BootData;
use crate::{field, until_nul};

const MAGIC: u32 = 0xD00D_FEED;
const VERSION: u32 = 17;
const CELL_BYTES: usize = 4;

const BEGIN_NODE: u32 = 1;
const END_NODE: u32 = 2;
const PROPERTY: u32 = 3;
const NOTHING: u32 = 4;
const END: u32 = 9;

const ROOT_DEPTH: usize = 1;
const CHILD_DEPTH: usize = 2;

type Result<T> = core::result::Result<T, &'static str>;

pub fn is_at(bytes: &[u8]) -> bool {
    cell(bytes, 0) == Ok(MAGIC)
}

pub fn parse(bytes: &[u8], ram_base: u64) -> Result<BootData<'_>> {
    let mut tokens = Tokens::new(bytes)?;
    let mut found = BootData::default();
    let (mut address_cells, mut size_cells) = (2, 1);
    let mut depth = 0usize;
    let mut node: &[u8] = b"";
    loop {
        match tokens.next()? {
            Token::BeginNode { name } => {
                depth += 1;
                node = name.split(|&byte| byte == b'@').next().unwrap_or(name);
            }
            Token::EndNode => {
                depth = depth.checked_sub(1).ok_or("it closes a node that is not open")?;
                node = b"";
            }
            Token::Property { name, value } => match (depth, node, name) {
                (ROOT_DEPTH, _, b"#address-cells") => address_cells = cell(value, 0)?,
                (ROOT_DEPTH, _, b"#size-cells") => size_cells = cell(value, 0)?,
                (CHILD_DEPTH, b"chosen", b"bootargs") => found.command_line = until_nul(value),
                (CHILD_DEPTH, b"chosen", b"rng-seed") => found.seed = value,
                (CHILD_DEPTH, b"chosen", b"kaslr-seed") if found.seed.is_empty() => {
                    found.seed = value
                }
                (CHILD_DEPTH, b"memory", b"reg") => {
                    let mut banks = value;
                    while !banks.is_empty() {
                        let start = take_number(&mut banks, address_cells)?;
                        found.add_ram(start, take_number(&mut banks, size_cells)?, ram_base);
                    }
                }
                _ => {}
            },
            Token::End if depth == 0 => return Ok(found),
            Token::End => return Err("it ends inside a node"),
        }
    }
}

enum Token<'a> {
    BeginNode { name: &'a [u8] },
    EndNode,
    Property { name: &'a [u8], value: &'a [u8] },
    End,
}

/// The structure block, of which every token takes at least one cell.
struct Tokens<'a> {
    rest: &'a [u8],
    strings: &'a [u8],
}

impl<'a> Tokens<'a> {
    fn new(bytes: &'a [u8]) -> Result<Self> {
        let tree = bytes.get(..cell(bytes, 1)? as usize).ok_or("its size is too large")?;
        if cell(tree, 5)? < VERSION || cell(tree, 6)? > VERSION {
            return Err("its version is not 17");
        }
        let block = |offset_cell, size_cell| {
            let (offset, size) =
                (cell(tree, offset_cell)? as usize, cell(tree, size_cell)? as usize);
            tree.get(offset..).and_then(|rest| rest.get(..size)).ok_or("a block lies outside it")
        };
        Ok(Self { rest: block(2, 9)?, strings: block(3, 8)? })
    }

    fn next(&mut self) -> Result<Token<'a>> {
        loop {
            return Ok(match self.take_cell()? {
                BEGIN_NODE => {
                    Token::BeginNode { name: until_nul(self.take(until_nul(self.rest).len() + 1)?) }
                }
                END_NODE => Token::EndNode,
                PROPERTY => {
                    let (len_bytes, name_offset) = (self.take_cell()?, self.take_cell()?);
                    let name =
                        self.strings.get(name_offset as usize..).ok_or("a property has no name")?;
                    Token::Property { name: until_nul(name), value: self.take(len_bytes as usize)? }
                }
                NOTHING => continue,
                END => Token::End,
                _ => return Err("it holds an unknown token"),
            });
        }
    }

    fn take_cell(&mut self) -> Result<u32> {
        cell(self.take(CELL_BYTES)?, 0)
    }

    /// Takes `len_bytes`, and the padding after them.
    fn take(&mut self, len_bytes: usize) -> Result<&'a [u8]> {
        let padded = len_bytes.checked_next_multiple_of(CELL_BYTES);
        let (taken, rest) =
            padded.and_then(|at| self.rest.split_at_checked(at)).ok_or(CUT_SHORT)?;
        self.rest = rest;
        Ok(&taken[..len_bytes])
    }
}

const CUT_SHORT: &str = "it is cut short";

fn cell(bytes: &[u8], index: usize) -> Result<u32> {
    field(bytes, index * CELL_BYTES).map(u32::from_be_bytes).ok_or(CUT_SHORT)
}

fn take_number(bytes: &mut &[u8], cells: u32) -> Result<u64> {
    if !(1..=2).contains(&cells) {
        return Err("its addresses or sizes are not one or two cells long");
    }
    let number =
        bytes.split_off(..cells as usize * CELL_BYTES).ok_or("a bank of RAM is cut short")?;
    Ok(number.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
}
