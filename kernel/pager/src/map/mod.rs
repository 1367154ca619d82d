//! What an address means: the regions of a space, its page tables, and the location words.

pub mod descriptor;
pub mod entry;
pub mod location;
pub mod region;
pub mod space;
pub mod table;
