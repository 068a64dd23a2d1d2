//! Every finding's stable name, severity and remedy. `docs/findings.md` and `docs/rules.md` add the causes.

/// How much a finding weighs. The worst sorts first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Bytes are missing or wrong.
    Error,
    /// The package breaks a rule and was understood anyway.
    Warning,
    /// What was found is legal, and worth knowing.
    Note,
}

impl Severity {
    /// Returns `error`, `warning` or `note`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Warning => "warning",
            Self::Note => "note",
        }
    }
}

macro_rules! codes {
    ($($severity:ident $variant:ident $name:literal: $remedy:literal,)*) => {
        /// The kind of a finding. The manual's page on findings gives the cause of each.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Code {
            $(#[doc = concat!("`", $name, "`: ", stringify!($severity), ".")] $variant,)*
        }

        impl Code {
            #[cfg(test)]
            const ALL: &[Self] = &[$(Self::$variant,)*];

            /// Returns the stable name, such as `hash-mismatch`.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            pub(crate) fn named(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$variant),)*
                    _ => None,
                }
            }

            pub(crate) fn severity(self) -> Severity {
                match self {
                    $(Self::$variant => Severity::$severity,)*
                }
            }

            /// Returns the advice for users of the `dcpfs` program. It may name that program's flags.
            #[doc(hidden)]
            pub fn remedy(self) -> &'static str {
                match self {
                    $(Self::$variant => $remedy,)*
                }
            }
        }
    };
}

codes! {
    Error UnreadableSource "unreadable-source": "Check the path, its permissions, and that the drive is mounted.",
    Error NoAssetMap "no-asset-map": "Name the folder that holds ASSETMAP.xml or ASSETMAP, or raise --depth.",
    Error UnreadableMap "unreadable-map": "Copy the file again. If it is the same, ask the sender for a new package.",
    Error LimitExceeded "limit-exceeded": "No real package needs this. Ask the sender for a new one.",
    Error UnknownVolume "unknown-volume": "Restore the volume's VOLINDEX file.",
    Error MissingVolume "missing-volume": "Connect the volume and name it among the sources.",
    Error NoPackingList "no-packing-list": "Ask the sender for a new copy of the package.",
    Error UnreadablePackingList "unreadable-packing-list": "Copy the file again. If it is the same, ask the sender for a new package.",
    Error NotInMap "not-in-map": "Ask the sender for a new copy of the package.",
    Error BadEntry "bad-entry": "Ask the sender for a new copy of the package.",
    Error ConflictingEntries "conflicting-entries": "Ask the sender for a new copy of the package.",
    Error UnsafePath "unsafe-path": "Ask for a package whose paths are relative to its folder.",
    Error LinkLeavesSources "link-leaves-sources": "If you trust the link, add --follow-symlinks.",
    Error NotAFile "not-a-file": "Ask the sender for a new copy of the package.",
    Error MissingChunk "missing-chunk": "Copy the file again. If it was renamed, give it back its name, or make a good copy with dcpfs copy or dcpfs join.",
    Error AmbiguousPath "ambiguous-path": "Rename the right file exactly as the map spells it.",
    Error PermissionDenied "permission-denied": "Have its owner allow reading (chmod -R a+rX), or run as a user who may.",
    Error ReadError "read-error": "Check the drive and its cable, then try again.",
    Error ShortChunk "short-chunk": "Copy the file again, to a drive with room for it.",
    Error SizeMismatch "size-mismatch": "Ask the sender for a new copy of the package.",
    Error GapOrOverlap "gap-or-overlap": "Ask the sender for a new copy of the package.",
    Error HashMismatch "hash-mismatch": "Copy the asset again. If it is the same, ask the sender for a new package.",
    Error UnusableHash "unusable-hash": "Ask the sender for a package with SHA-1 or SHA-2 hashes.",
    Error IdMismatch "id-mismatch": "The file may be another asset under this one's name. Ask the sender for a new package.",
    Error BrokenXml "broken-xml": "If it was edited, undo that. Otherwise ask the sender for a new package.",
    Error CompositionMismatch "composition-mismatch": "A server will refuse this title. Ask the sender for a package, or an original, that fits it.",
    Error BrokenOuterMap "broken-outer-map": "A server that reads this map will fail. Ingest from the subfolders, or remove this map.",
    Error BlankTrack "blank-track": "Its transfer has not finished. Wait for that, or fetch the file again.",
    Error CutOffTrack "cut-off-track": "Copy the file again. If it is the same, it was made so: ask the sender for a new package.",
    Error CopiesDiffer "copies-differ": "Compare both with the sender's, and replace the wrong one.",
    Error PrivateLink "private-link": "Put the file itself in the package, or let all users read it, or mount without --allow-other.",
    Error DamagedArchive "damaged-archive": "Download it again. If it is the same, ask the sender for a new one.",
    Error MissingPart "missing-part": "Download that part too, and put it beside the others under this name.",
    Error PackedArchive "packed-archive": "Unpack it with the tool that made it, and name the folder.",
    Warning SkippedArchive "skipped-archive": "If it holds a package, unpack it, and name the folder.",
    Warning SkippedMember "skipped-member": "Don't unpack it without care. Tell whoever made the archive.",
    Warning DownloadStub "download-stub": "Download that file by itself, and put it in the unpacked folder.",
    Warning DamagedCopy "damaged-copy": "Another copy is used. Replace this file from there.",
    Warning RenamedFile "renamed-file": "Give it back its name, or make a good copy with dcpfs copy or dcpfs join.",
    Warning UnfinishedTransfer "unfinished-transfer": "Let the download or transfer finish, or start it again.",
    Warning UnfinishedCopy "unfinished-copy": "Run that command again to finish it, or empty the folder.",
    Warning UnmappedPackage "unmapped-package": "If it is wanted, copy it again with its map, or ask the sender for one.",
    Warning MisnamedMap "misnamed-map": "Rename it ASSETMAP.xml, or ASSETMAP for an Interop package.",
    Warning TooDeep "too-deep": "Raise --depth, or name the folder as a source.",
    Warning StaleOuterMap "stale-outer-map": "A server that reads this map will fail. Ingest from the subfolders, or remove this map.",
    Note UnreadableKdm "unreadable-kdm": "Fetch the KDM again, or ask its maker for a new one.",
    Warning NotDecrypted "not-decrypted": "To check it too, get a KDM for this private key that is valid now.",
    Warning LeftBehind "left-behind": "If it is needed, copy it by hand. A KDM is needed to play an encrypted title.",
    Warning NewPackingList "new-packing-list": "An encrypted title will not play without its signed list. For such a title, get the whole package again.",
    Warning LaxXml "lax-xml": "A server may refuse it. The mount shows a well-formed map; for another file, tell whoever made it.",
    Warning GuessedEncoding "guessed-encoding": "Check its names and titles. Whoever edits it should save it as UTF-8.",
    Warning HashEncodedTwice "hash-encoded-twice": "Other tools will call the hash wrong. Tell whoever made the package.",
    Warning WrongSize "wrong-size": "The file is right, and the list is wrong. Ask the sender for a new packing list.",
    Warning CompositionHash "composition-hash": "A server may refuse this title. Tell whoever made the package.",
    Warning WrongOriginal "wrong-original": "Get the original version (OV) that this version was made for.",
    Warning BadReference "bad-reference": "The title can't play. Ask the sender for a new package.",
    Warning UnreadableSubtitle "unreadable-subtitle": "Run dcpfs verify to see whether the file is damaged.",
    Warning MissingResource "missing-resource": "The subtitles may not show, or a server may refuse them. Ask the sender for a new package.",
    Warning UnmappedResource "unmapped-resource": "A server will not ingest it. Ask the sender for a package whose map names it.",
    Warning SubtitleId "subtitle-id": "A server may not show these subtitles. Tell whoever made the package.",
    Warning NoFooter "no-footer": "Its writer may have been stopped. Tell whoever made the package.",
    Warning SkippedLink "skipped-link": "Name its target as a source, or add --follow-symlinks.",
    Warning SkippedFolder "skipped-folder": "If it holds packages, have its owner allow reading.",
    Warning MapName "map-name": "Rename it if a server won't find it. The mount shows the right name.",
    Warning UnknownNamespace "unknown-namespace": "Tell whoever made the package.",
    Warning MapStructure "map-structure": "Tell whoever made the package.",
    Warning VolumeCount "volume-count": "Tell whoever made the package.",
    Warning BadVolumeIndex "bad-volume-index": "Restore the volume's VOLINDEX file.",
    Warning MisplacedChunks "misplaced-chunks": "Nothing, for dcpfs. Other tools want each volume apart.",
    Warning SkippedEntry "skipped-entry": "Tell whoever made the package.",
    Warning RepeatedEntry "repeated-entry": "Tell whoever made the package.",
    Warning PackingListFlag "packing-list-flag": "Tell whoever made the package.",
    Warning NotInPackingList "not-in-packing-list": "Tell whoever made the package.",
    Warning InexactPath "inexact-path": "Rename the file as the map spells it, or use dcpfs copy.",
    Warning UnportableName "unportable-name": "Servers may refuse it. Tell whoever made the package.",
    Warning NameClash "name-clash": "Tell whoever made the package.",
    Warning OffsetMismatch "offset-mismatch": "Run dcpfs verify to prove the joined bytes.",
    Warning ChunkOrder "chunk-order": "Run dcpfs verify to prove the joined bytes.",
    Warning StaleLength "stale-length": "Tell whoever made the package.",
    Warning LongChunk "long-chunk": "Run dcpfs verify to prove the served bytes.",
    Warning EditedXml "edited-xml": "It was edited or its line ends were converted. Servers that check hashes will refuse it.",
    Warning UnreadableComposition "unreadable-composition": "Run dcpfs verify to see whether the file is damaged.",
    Warning NoId "no-id": "Tell whoever made the package.",
    Warning NoHash "no-hash": "Only its size can be checked. Tell whoever made the package.",
    Warning UuidConflict "uuid-conflict": "Don't ingest both on one server. In by-uuid, use UUID.PACKAGE.",
    Warning AmbiguousOriginal "ambiguous-original": "Name only the right original version among the sources.",
    Note NeedsOriginal "needs-original": "Add the original version (OV) to the sources.",
    Note MediumNotReached "medium-not-reached": "Eject the drive, plug it in again, and check it before anything else reads it. Or run dcpfs with sudo.",
    Note UnopenedArchive "unopened-archive": "To look inside, name it as a source, or add --archives.",
    Note LooseFile "loose-file": "Nothing. dcpfs copy gives it back its name.",
    Note DownloadGap "download-gap": "Download the others too. What is here may be whole, and another package lost.",
    Note BeingWritten "being-written": "Wait. The volume is taken once its files have been left alone for two seconds.",
    Note SecondCopy "second-copy": "Nothing. dcpfs verify checks every copy.",
    Note UnmappedFile "unmapped-file": "Nothing. It is no part of the package.",
    Note NotATrack "not-a-track": "Tell whoever made the package.",
    Note UnknownSize "unknown-size": "Restore the packing list, or connect its volume.",
    Note OuterMap "outer-map": "Nothing.",
    Note SeveralVolumes "several-volumes": "Today's servers take one volume, which dcpfs copy makes.",
    Note ChunkedAsset "chunked-asset": "Today's servers take whole files, which dcpfs copy makes.",
    Note NoVolumeIndex "no-volume-index": "If a server insists on one, dcpfs copy adds it.",
    Note ProfilePath "profile-path": "Some servers refuse such paths. Tell whoever made the package.",
    // Why a title has no movie, though it may play.
    Note IncompleteTitle "incomplete-title": "Run dcpfs check to see what it lacks, and why.",
    Note EncryptedTitle "encrypted-title": "Nothing. A cinema server plays it with its KDM.",
    Note UnreadableTrackHeader "unreadable-track-header": "Run dcpfs verify to see whether the file is damaged.",
    Note UnsupportedPicture "unsupported-picture": "Nothing. Preview it with another program.",
    Note UnsupportedSound "unsupported-sound": "Nothing. Preview it with another program.",
    Note TooLongToPreview "too-long-to-preview": "Nothing. Preview it with another program.",

    // The rules of playback, as in `docs/rules.md`.
    Warning PlaybackUnchecked "playback-unchecked": "Check the drive, and run the check again.",

    // The playlist and the tracks' headers.
    Error NoPicture "no-picture": "Ask the maker for a version with a picture in every reel.",
    Error BadTiming "bad-timing": "Ask the maker for a playlist with a rate and a duration for each track.",
    Error PastTrackEnd "past-track-end": "Ask the maker for a playlist whose entry points and durations fit the files.",
    Error WrongTrackKind "wrong-track-kind": "Ask the maker for a playlist that names the right files.",
    Error UnusableTrack "unusable-track": "If dcpfs verify finds the file intact, ask the maker to wrap it again.",
    Error NoKeyId "no-key-id": "No KDM can open it. Ask the maker for a playlist that names its keys.",
    Error WrongRate "wrong-rate": "Ask the maker for a playlist with the rates of its files.",
    Error MixedFrameRates "mixed-frame-rates": "Ask the maker for a version at one rate throughout.",
    Error MixedSoundFormats "mixed-sound-formats": "Ask the maker for a version with one sound format throughout.",
    Error UnevenReel "uneven-reel": "Ask the maker for tracks that are as long as the picture.",
    Error BadVirtualTracks "bad-virtual-tracks": "Ask the maker for a playlist with the same tracks in each segment, and one picture.",
    Error WrongDescriptor "wrong-descriptor": "The file may have been replaced. Ask the maker for a playlist that was made from these files.",
    Warning BadStructure "bad-structure": "A server may refuse to ingest it. Ask the maker for documents that fit the schema.",
    Warning MixedStandards "mixed-standards": "Ask the maker for a package that is all SMPTE or all Interop.",
    Warning UnlistedPart "unlisted-part": "A server ingests only what is listed. Ask the maker for a whole packing list.",
    Warning EmptyAnnotation "empty-annotation": "Some Sony servers won't play it. Test it, or ask the maker for a playlist without these.",
    Warning NoSound "no-sound": "Some servers refuse that. Ask the maker to add a track of silence.",
    Warning ReelTooShort "reel-too-short": "Servers may stop there. Ask the maker to lengthen the reel, or to join it to another.",
    Warning WrongLength "wrong-length": "A server may refuse it. Ask the maker for a playlist with the true lengths.",
    Warning UnevenExtra "uneven-extra": "A server may refuse it. Ask the maker to make each track as long as its reel.",
    Warning PartialFrame "partial-frame": "Ask the maker to cut the track where a frame ends.",
    Warning OverlongTitle "overlong-title": "Ask the maker whether the playlist's durations are right.",
    Warning UnsupportedFrameRate "unsupported-frame-rate": "Most servers won't play it. Ask the maker for a version at 24 frames a second.",
    Warning RareFrameRate "rare-frame-rate": "Test it on the server and projector that are to show it.",
    Warning BadPictureSize "bad-picture-size": "Most servers won't play it. Ask the maker for a picture that fits 2K or 4K.",
    Warning UnusualPictureCoding "unusual-picture-coding": "Many servers won't play it. Ask the maker for progressive JPEG 2000.",
    Warning MixedPictures "mixed-pictures": "The picture may be wrong from there on. Ask the maker for one format throughout.",
    Warning BadChannelCount "bad-channel-count": "Ask the maker for an even number of channels up to 16, with silent ones if need be.",
    Warning UnusualSamples "unusual-samples": "Most servers won't play it. Ask the maker for 24-bit sound at 48 kHz.",
    Warning HighSampleRate "high-sample-rate": "Test it on the server that is to show it, or ask the maker for 48 kHz.",
    Warning MixedChannels "mixed-channels": "Some servers ingest it and won't play it. Ask the maker for the same channels in every reel.",
    Note ShortReel "short-reel": "Most servers play it. On an old Doremi, test it first.",

    // The frames.
    Error BadIndex "bad-index": "The title can't play. Ask the maker to wrap the track again.",
    Error BrokenFrame "broken-frame": "The title can't play. Ask the maker to encode the reel again.",
    Error PictureSizeMismatch "picture-size-mismatch": "The title can't play. Ask the maker to encode the reel again, at one size.",
    Error WrongEyes "wrong-eyes": "The title can't play. Ask the maker for a playlist that says rightly whether it is 3D.",
    Error BadSoundPacket "bad-sound-packet": "The title can't play. Ask the maker to wrap the sound again.",
    Error ShortSound "short-sound": "The title can't play. Ask the maker for sound of the reel's full length.",
    Warning FrameTooLarge "frame-too-large": "Some servers stop there. Ask the maker to encode the reel again, at a lower bit rate.",
    Warning HighBitRate "high-bit-rate": "A server may drop frames or stop. Ask the maker to encode the reel again, at a lower bit rate.",
    Warning HighComponentBitRate "high-component-bit-rate": "A server may drop frames or stop. Ask the maker to encode the reel again, at a lower bit rate.",
    Warning NotCinemaProfile "not-cinema-profile": "A server's decoder may fail on it. Ask the maker to encode the reel in the 2K or 4K cinema profile.",
    Warning FrameOutOfSequence "frame-out-of-sequence": "A server may refuse the frame. Ask the maker to encrypt the track again.",
    Error FailedDecryption "failed-decryption": "A server will refuse it too. Ask the sender for a new KDM if the key is another, and otherwise for a new package.",
    Note SmallFrames "small-frames": "Nothing, unless a server stumbles there. The maker can pad such frames.",

    // The subtitles.
    Warning BrokenSubtitles "broken-subtitles": "They may not show. Ask the maker for new subtitles.",
    Warning UncheckedSubtitles "unchecked-subtitles": "Watch them on a server before the show.",
    Warning FontNotLoaded "font-not-loaded": "They may not show. Ask the maker for subtitles that load their font.",
    Warning UnusableFont "unusable-font": "They may not show. Ask the maker for subtitles with a working font.",
    Warning MissingLetters "missing-letters": "The letters may be left out. Ask the maker for a font that has them.",
    Warning LargeFont "large-font": "A projector may refuse it. Ask the maker for a font with only the letters that are used.",
    Warning MissingSubtitleImage "missing-subtitle-image": "It will not show. Ask the maker for subtitles with all their images.",
    Warning BadSubtitleTimes "bad-subtitle-times": "Ask the maker for subtitles with corrected times.",
    Warning SubtitlesOutsideReel "subtitles-outside-reel": "Ask the maker for subtitles that are timed from the start of each reel.",
    Warning SubtitlePastReel "subtitle-past-reel": "It may be cut short or dropped. Ask the maker for subtitles that end within their reel.",
    Warning SubtitleStartTime "subtitle-start-time": "They may show at the wrong time, or never. Ask the maker for a StartTime of 0.",
    Warning SubtitleEntryPoint "subtitle-entry-point": "They may show at the wrong time. Ask the maker for subtitles with an EntryPoint of 0.",
    Warning SubtitleRate "subtitle-rate": "They may drift, or not show. Ask the maker for subtitles at the picture's rate.",
    Warning SubtitlesInSomeReels "subtitles-in-some-reels": "A server may then show none. Ask the maker for a track in every reel.",
    Warning NoSubtitlesInFile "no-subtitles-in-file": "A server may refuse it, or drop other subtitles. Ask the maker for a package without the empty file.",
    Warning EmptySubtitle "empty-subtitle": "Some servers then drop other subtitles. Ask the maker to remove the empty ones.",
    Warning SubtitleTrackId "subtitle-track-id": "Older servers may not show them. Ask the maker to wrap the subtitles again, with new Ids.",
    Warning CrowdedSubtitles "crowded-subtitles": "Some may not show. Ask the maker for subtitles within the limit.",
    Warning LargeSubtitles "large-subtitles": "A server may refuse them. Ask the maker for smaller images or shorter reels.",
    Warning LargeCaptions "large-captions": "Caption displays may refuse them. Ask the maker for shorter reels.",
    Warning LongCaptions "long-captions": "Caption displays may cut them. Ask the maker for captions within the limit.",

    // Signatures and keys.
    Error WrongKeyId "wrong-key-id": "No KDM can open it. Ask the sender for a new package.",
    Error NeedlessKeyId "needless-key-id": "Ask the sender for a package whose playlist has KeyIds only for encrypted tracks.",
    Note NoMics "no-mics": "Nothing. The hashes still show that the file is as its maker wrote it.",
    Warning MixedEncryption "mixed-encryption": "Some servers refuse this. Ask the sender to encrypt all reels, or none.",
    Error Unsigned "unsigned": "Ask the sender for a signed package. If dcpfs took the title out of a damaged package, get that package again.",
    Error EncryptedBadSignature "encrypted-bad-signature": "A server won't decrypt it. Ask the sender for the package as it was signed, or to sign it again.",
    Warning BadSignature "bad-signature": "Some servers refuse this. Ask the sender to sign the package again, or to leave it unsigned.",
    Note ImfBadSignature "imf-bad-signature": "If the signature matters to you, ask the sender to sign the package again.",
    Warning EncryptedSignatureUnchecked "encrypted-signature-unchecked": "Test the title on the server, or ask the sender to sign it as the standard says.",
    Note SignatureUnchecked "signature-unchecked": "Nothing. Only an encrypted title needs a signature.",
    Warning SignerInvalidAtIssue "signer-invalid-at-issue": "Some servers refuse this. Ask the sender to sign the package with a valid certificate.",
    Warning EncryptedSignerExpired "encrypted-signer-expired": "Some servers refuse this. Test the title on the server, or ask the sender to sign it with a valid certificate.",
    Note SignerExpired "signer-expired": "Nothing, unless a server refuses it. Many good films have this.",
}

#[cfg(test)]
mod tests {
    use super::Code;

    #[test]
    fn the_manual_lists_every_code_with_its_severity_and_remedy() {
        let documented: Vec<[&str; 3]> =
            [include_str!("../../../../docs/findings.md"), include_str!("../../../../docs/rules.md")]
                .into_iter()
                .flat_map(str::lines)
                .filter(|line| line.starts_with("| `"))
                .map(|line| line.split('|').map(str::trim).collect::<Vec<_>>())
                .inspect(|cells| assert!(!cells[3].is_empty(), "{} has no cause", cells[1]))
                .map(|cells| [cells[1].trim_matches('`'), cells[2], cells[4]])
                .collect();
        let real: Vec<_> =
            Code::ALL.iter().map(|code| [code.name(), code.severity().name(), code.remedy()]).collect();
        assert_eq!(documented, real);
    }
}
