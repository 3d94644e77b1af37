//! Just enough of an SMTP server to take the service's codes.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

#[derive(Default)]
pub struct Inbox(Mutex<HashMap<String, String>>);

impl Inbox {
    pub async fn listen(port: u16) -> Result<Arc<Self>> {
        let (listener, inbox) = (TcpListener::bind(("127.0.0.1", port)).await?, Arc::new(Self::default()));
        let shared = inbox.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(shared.clone().converse(stream));
            }
        });
        Ok(inbox)
    }

    pub fn take(&self, email: &str) -> Option<String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).remove(email)
    }

    async fn converse(self: Arc<Self>, mut stream: TcpStream) -> Result<()> {
        let (reader, mut writer) = stream.split();
        let (mut lines, mut recipient, mut in_message) = (BufReader::new(reader).lines(), String::new(), false);
        writer.write_all(b"220 localhost\r\n").await?;
        while let Some(line) = lines.next_line().await? {
            if let Some(address) = line.strip_prefix("RCPT TO:<") {
                recipient = address.trim_end_matches('>').into();
            } else if let Some(code) = line.strip_prefix("Your code is ") {
                self.0.lock().unwrap_or_else(PoisonError::into_inner).insert(recipient.clone(), code.into());
            }
            if !in_message || line == "." {
                in_message = line == "DATA";
                writer.write_all(if in_message { b"354 go\r\n" } else { b"250 ok\r\n" }).await?;
                // A message's last line waits until the rest is acknowledged, which Linux would delay by 40 ms.
                writer.as_ref().set_quickack(true)?;
            }
        }
        Ok(())
    }
}
