//! The Generic Web HSM Signing Protocol 1.0, whose sections the files here cite. See docs/web-signing.md.

pub mod addresses;
mod batch;
pub(crate) mod budget;
mod callback;
mod consent;
mod download;
mod endpoint;
mod fault;
mod field;
mod formats;
pub mod journal;
mod labels;
mod log;
mod outages;
mod pace;
mod pipeline;
pub(crate) mod request;
pub(crate) mod response;
mod secrets;
mod spool;
mod transfer;
mod turns;

use std::time::{Duration, Instant};

use budget::Budget;
use fault::{Code, Fault, Result};
use journal::Journal;
use labels::Labels;
use log::Log;
use outages::Outages;
use pipeline::Pipeline;
use request::Request;
pub use response::{Echo, Response};
use serde::Serialize;
use transfer::Transfer;

use crate::context::Context;
use crate::error::Error;
use crate::prompt::Dialog;

/// Who is asking. A bare request names no origin.
pub struct Caller {
    pub origin: Option<String>,
    pub top_origin: Option<String>,
    /// It came through an extension that is not ours.
    pub is_foreign: bool,
}

#[derive(Serialize)]
pub struct Answer {
    pub response: Response,
    /// For the person only: why the request or the batch stopped, and the next step. It can name local files.
    pub notice: Option<String>,
}

pub fn serve(context: &Context, dialog: &mut Dialog, caller: &Caller, json: &str) -> Answer {
    let (echo, started) = (Echo::of(json), Instant::now());
    let log = Log::new(&context.paths, caller.origin.as_deref(), &echo.request_id);
    let mut sign_all = || -> Result<Answer> {
        let request = Request::parse(json)?;
        let budget = Budget::of(&request, &echo)?;
        Labels::check(&request)?;
        let identity = consent::find_certificate(context, &request)?;
        let labels = Labels::of(&request, identity.certificate())?;
        let journal = Journal::open(&context.paths)?;
        let view = consent::view(caller, &request, &identity);
        let key = consent::unlock(context, dialog, &view, &identity)?;

        let pipeline = Pipeline {
            request: &request,
            origin: caller.origin.as_deref(),
            metadata: &echo.metadata,
            key,
            labels,
            journal,
            log: &log,
            folder: &context.paths.cache,
            transfer: Transfer::new(batch::WORKERS),
            outages: Outages::new(batch::WORKERS),
            quotas: Default::default(),
            stopped: Default::default(),
        };
        let outcomes = batch::run(&pipeline, budget, dialog, &view);
        let ids = request.objects.iter().map(|object| object.id.clone());
        let notice = pipeline.stopped.get().and_then(notice);
        Ok(Answer { response: echo.report(ids.zip(outcomes), started.elapsed()), notice })
    };
    sign_all().unwrap_or_else(|fault| {
        log.write(None, &fault);
        Answer { notice: notice(&fault), response: echo.refusal(fault, started.elapsed()) }
    })
}

/// The response to a bare request that the host ended before [`serve`] saw it.
pub fn turned_away(echo: &Echo, error: &Error) -> Response {
    let fault = match error {
        Error::BadRequest(cause) => Fault::new(Code::BadRequest, cause),
        Error::Cancelled => Fault::cancelled(),
        Error::Busy => Fault::new(Code::InternalError, "Too many requests are waiting"),
        _ => Fault::new(Code::InternalError, "The signer cannot start; `tpmfido doctor` gives the cause"),
    };
    echo.refusal(fault, Duration::ZERO)
}

fn notice(fault: &Fault) -> Option<String> {
    (!fault.detail.is_empty()).then(|| fault.detail.chars().take(400).collect())
}
