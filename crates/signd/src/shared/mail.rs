//! Sends mail through an SMTP server, or writes it to a Maildir.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use lettre::message::header::ContentType;
use lettre::message::{Attachment, Mailbox, MultiPart, SinglePart};
use lettre::{Address, AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use url::Url;

use super::config::{Config, is_loopback};
use super::email::Email;
use super::error::ApiError;
use super::{clock, files, secret};

pub struct Mailer {
    from: Mailbox,
    transport: Transport,
}

enum Transport {
    Maildir(PathBuf),
    Smtp(AsyncSmtpTransport<Tokio1Executor>),
}

pub struct Mail<'a> {
    pub to: &'a Email,
    pub subject: &'a str,
    pub text: String,
    /// The file's name and bytes.
    pub pdf: Option<(String, Vec<u8>)>,
}

#[derive(Debug)]
pub struct MailError {
    /// The server refused this message for good. Otherwise a retry may work.
    pub permanent: bool,
    /// Safe to log: it leaves out the server's words, which often quote the address.
    pub cause: String,
}

impl Mailer {
    pub fn new(config: &Config, host: &str) -> anyhow::Result<Self> {
        let from = match &config.mail_from {
            Some(from) => from.clone(),
            None => Mailbox::new(Some("tpmfido".into()), Address::new("no-reply", host).context("set --mail-from")?),
        };
        let transport = match &config.smtp {
            Some(url) => Transport::Smtp(smtp(url)?),
            None => {
                let maildir = config.data_dir.join("mail");
                for folder in ["tmp", "new", "cur"].map(|name| maildir.join(name)) {
                    let created = files::create_private_directory(&folder);
                    created.with_context(|| format!("cannot create {}", folder.display()))?;
                }
                tracing::warn!(folder = %maildir.join("new").display(), "mail is written to a folder, not sent");
                Transport::Maildir(maildir)
            }
        };
        Ok(Self { from, transport })
    }

    /// Returns once the mail server has taken the message, or it is on disk.
    pub async fn send(&self, mail: Mail<'_>) -> Result<(), MailError> {
        let patience = Duration::from_secs(if mail.pdf.is_some() { 300 } else { 20 });
        let id = secret::random_id("m");
        let message =
            self.compose(mail, &id).map_err(|error| MailError { permanent: true, cause: error.to_string() })?;
        match &self.transport {
            Transport::Smtp(smtp) => match tokio::time::timeout(patience, smtp.send(message)).await {
                Ok(sent) => sent.map(drop).map_err(MailError::from),
                Err(_) => Err(MailError::temporary("the mail server did not answer in time")),
            },
            Transport::Maildir(maildir) => {
                let (path, scratch) = (maildir.join(format!("new/{}.{id}", clock::now())), maildir.join("tmp"));
                let write =
                    tokio::task::spawn_blocking(move || files::write_new(&path, &scratch, &message.formatted()));
                write.await.map_err(MailError::temporary)?.map_err(MailError::temporary)
            }
        }
    }

    fn compose(&self, mail: Mail, id: &str) -> anyhow::Result<Message> {
        let builder = Message::builder()
            .message_id(Some(format!("<{id}@{}>", self.from.email.domain())))
            .from(self.from.clone())
            .to(mail.to.address().clone().into())
            .subject(mail.subject.replace(char::is_control, " "));
        let text = SinglePart::plain(mail.text);
        Ok(match mail.pdf {
            None => builder.singlepart(text)?,
            Some((name, bytes)) => {
                let pdf = Attachment::new(name).body(bytes, ContentType::parse("application/pdf")?);
                builder.multipart(MultiPart::mixed().singlepart(text).singlepart(pdf))?
            }
        })
    }
}

fn smtp(text: &str) -> anyhow::Result<AsyncSmtpTransport<Tokio1Executor>> {
    let help = "help: write smtps://USER:PASSWORD@HOST, or smtp://USER:PASSWORD@HOST?tls=required";
    let url = Url::parse(text).map_err(|error| anyhow!("--smtp is not a URL: {error}\n  {help}"))?;
    let tls = url.query_pairs().find(|(key, _)| key == "tls");
    if url.scheme() != "smtps" && tls.is_none_or(|(_, mode)| mode != "required") && !is_loopback(&url) {
        bail!("--smtp would send codes to another machine without TLS\n  {help}");
    }
    let builder = AsyncSmtpTransport::<Tokio1Executor>::from_url(text);
    Ok(builder.map_err(|error| anyhow!("--smtp cannot be used: {error}\n  {help}"))?.build())
}

impl MailError {
    fn temporary(cause: impl ToString) -> Self {
        Self { permanent: false, cause: cause.to_string() }
    }
}

impl From<lettre::transport::smtp::Error> for MailError {
    fn from(error: lettre::transport::smtp::Error) -> Self {
        match error.status().map(u16::from) {
            // 530 to 538 are about the service's own login, which its operator can put right.
            Some(code) => Self {
                permanent: error.is_permanent() && !(530..=538).contains(&code),
                cause: format!("the mail server answered {code}"),
            },
            None if error.is_response() => Self::temporary("the mail server's answer is not SMTP"),
            None => Self::temporary(error),
        }
    }
}

impl From<MailError> for ApiError {
    fn from(error: MailError) -> Self {
        if !error.permanent {
            return Self::unavailable("mail_unavailable", "mail server", error.cause);
        }
        tracing::warn!(cause = error.cause, "mail was refused");
        Self::bad_request("email_refused", "The mail server refuses this address. Check its spelling.")
    }
}
