//! What the tests take from the profile and from the operator.

use drivelab_run_record::settings::Demand;

use crate::blocks::Rig;
use crate::blocks::profile::Profile;

pub(super) fn profile(rig: &Rig<'_>) -> &'static Profile {
    Profile::of(rig.settings.spec)
}

/// The operator's choice for one test, else for all tests, else `default`.
pub(super) fn chosen_demand(
    rig: &Rig<'_>,
    tc: Option<u32>,
    qd: Option<u32>,
    default: Demand,
) -> Demand {
    Demand {
        tc: tc.or(rig.settings.tc).unwrap_or(default.tc),
        qd: qd.or(rig.settings.qd).unwrap_or(default.qd),
    }
}
