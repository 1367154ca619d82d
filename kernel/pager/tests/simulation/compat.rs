//! The calls that earlier releases had still do what they did.

#![expect(deprecated)]

use concertina_pager::{
    Access, Backing, FileId, Frame, Layout, Progress, Protection, Settings, Stop,
};

use crate::data;
use crate::hardware::{Hardware, Pager};
use crate::mmu::RAM_BASE;
use crate::system::{READ_WRITE, address, span};

#[test]
fn retired_calls_still_work() {
    let layout = Layout { ram_base: RAM_BASE, frames: 256, swap_bytes: 0 };
    let mut pager = Pager::new(Hardware::new(256), layout, Settings::default());
    (0..256).for_each(|index| pager.give_frame(Frame::new(index)));
    let [parent, child] = [(); 2].map(|()| pager.create_space().unwrap());
    let (file, contents, mut out) = (FileId(1), data::noise(1, 100), [0; 100]);

    pager.map(parent, span(0, 10), READ_WRITE, Backing::File { file, first_page: 5 }).unwrap();
    assert_eq!(pager.read(parent, address(2), &mut out), Err(Stop::File { file, page: 7 }));
    assert_eq!(pager.pages_to_read(file, 0, None), pager.window_to_read(file, 0, None).pages.end);
    pager.supply(parent, address(2), &contents).unwrap();
    pager.write(parent, address(2), &contents.bytes()[..1]).unwrap();
    assert_eq!(pager.largest_space(), Some(parent));

    pager.lock(parent, span(2, 1), true).unwrap();
    assert_eq!(pager.stats().frames_locked, 1);
    pager.protect(parent, span(0, 10), Protection { write: false, ..READ_WRITE }).unwrap();
    assert_eq!(pager.fault(parent, address(2), Access::Write), Err(Stop::Forbidden));

    pager.copy_space(parent, child, &mut Progress::default()).unwrap();
    pager.read(child, address(2), &mut out).unwrap();
    assert_eq!(out, contents.bytes()[..100]);
}
