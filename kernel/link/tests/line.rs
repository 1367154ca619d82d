//! Frames survive any split of the line, and noise costs only the frame that it hits.

use std::env;
use std::time::{Duration, Instant};

use concertina_link::{Decoder, Frame, MAX_PAYLOAD_BYTES, Received};

fn encoded(frames: &[Frame]) -> Vec<u8> {
    let mut line = Vec::new();
    for frame in frames {
        frame.encode(|bytes| line.extend(bytes));
    }
    line
}

#[derive(Default)]
struct Heard {
    frames: Vec<String>,
    text: Vec<u8>,
    damaged: usize,
    bytes: usize,
}

fn decoded(line: &[u8], piece_bytes: usize) -> Heard {
    let mut heard = Heard::default();
    let mut deliver = |received: Received| match received {
        Received::Frame(frame) => {
            heard.frames.push(format!("{frame:?}"));
            heard.bytes += encoded(&[frame]).len();
        }
        Received::Text(text) => {
            heard.text.extend(text);
            heard.bytes += text.len();
        }
        Received::Damaged => {
            heard.damaged += 1;
            heard.bytes += 1;
        }
    };
    let mut decoder = Decoder::new();
    for piece in line.chunks(piece_bytes) {
        decoder.feed(piece, &mut deliver);
    }
    decoder.flush(&mut deliver);
    heard
}

fn described(frames: &[Frame]) -> Vec<String> {
    frames.iter().map(|frame| format!("{frame:?}")).collect()
}

#[test]
fn every_kind_arrives_however_the_line_is_split() {
    let every_byte: Vec<u8> = (0..=255).cycle().take(MAX_PAYLOAD_BYTES).collect();
    let frame_inside = encoded(&[Frame::Exit(1)]);
    let frames = [
        Frame::Ready,
        Frame::Stdout(&every_byte),
        Frame::Stderr(&frame_inside),
        Frame::Log(b"log\n"),
        Frame::WantInput(1024),
        Frame::Stats(b"{}"),
        Frame::Exit(137),
        Frame::ArgumentPart(b"a"),
        Frame::Argument(b""),
        Frame::Start,
        Frame::Input(b"\r\n\x03\x04"),
        Frame::EndOfInput,
        Frame::Signal(2),
    ];
    for piece_bytes in [1, 2, 7, 1000, 5000] {
        let heard = decoded(&encoded(&frames), piece_bytes);
        assert_eq!(heard.frames, described(&frames));
        assert_eq!((heard.text.len(), heard.damaged), (0, 0));
    }
}

#[test]
fn long_payloads_are_split_and_arguments_keep_their_ends() {
    let long = [7; 2 * MAX_PAYLOAD_BYTES];
    let half = &long[..MAX_PAYLOAD_BYTES];
    let heard = decoded(&encoded(&[Frame::Argument(&long), Frame::Log(&long)]), 99);
    let expected =
        [Frame::ArgumentPart(half), Frame::Argument(half), Frame::Log(half), Frame::Log(half)];
    assert_eq!(heard.frames, described(&expected));
}

#[test]
fn text_is_delivered_at_once() {
    let mut text: Vec<u8> = Vec::new();
    Decoder::new().feed("panic: 5 µs".as_bytes(), |received| match received {
        Received::Text(bytes) => text.extend(bytes),
        other => panic!("{other:?}"),
    });
    assert_eq!(text, "panic: 5 µs".as_bytes());
}

#[test]
fn a_panic_in_the_middle_of_a_frame_is_readable() {
    let frame = encoded(&[Frame::Stdout(&[b'x'; 500])]);
    for cut in 1..frame.len() {
        let heard = decoded(&[&frame[..cut], b"panic: here"].concat(), 16);
        assert!(heard.text.ends_with(b"panic: here"), "cut at {cut}");
        assert!(heard.frames.is_empty() && heard.damaged > 0, "cut at {cut}");
    }
}

#[test]
fn a_flipped_bit_is_noticed_and_spares_the_next_frame() {
    let first = encoded(&[Frame::Stdout(b"some output")]);
    for bit in 0..first.len() * 8 {
        let mut line = [first.clone(), encoded(&[Frame::Exit(3)])].concat();
        line[bit / 8] ^= 1 << (bit % 8);
        let heard = decoded(&line, 1);
        assert_eq!(heard.frames, described(&[Frame::Exit(3)]), "bit {bit}");
    }
}

#[test]
fn fuzz_accounts_for_every_byte_and_finds_the_last_frame() {
    let variable = |name| env::var(name).ok().map(|text| text.parse::<u64>().expect(name));
    let seed = variable("CONCERTINA_SEED").unwrap_or(1);
    let end =
        Instant::now() + Duration::from_secs(variable("CONCERTINA_SOAK_SECONDS").unwrap_or(0));
    let mut state = seed;
    let mut below = |limit: usize| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1);
        (state >> 33) as usize % limit
    };
    for round in (0..).take_while(|&round| round < 300 || Instant::now() < end) {
        let mut line = Vec::new();
        for _ in 0..below(6) {
            let payload: Vec<u8> = (0..below(1500)).map(|_| below(256) as u8).collect();
            let frame = encoded(&[Frame::Stdout(&payload)]);
            line.extend(&frame[below(2) * below(frame.len())..]);
            line.truncate(line.len() - below(2) * below(line.len()));
        }
        line.extend(encoded(&[Frame::Exit(9)]));
        let heard = decoded(&line, 1 + below(2000));
        assert_eq!(heard.bytes, line.len(), "seed {seed}, round {round}");
        assert_eq!(heard.frames.last().unwrap(), "Exit(9)", "seed {seed}, round {round}");
    }
}
