//! Sizes and times as people write them.

use std::time::Duration;

/// Parses a size. `4G` and `4GiB` are powers of 1024, and `500MB` is a power of 1000, as for `dd` and `split`.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let parse = || {
        let text = text.trim().to_ascii_lowercase();
        let (number, unit) =
            text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
        let factor = match unit.trim_start().as_bytes() {
            [] | b"b" => 1,
            [prefix, rest @ ..] => {
                let power = b"kmgtp".iter().position(|known| known == prefix)? as u32 + 1;
                match rest {
                    b"" | b"ib" => 1024u128.pow(power),
                    b"b" => 1000u128.pow(power),
                    _ => return None,
                }
            }
        };
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let digits: u128 = format!("{whole}{fraction}").parse().ok()?;
        u64::try_from(digits.checked_mul(factor)? / 10u128.checked_pow(fraction.len() as u32)?).ok()
    };
    parse().ok_or_else(|| "write a size such as 4G, 4GiB, 500MB or a number of bytes".into())
}

pub fn parse_positive_size(text: &str) -> Result<u64, String> {
    Some(parse_size(text)?).filter(|&size| size > 0).ok_or_else(|| "write a size above zero".into())
}

/// Parses a time above zero. A bare number is seconds.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let duration = match text.parse::<f64>() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => humantime::parse_duration(text).ok(),
    };
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or_else(|| "write a time above zero, such as 30, 30s or 2min".into())
}

/// Parses how long ago something was. It needs a clear unit: a bare 90 could be seconds or days, and 6m minutes or months.
pub fn parse_age(text: &str) -> Result<Duration, String> {
    let is_unclear =
        text.trim_end().strip_suffix('m').is_some_and(|rest| !rest.ends_with(char::is_alphabetic));
    let age = humantime::parse_duration(text).ok().filter(|_| !is_unclear);
    age.ok_or_else(|| "write an age with its unit, such as 90d, 6months, 1year or 30min".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes() {
        for (text, bytes) in
            [("0", 0), ("4G", 4 << 30), ("4 gib", 4 << 30), ("500MB", 500_000_000), ("1.5k", 1536)]
        {
            assert_eq!(parse_size(text), Ok(bytes));
        }
        for text in ["", "G", "-1", "4X", "4Gi", "1,5G", "1.2.3", "99999P"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn times() {
        assert_eq!(parse_duration("1.5"), Ok(Duration::from_millis(1500)));
        assert_eq!(parse_duration("2min"), Ok(Duration::from_secs(120)));
        assert!(["0", "-1", "nan", "soon"].iter().all(|text| parse_duration(text).is_err()));
    }
}
