//! The life of a card: flashed once, used on both Pis, and updated without being erased.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};
use std::sync::Mutex;
use std::time::UNIX_EPOCH;

use disk_image::Card;
use machine::Scratch;
use toolchain::Tool;

const GIB: u64 = 1 << 30;
const FSCK: Tool =
    Tool { program: "fsck.vfat", apt: "dosfstools", dnf: "dosfstools", brew: "dosfstools" };

/// A folder with a sparse file of 8 GiB, `card`, and made-up firmware.
struct Owner(Scratch);

impl Owner {
    fn new() -> Self {
        let owner = Self(Scratch::new().unwrap());
        File::create(owner.path("card")).unwrap().set_len(8 * GIB).unwrap();
        for name in ["bootcode.bin", "start_cd.elf", "fixup_cd.dat"] {
            fs::write(owner.path(name), name).unwrap();
        }
        owner
    }

    /// With a card of an earlier release. `cards/README.md` has the format.
    fn of_release(text: &str) -> Self {
        let owner = Self::new();
        let card = File::options().write(true).open(owner.path("card")).unwrap();
        for (offset, digits) in text.lines().filter_map(|line| line.split_once(' ')) {
            let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
            let bytes = Vec::from_iter((0..digits.len()).step_by(2).map(byte));
            card.write_all_at(&bytes, u64::from_str_radix(offset, 16).unwrap()).unwrap();
        }
        owner
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn card(&self) -> Card {
        Card::open(&self.path("card")).unwrap()
    }

    fn output(&self, words: &str, last: Option<&str>) -> Output {
        // A build of one kernel would make the others wait, and their time run out.
        static TURN: Mutex<()> = Mutex::new(());
        let _turn = TURN.lock();
        let mut command = Command::new(env!("CARGO_BIN_EXE_xtask"));
        command.args(words.split(' ')).args(last).current_dir(self.0.path());
        command.stdin(Stdio::null()).output().unwrap()
    }

    /// Gives stdout and stderr.
    #[track_caller]
    fn succeed(&self, words: &str, last: Option<&str>) -> [String; 2] {
        let Output { status, stdout, stderr } = self.output(words, last);
        let said = [stdout, stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        assert!(status.success(), "{words}: {said:?}");
        said
    }

    #[track_caller]
    fn flash(&self, flags: &str) -> [String; 2] {
        self.succeed(&format!("flash card {flags}"), None)
    }

    #[track_caller]
    fn boot(&self, board: &str, shell: &str, line: &str) -> String {
        let words = format!("run --timeout=300 --disk=card --board={board} {shell} -ec");
        let [stdout, _] = self.succeed(&words, Some(line));
        stdout
    }

    /// It must find nothing at all.
    fn fsck(&self) {
        let (card, path) = (self.card(), self.path("volume"));
        let mut used = vec![0; (card.used_bytes().unwrap() - card.fat().start) as usize];
        card.read_at(card.fat().start, &mut used).unwrap();
        fs::write(&path, used).unwrap();
        let volume = File::options().write(true).open(&path).unwrap();
        volume.set_len(card.fat().end - card.fat().start).unwrap();
        let report = Command::new(FSCK.require().unwrap()).arg("-n").arg(path).output().unwrap();
        let said = String::from_utf8_lossy(&report.stdout);
        assert!(report.status.success() && said.lines().count() == 2, "{said}");
    }

    /// Takes a card that has `nano` through the rest of its life.
    fn use_and_update(&self) {
        let line = "df --output=avail -BM / | tail -1 | tr -d M; echo '# mine' >>/etc/nanorc; echo 1 >/first; \
                    date -s 2033-01-01 >/dev/null; echo 2 >/second";
        let free_mib: u64 = self.boot("pi-zero-2", "sh", line).trim().parse().unwrap();
        assert!(free_mib > 7000, "{free_mib}");
        self.boot("pi-zero", "concertina-sh", "cat /first /second > /third");

        let [list, said] = self.flash("--keep --package bash --list");
        assert!(list.starts_with("bash 5.") && list.contains("\nnano 7."), "{list}");
        assert!(said.contains("as it is yours") && said.contains("/etc/nanorc"), "{said}");
        let mut qemu = Command::new(env!("CARGO_BIN_EXE_xtask"));
        fs::write(self.path("lines"), "echo ${BASH_VERSION%%.*} $LANG; type -p editor").unwrap();
        qemu.args(["qemu", "--no-demo", "--timeout=300", "--disk"]).arg(self.path("card"));
        let typed = qemu.stdin(File::open(self.path("lines")).unwrap()).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&typed.stdout), "5 C.UTF-8\n/usr/bin/editor\n");

        for _ in 0..2 {
            assert!(!self.flash("--keep --remove bash --list")[0].contains("bash"));
        }
        let line = "tail -1 /etc/nanorc; cat /third; date +%Y; test /third -nt /second; \
                    test ! -e /bin/bash; test ! -e /usr/share/base-files; nano --version | wc -l";
        assert_eq!(self.boot("pi-zero-2", "sh", line), "# mine\n1\n2\n2033\n3\n");
        self.flash("--get /third");
        assert_eq!(fs::read_to_string(self.path("third")).unwrap(), "1\n2\n");
        self.fsck();
    }
}

#[test]
fn a_new_card_is_flashed_once_and_lived_on() {
    let owner = Owner::new();
    let now = UNIX_EPOCH.elapsed().unwrap().as_secs();
    owner.flash("--yes --firmware . --package nano");
    let date: u64 = owner.boot("pi-zero-2", "sh", "date +%s").trim().parse().unwrap();
    assert!(date >= now && owner.card().swap().is_some_and(|swap| swap.end == 8 * GIB));
    // The kernel and the bundled shell each give programs an environment.
    let [from_kernel, _] = owner.succeed("run --disk=card env -u TERM", None);
    assert_eq!(owner.boot("virt", "concertina-sh", "env -u TERM"), from_kernel);
    owner.use_and_update();
}

#[test]
fn so_is_a_card_of_each_release() {
    for text in [include_str!("cards/cfc150c.txt"), include_str!("cards/8aed25e.txt")] {
        let owner = Owner::of_release(text);
        owner.flash("--keep --package nano");
        let card = owner.card();
        let text_of = |path| String::from_utf8(card.read(path).unwrap()).unwrap();
        assert_eq!(
            [text_of("/cmdline.txt"), text_of("/home/notes")],
            ["vm.mem=32768K\n", "mine\n"]
        );
        assert!(text_of("/config.txt").contains("[pi02]") && text_of("/start_cd.elf") == "old");
        assert!(
            ["/kernel.img", "/kernel8.img"].iter().all(|it| card.read(it).unwrap().len() > 1000)
        );
        drop(card);
        owner.use_and_update();
    }
}

#[test]
fn a_mistake_never_touches_the_card() {
    let owner = Owner::of_release(include_str!("cards/8aed25e.txt"));
    File::options().write(true).open(owner.path("card")).unwrap().set_len(5 * GIB / 4).unwrap();
    File::create(owner.path("large")).unwrap().set_len(800 << 20).unwrap();
    let changed_at = || owner.path("card").metadata().unwrap().modified().unwrap();
    let before = changed_at();
    for (flags, reason) in [
        ("--keep --add large", "MiB, and it has 7"),
        ("--keep --remove nano", "no record of a package nano"),
        ("--keep --swap 8G", "needs a card of"),
        ("--keep --mem 32M --add bootcode.bin:/cmdline.txt", "--add replaces cmdline.txt"),
        ("--keep --set vm.cache=maybe", "bad value"),
        ("--yes --remove nano", "--keep"),
        ("--yes --get /home/notes --add large", "only read the card"),
        ("--yes --get /absent", "cannot get /absent"),
        ("--yes --get /home/notes:card", "it is the card image"),
        ("--yes --firmware . --swap 8G", "is too small"),
    ] {
        let output = owner.output(&format!("flash card {flags}"), None);
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && said.contains(reason), "{flags}: {said}");
        assert_eq!(changed_at(), before, "{flags}");
    }
    // This fits only because the card grows.
    File::create(owner.path("large")).unwrap().set_len(500 << 20).unwrap();
    owner.flash("--keep --add large");
    assert_eq!(owner.card().read("/home/notes").unwrap(), b"mine\n");
}
