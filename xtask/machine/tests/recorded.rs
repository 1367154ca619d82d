//! What the host makes of lines that a healthy kernel under QEMU never produces.

use std::io::{self, Cursor};
use std::time::{Duration, Instant};

use concertina_machine::{Line, Output, Process};
use link::Frame;

const ENDING: [Frame; 2] = [Frame::Stats(br#"{"faults":2}"#), Frame::Exit(3)];

fn encoded(frames: &[Frame]) -> Vec<u8> {
    let mut bytes = Vec::new();
    frames.iter().for_each(|frame| frame.encode(|piece| bytes.extend(piece)));
    bytes
}

fn hear(pieces: &[&[u8]]) -> Result<Output, String> {
    let mut line = Line::new(Cursor::new(pieces.concat()), io::sink());
    let output = Process::start(&mut line, &["/program"]).and_then(Process::finish);
    output.map_err(|error| error.to_string())
}

#[test]
fn noise_and_an_earlier_runs_frames_before_the_boot_are_passed_over() {
    let stale = encoded(&[Frame::Stdout(b"stale"), Frame::Exit(9)]);
    let run = encoded(&[Frame::Ready, Frame::Stdout(b"fresh")]);
    let output = hear(&[&stale, b"\xF5firmware\n", &run, &encoded(&ENDING)]).unwrap();
    assert_eq!((output.status, &output.stdout[..]), (3, &b"fresh"[..]));
    assert_eq!((&output.log[..], output.stats["faults"]), ("firmware\n", 2));
}

#[test]
fn damaged_output_is_never_taken_for_success() {
    let mut output = encoded(&[Frame::Stdout(b"some output")]);
    output[8] ^= 1;
    let error = hear(&[&encoded(&[Frame::Ready]), &output, &encoded(&ENDING)]).unwrap_err();
    assert!(error.contains("damaged"), "{error}");
}

#[test]
fn a_panic_that_cuts_a_frame_short_is_quoted() {
    let run = encoded(&[Frame::Ready, Frame::Stdout(&[b'x'; 900])]);
    let error = hear(&[&run[..20], b"\npanic at pager.rs:7\n"]).unwrap_err();
    assert!(error.contains("stopped before the program ended"), "{error}");
    assert!(error.contains("| panic at pager.rs:7"), "{error}");
}

#[test]
fn a_silent_line_fails_at_its_deadline() {
    let (reader, _held_open) = io::pipe().unwrap();
    let mut line = Line::new(reader, io::sink());
    line.set_deadline(Some(Instant::now() + Duration::from_millis(50)));
    assert!(line.expect("$ ").unwrap_err().to_string().contains("the time ran out"));
}
