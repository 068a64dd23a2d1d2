//! Reads the start of a JPEG 2000 codestream (the SIZ marker of ISO 15444-1), by which a decoder chooses its pixels.

/// How many bytes `Components::parse` needs.
pub const START_SIZE: u64 = 48;

/// What a codestream says of its components.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Components {
    /// Whether the profile is that of 2K or 4K cinema. FFmpeg takes these for XYZ, and no others.
    pub has_cinema_profile: bool,
    /// The bits of the first component.
    pub depth: u8,
    /// Whether the second component is narrower than the picture. FFmpeg takes this for YCbCr, and nothing else.
    pub is_subsampled: bool,
}

impl Components {
    pub fn parse(start: &[u8]) -> Option<Self> {
        let start: &[u8; START_SIZE as usize] = start.first_chunk()?;
        start.starts_with(&[0xff, 0x4f, 0xff, 0x51]).then(|| Self {
            has_cinema_profile: matches!(start[6..8], [0, 3 | 4]),
            depth: (start[42] & 0x7f) + 1,
            is_subsampled: start[46] > 1,
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn only_a_whole_start_is_read(rest in prop::collection::vec(any::<u8>(), 0..90)) {
            let components = Components::parse(&[&[0xff, 0x4f, 0xff, 0x51], &rest[..]].concat());
            prop_assert_eq!(components.is_some(), rest.len() >= 44);
            prop_assert_eq!(Components::parse(&[&[0], &rest[..]].concat()), None);
        }
    }
}
