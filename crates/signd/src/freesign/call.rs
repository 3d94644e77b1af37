//! A request whose session signature has been checked, and the steps that it adds.

use std::sync::Arc;

use serde_json::Value;

use super::envelope::Envelope;
use super::state::Freesign;
use super::step::{self, Fact, Step};
use crate::shared::clock;
use crate::shared::db::Transaction;
use crate::shared::error::Result;
use crate::shared::http::client::Client;

pub struct Call<'a> {
    pub app: &'a Arc<Freesign>,
    pub client: &'a Client,
    pub envelope: Envelope,
    /// Until a step has taken it.
    nonce: Option<String>,
}

impl<'a> Call<'a> {
    pub fn new(app: &'a Arc<Freesign>, client: &'a Client, envelope: Envelope, nonce: &str) -> Self {
        Self { app, client, envelope, nonce: Some(nonce.to_owned()) }
    }

    pub fn step(&mut self, fact: Fact, signer_id: &str, data: Value) -> Step {
        Step { nonce: self.nonce.take(), ..self.envelope.step(self.app, self.client, fact, Some(signer_id), data) }
    }

    /// Stores `fact`, and returns its time.
    pub async fn record(&mut self, fact: Fact, signer_id: &str, data: Value) -> Result<i64> {
        let step = self.step(fact, signer_id, data);
        let at = step.at;
        self.envelope.append(self.app, step).await?;
        Ok(at)
    }

    /// Stores `fact` together with what `transaction` has written.
    pub async fn record_in(
        &mut self,
        transaction: Transaction,
        fact: Fact,
        signer_id: &str,
        data: Value,
    ) -> Result<()> {
        let step = self.step(fact, signer_id, data);
        self.envelope.append_in(self.app, transaction, step).await
    }

    pub async fn use_up_nonce(&mut self) -> Result<()> {
        let Some(nonce) = self.nonce.take() else { return Ok(()) };
        let step = Step { version: step::VERSION, at: clock::now(), nonce: Some(nonce), fact: None, event: None };
        self.envelope.append(self.app, step).await
    }
}
