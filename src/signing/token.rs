//! The PKCS#11 backend: which modules to load, and asking for a token's PIN.

use pkcs11_signer::{Module, Needs, TokenSigner, Tries};

use super::{Backend, Identity, Result};
use crate::context::Context;
use crate::prompt::{Ask, Dialog, Note, View};
use crate::text;

pub fn identities(context: &Context) -> Vec<Result<Identity>> {
    let configured = context.settings.pkcs11_module.clone();
    let paths = configured.map_or_else(|| pkcs11_signer::discover(&context.paths.config_home), |path| vec![path]);
    let of_module = |path: &std::path::PathBuf| match Module::load(path) {
        Ok(module) => module.identities(),
        Err(error) => vec![Err(error)],
    };
    let wrap = |found: pkcs11_signer::Identity| Identity { chain: found.chain.clone(), backend: Backend::Token(found) };
    paths.iter().flat_map(of_module).map(|found| Ok(wrap(found?))).collect()
}

/// A wrong PIN is not asked for again: tokens lock after few, and unlocking one can take weeks.
pub fn open(identity: &pkcs11_signer::Identity, dialog: &mut Dialog, view: &View) -> Result<TokenSigner> {
    let connection = identity.connect()?;
    let token = Some(text::plain(&identity.token, 32));
    let pin = match connection.needs() {
        Needs::Nothing => None,
        Needs::Pin(tries) => dialog.answer(&View { token, warning: warning(tries), ..view.asking(Ask::Pin) })?,
        Needs::PinPad(tries) => {
            if let Some(warning) = warning(tries) {
                dialog.notify(view, Note::new("pin-pad", format!("Enter the PIN on the reader next. {warning}")))?;
            }
            let notice = Some(Note::new("on-reader", "Enter the PIN on the reader.".to_owned()));
            dialog.update(&View { notice, ..view.asking(Ask::Notice) });
            None
        }
    };
    Ok(connection.login(pin.as_ref().map(|pin| pin.as_typed()))?)
}

fn warning(tries: Tries) -> Option<String> {
    match tries {
        Tries::Unknown => None,
        Tries::Few => Some("A wrong PIN has been entered, and few tries are left.".into()),
        Tries::Last => Some("This is the last try: a wrong PIN locks the token.".into()),
    }
}
