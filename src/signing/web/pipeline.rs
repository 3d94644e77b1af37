//! One object's way: download, progress callback, signature, journal, upload, result callback.

use std::io::Write;
use std::path::Path;
use std::sync::OnceLock;

use docsign::{Hash, SigningKey};
use serde_json::value::RawValue;

use super::callback::{Callback, Status};
use super::download::Download;
use super::endpoint::Endpoint;
use super::fault::{Code, Fault, Result};
use super::formats;
use super::journal::{self, Entry, Journal};
use super::labels::Labels;
use super::log::Log;
use super::outages::Outages;
use super::request::{Group, Object, Output, Request};
use super::response::{Delivered, now};
use super::secrets::redact;
use super::spool::{self, Spool};
use super::transfer::{self, Transfer};
use super::turns::Turns;

/// What a batch's threads share.
pub struct Pipeline<'a> {
    pub request: &'a Request,
    pub origin: Option<&'a str>,
    pub metadata: &'a RawValue,
    pub key: SigningKey,
    pub labels: Labels<'a>,
    pub journal: Journal,
    pub log: &'a Log,
    /// For temporary files. Not /tmp, which is often memory.
    pub folder: &'a Path,
    pub transfer: Transfer,
    pub outages: Outages,
    pub quotas: Quotas,
    /// Once set, how every object ends that is not yet being uploaded.
    pub stopped: OnceLock<Fault>,
}

/// What keeps memory and disk from growing with the number of threads.
pub struct Quotas {
    large_downloads: Turns,
    parsing: Turns,
    /// Text and XML are signed in memory.
    whole_in_memory: Turns,
}

impl Default for Quotas {
    fn default() -> Self {
        Self { large_downloads: Turns::new(4), parsing: Turns::new(4), whole_in_memory: Turns::new(1) }
    }
}

impl Pipeline<'_> {
    pub fn process(&self, object: &Object) -> Result<Delivered> {
        let group = &self.request.groups[object.group];
        self.go_on()?;
        // A signature that cannot be delivered is better not made.
        self.outages.check(&group.upload)?;
        let mut download = group.download.as_ref().map(|from| Download {
            transfer: &self.transfer,
            from,
            limit: formats::max_bytes(&group.output),
            folder: self.folder,
            large_downloads: &self.quotas.large_downloads,
            turn: None,
        });
        // Stopping breaks connections, and that is not the server's fault.
        let signed = self.sign(object, group, download.as_mut()).or_else(|fault| self.go_on().and(Err(fault)))?;
        if self.stopped.get().is_some_and(|fault| fault.code == Code::CancelledByUser) {
            return Err(Fault::cancelled());
        }

        let mut upload = self.outages.attempt(&group.upload, || {
            self.transfer.upload(&group.upload, &object.id, group.output.content_type(), signed)
        })?;
        drop(download);
        upload.response_body = redact(group, &object.id, &upload.response_body);
        let timestamp = now();
        let sent = self.tell(&group.on_success, object, Status::Completed { upload_result: &upload, timestamp });
        let callback = sent.map_err(|fault| {
            let message = format!("Signed and uploaded, but not confirmed. {}", fault.message);
            self.report_failure(object, Fault { code: Code::CallbackFailed, message, ..fault })
        });
        Ok(Delivered { upload, timestamp, callback })
    }

    /// Logs a failure and tells `onError`. Returns it as the response should give it.
    pub fn report_failure(&self, object: &Object, mut fault: Fault) -> Fault {
        let group = &self.request.groups[object.group];
        let log = |fault: &mut Fault| {
            fault.detail = redact(group, &object.id, &fault.detail);
            self.log.write(Some(&object.id), fault);
        };
        log(&mut fault);
        let sent = self.tell(&group.on_error, object, Status::Failed { error: &fault, timestamp: now() });
        if let Err(mut unsent) = sent {
            log(&mut unsent);
            fault.message += ". onError failed too";
        }
        fault
    }

    /// Nothing more is fetched or signed.
    pub fn stop(&self, why: Fault) {
        let _ = self.stopped.set(why);
        self.transfer.downloads.clone().shutdown();
        self.transfer.progress.clone().shutdown();
    }

    /// Nothing more is sent.
    pub fn hang_up(&self) {
        self.transfer.deliveries.clone().shutdown();
    }

    fn sign<'a>(&'a self, object: &Object, group: &Group, download: Option<&mut Download<'a>>) -> Result<Spool<'a>> {
        let (content, download_host) = match download {
            Some(download) => {
                let (content, host) =
                    self.outages.attempt(download.from, || download.fetch(&object.id, || self.go_on()))?;
                formats::check_download(group, &content.head().map_err(spool::failed)?)?;
                (content, Some(host))
            }
            None => {
                formats::check_inline(&group.output, &object.inline)?;
                let mut content = Spool::new(self.folder);
                content.write_all(object.inline.as_bytes()).map_err(spool::failed)?;
                (content, None)
            }
        };
        if let Some(progress) = &group.progress {
            self.tell(progress, object, Status::Signing { percent_complete: 0, message: "Signing" })?;
        }

        let sha256 = content.sha256();
        let signed = self.make_signature(group, &object.id, content)?;
        let certificate = self.key.certificate();
        self.journal
            .record(&Entry {
                version: journal::VERSION,
                time: now(),
                origin: self.origin.map(String::from),
                app_id: self.request.app_id.clone(),
                request_id: self.request.id.clone(),
                correlation_id: self.request.correlation_id.clone(),
                certificate_name: certificate.name(),
                certificate_sha256: hex::encode(certificate.thumbprint(Hash::Sha256)),
                object_id: object.id.clone(),
                data_type: group.data_type.into(),
                signed_content_type: group.output.name().into(),
                sha256,
                signed_sha256: signed.sha256(),
                download_host,
                upload_host: group.upload.host(),
            })
            .inspect_err(|fault| self.stop(fault.clone()))?;
        Ok(signed)
    }

    fn make_signature(&self, group: &Group, id: &str, content: Spool) -> Result<Spool<'_>> {
        let output = &group.output;
        let is_whole = matches!(output, Output::Text | Output::Xml { .. }) && content.is_on_disk();
        let _turn = if is_whole { &self.quotas.whole_in_memory } else { &self.quotas.parsing }.take();
        self.go_on()?;
        let mut signed = Spool::new(self.folder);
        let content = content.into_source().map_err(spool::failed)?;
        let Err(error) = formats::sign(output, &content, &self.key, &self.labels, &mut signed) else {
            return Ok(signed);
        };
        let stops_batch = error.stops_batch();
        let fault = formats::not_signed(group, id, error);
        if stops_batch {
            self.stop(fault.clone());
        }
        Err(fault)
    }

    fn go_on(&self) -> Result<()> {
        self.stopped.get().cloned().map_or(Ok(()), Err)
    }

    fn tell(&self, to: &Endpoint, object: &Object, status: Status) -> Result<()> {
        let (agent, code) = match status {
            Status::Signing { .. } => (&self.transfer.progress, Code::ProgressEndpointFailed),
            _ => (&self.transfer.deliveries, Code::CallbackFailed),
        };
        let payload = Callback { object_id: &object.id, request_id: &self.request.id, status, metadata: self.metadata };
        self.outages.attempt(to, || transfer::call_back(agent, to, &object.id, code, &payload))
    }
}
