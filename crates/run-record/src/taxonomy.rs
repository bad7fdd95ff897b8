//! The classes of tables 3 to 5, and whether a drive fits them.

use drivelab_engine::Identity;

use crate::Settings;

/// What a class asks of a number.
#[derive(Clone, Copy, Debug)]
enum Limit {
    Below(f64),
    AtMost(f64),
    Between(f64, f64),
    AtLeast(f64),
    Above(f64),
    /// From the first up to, but without, the second.
    From(f64, f64),
}
use Limit::{Above, AtLeast, AtMost, Below, Between, From};

/// The attributes that a group of SSD classes share.
struct Tier {
    form_factors: &'static [&'static str],
    power_w: Limit,
    response_us: (f64, f64),
    has_high_power_states: bool,
    is_protected: bool,
}

const CLIENT: Tier = Tier {
    form_factors: &["M.2", "U.2", "EDSFF", "2.5 inch"],
    power_w: Between(9.0, 25.0),
    response_us: (130.0, 50.0),
    has_high_power_states: false,
    is_protected: false,
};
const CAPACITY: Tier = Tier { form_factors: &["U.2", "EDSFF"], is_protected: true, ..CLIENT };
const VALUE: Tier = Tier { response_us: (110.0, 30.0), ..CAPACITY };
const ENTERPRISE: Tier = Tier {
    power_w: Between(25.0, 40.0),
    response_us: (90.0, 20.0),
    has_high_power_states: true,
    ..CAPACITY
};
const ANY_BUS: &[&str] = &["SATA", "SAS", "NVMe"];
const FAST_BUS: &[&str] = &["SAS", "NVMe"];

/// Name, tier, drive writes per day, and protocols.
const SSD_CLASSES: [(&str, Tier, Limit, &[&str]); 10] = [
    ("Client Value", CLIENT, Below(0.1), &["USB", "SATA", "NVMe"]),
    ("Client Performance", CLIENT, Below(0.1), ANY_BUS),
    ("Capacity Opt", CAPACITY, Below(0.2), ANY_BUS),
    ("DC Very Read Int", VALUE, Below(0.8), ANY_BUS),
    ("DC Read Int", VALUE, Between(0.8, 3.0), ANY_BUS),
    ("DC Mixed Use", VALUE, Between(3.0, 8.0), ANY_BUS),
    ("Ent Read Int", ENTERPRISE, Between(0.8, 3.0), FAST_BUS),
    ("Ent Mixed Use", ENTERPRISE, Between(3.0, 8.0), FAST_BUS),
    ("Ent Write Int", ENTERPRISE, Between(8.0, 25.0), FAST_BUS),
    ("Ent High Perf", ENTERPRISE, Above(25.0), FAST_BUS),
];

/// Name, rate of rotation, and watts at most. The name gives the form factor and the market.
const HDD_CLASSES: [(&str, Limit, f64); 8] = [
    ("Client SFF", AtMost(7200.0), 10.0),
    ("Client LFF", AtMost(7200.0), 14.0),
    ("Midline SFF", Below(10_000.0), 10.0),
    ("Midline LFF", Below(10_000.0), 14.0),
    ("Ent SFF 10K", From(10_000.0, 15_000.0), 10.0),
    ("Ent LFF 10K", From(10_000.0, 15_000.0), 18.0),
    ("Ent SFF 15K", AtLeast(15_000.0), 10.0),
    ("Ent LFF 15K", AtLeast(15_000.0), 18.0),
];

/// The class of a drive that fits no other (4.5).
pub const OTHER: &str = "Other";

/// One attribute of a class, held against the drive.
#[derive(Clone, Debug)]
pub struct Check {
    pub attribute: &'static str,
    pub required: String,
    /// The drive's value and whether it passes; `None` if it was neither stated nor detected.
    pub found: Option<(String, bool)>,
}

/// A class, held against the drive.
#[derive(Clone, Debug)]
pub struct Fit {
    pub class: &'static str,
    pub is_hdd: bool,
    pub checks: Vec<Check>,
}

impl Fit {
    pub fn failed(&self) -> Vec<&'static str> {
        self.attributes(|check| check.found.as_ref().is_some_and(|found| !found.1))
    }

    pub fn unknown(&self) -> Vec<&'static str> {
        self.attributes(|check| check.found.is_none())
    }

    fn attributes(&self, holds: fn(&Check) -> bool) -> Vec<&'static str> {
        self.checks.iter().filter(|check| holds(check)).map(|check| check.attribute).collect()
    }
}

pub fn class_names() -> impl Iterator<Item = &'static str> {
    let ssds = SSD_CLASSES.iter().map(|class| class.0);
    ssds.chain(HDD_CLASSES.iter().map(|class| class.0)).chain([OTHER])
}

/// The class that `text` names, in any case and spacing.
pub fn class_named(text: &str) -> Option<&'static str> {
    let letters = |text: &str| text.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    class_names().find(|name| letters(name) == letters(text))
}

/// The declared class, and the most watts that it may sustain.
pub(crate) fn declared_watts_max(settings: &Settings) -> Option<(&'static str, f64)> {
    let declared = class_named(settings.taxonomy.class.as_deref()?)?;
    let ssds = SSD_CLASSES.iter().filter_map(|class| Some((class.0, class.1.power_w.most()?)));
    ssds.chain(HDD_CLASSES.map(|class| (class.0, class.2))).find(|class| class.0 == declared)
}

const NAND_WORDS: &[&str] = &["nand", "flash", "slc", "mlc", "tlc", "qlc", "plc", "bics"];
const OTHER_MEMORY_WORDS: &[&str] = &[
    "phase",
    "pcm",
    "xpoint",
    "optane",
    "mram",
    "rram",
    "reram",
    "dram",
    "nor flash",
    "persistent",
    "storage class",
];

/// Whether the drive is a hard disk, if anything says. The sponsor's word comes first, since
/// bridges and RAID controllers call flash rotating.
pub fn is_hdd(settings: &Settings, drive: &Identity) -> Option<bool> {
    let of_media = |media: &String| {
        let says = |words: &[&str]| words.iter().any(|word| media.to_lowercase().contains(word));
        let is_solid = says(&["solid", "ssd"]) || says(NAND_WORDS) || says(OTHER_MEMORY_WORDS);
        (is_solid || says(&["rotating", "disk", "hdd", "rpm", "magnetic"])).then_some(!is_solid)
    };
    // An NVMe drive that says nothing of rotation is solid state.
    let is_nvme = drive.interface.as_deref().and_then(protocol) == Some("NVMe");
    let stated = settings.taxonomy.rpm.map(|rpm| rpm > 0.0).or(is_nvme.then_some(false));
    settings.report.media_type.iter().chain(&drive.media).find_map(of_media).or(stated)
}

/// Every class, held against what was detected and stated. `sustained_w` is the highest average
/// power that was measured, which the maximum cannot be below.
pub fn fits(settings: &Settings, drive: &Identity, sustained_w: Option<f64>) -> Vec<Fit> {
    let facts = Facts { settings, drive, sustained_w };
    let stated = &settings.taxonomy;
    let ssds = SSD_CLASSES.iter().map(|(class, tier, endurance, protocols)| {
        let interface = settings.report.interface.iter().chain(&drive.interface);
        let mut checks = vec![
            facts.category(false),
            facts.media(),
            one_of("Form factor", tier.form_factors, facts.form_factor()),
            one_of("Protocol", protocols, interface.filter_map(|text| protocol(text)).next()),
            endurance.check("Endurance (DWPD)", stated.endurance_dwpd),
            facts.power(tier.power_w),
            Below(tier.response_us.0).check("Read response time (µs)", stated.read_response_us),
            Below(tier.response_us.1).check("Write response time (µs)", stated.write_response_us),
            required("Low power state", stated.low_power_state),
        ];
        let high = required("High power states", stated.high_power_states);
        checks.extend(tier.has_high_power_states.then_some(high));
        checks.extend(facts.protection().into_iter().filter(|_| tier.is_protected));
        Fit { class, is_hdd: false, checks }
    });
    let hdds = HDD_CLASSES.iter().map(|&(class, rpm, power_w)| {
        let is_client = class.starts_with("Client");
        let workload = if is_client { Below(500.0) } else { AtLeast(500.0) };
        let size = if class.contains("SFF") { "2.5 inch" } else { "3.5 inch" };
        let mut checks = vec![
            facts.category(true),
            one_of("Form factor", &[size], facts.form_factor()),
            workload.check("Workload rate (TB/year)", stated.workload_tb_per_year),
            rpm.check("Rotational rate (RPM)", facts.rpm()),
            facts.power(AtMost(power_w)),
        ];
        checks.extend(facts.protection().into_iter().filter(|_| !is_client));
        Fit { class, is_hdd: true, checks }
    });
    ssds.chain(hdds).collect()
}

struct Facts<'a> {
    settings: &'a Settings,
    drive: &'a Identity,
    sustained_w: Option<f64>,
}

impl Facts<'_> {
    fn category(&self, wants_hdd: bool) -> Check {
        let name = |is_hdd| if is_hdd { "HDD" } else { "SSD" };
        one_of("Category", &[name(wants_hdd)], is_hdd(self.settings, self.drive).map(name))
    }

    /// No drive tells its kind of memory, so this is the sponsor's word, or else unknown.
    fn media(&self) -> Check {
        let kind = |text: &String| {
            let says = |words: &[&str]| words.iter().any(|word| text.to_lowercase().contains(word));
            if says(OTHER_MEMORY_WORDS) {
                Some("Another memory")
            } else {
                says(NAND_WORDS).then_some("NAND flash")
            }
        };
        one_of(
            "Media type",
            &["NAND flash"],
            self.settings.report.media_type.iter().chain(&self.drive.media).find_map(kind),
        )
    }

    fn form_factor(&self) -> Option<&'static str> {
        const SPELLINGS: [(&str, &[&str]); 6] = [
            ("EDSFF", &["edsff", "e1.s", "e1.l", "e3.s", "e3.l", "ta-1009"]),
            ("U.2", &["u.2", "u.3", "u2", "8639"]),
            ("M.2", &["m.2", "m2"]),
            // The standards of all of them are called SFF.
            ("3.5 inch", &["3.5", "3,5", "lff", "8301"]),
            ("2.5 inch", &["2.5", "2,5", "sff"]),
            ("Another", &[""]),
        ];
        let text = self.settings.report.form_factor.as_ref().or(self.drive.form_factor.as_ref())?;
        let is_in_text = |word: &&str| text.to_lowercase().contains(word);
        SPELLINGS.iter().find(|(_, words)| words.iter().any(is_in_text)).map(|found| found.0)
    }

    fn rpm(&self) -> Option<f64> {
        let media = self.drive.media.as_deref().and_then(|media| media.strip_suffix(" rpm"));
        media.and_then(|text| text.rsplit(' ').next()?.parse().ok()).or(self.settings.taxonomy.rpm)
    }

    fn power(&self, limit: Limit) -> Check {
        const ATTRIBUTE: &str = "Maximum sustainable power (W)";
        let mut check = limit.check(ATTRIBUTE, self.settings.taxonomy.max_power_w);
        if let Some((most, measured_w)) = limit.most().zip(self.sustained_w)
            && measured_w > most
        {
            check.found = Some((format!("{measured_w:.1}, as measured"), false));
        }
        check
    }

    fn protection(&self) -> [Check; 3] {
        let stated = &self.settings.taxonomy;
        [
            required("Power loss protection", stated.power_loss_protection),
            required("Persistence", stated.persistence),
            required("Hot plug", stated.hot_plug),
        ]
    }
}

/// The protocol that the description of an interface names.
pub fn protocol(interface: &str) -> Option<&'static str> {
    let names = ["NVMe", "SATA", "SAS", "USB"];
    names.into_iter().find(|name| interface.to_lowercase().contains(&name.to_lowercase()))
}

fn one_of(attribute: &'static str, allowed: &[&str], found: Option<&str>) -> Check {
    let found = found.map(|found| (found.to_owned(), allowed.contains(&found)));
    Check { attribute, required: allowed.join(", "), found }
}

fn required(attribute: &'static str, found: Option<bool>) -> Check {
    one_of(attribute, &["Yes"], found.map(|has| if has { "Yes" } else { "No" }))
}

impl Limit {
    fn most(self) -> Option<f64> {
        match self {
            AtMost(most) | Between(_, most) => Some(most),
            _ => None,
        }
    }

    fn check(self, attribute: &'static str, found: Option<f64>) -> Check {
        let value = found.unwrap_or(f64::NAN);
        let (required, passes) = match self {
            Below(most) => (format!("under {most}"), value < most),
            AtMost(most) => (format!("up to {most}"), value <= most),
            Between(least, most) => (format!("{least} to {most}"), (least..=most).contains(&value)),
            AtLeast(least) => (format!("{least} or more"), value >= least),
            Above(least) => (format!("over {least}"), value > least),
            From(least, end) => (format!("{least} to under {end}"), (least..end).contains(&value)),
        };
        Check { attribute, required, found: found.map(|value| (value.to_string(), passes)) }
    }
}
