//! One binary for all of the crate's tests, so that it links once.

mod disk;
mod futex;
mod locks;
mod multiple;
mod path;
mod pipe;
mod pressure;
mod run_queue;
mod schedule;
mod terminal;
mod timer;
