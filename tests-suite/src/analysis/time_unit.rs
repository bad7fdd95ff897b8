//! The unit in which a plot shows time.

use drivelab_pages::Axis;

/// The unit in which a plot shows time.
#[derive(Clone, Copy)]
pub(crate) struct TimeUnit {
    ns: f64,
    pub(crate) name: &'static str,
}

impl TimeUnit {
    /// Minutes, as in the specification's plots, unless `span_ns` is too short for them.
    pub(crate) fn for_span(span_ns: u64) -> Self {
        if span_ns < 300_000_000_000 {
            Self { ns: 1e9, name: "s" }
        } else {
            Self { ns: 6e10, name: "min" }
        }
    }

    pub(crate) fn of(self, ns: f64) -> f64 {
        ns / self.ns
    }

    pub(crate) fn title(self) -> String {
        format!("Time ({})", self.name)
    }

    pub(crate) fn axis(self) -> Axis {
        Axis::fitted(self.title())
    }
}
