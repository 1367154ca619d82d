//! Tests of the codecs through their public interface.

mod choice;
mod coder;
mod dictionary;
mod fuzz;
mod memory;
mod narrow;
mod pages;

use concertina_codec::{
    Buffer, Choice, Codecs, Effort, History, MAX_PACKED_BYTES, Method, PAGE_BYTES, Page, Processor,
};

/// Codecs with one history, which check every record that they make.
struct Bench {
    codecs: Codecs,
    history: History,
    buffer: Buffer,
}

impl Default for Bench {
    fn default() -> Self {
        Self::like(Processor::AArch64)
    }
}

#[derive(Clone)]
struct Record {
    method: Method,
    bytes: Vec<u8>,
}

impl Bench {
    fn like(processor: Processor) -> Self {
        Self { codecs: Codecs::like(processor), history: History::default(), buffer: Buffer::new() }
    }

    fn compress(&mut self, page: &Page, choice: Choice, effort: Effort) -> Option<Record> {
        let packed =
            self.codecs.compress(page, choice, effort, &mut self.history, &mut self.buffer)?;
        let record = Record { method: packed.method, bytes: packed.bytes.to_vec() };
        self.check(&record, page);
        Some(record)
    }

    fn densify(&mut self, page: &Page, below_bytes: usize) -> Option<Record> {
        let packed = self.codecs.densify(page, below_bytes, &mut self.buffer)?;
        let record = Record { method: packed.method, bytes: packed.bytes.to_vec() };
        assert!(record.bytes.len() < below_bytes);
        self.check(&record, page);
        Some(record)
    }

    fn auto(&mut self, page: &Page) -> Record {
        self.compress(page, Choice::Auto, Effort::Fast).expect("the page should shrink")
    }

    fn check(&mut self, record: &Record, page: &Page) {
        assert!(record.bytes.len() <= MAX_PACKED_BYTES);
        let mut restored = Page(page.0.map(|word| !word));
        assert_eq!(self.codecs.decompress(record.method, &record.bytes, &mut restored), Ok(()));
        assert!(restored == *page, "{} changed a page", record.method.name());
    }
}

#[test]
fn a_raw_record_is_exactly_one_page() {
    let page = pages::noise(&mut pages::Random(1));
    let (mut codecs, mut restored) = (Codecs::new(), Page::ZERO);
    assert_eq!(codecs.decompress(Method::RAW, page.bytes(), &mut restored), Ok(()));
    assert!(restored == page);
    for len in [0, PAGE_BYTES - 1, PAGE_BYTES + 1] {
        assert!(codecs.decompress(Method::RAW, &vec![0; len], &mut restored).is_err());
    }
}
