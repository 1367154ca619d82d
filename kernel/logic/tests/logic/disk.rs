//! The queue, with a card that answers when the test says so.

use std::cell::{Cell, RefCell};
use std::ptr::NonNull;

use concertina_logic::disk::Direction::{Read, Write};
use concertina_logic::disk::{
    BlockDevice, Direction, DiskError, Job, Queue, Swap, TIMEOUT_NS, Transfer,
};

use concertina_logic::time::Nanos;
use pager::{DiskPower, IoError, ProfileKind, Request, Settings};

const SECTORS: u64 = 100;

thread_local! {
    static NOW: Cell<Nanos> = const { Cell::new(0) };
    static ANSWER: Cell<Option<Result<(), DiskError>>> = const { Cell::new(None) };
    /// What the card has been told to do.
    static ORDERS: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

fn order(text: &str) {
    ORDERS.with_borrow_mut(|orders| orders.push(text.into()));
}

struct Card {
    is_read_only: bool,
}

impl BlockDevice for Card {
    fn sectors(&self) -> u64 {
        SECTORS
    }

    fn is_read_only(&self) -> bool {
        self.is_read_only
    }

    unsafe fn start(
        &mut self,
        direction: Direction,
        sector: u64,
        _: NonNull<[u8]>,
    ) -> Result<(), DiskError> {
        order(&format!("{direction:?} {sector}"));
        Ok(())
    }

    fn start_flush(&mut self) -> bool {
        order("flush");
        true
    }

    fn on_interrupt(&mut self) -> Option<Result<(), DiskError>> {
        ANSWER.take()
    }

    fn abort(&mut self) {
        order("abort");
    }

    fn sleep(&mut self) {
        order("sleep");
    }

    fn wake(&mut self) -> Result<(), DiskError> {
        order("wake");
        Ok(())
    }
}

/// A pager that never swaps.
struct Quiet(DiskPower);

impl Swap for Quiet {
    fn take_request(&mut self) -> Option<Request> {
        None
    }

    fn complete(&mut self, _: Request, _: Result<(), IoError>) {
        panic!("it made no request");
    }

    fn power(&mut self) -> &mut DiskPower {
        &mut self.0
    }
}

struct Bench {
    queue: Queue,
    swap: Quiet,
}

impl Bench {
    fn new(is_read_only: bool) -> Self {
        let settings = Settings { profile: ProfileKind::Hdd, ..Settings::default() };
        Self {
            queue: Queue::new(Box::new(Card { is_read_only }), || NOW.get()),
            swap: Quiet(DiskPower::new(&settings, 0)),
        }
    }

    fn ask(&mut self, direction: Direction, sector: u64, len_bytes: usize) {
        // SAFETY: the buffer is leaked, and nothing else has it.
        let transfer =
            unsafe { Transfer::new(direction, sector, NonNull::from(vec![0; len_bytes].leak())) };
        self.queue.submit(Job::File(transfer));
        self.queue.advance(&mut self.swap);
    }

    fn answer(&mut self, outcome: Result<(), DiskError>) {
        ANSWER.set(Some(outcome));
        self.queue.on_interrupt(&mut self.swap);
        self.queue.advance(&mut self.swap);
    }

    fn wait_for_deadline(&mut self) {
        NOW.set(self.queue.advance(&mut self.swap).unwrap());
        self.queue.on_deadline(&mut self.swap);
        self.queue.advance(&mut self.swap);
    }

    fn outcome(&mut self) -> Option<Result<(), DiskError>> {
        self.queue.take_outcome()
    }
}

#[test]
fn a_job_ends_when_the_card_answers_and_its_owner_is_told_once() {
    let mut bench = Bench::new(false);
    for (direction, order, outcome) in
        [(Write, "Write 9", Err(DiskError::Failed)), (Read, "Read 9", Ok(()))]
    {
        bench.ask(direction, 9, 512);
        assert_eq!((ORDERS.take(), bench.outcome()), (vec![order.into()], None));
        bench.answer(outcome);
        assert!(bench.queue.take_news().has_served);
        assert_eq!([bench.outcome(), bench.outcome()], [Some(outcome), None]);
    }
    bench.answer(Ok(()));
    assert!(!bench.queue.take_news().has_served, "nobody had asked");
}

#[test]
fn a_request_that_the_card_cannot_serve_never_reaches_it() {
    let mut bench = Bench::new(true);
    for (direction, sector, len_bytes, error) in [
        (Read, SECTORS - 1, 1024, DiskError::OutOfRange),
        (Read, u64::MAX, 512, DiskError::OutOfRange),
        (Read, 0, 100, DiskError::OutOfRange),
        (Write, 0, 512, DiskError::ReadOnly),
    ] {
        bench.ask(direction, sector, len_bytes);
        assert_eq!(bench.outcome(), Some(Err(error)));
    }
    assert!(ORDERS.take().is_empty());
}

#[test]
fn after_three_timeouts_writes_are_given_up_and_reads_are_not() {
    let mut bench = Bench::new(false);
    for attempt in 0..4 {
        bench.ask(Write, 1, 512);
        if attempt < 3 {
            bench.wait_for_deadline();
        }
        assert_eq!(bench.outcome(), Some(Err(DiskError::Timeout)));
    }
    bench.ask(Read, 2, 512);
    assert_eq!(NOW.get(), 3 * TIMEOUT_NS);
    assert_eq!(
        ORDERS.take(),
        ["Write 1", "abort", "Write 1", "abort", "Write 1", "abort", "Read 2"]
    );

    assert_eq!(
        (bench.queue.take_news().given_up, bench.queue.counters().timeouts),
        (Some(Write), 3)
    );
}

#[test]
fn an_answer_that_waits_behind_the_timer_is_no_timeout() {
    let mut bench = Bench::new(false);
    bench.ask(Read, 0, 512);
    ANSWER.set(Some(Ok(())));
    bench.wait_for_deadline();
    assert_eq!((bench.outcome(), ORDERS.take()), (Some(Ok(())), vec!["Read 0".into()]));
}

#[test]
fn an_idle_disk_sleeps_and_the_next_job_waits_for_it_to_spin_up() {
    let mut bench = Bench::new(false);
    bench.wait_for_deadline();
    assert_eq!(bench.queue.advance(&mut bench.swap), None);
    bench.ask(Read, 5, 512);
    assert_eq!(ORDERS.take(), ["sleep", "wake"]);
    bench.wait_for_deadline();
    assert_eq!(ORDERS.take(), ["Read 5"]);
}

#[test]
fn writes_count_as_unflushed_until_a_flush_succeeds() {
    let mut bench = Bench::new(false);
    bench.ask(Write, 0, 512);
    bench.answer(Ok(()));
    for outcome in [Err(DiskError::Failed), Ok(())] {
        assert!(bench.queue.has_unflushed_writes());
        bench.queue.submit(Job::Flush);
        bench.queue.advance(&mut bench.swap);
        bench.answer(outcome);
    }
    assert!(!bench.queue.has_unflushed_writes());
}
