//! The end of the address space, which is the format's own.

use concertina_pager::{Access, Backing, Placement, Progress, Settings, Stop};

use crate::system::{END_PAGE, READ_WRITE, System, span};

#[test]
fn the_last_page_works_and_nothing_goes_past_it() {
    let mut system = System::new(64, 0, Settings::default());
    let (space, last) = (system.program(1), span(END_PAGE - 1, 1));
    system.map(space, last, READ_WRITE, Backing::Zero).unwrap();
    system.fill(space, [END_PAGE - 1], 100);

    let mut grow =
        |placement| system.pager.remap(space, last, 2, placement, &mut Progress::default());
    assert_eq!(grow(Placement::InPlace), Err(Stop::Limit));
    let too_high = Placement::At(last.start());
    let moved = system.pager.remap(space, span(0, 1), 2, too_high, &mut Progress::default());
    assert_eq!(moved, Err(Stop::Limit));
    assert_eq!(system.try_access(space, END_PAGE, Access::Read).err(), Some(Stop::Unmapped));
    assert_eq!(system.pager.find_gap(space, END_PAGE - 1), None);

    system.check(space, [END_PAGE - 1], 100);
    system.shut_down(false);
}
