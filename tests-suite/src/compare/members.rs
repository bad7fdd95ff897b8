//! The jobs or LUNs of one step, so that a slower one cannot hide behind the others.

use drivelab_engine::Step;

use crate::analysis::{Evidence, words};
use crate::journal::{self, Member, side_by_side};

/// The members that put the same load on the same drive, as the clones of a fio job do.
pub(super) struct Group {
    pub(super) name: String,
    /// The load of each of them.
    pub(super) step: Step,
    /// Where they stand among the step's members.
    pub(super) places: Vec<usize>,
    pub(super) evidence: Evidence,
}

/// None if all `members` are alike.
pub(super) fn groups(members: &[Member]) -> Vec<Group> {
    let differ_in = |trait_of: fn(&Step) -> String| {
        members.iter().any(|member| trait_of(&member.step) != trait_of(&members[0].step))
    };
    let traits: [fn(&Step) -> String; 2] = [lun_name, words::load];
    let telling: Vec<_> = traits.into_iter().filter(|&trait_of| differ_in(trait_of)).collect();
    let mut groups: Vec<Group> = Vec::new();
    for (place, Member { step, measurement, .. }) in members.iter().enumerate() {
        let name = telling.iter().map(|trait_of| trait_of(step)).collect::<Vec<_>>().join(", ");
        let evidence = Evidence::of(measurement);
        match groups.iter_mut().find(|group| group.name == name) {
            Some(group) => {
                let totals = side_by_side([&group.evidence.totals, &evidence.totals]);
                group.evidence.merge(&evidence);
                group.evidence.totals = totals;
                group.places.push(place);
            }
            None => groups.push(Group { name, step: step.clone(), places: vec![place], evidence }),
        }
    }
    if groups.len() > 1 { groups } else { Vec::new() }
}

pub(super) fn lun_name(step: &Step) -> String {
    journal::lun_name(step.lun.into())
}
