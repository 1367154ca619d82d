//! A device tree of our own, for firmware that comes without one.
//!
//! The kernel knows where the board's devices are. It reads only `/chosen` and `/memory`, which
//! the firmware fills in, so the tree can be this small.

use vm_fdt::{Error, FdtReserveEntry, FdtWriter};

/// The firmware's start-up code, in which the spare cores wait.
const STUB_BYTES: u64 = 0x1000;

pub fn minimal() -> Result<Vec<u8>, Error> {
    let mut tree = FdtWriter::new_with_mem_reserv(&[FdtReserveEntry::new(0, STUB_BYTES)?])?;
    let root = tree.begin_node("")?;
    let compatible = ["raspberrypi,model-zero-2-w", "brcm,bcm2837"];
    tree.property_string_list("compatible", compatible.map(String::from).into())?;
    tree.property_string("model", "Raspberry Pi Zero 2 W")?;
    tree.property_u32("#address-cells", 1)?;
    tree.property_u32("#size-cells", 1)?;

    let chosen = tree.begin_node("chosen")?;
    tree.property_string("bootargs", "")?;
    tree.end_node(chosen)?;

    // The firmware fills in the size, as it does in Raspberry Pi's own trees.
    let memory = tree.begin_node("memory@0")?;
    tree.property_string("device_type", "memory")?;
    tree.property_array_u32("reg", &[0, 0])?;
    tree.end_node(memory)?;

    tree.end_node(root)?;
    tree.finish()
}
