//! Parses TTML's time expressions.

use crate::cues::model::number;
use crate::error::Error;
use crate::xml::Element;

/// How many of each unit a second has.
pub(super) struct Rates {
    frames: f64,
    sub_frames: f64,
    ticks: f64,
}

impl Rates {
    pub fn of(root: Element<'_>) -> Result<Self, Error> {
        if root.loose_attribute("timeBase").is_some_and(|base| base != "media") {
            return Err(Error::Malformed("their timeBase is not media, as IMF requires".into()));
        }
        let positive = |text: &str| number(text).filter(|&number| number >= 1.0);
        let stated = |name| positive(&root.loose_attribute(name)?);
        let multiplier = root.loose_attribute("frameRateMultiplier").and_then(|text| {
            let (numerator, denominator) = text.split_once(' ')?;
            Some(positive(numerator)? / positive(denominator)?)
        });
        let frames = stated("frameRate").unwrap_or(30.0) * multiplier.unwrap_or(1.0);
        let sub_frames = frames * stated("subFrameRate").unwrap_or(1.0);
        let usual_ticks = if stated("frameRate").is_some() { sub_frames } else { 1.0 };
        Ok(Self { frames, sub_frames, ticks: stated("tickRate").unwrap_or(usual_ticks) })
    }

    /// Returns the seconds that an attribute states, or `None` if the element lacks it.
    pub fn attribute(&self, element: Element<'_>, name: &str) -> Result<Option<f64>, Error> {
        let seconds =
            |text: String| self.seconds(&text).ok_or_else(|| element.error(format!("a {name} is no time")));
        element.attribute(name).map(seconds).transpose()
    }

    /// Parses `HH:MM:SS.FRACTION`, `HH:MM:SS:FRAMES.SUBFRAMES`, or a number with a unit.
    fn seconds(&self, text: &str) -> Option<f64> {
        let term = |text: &str| number(text).filter(|&term| term >= 0.0);
        let clock =
            |hours, minutes, seconds| Some(term(hours)? * 3600.0 + term(minutes)? * 60.0 + term(seconds)?);
        match text.split(':').collect::<Vec<_>>()[..] {
            [hours, minutes, seconds] => clock(hours, minutes, seconds),
            [hours, minutes, seconds, rest] => {
                let (frames, sub_frames) = rest.split_once('.').unwrap_or((rest, "0"));
                let rest = term(frames)? / self.frames + term(sub_frames)? / self.sub_frames;
                Some(clock(hours, minutes, seconds)? + rest)
            }
            [offset] => {
                let (count, unit) = offset.split_at(offset.find(|c: char| c.is_ascii_alphabetic())?);
                let count = term(count)?;
                match unit {
                    "h" => Some(count * 3600.0),
                    "m" => Some(count * 60.0),
                    "s" => Some(count),
                    "ms" => Some(count / 1000.0),
                    "f" => Some(count / self.frames),
                    "t" => Some(count / self.ticks),
                    _ => None,
                }
            }
            _ => None,
        }
    }
}
