//! FAT's time stamps, which cover 1980 to 2107 in steps of two seconds. They are taken to be UTC.
//!
//! From the top bit down: 7 bits of year, 4 of month, 5 of day, 5 of hour, 6 of minute and 5 of
//! half the second.

const FIRST_YEAR: u64 = 1980;
const DAY: u64 = 24 * 60 * 60;
/// The first and last moments that a stamp can hold, in seconds since 1970.
const EARLIEST: u64 = 315_532_800;
const LATEST: u64 = 4_354_819_198;

/// The days from the start of 1980 to the start of a month. Month 13 is the end of the year.
fn days_before(year: u64, month: u64) -> u64 {
    const BEFORE_MONTH: [u16; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
    let leap_days = |through: u64| through / 4 - through / 100 + through / 400;
    let last_february = if month > 2 { year } else { year - 1 };
    (year - FIRST_YEAR) * 365 + leap_days(last_february) - leap_days(FIRST_YEAR - 1)
        + u64::from(BEFORE_MONTH[month.clamp(1, 13) as usize - 1])
}

/// The stamp for `seconds` since 1970, rounded down and kept within the years that FAT has.
pub fn to_stamp(seconds: u64) -> u32 {
    let seconds = seconds.clamp(EARLIEST, LATEST) - EARLIEST;
    let (days, time) = (seconds / DAY, seconds % DAY);
    let at_least = FIRST_YEAR + days / 366;
    let year = at_least + u64::from(days_before(at_least, 13) <= days);
    let month = (1..=12).take_while(|&month| days_before(year, month) <= days).count() as u64;
    let day = days - days_before(year, month) + 1;
    let date = (year - FIRST_YEAR) << 9 | month << 5 | day;
    (date << 16 | (time / 3600) << 11 | (time / 60 % 60) << 5 | (time % 60 / 2)) as u32
}

/// The seconds since 1970. A stamp that is no real date gives one near it.
pub fn from_stamp(stamp: u32) -> u64 {
    let bits = |shift: u32, count: u32| u64::from(stamp >> shift & ((1 << count) - 1));
    let days = days_before(FIRST_YEAR + bits(25, 7), bits(21, 4)) + bits(16, 5).saturating_sub(1);
    EARLIEST + days * DAY + bits(11, 5) * 3600 + bits(5, 6) * 60 + bits(0, 5) * 2
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_moments_have_the_stamps_of_the_specification() {
        assert_eq!(to_stamp(0), 0x0021_0000, "1980-01-01");
        assert_eq!(to_stamp(1_709_210_096), 0x585D_645C, "2024-02-29 12:34:56");
        assert_eq!(to_stamp(u64::MAX), 0xFF9F_BF7D, "2107-12-31 23:59:58");
    }

    #[test]
    fn every_day_comes_back() {
        for seconds in (EARLIEST..=LATEST).step_by(DAY as usize - 2) {
            assert_eq!(from_stamp(to_stamp(seconds)), seconds);
        }
    }
}
