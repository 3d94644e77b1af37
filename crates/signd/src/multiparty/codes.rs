//! Mail codes. Their rows belong to the package and go with it.

use std::time::Duration;

use serde::Deserialize;
use zeroize::Zeroizing;

use super::package::{self, Package};
use super::state::Multiparty;
use crate::shared::email::Email;
use crate::shared::error::{ApiError, Result};
use crate::shared::http::client::Client;
use crate::shared::rate_limit::RateLimit;
use crate::shared::{clock, secret};

/// For one address in one package.
const CODES_A_DAY: i64 = 10;
const GUESSES: i64 = 5;
const DAY: i64 = 24 * 3_600_000;
const COST: i64 = DAY / CODES_A_DAY;

const PER_CLIENT: RateLimit = RateLimit {
    name: "package codes per client",
    count: 200,
    window: Duration::from_secs(3600),
    code: "rate_limited",
    excess: "Too many codes were asked for from this network",
};

/// Over all packages of one sender. They cannot fill a mailbox by making many, nor use up what another's may send.
const MAILS: RateLimit = RateLimit {
    name: "package codes per address",
    count: 30,
    window: Duration::from_secs(3600),
    code: "rate_limited",
    excess: "Too many codes were sent to this address",
};

/// Over all packages, since a guesser can be a sender, and name the same victim in any number of them.
const WRONG_GUESSES: RateLimit = RateLimit {
    name: "wrong package codes per address",
    count: 50,
    window: Duration::from_secs(24 * 3600),
    code: "rate_limited",
    excess: "Too many wrong codes were tried for this address",
};

pub struct Codes<'a> {
    app: &'a Multiparty,
    package: &'a str,
    mailbox: String,
    /// What the limits over all packages count by.
    inbox: String,
    /// What [`MAILS`] counts by.
    route: String,
}

/// A sender's code does not confirm them as a signer.
#[derive(Clone, Copy)]
pub enum Role {
    Sender,
    Signer,
}

impl<'a> Codes<'a> {
    pub fn of(app: &'a Multiparty, package: &'a Package, role: Role, email: &Email) -> Result<Self> {
        let role = match role {
            Role::Sender => "sender",
            Role::Signer => "signer",
        };
        let mailbox = app.shared.secret.tag("package mailbox", &[&package.row_id, role, email.as_str()]);
        let (inbox, sender) = (email.untagged(), Email::parse(&package.details.sender.email)?.untagged());
        Ok(Self { app, package: &package.row_id, mailbox, route: format!("{role} {sender} {inbox}"), inbox })
    }

    /// A new code, in place of any earlier one.
    pub async fn issue(&self, client: &Client, turnstile_token: Option<&str>) -> Result<Zeroizing<String>> {
        self.app.shared.limits.take(&PER_CLIENT, &client.network()).await?;
        self.app.shared.turnstile.check(turnstile_token).await?;
        let (code, now, cooldown) =
            (secret::random_code(), clock::now(), clock::millis(self.app.shared.config.otp_cooldown));
        let upsert = sqlx::query(
            "INSERT INTO package_codes (package, mailbox, code, guesses_left, sent_at, whole_at)
             VALUES ($1, $2, $3, $4, $5, $5 + $6) ON CONFLICT (package, mailbox) DO UPDATE
             SET code = $3, guesses_left = $4, sent_at = $5,
                 whole_at = CASE WHEN package_codes.whole_at > $5 THEN package_codes.whole_at ELSE $5 END + $6
             WHERE package_codes.sent_at <= $7 AND package_codes.whole_at <= $8",
        );
        let upsert = upsert.bind(self.package).bind(&self.mailbox).bind(self.tag(&code)).bind(GUESSES).bind(now);
        let stored =
            upsert.bind(COST).bind(now - cooldown).bind(now + DAY - COST).execute(self.app.shared.db.writer()).await;
        if stored.map_err(package::unless_gone)?.rows_affected() > 0 {
            return Ok(code);
        }
        let row = sqlx::query_as("SELECT sent_at, whole_at FROM package_codes WHERE package = $1 AND mailbox = $2");
        let row = row.bind(self.package).bind(&self.mailbox).fetch_optional(self.app.shared.db.reader()).await?;
        let (sent_at, whole_at): (i64, i64) = row.ok_or_else(package::gone)?;
        let seconds = ((sent_at + cooldown).max(whole_at - DAY + COST) - now).max(1).unsigned_abs().div_ceil(1000);
        let wait = if seconds > 120 { format!("{} min", seconds.div_ceil(60)) } else { format!("{seconds} s") };
        let message = format!("A code was already asked for. Use that one, or ask again in {wait}.");
        Err(ApiError { retry_after_seconds: Some(seconds), ..ApiError::too_many("code_too_soon", message) })
    }

    /// Only a mail that goes out is counted, so that nobody uses up an address's share without its owner getting one.
    pub async fn count_mail(&self) -> Result<()> {
        self.app.shared.limits.take(&MAILS, &self.route).await
    }

    /// A signer's way in when a stranger replaces their codes or uses up their guesses. It is too long to guess, so no
    /// limit need hold it back. Every mail has the same one until the signer's `session` changes.
    pub fn spare(&self, session: &str) -> Zeroizing<String> {
        let key = self.app.shared.secret.derive(&format!("spare code {} {session}", self.mailbox));
        let number = u128::from_be_bytes(std::array::from_fn(|at| key[at]));
        Zeroizing::new(format!("{:020}", number % 10u128.pow(20)))
    }

    /// Ends a code whose mail did not go out. It costs nothing unless somebody has guessed at it.
    pub async fn withdraw(&self, code: &str) -> Result<()> {
        let update = sqlx::query(
            "UPDATE package_codes SET guesses_left = 0,
                 sent_at = CASE WHEN guesses_left = $5 THEN 0 ELSE sent_at END,
                 whole_at = CASE WHEN guesses_left = $5 THEN whole_at - $4 ELSE whole_at END
             WHERE package = $1 AND mailbox = $2 AND code = $3",
        );
        let update = update.bind(self.package).bind(&self.mailbox).bind(self.tag(code)).bind(COST).bind(GUESSES);
        Ok(update.execute(self.app.shared.db.writer()).await.map(drop)?)
    }

    /// Counts the guess and uses up a right code in one statement, so parallel guesses gain nothing.
    pub async fn redeem(&self, code: &str) -> Result<()> {
        self.app.shared.limits.take(&WRONG_GUESSES, &self.inbox).await?;
        let guess = sqlx::query_scalar(
            "UPDATE package_codes SET guesses_left = CASE WHEN code = $3 THEN -1 ELSE guesses_left - 1 END
             WHERE package = $1 AND mailbox = $2 AND guesses_left > 0 AND sent_at > $4 RETURNING guesses_left",
        );
        let guess = guess.bind(self.package).bind(&self.mailbox).bind(self.tag(code));
        let oldest = clock::now() - clock::millis(self.app.shared.config.otp_lifetime);
        let left: Vec<i64> = guess.bind(oldest).fetch_all(self.app.shared.db.writer()).await?;
        if matches!(left[..], [] | [-1]) {
            self.app.shared.limits.give_back(&WRONG_GUESSES, &self.inbox).await?;
        }
        match left[..] {
            [-1] => Ok(()),
            [1..=GUESSES] => Err(wrong_code()),
            _ => Err(spent_code()),
        }
    }

    fn tag(&self, code: &str) -> String {
        self.app.shared.secret.tag("package code", &[&self.mailbox, code])
    }
}

/// A code in a request, without what typing or pasting has added to it.
#[derive(Deserialize)]
#[serde(from = "String")]
pub struct TypedCode(pub Zeroizing<String>);

impl From<String> for TypedCode {
    fn from(typed: String) -> Self {
        Self(Zeroizing::new(evidence::typed::code(&Zeroizing::new(typed))))
    }
}

pub fn wrong_code() -> ApiError {
    ApiError::unauthorized("code_wrong", "That is not the code. Check the address, and use the newest mail.")
}

pub fn spent_code() -> ApiError {
    ApiError::unauthorized("code_spent", "This code has expired or is used up. Ask for a new one.")
}
