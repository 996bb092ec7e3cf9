//! Checks a Modbus RTU slave through a serial port, and names the likely cause of each failure.

mod args;
mod causes;
mod checks;
#[path = "../common/mod.rs"]
mod common;
mod dialogue;
mod fault;
mod fields;
mod master;
mod report;

use std::io::{self, Write};
use std::process::ExitCode;

use args::{Args, Check};
use checks::Checker;
use clap::ValueEnum;
use dialogue::{Dialogue, Failure};
use fault::Fault;
use hygrobus::host::Serial;
use hygrobus::map::loaded::MapFile;
use master::Master;
use report::{Report, say};

const FIRST_REPLY: &str = "first-reply";

fn main() -> ExitCode {
    match run() {
        Ok(has_passed) => ExitCode::from(u8::from(!has_passed)),
        Err((message, status)) => {
            let _ = writeln!(io::stderr(), "error: {message}");
            ExitCode::from(status)
        }
    }
}

/// Whether nothing failed. An error comes with its exit status.
fn run() -> Result<bool, (String, u8)> {
    let mut args = Args::from_command_line().map_err(|message| (message, 2))?;
    let map = args.map.as_deref().map(common::map_file::read).transpose().map_err(|message| (message, 1))?;
    args.settings = map.map_or(args.settings, |map| map.settings);
    let port = Serial::open(&args.port, args.line())
        .map_err(|error| (format!("cannot open port {}: {error}", args.port), 2))?;
    say(format_args!("unit {} on {} at {}", args.address(), args.port, args.line()));

    let mut checker = Checker::new(&args, Dialogue::new(&args, Master::new(port, &args)));
    let mut report = Report::default();
    match map {
        Some(map) => check_fields(&mut checker.dialogue, &map, &mut report),
        None => check_bus(&mut checker, &args, &mut report),
    }
    Ok(report.finish((args.retries > 0).then_some(checker.dialogue.retried)))
}

fn check_bus(checker: &mut Checker<'_>, args: &Args, report: &mut Report) {
    let first =
        checker.dialogue.first_reply(|_| false).map(|values| format!("it reads {}", common::hex(&values)));
    report.add(FIRST_REPLY, &first, |fault| causes::cause(None, fault, true));
    for &check in Check::value_variants() {
        let name = check.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default();
        if first.is_err() || args.skip.contains(&check) {
            report.skip(&name, "");
        } else if let Some(reason) = checker.reason_to_skip(check) {
            report.skip(&name, reason);
        } else {
            let outcome = checker.run(check);
            report.add(&name, &outcome, |fault| causes::cause(Some(check), fault, checker.is_mute));
        }
    }
}

fn check_fields(dialogue: &mut Dialogue<'_>, map: &MapFile, report: &mut Report) {
    let mut first = Ok(Vec::new());
    // Some slaves are silent for an address that they lack, so one field cannot show that a slave is absent.
    for field in map.description.fields().filter(|field| !field.is_write_only).take(3) {
        dialogue.probe = fields::first_read(&field);
        // An exception is a reply too. The line of its field tells of it.
        first = dialogue.first_reply(|fault| matches!(fault, Fault::Exception(_)));
        if !matches!(first, Err(Failure { fault: Fault::NoReply, .. })) {
            break;
        }
    }
    let mut is_there = first.is_ok();
    if let Err(failure) = first {
        report.add(FIRST_REPLY, &Err(failure), |fault| causes::cause(None, fault, true));
    }
    for field in map.description.fields() {
        if field.is_write_only {
            report.skip(field.name, "it can only be written");
        } else if !is_there {
            report.skip(field.name, "the slave does not answer");
        } else {
            let outcome = fields::check(dialogue, map, field);
            report.add(field.name, &outcome, fields::cause);
            // A late reply must not pass for the value of the next field.
            if outcome.is_err_and(|failure| !matches!(failure.fault, Fault::Exception(_) | Fault::Value(_))) {
                is_there = dialogue.find_again();
            }
        }
    }
}
