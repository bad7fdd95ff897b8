use std::sync::atomic::AtomicBool;

use super::*;
use crate::drive::control::{Offer, PurgeObserver};
use crate::drive::{DriveError, Identity};

fn offer(method: PurgeMethod, obstacle: Option<&str>) -> Offer {
    let obstacle = obstacle.map(str::to_owned);
    Offer { method, description: format!("the {method}"), estimate: None, obstacle }
}

fn planned(choice: &str, identity: &Identity, offers: &[Offer]) -> Result<PurgePlan, String> {
    plan(&choice.parse().unwrap(), identity, Some("Discard"), || Ok(offers.to_vec()))
        .map_err(|error| error.to_string())
}

#[test]
fn choices_read_back_and_typos_get_a_suggestion() {
    for text in ["auto", "secure-erase", "sanitize-crypto", "command:a 'b' $C"] {
        assert_eq!(text.parse::<PurgeChoice>().unwrap().to_string(), text);
    }
    let error = "sanitise".parse::<PurgeChoice>().unwrap_err().to_string();
    assert!(error.contains("did you mean \"sanitize\""), "{error}");
    assert!("command: ".parse::<PurgeChoice>().is_err());
}

#[test]
fn a_partition_never_gets_a_purge_of_the_whole_drive() {
    let partition = Identity { partition: Some(2), ..Identity::default() };
    let offers = [offer(PurgeMethod::Format, None), offer(PurgeMethod::Sanitize, None)];
    for choice in ["format", "format-crypto", "sanitize", "sanitize-crypto", "secure-erase"] {
        assert!(planned(choice, &partition, &offers).unwrap_err().contains("is a partition"));
    }
    let plan = planned("auto", &partition, &offers).unwrap();
    assert_eq!(plan.method, PurgeMethod::Discard);
    assert!(plan.deviation.unwrap().contains("more than this partition"));
}

#[test]
fn a_blocked_or_missing_purge_is_refused_and_not_weakened() {
    let drive = Identity::default();
    let mut offers = vec![offer(PurgeMethod::SecureErase, Some("it is frozen"))];
    for choice in ["auto", "secure-erase"] {
        let refusal = planned(choice, &drive, &offers).unwrap_err();
        assert!(refusal.contains("it is frozen. --purge can be: discard (a dev"), "{refusal}");
    }
    offers.push(offer(PurgeMethod::SanitizeCrypto, None));
    let refusal = planned("format", &drive, &offers).unwrap_err();
    assert!(refusal.contains("--purge format. --purge can be: sanitize-crypto"), "{refusal}");
    let plan = planned("auto", &drive, &offers).unwrap();
    assert_eq!((plan.method, plan.deviation), (PurgeMethod::SanitizeCrypto, None));
}

#[test]
fn whatever_is_no_purge_is_a_deviation() {
    let drive = Identity::default();
    for (choice, expected) in
        [("auto", "Discard took"), ("discard", "Discard took"), ("none", "not")]
    {
        assert!(planned(choice, &drive, &[]).unwrap().deviation.unwrap().contains(expected));
    }
    let plan = plan(&PurgeChoice::Auto, &drive, None, || Ok(Vec::new())).unwrap();
    assert!(plan.method == PurgeMethod::None && plan.deviation.is_some());
}

#[test]
fn the_timeout_grows_with_capacity_and_with_the_drives_estimate() {
    let drive = Identity { capacity_bytes: 30_000_000_000_000, ..Identity::default() };
    let mut offers = [offer(PurgeMethod::Sanitize, None), offer(PurgeMethod::SecureErase, None)];
    let seconds =
        |choice, offers: &[Offer]| planned(choice, &drive, offers).unwrap().timeout.as_secs();
    assert_eq!(seconds("sanitize", &offers), 600 + 30 * 60);
    assert_eq!(seconds("secure-erase", &offers), 600 + 1_000_000);
    offers[0].estimate = Some(Duration::from_secs(5000));
    assert_eq!(seconds("sanitize", &offers), 600 + 10_000);
}

fn run(command: &str, identity: &Identity, timeout_ms: u64, stop: bool) -> Result<(), DriveError> {
    let timeout = Duration::from_millis(timeout_ms);
    let observer =
        PurgeObserver { timeout, progress: &mut |_| {}, interrupt: &AtomicBool::new(stop) };
    operator_command(command, identity, &observer)
}

#[test]
fn an_operators_command_gets_the_target_as_data() {
    let folder = tempfile::tempdir().unwrap();
    let (path, serial) = (folder.path().join("a b;'$(false)"), "`false`; exit 9");
    let identity =
        Identity { path: Some(path.clone()), serial: Some(serial.into()), ..Identity::default() };
    run(r#"printf %s "$DRIVELAB_SERIAL" >"$DRIVELAB_PATH""#, &identity, 600_000, false).unwrap();
    assert_eq!(std::fs::read_to_string(path).unwrap(), serial);
}

#[test]
fn an_operators_command_can_fail_time_out_and_be_interrupted() {
    let error = |command, timeout_ms, stop| {
        run(command, &Identity::default(), timeout_ms, stop).unwrap_err().to_string()
    };
    assert!(error("exit 7", 600_000, false).contains("exit status: 7"));
    assert!(error("sleep 600", 1, false).contains("was stopped after"));
    assert!(error("sleep 600", 600_000, true).starts_with("interrupted"));
}
