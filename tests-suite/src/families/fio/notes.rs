//! What the user is told about a job file that runs.

/// Each text once, in the order in which they arose.
#[derive(Clone, Debug, Default)]
pub(super) struct Notes {
    pub all: Vec<String>,
    /// Those that say how the load differs from fio's. A run records them as deviations.
    pub(crate) differences: Vec<String>,
    /// Those that a reader of the results needs, though fio does the same. They are recorded too.
    pub(crate) conditions: Vec<String>,
}

impl Notes {
    pub fn remark(&mut self, text: impl Into<String>) {
        let text = text.into();
        if !self.all.contains(&text) {
            self.all.push(text);
        }
    }

    pub fn condition(&mut self, text: String) {
        if !self.all.contains(&text) {
            self.conditions.push(text.clone());
            self.all.push(text);
        }
    }

    pub fn difference(&mut self, text: impl Into<String>) {
        let text = text.into();
        if !self.all.contains(&text) {
            self.differences.push(text.clone());
            self.all.push(text);
        }
    }
}
