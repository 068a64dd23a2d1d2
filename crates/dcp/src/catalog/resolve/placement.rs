//! Reconciles what the map, the packing list and the files say about an asset's size and its chunks' offsets.
//!
//! This is pure arithmetic. A byte is given an offset only if every interpretation that fits the facts puts it there.

use dcp_format::Number;

use crate::catalog::content::Extent;
use crate::finding::Code;

/// The largest file size that the kernel can show.
const MAX_SIZE: u64 = i64::MAX as u64;
const FAT32_LIMIT: u64 = 1 << 32;

/// What the map states for one chunk, and the size of the file that was found for it.
#[derive(Debug, Clone, Copy)]
pub struct ChunkFacts {
    pub offset: Number,
    pub length: Number,
    /// The file's size, or `None` if the file is not there.
    pub file_size: Option<u64>,
}

/// An asset's size, the extents whose offsets are certain, and what is wrong with its chunks.
#[derive(Debug, Default)]
pub struct Placement {
    pub size: u64,
    pub extents: Vec<Extent>,
    pub faults: Vec<ChunkFault>,
}

/// A finding about the chunk with this index, before it is tied to a file.
#[derive(Debug)]
pub struct ChunkFault {
    pub code: Code,
    pub chunk: usize,
    pub message: String,
}

impl ChunkFacts {
    /// Returns the chunk's Length. A Length of 0 counts as none, since the schema forbids it.
    fn declared(&self) -> Option<u64> {
        self.length.get().filter(|&length| length > 0)
    }
}

/// Works out an asset's extents. `is_xml(n)` says whether the first `n` bytes of the first file are a whole XML
/// document.
pub fn place(chunks: &[ChunkFacts], listed_size: Option<u64>, is_xml: impl Fn(u64) -> bool) -> Placement {
    let mut placement = Placement::default();
    match placement.settle_lengths(chunks, listed_size, is_xml) {
        Some(lengths) => placement.arrange(chunks, &lengths, listed_size.is_some()),
        None => placement.salvage(chunks, listed_size),
    }
    placement
}

fn total(lengths: &[u64]) -> Option<u64> {
    lengths.iter().try_fold(0u64, |sum, &length| sum.checked_add(length)).filter(|&sum| sum <= MAX_SIZE)
}

impl Placement {
    fn fault(&mut self, code: Code, chunk: usize, message: String) {
        self.faults.push(ChunkFault { code, chunk, message });
    }

    /// Returns how many bytes of the asset each chunk stands for, or `None` if that can't be known.
    fn settle_lengths(
        &mut self,
        chunks: &[ChunkFacts],
        listed_size: Option<u64>,
        is_xml: impl Fn(u64) -> bool,
    ) -> Option<Vec<u64>> {
        let adds_up =
            |lengths: &Vec<u64>| total(lengths).is_some_and(|sum| listed_size.is_none_or(|size| size == sum));
        let by_files: Option<Vec<u64>> = chunks.iter().map(|chunk| chunk.file_size).collect();
        let by_map: Option<Vec<u64>> =
            chunks.iter().map(|chunk| chunk.declared().or(chunk.file_size)).collect();
        let by_map = by_map.filter(|lengths| !chunks.is_empty() && adds_up(lengths));
        if by_map.is_some() && by_map == by_files {
            self.report_stale_lengths(chunks);
            return by_map;
        }
        let whole_file = if let [only] = chunks { only.file_size } else { None };
        // If the Lengths add up too, and differently, then files were swapped or damaged.
        if listed_size.is_some()
            && by_map.is_none()
            && !chunks.is_empty()
            && by_files.as_ref().is_some_and(adds_up)
        {
            self.report_stale_lengths(chunks);
            return by_files;
        }
        if let Some(file_size) = whole_file.filter(|&size| is_xml(size)) {
            match listed_size {
                Some(size) => {
                    let message = format!("it has {file_size} bytes, and its packing list says {size}");
                    self.fault(Code::EditedXml, 0, message);
                }
                None => self.report_stale_lengths(chunks),
            }
            return by_files;
        }
        let Some(lengths) = by_map else { return lengths_from_offsets(chunks, listed_size?) };
        let has_long_file =
            chunks.iter().zip(&lengths).any(|(chunk, &length)| chunk.file_size > Some(length));
        // With no packing list to back the Length, either it or the file could be right.
        let is_backed = listed_size.is_some() || whole_file.is_some() && is_xml(lengths[0]);
        (!has_long_file || is_backed).then_some(lengths)
    }

    fn report_stale_lengths(&mut self, chunks: &[ChunkFacts]) {
        for (index, chunk) in chunks.iter().enumerate() {
            let size = chunk.file_size.unwrap_or(0);
            let stated = match chunk.length {
                Number::Is(length) if length != size => length.to_string(),
                Number::Unreadable => "no usable number".into(),
                _ => continue,
            };
            self.fault(
                Code::StaleLength,
                index,
                format!("it has {size} bytes, and its Length in the map is {stated}"),
            );
        }
    }

    /// Lays the chunks out with these lengths, and reports the files that are too short or too long.
    fn arrange(&mut self, chunks: &[ChunkFacts], lengths: &[u64], is_listed: bool) {
        self.size = lengths.iter().sum();
        let order = self.settle_order(chunks, lengths, is_listed);
        // One file too short and another too long were probably swapped, so neither can be trusted.
        let compare = |index: usize| chunks[index].file_size.map(|size| size.cmp(&lengths[index]));
        let is_suspect = |ordering| (0..chunks.len()).any(|index| compare(index) == Some(ordering));
        let may_be_swapped = is_suspect(std::cmp::Ordering::Less) && is_suspect(std::cmp::Ordering::Greater);
        let mut start = 0;
        for index in order.clone().unwrap_or_else(|| (0..chunks.len()).collect()) {
            let length = lengths[index];
            let size = chunks[index].file_size;
            match size {
                Some(size) if size < length => {
                    let authority =
                        if is_listed && chunks.len() == 1 { "its packing list" } else { "the map" };
                    let message =
                        format!("it has {size} bytes, and {authority} says {length}{}", fat32_hint(size));
                    self.fault(Code::ShortChunk, index, message);
                }
                Some(size) if size > length => {
                    self.fault(
                        Code::LongChunk,
                        index,
                        format!("it has {size} bytes, and its Length is {length}"),
                    );
                }
                _ => {}
            }
            let present = size.unwrap_or(0).min(length);
            if order.is_some() && present > 0 && (size == Some(length) || !may_be_swapped) {
                self.extents.push(Extent { start, length: present, chunk: index });
            }
            start += length;
        }
    }

    /// Returns the chunks' indexes in the order of their bytes, or `None` if the Offsets leave a gap or overlap.
    fn settle_order(
        &mut self,
        chunks: &[ChunkFacts],
        lengths: &[u64],
        is_listed: bool,
    ) -> Option<Vec<usize>> {
        let starts = |order: &[usize]| -> Vec<(usize, u64)> {
            let advance = |next: &mut u64, &index: &usize| {
                Some((index, std::mem::replace(next, *next + lengths[index])))
            };
            order.iter().scan(0, advance).collect()
        };
        let listed: Vec<usize> = (0..chunks.len()).collect();
        let is_off = |&(index, start): &(usize, u64)| {
            !matches!(chunks[index].offset, Number::Absent) && chunks[index].offset != Number::Is(start)
        };
        let Some((first_off, expected)) = starts(&listed).into_iter().find(is_off) else {
            return Some(listed);
        };
        let stated =
            chunks[first_off].offset.get().map_or("no usable number".into(), |offset| offset.to_string());
        let message = format!("its Offset is {stated}, and {expected} bytes come before it in the list");

        let offset = |index: usize| chunks[index].offset.get().unwrap_or(0);
        let are_readable = chunks.len() == 1 || chunks.iter().all(|chunk| chunk.offset != Number::Unreadable);
        let mut sorted = listed.clone();
        sorted.sort_by_key(|&index| offset(index));
        if are_readable
            && sorted != listed
            && starts(&sorted).into_iter().all(|(index, start)| offset(index) == start)
        {
            self.fault(Code::ChunkOrder, first_off, message);
            return Some(sorted);
        }
        let ascend = chunks.iter().filter_map(|chunk| chunk.offset.get()).is_sorted();
        // Surplus bytes in a file could be the very overlap that the Offsets speak of.
        let files_fit = chunks.iter().zip(lengths).all(|(chunk, &length)| chunk.file_size <= Some(length));
        // Without a packing list, only what can't be a real gap passes: counting from 1, or one value for all.
        let is_harmless = || {
            let is_near = |(index, start): (usize, u64)| offset(index).abs_diff(start) <= index.max(1) as u64;
            starts(&listed).into_iter().all(is_near) || listed.iter().all(|&index| offset(index) == offset(0))
        };
        if are_readable && ascend && files_fit && (is_listed || is_harmless()) {
            self.fault(Code::OffsetMismatch, first_off, message);
            return Some(listed);
        }
        self.fault(Code::GapOrOverlap, first_off, message);
        None
    }

    /// Places what it can of an asset whose lengths don't add up. Only the start of the first chunk has a certain
    /// offset.
    fn salvage(&mut self, chunks: &[ChunkFacts], listed_size: Option<u64>) {
        let on_disk = chunks.iter().filter_map(|chunk| chunk.file_size).fold(0, u64::saturating_add);
        // An unknown length counts as 1, so that the asset ends in an error and not in a false end of file.
        let estimate = chunks.iter().map(|chunk| chunk.file_size.max(chunk.declared()).unwrap_or(1));
        self.size = listed_size.unwrap_or(estimate.fold(0, u64::saturating_add)).clamp(1, MAX_SIZE);

        let are_all_present = !chunks.is_empty() && chunks.iter().all(|chunk| chunk.file_size.is_some());
        let differs = |chunk: &ChunkFacts| chunk.declared().zip(chunk.file_size).is_some_and(|(a, b)| a != b);
        let culprit = chunks.iter().position(differs);
        let subject = match chunks.len() {
            1 => "it has".to_owned(),
            count => format!("the asset's {count} files have"),
        };
        match (listed_size, culprit) {
            (Some(size), _) if on_disk > size => {
                let message = format!("{subject} {on_disk} bytes, and its packing list says {size}");
                return self.fault(Code::SizeMismatch, culprit.unwrap_or(0), message);
            }
            (Some(size), _) if are_all_present => {
                let cut = chunks
                    .iter()
                    .position(|chunk| chunk.file_size.is_some_and(|size| !fat32_hint(size).is_empty()));
                let hint = cut.and_then(|index| chunks[index].file_size).map_or("", fat32_hint);
                let message = format!("{subject} {on_disk} bytes, and its packing list says {size}{hint}");
                self.fault(Code::ShortChunk, cut.or(culprit).unwrap_or(0), message);
            }
            (None, Some(index)) => {
                let size = chunks[index].file_size.unwrap_or(0);
                let length = chunks[index].declared().unwrap_or(0);
                let message = format!(
                    "it has {size} bytes, its Length is {length}, and no packing list says which is right"
                );
                return self.fault(Code::SizeMismatch, index, message);
            }
            (None, None) if are_all_present => {
                return self.fault(
                    Code::SizeMismatch,
                    0,
                    "its files add up to more than a file can hold".into(),
                );
            }
            _ => {}
        }
        let Some(first) = chunks.first() else { return };
        let starts_the_asset = matches!(first.offset, Number::Absent | Number::Is(0))
            && chunks.iter().all(|chunk| chunk.offset != Number::Unreadable)
            && chunks.iter().filter_map(|chunk| chunk.offset.get()).is_sorted();
        // A surplus may be anywhere in its file.
        let next_offset = chunks.get(1).and_then(|chunk| chunk.offset.get()).filter(|&offset| offset > 0);
        let is_long = first.file_size > first.declared().or(next_offset).or(first.file_size);
        let length = first.file_size.unwrap_or(0).min(self.size - 1);
        if starts_the_asset && length > 0 && !is_long {
            self.extents.push(Extent { start: 0, length, chunk: 0 });
        }
    }
}

/// Works out the lengths from the Offsets, for absent chunks that have no Length. The first or last file must bear
/// the Offsets out, since they may be one too high throughout.
fn lengths_from_offsets(chunks: &[ChunkFacts], size: u64) -> Option<Vec<u64>> {
    let first_offset = Some(chunks.first()?.offset.get().unwrap_or(0)).filter(|&offset| offset == 0);
    let later_offsets = chunks[1..].iter().map(|chunk| chunk.offset.get());
    let edges: Vec<u64> =
        [first_offset].into_iter().chain(later_offsets).chain([Some(size)]).collect::<Option<_>>()?;
    let lengths: Vec<u64> =
        edges.windows(2).map(|pair| pair[1].checked_sub(pair[0])).collect::<Option<_>>()?;
    let agree = |(chunk, &length): (&ChunkFacts, &u64)| {
        chunk.file_size.is_none_or(|size| size == length)
            && chunk.declared().is_none_or(|stated| stated == length)
    };
    let is_anchored = chunks.first()?.file_size.or(chunks.last()?.file_size).is_some();
    (size <= MAX_SIZE && is_anchored && chunks.iter().zip(&lengths).all(agree)).then_some(lengths)
}

/// Returns words to add to a finding if a file of this size was probably cut off by FAT32, and else nothing.
fn fat32_hint(file_size: u64) -> &'static str {
    // A copy stops at the limit, or at the last whole buffer before it.
    if (FAT32_LIMIT - (8 << 20)..=FAT32_LIMIT).contains(&file_size) {
        "; it stops at 4 GiB, as files copied by way of a FAT32 drive do"
    } else {
        ""
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    /// Builds chunks from their Offset, Length and file size, with -1 for an absent value.
    fn facts(chunks: &[[i64; 3]]) -> Vec<ChunkFacts> {
        let number = |value: i64| u64::try_from(value).map_or(Number::Absent, Number::Is);
        let convert = |&[offset, length, size]: &[i64; 3]| ChunkFacts {
            offset: number(offset),
            length: number(length),
            file_size: number(size).get(),
        };
        chunks.iter().map(convert).collect()
    }

    #[track_caller]
    fn check(chunks: &[[i64; 3]], listed_size: Option<u64>, extents: &[(u64, u64, usize)], codes: &[Code]) {
        let placement = place(&facts(chunks), listed_size, |_| false);
        assert_eq!(
            placement.extents.iter().map(|e| (e.start, e.length, e.chunk)).collect::<Vec<_>>(),
            extents
        );
        assert_eq!(placement.faults.iter().map(|fault| fault.code).collect::<Vec<_>>(), codes);
    }

    #[test]
    fn swapped_files_are_damage_although_they_add_up() {
        check(&[[0, 10, 20], [10, 20, 10]], Some(30), &[], &[Code::LongChunk, Code::ShortChunk]);
    }

    #[test]
    fn a_chunk_after_one_of_unknown_length_has_no_place() {
        check(&[[-1, -1, 10], [-1, -1, -1], [-1, -1, 10]], Some(30), &[(0, 10, 0)], &[]);
        check(&[[-1, -1, 9], [-1, -1, 10]], Some(20), &[(0, 9, 0)], &[Code::ShortChunk]);
    }

    #[test]
    fn offsets_stand_in_for_lengths_only_if_an_end_bears_them_out() {
        check(&[[0, -1, -1], [10, -1, 10], [20, -1, 10]], Some(30), &[(10, 10, 1), (20, 10, 2)], &[]);
        check(&[[0, -1, -1], [11, -1, 10], [21, -1, 10]], Some(30), &[], &[]);
        check(&[[0, -1, -1], [11, -1, 10], [21, -1, -1]], Some(30), &[], &[]);
    }

    #[test]
    fn an_offset_into_a_long_file_is_not_guessed_at() {
        check(&[[5, 10, 15]], Some(10), &[], &[Code::GapOrOverlap, Code::LongChunk]);
    }

    #[test]
    fn without_a_packing_list_a_real_gap_is_damage() {
        check(&[[0, 10, 10], [11, 10, 10]], None, &[(0, 10, 0), (10, 10, 1)], &[Code::OffsetMismatch]);
        check(&[[0, 10, 10], [20, 10, 10]], None, &[], &[Code::GapOrOverlap]);
        check(&[[0, 10, 12]], None, &[], &[Code::SizeMismatch]);
    }

    fn any_number() -> impl Strategy<Value = Option<u64>> {
        prop::option::of(prop_oneof![4 => 0..6u64, 1 => Just(u64::MAX), 1 => Just(MAX_SIZE)])
    }

    proptest! {
        #![proptest_config(seeded(5000))]

        #[test]
        fn any_numbers_give_ordered_extents_inside_files_and_no_silent_gap(
            numbers in prop::collection::vec([any_number(), any_number(), any_number()], 1..4),
            listed_size in any_number(),
        ) {
            let number = |value: Option<u64>| value.map_or(Number::Absent, Number::Is);
            let chunks: Vec<_> = numbers.iter().map(|&[offset, length, size]| {
                ChunkFacts { offset: number(offset), length: number(length), file_size: size.map(|s| s.min(MAX_SIZE)) }
            }).collect();
            let placement = place(&chunks, listed_size, |_| false);
            let mut end = 0;
            for extent in &placement.extents {
                prop_assert!(extent.start >= end && extent.length > 0 && Some(extent.length) <= chunks[extent.chunk].file_size);
                end = extent.end();
            }
            prop_assert!(end <= placement.size && placement.size <= MAX_SIZE);
            let is_complete = placement.extents.iter().map(|extent| extent.length).sum::<u64>() == placement.size;
            let has_error = placement.faults.iter().any(|fault| fault.code.severity() == crate::finding::Severity::Error);
            prop_assert!(is_complete || has_error || chunks.iter().any(|chunk| chunk.file_size.is_none()));
            prop_assert!(!is_complete || listed_size.is_none_or(|size| size == placement.size));
        }
    }
}
