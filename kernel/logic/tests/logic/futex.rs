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
