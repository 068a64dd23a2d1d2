//! Reads a time as people type it, and writes one in the local zone.

use std::time::SystemTime;

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{Timestamp, ToSpan, ZonedDateTime};

const DATE_FORMS: [&str; 7] =
    ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %B %Y", "%d %b %Y", "%B %d %Y", "%b %d %Y"];
const CLOCK_FORMS: [&str; 7] = ["%H:%M", "%H:%M:%S%.f", "%H.%M", "%Hh%M", "%I%p", "%I:%M%p", "%I.%M%p"];
/// The time of the show, if only its day is given.
const EVENING: Time = Time::constant(20, 0, 0, 0);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadTime {
    #[error(
        "write a time such as \"2026-03-06 20:00\", \"friday 8pm\" or \"6 March 2026 20:00 Europe/Paris\""
    )]
    Unreadable,
    #[error("its day and month could be either way round. Write the year first, as in 2026-03-06")]
    DayOrMonth,
    #[error("there is no such time on that day, since the clocks go forward")]
    Skipped,
    #[error("that time comes twice, since the clocks go back. Add {0} for the first, or {1} for the second")]
    Repeated(String, String),
    #[error("TZ names no time zone that this machine knows. Write it as in TZ=Europe/Paris")]
    UnknownLocalZone,
}

/// Writes a time as in "Fri 2026-03-06 20:00 CET", with its seconds if it has any.
pub fn local(time: SystemTime) -> String {
    words(&in_local_zone(time))
}

/// Writes a local time for a table, as in "2026-03-06 20:00".
pub fn short(time: SystemTime) -> String {
    in_local_zone(time).strftime("%Y-%m-%d %H:%M").to_string()
}

/// Writes the local day of a time, as in "2026-03-06".
pub fn day(time: SystemTime) -> String {
    in_local_zone(time).date().to_string()
}

/// Returns the name of the local zone, such as "Europe/Paris" or "CET".
pub fn zone_name() -> String {
    ZonedDateTime::now().strftime("%Q").to_string()
}

/// Writes a time for JSON, as in `2026-03-06T20:00:00+01:00`.
pub fn with_offset(time: SystemTime) -> String {
    in_local_zone(time).strftime("%Y-%m-%dT%H:%M:%S%:z").to_string()
}

fn in_local_zone(time: SystemTime) -> ZonedDateTime {
    // jiff ends a day before the year 9999 does.
    Timestamp::try_from(time).unwrap_or(Timestamp::MAX).to_zoned_datetime(TimeZone::system())
}

fn words(time: &ZonedDateTime) -> String {
    let form = if time.second() == 0 { "%a %Y-%m-%d %H:%M %Z" } else { "%a %Y-%m-%d %H:%M:%S %Z" };
    time.strftime(form).to_string()
}

/// Parses a day, a time of day and a zone, each of which may be left out. They default to today, the evening and local.
pub fn parse(text: &str) -> Result<SystemTime, BadTime> {
    if std::env::var_os("TZ").is_some_and(|name| !name.is_empty()) && TimeZone::try_system().is_err() {
        return Err(BadTime::UnknownLocalZone);
    }
    parse_from(text, &ZonedDateTime::now())?.try_into().map_err(|_| BadTime::Unreadable)
}

fn parse_from(text: &str, now: &ZonedDateTime) -> Result<Timestamp, BadTime> {
    let text = text.trim();
    if text.eq_ignore_ascii_case("now") {
        return Ok(now.timestamp());
    }
    if let Ok(time) = text.parse::<Timestamp>() {
        return Ok(time);
    }
    let words = split(text);
    let local = now.time_zone();
    let unzoned = civil(&words, now.datetime());
    let (Err(BadTime::Unreadable), [rest @ .., name]) = (&unzoned, &words[..]) else {
        return resolve(unzoned?, local);
    };
    // The local zone's abbreviations tell apart the two times of an hour that is repeated.
    let here = local.to_ambiguous_timestamp(civil(rest, now.datetime())?);
    let mut candidates = [here.earlier(), here.later()].into_iter().flatten();
    let is_named = |&time: &Timestamp| {
        local.to_offset_info(time).abbreviation().eq_ignore_ascii_case(name)
            && local.to_datetime(time) == here.datetime()
    };
    if let Some(time) = candidates.find(is_named) {
        return Ok(time);
    }
    let zone = zone(name).ok_or(BadTime::Unreadable)?;
    resolve(civil(rest, zone.to_datetime(now.timestamp()))?, &zone)
}

/// Splits the text into words. The `T` of ISO 8601 parts two, and `am` or `pm` stays with its hour.
fn split(text: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for word in text.split([' ', ',']).filter(|word| !word.is_empty()) {
        let is_half_of_day = ["am", "pm"].iter().any(|half| word.eq_ignore_ascii_case(half));
        match (words.last_mut(), word.split_once(['T', 't'])) {
            (Some(last), _) if is_half_of_day => *last += word,
            (_, Some((day, clock))) if day.parse::<Date>().is_ok() => {
                words.extend([day.into(), clock.into()])
            }
            _ if word.eq_ignore_ascii_case("at") => {}
            _ => words.push(without_ordinal_ending(word).into()),
        }
    }
    words
}

/// Turns `25th` into `25`.
fn without_ordinal_ending(word: &str) -> &str {
    let number = ["st", "nd", "rd", "th"].into_iter().find_map(|ending| word.strip_suffix(ending));
    number.filter(|number| number.parse::<u8>().is_ok()).unwrap_or(word)
}

fn civil(words: &[String], now: DateTime) -> Result<DateTime, BadTime> {
    let today = now.date();
    let (last, rest) = words.split_last().ok_or(BadTime::Unreadable)?;
    match (clock(last), rest) {
        (Some(time), []) => Ok(today.to_datetime(time)),
        (Some(time), _) => Ok(parse_day(rest, today)?.to_datetime(time)),
        (None, _) => {
            let evening = parse_day(words, today)?.to_datetime(EVENING);
            // "Tonight" must not be a time that has passed, when a KDM may still have been valid.
            Ok(if evening.date() == today { evening.max(now) } else { evening })
        }
    }
}

fn clock(word: &str) -> Option<Time> {
    CLOCK_FORMS.iter().find_map(|form| Time::strptime(form, word).ok())
}

fn parse_day(words: &[String], today: Date) -> Result<Date, BadTime> {
    let is_weekday_of = |word: &str, date: &Date| {
        ["%A", "%a"].iter().any(|form| date.strftime(form).to_string().eq_ignore_ascii_case(word))
    };
    let text = words.join(" ").to_lowercase();
    let mut week = today.series(1.day()).take(7);
    let found = match (&*text, words) {
        ("today" | "tonight", _) => Some(today),
        ("tomorrow", _) => today.tomorrow().ok(),
        (_, [first, rest @ ..]) if week.clone().any(|date| is_weekday_of(first, &date)) => match rest {
            [] => week.find(|date| is_weekday_of(first, date)),
            _ => Some(date(&rest.join(" "), today)?).filter(|date| is_weekday_of(first, date)),
        },
        _ => Some(date(&text, today)?),
    };
    found.ok_or(BadTime::Unreadable)
}

/// Parses a date. One with a month's name and no year is today, or the next such day.
fn date(text: &str, today: Date) -> Result<Date, BadTime> {
    let in_year = |year: i16| date_with_year(&format!("{text} {year}")).ok().filter(|&date| date >= today);
    date_with_year(text)
        .or_else(|error| in_year(today.year()).or_else(|| in_year(today.year() + 1)).ok_or(error))
}

fn date_with_year(text: &str) -> Result<Date, BadTime> {
    // A year of two digits would be taken for one of the first century.
    let read = |form: &str| Date::strptime(form, text).ok().filter(|date| date.year() >= 1970);
    match (read("%d/%m/%Y"), read("%m/%d/%Y")) {
        (Some(one), Some(other)) if one != other => Err(BadTime::DayOrMonth),
        (one, other) => {
            one.or(other).or_else(|| DATE_FORMS.into_iter().find_map(read)).ok_or(BadTime::Unreadable)
        }
    }
}

/// Parses a zone's name or its offset, such as `Europe/Paris`, `UTC` or `+01:00`.
fn zone(name: &str) -> Option<TimeZone> {
    let offset = name.strip_prefix("UTC").filter(|rest| !rest.is_empty()).unwrap_or(name);
    if offset.starts_with(['+', '-'])
        && let Ok(hours @ -14..=14) = offset.parse()
    {
        return Offset::from_hours(hours).ok().map(TimeZone::fixed);
    }
    jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(offset).ok()
}

/// Returns the one moment at which the zone's clocks show this time. A guess could be an hour out.
fn resolve(time: DateTime, zone: &TimeZone) -> Result<Timestamp, BadTime> {
    let written = |offset: Offset| {
        Timestamp::UNIX_EPOCH.to_zoned_datetime(TimeZone::fixed(offset)).strftime("%:z").to_string()
    };
    match zone.to_ambiguous_timestamp(time).offset() {
        AmbiguousOffset::Unambiguous { offset } => offset.to_timestamp(time).map_err(|_| BadTime::Unreadable),
        AmbiguousOffset::Gap { .. } => Err(BadTime::Skipped),
        AmbiguousOffset::Fold { before, after } => Err(BadTime::Repeated(written(before), written(after))),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Returns Wednesday 4 March 2026, at noon in central Europe.
    fn now() -> ZonedDateTime {
        let zone = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        "2026-03-04T11:00Z".parse::<Timestamp>().unwrap().to_zoned_datetime(zone)
    }

    fn utc(text: &str) -> Result<String, BadTime> {
        parse_from(text, &now()).map(|time| time.strftime("%m-%d %H:%M").to_string())
    }

    #[test]
    fn times_are_read_as_people_type_them() {
        let spellings = "2026-03-06 20:00|2026-03-06T20:00|2026-03-06T19:00:00Z|2026-03-06 21:00 +02:00|friday 8pm|\
            Fri at 8:00 PM|6.3.2026 20.00|6 March 2026, 20h00|mar 6, 2026 8 pm|2026/3/6 19:00 UTC|\
            Fri 2026-03-06 20:00 CET|2026-03-06 14:00 America/New_York|2026-03-06 21:00 UTC+02|\
            Fri 6 Mar 20:00|March 6th|6th March 2026 20:00 UTC+1";
        for text in spellings.split('|') {
            assert_eq!(utc(text).as_deref(), Ok("03-06 19:00"), "{text}");
        }
        let others = [
            ("now", "03-04 11:00"),
            ("20:30", "03-04 19:30"),
            ("wednesday 12am", "03-03 23:00"),
            ("tonight", "03-04 19:00"),
            ("tomorrow", "03-05 19:00"),
            ("Wed 3 March", "03-03 19:00"),
            ("25/3/2026 9:00", "03-25 08:00"),
            ("3/25/2026 9:00", "03-25 08:00"),
            ("2026-07-01 20:00", "07-01 18:00"),
        ];
        for (text, expected) in others {
            assert_eq!(utc(text).as_deref(), Ok(expected), "{text}");
        }
    }

    #[test]
    fn tonight_has_not_passed() {
        let late = now().with().hour(22).build().unwrap();
        assert_eq!(parse_from("tonight", &late), Ok(late.timestamp()));
    }

    #[test]
    fn a_time_in_doubt_is_refused() {
        assert_eq!(utc("6/3/2026 20:00"), Err(BadTime::DayOrMonth));
        assert_eq!(utc("2026-03-29 02:30"), Err(BadTime::Skipped));
        assert_eq!(utc("2026-10-25 02:30"), Err(BadTime::Repeated("+02:00".into(), "+01:00".into())));
        assert_eq!(utc("2026-10-25 02:30 CEST").as_deref(), Ok("10-25 00:30"));
        assert_eq!(utc("2026-10-25 02:30 +01:00").as_deref(), Ok("10-25 01:30"));
        for text in
            ["", "soon", "8", "6.3.26", "2026-02-30", "25:00", "Monday 2026-03-06", "20:00 Mars/Olympus"]
        {
            assert_eq!(utc(text), Err(BadTime::Unreadable), "{text}");
        }
    }

    proptest! {
        #![proptest_config(proptest::test_runner::Config {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..Default::default()
        })]

        #[test]
        fn a_time_that_was_written_reads_back(second in 0..4_000_000_000_i64) {
            let time = Timestamp::from_second(second).unwrap();
            prop_assert_eq!(parse_from(&words(&time.to_zoned_datetime(now().time_zone().clone())), &now()), Ok(time));
        }
    }
}
