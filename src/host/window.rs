//! The extension's window as a prompt. Its answers come back through the inbox.

use serde::Serialize;

use super::frame::Output;
use crate::error::{Error, Result};
use crate::prompt::{Answers, Prompt, Surface, View};

pub struct Window {
    pub output: Output,
    pub request_id: String,
}

#[derive(Serialize)]
#[serde(tag = "type", rename = "prompt", rename_all = "camelCase")]
struct PromptMessage<'a> {
    request_id: &'a str,
    prompt_id: u64,
    prompt: &'a View,
}

impl Window {
    fn show(&self, prompt: &View, prompt_id: u64) -> Result<()> {
        let message = PromptMessage { request_id: &self.request_id, prompt_id, prompt };
        self.output.send(&message).map_err(|_| Error::Cancelled)
    }
}

impl Prompt for Window {
    fn ask(&mut self, view: &View, answers: Answers) -> Result<()> {
        self.show(view, answers.question)
    }

    fn update(&mut self, view: &View, question: u64) {
        // If the port has closed, the wait that follows ends the ceremony.
        let _ = self.show(view, question);
    }

    fn surface(&self) -> Surface {
        Surface::Client
    }
}
