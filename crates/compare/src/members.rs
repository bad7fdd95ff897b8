//! The jobs or LUNs of one step, so that a slower one cannot hide behind the others.

use drivelab_engine::Step;
use drivelab_run_record::journal::{Member, side_by_side};
use drivelab_run_record::merged_stats::MergedStats;
use drivelab_run_record::{journal, labels};

/// Some of the members of a step.
pub(super) struct Group {
    pub(super) name: String,
    /// The load of the first of them.
    pub(super) step: Step,
    /// Where they stand among the step's members.
    pub(super) places: Vec<usize>,
    pub(super) stats: MergedStats,
}

/// The members that put the same load on the same drive, as the clones of a fio job do. None if
/// all are alike.
pub(super) fn by_load(members: &[Member]) -> Vec<Group> {
    let differ_in = |trait_of: fn(&Step) -> String| {
        members.iter().any(|member| trait_of(&member.step) != trait_of(&members[0].step))
    };
    let traits: [fn(&Step) -> String; 2] = [lun_name, labels::load];
    let telling: Vec<_> = traits.into_iter().filter(|&trait_of| differ_in(trait_of)).collect();
    let name = |place: usize| {
        telling.iter().map(|trait_of| trait_of(&members[place].step)).collect::<Vec<_>>().join(", ")
    };
    by_name(members, 0..members.len(), name)
}

/// The members at `places`, by the name that each gets. None if all get the same.
pub(super) fn by_name(
    members: &[Member],
    places: impl Iterator<Item = usize>,
    name_of: impl Fn(usize) -> String,
) -> Vec<Group> {
    let mut named: Vec<(String, Vec<usize>)> = Vec::new();
    for place in places {
        let name = name_of(place);
        match named.iter_mut().find(|group| group.0 == name) {
            Some(group) => group.1.push(place),
            None => named.push((name, vec![place])),
        }
    }
    let group = |(name, places): (String, Vec<usize>)| {
        let (measurements, mut stats) =
            (|| places.iter().map(|&place| &members[place].measurement), MergedStats::default());
        measurements().for_each(|it| stats.merge(&MergedStats::of(it)));
        // Merging adds up the times, as for steps that follow each other.
        stats.totals = side_by_side(measurements().map(|it| &it.totals));
        Group { name, step: members[places[0]].step.clone(), places, stats }
    };
    if named.len() > 1 { named.into_iter().map(group).collect() } else { Vec::new() }
}

pub(super) fn lun_name(step: &Step) -> String {
    journal::lun_name(step.lun.into())
}
