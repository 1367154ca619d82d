//! `run` and `qemu` as a user meets them: the real command, the real kernel, and QEMU.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use machine::Scratch;

/// A working folder and a `TMPDIR` for one test, with names that trip up careless quoting.
struct User(Scratch);

impl User {
    fn new() -> Self {
        let user = Self(Scratch::new().unwrap());
        fs::create_dir(user.temporary()).unwrap();
        user
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn temporary(&self) -> PathBuf {
        self.path("temp, files")
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_xtask"));
        command.args([arguments[0], "--timeout=60"]).args(&arguments[1..]);
        command.current_dir(self.0.path()).env("TMPDIR", self.temporary());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn run(&self, arguments: &[&str], stdin: &[u8]) -> Output {
        let mut child = self.command(arguments).spawn().unwrap();
        let mut pipe = child.stdin.take().unwrap();
        thread::scope(|scope| {
            scope.spawn(move || pipe.write_all(stdin));
            child.wait_with_output().unwrap()
        })
    }

    fn stdout_of(&self, arguments: &[&str], stdin: &[u8]) -> Vec<u8> {
        let output = self.run(arguments, stdin);
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        assert_eq!(fs::read_dir(self.temporary()).unwrap().count(), 0);
        output.stdout
    }
}

/// A `cat` that has echoed one line while its stdin is still open.
fn running_cat(command: &mut Command) -> Child {
    let mut child = command.stderr(Stdio::inherit()).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(b"ping\n").unwrap();
    let mut line = String::new();
    BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
    assert_eq!(line, "ping\n");
    child
}

/// Unlike `Child::wait`, this leaves stdin open.
fn status_of(mut child: Child) -> Option<i32> {
    let _stdin = child.stdin.take();
    child.wait().unwrap().code()
}

fn signal(name: &str, process: &str) -> bool {
    let mut kill = Command::new("sh");
    kill.args(["-c", r#"kill -s "$0" "$1""#, name, process]).stderr(Stdio::null());
    kill.status().unwrap().success()
}

#[test]
fn arguments_arrive_intact() {
    let long = "x".repeat(5000);
    let words = ["a  b", "", "--mem", "--", "-h", "'\"$x\\", "é\n", &long];
    let stdout = User::new().stdout_of(&[&["run", "echo"], &words[..]].concat(), b"");
    assert_eq!(String::from_utf8(stdout).unwrap(), words.join(" ") + "\n");
}

#[test]
fn every_byte_passes_through_on_every_board() {
    let bytes: Vec<u8> = (0..20_000_u32).map(|i| (i + i / 256) as u8).collect();
    for board in toolchain::Board::EVERY {
        let stdout = User::new().stdout_of(&["run", "--board", board.name(), "cat"], &bytes);
        assert!(stdout == bytes, "{board}");
    }
}

#[test]
fn status_stderr_and_counters_come_back() {
    let user = User::new();
    let output = user.run(&["run", "--stats=s.json", "sh", "-c", "cat /absent; exit 7"], b"");
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(7), &b""[..]));
    assert!(String::from_utf8_lossy(&output.stderr).contains("/absent"));
    let stats = machine::parse_stats(&fs::read(user.path("s.json")).unwrap()).unwrap();
    assert_eq!(stats["frames_total"], 8192);
}

#[test]
fn a_host_program_runs_under_its_own_name() {
    let user = User::new();
    let programs =
        toolchain::build_programs_for(toolchain::Arch::AArch64, "concertina-programs").unwrap();
    let shell = programs.into_iter().find(|program| program.name == "sh").unwrap();
    fs::write(user.path("my shell"), shell.bytes).unwrap();
    assert_eq!(user.stdout_of(&["run", "my shell", "-c", "echo \"$0\""], b""), b"/my shell\n");
}

#[test]
fn a_kept_disk_keeps_the_users_files_across_boards_and_swap_sizes() {
    let user = User::new();
    fs::write(user.path("in:put"), "one\n").unwrap();
    let first = ["run", "--disk=a,b", "--add=in:put:/bin/ls", "sh", "-c", "echo two > /made"];
    user.stdout_of(&first, b"");
    let second = ["run", "--disk=a,b", "--board=pi-zero-2", "--swap=64M", "--get=/made"];
    let stdout = user.stdout_of(&[&second[..], &["cat", "/bin/ls"]].concat(), b"");
    assert_eq!(stdout, b"one\n");
    assert_eq!(fs::read(user.path("made")).unwrap(), b"two\n");
    let third = ["run", "--disk=a,b", "--board=pi-zero", "cat", "/made"];
    assert_eq!(user.stdout_of(&third, b""), b"two\n");
}

#[test]
fn a_program_for_the_other_processor_is_answered_with_its_board() {
    let user = User::new();
    let programs = toolchain::build_programs_for(toolchain::Arch::ArmV6, "concertina-programs");
    let echo = programs.unwrap().into_iter().find(|program| program.name == "echo").unwrap();
    user.stdout_of(&["run", "--disk=card", "sh", "-c", "echo mine > /e"], b"");
    fs::write(user.path("e"), echo.bytes).unwrap();
    let output = user.run(&["run", "--disk=card", "./e"], b"");
    assert_eq!(output.status.code(), Some(126));
    assert!(String::from_utf8_lossy(&output.stderr).contains("use --board pi-zero\n"));
    assert_eq!(user.stdout_of(&["run", "--disk=card", "cat", "/e"], b""), b"mine\n");
}

#[test]
fn a_trees_programs_win_for_good_and_the_bundled_shell_stays_first() {
    let user = User::new();
    let programs =
        toolchain::build_programs_for(toolchain::Arch::AArch64, "concertina-programs").unwrap();
    let echo = programs.into_iter().find(|program| program.name == "echo").unwrap();
    for path in ["root/bin/sh", "root/usr/bin/sort"].map(|path| user.path(path)) {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, &echo.bytes).unwrap();
    }
    assert_eq!(user.stdout_of(&["run", "--disk=card", "--root=root", "sort", "a"], b""), b"a\n");
    let lines = b"sh b; sort c; concertina-sh -c 'echo d'";
    assert_eq!(user.stdout_of(&["qemu", "--disk=card", "--no-demo"], lines), b"b\nc\nd\n");
}

#[test]
fn an_edited_script_is_run_and_not_its_old_copy() {
    let user = User::new();
    fs::create_dir(user.path("jobs")).unwrap();
    fs::write(user.path("jobs/a.sh"), "#!/bin/sh\necho 1\n").unwrap();
    assert_eq!(user.stdout_of(&["run", "--disk=card", "--add=jobs", "jobs/a.sh"], b""), b"1\n");
    fs::write(user.path("jobs/a.sh"), "#!/bin/sh\necho 2\n").unwrap();
    assert_eq!(user.stdout_of(&["run", "--disk=card", "jobs/a.sh"], b""), b"2\n");
}

#[test]
fn get_never_writes_through_a_link_that_it_made() {
    let user = User::new();
    let precious = user.path("precious");
    fs::write(&precious, "host").unwrap();
    fs::create_dir_all(user.path("root/d")).unwrap();
    std::os::unix::fs::symlink(&precious, user.path("root/d/link")).unwrap();
    user.stdout_of(&["run", "--root=root", "--get=/d:out", "echo"], b"");
    user.stdout_of(&["run", "--get=/link:out/", "sh", "-c", "echo card > /link"], b"");
    assert_eq!(
        [precious, user.path("out/link")].map(|it| fs::read_to_string(it).unwrap()),
        ["host", "card\n"]
    );
}

#[test]
fn without_apt_a_package_is_refused_with_the_way_out() {
    let user = User::new();
    let mut command = Command::new(env!("CARGO_BIN_EXE_xtask"));
    command.args(["image", "--package=jq", "--output=card"]).current_dir(user.0.path());
    command.env("PATH", user.temporary()).env("CARGO_TARGET_DIR", user.path("target"));
    let stderr = String::from_utf8(command.output().unwrap().stderr).unwrap();
    assert!(stderr.contains("--root") && stderr.contains("no apt-get"), "{stderr}");
    assert!(!user.path("card").exists());
}

#[test]
fn qemu_without_a_terminal_runs_the_lines_and_powers_off() {
    let stdout = User::new().stdout_of(&["qemu", "--no-demo"], b"echo a\necho b");
    assert_eq!(stdout, b"a\nb\n");
}

#[test]
fn mistakes_are_named_and_harm_nothing() {
    let user = User::new();
    fs::write(user.path("notes"), "precious").unwrap();
    fs::write(user.path("what?"), "").unwrap();
    let mistakes: [(&[&str], i32, &str); 17] = [
        (&["--mem=lots", "echo"], 2, "expected a size"),
        (&["--board=pi-4", "echo"], 2, "the boards are"),
        (&["--set=cache", "echo"], 2, "KEY=VALUE"),
        (&["--add=absent", "echo"], 125, "cannot add absent"),
        (&["--add=what?", "echo"], 125, "a FAT name cannot contain"),
        (&["--root=notes", "echo"], 125, "there is no folder notes"),
        (&["--package=jq,Perl", "echo"], 125, "\"Perl\" is not the name"),
        (&["--disk=notes", "echo"], 125, "no MBR"),
        (&["--disk=notes", "--stats=./notes", "echo"], 125, "it is the card image"),
        (&["--get=/absent:notes", "echo"], 125, "cannot get /absent"),
        (&["--screenshot=notes", "echo"], 125, "virt has no screen"),
        (&["--board=pi-zero-2", "--screenshot=.", "echo"], 125, "it is a folder"),
        (&["--board=pi-zero-2", "--set=display=off", "--display", "echo"], 125, "display=off"),
        (&["--board=pi-zero-2", "--set=display=4096x64", "--display", "echo"], 125, "largest"),
        (&["--board=pi-zero-2", "--set=display=640x2161", "--display", "echo"], 125, "largest"),
        (&["./notes"], 126, "ELF"),
        (&["absent"], 127, "no /bin/absent"),
    ];
    for (arguments, status, message) in mistakes {
        let output = user.run(&[&["run"], arguments].concat(), b"");
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(stderr.contains(message), "{arguments:?}: {stderr}");
        assert_eq!(output.status.code(), Some(status), "{arguments:?}");
        assert_eq!(fs::read(user.path("notes")).unwrap(), b"precious");
    }
}

#[test]
fn a_closed_stdout_or_the_time_limit_ends_the_program() {
    let user = User::new();
    let mut endless = user.command(&["run", "cat", "/dev/zero"]).spawn().unwrap();
    endless.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    assert_eq!(status_of(endless), Some(141));

    let waiting = user.command(&["run", "--timeout=1", "cat"]).spawn().unwrap();
    assert_eq!(status_of(waiting), Some(124));
}

#[test]
fn a_window_opens_at_the_size_that_the_kernel_will_ask_for() {
    let user = User::new();
    let mock = user.path("mock");
    fs::write(&mock, "#!/bin/sh\necho \"$@\" >>\"$0.log\"; echo gtk\n").unwrap();
    fs::set_permissions(&mock, fs::Permissions::from_mode(0o755)).unwrap();
    let arguments = ["run", "--board=pi-zero-2", "--set=display=800x600", "--display", "echo"];
    user.command(&arguments).env("QEMU", &mock).env("DISPLAY", "mock").output().unwrap();
    let log = fs::read_to_string(user.path("mock.log")).unwrap();
    let window = "-display gtk -global bcm2835-fb.xres=800 -global bcm2835-fb.yres=600";
    assert!(log.contains(window), "{log}");
}

#[test]
fn no_signal_leaves_an_emulator_or_a_file_behind() {
    let user = User::new();
    let wrapper = user.path("wrapper");
    let script = r#"exec 9>"$0.fifo"; exec "$REAL_QEMU" "$@""#;
    fs::write(&wrapper, format!("#!/bin/sh\n{script}\n")).unwrap();
    fs::set_permissions(&wrapper, fs::Permissions::from_mode(0o755)).unwrap();
    let fifo = user.path("wrapper.fifo");
    assert!(Command::new("mkfifo").arg(&fifo).status().unwrap().success());

    for (name, status) in [("INT", Some(130)), ("TERM", Some(143)), ("KILL", None)] {
        // The emulator holds the other end for as long as it lives.
        let fifo = fifo.clone();
        let emulator = thread::spawn(move || fs::read(fifo));
        let mut command = user.command(&["run", "cat"]);
        command.env("QEMU", &wrapper).env("REAL_QEMU", machine::emulator().unwrap());
        let child = running_cat(&mut command);
        assert!(signal(name, &child.id().to_string()));
        assert_eq!(status_of(child), status, "{name}");

        let deadline = Instant::now() + Duration::from_secs(20);
        while !emulator.is_finished() || fs::read_dir(user.temporary()).unwrap().count() > 0 {
            assert!(Instant::now() < deadline, "{name} left something behind");
            thread::sleep(Duration::from_millis(20));
        }
    }
}

#[test]
fn ctrl_c_stops_the_copying_and_leaves_no_part_of_a_file() {
    let user = User::new();
    fs::File::create(user.path("big")).unwrap().set_len(2 << 30).unwrap();
    let mut child = user.command(&["run", "--disk=card", "--add=big", "echo"]).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().contains("Copying")));
    assert!(signal("INT", &child.id().to_string()));
    assert_eq!(status_of(child), Some(130));
    assert!(!disk_image::Card::open(&user.path("card")).unwrap().exists("/big"));
}

#[test]
fn model_and_flash_finish_when_nobody_reads_their_output() {
    let user = User::new();
    let image = [&[7; 510][..], &[0x55, 0xAA]].concat();
    fs::write(user.path("image"), &image).unwrap();
    for line in ["model --misses 16M=4%,32M=1%", "flash --yes --image image card"] {
        let (_, closed) = std::io::pipe().unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_xtask"));
        command.args(line.split(' ')).current_dir(user.0.path());
        command.stdout(closed.try_clone().unwrap()).stderr(closed);
        assert_eq!(command.status().unwrap().code(), Some(0), "{line}");
    }
    assert_eq!(fs::read(user.path("card")).unwrap(), image);
}
