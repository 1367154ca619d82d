use concertina_screen::{Layout, Screen};

/// 32 columns by 8 rows, of 5 by 8 pixels each.
const WIDTH: usize = 160;
const HEIGHT: usize = 64;

fn layout() -> Layout {
    Layout::new(WIDTH, HEIGHT).unwrap()
}

/// A framebuffer as the firmware leaves it, with anything in it.
fn memory(pitch: usize) -> Vec<u16> {
    vec![0xA5A5; pitch * (HEIGHT + layout().spare_rows())]
}

/// The rows after `bytes`, with `|` between them and without blanks at the ends.
fn text(bytes: impl AsRef<[u8]>) -> String {
    let mut memory = memory(WIDTH);
    let mut screen = Screen::new(&mut memory, layout(), WIDTH).unwrap();
    screen.write(bytes.as_ref());
    let row = |row| screen.letters(row).collect::<String>().trim_end().to_owned();
    (0..layout().rows).map(row).collect::<Vec<_>>().join("|").trim_end_matches('|').into()
}

/// The visible pixels, where painting takes `steps_between` steps after each piece, and the rest at the end.
fn picture<'a>(
    pieces: impl IntoIterator<Item = &'a [u8]>,
    steps_between: usize,
    pitch: usize,
) -> Vec<u16> {
    let mut memory = memory(pitch);
    let mut screen = Screen::new(&mut memory, layout(), pitch).unwrap();
    for piece in pieces {
        screen.write(piece);
        (0..steps_between).for_each(|_| _ = screen.paint_some());
    }
    while screen.paint_some() {}
    memory.chunks(pitch).take(HEIGHT).flat_map(|line| &line[..WIDTH]).copied().collect()
}

fn pixels(text: &str) -> Vec<u16> {
    picture([b"\x1b[?25l", text.as_bytes()], 0, WIDTH)
}

#[test]
fn each_screen_gets_the_largest_letters_that_fill_a_terminal() {
    let sizes = [
        ((320, 240), (64, 30)),
        ((480, 320), (80, 24)),
        ((640, 480), (80, 36)),
        ((800, 480), (80, 24)),
        ((1280, 720), (80, 27)),
        ((1824, 984), (91, 24)),
        ((1920, 1080), (80, 27)),
        ((1080, 1920), (90, 63)),
        ((4096, 200), (128, 25)),
    ];
    for ((width, height), text) in sizes {
        let layout = Layout::new(width, height).unwrap();
        assert_eq!((layout.columns, layout.rows), text, "{width}x{height}");
    }
    for (width, height) in [(0, 0), (2, 2), (159, 480), (640, 63)] {
        assert!(Layout::new(width, height).is_none());
    }
}

#[test]
fn a_framebuffer_that_is_too_small_is_refused() {
    assert!(Screen::new(&mut vec![0; WIDTH * HEIGHT], layout(), WIDTH).is_none());
    for pitch in [0, WIDTH - 1, 2 * WIDTH, usize::MAX] {
        assert!(Screen::new(&mut memory(WIDTH), layout(), pitch).is_none(), "{pitch}");
    }
}

#[test]
fn sequences_move_the_cursor_and_edit_the_text() {
    let cases = [
        ("one\r\ntwo\nthree", "one|two|   three"),
        ("abc\x08\x08X\tY", "aXc     Y"),
        ("\x1b[2;3Ha\x1b[Ab\x1b[2Bc\x1b[4Dd\x1b[Ce\x1b[Hf", "f  b|  a| d ec"),
        ("abcdef\x1b[3G\x1b[K", "ab"),
        ("abcdef\x1b[3G\x1b[1K", "   def"),
        ("abcdef\x1b[2G\x1b[2X", "a  def"),
        ("abcdef\x1b[2G\x1b[2P", "adef"),
        ("abcdef\x1b[2G\x1b[2@", "a  bcdef"),
        ("ab\r\ncd\r\nef\x1b[2;2H\x1b[J", "ab|c"),
        ("ab\r\ncd\x1b[2Jx", "|  x"),
        ("a\r\nb\r\nc\x1b[2H\x1b[L", "a||b|c"),
        ("a\r\nb\r\nc\x1b[2H\x1b[M", "a|c"),
        ("a\x1b[H\x1bMb", "b|a"),
        ("a\x1b7\r\nb\x1b8c", "ac|b"),
        ("main\x1b[?1049hother", "    other"),
        ("main\x1b[?1049hother\x1b[?1049l!\x1b[?1049l?", "main!?"),
        ("old\x1b[?1049h\x1bcnew", "new"),
        ("\x1b]0;a title\x07\x1b[6n\x1b[>4;2m\x1b(Bplain\x7f", "plain"),
        ("\x1b[3\x18cancelled", "cancelled"),
        ("café ┌─┐ ‘q’ 語", "café +-+ 'q' ?"),
    ];
    for (bytes, expected) in cases {
        assert_eq!(text(bytes), expected, "{bytes:?}");
    }
    assert_eq!(text(b"a\xffb"), "a?b");
}

#[test]
fn a_full_row_wraps_only_at_the_next_letter() {
    let full = "x".repeat(32);
    assert_eq!(text(format!("{full}\r\ny")), format!("{full}|y"));
    assert_eq!(text(format!("{full}y")), format!("{full}|y"));
    assert_eq!(text(format!("\x1b[?7l{full}yz")), format!("{}z", &full[1..]));
}

#[test]
fn only_the_region_scrolls() {
    let lines: String = (1..=20).map(|line| format!("\r\n{line}")).collect();
    assert_eq!(text(&lines), "13|14|15|16|17|18|19|20");
    assert_eq!(text(format!("top\x1b[5Hend\x1b[2;4r{lines}")), "top|18|19|20|end");
}

#[test]
fn a_letter_has_its_shape_and_its_colours() {
    let red_on_green = pixels("\x1b[31;42mL");
    let dot = |pixel: &u16| match (pixel >> 11, pixel >> 6 & 31, pixel & 31) {
        (0, 0, 0) => ' ',
        (24.., ..12, ..12) => '#',
        (..12, 24.., ..12) => '.',
        _ => '?',
    };
    let lines = red_on_green.chunks(WIDTH).take(9);
    let shape: Vec<String> = lines.map(|line| line[..6].iter().map(dot).collect()).collect();
    let stem = "#.... ";
    assert_eq!(shape, ["..... ", stem, stem, stem, stem, stem, "####. ", "..... ", "      "]);
}

#[test]
fn each_way_of_naming_a_colour_gives_it() {
    let alike = [
        ("31", "38;5;1"),
        ("31", "38;5;196"),
        ("31;44", "38;2;255;0;0;44"),
        ("31;44", "38:2::255:0:0;48:5:4"),
        ("91", "1;31"),
        ("30;47", "7"),
        ("", "1;7;32;43;22;27;39;49"),
    ];
    for (one, other) in alike {
        assert!(pixels(&format!("\x1b[{one}mA")) == pixels(&format!("\x1b[{other}mA")), "{other}");
    }
    assert!(pixels("\x1b[31mA") != pixels("A"));
}

#[test]
fn the_cursor_is_a_block_that_leaves_no_trail() {
    assert!(picture([&b"a\r\n"[..], b"b"], 8, WIDTH) == pixels("a\r\nb\x1b[7m "));
}

#[test]
fn a_word_costs_one_step_and_silence_costs_nothing() {
    let mut memory = memory(WIDTH);
    let mut screen = Screen::new(&mut memory, layout(), WIDTH).unwrap();
    screen.write(b"word");
    assert_eq!([screen.paint_some(), screen.paint_some()], [true, false]);
}

#[test]
fn a_long_line_is_painted_in_short_steps() {
    let mut memory = memory(WIDTH);
    let mut screen = Screen::new(&mut memory, layout(), WIDTH).unwrap();
    screen.write(&[b'x'; 23]);
    assert_eq!((0..).take_while(|_| screen.paint_some()).count(), 3);
}

#[test]
fn a_windows_title_is_not_shown() {
    assert_eq!(text("a\x1b]0;title;more\x07b\x1b]2;;;\x1b\\c"), "abc");
}

#[test]
fn any_bytes_give_one_picture_however_they_are_cut_and_painted() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let mut bytes = Vec::new();
        for _ in 0..100 {
            let [first, second] = [(); 2]
                .map(|()| random.choice([0, 1, 2, 5, 7, 8, 25, 31, 38, 1049, 99999]).unwrap());
            let action =
                random.choice(b"ABCDEFGHJKLMPSTX@dfhlmprsu").map(|&it| it as char).unwrap();
            match random.u8(..6) {
                0 => bytes.extend(format!("\x1b[{first};{second}{action}").bytes()),
                1 => bytes.extend(format!("\x1b[?{first}{}", ['h', 'l'][second % 2]).bytes()),
                2 => bytes.extend([0x1b, *random.choice(b"78DEM").unwrap()]),
                3 => bytes.extend([random.u8(..128), b'\n']),
                _ => bytes.extend((0..random.u8(..40)).map(|_| random.alphanumeric() as u8)),
            }
        }
        let cut = picture(bytes.chunks(random.usize(1..30)), random.usize(..4), WIDTH + 16);
        assert!(cut == picture([&bytes[..]], 0, WIDTH), "{}", bytes.escape_ascii());

        random.fill(&mut bytes);
        bytes.extend(b"\x18\x1bcsound");
        assert_eq!(text(bytes), "sound");
    }
}
