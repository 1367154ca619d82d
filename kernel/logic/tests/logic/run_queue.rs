//! The schedule on one core, through the interface of earlier releases.
#![expect(deprecated)]

use concertina_logic::run_queue::{RunQueue, SLICE_NS, State};
use concertina_logic::thread::{MAX_THREADS, ThreadId, Waiters};
use concertina_logic::time::{NANOS_PER_MILLI as MS, NANOS_PER_SECOND as SECOND, Nanos};

fn sleeping(until: Option<Nanos>) -> State {
    State::Sleeping { until, interruptibly: true }
}

/// Lets threads that never sleep run from one time to another, as the kernel would.
fn compute(queue: &mut RunQueue, from: Nanos, to: Nanos) {
    queue.switch(from);
    while let Some(now) = queue.deadline().filter(|&time| time <= to) {
        queue.on_deadline(now);
        if queue.should_give_way() {
            queue.switch(now);
        }
    }
}

pub fn with_threads<const N: usize>() -> (RunQueue, [ThreadId; N]) {
    let mut queue = RunQueue::EMPTY;
    let threads = std::array::from_fn(|_| queue.add(0).unwrap());
    (queue, threads)
}

#[test]
fn busy_threads_get_equal_shares_and_show_in_the_load() {
    let (mut queue, threads) = with_threads::<3>();
    compute(&mut queue, 0, 60 * SECOND);
    for thread in threads {
        assert!(queue.cpu_ns(thread, 60 * SECOND).abs_diff(20 * SECOND) <= SLICE_NS);
    }
    // Three times 1 − exp(−1/m), for m = 1, 5 and 15.
    assert_eq!(queue.load_averages(60 * SECOND), [190, 54, 19]);
}

#[test]
fn there_is_no_deadline_for_a_thread_that_runs_alone() {
    let (mut queue, [first, second]) = with_threads();
    assert_eq!((queue.switch(0), queue.deadline()), (Some(first), Some(SLICE_NS)));
    queue.leave(sleeping(None), MS);
    assert_eq!((queue.switch(MS), queue.deadline()), (Some(second), None));
    queue.leave(sleeping(Some(SECOND)), 2 * MS);
    assert_eq!((queue.switch(2 * MS), queue.deadline()), (None, Some(SECOND)));
    queue.on_deadline(SECOND);
    assert_eq!(queue.switch(SECOND), Some(second));
}

#[test]
fn a_sleeper_runs_as_soon_as_it_wakes_but_cannot_save_up_time() {
    let (mut queue, [sleeper, busy]) = with_threads();
    queue.switch(0);
    queue.leave(sleeping(None), 0);
    queue.switch(0);
    queue.wake(sleeper, 10 * SECOND);
    assert!(queue.should_give_way());
    assert_eq!(queue.switch(10 * SECOND), Some(sleeper));
    compute(&mut queue, 10 * SECOND, 11 * SECOND);
    assert!(queue.cpu_ns(busy, 11 * SECOND) >= 10 * SECOND + SECOND / 2 - 2 * SLICE_NS);
}

#[test]
fn a_thread_does_not_lose_its_turn_to_the_interrupts_of_anothers_requests() {
    let (mut queue, [requester, bystander]) = with_threads();
    assert_eq!(queue.switch(0), Some(requester));
    queue.leave(sleeping(None), MS);
    assert_eq!(queue.switch(MS), Some(bystander));
    queue.set_interrupted(true, MS);
    queue.wake(requester, 30 * MS);
    queue.set_interrupted(false, 30 * MS);
    assert_eq!(queue.switch(30 * MS), Some(bystander));
}

#[test]
fn the_ends_of_a_pipeline_do_not_cut_each_others_slices() {
    let (mut queue, [reader, _writer]) = with_threads();
    queue.switch(0);
    queue.leave(sleeping(None), MS);
    queue.switch(MS);
    queue.wake(reader, 3 * MS);
    assert!(!queue.should_give_way());
}

#[test]
fn a_thread_that_gives_way_goes_last() {
    let (mut queue, [first, second]) = with_threads();
    assert_eq!(queue.switch(0), Some(first));
    queue.go_last(0);
    assert_eq!(queue.switch(0), Some(second));
}

#[test]
fn an_ended_thread_is_not_woken_and_its_id_starts_afresh() {
    let (mut queue, threads) = with_threads::<MAX_THREADS>();
    assert_eq!((queue.add(0), queue.switch(0)), (None, Some(threads[0])));
    queue.leave(State::Vacant, MS);
    queue.switch(MS);
    queue.wake(threads[0], MS);
    assert_eq!(queue.add(MS), Some(threads[0]));
    assert_eq!(queue.cpu_ns(threads[0], MS), 0);
}

#[test]
fn sleepers_wake_in_the_order_of_their_deadlines_unless_woken_first() {
    let (mut queue, _) = with_threads::<300>();
    let mut random = fastrand::Rng::with_seed(1);
    let mut sleepers = Vec::new();
    while let Some(thread) = queue.switch(0) {
        sleepers.push((random.u64(1..100) * MS, thread));
        queue.leave(sleeping(Some(sleepers.last().unwrap().0)), 0);
    }
    let mut waiters = Waiters::NONE;
    waiters.insert(sleepers[0].1);
    queue.wake_all(waiters, 0);
    assert_eq!(queue.state(sleepers[0].1), State::Runnable);
    sleepers.retain(|&(_, thread)| queue.state(thread) != State::Runnable);
    assert!(sleepers.len() == 299, "no other is woken with it");
    for now in (0..100).map(|ms| ms * MS) {
        queue.on_deadline(now);
        assert!(
            sleepers
                .iter()
                .all(|&(until, thread)| (queue.state(thread) == State::Runnable) == (until <= now))
        );
    }
}

#[test]
fn the_places_of_ended_threads_are_given_back() {
    let (mut queue, threads) = with_threads::<200>();
    while let Some(thread) = queue.switch(0) {
        queue.leave(if thread == threads[2] { sleeping(None) } else { State::Vacant }, 0);
    }
    assert_eq!((queue.trim(), queue.state(threads[199])), (3, State::Vacant));
}
