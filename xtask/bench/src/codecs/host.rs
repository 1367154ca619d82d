//! The ratios alone, from the `codec` crate on the host. The method is that of `codecbench`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use codec::{Buffer, Choice, Codecs, Effort, History, PAGE_BYTES, Page, Processor};
use toolchain::Arch;

use super::samples;
use crate::Report;
use crate::table::Table;

/// One page in so many is for practice, and they are repeated to make up the number below.
const PRACTICE_EVERY: usize = 4;
const PRACTICE_PAGES: usize = 256;

/// Gives each codec's ratio on `files`, or on the usual samples if there are none, with the codecs
/// as a processor has them.
pub fn measure_ratios_for(arch: Arch, files: &[PathBuf]) -> Result<Report> {
    let processor = match arch {
        Arch::AArch64 => Processor::AArch64,
        Arch::ArmV6 => Processor::ArmV6,
    };
    let mut columns = Choice::ALL.map(|choice| (choice.name(), choice, Effort::Fast)).to_vec();
    columns.push(("auto-tight", Choice::Auto, Effort::Tight));
    let mut table = Table::new(["Ratio"].into_iter().chain(columns.iter().map(|it| it.0)));
    for (name, bytes) in samples::gather(arch, files)? {
        let (pages, mut row) = (pages_of(&bytes), vec![name.clone()]);
        for &(_, choice, effort) in &columns {
            let ratio = ratio(processor, &pages, choice, effort).with_context(|| name.clone())?;
            row.push(format!("{ratio:.2}"));
        }
        table.push(row);
    }
    Ok(Report::new(table.to_string(), Vec::new()))
}

/// The whole pages, but for the same-filled ones, which the pager never compresses.
fn pages_of(bytes: &[u8]) -> Vec<Page> {
    let pages = bytes.chunks_exact(PAGE_BYTES).map(|bytes| {
        let mut page = Page::ZERO;
        page.bytes_mut().copy_from_slice(bytes);
        page
    });
    pages.filter(|page| codec::same_filled(page).is_none()).collect()
}

/// A page that is refused counts in full. Every record must give its page back.
fn ratio(processor: Processor, pages: &[Page], choice: Choice, effort: Effort) -> Result<f64> {
    let least = PRACTICE_EVERY;
    ensure!(pages.len() >= least, "it takes {least} pages that are not same-filled");
    let (mut codecs, mut history, mut buffer) =
        (Codecs::like(processor), History::default(), Buffer::new());
    let practice = pages.iter().step_by(PRACTICE_EVERY);
    for page in practice.clone().cycle().take(practice.len().max(PRACTICE_PAGES)) {
        codecs.compress(page, choice, effort, &mut history, &mut buffer);
    }

    let (mut plain_bytes, mut packed_bytes, mut restored) = (0, 0, Page::ZERO);
    for page in pages.chunks(PRACTICE_EVERY).flat_map(|group| &group[1..]) {
        let packed = codecs.compress(page, choice, effort, &mut history, &mut buffer);
        plain_bytes += PAGE_BYTES;
        packed_bytes += packed.as_ref().map_or(PAGE_BYTES, |it| it.bytes.len());
        if let Some(packed) = packed {
            let is_sound = codecs.decompress(packed.method, packed.bytes, &mut restored).is_ok();
            ensure!(is_sound && restored == *page, "{} changed a page", packed.method.name());
        }
    }
    Ok(plain_bytes as f64 / packed_bytes as f64)
}

#[cfg(test)]
mod tests {
    use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

    use super::*;

    fn ratio_of(bytes: &[u8]) -> Result<f64> {
        ratio(Processor::AArch64, &pages_of(bytes), Choice::Auto, Effort::Fast)
    }

    #[test]
    fn noise_counts_in_full_and_same_filled_pages_not_at_all() {
        let hasher = BuildHasherDefault::<DefaultHasher>::new();
        let noise: Vec<_> = (0..4096).flat_map(|it| hasher.hash_one(it).to_le_bytes()).collect();
        let zeros = vec![0; 8 * PAGE_BYTES];
        assert_eq!(ratio_of(&[noise, zeros.clone()].concat()).unwrap(), 1.0);
        assert!(ratio_of(&b"again and ".repeat(PAGE_BYTES)).unwrap() > 4.0);
        assert!(ratio_of(&zeros).unwrap_err().to_string().contains("not same-filled"));
    }
}
