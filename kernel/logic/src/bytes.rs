//! A queue of bytes that needs no heap.

const CAPACITY: usize = 4096;

pub struct Queue {
    bytes: [u8; CAPACITY],
    first: usize,
    len: usize,
}

impl Queue {
    pub const EMPTY: Self = Self { bytes: [0; CAPACITY], first: 0, len: 0 };

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn room(&self) -> usize {
        CAPACITY - self.len
    }

    /// Adds as many bytes as there is room for, and returns how many.
    pub fn extend(&mut self, bytes: &[u8]) -> usize {
        let (bytes, end) =
            (&bytes[..bytes.len().min(self.room())], (self.first + self.len) % CAPACITY);
        let (here, wrapped) = bytes.split_at(bytes.len().min(CAPACITY - end));
        self.bytes[end..][..here.len()].copy_from_slice(here);
        self.bytes[..wrapped.len()].copy_from_slice(wrapped);
        self.len += bytes.len();
        bytes.len()
    }

    /// Takes the byte at the front, if there is one and `accept` does.
    pub fn pop_if(&mut self, accept: impl FnOnce(u8) -> bool) -> bool {
        self.offer(|bytes| accept(bytes[0]).into()) > 0
    }

    /// Shows `accept` some bytes from the front, if there are any. It says how many it takes.
    pub fn offer(&mut self, accept: impl FnOnce(&[u8]) -> usize) -> usize {
        let front = &self.bytes[self.first..CAPACITY.min(self.first + self.len)];
        let taken = if front.is_empty() { 0 } else { accept(front).min(front.len()) };
        self.len -= taken;
        self.first = if self.len == 0 { 0 } else { (self.first + taken) % CAPACITY };
        taken
    }

    /// Moves bytes from the front into `buffer`, and returns how many.
    pub fn take(&mut self, buffer: &mut [u8]) -> usize {
        let mut done = 0;
        for _before_and_after_the_wrap in 0..2 {
            done += self.offer(|bytes| {
                let len = bytes.len().min(buffer.len() - done);
                buffer[done..][..len].copy_from_slice(&bytes[..len]);
                len
            });
        }
        done
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_keep_their_order_round_the_end() {
        let (mut queue, mut added, mut taken) = (Queue::EMPTY, 0, 0);
        for len in (0..3000).step_by(37) {
            let mut piece: [u8; 3000] = core::array::from_fn(|at| ((added + at) % 251) as u8);
            added += queue.extend(&piece[..len]);
            let count = queue.take(&mut piece[..len * 3 / 4]);
            assert!((0..count).all(|at| piece[at] == ((taken + at) % 251) as u8));
            taken += count;
            assert_eq!(queue.room(), CAPACITY - (added - taken));
        }
        assert!(taken > 10 * CAPACITY);
    }
}
