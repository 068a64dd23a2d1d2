//! What differs between SMPTE and Interop: namespaces and file names.

/// The two families of asset map. IMF uses SMPTE's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Standard {
    Smpte,
    Interop,
}

impl Standard {
    pub const ALL: [Self; 2] = [Self::Smpte, Self::Interop];

    pub fn name(self) -> &'static str {
        match self {
            Self::Smpte => "SMPTE",
            Self::Interop => "Interop",
        }
    }

    pub fn map_namespace(self) -> &'static str {
        match self {
            Self::Smpte => "http://www.smpte-ra.org/schemas/429-9/2007/AM",
            Self::Interop => "http://www.digicine.com/PROTO-ASDCP-AM-20040311#",
        }
    }

    pub fn index_namespace(self) -> &'static str {
        match self {
            Self::Smpte => self.map_namespace(),
            Self::Interop => "http://www.digicine.com/PROTO-ASDCP-VL-20040311#",
        }
    }

    pub fn playlist_namespace(self) -> &'static str {
        match self {
            Self::Smpte => "http://www.smpte-ra.org/schemas/429-7/2006/CPL",
            Self::Interop => "http://www.digicine.com/PROTO-ASDCP-CPL-20040511#",
        }
    }

    pub fn packing_list_namespace(self) -> &'static str {
        match self {
            Self::Smpte => "http://www.smpte-ra.org/schemas/429-8/2007/PKL",
            Self::Interop => "http://www.digicine.com/PROTO-ASDCP-PKL-20040311#",
        }
    }

    pub fn map_file_name(self) -> &'static str {
        match self {
            Self::Smpte => "ASSETMAP.xml",
            Self::Interop => "ASSETMAP",
        }
    }

    pub fn index_file_name(self) -> &'static str {
        match self {
            Self::Smpte => "VOLINDEX.xml",
            Self::Interop => "VOLINDEX",
        }
    }

    /// Pairs a volume index and a map with their file names. The map comes last, so that a folder does not look like
    /// a package until both are written.
    pub fn index_and_map<T>(self, index: T, map: T) -> [(&'static str, T); 2] {
        [(self.index_file_name(), index), (self.map_file_name(), map)]
    }

    pub(super) fn language_attribute(self) -> &'static str {
        match self {
            Self::Smpte => "language",
            Self::Interop => "lang",
        }
    }
}
