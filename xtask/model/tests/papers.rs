//! The model against the figures of the papers that it comes from.

use concertina_model::{Curve, Device, Flynn, Model, Per, Workload};
use pager::{Goal, Profile, TierCosts};

const MIB: u64 = 1 << 20;

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{value} is not {expected} ± {tolerance}");
}

mod freedman {
    use super::*;

    /// His equation charges one pass of the codec for a fault, and one request for a disk fault.
    fn model() -> Model {
        let device = Device::FREEDMAN;
        let misses = "16M=4%,32M=1%".parse().unwrap();
        Model { device, workload: Workload { ratio: 4.0, dirty: 0.0, ..Workload::new(misses) } }
    }

    fn millijoules(cache_mib: u64) -> f64 {
        model().predict(cache_mib * MIB).cost / 1e6
    }

    #[test]
    fn a_page_takes_0_164_ms_and_65_5_uj_to_compress_and_23_mj_to_read() {
        let mut model = model();
        assert_eq!(model.costs(true).ring, 65_536);
        assert_eq!(model.costs(false).disk, 23_000_000);
        model.device.goal = Goal::Speed;
        assert_near(model.costs(true).ring as f64 / 1e6, 0.164, 0.0005);
    }

    #[test]
    fn filling_16_mb_takes_134_mj() {
        let pages = (16 * MIB / 8192) as f64;
        assert_near(
            pages * model().device.cpu_price(Device::FREEDMAN.compress_ns) / 1e6,
            134.0,
            0.5,
        );
    }

    #[test]
    fn his_three_miss_rates_lie_on_one_exponential() {
        assert_near(model().workload.misses.at(80.0 * MIB as f64), 0.000_156, 0.000_000_5);
    }

    #[test]
    fn a_touch_takes_0_23_mj_with_no_cache_and_0_0062_mj_with_16_mb() {
        assert_near(millijoules(0), 0.23, 0.000_001);
        assert_near(millijoules(16), 0.0062, 0.000_05);
    }

    /// He reads 13 MB and 0.0053 mJ off a plot. At 13 MB his own figures give 0.00505 mJ.
    #[test]
    fn the_minimum_is_at_11_9_mb_uncompressed_and_0_0050_mj() {
        let best = model().best();
        assert_near(32.0 - best.cache_bytes as f64 / MIB as f64, 11.9, 0.1);
        assert_near(best.cost / 1e6, 0.0050, 0.000_05);
        assert_near(millijoules(32 - 13), 0.005_05, 0.000_005);
    }
}

mod chihaia_and_gross {
    use super::*;

    /// Section 4.1, in nanoseconds: equation 2 for DRAM, and equation 3 for the disk.
    fn costs(reads: f64, codec_ns: u64, sequential: f64) -> TierCosts {
        TierCosts {
            resident: (reads * 50.0 + (1.0 - reads) * 62.5).round() as u64,
            ring: codec_ns,
            disk: (sequential * 5.15e6 + (1.0 - sequential) * 13.05e6) as u64,
        }
    }

    fn smv() -> TierCosts {
        costs(0.90, 18_800, 0.17)
    }

    #[test]
    fn condition_7_holds_exactly_when_equation_5_is_less_than_equation_4() {
        let (costs, hits, faults) = (smv(), 50_000_000, 10_000);
        let with_swap = costs.total(hits, 0, faults);
        assert_eq!(with_swap, 50_000_000 * 51 + 10_000 * 11_707_000);
        let mut verdicts = [0, 0];
        for lost_hits in [0, 600, 623, 624, 62_000, 63_000, 7_000_000] {
            for saved in [0, 1, 100, 10_000] {
                // Equation 6: the cache takes what the other two tiers no longer get.
                let compressed = costs.total(hits - lost_hits, lost_hits + saved, faults - saved);
                let pays = costs.cache_pays(lost_hits, saved);
                assert_eq!(pays, compressed < with_swap, "{lost_hits} lost, {saved} saved");
                verdicts[usize::from(pays)] += 1;
            }
        }
        assert_eq!(verdicts, [14, 14]);
    }

    /// The gain in their tables is the saved faults times the factor of Condition 7.
    fn check_table(costs: TierCosts, rows: &[(u64, u64, bool)]) {
        let factor = (costs.disk - costs.ring) as f64 / (costs.ring - costs.resident) as f64;
        for &(overhead, gain, printed) in rows {
            let saved_faults = (gain as f64 / factor).round() as u64;
            assert_eq!(costs.cache_pays(overhead, saved_faults), printed, "{overhead}, {gain}");
        }
    }

    #[test]
    fn table_1() {
        #[rustfmt::skip]
        check_table(smv(), &[
            (11_720, 99_003, true), (24_137, 142_926, true), (153_835, 158_265, true),
            (678_519, 137_752, false), (1_622_204, 198_867, false), (6_465_217, 2_495_166, false),
            (1_276_966, 609_537, false), (3_168_318, 879_965, false), (12_627_181, 974_401, false),
        ]);
    }

    #[test]
    fn table_2() {
        #[rustfmt::skip]
        check_table(costs(0.33, 19_000, 0.45), &[
            (5_290, 14_511, true), (8_096, 14_423, true), (17_831, 14_352, false),
            (5_043, 14_236, true), (8_029, 14_140, true), (17_477, 14_092, false),
            (1_216, 6_226, true), (1_754, 6_145, true), (1_403, 6_076, true),
            (264, 5_991, true), (441, 5_902, true), (353, 5_846, true),
        ]);
    }

    #[test]
    fn two_runs_give_flynns_constants() {
        let curve = Flynn::fit((0.5, 200_000.0), (0.75, 20_000.0));
        assert_near(curve.z, 4.0, 1e-9);
        assert_near(curve.h, 2e7, 1e-3);
        assert_near(curve.at(1.0), 2_000.0, 1e-6);
    }

    /// As the codec gets faster: no size pays, then the small ones do, then all do.
    #[test]
    fn figure_2_has_three_shapes() {
        let paying = |decompress_ns| {
            let profile = Profile { read_ns: smv().disk, ..Profile::HDD };
            let device = Device { decompress_ns, profile, ..Device::new(375 * MIB) };
            let misses = "312M=200000,469M=20000".parse().unwrap();
            let workload = Workload { ratio: 2.0, dirty: 0.0, ..Workload::new(misses) };
            let model = Model { device, workload };
            [20, 80, 200, 320].map(|mib| model.predict(mib * MIB).pays)
        };
        assert_eq!(paying(20_000_000), [false; 4]);
        assert_eq!(paying(1_500_000), [true, true, false, false]);
        assert_eq!(paying(18_800), [true; 4]);
    }
}

mod douglis {
    use super::*;

    /// Figure 1: a program reads and writes twice as many pages as fit. The disk has only a
    /// bandwidth, compression is `speed` times as fast, and decompression twice as fast again.
    fn speedup(fraction_left: f64, speed: f64, cache_bytes: u64) -> f64 {
        let profile = Profile {
            read_ns: 0,
            write_ns: 0,
            read_bytes_per_second: 4_096_000,
            write_bytes_per_second: 4_096_000,
            ..Profile::HDD
        };
        let compress_ns = (1e6 / speed) as u64;
        let decompress_ns = compress_ns / 2;
        let device =
            Device { compress_ns, decompress_ns, fault_ns: 0, profile, ..Device::new(MIB) };
        // Under LRU every touch misses until the whole loop fits.
        let loop_bytes = 2.0 * MIB as f64;
        let points = vec![(0.0, 1.0), (loop_bytes - 1.0, 1.0), (loop_bytes, 0.0)];
        let misses = Curve::new(points, Per::Touch).unwrap();
        let workload = Workload { ratio: 1.0 / fraction_left, dirty: 1.0, ..Workload::new(misses) };
        let model = Model { device, workload };
        model.predict(0).cost / model.predict(cache_bytes).cost
    }

    #[test]
    fn figure_1a_compressing_on_the_way_to_disk_has_three_regions() {
        let buffered = |fraction_left, speed| speedup(fraction_left, speed, 4096);
        assert_near(buffered(0.0625, 10.0), 2.0 / (0.125 + 0.15), 0.01);
        assert!(buffered(0.0625, 10.0) > 6.0);
        assert_near(buffered(0.25, 3.0), 2.0, 0.01);
        assert_near(buffered(0.875, 1.0), 0.615, 0.01);
    }

    #[test]
    fn figure_1b_is_linear_in_speed_once_the_pages_fit() {
        for speed in [0.5, 1.0, 2.0, 8.0] {
            assert_near(speedup(0.5, speed, MIB), speed * 4.0 / 3.0, 0.001);
            assert_near(speedup(0.125, speed, MIB), speed * 4.0 / 3.0, 0.001);
        }
    }

    #[test]
    fn figure_1b_leaps_at_half_the_size() {
        assert_near(speedup(0.5, 8.0, MIB), 10.67, 0.01);
        assert_near(speedup(0.51, 8.0, MIB), 1.66, 0.01);
    }
}
