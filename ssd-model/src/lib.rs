//! Simulated flash and disk drives in virtual time.
