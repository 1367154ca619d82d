//! Which pins serve what (BCM2835 manual, chapter 6). Nothing is assumed of the firmware's choices.

use crate::cpu;
use crate::map::GPIO;
use core::ops::RangeInclusive;

const FUNCTION: usize = 0x00;
const DRIVE_HIGH: usize = 0x1C;
const DRIVE_LOW: usize = 0x28;
const PULL: usize = 0x94;
const PULL_CLOCK: usize = 0x98;

type Pins = RangeInclusive<usize>;

const HEADER_TRANSMIT: usize = 14;
const HEADER_RECEIVE: usize = 15;
/// The activity LED, which is lit while its pin is low.
const LED: usize = 29;
const BLUETOOTH_SERIAL: Pins = 30..=33;
const WIFI: Pins = 34..=39;
const CARD_CLOCK: usize = 48;
const CARD_COMMAND_AND_DATA: Pins = 49..=53;

#[derive(Clone, Copy)]
enum Function {
    Input = 0,
    Output = 1,
    Alternative0 = 4,
    Alternative3 = 7,
}

#[derive(Clone, Copy)]
enum Pull {
    None = 0,
    Up = 2,
}

/// Takes the PL011 from the Bluetooth chip and gives it pins 8 and 10 of the header.
pub fn route_serial_to_header() {
    select(BLUETOOTH_SERIAL, Function::Input);
    // With no cable, a floating pin would type noise.
    pull(HEADER_RECEIVE..=HEADER_RECEIVE, Pull::Up);
    select(HEADER_TRANSMIT..=HEADER_RECEIVE, Function::Alternative0);
}

/// Takes the Arasan controller from the Wi-Fi chip and gives it the card slot.
pub fn route_controller_to_card() {
    let slot = CARD_CLOCK..=*CARD_COMMAND_AND_DATA.end();
    select(WIFI, Function::Input);
    pull(CARD_CLOCK..=CARD_CLOCK, Pull::None);
    pull(CARD_COMMAND_AND_DATA, Pull::Up);
    // QEMU takes the card from the other controller only when all six pins are inputs.
    select(slot.clone(), Function::Input);
    select(slot, Function::Alternative3);
}

pub fn claim_led() {
    select(LED..=LED, Function::Output);
}

pub fn light_led(lit: bool) {
    GPIO.write(if lit { DRIVE_LOW } else { DRIVE_HIGH }, 1 << LED);
}

fn select(pins: Pins, function: Function) {
    for pin in pins {
        let (register, shift) = (FUNCTION + pin / 10 * 4, pin % 10 * 3);
        GPIO.write(register, GPIO.read(register) & !(7 << shift) | (function as u32) << shift);
    }
}

fn pull(pins: Pins, pull: Pull) {
    /// The manual asks for 150 cycles of a clock that it does not name.
    const SETTLE_NS: u64 = 10_000;
    for pin in pins {
        let clock = PULL_CLOCK + pin / 32 * 4;
        GPIO.write(PULL, pull as u32);
        cpu::pause(SETTLE_NS);
        GPIO.write(clock, 1 << (pin % 32));
        cpu::pause(SETTLE_NS);
        GPIO.write(PULL, 0);
        GPIO.write(clock, 0);
    }
}
