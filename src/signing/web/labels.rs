//! The request's PDF labels (§6.3), each set in type once for all the objects that show it.

use std::collections::{HashMap, HashSet};

use docsign::Certificate;
use docsign::pdf::{Label, LabelText};

use super::fault::{Code, Fault, Result};
use super::request::{Output, Request};

pub struct Labels<'a>(HashMap<&'a str, Label>);

impl<'a> Labels<'a> {
    /// Comes before the search for the certificate. After it, a bad label would tell a page that the certificate is
    /// there without the person seeing anything.
    pub fn check(request: &Request) -> Result<()> {
        distinct_labels(request)
            .try_for_each(|(path, label)| LabelText::new(label).map(drop).map_err(|error| unusable(path, &error)))
    }

    pub fn of(request: &'a Request, certificate: &Certificate) -> Result<Self> {
        let typeset = |(path, label): (&str, &'a str)| {
            let typeset = LabelText::new(label).and_then(|text| Label::new(text, certificate));
            Ok((label, typeset.map_err(|error| unusable(path, &error))?))
        };
        distinct_labels(request).map(typeset).collect::<Result<_>>().map(Self)
    }

    pub fn get(&self, text: &str) -> Option<&Label> {
        self.0.get(text)
    }
}

/// Each label, after the path of the first group that has it.
fn distinct_labels(request: &Request) -> impl Iterator<Item = (&str, &str)> {
    let mut seen = HashSet::new();
    request.groups.iter().filter_map(move |group| match &group.output {
        Output::Pdf { label } if seen.insert(label) => Some((group.path.as_str(), label.as_str())),
        _ => None,
    })
}

fn unusable(path: &str, error: &docsign::Error) -> Fault {
    Fault::new(Code::BadRequest, format!("{path}.pdfOptions.label is not usable: {error}"))
}
