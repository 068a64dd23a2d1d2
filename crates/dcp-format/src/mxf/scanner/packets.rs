//! Goes through a track file packet by packet. At each step it wants a few bytes, and all others go by unread.

use std::ops::Range;

use uuid::Uuid;

use super::carry::Carry;
use super::markers::{self, Markers};
use super::peaks::Peaks;
use super::scanned::{Element, Inside, ScannedTrack, Stop};
use crate::decryption::{MAX_TRIPLET_SIZE, TestedTriplet, TrackCipher};
use crate::mxf::klv::Prefix;
use crate::mxf::triplet::{self, TripletFault, TripletStart};
use crate::mxf::{HeaderMetadata, MAX_EDIT_UNITS, MAX_PARTITION_PACK, Partition, PartitionKind};

/// The most packets that are followed.
const MAX_PACKETS: usize = 2 * MAX_EDIT_UNITS as usize + (1 << 20);
/// How many bytes of the outline are kept in one step.
const OUTLINE_STEP: u64 = 64 << 10;

/// Scans one track file of JPEG 2000 or of PCM. Feed it all the file's bytes in their order, and then call `finish`.
pub struct TrackScanner {
    /// How many bytes have been fed.
    position: u64,
    carry: Carry,
    walk: Walk,
}

/// The way through the file.
struct Walk {
    file_size: u64,
    is_picture: bool,
    is_encrypted: bool,
    context_id: Option<Uuid>,
    track_ids: Vec<Uuid>,
    /// With a cipher, each triplet is wanted whole.
    cipher: Option<TrackCipher>,
    /// The value of the current packet. Its start moves on as it is read.
    value: Range<u64>,
    next: Next,
    /// Whether the current packet lies between a partition pack and that partition's essence.
    is_in_outline: bool,
    scanned: ScannedTrack,
}

/// What is to be read next.
enum Next {
    /// The key and length of the packet that follows the current one.
    Packet,
    Outline,
    Marker(Markers),
    Samples,
    TripletStart,
    /// The end of a triplet, whose source has this size.
    TripletEnd(u64),
    Nothing,
}

impl TrackScanner {
    /// Prepares for a file of this size and header. The peaks of sound are kept apart at each of the `cuts`, which count
    /// samples.
    pub fn new(file_size: u64, header: &HeaderMetadata, cuts: Vec<u64>) -> Self {
        let is_picture = header.descriptors.picture.is_some();
        let sound = header.descriptors.sound.filter(|_| !is_picture);
        let walk = Walk {
            file_size,
            is_picture,
            is_encrypted: header.is_encrypted,
            context_id: header.context_id,
            track_ids: header.ids.clone(),
            cipher: None,
            value: 0..0,
            next: Next::Packet,
            is_in_outline: false,
            scanned: ScannedTrack {
                peaks: sound.map(|format| Peaks::new(format, cuts)),
                ..ScannedTrack::default()
            },
        };
        Self { position: 0, carry: Carry::default(), walk }
    }

    /// Sets the cipher with which the triplets from here on are tested and looked into. With `None`, they are not.
    pub fn set_cipher(&mut self, cipher: Option<TrackCipher>) {
        self.walk.cipher = cipher;
    }

    pub fn feed(&mut self, block: &[u8]) {
        while let Some(wanted) = self.walk.wanted()
            && let Some(bytes) = self.carry.get(wanted, self.position, block)
        {
            self.walk.step(bytes);
        }
        self.position += block.len() as u64;
    }

    pub fn finish(mut self) -> ScannedTrack {
        self.feed(&[]);
        self.walk.scanned
    }
}

impl Walk {
    /// Returns the range of the file that the next step needs, or `None` if the scan is over.
    fn wanted(&self) -> Option<Range<u64>> {
        let Range { start, end } = self.value;
        let (start, size) = match &self.next {
            Next::Packet => return Some(end..self.file_size.min(end + MAX_PARTITION_PACK)),
            Next::Outline => (start, OUTLINE_STEP),
            Next::Marker(markers) => (start + markers.offset, markers::STEP_SIZE),
            Next::Samples => {
                (start, self.scanned.peaks.as_ref().map_or(0, |peaks| peaks.step_size(end - start)))
            }
            Next::TripletStart if self.cipher.is_some() && end - start <= MAX_TRIPLET_SIZE => {
                (start, end - start)
            }
            Next::TripletStart | Next::TripletEnd(_) => (start, triplet::FIELDS_SIZE),
            Next::Nothing => return None,
        };
        Some(start..end.min(start + size))
    }

    /// Takes the bytes that were wanted.
    fn step(&mut self, bytes: &[u8]) {
        match &mut self.next {
            Next::Packet => self.start_packet(bytes),
            Next::Outline | Next::Samples if bytes.is_empty() => self.next = Next::Packet,
            Next::Outline => {
                self.scanned.outline.keep(self.value.start, bytes);
                self.value.start += bytes.len() as u64;
            }
            Next::Samples => {
                if let Some(peaks) = &mut self.scanned.peaks {
                    peaks.measure(bytes);
                }
                self.value.start += bytes.len() as u64;
            }
            Next::Marker(markers) => {
                let result = markers.step(bytes);
                if result != Ok(false) {
                    let inside = Inside::Codestream(result.map(|_| markers.parameters));
                    let largest_component = markers.largest_component;
                    self.add_element(self.value.end - self.value.start, largest_component, inside);
                }
            }
            Next::TripletStart => self.start_triplet(bytes),
            &mut Next::TripletEnd(size) => {
                let result =
                    triplet::check_end(bytes, &self.track_ids, self.scanned.elements.len() as u64 + 1);
                self.add_element(size, 0, Inside::Triplet(result));
            }
            Next::Nothing => {}
        }
    }

    fn start_packet(&mut self, bytes: &[u8]) {
        let offset = self.value.end;
        self.scanned.boundaries.push(offset);
        let partition = Partition::parse(bytes);
        if partition.is_some_and(|partition| partition.kind == PartitionKind::Footer) {
            self.scanned.footer.get_or_insert(offset);
        }
        self.is_in_outline |= partition.is_some();
        if self.is_in_outline {
            self.scanned.outline.keep(offset, bytes);
        }
        let Some(prefix) =
            Prefix::parse(bytes).filter(|prefix| prefix.packet_size() <= self.file_size - offset)
        else {
            return self.stop((offset < self.file_size).then_some(Stop::NoPacket(offset)));
        };
        if self.scanned.boundaries.len() > MAX_PACKETS {
            return self.stop(Some(Stop::TooManyPackets));
        }
        self.is_in_outline &= !prefix.is_in_edit_unit();
        self.value = offset + prefix.size..offset + prefix.packet_size();
        if self.is_in_outline {
            self.next = Next::Outline;
        } else if prefix.is_encrypted() && self.is_encrypted {
            self.next = Next::TripletStart;
        } else if self.cipher.is_some() && self.is_element(&prefix) {
            self.add_element(prefix.value_length, 0, Inside::Triplet(Err(TripletFault::NotEncrypted)));
        } else if self.is_picture && prefix.is_picture() {
            self.next = Next::Marker(Markers::new(prefix.value_length));
        } else if !self.is_picture && prefix.is_sound() {
            self.add_element(prefix.value_length, 0, Inside::Samples);
            self.next = Next::Samples;
        }
    }

    fn start_triplet(&mut self, bytes: &[u8]) {
        let length = self.value.end - self.value.start;
        let Some(start) = TripletStart::parse(bytes, length) else {
            return self.add_element(length, 0, Inside::Triplet(Err(TripletFault::BadLengths)));
        };
        if !self.is_element(&start.source()) {
            self.next = Next::Packet;
        } else if self.context_id.is_some_and(|id| id != start.context_id) {
            self.add_element(start.source_length, 0, Inside::Triplet(Err(TripletFault::OtherContext)));
        } else if let Some(cipher) = self.cipher.as_ref().filter(|_| length <= MAX_TRIPLET_SIZE) {
            let found =
                cipher.test(bytes, self.scanned.elements.len() as u64 + 1).and_then(
                    |triplet| match &mut self.scanned.peaks {
                        _ if self.is_picture => follow_markers(&triplet),
                        Some(peaks) => measure_samples(&triplet, peaks).map(|()| (0, Inside::Samples)),
                        None => Ok((0, Inside::Samples)),
                    },
                );
            let (largest_component, inside) = found.unwrap_or_else(|fault| (0, Inside::Triplet(Err(fault))));
            self.add_element(start.source_length, largest_component, inside);
        } else {
            self.value.start += start.value_end;
            self.next = Next::TripletEnd(start.source_length);
        }
    }

    fn is_element(&self, prefix: &Prefix) -> bool {
        if self.is_picture { prefix.is_picture() } else { prefix.is_sound() }
    }

    /// Records the current packet as an element, and goes on to the next.
    fn add_element(&mut self, size: u64, largest_component: u32, inside: Inside) {
        let ScannedTrack { elements, insides, boundaries, peaks, .. } = &mut self.scanned;
        // The levels of only a part of the sound would mislead.
        if let Inside::Triplet(_) = inside {
            *peaks = None;
        }
        if insides.last().is_none_or(|&(_, last)| last != inside) {
            insides.push((elements.len(), inside));
        }
        elements.push(Element { size, largest_component, packet: boundaries.len() as u32 - 1 });
        self.next = Next::Packet;
    }

    fn stop(&mut self, stop: Option<Stop>) {
        self.scanned.stop = stop;
        self.next = Next::Nothing;
    }
}

/// Returns the size of an encrypted picture's largest component, and what is inside it. Only its markers are decrypted.
fn follow_markers(triplet: &TestedTriplet<'_>) -> Result<(u32, Inside), TripletFault> {
    let size = triplet.source.value_length;
    let mut markers = Markers::new(size);
    let mut plain = [0; markers::STEP_SIZE as usize];
    loop {
        let plain = &mut plain[..(size - markers.offset).min(markers::STEP_SIZE) as usize];
        triplet.decrypt(markers.offset as usize, plain)?;
        let result = markers.step(plain);
        if result != Ok(false) {
            return Ok((markers.largest_component, Inside::Codestream(result.map(|_| markers.parameters))));
        }
    }
}

fn measure_samples(triplet: &TestedTriplet<'_>, peaks: &mut Peaks) -> Result<(), TripletFault> {
    let mut plain = vec![0; triplet.source.value_length as usize];
    triplet.decrypt(0, &mut plain)?;
    let mut rest = &plain[..];
    while let Some(samples @ [_, ..]) = rest.split_off(..peaks.step_size(rest.len() as u64) as usize) {
        peaks.measure(samples);
    }
    Ok(())
}
