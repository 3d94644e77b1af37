//! The request (§5 to §9), checked whole before any prompt or traffic.
//!
//! extension-polyfill/signing/schema.js makes the same checks, and tests/webhsm/schema.test.js holds both to one list.
//! Only the host can tell whether an XPath is supported and whether a label can be drawn.

use std::collections::HashSet;

use docsign::xml::XPath;
use serde_json::Value;
use ureq::http::Method;

use super::endpoint::{Endpoint, Placeholder};
use super::fault::{Code, Fault, Result};
use super::field::Field;

pub struct Request {
    pub id: String,
    pub correlation_id: Option<String>,
    pub app_id: String,
    pub cert_id: String,
    pub cert_label: Option<String>,
    /// `objects` or `objectGroups`, whichever the request has.
    pub list: &'static str,
    /// Each entry of `objects` is a group of its own.
    pub groups: Vec<Group>,
    pub objects: Vec<Object>,
}

pub struct Group {
    pub path: String,
    pub data_type: &'static str,
    pub output: Output,
    /// `None` when the content is inline.
    pub download: Option<Endpoint>,
    pub upload: Endpoint,
    pub on_success: Endpoint,
    pub on_error: Endpoint,
    pub progress: Option<Endpoint>,
}

pub enum Output {
    Text,
    Pdf { label: String },
    Xml { xpath: XPath, id_attribute: Option<String> },
    Cms,
}

pub struct Object {
    pub id: String,
    pub group: usize,
    /// Empty when the group downloads.
    pub inline: String,
}

pub const VERSION: &str = "1.0";
/// The consent shows every one, and nobody reads a longer list.
const MAX_HOSTS: usize = 16;
const MAX_NESTING: usize = 64;
const DOWNLOAD_METHODS: [Method; 2] = [Method::GET, Method::POST];

impl Request {
    pub fn parse(json: &str) -> Result<Self> {
        let refuse = |message: String| Fault::new(Code::BadRequest, message);
        // A syntax error names a position, never the text there.
        let value: Value = evidence::json::screen(json.as_bytes(), usize::MAX)
            .and_then(|()| serde_json::from_str(json))
            .map_err(|error| refuse(format!("The request is not valid JSON: {error}")))?;
        let root = Field::root(&value).object().map_err(|_| refuse("The request must be an object".into()))?;
        if nesting(&value) > MAX_NESTING {
            return Err(refuse(format!("The request is nested more than {MAX_NESTING} levels deep")));
        }
        let version = root.get("protocolVersion");
        version.text()?;
        version.one_of(&[VERSION]).map_err(|fault| Fault { code: Code::UnsupportedVersion, ..fault })?;

        let (id, app_id) = (root.get("requestId").name()?.into(), root.get("appId").name()?.into());
        let correlation_id = root.get("correlationId").optional_name()?.map(String::from);
        let cert = root.get("cert").object()?;
        let cert_id = cert.get("certId").name()?.into();
        let cert_label = cert.get("label").optional_name()?.map(String::from);
        root.get("metadata").object()?;

        let (list, entries) = match (root.get("objects").present(), root.get("objectGroups").present()) {
            (Some(entries), None) => ("objects", entries),
            (None, Some(entries)) => ("objectGroups", entries),
            _ => return Err(refuse("The request must have either objects or objectGroups, and not both".into())),
        };
        let (mut groups, mut objects, mut ids) = (Vec::new(), Vec::new(), HashSet::new());
        for entry in entries.items()? {
            let (entry, is_grouped) = (entry?, list == "objectGroups");
            let group = Group::parse(&entry, is_grouped)?;
            let (members, text_key) = match is_grouped {
                true => (entry.get("objects").items()?.collect::<Result<_>>()?, "value"),
                false => (vec![entry], "content"),
            };
            for member in members {
                let id = object_id(&member.get("id"), &mut ids)?.into();
                let content = member.get("content");
                let inline = match group.download {
                    None => inline_text(&content.object()?, text_key)?,
                    Some(_) if is_grouped => content.absent("when mode is remote").map(|()| "")?,
                    Some(_) => "",
                };
                objects.push(Object { id, group: groups.len(), inline: inline.into() });
            }
            groups.push(group);
        }
        if HashSet::<String>::from_iter(groups.iter().flat_map(Group::endpoints).map(Endpoint::host)).len() > MAX_HOSTS
        {
            return Err(entries.refuse(format_args!("must name at most {MAX_HOSTS} hosts")));
        }
        Ok(Self { id, correlation_id, app_id, cert_id, cert_label, list, groups, objects })
    }
}

impl Group {
    fn parse(entry: &Field, is_grouped: bool) -> Result<Self> {
        let type_field = entry.get("dataType");
        type_field.text()?;
        let data_type = type_field.one_of(&["text", "xml", "json", "pdf", "binary"]);
        let data_type = data_type.map_err(|fault| Fault { code: Code::UnsupportedType, ..fault })?;

        let content = if is_grouped { None } else { Some(entry.get("content").object()?) };
        let source = content.as_ref().unwrap_or(entry);
        let mode = source.get("mode");
        let download = if mode.one_of(&["inline", "remote"])? == "remote" {
            let (placeholder, headers) = if is_grouped {
                (Placeholder::Required, "downloadHeaders")
            } else {
                (Placeholder::Optional, "headers")
            };
            let endpoint = Endpoint::parse(source, "downloadUrl", placeholder)?;
            Some(endpoint.with_method(source.get("httpMethod"), &DOWNLOAD_METHODS)?.with_headers(source.get(headers))?)
        } else if matches!(data_type, "pdf" | "binary") {
            return Err(mode.refuse(format_args!("must be remote when dataType is {data_type}")));
        } else {
            None
        };

        let target = entry.get("upload").object()?;
        let upload = Endpoint::parse(&target, "uploadUrl", Placeholder::Required)?
            .with_method(target.get("httpMethod"), &[Method::POST, Method::PUT, Method::PATCH])?
            .with_headers(target.get("headers"))?;
        let output = Output::parse(entry, data_type, &target.get("signedContentType"))?;

        let callbacks = entry.get("callbacks").object()?;
        let callback =
            |name| Endpoint::parse(&callbacks, name, Placeholder::Optional)?.with_headers(callbacks.get("headers"));
        let (on_success, on_error) = (callback("onSuccess")?, callback("onError")?);
        let progress = callbacks.get("progress").present().map(|_| callback("progress")).transpose()?;
        Ok(Self { path: entry.path.clone(), data_type, output, download, upload, on_success, on_error, progress })
    }

    pub fn callbacks(&self) -> impl Iterator<Item = &Endpoint> {
        [&self.on_success, &self.on_error].into_iter().chain(&self.progress)
    }

    pub fn endpoints(&self) -> impl Iterator<Item = &Endpoint> {
        self.download.iter().chain([&self.upload]).chain(self.callbacks())
    }
}

impl Output {
    fn parse(entry: &Field, data_type: &str, field: &Field) -> Result<Self> {
        let options = |kind: &str| match entry.get(&format!("{kind}Options")) {
            options if kind == data_type => options.object().map(Some),
            options => options.absent(&format!("unless dataType is {kind}")).map(|()| None),
        };
        let label = options("pdf")?.map(|options| options.get("label").text()).transpose()?;
        let place = options("xml")?.map(|options| xml_place(&options)).transpose()?;
        match (field.one_of(&["string", "pdf", "xml", "binary"])?, label, place) {
            ("binary", ..) => Ok(Self::Cms),
            ("string", None, _) if data_type != "binary" => Ok(Self::Text),
            ("pdf", Some(label), _) => Ok(Self::Pdf { label: label.into() }),
            ("xml", _, Some((xpath, id_attribute))) => {
                let unusable = |error| xpath.refuse(format_args!("is not usable: {error}"));
                Ok(Self::Xml { xpath: xpath.text()?.parse().map_err(unusable)?, id_attribute })
            }
            (kind, ..) => Err(field.refuse(format_args!("cannot be {kind} when dataType is {data_type}"))),
        }
    }

    /// As `signedContentType` spells it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Text => "string",
            Self::Pdf { .. } => "pdf",
            Self::Xml { .. } => "xml",
            Self::Cms => "binary",
        }
    }

    pub fn content_type(&self) -> &'static str {
        match self {
            Self::Text => "text/plain",
            Self::Pdf { .. } => "application/pdf",
            Self::Xml { .. } => "application/xml",
            Self::Cms => "application/octet-stream",
        }
    }
}

fn nesting(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(nesting).max().unwrap_or(0),
        Value::Object(members) => 1 + members.values().map(nesting).max().unwrap_or(0),
        _ => 0,
    }
}

fn xml_place<'a>(options: &Field<'a>) -> Result<(Field<'a>, Option<String>)> {
    let xpath = options.get("xpath");
    xpath.text()?;
    Ok((xpath, options.get("idAttribute").optional_name()?.map(String::from)))
}

fn object_id<'a>(field: &Field<'a>, taken: &mut HashSet<&'a str>) -> Result<&'a str> {
    match field.name()? {
        // In a path these climb out of their folder, however they are escaped.
        "." | ".." => Err(field.refuse("must not be one dot or two")),
        id if !taken.insert(id) => Err(field.refuse("is a duplicate of an earlier id")),
        id => Ok(id),
    }
}

fn inline_text<'a>(content: &Field<'a>, key: &str) -> Result<&'a str> {
    content.get("encoding").one_of(&["utf8"])?;
    content.get(key).text()
}
