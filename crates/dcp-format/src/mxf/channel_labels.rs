//! Reads the labels of a sound track's channels (SMPTE ST 377-4).

use std::collections::{BTreeMap, HashMap};

use super::klv::{self, key_starts_with};
use super::primer::{Label, Primer};

const INSTANCE_UID: u16 = 0x3c0a;
const SUB_DESCRIPTORS: Label = [6, 1, 1, 4, 6, 0x10, 0, 0];
const CHANNEL_ID: Label = [1, 3, 4, 0x0a, 0, 0, 0, 0];
const DICTIONARY_ID: Label = [1, 3, 7, 1, 1, 0, 0, 0];
const TAG_SYMBOL: Label = [1, 3, 7, 1, 2, 0, 0, 0];

/// The start of a label whose next byte is the number of a channel in ST 428-12.
const CINEMA_CHANNEL: [u8; 11] = [6, 0x0e, 0x2b, 0x34, 4, 1, 1, 0x0d, 3, 2, 1];
/// The symbols of those channels, from number 1 on.
const CINEMA_SYMBOLS: [&str; 15] =
    ["L", "R", "C", "LFE", "Ls", "Rs", "Lss", "Rss", "Lrs", "Rrs", "Lc", "Rc", "Cs", "HI", "VIN"];

/// The channel labels of one track file. A header's sets have no order, so call `symbols` only after all are added.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct ChannelLabels {
    labels: Vec<ChannelLabel>,
    /// The place of each label in the sound descriptor's list, by the label's InstanceUID.
    order: HashMap<Vec<u8>, usize>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct ChannelLabel {
    instance: Vec<u8>,
    /// The channel's number, counted from 1. A label need not state it.
    channel: Option<u64>,
    symbol: String,
}

impl ChannelLabels {
    pub(super) fn add_label(&mut self, set: &[u8], primer: &Primer<'_>) {
        // The dictionary's label is exact, whereas makers spell the symbol in many ways.
        let in_dictionary = primer.field(set, DICTIONARY_ID).and_then(|label| {
            let number = *label.get(CINEMA_CHANNEL.len())?;
            let symbol = CINEMA_SYMBOLS.get(usize::from(number).checked_sub(1)?)?;
            key_starts_with(label, &CINEMA_CHANNEL).then(|| symbol.to_string())
        });
        let spelt = || {
            let units = primer.field(set, TAG_SYMBOL).unwrap_or_default().chunks_exact(2);
            let units: Vec<u16> = units.map(|unit| u16::from_be_bytes([unit[0], unit[1]])).collect();
            String::from_utf16_lossy(&units).trim_end_matches('\0').into()
        };
        self.labels.push(ChannelLabel {
            instance: klv::field(set, INSTANCE_UID).unwrap_or_default().into(),
            channel: primer.field(set, CHANNEL_ID).and_then(klv::number).filter(|&channel| channel > 0),
            symbol: in_dictionary.unwrap_or_else(spelt),
        });
    }

    pub(super) fn add_sound_descriptor(&mut self, set: &[u8], primer: &Primer<'_>) {
        let listed = primer.field(set, SUB_DESCRIPTORS).and_then(klv::items).into_iter().flatten();
        self.order.extend(listed.map(Vec::from).zip(0..));
    }

    /// Returns the symbol of each labelled channel, such as `chLFE`, by the channel's index from 0. Labels without a
    /// number take the lowest free channels, in the order of the sound descriptor's list.
    pub fn symbols(&self) -> BTreeMap<usize, &str> {
        let mut symbols = BTreeMap::new();
        let mut unnumbered = Vec::new();
        for label in &self.labels {
            match label.channel {
                Some(channel) => drop(symbols.insert((channel - 1) as usize, &*label.symbol)),
                None => unnumbered.push(label),
            }
        }
        unnumbered.sort_by_key(|label| self.order.get(&label.instance));
        let free: Vec<usize> =
            (0..).filter(|index| !symbols.contains_key(index)).take(unnumbered.len()).collect();
        symbols.extend(free.into_iter().zip(unnumbered.into_iter().map(|label| &*label.symbol)));
        symbols
    }
}
