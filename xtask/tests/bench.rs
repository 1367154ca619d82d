//! `bench` as a user meets it, as far as that goes without QEMU.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use machine::Scratch;

/// What it prints if it succeeds, or else its error.
fn bench(arguments: &[&str]) -> Result<String, String> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_xtask"));
    let output = command.arg("bench").args(arguments).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}

#[test]
fn a_mistake_is_named_before_anything_runs() {
    for (arguments, cause) in [
        (&["jq:16"][..], "--mem sets its RAM"),
        (&["jq", "--linux=zram-lz4-250-near"], "expected best, all, roomy"),
        (&["lua", "--mem", "8M", "--docs"], "`<!-- cargo xtask bench lua:64 --mem 8M -->`"),
        (&["--cores", "5"], "5 is not in 1..=4"),
        (&["scale", "--mem", "31"], "sizes take a unit"),
        (&["trace"], "<CASE>"),
        (&["jq", "--linux", "--board=pi-zero"], "--linux does not run on pi-zero"),
        (&["scale", "--board=pi-zero"], "bench scale does not run on pi-zero"),
        (&["perl", "--board=pi-zero"], "perl cannot be judged on ARMv6"),
        (&["--board=pi-zero", "codecs"], "`codecs` goes straight after `bench`"),
        (&["trace", "jq", "--resident", "1M"], "--resident must be more"),
        (&["codecs", "--host", "no such file"], "cannot read no such file"),
    ] {
        let error = bench(arguments).unwrap_err();
        assert!(error.contains(cause), "{arguments:?}: {error}");
    }
}

/// The manual has no place for this command, so `--docs` stops it before anything is built, with an
/// error that names what it was about to measure.
#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "the clock needs a Linux host")]
fn where_the_clock_cannot_run_it_says_why_and_falls_back_to_one_core() {
    let scratch = Scratch::new().unwrap();
    let qemu = |name: &str, version: &str| {
        let path = scratch.path().join(name);
        let script = format!(
            "#!/bin/sh\n[ $1 = --version ] && echo QEMU emulator version {version} && exit\n\
             echo 'qemu: -plugin: invalid option' >&2; exit 1\n"
        );
        fs::write(&path, script).unwrap();
        fs::set_permissions(&path, Permissions::from_mode(0o755)).unwrap();
        Some(("QEMU", path))
    };
    for (board, variable, cause) in [
        ("pi-zero-2", None, "it needs the board virt"),
        ("virt", Some(("CC", scratch.path().join("cc"))), "it needs a C compiler"),
        ("virt", qemu("newer", "9.0.0"), "this is QEMU emulator version 9.0.0"),
        ("virt", qemu("plain", "7.2.0"), "-plugin: invalid option"),
    ] {
        let mut command = Command::new(env!("CARGO_BIN_EXE_xtask"));
        command.args(["bench", "jq", "--docs", "--board", board]).envs(variable);
        let output = command.output().unwrap();
        let [note, error] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        assert!(
            note.starts_with("These figures are for one core.") && note.contains(cause),
            "{note}"
        );
        assert!(error.contains("<!-- cargo xtask bench jq --cores 1 "), "{error}");
    }
}

#[test]
fn the_host_gives_each_codecs_ratio_on_a_file() {
    let scratch = Scratch::new().unwrap();
    let path = scratch.path().join("chant");
    fs::write(&path, "round and ".repeat(10_000)).unwrap();
    let table = bench(&["codecs", "--host", path.to_str().unwrap()]).unwrap();
    let cells = |line| table.lines().nth(line).unwrap().split('|').map(str::trim);
    let (_, ratio) = cells(0).zip(cells(2)).find(|&(codec, _)| codec == "lz4").unwrap();
    assert!(ratio.parse::<f64>().unwrap() > 20.0, "{table}");
}
