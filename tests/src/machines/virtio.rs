//! The `virt` board's disk: its other transport, and a device that stops answering.

use anyhow::{Result, ensure};
use machine::Config;
use toolchain::Board;

use crate::console::mentions;
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] = tests![writes_that_never_end_time_out, the_modern_transport];

const NO_VIRTIO: &str = "the Pi has no virtio disk";

fn the_modern_transport(lab: &mut Lab) -> Result<()> {
    lab.only_on(Board::Virt, NO_VIRTIO)?;
    let card = lab.card()?;
    let qemu_arguments = vec!["-global".into(), "virtio-mmio.force-legacy=false".into()];
    let mut sh = lab.boot(&Config { qemu_arguments, ..lab.config(&card) })?;
    sh.ok("fillmem --data noise 12")?;
    sh.ok("echo kept > /tmp/file")?;
    sh.power_off()?;
    ensure!(card.read("/tmp/file")? == b"kept\n");
    Ok(())
}

/// The task that needed swap is ended, and programs can still be read from the card.
fn writes_that_never_end_time_out(lab: &mut Lab) -> Result<()> {
    lab.only_on(Board::Virt, NO_VIRTIO)?;
    let card = lab.card()?;
    let qemu_arguments = vec!["-set".into(), "drive.card.throttling.bps-write=100".into()];
    let mut sh = lab.boot(&Config { qemu_arguments, ..lab.config(&card) })?;
    let log = sh.ends(137, "fillmem --data noise 12")?.log;
    mentions(&log, &["stopped answering writes", "diskless", "out of memory"])?;
    sh.ok("compare 1").map(drop)
}
