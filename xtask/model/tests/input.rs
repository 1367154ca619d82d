//! What users give the model: quantities, miss curves and files of counters.

use concertina_model::{Advice, Curve, Device, Model, Per, Statistics, Workload, units};

const MIB: f64 = (1 << 20) as f64;

/// A run in 8 MiB with a cache of 2 MiB, which touched 16 MiB.
fn counters() -> Vec<(String, u64)> {
    let named = [
        ("frames_total", 2048),
        ("frames_kernel", 240),
        ("ring_peak_bytes", 2 << 20),
        ("faults_zero", 4000),
        ("faults_file", 96),
        ("faults_ring", 15_000),
        ("faults_disk", 6_280),
        ("evictions_reused", 15_000),
        ("compressions", 1000),
        ("compress_out_bytes", 1_008_000),
        ("compress_ns", 30_000_000),
        ("decompressions", 25_000),
        ("decompress_ns", 250_000_000),
        ("swap_reads", 1570),
    ];
    let faults =
        |bucket| [(11, 15_000), (12, 6_280)].iter().find(|it| it.0 == bucket).map(|it| it.1);
    let ages = (0..24).map(|bucket| (format!("fault_age_{bucket}"), faults(bucket).unwrap_or(0)));
    named.map(|(key, value)| (key.into(), value)).into_iter().chain(ages).collect()
}

fn statistics() -> Statistics {
    Statistics(counters().into_iter().collect())
}

fn error<T>(result: anyhow::Result<T>) -> String {
    format!("{:#}", result.err().expect("it was accepted"))
}

fn advice(misses: &str, ratio: f64) -> String {
    let workload = Workload { ratio, ..Workload::new(misses.parse().unwrap()) };
    Advice::new(&Model { device: Device::new(32 << 20), workload }).to_string()
}

#[test]
fn quantities_are_read_however_they_are_spelled() {
    for text in ["164us", "164 µs", "0.164MS", "164000ns", "1.64e-4s"] {
        assert_eq!(units::time(text).unwrap(), 164_000);
    }
    for text in ["4", "4x", "4:1", " 8 : 2 "] {
        assert_eq!(units::ratio(text).unwrap(), 4.0);
    }
    assert_eq!(units::power("2.3 W").unwrap(), units::power("2300mw").unwrap());
    assert_eq!(units::speed("22MB/s").unwrap(), 22_000_000);
    assert_eq!(units::speed("1 MiB/s").unwrap(), 1 << 20);
    assert_eq!(units::share("25%").unwrap(), units::share("0.25").unwrap());
}

#[test]
fn a_quantity_that_could_mean_two_things_or_nothing_is_refused() {
    for text in ["40", "-1ms", "NaNs", "infs", "1,5ms", "200s", ""] {
        assert!(units::time(text).is_err(), "{text}");
    }
    for text in ["0.5", "0", "4:0", "0:0", "30%"] {
        assert!(units::ratio(text).is_err(), "{text}");
    }
    assert!(units::share("25").is_err() && units::speed("0MB/s").is_err());
}

#[test]
fn a_curve_is_rates_or_counts_in_any_order() {
    let curve = |text: &str| text.parse::<Curve>().unwrap();
    assert_eq!(curve("32 MB = 0.01; 16MiB:4 %,"), curve("16M=4%,32M=1%"));
    assert_eq!(curve("16M=4%,32M=1%").per(), Per::Touch);
    assert_eq!(curve("16M=4,32M=1").per(), Per::Run);
    assert_eq!(curve("16M=50%,17M=1%").at(0.0), 1.0);
    let line = curve("16M=100,32M=0");
    assert_eq!([8.0, 24.0, 32.0, 99.0].map(|mib| line.at(mib * MIB)), [150.0, 50.0, 0.0, 0.0]);
}

#[test]
fn a_bad_curve_is_refused_with_its_cause() {
    for (text, cause) in [
        ("16M=4%", "two points or more"),
        ("16M=1%,32M=4%", "rises from 16.0 MiB to 32.0 MiB"),
        ("16M=4%,16384K=1%", "two points at 16.0 MiB"),
        ("16=4%,32=1%", "sizes take a unit"),
        ("16M=400,32M=1%", "not both"),
        ("16M=4,5%,32M=1%", "`5%` is not SIZE=MISSES"),
        ("16M=many,32M=1", "in `16M=many`"),
    ] {
        assert!(error(text.parse::<Curve>()).contains(cause), "{text}");
    }
}

#[test]
fn counters_are_the_same_however_the_file_was_saved() {
    let joined = |form: fn(&(String, u64)) -> String, between| {
        counters().iter().map(form).collect::<Vec<_>>().join(between)
    };
    for text in [
        format!("{{{}}}", joined(|(key, value)| format!("\"{key}\":{value}"), ",")),
        format!(
            "```json\r\n// Monday\r\n@stats {{{}}}\r\n```",
            joined(|(key, value)| format!("\"{key}\":{value}.0"), ",\r\n")
        ),
        format!(
            "{{\"by\":\"me\",{}}}",
            joined(|(key, value)| format!("\"{key}\":\"{value}\""), ",")
        ),
        format!("# Monday\n\n{}", joined(|(key, value)| format!("{key}\t{value} "), "\r")),
    ] {
        for text in [format!("\u{feff}{text}"), text] {
            let little: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<_> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.as_bytes(), &little, &big] {
                assert_eq!(Statistics::parse(bytes).unwrap(), statistics());
            }
        }
    }
}

#[test]
fn a_bad_file_is_refused_with_its_cause() {
    for (text, cause) in [
        (" \n", "it is empty"),
        ("{\"faults_ring\": 1", "not one JSON object"),
        ("{\"faults_ring\": -1}", "`faults_ring` is \"-1\""),
        ("a 1\nb 1,000", "line 2: `b` is \"1,000\""),
        ("a 1\r\na 2", "line 2 repeats `a`"),
        ("MemTotal: 32768 kB", "line 1 is neither"),
    ] {
        assert!(error(Statistics::parse(text.as_bytes())).contains(cause), "{text}");
    }
    assert!(error(Model::from_statistics(&Statistics::default())).contains("no `frames_total`"));
}

#[test]
fn a_run_gives_its_figures_and_a_curve_through_its_own_faults() {
    let (model, notes) = Model::from_statistics(&statistics()).unwrap();
    let Model { device, workload } = &model;
    assert_eq!((device.pageable_bytes(), notes), (7 << 20, vec![]));
    assert_eq!((device.compress_ns, device.decompress_ns), (30_000, 10_000));
    assert_eq!((workload.ratio, workload.dirty, workload.pages_per_read), (4.0, 0.25, 4.0));
    let same = model.predict(2 << 20);
    assert_eq!(same.ring_faults + same.disk_faults, 21_280.0);
    assert!((same.disk_faults - 6_280.0).abs() < 63.0, "{same:?}");
    assert_eq!(workload.misses.at(16.001 * MIB), 0.0);
}

#[test]
fn a_loop_whose_ages_fill_one_bucket_misses_in_proportion_to_what_does_not_fit() {
    let mut run = statistics();
    let changes =
        [(11, 0), (12, 21_270), (15, 10)].map(|(age, it)| (format!("fault_age_{age}"), it));
    run.0.extend(changes);
    let (model, _) = Model::from_statistics(&run).unwrap();
    for mib in [1.0, 7.0, 10.0] {
        let over_line = model.workload.misses.at(mib * MIB) / (21_280.0 * (16.0 - mib) / 11.0);
        assert!((0.7..1.3).contains(&over_line), "{over_line} at {mib} MiB");
    }
}

#[test]
fn the_model_needs_no_counter_that_the_pager_lacks() {
    let mut all = Statistics::default();
    pager::Stats::default().visit(|key, _| all.0.extend([(key.to_string(), 1000)]));
    assert!(Model::from_statistics(&all).is_ok());
}

#[test]
fn no_counter_however_extreme_causes_a_panic_or_a_cost_that_is_no_number() {
    let mut advised = 0;
    for (key, _) in counters() {
        for value in [0, 1, u64::MAX] {
            let mut statistics = statistics();
            statistics.0.insert(key.clone(), value);
            if let Ok((model, _)) = Model::from_statistics(&statistics)
                && model.check().is_ok()
            {
                let text = Advice::new(&model).to_string();
                assert!(!text.contains("NaN") && !text.contains("inf"), "{key} = {value}: {text}");
                advised += 1;
            }
        }
    }
    assert!(advised > 2 * counters().len(), "only {advised} cases got as far as advice");
}

#[test]
fn the_advice_fits_the_case() {
    assert!(advice("16M=4%,32M=1%", 3.0).contains("Compression helps:"));
    assert!(advice("16M=4%,32M=1%", 1.0).contains("Compression does not help"));
    assert!(advice("16M=4%,30M=0%", 3.0).contains("fits in RAM"));
}

#[test]
fn a_page_too_large_to_price_is_refused() {
    let workload = Workload::new("16M=4%,32M=1%".parse().unwrap());
    let mut model = Model { device: Device::new(100 << 40), workload };
    model.device.goal = pager::Goal::Energy;
    model.device.profile.read_bytes_per_second = 1000;
    model.device.profile.active_uw = 1_000_000_000;
    model.device.page_bytes = 16 << 30;
    assert!(model.check().is_ok() && model.best().cost.is_finite());
    model.device.page_bytes = 1 << 40;
    assert!(model.check().is_err());
}

#[test]
fn a_serial_capture_may_have_prompts_and_messages_in_it() {
    let lines: String =
        counters().iter().map(|(key, value)| format!("{key} {value}\r\n")).collect();
    let json = serde_json::to_string(&statistics().0).unwrap();
    let start = "kernel: Concertina 0.1.0 on virt\r\nType help for the commands.\r\nconcertina:/$ ";
    for rest in [
        format!("cat /proc/vmstat\r\n{lines}concertina:/$ "),
        format!("cat /proc/vmstat\r\nfaults_ring 1\r\nconcertina:/$ poweroff\r\n@stats {json}\r\n"),
    ] {
        assert_eq!(Statistics::parse(format!("{start}{rest}").as_bytes()).unwrap(), statistics());
    }
}
