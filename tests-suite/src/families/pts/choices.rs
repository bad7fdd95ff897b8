//! What the tests take from the profile and from the operator.

use drivelab_run_record::settings::Demand;

use crate::blocks::TestContext;
use crate::blocks::profile::Profile;

pub(super) fn profile(context: &TestContext<'_>) -> &'static Profile {
    Profile::of(context.settings.spec)
}

/// The operator's choice for one test, else for all tests, else `default`.
pub(super) fn chosen_demand(
    context: &TestContext<'_>,
    tc: Option<u32>,
    qd: Option<u32>,
    default: Demand,
) -> Demand {
    Demand {
        tc: tc.or(context.settings.tc).unwrap_or(default.tc),
        qd: qd.or(context.settings.qd).unwrap_or(default.qd),
    }
}
