//! A Pi's set-up that QEMU works without, read back from its registers through the monitor.

use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, Result, bail, ensure};
use disk_image::Card;
use machine::{Config, Monitor};
use serde_json::json;
use toolchain::Board;

use crate::console::Console;
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] = tests![
    the_pins_are_routed,
    the_serial_port_is_off_while_its_pins_are_routed,
    the_card_has_four_lines_and_sleeps_with_its_clock_off,
    the_cards_divisor_suits_the_firmwares_clock,
    random_bytes_are_fit_for_keys,
    the_spare_cores_are_parked,
    the_led_beats_while_idle,
    options_are_found_when_the_firmware_passes_no_address,
];

/// From the start of the peripherals.
const GPIO_FUNCTIONS: u64 = 0x20_0000;
const GPIO_LEVELS: u64 = 0x20_0034;
const CARD_CONTROL0: u64 = 0x30_0028;
const CARD_CONTROL1: u64 = 0x30_002C;

/// A booted Pi, and QEMU's view of it.
struct Probe {
    sh: Console,
    monitor: Monitor,
    peripherals: u64,
    led_pin: u32,
    _card: Card,
}

impl Probe {
    fn boot(lab: &Lab) -> Result<Self> {
        Self::boot_with(lab, &[])
    }

    fn boot_with(lab: &Lab, options: &[&str]) -> Result<Self> {
        lab.only_on_a_pi("it is about the Pi's devices")?;
        let card = lab.card()?;
        let options = options.iter().map(|&option| option.into()).collect();
        let mut sh = lab.boot(&Config { options, ..lab.config(&card) })?;
        let (peripherals, led_pin) =
            if lab.board() == Board::PiZero { (0x2000_0000, 47) } else { (0x3F00_0000, 29) };
        Ok(Self { monitor: sh.machine()?.monitor()?, sh, peripherals, led_pin, _card: card })
    }

    fn ask(&mut self, core: u32, command: &str) -> Result<String> {
        let arguments = json!({ "command-line": command, "cpu-index": core });
        let answer = self.monitor.execute("human-monitor-command", arguments)?;
        Ok(answer.as_str().context("the monitor's answer is not text")?.into())
    }

    /// The word at a physical address.
    fn read(&mut self, address: u64) -> Result<u32> {
        let answer = self.ask(0, &format!("xp /1wx {address:#x}"))?;
        Ok(u32::from_str_radix(answer.trim().rsplit("0x").next().unwrap_or_default(), 16)?)
    }

    fn wait_for_bit(&mut self, register: u64, bit: u32, set: bool) -> Result<()> {
        let address = self.peripherals + register;
        let deadline = Instant::now() + Duration::from_secs(60);
        while (self.read(address)? >> bit & 1 == 1) != set {
            ensure!(Instant::now() < deadline, "bit {bit} of {address:#x} never became {set}");
            thread::sleep(Duration::from_millis(20));
        }
        Ok(())
    }
}

fn the_pins_are_routed(lab: &mut Lab) -> Result<()> {
    let mut pi = Probe::boot(lab)?;
    let (output, serial, card) = (1, 4, 7);
    for (pins, function) in [(14..=15, serial), (pi.led_pin..=pi.led_pin, output), (48..=53, card)]
    {
        for pin in pins {
            let found = pi.read(pi.peripherals + GPIO_FUNCTIONS + u64::from(pin / 10 * 4))?
                >> (pin % 10 * 3)
                & 7;
            ensure!(found == function, "GPIO {pin} has function {found}");
        }
    }
    Ok(())
}

/// It goes by QEMU's trace of the writes to all devices.
fn the_serial_port_is_off_while_its_pins_are_routed(lab: &mut Lab) -> Result<()> {
    const SERIAL_CONTROL: u64 = 0x30;
    const FUNCTIONS_FROM_PIN_10: u64 = 0x04;
    lab.only_on_a_pi("it is about the Pi's devices")?;
    let (card, path) = (lab.card()?, lab.scratch.path().join("trace"));
    let qemu_arguments =
        vec!["-trace".into(), "memory_region_ops_write".into(), "-D".into(), path.clone().into()];
    lab.boot(&Config { qemu_arguments, ..lab.config(&card) })?.power_off()?;

    // The firmware may have left it on.
    let mut is_on = true;
    for line in fs::read_to_string(path)?.lines() {
        let number = |name| {
            let digits = line.split(name).nth(1)?.split(' ').next()?;
            u64::from_str_radix(digits, 16).ok()
        };
        let Some((address, value)) = number(" addr 0x").zip(number(" value 0x")) else { continue };
        match (line.rsplit(' ').next(), address & 0xFFF) {
            (Some("'pl011'"), SERIAL_CONTROL) => is_on = value & 1 == 1,
            (Some("'bcm2835_gpio'"), FUNCTIONS_FROM_PIN_10) if value >> 15 & 7 != 0 => {
                ensure!(!is_on, "the port was on when it was given GPIO 15");
                return Ok(());
            }
            _ => {}
        }
    }
    bail!("the trace does not show GPIO 15 being routed")
}

fn the_card_has_four_lines_and_sleeps_with_its_clock_off(lab: &mut Lab) -> Result<()> {
    const FOUR_LINES: u32 = 1;
    const CARD_CLOCK: u32 = 2;
    let mut pi = Probe::boot(lab)?;
    pi.wait_for_bit(CARD_CONTROL0, FOUR_LINES, true)?;
    pi.sh.set("disk.spindown=1")?;
    pi.wait_for_bit(CARD_CONTROL1, CARD_CLOCK, false)?;
    pi.sh.set("disk.spindown=never")?;
    pi.sh.prints("echo awake > /tmp/word; sync; cat /tmp/word", "awake\n")?;
    pi.wait_for_bit(CARD_CONTROL1, CARD_CLOCK, true)
}

/// QEMU's firmware reports 50 MHz, where a driver that did not ask would assume 250.
fn the_cards_divisor_suits_the_firmwares_clock(lab: &mut Lab) -> Result<()> {
    let mut pi = Probe::boot_with(lab, &["disk.spindown=never"])?;
    let control = pi.read(pi.peripherals + CARD_CONTROL1)?;
    let divisor = control >> 8 & 0xFF | (control >> 6 & 3) << 8;
    ensure!(divisor == 1, "the card's clock is 50 MHz divided by twice {divisor}");
    Ok(())
}

fn random_bytes_are_fit_for_keys(lab: &mut Lab) -> Result<()> {
    let mut pi = Probe::boot(lab)?;
    pi.sh.prints("/suite/busybox head -c 32 /dev/urandom > /dev/null", "")?;
    ensure!(pi.sh.counters()?["random_is_seeded"] == 1);
    Ok(())
}

fn the_spare_cores_are_parked(lab: &mut Lab) -> Result<()> {
    const WFI: u32 = 0xD503_207F;
    lab.only_on(Board::PiZero2, "only the Zero 2 W has spare cores")?;
    let mut pi = Probe::boot_with(lab, &["cores=1"])?;
    for core in 1..4 {
        let registers = pi.ask(core, "info registers")?;
        let pc = registers.split_whitespace().find_map(|word| word.strip_prefix("PC="));
        let pc = u64::from_str_radix(pc.context("the monitor shows no PC")?, 16)?;
        ensure!(pi.read(pc - 4)? == WFI, "core {core} is at {pc:#x}, and not asleep");
    }
    Ok(())
}

fn the_led_beats_while_idle(lab: &mut Lab) -> Result<()> {
    let mut pi = Probe::boot(lab)?;
    let (levels, bit) = (GPIO_LEVELS + u64::from(pi.led_pin / 32 * 4), pi.led_pin % 32);
    // The pin is low while the LED is lit.
    [true, false, true, false, true]
        .into_iter()
        .try_for_each(|dark| pi.wait_for_bit(levels, bit, dark))
}

/// As on a real first Zero, where the kernel is not loaded at QEMU's address either.
fn options_are_found_when_the_firmware_passes_no_address(lab: &mut Lab) -> Result<()> {
    const MOV_R2_0: u32 = 0xE3A0_2000;
    lab.only_on(Board::PiZero, "the other boards have a device tree")?;
    let (card, mut kernel) = (lab.card()?, (*lab.target.kernel).clone());
    kernel.image.splice(..0, MOV_R2_0.to_le_bytes());
    let options = vec!["vm.codec=lz4".into()];
    let mut sh = lab.boot(&Config { kernel: &kernel, options, ..lab.config(&card) })?;
    sh.prints("cat /proc/sys/vm/codec", "lz4\n")
}
