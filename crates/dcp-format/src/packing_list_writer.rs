//! Writes an unsigned packing list, for a title that is taken out of a damaged package.

use uuid::Uuid;

use super::asset_map::MapHeader;
use super::packing_list::{PackingListEntry, ROOT};
use super::value::UserText;
use super::writer::Writer;
pub use super::writer::WrittenDocument;

/// Writes a packing list of these assets. `header` is that of the map which will name the list, and `namespace` that
/// of the list which it replaces.
pub fn write(header: &MapHeader, namespace: &str, assets: &[(Uuid, &PackingListEntry)]) -> WrittenDocument {
    let mut writer = Writer::new(header.standard);
    writer.user_text("AnnotationText", header.annotation.as_ref());
    writer.issue_date(header.issue_date.as_deref());
    writer.user_text("Issuer", Some(header.issuer.as_ref().unwrap_or(&UserText::new("dcpfs"))));
    writer.value("Creator", "dcpfs");
    writer.nest("AssetList", |writer| {
        for (id, entry) in assets {
            writer.nest("Asset", |writer| {
                writer.value("Id", id.urn());
                if let Some(hash) = entry.hash.get() {
                    writer.value("Hash", hash);
                }
                writer.value("Size", entry.size);
                writer.value("Type", &entry.media_type);
                if let Some(name) = &entry.original_file_name {
                    writer.value("OriginalFileName", name);
                }
                // IMF's list must name the algorithm, and a DCP's has no place for it.
                if namespace.contains("/2067-")
                    && let Some(hash) = entry.hash.get()
                {
                    writer.with_attribute("HashAlgorithm", "Algorithm", hash.algorithm().uri(), "");
                }
            });
        }
    });
    writer.finish(ROOT, namespace)
}
