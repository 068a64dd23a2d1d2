//! Which channels of a sound track are the audience's mix. The others are for headphones and machines.

use std::collections::BTreeMap;

use dcp_format::composition::Composition;
use dcp_format::mxf::{Descriptors, SoundDescriptor};
use dcp_format::quicktime::{Mix, Speaker};

/// The channel configuration of ST 429-2 that has the rear speakers on 7 and 8.
const SURROUND_71: u8 = 5;

/// Each speaker's channel, counted from 0.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Routing(BTreeMap<Speaker, usize>);

impl Routing {
    /// By the track's own labels, or else the composition's, or else by custom.
    pub fn of(composition: &Composition, descriptors: &Descriptors) -> Self {
        let Some(sound) = descriptors.sound else { return Self::default() };
        let labels = descriptors.channel_labels.iter();
        let own: Vec<(usize, &str)> =
            labels.filter_map(|(id, symbol)| Some((id.checked_sub(1)?, &**symbol))).collect();
        let configuration = composition.sound_configuration.as_ref().and_then(|text| text.split_once('/'));
        let stated: Vec<(usize, &str)> =
            configuration.into_iter().flat_map(|it| it.1.split(',').enumerate()).collect();
        let by_custom = Self::custom(&composition.title, &sound).split(',').enumerate().collect();
        let mut barred = Vec::new();
        for symbols in [own, stated, by_custom] {
            barred.extend(symbols.iter().filter(|(_, symbol)| is_not_for_speakers(symbol)).map(|it| it.0));
            let free = symbols.into_iter().filter(|(channel, _)| !barred.contains(channel));
            let routing = Self::by_symbols(free, sound.channels);
            if !routing.0.is_empty() {
                return routing;
            }
        }
        Self::default()
    }

    fn custom(title: &str, sound: &SoundDescriptor) -> &'static str {
        match (sound.channels, mix_in_title(title)) {
            (1, _) => "C",
            (2, _) | (_, Some(Mix::Stereo)) => "L,R",
            (8.., _) if sound.configuration == Some(SURROUND_71) => "L,R,C,LFE,Ls,Rs,Lrs,Rrs",
            (_, Some(Mix::Surround71)) => "L,R,C,LFE,Ls,Rs,-,-,-,-,Lrs,Rrs",
            _ => "L,R,C,LFE,Ls,Rs",
        }
    }

    fn by_symbols<'a>(symbols: impl Iterator<Item = (usize, &'a str)>, channel_count: usize) -> Self {
        let (mut discrete, mut downmix) = (BTreeMap::new(), BTreeMap::new());
        for (channel, symbol) in symbols.filter(|&(channel, _)| channel < channel_count) {
            let (mix, speaker) = match &*plain(symbol) {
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

    /// The smallest that has all its speakers. `None` if it has none.
    pub fn mix(&self) -> Option<Mix> {
        Self::mix_for([self])
    }

    pub fn mix_for<'a>(routings: impl IntoIterator<Item = &'a Self>) -> Option<Mix> {
        let used: Vec<&Speaker> = routings.into_iter().flat_map(|routing| routing.0.keys()).collect();
        let has_all = |mix: &Mix| used.iter().all(|speaker| mix.speakers().contains(speaker));
        Mix::ALL.into_iter().find(has_all).filter(|_| !used.is_empty())
    }

    /// For each speaker of the mix.
    pub fn channels(&self, mix: Mix) -> Vec<Option<usize>> {
        mix.speakers().iter().map(|speaker| self.0.get(speaker).copied()).collect()
    }
}

fn plain(symbol: &str) -> String {
    let symbol = symbol.trim().to_ascii_lowercase();
    symbol.strip_prefix("ch").unwrap_or(&symbol).into()
}

/// For the hard of hearing, the blind, moving seats, immersive sound's sync, and sign language.
fn is_not_for_speakers(symbol: &str) -> bool {
    ["hi", "vin", "vi", "dbox", "fsksync", "slvs"].iter().any(|word| plain(symbol).starts_with(word))
}

/// The naming convention has a field such as `51` or `71-HI-VI` before the resolution. A film's name, which comes
/// earlier, may have such a number in it too, and stereo by mistake would drop the dialogue.
fn mix_in_title(title: &str) -> Option<Mix> {
    let fields: Vec<&str> = title.split('_').collect();
    let is_resolution = |field: &&str| field.starts_with("2K") || field.starts_with("4K");
    let mix = |place: usize| match fields[place].split('-').next()? {
        "20" if fields.get(place + 1).is_some_and(is_resolution) => Some(Mix::Stereo),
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
