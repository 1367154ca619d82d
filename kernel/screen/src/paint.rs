//! Turns a cell into pixels. It never reads them, since a framebuffer is not cached.

use embedded_graphics::geometry::{OriginDimensions, Point, Size};
use embedded_graphics::image::GetPixel;

use crate::Layout;
use crate::cell::Cell;

pub struct Canvas<'a> {
    pub pixels: &'a mut [u16],
    /// In pixels.
    pub pitch: usize,
    pub layout: Layout,
}

impl Canvas<'_> {
    pub fn paint(&mut self, row: usize, column: usize, cell: Cell) {
        let Layout { font, scale, .. } = self.layout;
        let (left, top) = self.layout.corner_of(row, column);
        let (ink, paper) = (cell.ink().pixel(), cell.paper().pixel());

        // A font is one picture, with its letters side by side.
        let Size { width, height } = font.character_size;
        let index = font.glyph_mapping.index(cell.letter()) as u32;
        let in_a_row = font.image.size().width / width;
        let glyph =
            Point::new((index % in_a_row * width) as i32, (index / in_a_row * height) as i32);

        for y in 0..height as usize {
            let is_ink =
                |x| font.image.pixel(glyph + Point::new(x, y as i32)).is_some_and(|it| it.is_on());
            let dots = (0..width).fold(0, |dots, x| dots | u32::from(is_ink(x as i32)) << x);
            for line in top + y * scale..top + (y + 1) * scale {
                let line = &mut self.pixels[line * self.pitch + left..][..self.layout.cell_width()];
                for (x, dot) in line.chunks_exact_mut(scale).enumerate() {
                    dot.fill(if dots >> x & 1 != 0 { ink } else { paper });
                }
            }
        }
    }
}
