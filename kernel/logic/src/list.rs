//! Lists whose length follows what programs do.
//!
//! A list that grows by one item at a time, and is trimmed only here, has room for a power of two.

use alloc::vec::Vec;

/// A list this short keeps its room.
const SHORT: usize = 4;

/// Gives back most of the room that a list no longer uses, if the heap has room for the move.
pub fn trim<T>(list: &mut Vec<T>) {
    trim_to(list, list.len());
}

/// The same for a list that must keep room for `len`, which is no less than it has.
pub fn trim_to<T>(list: &mut Vec<T>, len: usize) {
    let (room, mut smaller) = ((len.max(SHORT) + 1).next_power_of_two(), Vec::new());
    if list.capacity() > 2 * room && smaller.try_reserve_exact(room).is_ok() {
        smaller.append(list);
        *list = smaller;
    }
}
