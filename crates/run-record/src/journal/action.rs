//! What the operator's commands and prompts did.

use serde::{Deserialize, Serialize};

/// An event of S4, as it happened.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ActionRecord {
    /// Which event, counted from 1 over features and then failures; 0 asks for the data reduction.
    pub event: u32,
    /// What caused it, and then what undid it.
    #[serde(rename = "deeds")]
    pub operator_steps: Vec<OperatorStepRecord>,
}

/// One command or prompt.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct OperatorStepRecord {
    /// When it began, from the start of the event's first step.
    pub began_ns: u64,
    /// When the command ended, or the operator answered.
    pub ended_ns: u64,
    /// Why it failed, if it did.
    pub failure: Option<String>,
    /// The end of what the command printed.
    pub output: String,
}
