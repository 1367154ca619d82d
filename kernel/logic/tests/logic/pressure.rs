use concertina_logic::pressure::Stalls;

const SECOND: u64 = 1_000_000_000;

#[test]
fn a_steady_share_is_approached_and_then_forgotten() {
    let mut stalls = Stalls::NONE;
    (0..6000).for_each(|_| stalls.record(SECOND / 100, SECOND / 400));
    assert_eq!(stalls.total_ns, 15 * SECOND);
    // A quarter, times 1 - e^(-t/T) for the three periods.
    for (share, expected) in stalls.shares().into_iter().zip([2494, 1580, 453]) {
        assert!(share.abs_diff(expected) < 60, "{share} is not near {expected}");
    }
    stalls.record(120 * SECOND, 0);
    assert!(matches!(stalls.shares(), [0, 1..400, 1..453]), "{:?}", stalls.shares());
}
