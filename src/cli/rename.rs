//! `tpmfido rename`

use anyhow::Result;

use super::{lookup, say};
use crate::context::Context;
use crate::error::Error;

#[derive(clap::Args)]
pub struct Args {
    /// The start of the passkey's ID, as `list` shows it
    #[arg(allow_hyphen_values = true)]
    id: String,
    /// Your name for it; an empty one removes it
    name: String,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let renamed = context.store.update(|document| {
        let id = lookup::find(document, &args.id)?.id.clone();
        let credential = document.find_mut(&id).ok_or(Error::NotFound)?;
        credential.rename(&args.name);
        anyhow::Ok(lookup::describe(credential))
    })?;
    Ok(say(format_args!("The passkey is now {renamed}."))?)
}
