//! Files on the card, judged from outside, and the compressed cache in front of them.

use std::process::Command;

use anyhow::{Result, ensure};
use disk_image::Contents;
use machine::Config;
use toolchain::{CommandExt, Tool};

use super::check_fat;
use crate::MIB;
use crate::console::{mentions, rise};
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] = tests![
    a_second_read_comes_from_the_cache,
    sqlite_builds_a_database,
    fsck_is_content_after_power_off,
    a_full_card_harms_no_other_file,
    a_large_folder_takes_linear_time,
    the_dirty_flag_spans_a_burst_of_changes,
    a_read_only_file_is_not_written,
    fat32_is_mounted_without_its_type_and_fat16_is_named,
];

const SQLITE: Tool = Tool { program: "sqlite3", apt: "sqlite3", dnf: "sqlite", brew: "sqlite" };

/// The file is one and a half times the RAM.
fn a_second_read_comes_from_the_cache(lab: &mut Lab) -> Result<()> {
    let (card, mut file) = (lab.card()?, Contents::default());
    let text = lab.target.guests.oracle.run(0, "/suite/writer text")?;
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
    // The large card would take 3 GiB to fill.
    lab.target.is_high_capacity = false;
    let (card, mut ballast) = (lab.card()?, Contents::default());
    let len_bytes =
        card.fat().end - card.fat().start - lab.target.guests.contents.size_bytes() - ROOM_BYTES;
    let zeros = lab.scratch.path().join("zeros");
    std::fs::File::create(&zeros)?.set_len(len_bytes)?;
    ballast.add_path(&zeros, "/ballast")?;
    card.write(&ballast)?;

    let before = card.read("/suite/busybox")?;
    ensure!(lab.run(&lab.config(&card), &["/suite/writer", "fill_card"], b"")?.status == 0);
    ensure!(card.read("/suite/busybox")? == before, "another file changed");
    check_fat(lab, &card)
}

/// The clock counts instructions.
fn a_large_folder_takes_linear_time(lab: &mut Lab) -> Result<()> {
    let (card, mut files) = (lab.card()?, Contents::default());
    for count in [500, 5000] {
        (0..count).try_for_each(|n| files.add_bytes(&format!("/{count}/a long name {n}"), "x"))?;
    }
    card.write(&files)?;
    let config = Config { memory_bytes: 16 * MIB, count_instructions: true, ..lab.config(&card) };
    let mut sh = lab.boot(&config)?;
    let mut busy_ns = |count| {
        let before = sh.counters()?;
        let listing = format!("ls /{count} | /suite/busybox grep -c ' 1  a long'");
        sh.prints(&listing, &format!("{count}\n"))?;
        let risen = rise(&before, &sh.counters()?);
        anyhow::Ok(risen["uptime_ns"] - risen["idle_ns"])
    };
    let (few, many) = (busy_ns(500)?, busy_ns(5000)?);
    ensure!(many < 13 * few, "{few} ns and {many} ns");
    Ok(())
}

fn the_dirty_flag_spans_a_burst_of_changes(lab: &mut Lab) -> Result<()> {
    const FLAG_AT: u64 = 65;
    let card = lab.card()?;
    let is_dirty = || {
        let mut state = [0];
        card.read_at(card.fat().start + FLAG_AT, &mut state).map(|()| state == [1])
    };
    let mut sh = lab.boot(&Config { count_instructions: true, ..lab.config(&card) })?;
    sh.ok("echo one > /tmp/a; /suite/busybox sleep 6")?;
    ensure!(!is_dirty()?, "the flag outlasted a pause");

    // Each of these is one write, and the flag is two more.
    let (before, touch) = (sh.counters()?, "/suite/busybox touch /tmp/a; ");
    sh.ok(&(touch.repeat(5) + "/suite/busybox sleep 6"))?;
    let risen = rise(&before, &sh.counters()?);
    ensure!(risen["file_writes"] == 5 + 2, "{} writes", risen["file_writes"]);
    ensure!(risen["disk_wakes_file_write"] <= 1 && !is_dirty()?);

    sh.begin("/suite/writer journal")?;
    sh.expect("synced 3.")?;
    sh.machine()?.kill();
    ensure!(is_dirty()?, "a power cut left no flag");
    lab.run(&lab.config(&card), &["/bin/sh", "-c", "echo two > /tmp/a"], b"")?;
    ensure!(is_dirty()?, "a flag that was found set is gone");
    Ok(())
}

fn a_read_only_file_is_not_written(lab: &mut Lab) -> Result<()> {
    let card = lab.card()?;
    let mut sh = lab.boot(&lab.config(&card))?;
    sh.ok("echo kept > /tmp/a; /suite/busybox chmod 444 /tmp/a /tmp")?;
    sh.power_off()?;
    let mut sh = lab.boot(&lab.config(&card))?;
    sh.prints("/suite/busybox stat -c %a /tmp/a /tmp", "555\n755\n")?;
    for change in ["sh -c 'echo > /tmp/a'", "sh -c 'echo >> /tmp/a'", "truncate -s 0 /tmp/a"] {
        let said = sh.ok(&format!("/suite/busybox {change} 2>&1 || echo refused"))?;
        mentions(&said, &["Permission denied", "refused"])?;
    }
    sh.prints("/suite/busybox chmod u+w /tmp/a; echo more >> /tmp/a; cat /tmp/a", "kept\nmore\n")
}

fn fat32_is_mounted_without_its_type_and_fat16_is_named(lab: &mut Lab) -> Result<()> {
    const TYPE_AT: u64 = 446 + 4;
    const FAT16_TABLE_SECTORS_AT: u64 = 22;
    let card = lab.card()?;
    card.write_at(TYPE_AT, &[0x83])?;
    lab.boot(&lab.config(&card))?.power_off()?;
    card.write_at(card.fat().start + FAT16_TABLE_SECTORS_AT, &[1])?;
    let (_, log) = lab.boot_to_end(&lab.config(&card))?;
    mentions(&log, &["partition 1 of the card holds FAT12 or FAT16", "mkfs.vfat -F 32"])
}
