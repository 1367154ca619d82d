//! Maps a program's segments, and puts its break after them.

use codec::{PAGE_BYTES, Page};
use formats::elf::{Program, Segment};
use logic::Errno;
use pager::{Backing, FileId, Protection, Span, UserAddr};

use crate::memory::{self, AddressSpace, user};

const PAGE: u64 = PAGE_BYTES as u64;

pub fn map_segments(space: &AddressSpace, program: &Program, file: FileId) -> Result<(), Errno> {
    for segment in program.segments() {
        map_segment(space, &segment, file)?;
        let brk = UserAddr::new(segment.end().get().next_multiple_of(PAGE));
        space.brk.set((brk, brk));
    }
    Ok(())
}

fn map_segment(space: &AddressSpace, segment: &Segment, file: FileId) -> Result<(), Errno> {
    let mut zeros_start = segment.address;
    if let Some(span) = Span::covering(segment.address, segment.file_bytes) {
        let backing = Backing::File { file, first_page: (segment.file_offset / PAGE) as u32 };
        space.map(span, segment.protection, backing)?;
        zeros_start = span.end_address();

        // The last page goes on with whatever comes next in the file, where there should be zeros.
        let contents_end = user::at(segment.address, segment.file_bytes);
        if segment.memory_bytes > segment.file_bytes && contents_end < zeros_start {
            space.protect(span, Protection { write: true, ..segment.protection })?;
            memory::write(space.id(), contents_end, &Page::ZERO.bytes()[contents_end.offset()..])?;
            space.protect(span, segment.protection)?;
        }
    }
    match Span::covering(zeros_start, segment.end().get().saturating_sub(zeros_start.get())) {
        Some(span) => space.map(span, segment.protection, Backing::Zero),
        None => Ok(()),
    }
}
