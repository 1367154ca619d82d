//! Files on the card, judged from outside, and the compressed cache in front of them.

use std::process::Command;

use anyhow::{Result, ensure};
use disk_image::Contents;
use machine::Config;
use toolchain::{CommandExt, Tool};

use super::check_fat;
use crate::MIB;
use crate::console::rise;
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] = tests![
    a_second_read_comes_from_the_cache,
    sqlite_builds_a_database,
    fsck_is_content_after_power_off,
    a_full_card_harms_no_other_file,
];

const SQLITE: Tool = Tool { program: "sqlite3", apt: "sqlite3", dnf: "sqlite", brew: "sqlite" };

/// The file is one and a half times the RAM.
fn a_second_read_comes_from_the_cache(lab: &mut Lab) -> Result<()> {
    let (card, mut file) = (lab.card()?, Contents::default());
    let (_, text) = lab.guests.oracle.run("/suite/writer text")?;
    file.add_bytes(
        "/text",
        [&text[..], &text.to_uppercase(), &text[..4_000_000].replace(' ', "_")].concat(),
    )?;
    card.write(&file)?;
    let mut sh = lab.boot(&Config { memory_bytes: 16 * MIB, ..lab.config(&card) })?;
    let mut read = || {
        let before = sh.counters()?;
        let counts = sh.ok("wc /text")?;
        anyhow::Ok((counts, rise(&before, &sh.counters()?)["file_read_bytes"]))
    };
    let ((first, first_bytes), (second, second_bytes)) = (read()?, read()?);
    ensure!(first == second && first.ends_with(" 24000000 /text\n"));
    ensure!(second_bytes * 10 < first_bytes);
    Ok(())
}

fn sqlite_builds_a_database(lab: &mut Lab) -> Result<()> {
    const BUILD: &str =
        "pragma cache_size = -16000; create table t(id integer primary key, name, body);
        with recursive n(i) as (select 1 union all select i + 1 from n where i < 20000)
        insert into t select i, 'name ' || (i * 7919 % 20011), printf('%400d', i) from n;
        create index by_name on t(name); delete from t where id % 70 = 0;";
    const QUERY: &str = "select count(*), sum(id), min(name), sum(length(body)) from t;";
    let card = lab.card()?;
    let output = lab.run(
        &lab.config(&card),
        &["/suite/database", "/tmp/t.db", &format!("{BUILD} {QUERY}")],
        b"",
    )?;
    ensure!(output.status == 0 && output.stats["faults_ring"] > 0);

    let copy = lab.scratch.path().join("t.db");
    card.get("/tmp/t.db", &copy)?;
    let found = Command::new(SQLITE.require()?)
        .arg(copy)
        .arg(format!("pragma integrity_check; {QUERY}"))
        .read()?;
    ensure!(
        found.starts_with("ok\n19715|")
            && found == format!("ok\n{}", String::from_utf8(output.stdout)?)
    );
    check_fat(lab, &card)
}

fn fsck_is_content_after_power_off(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let mut sh = lab.boot(&lab.config(&card))?;
    sh.ok("cd /tmp; /suite/files contents && /suite/files names && /suite/files many")?;
    sh.ok("cp /suite/busybox 'A copy, not synced'")?;
    sh.power_off()?;
    ensure!(
        card.read("/tmp/A copy, not synced")? == card.read("/suite/busybox")?,
        "the copy differs"
    );
    check_fat(lab, &card)
}

fn a_full_card_harms_no_other_file(lab: &mut Lab) -> Result<()> {
    const ROOM_BYTES: u64 = 4 * MIB;
    let (card, mut ballast) = (lab.card()?, Contents::default());
    let len_bytes =
        card.fat().end - card.fat().start - lab.guests.contents.size_bytes() - ROOM_BYTES;
    let zeros = lab.scratch.path().join("zeros");
    std::fs::File::create(&zeros)?.set_len(len_bytes)?;
    ballast.add_path(&zeros, "/ballast")?;
    card.write(&ballast)?;

    let before = card.read("/suite/busybox")?;
    ensure!(lab.run(&lab.config(&card), &["/suite/writer", "fill_card"], b"")?.status == 0);
    ensure!(card.read("/suite/busybox")? == before, "another file changed");
    check_fat(lab, &card)
}
