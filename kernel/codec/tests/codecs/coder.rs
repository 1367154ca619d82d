//! A coder on another core makes and reads the same records as the codecs that it works for.

use concertina_codec::{Buffer, Choice, Coder, Effort, History, Page};

use crate::pages::{self, Random};
use crate::{Bench, Record};

fn compress(bench: &mut Bench, coder: &mut Coder, page: &Page) -> Option<Record> {
    bench.codecs.lend(coder);
    let packed =
        coder.compress(page, Choice::Auto, Effort::Fast, &mut bench.history, &mut bench.buffer);
    let record = packed.map(|it| Record { method: it.method, bytes: it.bytes.to_vec() });
    bench.codecs.take_back(coder, page);
    record
}

fn shorten(bench: &mut Bench, coder: &mut Coder, record: &Record) -> Option<Record> {
    let (mut buffer, mut scratch) = (Buffer::new(), Page::ZERO);
    buffer.as_mut()[..record.bytes.len()].copy_from_slice(&record.bytes);
    bench.codecs.lend_to_read(coder, record.method);
    let len = coder.shorten(record.method, &mut buffer, record.bytes.len(), &mut scratch);
    bench.codecs.take_back(coder, &scratch);
    Some(Record { method: record.method, bytes: buffer.as_ref()[..len?].to_vec() })
}

#[test]
fn every_record_of_a_coder_gives_its_page_back_shortened_or_not() {
    let (mut bench, mut coder, random) = (Bench::default(), Coder::new(), &mut Random(1));
    let mut shortened = std::collections::BTreeSet::new();
    for turn in 0..2000 {
        let mut page = if turn % 2 == 0 { pages::text(random, 1) } else { pages::any(random) };
        if turn % 3 == 0 {
            pages::scar(random, &mut page);
        }
        let Some(record) = compress(&mut bench, &mut coder, &page) else { continue };
        bench.check(&record, &page);

        let mut restored = Page::ZERO;
        bench.codecs.lend_to_read(&mut coder, record.method);
        assert_eq!(
            coder.decompress(record.method, &bench.buffer, record.bytes.len(), &mut restored),
            Ok(())
        );
        assert!(restored == page);

        if let Some(shorter) = shorten(&mut bench, &mut coder, &record) {
            assert!(shorter.bytes.len() < record.bytes.len());
            bench.check(&shorter, &page);
            shortened.insert(record.method.name());
        }
    }
    assert_eq!(Vec::from_iter(shortened), ["dictionary", "word"]);
}

#[test]
fn a_table_does_not_change_under_a_coder_that_has_it() {
    let (mut bench, mut late, random) = (Bench::default(), Coder::new(), &mut Random(1));
    let mut read = |bench: &mut Bench, language| {
        (0..800).for_each(|_| _ = bench.auto(&pages::text(random, language)));
        pages::text(random, language)
    };
    let page = read(&mut bench, 1);
    bench.codecs.lend(&mut late);
    // Without the loan, the third language would take the first one's table.
    [2, 3].into_iter().for_each(|language| _ = read(&mut bench, language));
    let (mut history, mut buffer) = (History::default(), Buffer::new());
    let packed = late.compress(&page, Choice::Dictionary, Effort::Fast, &mut history, &mut buffer);
    let record = packed.map(|it| Record { method: it.method, bytes: it.bytes.to_vec() }).unwrap();
    bench.codecs.take_back(&mut late, &page);
    assert_eq!(record.method.name(), "dictionary");
    bench.check(&record, &page);
}
