//! Sharing the room in the response, which has to fit one native message whatever the servers said.

use super::fault::{Code, Fault, Result};
use super::request::Request;
use super::response::{Delivered, Echo, FILL_BYTES, json_len};

/// How many bytes of text each object may add to the response.
#[derive(Clone, Copy)]
pub struct Budget(usize);

/// Chromium's limit on a message from the host.
const MAX_BYTES: usize = 1 << 20;
/// The response's own fields, one summary error and the envelope.
const FIXED_BYTES: usize = 4096;
/// The longest result, without its ID and its server's text.
const RESULT_BYTES: usize = 171;
/// An error has fewer fields than a result, which leaves this much for its message.
const MESSAGE_BYTES: usize = 110;

impl Budget {
    /// Refuses a request whose response could not be delivered.
    pub fn of(request: &Request, echo: &Echo) -> Result<Self> {
        echo.check_metadata()?;
        let fixed = FIXED_BYTES + echo.metadata.get().len();
        let results: usize = request.objects.iter().map(|object| RESULT_BYTES + json_len(&object.id) - 2).sum();
        let count = request.objects.len();
        if fixed + results > MAX_BYTES {
            let most = (MAX_BYTES - fixed) / results.div_ceil(count);
            let message = format!(
                "{} has {count} objects, and the response's limit of {MAX_BYTES} bytes allows {most} with such ids",
                request.list
            );
            return Err(Fault::new(Code::BadRequest, message));
        }
        Ok(Self(FILL_BYTES.saturating_sub(fixed + results) / count))
    }

    pub fn apply(self, outcome: &mut Result<Delivered>) {
        match outcome {
            Ok(delivered) => shorten(&mut delivered.upload.response_body, self.0),
            Err(fault) => shorten(&mut fault.message, self.0 + MESSAGE_BYTES),
        }
    }
}

/// Cuts `text` so that it takes at most `bytes` inside a JSON string.
fn shorten(text: &mut String, bytes: usize) {
    let mut used = 0;
    let too_far = text.char_indices().find(|&(_, c)| {
        used += match c {
            '"' | '\\' | '\n' | '\r' | '\t' => 2,
            ..' ' => 6,
            _ => c.len_utf8(),
        };
        used > bytes
    });
    if let Some((end, _)) = too_far {
        text.truncate(end);
        text.shrink_to_fit();
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use proptest::prelude::*;

    use super::*;
    use crate::signing::web::response::{UploadResult, now};

    #[test]
    fn the_largest_batch_fits_however_its_objects_end() {
        let echo = Echo::of(r#"{"requestId": "r", "metadata": {}}"#);
        let count = (MAX_BYTES - FIXED_BYTES - 2) / (RESULT_BYTES + 36);
        let fault = |code| Fault::new(code, "\u{1}x".repeat(200));
        let delivered = |callback| {
            let upload = UploadResult { status_code: 200, response_body: "\"".repeat(500) };
            Ok(Delivered { upload, timestamp: now(), callback })
        };
        for ending in 0..3 {
            let outcomes = (0..count).map(|index| {
                let mut outcome = match ending {
                    0 => delivered(Ok(())),
                    1 => delivered(Err(fault(Code::CallbackFailed))),
                    _ => Err(fault(Code::ProgressEndpointFailed)),
                };
                Budget(0).apply(&mut outcome);
                (format!("{index:036}"), outcome)
            });
            assert!(count > 5000 && json_len(&echo.report(outcomes, Duration::MAX)) < MAX_BYTES - 3000);
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn shortened_text_is_a_start_that_fits(chars: Vec<char>, bytes in 0..80usize) {
            let whole = String::from_iter(chars);
            let mut text = whole.clone();
            shorten(&mut text, bytes);
            prop_assert!(whole.starts_with(&text) && json_len(&text) - 2 <= bytes);
        }
    }
}
