//! Device trees, as another library writes them, and ATAGs.

mod support;

use concertina_formats::boot::{BootData, Error};
use vm_fdt::FdtWriter;

const RAM_BASE: u64 = 0x4000_0000;

/// A tree whose `/memory` lists `banks`, in numbers of `cells` cells.
fn tree(cells: u32, banks: &[u64]) -> Vec<u8> {
    let write = || -> Result<Vec<u8>, vm_fdt::Error> {
        let mut tree = FdtWriter::new()?;
        let root = tree.begin_node("")?;
        tree.property_u32("#address-cells", cells)?;
        tree.property_u32("#size-cells", cells)?;

        let soc = tree.begin_node("soc")?;
        tree.property_u32("#address-cells", 3)?;
        let impostor = tree.begin_node("memory@40000000")?;
        tree.property_array_u64("reg", &[RAM_BASE, 1])?;
        tree.end_node(impostor)?;
        tree.end_node(soc)?;

        let memory = tree.begin_node("memory@40000000")?;
        let numbers =
            banks.iter().flat_map(|number| number.to_be_bytes()[8 - 4 * cells as usize..].to_vec());
        tree.property("reg", &numbers.collect::<Vec<u8>>())?;
        tree.end_node(memory)?;

        let chosen = tree.begin_node("chosen")?;
        tree.property_string("bootargs", "vm.cache=8M")?;
        tree.property("rng-seed", b"seed")?;
        tree.end_node(chosen)?;
        tree.end_node(root)?;
        tree.finish()
    };
    write().unwrap()
}

fn atags() -> Vec<u8> {
    let words = [5, 0x5441_0001, 1, 4096, 0, 4, 0x5441_0002, 0x1C00_0000, 0, 5, 0x5441_0009];
    let mut bytes: Vec<u8> = words.into_iter().flat_map(u32::to_le_bytes).collect();
    bytes.extend(b"vm.mem=32M\0\0");
    bytes.extend([0; 8]);
    bytes
}

#[test]
fn a_tree_gives_ram_past_4_gib_the_options_and_the_seed() {
    let expected =
        BootData { ram_bytes: Some(8 << 30), command_line: b"vm.cache=8M", seed: b"seed" };
    assert_eq!(BootData::parse(&tree(2, &[RAM_BASE, 8 << 30]), RAM_BASE), Ok(expected));
}

#[test]
fn only_the_bank_that_holds_the_kernel_counts() {
    let bytes = tree(1, &[0, 1 << 20, RAM_BASE - 4096, 8192, RAM_BASE * 2, 1 << 30]);
    assert_eq!(BootData::parse(&bytes, RAM_BASE).unwrap().ram_bytes, Some(4096));
}

#[test]
fn a_tree_that_the_firmware_has_not_filled_in_gives_no_ram() {
    assert_eq!(BootData::parse(&tree(1, &[0, 0]), 0).unwrap().ram_bytes, None);
}

#[test]
fn atags_give_ram_and_the_options() {
    let expected = BootData { ram_bytes: Some(448 << 20), command_line: b"vm.mem=32M", seed: b"" };
    assert_eq!(BootData::parse(&atags(), 0), Ok(expected));
}

#[test]
fn damage_is_named() {
    let message = |bytes: &[u8]| BootData::parse(bytes, RAM_BASE).unwrap_err().to_string();
    let whole = tree(2, &[RAM_BASE, 1 << 30]);
    assert_eq!(message(&whole[..100]), "the device tree is damaged: its size is too large");
    assert_eq!(
        message(&tree(2, &[RAM_BASE])),
        "the device tree is damaged: a bank of RAM is cut short"
    );
    assert_eq!(BootData::parse(&atags()[..40], 0), Err(Error::Atags));
    assert_eq!(BootData::parse(&[0; 64], 0), Err(Error::Missing));
}

fn is_accepted(bytes: &[u8], ram_base: u64) -> bool {
    let check = |found: &BootData| {
        assert!(!found.command_line.contains(&0));
        assert!(found.ram_bytes.is_none_or(|len| len > 0 && ram_base.checked_add(len).is_some()));
    };
    BootData::parse(bytes, ram_base).inspect(check).is_ok()
}

#[test]
fn fuzz_device_trees() {
    support::fuzz(&tree(2, &[RAM_BASE, 1 << 30]), |bytes| is_accepted(bytes, RAM_BASE));
}

#[test]
fn fuzz_atags() {
    support::fuzz(&atags(), |bytes| is_accepted(bytes, 0));
}
