//! Options as people type them, and the page of the manual that lists them.

mod support;

use concertina_formats::options::{self, Options, TABLE};
use concertina_formats::size::{self, Size};
use pager::{CacheSize, Spindown};

fn parse(line: &[u8]) -> (Options, Vec<String>) {
    let mut problems = Vec::new();
    let options = Options::parse(options::repair(&mut line.to_vec()), |problem| {
        problems.push(problem.to_string())
    });
    (options, problems)
}

fn values(options: &Options) -> Vec<String> {
    TABLE.iter().map(|entry| entry.value(options).to_string()).collect()
}

#[test]
fn sizes_are_read_as_people_write_them() {
    for text in
        ["8m", "8M", "8MB", "8mb", "8MiB", " 8 MiB ", "8192k", "8388608", "8388608B", "0.0078125G"]
    {
        assert_eq!(size::parse(text), Some(8 << 20), "{text:?}");
    }
    for text in [
        "",
        "M",
        ".",
        "-8M",
        "8X",
        "8Mi",
        "8MBs",
        "1.2.3M",
        "8,5M",
        "16777216T",
        "99999999999999999999",
    ] {
        assert_eq!(size::parse(text), None, "{text:?}");
    }
    assert_eq!(
        [0, 1536, 3 << 20, 1 << 40].map(|bytes| Size(bytes).to_string()),
        ["0", "1536", "3M", "1T"]
    );
}

#[test]
fn any_editor_gives_the_same_options() {
    let lines = [
        "vm.cache=8M init=/bin/Demo",
        "\u{FEFF}vm.cache=8m init=/bin/Demo\r\n",
        "coherent_pool=1M  8250.nr_uarts=1 \u{FEFF}VM.Cache=8MB\tINIT=/bin/Demo  console=tty1 rootwait\r\n\r\n",
        "vm.cache = 8 MiB\r\ninit= /bin/Demo",
        "\"vm.cache=8M\" ‘init=/bin/Demo’",
        "vm.cache=off vm.cache=“8M”\u{A0}init=\"/bin/Demo\"",
    ];
    for line in lines {
        let (options, problems) = parse(line.as_bytes());
        assert_eq!(
            (options.pager.cache, options.init.as_str()),
            (CacheSize::Fixed(8 << 20), "/bin/Demo"),
            "{line:?}"
        );
        assert_eq!(problems, [""; 0], "{line:?}");
    }
}

#[test]
fn a_mistake_is_named_and_spoils_nothing_else() {
    let cases: [(&[u8], &str); 6] = [
        (b"vm.cache=lots", "bad value \"lots\" for vm.cache: expected auto|off|SIZE"),
        (b"vm.cache=", "bad value \"\" for vm.cache: expected auto|off|SIZE"),
        (b"vm.cache=8\xFFM", "bad value \"8?M\" for vm.cache: expected auto|off|SIZE"),
        (b"vm.prefetch", "bad value \"\" for vm.prefetch: expected on|off"),
        (b"vm.cahce=8M", "unknown option vm.cahce"),
        (b"DISK.speed=9", "unknown option DISK.speed"),
    ];
    for (word, message) in cases {
        let (options, problems) = parse(&[word, b" disk.spindown=0.5"].concat());
        assert_eq!(problems, [message]);
        assert_eq!(
            options.pager,
            pager::Settings { spindown: Spindown::After(500_000_000), ..Default::default() }
        );
    }
}

/// Whatever a line sets, writing the values back must set the same.
#[test]
fn fuzz_command_lines() {
    let sample = "\u{FEFF}vm.cache = 1.5 GiB vm.codec=LZ4 vm.limit=none disk.spindown=2.25s vm.mem=4096k console.link=on\r\n";
    support::fuzz(sample.as_bytes(), |line| {
        let (options, problems) = parse(line);
        let mut again = Options::default();
        for (entry, value) in TABLE.iter().zip(values(&options)) {
            assert!(
                again.set(entry.key, &value).is_ok(),
                "{} refuses its own {value:?}",
                entry.key
            );
        }
        assert_eq!(
            (again.pager, again.memory_limit, again.link),
            (options.pager, options.memory_limit, options.link)
        );
        problems.is_empty()
    });
}

#[test]
fn the_manual_lists_every_option() {
    let rows = TABLE.iter().zip(values(&Options::default())).map(|(entry, default)| {
        let syntax = entry.syntax().to_string().replace('|', "`, `");
        let live = if entry.live { "yes" } else { "no" };
        format!("| `{}` | `{syntax}` | `{default}` | {live} | {} |\n", entry.key, entry.help)
    });
    let table = format!("|---|---|---|---|---|\n{}\n", rows.collect::<String>());
    let manual = include_str!("../../../docs/options.md").replace("\r\n", "\n");
    assert!(manual.contains(&table), "docs/options.md should have this table:\n{table}");
}

#[test]
fn a_display_is_auto_off_or_a_size_that_can_hold_text() {
    let shown = |value: &str| {
        let (options, problems) = parse(format!("display={value}").as_bytes());
        problems
            .is_empty()
            .then(|| options::Entry::find("display").unwrap().value(&options).to_string())
    };
    for (value, expected) in
        [("OFF", "off"), ("auto", "auto"), ("320X240", "320x240"), ("160×64", "160x64")]
    {
        assert_eq!(shown(value).as_deref(), Some(expected));
    }
    for value in ["", "640", "640x", "0x0", "159x480", "640x4097", "640x480x16", "-640x480"] {
        assert_eq!(shown(value), None, "{value}");
    }
}
