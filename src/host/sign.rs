//! Web HSM signing requests: in an envelope that names the origin, or bare.

use serde::Deserialize;
use serde_json::value::RawValue;
use url::Url;

use super::Client;
use super::message::Message;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::prompt::Dialog;
use crate::signing::web::{self, Answer, Caller, Response};
use crate::text;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Envelope {
    origin: String,
    top_origin: Option<String>,
    request: Box<RawValue>,
}

/// The longest name that DNS allows, with a scheme and a port.
const MAX_ORIGIN_BYTES: usize = 268;

pub fn enveloped(context: &Context, dialog: &mut Dialog, message: &Message) -> Result<Answer> {
    // The parser's own text could quote a header.
    let malformed = |_| Error::BadRequest("`sign` needs a string `origin` and a `request`".into());
    let Envelope { origin, top_origin, request } = message.body().map_err(malformed)?;
    let (origin, top_origin) = (Some(secure(origin)?), top_origin.map(secure).transpose()?);
    Ok(web::serve(context, dialog, &Caller { origin, top_origin, is_foreign: false }, request.get()))
}

pub fn bare(context: &Context, client: Client, dialog: &mut Dialog, message: &Message) -> Response {
    let caller = Caller { origin: None, top_origin: None, is_foreign: client == Client::Foreign };
    web::serve(context, dialog, &caller, message.text()).response
}

/// Unlike a passkey's origin, it may be an IP address, as apps on an intranet often are.
fn secure(origin: String) -> Result<String> {
    let is_local = |url: &Url| url.domain().is_some_and(|domain| domain.rsplit('.').next() == Some("localhost"));
    let url = Url::parse(&origin).ok().filter(|url| url.scheme() == "https" || is_local(url));
    if origin.len() <= MAX_ORIGIN_BYTES && url.is_some_and(|url| url.origin().ascii_serialization() == origin) {
        return Ok(origin);
    }
    Err(Error::BadOrigin(format!("the origin `{}` is not of the form https://host[:port]", text::plain(&origin, 100))))
}
