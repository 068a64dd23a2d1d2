//! An error as the command line gives it: with an exit code, and with the flag or argument that would mend it.

use dcp::internals::error::{Blame, Error};

use super::output;

pub const RAISE_TIMEOUT: &str = "Check it, or raise --io-timeout.";

pub fn exit_code(error: &Error) -> u8 {
    match error.blame() {
        Blame::Sources => 1,
        Blame::Request => 2,
        Blame::Machine => 3,
    }
}

/// Writes the error to standard error. Only a list of titles has lines of its own.
pub fn say(error: &Error) {
    let message = format!("dcpfs: {}", message(error));
    if let Error::TitleNeeded(_) = error {
        message.lines().for_each(output::say)
    } else {
        output::say(message)
    }
}

/// Returns the error's message, followed by what to type instead.
pub fn message(error: &Error) -> String {
    let advice = match error {
        Error::HungSource(..) => RAISE_TIMEOUT,
        Error::TitleNeeded(text) if text.contains('\n') => {
            return format!("{text}\nGive --title more of a name, or a UUID.");
        }
        Error::TitleNeeded(_) => "Choose one with --title.",
        Error::DriveMissing(_) => "DRIVE must exist: check its name, and that the drive is mounted.",
        Error::NotADrive(..) => "The last argument is DRIVE, the folder to copy into.",
        Error::DestinationInSource(_) => "The last argument is the destination: name a folder elsewhere.",
        Error::DestinationHasPackage(..) => {
            "The last argument is the destination, DEST: name a new folder, or check this one with dcpfs verify."
        }
        _ => return error.to_string(),
    };
    format!("{error}. {advice}")
}
