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

    /// Adds a byte at the back, unless the queue is full.
    pub fn push(&mut self, byte: u8) {
        if self.len < CAPACITY {
            self.bytes[(self.first + self.len) % CAPACITY] = byte;
            self.len += 1;
        }
    }

    /// Takes the byte at the front, if there is one and `accept` does.
    pub fn pop_if(&mut self, accept: impl FnOnce(u8) -> bool) -> bool {
        let taken = self.len > 0 && accept(self.bytes[self.first % CAPACITY]);
        if taken {
            self.first = (self.first + 1) % CAPACITY;
            self.len -= 1;
        }
        taken
    }

    /// Moves bytes from the front into `buffer`, and returns how many.
    pub fn take(&mut self, buffer: &mut [u8]) -> usize {
        let len = buffer.len().min(self.len);
        for (offset, byte) in buffer[..len].iter_mut().enumerate() {
            *byte = self.bytes[(self.first + offset) % CAPACITY];
        }
        self.first = (self.first + len) % CAPACITY;
        self.len -= len;
        len
    }
}
