//! Where bytes are kept: frames of RAM, and records in the ring and in the swap log.

pub mod frames;
pub mod log;
pub mod record;
pub mod ring;
