//! Takes into the verdict those reasons for having no movie that are faults of the title.

use std::collections::HashSet;

use super::faults;
use crate::check::playback::TitleFacts;
use crate::check::preview_rules;
use crate::finding::{Code, Finding};

/// Returns the errors of `preview_rules` whose codes have not been `said`, and a warning for a DCP that is past its limits.
pub fn refusals(facts: &TitleFacts<'_>, mut said: HashSet<Code>) -> Vec<Finding> {
    let mut findings = Vec::new();
    for refusal in preview_rules::findings(facts.library, facts.title, facts.tracks) {
        let finding = match refusal.code {
            Code::TooLongToPreview if !facts.composition.is_imf => Finding::new(
                Code::OverlongTitle,
                "it is far longer than any show, so not all rules could be applied",
            ),
            _ if refusal.is_error() => refusal,
            _ => continue,
        };
        // One finding of each code will do. A title whose first reel is the odd one would have one for each other reel.
        if said.insert(finding.code) {
            findings.push(match finding.reel {
                Some(reel) => faults::at_reel(facts, reel, finding),
                None => finding,
            });
        }
    }
    findings
}
