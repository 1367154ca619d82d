use std::ops::Range;

use concertina_logic::Errno;
use concertina_logic::locks::{Lock, Locks, MAX_LOCKS, Mode, OwnerId};

fn lock(owner: usize, target: usize, range: Range<usize>, mode: Mode) -> Lock<usize> {
    Lock {
        target,
        range: range.start as u64..range.end as u64,
        mode,
        owner: OwnerId(owner as u64),
        pid: 0,
    }
}

#[test]
fn random_locks_agree_with_a_mode_for_each_byte() {
    const BYTES: usize = 12;
    let mut random = fastrand::Rng::with_seed(1);
    let (mut locks, mut model) = (Locks::NONE, [[[Mode::Unlocked; BYTES]; 3]; 2]);
    for _ in 0..20_000 {
        let (file, owner, start) = (random.usize(..2), random.usize(..3), random.usize(..BYTES));
        let range = start..random.usize(start + 1..=BYTES);
        let mode = random.choice([Mode::Shared, Mode::Exclusive, Mode::Unlocked]).unwrap();
        let clashes = |held: &Mode| {
            ![mode, *held].contains(&Mode::Unlocked) && [mode, *held].contains(&Mode::Exclusive)
        };
        let is_barred = (0..3)
            .any(|other| other != owner && model[file][other][range.clone()].iter().any(clashes));
        let result = locks.apply(&lock(owner, file, range.clone(), mode), |_| true);
        assert_eq!(result, if is_barred { Err(Errno::EAGAIN) } else { Ok(()) });
        if !is_barred {
            model[file][owner][range].fill(mode);
        }
        if random.u8(..20) == 0 {
            let target = random.bool().then_some(file);
            locks.release(OwnerId(owner as u64), target.as_ref());
            for file in (0..2).filter(|&file| target.is_none_or(|target| target == file)) {
                model[file][owner].fill(Mode::Unlocked);
            }
        }
    }
}

#[test]
fn at_the_limit_a_split_is_refused_whole_and_a_release_is_not() {
    let mut locks = Locks::NONE;
    for file in 0..MAX_LOCKS {
        locks.apply(&lock(0, file, 0..9, Mode::Exclusive), |_| true).unwrap();
    }
    assert_eq!(locks.apply(&lock(0, 0, 3..5, Mode::Unlocked), |_| true), Err(Errno::ENOLCK));
    assert_eq!(
        locks.obstacle(&lock(1, 0, 4..5, Mode::Shared)),
        Some(&lock(0, 0, 0..9, Mode::Exclusive))
    );
    assert_eq!(locks.apply(&lock(0, 0, 0..9, Mode::Unlocked), |_| false), Ok(()));
    assert_eq!(locks.apply(&lock(0, 0, 0..9, Mode::Shared), |_| false), Err(Errno::ENOLCK));
}
