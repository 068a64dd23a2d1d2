//! Which channels of a sound track are the audience's mix. The others are for headphones and machines.

use std::collections::BTreeMap;

use crate::format::composition::Composition;
use crate::format::mxf::Descriptors;
use crate::format::quicktime::{Mix, Speaker};

/// The channel configuration of ST 429-2 that has the rear speakers on 7 and 8.
const SURROUND_71: u8 = 5;

/// Each speaker's channel, counted from 0.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Routing(BTreeMap<Speaker, usize>);

impl Routing {
    /// By the track's own labels, or else the composition's, or else by custom.
    pub fn of(composition: &Composition, descriptors: &Descriptors) -> Self {
        let Some(sound) = descriptors.sound else { return Self::default() };
        let own = descriptors
            .channel_labels
            .iter()
            .filter_map(|(id, symbol)| Some((id.checked_sub(1)?, &**symbol)));
        let configuration = composition.sound_configuration.as_ref().and_then(|text| text.split_once('/'));
        let stated = configuration
            .map(|(_, symbols)| Self::by_symbols(symbols.split(',').enumerate(), sound.channels));
        if !descriptors.channel_labels.is_empty() {
            let routing = Self::by_symbols(own, sound.channels);
            // Labels that we don't know say nothing, unless one says that the track is for headphones.
            let is_for_headphones = |(_, symbol): &(usize, String)| matches!(&**symbol, "chHI" | "chVIN");
            if !routing.0.is_empty()
                || descriptors.channel_labels.iter().all(is_for_headphones) && sound.channels <= 2
            {
                return routing;
            }
        }
        if let Some(routing) = stated.filter(|routing| !routing.0.is_empty()) {
            return routing;
        }
        let symbols = match (sound.channels, mix_in_title(&composition.title)) {
            (1, _) => "C",
            (2, _) | (_, Some(Mix::Stereo)) => "L,R",
            (8.., _) if sound.configuration == Some(SURROUND_71) => "L,R,C,LFE,Ls,Rs,Lrs,Rrs",
            (_, Some(Mix::Surround71)) => "L,R,C,LFE,Ls,Rs,-,-,-,-,Lrs,Rrs",
            _ => "L,R,C,LFE,Ls,Rs",
        };
        Self::by_symbols(symbols.split(',').enumerate(), sound.channels)
    }

    fn by_symbols<'a>(symbols: impl Iterator<Item = (usize, &'a str)>, channel_count: usize) -> Self {
        let (mut discrete, mut downmix) = (BTreeMap::new(), BTreeMap::new());
        for (channel, symbol) in symbols.filter(|&(channel, _)| channel < channel_count) {
            let symbol = symbol.trim().to_ascii_lowercase();
            let (mix, speaker) = match symbol.strip_prefix("ch").unwrap_or(&symbol) {
                "l" => (&mut discrete, Speaker::Left),
                "r" => (&mut discrete, Speaker::Right),
                "c" => (&mut discrete, Speaker::Centre),
                "lfe" => (&mut discrete, Speaker::LowFrequency),
                "ls" | "lss" => (&mut discrete, Speaker::LeftSurround),
                "rs" | "rss" => (&mut discrete, Speaker::RightSurround),
                "lrs" | "bsl" => (&mut discrete, Speaker::LeftRear),
                "rrs" | "bsr" => (&mut discrete, Speaker::RightRear),
                "lt" => (&mut downmix, Speaker::Left),
                "rt" => (&mut downmix, Speaker::Right),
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

/// The naming convention has a field such as `51` or `71-HI-VI`, after the film's name and the kind of content.
fn mix_in_title(title: &str) -> Option<Mix> {
    let mix = |field: &str| match field.split('-').next()? {
        "20" => Some(Mix::Stereo),
        "51" => Some(Mix::Surround51),
        "71" => Some(Mix::Surround71),
        _ => None,
    };
    // A film's name may have such a number in it too.
    title.split('_').skip(1).filter_map(mix).max()
}
