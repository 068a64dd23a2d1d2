//! Decides which channels of a sound track are the audience's mix. The others are for headphones and machines.

use std::collections::BTreeMap;

use dcp_format::composition::Composition;
use dcp_format::mxf::{Descriptors, SoundDescriptor};
use dcp_format::quicktime::{Mix, Speaker};

/// The channel configuration of ST 429-2 that has the rear speakers on 7 and 8.
const SURROUND_71: u8 = 5;

/// The channel, counted from 0, that feeds each speaker.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Routing(BTreeMap<Speaker, usize>);

impl Routing {
    /// Routes a sound track by its own labels, or else by the composition's, or else by the usual order of channels.
    pub fn of(composition: &Composition, descriptors: &Descriptors) -> Self {
        let Some(sound) = descriptors.sound else { return Self::default() };
        let labels = descriptors.channel_labels.iter();
        let own: Vec<(usize, &str)> =
            labels.filter_map(|(id, symbol)| Some((id.checked_sub(1)?, &**symbol))).collect();
        let configuration = composition.sound_configuration.as_ref().and_then(|text| text.split_once('/'));
        let stated: Vec<(usize, &str)> =
            configuration.into_iter().flat_map(|it| it.1.split(',').enumerate()).collect();
        let usual = Self::usual_symbols(&composition.title, &sound).split(',').enumerate().collect();
        let mut barred = Vec::new();
        for symbols in [own, stated, usual] {
            barred.extend(symbols.iter().filter(|(_, symbol)| is_not_for_speakers(symbol)).map(|it| it.0));
            let free = symbols.into_iter().filter(|(channel, _)| !barred.contains(channel));
            let routing = Self::by_symbols(free, sound.channels);
            if !routing.0.is_empty() {
                return routing;
            }
        }
        Self::default()
    }

    /// Returns the symbols that channels usually have, for a track that nothing labels.
    fn usual_symbols(title: &str, sound: &SoundDescriptor) -> &'static str {
        match (sound.channels, mix_in_title(title)) {
            (1, _) => "C",
            (2, _) | (_, Some(Mix::Stereo)) => "L,R",
            (8.., _) if sound.configuration == Some(SURROUND_71) => "L,R,C,LFE,Ls,Rs,Lrs,Rrs",
            (_, Some(Mix::Surround71)) => "L,R,C,LFE,Ls,Rs,-,-,-,-,Lrs,Rrs",
            _ => "L,R,C,LFE,Ls,Rs",
        }
    }

    /// Routes channels by their symbols. A downmix is used only if there is no discrete channel.
    fn by_symbols<'a>(symbols: impl Iterator<Item = (usize, &'a str)>, channel_count: usize) -> Self {
        let mut discrete = BTreeMap::new();
        let mut downmix = BTreeMap::new();
        for (channel, symbol) in symbols.filter(|&(channel, _)| channel < channel_count) {
            let (mix, speaker) = match &*normalise(symbol) {
                "l" => (&mut discrete, Speaker::Left),
                "r" => (&mut discrete, Speaker::Right),
                "c" => (&mut discrete, Speaker::Centre),
                "lfe" => (&mut discrete, Speaker::LowFrequency),
                "ls" | "lss" => (&mut discrete, Speaker::LeftSurround),
                "rs" | "rss" => (&mut discrete, Speaker::RightSurround),
                "lrs" | "bsl" => (&mut discrete, Speaker::LeftRear),
                "rrs" | "bsr" => (&mut discrete, Speaker::RightRear),
                "lt" | "lst" => (&mut downmix, Speaker::Left),
                "rt" | "rst" => (&mut downmix, Speaker::Right),
                "m1" => (&mut downmix, Speaker::Centre),
                _ => continue,
            };
            mix.entry(speaker).or_insert(channel);
        }
        Self(if discrete.is_empty() { downmix } else { discrete })
    }

    /// Returns the smallest mix that has all the speakers that are fed, or `None` if no speaker is.
    pub fn mix(&self) -> Option<Mix> {
        Self::mix_for([self])
    }

    /// Returns the smallest mix that has every speaker of these routings, or `None` if they feed no speaker.
    pub fn mix_for<'a>(routings: impl IntoIterator<Item = &'a Self>) -> Option<Mix> {
        let used: Vec<&Speaker> = routings.into_iter().flat_map(|routing| routing.0.keys()).collect();
        let has_all = |mix: &Mix| used.iter().all(|speaker| mix.speakers().contains(speaker));
        if used.is_empty() { None } else { Mix::ALL.into_iter().find(has_all) }
    }

    /// Returns the channel that feeds each speaker of `mix`, or `None` for a speaker that stays silent.
    pub fn channels(&self, mix: Mix) -> Vec<Option<usize>> {
        mix.speakers().iter().map(|speaker| self.0.get(speaker).copied()).collect()
    }
}

/// Returns the symbol in lower case, without the `ch` that MCA labels start with.
fn normalise(symbol: &str) -> String {
    let symbol = symbol.trim().to_ascii_lowercase();
    symbol.strip_prefix("ch").unwrap_or(&symbol).into()
}

/// Returns whether the channel is for the hard of hearing, the blind, moving seats, immersive sync or sign language.
fn is_not_for_speakers(symbol: &str) -> bool {
    ["hi", "vin", "vi", "dbox", "fsksync", "slvs"].iter().any(|word| normalise(symbol).starts_with(word))
}

/// Returns the mix that a title states by the naming convention, in a field such as `51` or `71-HI-VI` before the
/// resolution. A film's name, which comes earlier, may hold such a number too, and a mistaken stereo drops the dialogue.
fn mix_in_title(title: &str) -> Option<Mix> {
    let fields: Vec<&str> = title.split('_').collect();
    let is_resolution = |field: &&str| field.starts_with("2K") || field.starts_with("4K");
    let mix = |index: usize| match fields[index].split('-').next()? {
        "20" if fields.get(index + 1).is_some_and(is_resolution) => Some(Mix::Stereo),
        "51" => Some(Mix::Surround51),
        "71" => Some(Mix::Surround71),
        _ => None,
    };
    (1..fields.len()).rev().find_map(mix)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn channels(title: &str, count: usize, labels: &str) -> Vec<usize> {
        let xml = format!(
            "<CompositionPlaylist><ContentTitleText>{title}</ContentTitleText></CompositionPlaylist>"
        );
        let mut descriptors = Descriptors::default();
        descriptors.sound = Some(SoundDescriptor {
            sample_rate: 48_000,
            channels: count,
            sample_size: 3,
            configuration: None,
        });
        descriptors.channel_labels = (1..).zip(labels.split_whitespace().map(String::from)).collect();
        Routing::of(&Composition::parse(xml.as_bytes()).unwrap(), &descriptors).0.into_values().collect()
    }

    #[test]
    fn only_the_titles_sound_field_counts() {
        for title in ["Promo_20-12-2024", "Studio_20_Trailer", "Class_71_FTR_F_EN_51_2K"] {
            assert_eq!(channels(title, 12, ""), [0, 1, 2, 3, 4, 5], "{title}");
        }
        assert_eq!(channels("Film_FTR_F_EN_20-HI_2K", 8, ""), [0, 1]);
    }

    #[test]
    fn a_channel_that_is_labelled_for_something_else_never_plays() {
        assert_eq!(channels("Film", 4, "chHI chVIN DBOX FSKSync"), [0; 0]);
        assert_eq!(channels("Film", 6, "chNSC001 chNSC002 chHI chVIN DBOX SLVS"), [0, 1]);
    }
}
