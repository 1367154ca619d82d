//! Programs that nobody here wrote: Debian's static busybox, in more memory than there is.

use anyhow::{Result, ensure};

use crate::console::{CTRL_C, Console, mentions};
use crate::test::{Typed, tests};

pub const TESTS: &[Typed] = tests![
    awk_keeps_a_file_in_an_array,
    sh_runs_a_pipeline,
    tar_and_diff,
    vi_edits,
    sh_at_the_terminal
];

fn awk_keeps_a_file_in_an_array(sh: &mut Console) -> Result<()> {
    let script = "{ a[NR] = $0 } END { for (i = NR; i; i--) s += substr(a[i], 9, 6); print NR, s }";
    sh.matches_linux(&format!(
        "/suite/writer text > big.txt; /suite/busybox awk '{script}' big.txt"
    ))
}

fn sh_runs_a_pipeline(sh: &mut Console) -> Result<()> {
    let stages = ["seq 1 200000", "sort -r", "gzip", "md5sum"];
    // The emulator cannot start programs from a program, so there the host's shell joins them.
    let expected =
        sh.oracle.run(0, &stages.map(|stage| format!("/suite/busybox {stage}")).join(" | "))?;
    sh.prints(&format!("/suite/busybox sh -c '{}'", stages.join(" | ")), &expected)
}

fn tar_and_diff(sh: &mut Console) -> Result<()> {
    let steps = [
        "mkdir old new",
        "seq 1 3000 > old/numbers",
        "tar cf all.tar old",
        "tar xf all.tar -C new",
        "diff -r old new/old",
        "sed -i s/1500/changed/ new/old/numbers",
        "diff -r old new/old",
    ];
    // The last step finds a difference. Any earlier one that failed would give the same status.
    let line = steps.map(|step| format!("/suite/busybox {step}")).join(" && ");
    mentions(&sh.ends_as_on_linux(1, &line)?, &["-1500\n+changed\n"])
}

fn vi_edits(sh: &mut Console) -> Result<()> {
    sh.begin("echo second > note; /suite/busybox vi note")?;
    sh.expect("note 1/1")?;
    sh.press("Ofirst\x1b");
    sh.expect("- note [Modified]")?;
    sh.press(":wq\r");
    ensure!(sh.finish()?.status == 0);
    sh.prints("cat note", "first\nsecond\n")
}

fn sh_at_the_terminal(sh: &mut Console) -> Result<()> {
    const PROMPT: &str = "/tmp/test # ";
    sh.begin("/suite/busybox sh")?;
    sh.expect(PROMPT)?;
    sh.press("/suite/pages pause\r");
    sh.expect("paused")?;
    sh.press(CTRL_C);
    sh.expect(PROMPT)?;
    sh.press("echo status $? $((6 * 7)) $(echo inner | tr a-z A-Z); exit 9\r");
    let reply = sh.finish()?;
    ensure!(reply.status == 9);
    mentions(&reply.text, &["status 130 42 INNER"])
}
