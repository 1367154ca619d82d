//! The real pager on a simulated machine.
//!
//! `random` lets several tasks do anything at all to a hundred frames and a bad disk, and checks
//! every byte at each step, and every invariant after every few. The other modules each pin down one
//! behaviour.
//!
//! `CONCERTINA_SEED=N` replays one random run, and `CONCERTINA_SOAK_SECONDS=N` goes on that long.

mod data;
mod disk;
mod files;
mod hardware;
#[path = "mmu/aarch64.rs"]
mod mmu;
mod model;
mod operation;
mod system;

mod addresses;
mod bad_days;
mod bursts;
mod compat;
mod encryption;
mod exhaustion;
mod file_cache;
mod forks;
mod mapped_files;
mod policy;
mod power;
mod random;
mod read_ahead;
mod sizes;
mod spill;
mod tiers;
mod workers;
