//! The rules on a track's index, for picture and sound alike.

use std::io;
use std::ops::Range;

use super::summary::Fault;
use crate::finding::Code;

/// The range in the file of each edit unit, or else why the index can't be used.
pub type Index = Result<Vec<Range<u64>>, String>;

/// Tells a damaged index from a file that can't be read, for which it fails.
pub fn of_reading(result: io::Result<Vec<Range<u64>>>) -> io::Result<Index> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::InvalidData => Ok(Err(error.to_string())),
        result => result.map(Ok),
    }
}

/// Returns the index's edit units, or the fault of an index that has none.
pub fn units(index: &Index) -> Result<&[Range<u64>], Fault> {
    index.as_deref().map_err(|cause| Fault::new(Code::BadIndex, format!("can't be played, since {cause}")))
}

/// Fails if the index does not lead to these edit units. `is_in_place` tells that of one.
pub fn check_places(
    units: impl Iterator<Item = usize>,
    is_in_place: impl Fn(usize) -> bool,
) -> Result<(), Fault> {
    let misplaced = units.filter(|&unit| !is_in_place(unit)).map(|unit| (unit, ()));
    let describe = |unit, ()| format!("has an index that does not lead to frame {unit}");
    Fault::of_first(Code::BadIndex, misplaced, describe).map_or(Ok(()), Err)
}
