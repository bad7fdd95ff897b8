//! The checks of settings as a whole. They stand above the families of tests, which have their own.

use crate::settings::{FileError, Invalid};
use crate::{Settings, emerald, s4};

impl Settings {
    /// Reads and checks the text of a settings file.
    pub fn from_toml(text: &str) -> Result<Self, FileError> {
        let settings = Self::parse_unchecked(text)?;
        settings
            .check()
            .map_err(|invalid| FileError::of_key(text, &invalid.key, invalid.to_string()))?;
        Ok(settings)
    }

    /// Checks what can be checked without a drive.
    pub fn check(&self) -> Result<(), Invalid> {
        self.check_common()?;
        emerald::check(self)?;
        s4::check(self)
    }
}
