//! The Pi's screen, read from the pictures that QEMU takes of it.

use std::time::{Duration, Instant};
use std::{convert::Infallible, thread};

use anyhow::{Context, Result, ensure};
use disk_image::{Card, Contents};
use embedded_graphics::mono_font::iso_8859_1::{FONT_5X8, FONT_8X13, FONT_10X20};
use embedded_graphics::mono_font::{MonoFont, MonoTextStyle};
use embedded_graphics::pixelcolor::BinaryColor;
use embedded_graphics::prelude::*;
use embedded_graphics::text::{Baseline, Text};
use machine::{Config, Monitor, Picture, TOUR_RC};

use crate::console::mentions;
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] = tests![
    a_small_panel_shows_text_and_scrolls,
    a_television_shows_text_and_scrolls,
    any_width_can_be_photographed,
    it_takes_no_ram_and_may_be_absent,
    the_last_picture_has_a_panic_over_a_live_view,
    the_last_picture_has_the_last_output,
    the_tour_keeps_out_of_a_scripts_way,
    the_tour_shows_each_phase_until_any_key,
];

/// A font, and how many times it is enlarged.
#[derive(Clone, Copy)]
struct Letters(&'static MonoFont<'static>, usize);

/// On QEMU's usual screen of 640 by 480.
const USUAL: Letters = Letters(&FONT_8X13, 1);

/// Every pixel of a text, as the font's own crate draws it.
struct Stencil(Vec<Pixel<BinaryColor>>);

impl OriginDimensions for Stencil {
    fn size(&self) -> Size {
        Size::new_equal(u16::MAX.into())
    }
}

impl DrawTarget for Stencil {
    type Color = BinaryColor;
    type Error = Infallible;

    fn draw_iter<I>(&mut self, pixels: I) -> Result<(), Infallible>
    where
        I: IntoIterator<Item = Pixel<BinaryColor>>,
    {
        self.0.extend(pixels);
        Ok(())
    }
}

/// Where a text is in a picture.
struct Found {
    top: usize,
    ink: [u8; 3],
}

impl Letters {
    /// Looks everywhere for the text, in any one colour on any other.
    fn find(self, picture: &Picture, text: &str) -> Option<Found> {
        let Self(font, scale) = self;
        let mut style = MonoTextStyle::new(font, BinaryColor::On);
        style.background_color = Some(BinaryColor::Off);
        let mut stencil = Stencil(Vec::new());
        let Ok(_) =
            Text::with_baseline(text, Point::zero(), style, Baseline::Top).draw(&mut stencil);
        let offset = |at: Point| (at.y as usize * picture.width + at.x as usize) * scale;
        let dots: Vec<_> = stencil.0.iter().map(|dot| (offset(dot.0), dot.1.is_on())).collect();
        let (first_ink, _) = *dots.iter().find(|dot| dot.1)?;
        (0..picture.pixels.len() - first_ink).find_map(|corner| {
            let ink = picture.pixels[corner + first_ink];
            let fits = |&(offset, is_ink): &(usize, bool)| {
                picture.pixels.get(corner + offset).is_some_and(|&pixel| (pixel == ink) == is_ink)
            };
            dots.iter().all(fits).then_some(Found { top: corner / picture.width, ink })
        })
    }

    /// Waits until `text` is on the screen, and gives that picture.
    fn watch(self, monitor: &mut Monitor, text: &str) -> Result<Picture> {
        let deadline = Instant::now() + Duration::from_secs(120);
        loop {
            let picture = monitor.picture()?;
            if self.find(&picture, text).is_some() {
                return Ok(picture);
            }
            ensure!(Instant::now() < deadline, "{text:?} never came on the screen");
            thread::sleep(Duration::from_millis(300));
        }
    }

    fn read(self, picture: &Picture, text: &str) -> Result<Found> {
        self.find(picture, text).with_context(|| format!("{text:?} is not on the screen"))
    }
}

fn card(lab: &Lab) -> Result<Card> {
    lab.only_on_a_pi("only a Pi has a screen")?;
    lab.card()
}

/// A machine with a monitor of this size plugged in.
fn with_monitor<'a>(lab: &'a Lab, card: &'a Card, [width, height]: [usize; 2]) -> Config<'a> {
    let mut config = lab.config(card);
    config.plug_in_screen(width as u32, height as u32);
    config
}

fn shows_text_and_scrolls(
    lab: &Lab,
    config: &Config,
    size: [usize; 2],
    letters: Letters,
) -> Result<()> {
    let mut sh = lab.boot(config)?;
    let mut monitor = sh.machine()?.monitor()?;
    let picture = letters.watch(&mut monitor, "concertina:/$")?;
    ensure!([picture.width, picture.height] == size, "it is {}x{}", picture.width, picture.height);
    letters.read(&picture, &format!("on {}: RAM 8M", lab.board()))?;

    sh.ok("/suite/busybox seq 70 | /suite/busybox sed 's/.*/line &./'")?;
    sh.ok(r"/suite/busybox printf '\033[31mr\145d café\033[m\n'")?;
    let picture = letters.watch(&mut monitor, "red café")?;
    let [red, green, blue] = letters.read(&picture, "red café")?.ink;
    ensure!(red > 200 && green < 100 && blue < 100, "red is {red}, {green}, {blue}");
    // The rows above it may be painted later.
    letters.watch(&mut monitor, "line 70.")?;
    sh.ok("sleep 2")?;
    let picture = monitor.picture()?;
    let row = letters.0.character_size.height as usize * letters.1;
    let [early, late] = [letters.read(&picture, "line 60.")?, letters.read(&picture, "line 70.")?];
    ensure!(late.top == early.top + 10 * row, "they are at {} and {}", early.top, late.top);
    ensure!(letters.find(&picture, "line 30.").is_none(), "an old line has not scrolled away");
    Ok(())
}

fn a_small_panel_shows_text_and_scrolls(lab: &mut Lab) -> Result<()> {
    let card = card(lab)?;
    let config = Config { options: vec!["display=320x240".into()], ..lab.config(&card) };
    shows_text_and_scrolls(lab, &config, [320, 240], Letters(&FONT_5X8, 1))
}

fn a_television_shows_text_and_scrolls(lab: &mut Lab) -> Result<()> {
    let (card, size) = (card(lab)?, [1824, 984]);
    shows_text_and_scrolls(lab, &with_monitor(lab, &card, size), size, Letters(&FONT_10X20, 2))
}

/// A row of these pixels is no whole number of words.
fn any_width_can_be_photographed(lab: &mut Lab) -> Result<()> {
    let card = card(lab)?;
    let mut sh =
        lab.boot(&Config { options: vec!["display=326x240".into()], ..lab.config(&card) })?;
    let picture = Letters(&FONT_5X8, 1).watch(&mut sh.machine()?.monitor()?, "concertina:/$")?;
    ensure!(picture.width == 326);
    Ok(())
}

fn it_takes_no_ram_and_may_be_absent(lab: &mut Lab) -> Result<()> {
    let card = card(lab)?;
    let with = |option: &str| Config { options: vec![option.into()], ..lab.config(&card) };
    let machines = [
        (with("display=1920x1080"), None),
        (with("display=off"), None),
        (with("display=4096x4096"), Some("refused a framebuffer of 4096x4096")),
        (with_monitor(lab, &card, [2, 2]), Some("found no monitor")),
    ];
    let mut frames = Vec::new();
    for (config, complaint) in machines {
        let (mut sh, log) = lab.boot_with_log(&config)?;
        ensure!(log.matches("no screen").count() == complaint.iter().count(), "it said {log:?}");
        mentions(&log, complaint.as_slice())?;
        let counters = sh.counters()?;
        frames.push((counters["frames_total"], counters["frames_kernel"]));
    }
    ensure!(frames.iter().all(|&it| it == frames[0]), "all frames and the kernel's are {frames:?}");
    Ok(())
}

fn the_last_picture_has_a_panic_over_a_live_view(lab: &mut Lab) -> Result<()> {
    let card = card(lab)?;
    let mut sh = lab.boot(&Config { camera: true, ..lab.config(&card) })?;
    sh.press("sh -c 'sleep 2; echo kernel > /proc/sys/debug/panic' & vmtop\r");
    sh.expect("q quits")?;
    let machine = sh.machine()?;
    ensure!(machine.wait()? == 101, "the kernel did not fail");
    let picture = machine.last_picture().context("there is no picture")?;
    USUAL.read(&picture, "kernel panic: debug.panic asked for this")?;
    USUAL.read(&picture, super::last_register(lab))?;
    ensure!(USUAL.find(&picture, "q quits").is_none(), "the live view is still there");
    Ok(())
}

fn the_last_picture_has_the_last_output(lab: &mut Lab) -> Result<()> {
    let card = card(lab)?;
    let mut sh = lab.boot(&Config { camera: true, ..lab.config(&card) })?;
    sh.press("echo good''bye; poweroff\r");
    let machine = sh.machine()?;
    ensure!(machine.wait()? == 0, "the machine did not power off");
    USUAL.read(&machine.last_picture().context("there is no picture")?, "goodbye").map(drop)
}

fn card_with_tour(lab: &Lab) -> Result<Card> {
    let card = card(lab)?;
    let mut script = Contents::default();
    script.add_bytes(TOUR_RC.0, TOUR_RC.1)?;
    card.write(&script)?;
    Ok(card)
}

fn the_tour_keeps_out_of_a_scripts_way(lab: &mut Lab) -> Result<()> {
    let card = card_with_tour(lab)?;
    let headless = Config { options: vec!["display=off".into()], ..lab.config(&card) };
    lab.power_on(&headless)?.prompt()?;
    let mut sh = lab.power_on(&lab.config(&card))?;
    sh.expect("any key stops")?;
    sh.press("echo wh''ole\r");
    sh.expect("whole").map(drop)
}

fn the_tour_shows_each_phase_until_any_key(lab: &mut Lab) -> Result<()> {
    let card = card_with_tour(lab)?;
    let mut sh = lab.power_on(&lab.config(&card))?;
    let mut monitor = sh.machine()?.monitor()?;
    USUAL.watch(&mut monitor, "came back intact")?;
    for phase in ["all fits in RAM", "the ring grows", "the card is written", "the card sleeps"] {
        USUAL.watch(&mut monitor, phase)?;
    }
    USUAL.watch(&mut monitor, "asleep")?;
    sh.press("x");
    sh.prompt()?;
    ensure!(!sh.ok("ps")?.contains("noise"), "the tour has left its tasks");
    Ok(())
}
