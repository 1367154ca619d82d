//! The card for one run: a temporary one, or the image that `--disk` keeps.
//!
//! A file that is not a card image is refused untouched.

use std::path::Path;

use anyhow::Result;
use disk_image::{Card, Layout};
use signal_hook::consts::{SIGINT, SIGTERM};

use super::{DEFAULT_SWAP, Options, Swap};
use crate::load::{Care, Load};

pub fn prepare(options: &Options, load: &Load, scratch: &Path) -> Result<Card> {
    [SIGINT, SIGTERM].into_iter().try_for_each(|signal| load.stop_at(signal))?;
    let Swap(swap_bytes) = options.swap.unwrap_or(DEFAULT_SWAP);
    let layout = Layout::new(load.size_bytes(), swap_bytes);
    let mut card = match (options.existing_disk(), &options.disk) {
        (Some(path), _) => Card::open(path)?,
        (None, Some(path)) => Card::create(path, &layout)?,
        (None, None) => Card::create(&scratch.join("card.img"), &layout)?,
    };
    if let Some(Swap(swap_bytes)) = options.swap {
        card.set_swap(swap_bytes)?;
    }
    load.write(&card, if options.disk.is_some() { Care::Disk } else { Care::None })?;
    if options.board.is_pi() {
        card.grow_to(card.size_bytes().next_power_of_two())?;
    }
    Ok(card)
}
