//! Writes an image, and checks by reading it back that the card holds it.
//!
//! The partition table is erased first and written last, so a card whose writing was cut short
//! does not pass for a good one.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use anyhow::{Context, Result, bail};
use indicatif::ProgressBar;

/// A multiple of any card's erase block, and little enough to keep the progress bar moving.
const CHUNK_BYTES: u64 = 4 << 20;

/// It leaves out what is in none of the `wanted` ranges of bytes. The first begins at zero.
pub fn write(image: &File, card: &File, wanted: &[Range<u64>]) -> Result<()> {
    let chunks = chunks(image, wanted)?;
    let put = |bytes: &[u8], offset| {
        // Waiting for each chunk makes the bar show the card's progress and not the cache's.
        let written = card.write_all_at(bytes, offset).and_then(|()| sync(card));
        written.with_context(|| format!("writing failed at byte {offset}"))
    };
    let bar = progress("Writing", &chunks)?;
    let Some((table, rest)) = chunks.split_first() else { return Ok(()) };
    put(&vec![0; table.end as usize], 0)?;
    for chunk in rest.iter().chain([table]) {
        put(&read(image, chunk).context("cannot read the image")?, chunk.start)?;
        bar.inc(chunk.end - chunk.start);
    }
    Ok(())
}

pub fn verify(image: &File, card: &File, wanted: &[Range<u64>]) -> Result<()> {
    #[cfg(target_os = "linux")]
    rustix::fs::fadvise(card, 0, None, rustix::fs::Advice::DontNeed)
        .context("cannot drop the cache")?;
    let chunks = chunks(image, wanted)?;
    let bar = progress("Verifying", &chunks)?;
    for chunk in &chunks {
        let expected = read(image, chunk).context("cannot read the image")?;
        let found = read(card, chunk)
            .with_context(|| format!("reading back failed at byte {}", chunk.start))?;
        if found != expected {
            let same = found.iter().zip(&expected).take_while(|(a, b)| a == b).count();
            let offset = chunk.start + same as u64;
            bail!(
                "the card differs from the image at byte {offset}: it may be worn out, or smaller than it claims"
            );
        }
        bar.inc(chunk.end - chunk.start);
    }
    Ok(())
}

fn chunks(image: &File, wanted: &[Range<u64>]) -> io::Result<Vec<Range<u64>>> {
    let end = image.metadata()?.len();
    let starts = (0..end).step_by(CHUNK_BYTES as usize);
    let is_wanted =
        |it: &Range<u64>| wanted.iter().any(|part| part.start < it.end && it.start < part.end);
    Ok(starts.map(|start| start..end.min(start + CHUNK_BYTES)).filter(is_wanted).collect())
}

fn read(file: &File, chunk: &Range<u64>) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; (chunk.end - chunk.start) as usize];
    file.read_exact_at(&mut bytes, chunk.start).map(|()| bytes)
}

/// The plain `fsync`: on macOS, `File::sync_all` asks for more than a raw disk can answer.
pub fn sync(card: &File) -> io::Result<()> {
    Ok(rustix::fs::fsync(card)?)
}

fn progress(verb: &str, chunks: &[Range<u64>]) -> Result<ProgressBar> {
    crate::progress::bar(verb, chunks.iter().map(|chunk| chunk.end - chunk.start).sum())
}
