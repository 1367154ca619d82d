use std::collections::VecDeque;

use concertina_logic::Errno;
use concertina_logic::pipe::{ATOMIC_BYTES, CAPACITY_BYTES, MAX_PAGES, Written};
use pager::PAGE_BYTES;

type Pipe = concertina_logic::pipe::Pipe<Box<[u8; PAGE_BYTES]>>;

/// Writes as the kernel does.
fn write(pipe: &mut Pipe, bytes: &[u8], has_budget: bool) -> Result<usize, Errno> {
    for spare in [None, Some(Box::new([0xEE; PAGE_BYTES]))] {
        if let Written::Bytes(len) = pipe.write(bytes, spare, has_budget)? {
            return Ok(len);
        }
    }
    panic!("one spare page was not enough")
}

#[test]
fn random_transfers_keep_every_byte_in_order_and_no_spare_page() {
    let mut random = fastrand::Rng::with_seed(1);
    let (mut pipe, mut model) = (Pipe::default(), VecDeque::<u8>::new());
    for step in 0..4000 {
        let longest = random.choice([10, 5000, 9000]).unwrap();
        let mut bytes = vec![0; random.usize(1..longest)];
        // It fills and drains by turns.
        if random.u8(..10) < [8, 3][step / 200 % 2] {
            random.fill(&mut bytes);
            let len = bytes.len().min(ATOMIC_BYTES);
            let fits = model.len() + len <= CAPACITY_BYTES;
            assert_eq!(
                write(&mut pipe, &bytes, true),
                if fits { Ok(len) } else { Err(Errno::EAGAIN) }
            );
            model.extend(&bytes[..if fits { len } else { 0 }]);
        } else {
            let len = bytes.len().min(model.len());
            assert_eq!(pipe.read(&mut bytes), if len > 0 { Ok(len) } else { Err(Errno::EAGAIN) });
            assert!(model.drain(..len).eq(bytes[..len].iter().copied()));
        }
        assert_eq!(pipe.waiting_bytes(), model.len());
        assert!(
            pipe.pages() <= MAX_PAGES.min(model.len()).min(model.len().div_ceil(PAGE_BYTES) + 1)
        );
    }
}

#[test]
fn with_the_budget_spent_a_pipe_still_gets_one_page() {
    let mut pipe = Pipe::default();
    assert_eq!(write(&mut pipe, &[1; 4000], false), Ok(4000));
    assert_eq!(write(&mut pipe, &[2; 97], false), Err(Errno::EAGAIN));
    assert_eq!(write(&mut pipe, &[2; 96], false), Ok(96));
}

#[test]
fn a_broken_pipe_gives_what_it_has_and_then_its_end() {
    let mut pipe = Pipe::default();
    write(&mut pipe, b"last", true).unwrap();
    pipe.is_broken = true;
    assert_eq!(write(&mut pipe, b"more", true), Err(Errno::EPIPE));
    assert_eq!([pipe.read(&mut [0; 9]), pipe.read(&mut [0; 9])], [Ok(4), Ok(0)]);
}

#[test]
fn a_pipe_can_be_made_smaller_but_not_than_what_it_holds() {
    let mut pipe = Pipe::default();
    assert_eq!(
        [None, Some(CAPACITY_BYTES + 1), Some(5000)].map(|to| pipe.resize(to)),
        [Ok(CAPACITY_BYTES), Err(Errno::EPERM), Ok(8192)]
    );
    assert_eq!(
        [4096, 4096, 1].map(|len| write(&mut pipe, &vec![0; len], true)),
        [Ok(4096), Ok(4096), Err(Errno::EAGAIN)]
    );
    assert_eq!(pipe.resize(Some(0)), Err(Errno::EBUSY));
}
