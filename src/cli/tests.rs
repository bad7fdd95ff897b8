//! Every command that the help or the manual shows must parse. tests/cli/manual/ runs the manual's.

#[path = "../../tests/support/manual.rs"]
mod manual;

use clap::error::ErrorKind;
use pulldown_cmark::{Event, Options};

use super::*;

fn every_command() -> Vec<clap::Command> {
    let mut drivelab = Cli::command().disable_help_subcommand(true);
    drivelab.build();
    let (mut all, mut waiting) = (Vec::new(), vec![drivelab]);
    while let Some(command) = waiting.pop() {
        waiting.extend(command.get_subcommands().cloned());
        all.push(command);
    }
    all
}

/// The words of each call of drivelab in a line of shell.
fn calls(line: &str) -> Vec<Vec<String>> {
    let line = line.replace("cargo run --release --", "drivelab").replace("; ", " ; ");
    // As a shell would expand them.
    let line = line.replace("$USER", "0").replace("/*/", "/a b");
    let words = shlex::split(&line).unwrap_or_else(|| panic!("a quote is open in `{line}`"));
    let commands = words.split(|word| ["|", ";", "&&", "{", ">"].contains(&word.as_str()));
    let is_prefix = |word: &&String| *word == "sudo" || word.contains('=');
    let commands = commands.map(|words| words.iter().skip_while(is_prefix).cloned().collect());
    commands
        .filter(|words: &Vec<String>| words.first().is_some_and(|it| it == "drivelab"))
        .collect()
}

/// What is wrong with `call`, unless it is of a kind that is `allowed`.
fn mistake(call: &[String], allowed: &[ErrorKind]) -> Option<String> {
    let error = Cli::try_parse_from(call).err().filter(|error| !allowed.contains(&error.kind()))?;
    Some(format!("{}\n{error}", call.join(" ")))
}

#[test]
fn every_help_has_an_example_of_its_own_command_that_parses() {
    for command in every_command() {
        let name = command.get_bin_name().unwrap_or("drivelab");
        let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        let help = help.replace("\\\n", "");
        let lines = help.lines().skip_while(|line| !line.starts_with("Example")).skip(1);
        let examples: Vec<_> = lines.take_while(|line| !line.is_empty()).flat_map(calls).collect();
        let is_own = |call: &Vec<String>| (call.join(" ") + " ").starts_with(&format!("{name} "));
        assert!(examples.iter().any(is_own), "`{name} --help` has no example");
        examples.iter().for_each(|call| assert_eq!(mistake(call, &[]), None));
    }
}

#[test]
fn every_option_is_explained_and_has_only_a_long_name() {
    for command in every_command() {
        for option in command.get_arguments() {
            let name = format!("{} of {}", option.get_id(), command.get_name());
            assert!(option.get_help().is_some(), "{name} has no help");
            assert!(matches!(option.get_short(), None | Some('h' | 'V' | 'v')), "{name} is short");
        }
    }
}

#[test]
fn every_command_in_the_manual_parses() {
    let lines = manual::pages().into_iter().flat_map(|(_, text)| manual::command_lines(&text));
    let calls: Vec<_> = lines.flat_map(|line| calls(&line)).collect();
    assert!(calls.len() > 50, "only {} commands were found", calls.len());
    let mistakes: Vec<_> = calls.iter().filter_map(|call| mistake(call, &[])).collect();
    assert!(mistakes.is_empty(), "{}", mistakes.join("\n"));
}

/// In a sentence a command may leave out its arguments.
#[test]
fn every_command_and_flag_in_the_manuals_text_exists() {
    use ErrorKind::{
        DisplayHelp, DisplayHelpOnMissingArgumentOrSubcommand, MissingRequiredArgument,
    };
    let allowed = [MissingRequiredArgument, DisplayHelp, DisplayHelpOnMissingArgumentOrSubcommand];
    let commands = every_command();
    let options = commands.iter().flat_map(clap::Command::get_arguments);
    let flags: Vec<_> = options.filter_map(|it| Some(format!("--{}", it.get_long()?))).collect();
    let mut mistakes = Vec::new();
    for (page, text) in manual::pages() {
        for event in pulldown_cmark::Parser::new_ext(&text, Options::ENABLE_TABLES) {
            let Event::Code(code) = event else { continue };
            let first = code.split(' ').next().unwrap_or_default();
            if code.contains("drivelab ") {
                let calls = calls(&code.replace("TEST", "iops").replace("SHELL", "bash"));
                mistakes.extend(calls.iter().filter_map(|call| mistake(call, &allowed)));
            } else if first.starts_with("--") || commands.iter().any(|it| it.get_name() == first) {
                // What is quoted is another program's command.
                let own = code.split('\'').next().unwrap_or_default();
                let named = own.split([' ', '=']).filter(|word| word.starts_with("--"));
                let unknown = named.filter(|word| !flags.iter().any(|flag| flag == word));
                mistakes.extend(unknown.map(|flag| format!("{page}: there is no {flag}")));
            }
        }
    }
    assert!(mistakes.is_empty(), "{}", mistakes.join("\n"));
}
