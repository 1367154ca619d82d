//! The queue, with a card that answers when the test says so.

use std::cell::{Cell, RefCell};
use std::ops::Range;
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
    /// An error that the driver gives as soon as it is asked.
    static REFUSAL: Cell<Option<DiskError>> = const { Cell::new(None) };
    static UNDER_WAY: Cell<Option<(Direction, Range<u64>)>> = const { Cell::new(None) };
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
        buffer: NonNull<[u8]>,
    ) -> Result<(), DiskError> {
        order(&format!("{direction:?} {sector}"));
        REFUSAL.get().map_or(Ok(()), Err)?;
        UNDER_WAY.set(Some((direction, sector..sector + buffer.len() as u64 / 512)));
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

    /// Runs a request, and all that follows from it, on a card that hangs where `hangs` says.
    fn run(
        &mut self,
        direction: Direction,
        sectors: Range<u64>,
        hangs: impl Fn(Direction, u64) -> bool,
    ) -> Result<(), DiskError> {
        self.ask(direction, sectors.start, sectors.count() * 512);
        while let Some((direction, mut sectors)) = UNDER_WAY.take() {
            if sectors.any(|sector| hangs(direction, sector)) {
                self.wait_for_deadline();
            } else {
                self.answer(Ok(()));
            }
        }
        self.outcome().unwrap()
    }

    fn given_up(&mut self) -> Vec<Direction> {
        std::iter::from_fn(|| self.queue.take_news().given_up).collect()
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
fn after_timeouts_in_three_places_writes_are_given_up_and_reads_are_not() {
    let mut bench = Bench::new(false);
    let hangs = |direction, _| direction == Write;
    for sector in 1..9 {
        assert_eq!(bench.run(Write, sector..sector + 1, hangs), Err(DiskError::Timeout));
    }
    assert_eq!(bench.run(Read, 2..3, hangs), Ok(()));
    assert_eq!((NOW.get(), bench.queue.counters().timeouts), (3 * TIMEOUT_NS, 3));
    assert_eq!(ORDERS.take()[..6], ["Write 1", "abort", "Write 2", "abort", "Write 3", "abort"]);
    assert_eq!(bench.given_up(), [Write]);
}

#[test]
fn one_sector_that_hangs_costs_only_the_requests_that_cover_it() {
    for direction in [Read, Write] {
        for bad in [0, 50, SECTORS - 1] {
            let mut bench = Bench::new(false);
            let hangs = |_, sector| sector == bad;
            for around in [4, 0, 0, 2, 1, 3, 0] {
                let sectors = bad.saturating_sub(around)..(bad + around + 1).min(SECTORS);
                assert_eq!(bench.run(direction, sectors, hangs), Err(DiskError::Timeout));
            }
            assert_eq!(bench.run(direction, 20..21, hangs), Ok(()), "{direction:?} at {bad}");
            assert_eq!(bench.given_up(), []);
        }
    }
}

#[test]
fn reads_go_on_however_many_sectors_hang_while_others_answer() {
    let mut bench = Bench::new(false);
    let hangs = |_, sector| sector < 50;
    for sector in 0..50 {
        assert_eq!(bench.run(Read, sector..sector + 1, hangs), Err(DiskError::Timeout));
    }
    assert_eq!(bench.run(Read, 50..51, hangs), Ok(()));
    assert_eq!(bench.queue.counters().file_reads, 51, "the queue's own reads are no file's");
}

#[test]
fn writes_that_hang_now_and_then_are_not_given_up() {
    let mut bench = Bench::new(false);
    for sector in 0..20 {
        let outcome = bench.run(Write, sector..sector + 1, |_, sector| sector % 3 != 0);
        assert_eq!(outcome.is_ok(), sector % 3 == 0);
    }
}

#[test]
fn a_card_that_answers_nothing_is_given_up_though_only_one_sector_is_asked_for() {
    for (direction, timeouts, given_up) in [(Read, 5, &[Read][..]), (Write, 6, &[Read, Write])] {
        let mut bench = Bench::new(false);
        let began = NOW.get();
        for _ in 0..20 {
            assert_eq!(bench.run(direction, 7..8, |_, _| true), Err(DiskError::Timeout));
        }
        assert_eq!(NOW.get() - began, timeouts * TIMEOUT_NS);
        assert_eq!(bench.given_up(), given_up);
    }
}

#[test]
fn timeouts_that_the_driver_reports_count_too() {
    let mut bench = Bench::new(false);
    for _ in 0..2 {
        bench.ask(Read, 7, 512);
        bench.answer(Err(DiskError::Timeout));
    }
    REFUSAL.set(Some(DiskError::Timeout));
    (0..20).for_each(|_| bench.ask(Read, 7, 512));
    assert_eq!(ORDERS.take(), ["Read 7", "Read 7", "Read 7", "Read 0", "Read 99"]);
    assert_eq!(bench.given_up(), [Read]);
}

#[test]
fn a_card_that_is_taken_out_after_it_hung_may_come_back() {
    let mut bench = Bench::new(false);
    for refusal in [None, None, Some(DiskError::Absent)] {
        bench.ask(Read, 7, 512);
        REFUSAL.set(refusal);
        bench.wait_for_deadline();
    }
    UNDER_WAY.set(None);
    assert_eq!(bench.run(Read, 7..8, |_, _| false), Err(DiskError::Absent));
    REFUSAL.set(None);
    assert_eq!(bench.run(Read, 7..8, |_, _| false), Ok(()));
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
