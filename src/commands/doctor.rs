//! `drivelab doctor`

use drivelab_engine::{Severity, Target, diagnose};
use serde_json::json;

use crate::exit::{Failure, Outcome};
use crate::output;

/// Check the machine's set-up, changing nothing; each finding names its fix
#[derive(clap::Args)]
#[command(after_help = "Exits 1 if a problem would stop a test of TARGET.\n\n\
    Example:\n  drivelab doctor 0000:01:00.0")]
pub struct Args {
    /// Also check the way to this PCI address, block device, file or vfio-user server
    target: Option<Target>,

    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let findings = diagnose(args.target.as_ref());
    let ready = findings.iter().all(|finding| finding.severity < Severity::Problem);
    if args.json {
        output::print_json(&json!({ "ready": ready, "findings": findings }))?;
    } else {
        let mut rows = Vec::new();
        for finding in findings {
            let severity = match finding.severity {
                Severity::Ok => "ok",
                Severity::Warning => "warning",
                _ => "PROBLEM",
            };
            rows.push([severity.to_owned(), finding.check.to_owned(), finding.detail]);
            rows.extend(
                finding.fix.map(|fix| [String::new(), String::new(), format!("Fix: {fix}")]),
            );
        }
        output::print(output::table(&rows, 3))?;
    }
    if ready { Ok(()) } else { Err(Failure::Verdict) }
}
