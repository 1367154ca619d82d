//! The power goes without warning, and the next boot works.

use anyhow::{Result, ensure};

use super::digest;
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] = tests![during_heavy_swapping, during_file_writes];

fn during_heavy_swapping(lab: &mut Lab) -> Result<()> {
    const WRITES_BEFORE_THE_CUT: u64 = 40;
    let card = lab.card()?;
    let before = digest(&card, 0..card.fat().end)?;
    let mut sh = lab.boot(&lab.config(&card))?;
    sh.spawn("/suite/pages noise=12288 rewrite=100000")?;
    while sh.counters()?["swap_writes"] < WRITES_BEFORE_THE_CUT {
        sh.ends(0, "ps | grep pages")?;
    }
    sh.machine()?.kill();
    ensure!(digest(&card, 0..card.fat().end)? == before, "the MBR or the FAT partition changed");

    let [again] = lab.boot(&lab.config(&card))?.pages("noise=10240 check mark")?;
    ensure!(again["faults_disk"] > 0 && again["pages_lost"] == 0);
    Ok(())
}

fn during_file_writes(lab: &mut Lab) -> Result<()> {
    for last in [3, 14, 25] {
        let card = lab.card()?;
        let mut sh = lab.boot(&lab.config(&card))?;
        sh.begin("/suite/writer journal")?;
        sh.expect(&format!("synced {last}."))?;
        sh.machine()?.kill();

        // New files must not take the place of the old ones' data.
        let mut sh = lab.boot(&lab.config(&card))?;
        sh.ok(&format!(
            "cp /suite/pages /tmp/new; /tmp/new soft=64 check && echo {last} | /suite/writer audit"
        ))?;
    }
    Ok(())
}
