use concertina_logic::futex::Futexes;
use concertina_logic::thread::ThreadId;

use crate::run_queue::with_threads;

fn wake(futexes: &mut Futexes<char>, word: char, bits: u32, most: u32) -> Vec<ThreadId> {
    let mut woken = Vec::new();
    let count = futexes.wake(word, bits, most, |thread| woken.push(thread));
    assert_eq!(count as usize, woken.len());
    woken
}

#[test]
fn those_with_the_word_and_a_bit_are_woken_in_the_order_that_they_came() {
    let (mut futexes, (_, [a, b, c, d])) = (Futexes::NONE, with_threads());
    for (word, bits, thread) in [('x', 1, d), ('y', 1, c), ('x', 2, b), ('x', 3, a)] {
        futexes.add(word, bits, thread);
    }
    assert_eq!(wake(&mut futexes, 'x', 2, 1), [b]);
    assert_eq!(wake(&mut futexes, 'x', 1, 9), [d, a]);
    assert_eq!([a, b, c, d].map(|thread| futexes.has(thread)), [false, false, true, false]);
}

#[test]
fn a_waiter_that_was_moved_or_has_left_takes_no_wake_up() {
    let (mut futexes, (_, [a, b, c])) = (Futexes::NONE, with_threads());
    [a, b, c].into_iter().for_each(|thread| futexes.add('x', 1, thread));
    futexes.remove(a);
    assert_eq!(futexes.requeue('x', 'y', 1), 1);
    assert_eq!([wake(&mut futexes, 'x', 1, 9), wake(&mut futexes, 'y', 1, 9)], [[c], [b]]);
}

/// Few buckets are used, so that words share them, and the table grows and shrinks under its waiters.
#[test]
fn random_calls_match_a_plain_list() {
    let (_, threads) = with_threads::<100>();
    for seed in 0..20 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (mut futexes, mut list) = (Futexes::hashed_by(|word| u32::from(word) / 2 * 17), vec![]);
        for _ in 0..2000 {
            let [word, other] = [random.char('a'..='f'), random.char('a'..='f')];
            let (thread, bits, most) =
                (threads[random.usize(..100)], random.u32(1..4), random.u32(..4));
            let mut take = |bits: u32| {
                let picks = |it: &mut (char, u32, ThreadId)| it.0 == word && it.1 & bits != 0;
                list.extract_if(.., picks).take(most as usize).collect::<Vec<_>>()
            };
            match random.u8(..8) {
                0 => {
                    let woken: Vec<_> = take(bits).iter().map(|waiter| waiter.2).collect();
                    assert_eq!(wake(&mut futexes, word, bits, most), woken, "seed {seed}");
                }
                1 => {
                    let moved = take(u32::MAX);
                    assert_eq!(futexes.requeue(word, other, most) as usize, moved.len());
                    list.extend(moved.iter().map(|&(_, bits, thread)| (other, bits, thread)));
                }
                2 => futexes.keep_room_for(random.usize(..1000)),
                3 => {
                    futexes.remove(thread);
                    list.retain(|waiter| waiter.2 != thread);
                }
                _ if futexes.has(thread) => assert!(list.iter().any(|waiter| waiter.2 == thread)),
                _ => {
                    futexes.add(word, bits, thread);
                    list.push((word, bits, thread));
                }
            }
        }
    }
}
