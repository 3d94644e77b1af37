//! A report for people. Scripts read its verdict line too, so that keeps its words and its place at the end.

use std::path::Path;

use docsign::{Coverage, ProblemKind, Report};
use evidence::verdict::Verdict;

use super::standing::Standing;
use super::wording::{plain, row, time};
use super::{details, opening, signers};
use crate::cli::documents::shown;

/// The whole report on a file that was named alone.
pub fn full(file: &Path, verdict: &Verdict) -> String {
    let (details, report) = match (&verdict.package, &verdict.report) {
        (Some(Ok(package)), Ok(report)) => (vec![signers::describe(package)], report),
        (None, Ok(report)) if !report.signatures.is_empty() => {
            let mut details = details::signatures(verdict, report);
            details.push(details::revocation(report).into());
            (details, report)
        }
        (None, Ok(_)) => return verdict_lines(file, verdict, None).join("\n"),
        _ => return brief(file, verdict),
    };
    let mut lines = vec![opening::headline(verdict)];
    lines.extend(opening::signers(verdict));
    if let Some(as_of) = report.as_of() {
        lines.push(format!("This is the verdict as of {}. It assumes that the file was signed by then.", time(as_of)));
    }
    if verdict.verified() && verdict.package.is_none() && !report.revocation_checked() {
        lines.push("A certificate may have been revoked without this check seeing it.".into());
    }
    // Help that names a flag follows the verdict line. After any other failure, that line is the last.
    let names_a_flag = matches!(
        verdict.failure(),
        Some(ProblemKind::Untrusted | ProblemKind::Expired | ProblemKind::RevocationUnknown)
    );
    lines.extend(help(verdict).filter(|_| !names_a_flag));
    lines.push(String::new());
    lines.extend(details);
    lines.extend(verdict_lines(file, verdict, verdict.caveat()));
    lines.extend(help(verdict).filter(|_| names_a_flag));
    lines.join("\n")
}

/// The verdict line, and what it rests on indented below it.
pub fn brief(file: &Path, verdict: &Verdict) -> String {
    let caveat = verdict.caveat().map(|caveat| caveat.replace("named above", "named below"));
    let mut lines = verdict_lines(file, verdict, caveat.as_deref());
    if caveat.is_some() {
        lines.extend(verdict.report.iter().flat_map(caveats));
    }
    let headline = (!verdict.verified()).then(|| opening::headline(verdict));
    lines.extend(headline.into_iter().chain(opening::signers(verdict)).map(|line| format!("  {line}")));
    lines.extend(help(verdict));
    lines.join("\n")
}

fn caveats(report: &Report) -> Vec<String> {
    let mut rows = Vec::new();
    for signature in &report.signatures {
        if let Coverage::Elements(paths) = &signature.coverage {
            rows.extend(paths.iter().map(|path| row("Covers", &format!("only {path}"))));
        }
        rows.extend(signature.caveats.iter().map(|caveat| row("Caveat", caveat)));
    }
    rows
}

fn verdict_lines(file: &Path, verdict: &Verdict, caveat: Option<&str>) -> Vec<String> {
    let file = shown(&file.display());
    let as_of = verdict.report.as_ref().ok().and_then(Report::as_of);
    let as_of = as_of.map_or(String::new(), |as_of| format!(" (as of {})", time(as_of)));
    match (&verdict.package, &verdict.report) {
        (Some(Err(problem)), _) => vec![format!("Unable to verify: {file}: {}", plain(&problem.text))],
        (_, Err(error)) => vec![format!("NOT VERIFIED: {file}: {}", plain(&error.to_string()))],
        _ if verdict.verified() => {
            let caveat = caveat.map_or(String::new(), |caveat| format!(", but {caveat}"));
            vec![format!("Verified: {file}{as_of}{caveat}")]
        }
        (_, Ok(report)) => {
            let of_signatures = report.signatures.iter().flat_map(|signature| &signature.problems);
            let first = report.problems.first().or(of_signatures.min_by_key(|problem| problem.kind));
            let first = first.map_or(String::new(), |problem| format!(": {}", plain(&problem.text)));
            let others = report.problems.iter().skip(1).map(|problem| format!("  also: {}", plain(&problem.text)));
            [format!("NOT VERIFIED: {file}{first}{as_of}")].into_iter().chain(others).collect()
        }
    }
}

fn help(verdict: &Verdict) -> Option<String> {
    let help = match (verdict.failure()?, &verdict.package, &verdict.report) {
        (_, _, Err(error)) => error.help()?,
        (ProblemKind::Untrusted, Some(_), _) => {
            "if you trust the service that made it, save that service's /.well-known/signing-keys and give it to --trust"
        }
        (ProblemKind::Changed, Some(_), _) => "do not rely on this copy; check the file as it was mailed",
        (ProblemKind::Untrusted, None, Ok(report)) if fails_by_dates(report) => {
            "--at TIME judges it as of a time within the certificate's dates. That assumes that the file was signed \
             then; unless you know so, ask for a new signature"
        }
        (kind, ..) => Standing::of(kind).help,
    };
    Some(format!("  help: {}", plain(help)))
}

/// Only a chain that reaches a trusted certificate has revocation states, and for that one `--trust` is no cure.
fn fails_by_dates(report: &Report) -> bool {
    let mut failed = report.signatures.iter().filter(|signature| !signature.accepted()).peekable();
    failed.peek().is_some() && failed.all(|signature| !signature.revocation.is_empty())
}
