//! What a machine's screen showed.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

/// A picture of the whole screen.
#[derive(Clone, PartialEq, Eq)]
pub struct Picture {
    /// In pixels.
    pub width: usize,
    /// In pixels.
    pub height: usize,
    /// The red, green and blue of each pixel, row after row.
    pub pixels: Vec<[u8; 3]>,
}

impl Picture {
    /// Reads the portable pixmap that QEMU's `screendump` writes.
    pub(crate) fn from_pixmap(bytes: &[u8]) -> Option<Self> {
        let mut parts = bytes.strip_prefix(b"P6\n")?.splitn(4, u8::is_ascii_whitespace);
        let mut number = || str::from_utf8(parts.next()?).ok()?.parse::<usize>().ok();
        let (width, height, _brightest) = (number()?, number()?, number()?);
        // Some versions pad each row to a multiple of four bytes.
        let data = parts.next()?;
        let rows = data.chunks_exact(data.len().checked_div(height).filter(|&bytes| bytes > 0)?);
        let pixels: Vec<_> =
            rows.flat_map(|row| row.as_chunks().0.iter().copied().take(width)).collect();
        (pixels.len() == width * height).then_some(Self { width, height, pixels })
    }

    /// Writes it as a PNG file.
    pub fn save(&self, path: &Path) -> Result<()> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, self.height as u32);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixels.as_flattened())?;
        writer.finish()?;
        fs::write(path, bytes).with_context(|| format!("cannot write {}", path.display()))
    }
}
