//! Decides which channels of a sound track are the audience's mix. The others are for headphones and machines.

use std::collections::BTreeMap;

use dcp_format::composition::Composition;
use dcp_format::mxf::{Descriptors, SoundDescriptor};
use dcp_format::speakers::{Mix, Speaker};

/// What a channel is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Speaker(Speaker),
    /// A speaker in a downmix, which plays only where no discrete channel takes its place.
    Downmix(Speaker),
    HearingImpaired,
    VisuallyImpaired,
    SignLanguage,
    /// Motion data or a sync signal, which are loud noise if played.
    Machine,
    Unused,
}

/// Each known channel: its name, its purpose, and its other spellings as `normalise` gives them.
#[rustfmt::skip]
const KNOWN: &[(&str, Purpose, &[&str])] = &[
    ("L", Purpose::Speaker(Speaker::Left), &["left", "fl", "lf", "frontleft", "leftfront"]),
    ("R", Purpose::Speaker(Speaker::Right), &["right", "fr", "rf", "frontright", "rightfront"]),
    ("C", Purpose::Speaker(Speaker::Centre), &["centre", "center", "fc", "frontcenter", "frontcentre"]),
    ("LFE", Purpose::Speaker(Speaker::LowFrequency), &["lfe1", "sub", "sw", "subwoofer", "lowfrequency"]),
    ("Ls", Purpose::Speaker(Speaker::LeftSurround), &["lslss", "sl", "leftsurround", "surroundleft"]),
    ("Rs", Purpose::Speaker(Speaker::RightSurround), &["rsrss", "sr", "rightsurround", "surroundright"]),
    ("Lst", Purpose::Speaker(Speaker::LeftSurround), &["leftsurroundtotal"]),
    ("Rst", Purpose::Speaker(Speaker::RightSurround), &["rightsurroundtotal"]),
    ("Lss", Purpose::Speaker(Speaker::LeftSurround), &["leftsidesurround", "sideleft"]),
    ("Rss", Purpose::Speaker(Speaker::RightSurround), &["rightsidesurround", "sideright"]),
    ("Lrs", Purpose::Speaker(Speaker::LeftRear), &["lsr", "bsl", "lbs", "lb", "bl", "leftrearsurround", "backleft"]),
    ("Rrs", Purpose::Speaker(Speaker::RightRear), &["rsr", "bsr", "rbs", "rb", "br", "rightrearsurround", "backright"]),
    ("Lc", Purpose::Speaker(Speaker::LeftCentre), &["flc", "leftcenter", "leftcentre"]),
    ("Rc", Purpose::Speaker(Speaker::RightCentre), &["frc", "rightcenter", "rightcentre"]),
    ("Cs", Purpose::Speaker(Speaker::CentreSurround), &["s", "bc", "centersurround", "centresurround"]),
    ("Lt", Purpose::Downmix(Speaker::Left), &["lo", "lefttotal"]),
    ("Rt", Purpose::Downmix(Speaker::Right), &["ro", "righttotal"]),
    ("M1", Purpose::Downmix(Speaker::Centre), &["m", "mono"]),
    ("M2", Purpose::Downmix(Speaker::Centre), &[]),
    ("HI", Purpose::HearingImpaired, &["hearingimpaired"]),
    ("VIN", Purpose::VisuallyImpaired, &["vi", "ad", "dvs", "visuallyimpaired", "visuallyimpairednarrative"]),
    ("SLVS", Purpose::SignLanguage, &["sign", "slv", "signlanguage"]),
    ("DBOX", Purpose::Machine, &["mtn", "motion", "motiondata"]),
    ("FSKSync", Purpose::Machine, &["sync", "fsk", "syncsignal"]),
    ("unused", Purpose::Unused, &[""]),
];

/// One stored channel.
#[derive(Debug, Clone)]
struct Channel {
    name: String,
    /// `None` if nothing tells what the channel is for.
    purpose: Option<Purpose>,
    /// Whether the track or the composition has a label for the channel, known or not.
    is_labelled: bool,
}

/// What each channel of a sound track is for, and which feeds each speaker.
#[derive(Debug, Clone, Default)]
pub struct Routing {
    channels: Vec<Channel>,
    /// The channel, counted from 0, that feeds each speaker.
    speakers: BTreeMap<Speaker, usize>,
}

impl Routing {
    /// Routes each channel by the track's label, or else by the composition's, or else by the usual order of channels.
    pub fn of(composition: &Composition, descriptors: &Descriptors) -> Self {
        let Some(sound) = descriptors.sound else { return Self::default() };
        let configuration = composition.sound_configuration.as_deref().unwrap_or_default();
        let stated = configuration.split_once('/').map(|(_, symbols)| symbols);
        let stated: Vec<&str> =
            stated.filter(|it| !it.trim().is_empty()).into_iter().flat_map(|it| it.split(',')).collect();
        let claimed = if configuration.starts_with("71") {
            Some(Mix::Surround71)
        } else {
            mix_in_title(&composition.title)
        };
        let usual: Vec<&str> = usual_symbols(claimed, &sound).split(',').collect();
        Self::of_labels(sound.channels, &descriptors.channel_labels.symbols(), &stated, &usual)
    }

    fn of_labels(count: usize, own: &BTreeMap<usize, &str>, stated: &[&str], usual: &[&str]) -> Self {
        let labels_of = |index: usize| [own.get(&index), stated.get(index)].into_iter().flatten();
        let mut channels: Vec<Channel> = Vec::new();
        for index in 0..count {
            // A label that calls a channel unused gives way to one that names it.
            let mut known = labels_of(index).filter_map(|symbol| look_up(symbol));
            let known = known.clone().find(|&(_, purpose)| purpose != Purpose::Unused).or(known.next());
            let spelt = labels_of(index).next().map(|symbol| symbol.trim());
            channels.push(Channel {
                name: known.map(|(name, _)| name).or(spelt).unwrap_or("unlabelled").into(),
                purpose: known.map(|(_, purpose)| purpose),
                is_labelled: spelt.is_some(),
            });
        }

        // The usual order decides for a channel whose label is not known. For one that has no label, it decides unless
        // other labels give the whole mix.
        let has_labelled_mix = !speakers_of(&channels).is_empty();
        for (index, symbol) in usual.iter().enumerate().take(count) {
            let Some((name, purpose)) = look_up(symbol) else { continue };
            let is_taken = channels.iter().any(|channel| channel.purpose == Some(purpose));
            let channel = &mut channels[index];
            let is_extra_speaker =
                matches!(purpose, Purpose::Speaker(_)) && has_labelled_mix && !channel.is_labelled;
            let is_guess_at_other = !matches!(purpose, Purpose::Speaker(_)) && channel.is_labelled;
            if channel.purpose.is_none()
                && purpose != Purpose::Unused
                && !(is_taken || is_extra_speaker || is_guess_at_other)
            {
                channel.name = name.into();
                channel.purpose = Some(purpose);
            }
        }
        Self { speakers: speakers_of(&channels), channels }
    }

    /// Returns the smallest mix that has all the speakers that are fed, or `None` if no speaker is.
    pub fn mix(&self) -> Option<Mix> {
        Self::mix_for([self])
    }

    /// Returns the smallest mix that has every speaker of these routings, or `None` if they feed no speaker.
    pub fn mix_for<'a>(routings: impl IntoIterator<Item = &'a Self>) -> Option<Mix> {
        let used: Vec<&Speaker> = routings.into_iter().flat_map(|routing| routing.speakers.keys()).collect();
        let has_all = |mix: &Mix| used.iter().all(|speaker| mix.speakers().contains(speaker));
        if used.is_empty() { None } else { Mix::ALL.into_iter().find(has_all) }
    }

    /// Returns the channel that feeds each speaker of `mix`, or `None` for a speaker that stays silent.
    pub fn channels(&self, mix: Mix) -> Vec<Option<usize>> {
        mix.speakers().iter().map(|speaker| self.speakers.get(speaker).copied()).collect()
    }

    /// Returns each channel's name: the standard one if it is known, or else the label as it is spelt.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.channels.iter().map(|channel| &*channel.name)
    }

    /// Returns whether a label gives some channel this purpose. The usual order does not count, as those are often silent.
    pub fn is_labelled_for(&self, purpose: Purpose) -> bool {
        self.channels.iter().any(|channel| channel.is_labelled && channel.purpose == Some(purpose))
    }

    /// Names the labelled channels that may be for a speaker and are not in the mix, or returns `None` if there is none.
    pub fn warning(&self) -> Option<String> {
        let is_left_out = |&(index, channel): &(usize, &Channel)| match channel.purpose {
            Some(Purpose::Speaker(speaker)) => self.speakers.get(&speaker) != Some(&index),
            // A downmix beside discrete channels is no part of the mix, but the second of two mono channels may be.
            Some(Purpose::Downmix(speaker)) => self
                .speakers
                .get(&speaker)
                .is_some_and(|&other| other != index && self.channels[other].purpose == channel.purpose),
            purpose => purpose.is_none() && channel.is_labelled,
        };
        let left_out = self.channels.iter().enumerate().filter(is_left_out);
        let names: Vec<String> =
            left_out.map(|(index, channel)| format!("{} ({})", index + 1, channel.name)).collect();
        let names = (!names.is_empty()).then(|| crate::text::first_few(names))?;
        Some(format!("these channels are not in the mix, since their labels name no free speaker: {names}"))
    }
}

/// Returns the first channel for each speaker. A downmix feeds the front speakers that no discrete channel does.
fn speakers_of(channels: &[Channel]) -> BTreeMap<Speaker, usize> {
    let mut discrete = BTreeMap::new();
    let mut downmix = BTreeMap::new();
    for (index, channel) in channels.iter().enumerate() {
        match channel.purpose {
            Some(Purpose::Speaker(speaker)) => discrete.entry(speaker).or_insert(index),
            Some(Purpose::Downmix(speaker)) => downmix.entry(speaker).or_insert(index),
            _ => continue,
        };
    }
    // Mono is the whole programme, which a pair has too.
    if discrete.contains_key(&Speaker::Left) || downmix.contains_key(&Speaker::Left) {
        downmix.remove(&Speaker::Centre);
    }
    downmix.extend(discrete);
    downmix
}

/// Returns the symbols that channels usually have, by the track's configuration of ST 429-2 or else by the mix that
/// the composition claims.
fn usual_symbols(claimed: Option<Mix>, sound: &SoundDescriptor) -> &'static str {
    match (sound.channels, sound.configuration, claimed) {
        (1, ..) => "C",
        (2, ..) => "L,R",
        (_, _, Some(Mix::Stereo)) => "L,R,-,-,-,-,HI,VIN",
        (_, Some(2), _) => "L,R,C,LFE,Ls,Rs,Cs,-,HI,VIN",
        (_, Some(3), _) => "L,R,C,LFE,Ls,Rs,Lc,Rc,HI,VIN",
        (8.., Some(5), _) => "L,R,C,LFE,Lss,Rss,Lrs,Rrs,HI,VIN",
        (_, _, Some(Mix::Surround71)) => "L,R,C,LFE,Lss,Rss,HI,VIN,-,-,Lrs,Rrs",
        _ => "L,R,C,LFE,Ls,Rs,HI,VIN",
    }
}

/// Returns the standard name and the purpose of a symbol, however it is spelt. `None` if it is not known.
fn look_up(symbol: &str) -> Option<(&'static str, Purpose)> {
    let symbol = normalise(symbol);
    // A number or a language may follow a channel that is not for a speaker, as in DBOX2 or VIN-en.
    let is_it = |&&(name, purpose, others): &&(&str, Purpose, &[&str])| {
        let name = name.to_ascii_lowercase();
        let may_go_on = !matches!(purpose, Purpose::Speaker(_) | Purpose::Downmix(_));
        symbol == name || others.contains(&&*symbol) || may_go_on && symbol.starts_with(&name)
    };
    KNOWN.iter().find(is_it).map(|&(name, purpose, _)| (name, purpose))
}

/// Returns the symbol's letters and digits in lower case, without the `ch` that MCA labels start with.
fn normalise(symbol: &str) -> String {
    let symbol: String =
        symbol.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect();
    symbol.strip_prefix("ch").filter(|rest| !rest.is_empty()).unwrap_or(&symbol).into()
}

/// Returns the mix that a title states by the naming convention, in a field such as `51` or `71-HI-VI` before the
/// resolution. A film's name, which comes earlier, may hold such a number too, and a mistaken stereo drops the dialogue.
fn mix_in_title(title: &str) -> Option<Mix> {
    let fields: Vec<&str> = title.split('_').collect();
    let is_resolution = |field: &&str| field.starts_with("2K") || field.starts_with("4K");
    let mix = |index: usize| match fields[index].split('-').next()? {
        "20" if fields.get(index + 1).is_some_and(is_resolution) => Some(Mix::Stereo),
        "51" => Some(Mix::Surround51),
        "71" | "7.1" => Some(Mix::Surround71),
        _ => None,
    };
    (1..fields.len()).rev().find_map(mix)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn routing(title: &str, count: usize, labels: &str, stated: &str) -> Routing {
        let sound = SoundDescriptor {
            sample_rate: 48_000,
            channels: count,
            sample_size: 3,
            configuration: None,
            duration: None,
        };
        let usual: Vec<&str> = usual_symbols(mix_in_title(title), &sound).split(',').collect();
        let stated: Vec<&str> = stated.split_terminator(',').collect();
        Routing::of_labels(count, &labels.split_whitespace().enumerate().collect(), &stated, &usual)
    }

    /// Returns the channels in the order of the mix.
    fn mixed(routing: &Routing) -> Vec<usize> {
        routing.mix().into_iter().flat_map(|mix| routing.channels(mix)).flatten().collect()
    }

    fn channels(title: &str, count: usize, labels: &str) -> Vec<usize> {
        mixed(&routing(title, count, labels, ""))
    }

    #[test]
    fn every_spelling_has_one_meaning() {
        for &(name, purpose, others) in KNOWN {
            for spelling in others.iter().chain([&name]) {
                assert_eq!(look_up(&format!(" {} ", spelling.to_uppercase())), Some((name, purpose)));
            }
        }
    }

    #[test]
    fn a_label_that_is_not_known_takes_its_usual_speaker_or_is_named() {
        let usual = routing("Film", 8, "", "L,R,C,LFE,Gauche,Droite,HI,VI-N");
        assert_eq!((mixed(&usual), usual.warning()), (vec![0, 1, 2, 3, 4, 5], None));
        let extra = routing("Film", 8, "", "L,R,C,LFE,Ls,Rs,Top,L");
        assert_eq!(mixed(&extra), [0, 1, 2, 3, 4, 5]);
        assert!(extra.warning().unwrap().ends_with("7 (Top), 8 (L)"));
    }

    #[test]
    fn a_downmix_plays_where_no_discrete_channel_does() {
        assert_eq!(channels("Film", 6, "L R C LFE Lst Rst"), [0, 1, 2, 3, 4, 5]);
        assert_eq!(channels("Film", 6, "Lt Rt C LFE Ls Rs"), [0, 1, 2, 3, 4, 5]);
        assert_eq!(channels("Film", 9, "L R C LFE Ls Rs Lt Rt M1"), [0, 1, 2, 3, 4, 5]);
        assert_eq!(channels("Film", 3, "L R M1"), [0, 1]);
        let dual_mono = routing("Film", 2, "M1 M2", "");
        assert_eq!(mixed(&dual_mono), [0]);
        assert!(dual_mono.warning().unwrap().ends_with("2 (M2)"));
    }

    #[test]
    fn labels_decide_the_order_and_the_layout() {
        assert_eq!(channels("Film", 6, "chL chC chR chLs chRs chLFE"), [0, 2, 1, 5, 3, 4]);
        assert_eq!(channels("Film", 6, "chL chR"), [0, 1]);
        assert_eq!(channels("Film", 8, "L R C LFE Ls Rs Cs HI"), [0, 1, 2, 3, 6, 4, 5]);
        assert_eq!(channels("Film", 8, "L Lc C Rc R LFE Ls Rs"), [0, 4, 2, 5, 6, 7, 1, 3]);
        let completed = routing("Film", 12, "L R C LFE Ls Rs", "L,R,C,LFE,Lss,Rss,-,-,-,-,Lsr,Rsr");
        assert_eq!(mixed(&completed), [0, 1, 2, 3, 10, 11, 4, 5]);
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
