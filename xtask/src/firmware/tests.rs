//! Made-up firmware, in folders and on a server on the loopback interface.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::mpsc::{self, Receiver};
use std::thread;

use machine::Scratch;

use super::*;

/// The SHA-256 of `abc` and of nothing, from FIPS 180.
const FILES: [(&str, &str); 2] = [
    ("abc", "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"),
    ("empty", "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"),
];
const GOOD: &[(&str, &str)] = &[("/boot/abc", "abc"), ("/boot/empty", "")];

/// Serves `files`, and reports the path of each request.
fn serve(files: &'static [(&str, &str)]) -> (Release, Receiver<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/boot", listener.local_addr().unwrap());
    let (report, requests) = mpsc::channel();
    thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let path = head[0].split(' ').nth(1).unwrap();
            let found = files.iter().find(|file| file.0 == path);
            let (status, body) = found.map_or((404, ""), |file| (200, file.1));
            report.send(path.to_owned()).unwrap();
            write!(stream, "HTTP/1.0 {status} -\r\nContent-Length: {}\r\n\r\n{body}", body.len())
                .unwrap();
        }
    });
    (Release { url, files: &FILES }, requests)
}

fn no_debian(_: &Path) -> Result<()> {
    bail!("not Debian")
}

#[test]
fn a_download_is_cached_and_a_damaged_file_is_fetched_again() {
    let (cache, (release, requests)) = (Scratch::new().unwrap(), serve(GOOD));
    let fill = || {
        fill_cache(cache.path(), &release, no_debian).unwrap();
        assert_eq!(fs::read(cache.path().join("abc")).unwrap(), b"abc");
        requests.try_iter().collect::<Vec<_>>()
    };
    assert_eq!(fill(), ["/boot/abc", "/boot/empty"]);
    assert!(fill().is_empty());
    fs::write(cache.path().join("abc"), "abd").unwrap();
    assert_eq!(fill(), ["/boot/abc"]);
}

#[test]
fn debian_comes_first_but_only_with_the_pinned_files() {
    for (contents, downloads) in [("abc", 0), ("newer", 1)] {
        let (cache, (release, requests)) = (Scratch::new().unwrap(), serve(GOOD));
        let debian = |folder: &Path| {
            fs::write(folder.join("empty"), "")?;
            Ok(fs::write(folder.join("abc"), contents)?)
        };
        fill_cache(cache.path(), &release, debian).unwrap();
        assert_eq!(requests.try_iter().count(), downloads);
    }
}

#[test]
fn a_wrong_or_missing_download_is_not_kept_and_the_error_says_what_to_do() {
    for (served, cause) in
        [(&[("/boot/abc", "abd")][..], "its SHA-256 is a52d159f"), (&[], "failed")]
    {
        let (cache, (release, _requests)) = (Scratch::new().unwrap(), serve(served));
        let error = fill_cache(cache.path(), &release, no_debian).unwrap_err().to_string();
        for part in ["not Debian", "/boot/abc", cause, "--firmware DIR"] {
            assert!(error.contains(part), "{part} is not in: {error}");
        }
        assert!(!cache.path().join("abc").exists());
    }
}

/// Reads a folder in which each of `paths` holds its own path.
fn read_made_up(paths: &[&str]) -> Result<BTreeMap<&'static str, String>> {
    read_made_up_for(&[Board::PiZero2], paths)
}

fn read_made_up_for(boards: &[Board], paths: &[&str]) -> Result<BTreeMap<&'static str, String>> {
    let folder = Scratch::new()?;
    for path in paths {
        let file = folder.path().join(path);
        fs::create_dir_all(file.parent().unwrap())?;
        fs::write(file, path)?;
    }
    let files = boot_files(Some(folder.path()), boards)?.into_iter();
    Ok(files.map(|(name, bytes)| (name, String::from_utf8_lossy(&bytes).into())).collect())
}

#[test]
fn a_checkout_of_the_firmware_gives_its_own_tree_and_licence() {
    let names = [LICENCE, DEVICE_TREES[0], LOADER, FULL[1], CUT_DOWN[1], FULL[0], CUT_DOWN[0]];
    let paths = names.map(|name| format!("boot/{name}"));
    let mut files = read_made_up(&paths.each_ref().map(String::as_str)).unwrap();
    let config = files.remove("config.txt").unwrap();
    assert!(config.contains("\ngpu_mem=16\n"));
    assert!(config.ends_with("\ndevice_tree=bcm2710-rpi-zero-2-w.dtb\n"));
    assert_eq!(files.into_values().collect::<Vec<_>>(), paths);
}

#[test]
fn the_full_firmware_alone_is_selected_and_completed() {
    let files = read_made_up(&[LOADER, FULL[0], FULL[1], CUT_DOWN[0]]).unwrap();
    assert!(files["config.txt"].contains("\ngpu_mem=32\n"));
    assert!(!files.contains_key(CUT_DOWN[0]));
    assert!(files[LICENCE].contains("Broadcom Corporation"));
    assert!(files[DEVICE_TREES[0]].contains("raspberrypi,model-zero-2-w"));
}

#[test]
fn a_folder_that_cannot_boot_is_refused_with_what_it_lacks() {
    let error = |paths| read_made_up(paths).unwrap_err().to_string();
    assert!(error(&FULL).contains("has no bootcode.bin"));
    assert!(error(&[LOADER, FULL[0], CUT_DOWN[1]]).contains("needs start_cd.elf and fixup_cd.dat"));
}

/// The settings that a board ends up with, if these filters match it.
fn settings<'a>(config: &'a str, filters: &[&str]) -> BTreeMap<&'a str, &'a str> {
    let mut applies = true;
    let lines = config.lines().filter(|line| !line.starts_with('#')).filter(|line| {
        if line.starts_with('[') {
            applies = *line == "[all]" || filters.contains(line);
        }
        applies
    });
    lines.filter_map(|line| line.split_once('=')).collect()
}

#[test]
fn each_zero_gets_its_own_kernel_and_only_the_zero_2_a_tree() {
    let files = |boards| read_made_up_for(boards, &[LOADER, CUT_DOWN[0], CUT_DOWN[1]]).unwrap();
    let (both, first) = (files(&[Board::PiZero2, Board::PiZero]), files(&[Board::PiZero]));
    assert!(both.contains_key(DEVICE_TREES[0]) && !first.contains_key(DEVICE_TREES[0]));

    let zero_2 = settings(&both["config.txt"], &["[pi0]", "[pi0w]", "[pi02]"]);
    assert_eq!(zero_2, settings(&files(&[Board::PiZero2])["config.txt"], &[]));
    let own = ["arm_64bit", "kernel", "kernel_address", "device_tree"];
    assert_eq!(own.map(|key| zero_2[key]), ["1", "kernel8.img", "0x80000", DEVICE_TREES[0]]);

    for card in [&both, &first] {
        // A line that the user appends is for every board.
        let config = card["config.txt"].clone() + "arm_freq=600\n";
        let zero_w = settings(&config, &["[pi0]", "[pi0w]"]);
        assert!(own.iter().all(|key| !zero_w.contains_key(key)), "{config}");
        assert_eq!(
            ["gpu_mem", "init_uart_clock", "arm_freq"].map(|key| zero_w[key]),
            ["16", "48000000", "600"]
        );
        // It would hold the memory bus at 250 MHz.
        assert!(!zero_w.contains_key("enable_uart") && !zero_2.contains_key("enable_uart"));
    }
}
