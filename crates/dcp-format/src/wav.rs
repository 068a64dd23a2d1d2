//! Writes the header of a WAV file of PCM, as RF64 (EBU Tech 3306) if the file is too large for 32 bits.

const PCM: u16 = 1;
const EXTENSIBLE: u16 = 0xfffe;
/// The GUID that says, in an extensible header, that the samples are PCM.
const PCM_GUID: [u8; 16] = [1, 0, 0, 0, 0, 0, 0x10, 0, 0x80, 0, 0, 0xaa, 0, 0x38, 0x9b, 0x71];

/// The sound in a WAV file.
pub struct WavFormat {
    pub sample_rate: u32,
    /// The size in bytes of one channel's sample.
    pub sample_size: u16,
    pub channels: u16,
    /// The speakers that the channels feed. Without it the header is of the plain kind, which any program reads.
    pub mask: Option<u32>,
    /// How many samples each channel has.
    pub sample_count: u64,
}

impl WavFormat {
    fn frame_size(&self) -> u16 {
        self.channels * self.sample_size
    }

    /// Returns the size of the samples, which follow the header.
    pub fn data_size(&self) -> u64 {
        self.sample_count * u64::from(self.frame_size())
    }

    /// Returns the size of the whole file. If the samples have an odd size, a zero follows them.
    pub fn file_size(&self) -> u64 {
        self.header().len() as u64 + self.data_size().next_multiple_of(2)
    }

    pub fn header(&self) -> Vec<u8> {
        let bits = 8 * self.sample_size;
        let mut format = Vec::new();
        format.extend(if self.mask.is_some() { EXTENSIBLE } else { PCM }.to_le_bytes());
        format.extend(self.channels.to_le_bytes());
        format.extend(self.sample_rate.to_le_bytes());
        format.extend((self.sample_rate * u32::from(self.frame_size())).to_le_bytes());
        format.extend([self.frame_size(), bits].map(u16::to_le_bytes).concat());
        if let Some(mask) = self.mask {
            let extension = [&bits.to_le_bytes()[..], &mask.to_le_bytes(), &PCM_GUID].concat();
            format.extend((extension.len() as u16).to_le_bytes());
            format.extend(extension);
        }
        let format = chunk(b"fmt ", &format);

        // The RIFF chunk holds "WAVE", the format, and the data with its name and size.
        let riff_size = (4 + format.len() + 8) as u64 + self.data_size().next_multiple_of(2);
        match u32::try_from(riff_size + 8) {
            Ok(_) => {
                let sizes = [riff_size, self.data_size()].map(|size| (size as u32).to_le_bytes());
                [b"RIFF", &sizes[0][..], b"WAVE", &format, b"data", &sizes[1]].concat()
            }
            Err(_) => {
                const DS64_SIZE: u64 = 36;
                const SEE_DS64: [u8; 4] = [0xff; 4];
                let sizes =
                    [riff_size + DS64_SIZE, self.data_size(), self.sample_count].map(u64::to_le_bytes);
                let ds64 = chunk(b"ds64", &[&sizes.concat()[..], &[0; 4]].concat());
                [b"RF64", &SEE_DS64[..], b"WAVE", &ds64, &format, b"data", &SEE_DS64].concat()
            }
        }
    }
}

fn chunk(name: &[u8; 4], content: &[u8]) -> Vec<u8> {
    [name, &(content.len() as u32).to_le_bytes()[..], content].concat()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::mxf::klv::number;
    use crate::testing::seeded;

    fn little_endian(bytes: &[u8]) -> u64 {
        number(&bytes.iter().rev().copied().collect::<Vec<_>>()).unwrap()
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn the_stated_sizes_are_true_on_both_sides_of_4_gib(near in -40..40i64, mask in any::<Option<u32>>()) {
            let sample_count = ((1u64 << 32) / 3).saturating_add_signed(near);
            let format = WavFormat { sample_rate: 48_000, sample_size: 3, channels: 1, mask, sample_count };
            let header = format.header();
            let (riff_size, data_size) = match &header[..4] {
                b"RF64" => (&header[20..28], &header[28..36]),
                _ => (&header[4..8], &header[header.len() - 4..]),
            };
            prop_assert_eq!(little_endian(riff_size) + 8, format.file_size());
            prop_assert_eq!(little_endian(data_size), 3 * sample_count);
            prop_assert_eq!(header.starts_with(b"RF64"), format.file_size() >= 1 << 32);
        }
    }
}
