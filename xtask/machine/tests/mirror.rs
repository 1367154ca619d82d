//! Packages come from a mirror that a variable names, if its signature is good. It is made up here.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use concertina_machine::{Packages, Root, Scratch, package_tree};
use toolchain::{Board, CommandExt};

/// Makes a mirror in `$1`, whose package `game` has the version `$2`, and signs it with the key `$3`.
/// Its second package would write to `$1/../precious` through a link of the first.
const PUBLISH: &str = r#"
set -e; rm -rf "$1"; mkdir -p "$1"; cd "$1"; lists=dists/bookworm; mkdir -p $lists/main/binary-arm64
base="coreutils dash debianutils diffutils findutils grep gzip libc-bin libcom-err2 mawk ncurses-base ncurses-bin sed tar"
for name in $base game game-data; do
    mkdir -p $name/DEBIAN
    { echo "Package: $name"; echo "Version: $2"; echo "Architecture: arm64"; echo "Maintainer: none"
      [ $name != game ] || echo "Depends: game-data"; echo "Description: made up"; } >$name/DEBIAN/control
    case $name in
        game-data) ln -s "$1/.." $name/away ;;
        game) mkdir $name/away; echo "$2" >$name/away/precious ;;
    esac
    dpkg-deb --build -Znone $name $name.deb >/dev/null
    { cat $name/DEBIAN/control; echo "Filename: $name.deb"; echo "Size: $(wc -c <$name.deb)"
      echo "SHA256: $(sha256sum <$name.deb | cut -c-64)"; echo; } >>$lists/main/binary-arm64/Packages
done
cd $lists; list=main/binary-arm64/Packages
printf 'Codename: bookworm\nDate: %s\nComponents: main\nArchitectures: arm64\nSHA256:\n %s %s %s\n' \
    "$(date -Ru)" "$(sha256sum <$list | cut -c-64)" "$(wc -c <$list)" $list >Release
gpg --quiet --local-user "$3" --clearsign --output InRelease Release; gpgconf --kill gpg-agent
"#;

const MAKE_KEYS: &str = r#"
set -e; mkdir -m 700 "$GNUPGHOME"
for key in good other; do gpg --quiet --batch --passphrase '' --quick-generate-key $key ed25519 sign; done
gpg --export good >"$CONCERTINA_DEBIAN_KEYRING"
"#;

#[test]
fn a_named_mirror_is_used_checked_and_asked_again_only_for_an_upgrade() {
    let scratch = Scratch::new().unwrap();
    let path = |name: &str| scratch.path().join(name);
    // As on another distribution, apt has no source of Debian's.
    fs::write(path("apt.conf"), "Dir::Etc::SourceList \"none\"; Dir::Etc::SourceParts \"none\";")
        .unwrap();
    let set = |variable: &str, value: &Path| {
        // SAFETY: this is the only test here, so no other thread reads the environment.
        unsafe { env::set_var(variable, value) }
    };
    set("APT_CONFIG", &path("apt.conf"));
    set("CARGO_TARGET_DIR", &path("target"));
    set("GNUPGHOME", &path("keys"));
    set("CONCERTINA_DEBIAN_KEYRING", &path("keyring.gpg"));
    set("CONCERTINA_DEBIAN_SECURITY_MIRROR", Path::new(""));
    set("CONCERTINA_DEBIAN_MIRROR", Path::new(""));
    Command::new("sh").args(["-c", MAKE_KEYS]).run().unwrap();
    let publish = |version: &str, key: &str| {
        Command::new("sh")
            .args(["-c", PUBLISH, "sh"])
            .arg(path("mirror"))
            .args([version, key])
            .run()
    };
    let refusal = || format!("{:#}", package_tree(Board::Virt, &["game"]).unwrap_err());
    let names = ["game".to_owned()];
    let next = |card: &Packages, upgrades| {
        Packages::of_tree(&card.next_tree(Board::Virt, &names, upgrades).unwrap()).unwrap()
    };

    assert!(refusal().contains("name one with CONCERTINA_DEBIAN_MIRROR"));
    set("CONCERTINA_DEBIAN_MIRROR", Path::new("[trusted=yes] file:/"));
    assert!(refusal().contains("must be one address"));
    set("CONCERTINA_DEBIAN_MIRROR", &path("mirror"));
    publish("1", "other").unwrap();
    assert!(refusal().contains("not signed with Debian's keys"));

    publish("1", "good").unwrap();
    let first = next(&Packages::default(), false);
    assert_eq!([&*first.versions["game"], &first.versions["game-data"]], ["1"; 2]);
    let tree = Root::new(&package_tree(Board::Virt, &names).unwrap()).unwrap();
    assert!(tree.path().join("away").is_symlink());
    assert!(tree.find("away/precious").is_some() && !path("precious").exists());

    publish("2", "good").unwrap();
    assert_eq!(next(&first, false), first);
    let mut card = next(&first, true);
    assert_eq!(card.versions["game"], "2");

    // A card that another computer has upgraded is not taken back.
    publish("1:0", "good").unwrap();
    card.versions.insert("game".into(), "1:0".into());
    assert_eq!(next(&card, false).versions["game"], "1:0");
    card.versions.insert("game".into(), "1:1".into());
    let error = card.next_tree(Board::Virt, &names, false).unwrap_err().to_string();
    assert!(error.contains("has game 1:1") && error.contains("SECURITY_MIRROR"), "{error}");
}
