//! Host tests of the crate, on a device in memory. `CONCERTINA_SOAK_SECONDS` lengthens the random ones.

mod cache;
mod damage;
mod date;
mod flags;
mod large_folders;
mod links;
mod model;
mod names;
mod numbers;
mod other_tools;
mod partition;
mod power_cut;
mod steps;
mod support;
mod volume;
