//! A value that is made from a drive's bytes when it is first needed.

use std::io;
use std::sync::OnceLock;

use parking_lot::Mutex;

/// Holds a value once it has been made. Damage in the bytes is kept too, but a drive's failure is tried again.
pub struct Lazy<T> {
    result: OnceLock<Result<T, String>>,
    /// Held while the value is made, so that threads that ask at the same time make it once.
    making: Mutex<()>,
}

impl<T> Default for Lazy<T> {
    fn default() -> Self {
        Self { result: OnceLock::new(), making: Mutex::new(()) }
    }
}

impl<T> Lazy<T> {
    /// Returns the value without waiting. It fails with `WouldBlock` if the value has not been made yet.
    pub fn get(&self) -> io::Result<&T> {
        let result = self.result.get().ok_or(io::ErrorKind::WouldBlock)?;
        result.as_ref().map_err(|damage| io::Error::new(io::ErrorKind::InvalidData, damage.clone()))
    }

    /// Returns the value, and makes it first if need be.
    pub fn get_or_make(&self, make: impl FnOnce() -> io::Result<T>) -> io::Result<&T> {
        if self.result.get().is_none() {
            let _making = self.making.lock();
            if self.result.get().is_none() {
                let result = match make() {
                    Err(error) if error.kind() != io::ErrorKind::InvalidData => return Err(error),
                    result => result.map_err(|damage| damage.to_string()),
                };
                self.result.get_or_init(|| result);
            }
        }
        self.get()
    }
}
