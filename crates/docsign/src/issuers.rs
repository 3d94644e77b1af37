//! Gathering the certificates that travel with a signature.

use crate::Certificate;

const MAX_CHAIN: usize = 10;

impl Certificate {
    /// This certificate, then its issuers among `others`, nearest first.
    ///
    /// It goes by name alone. A CA that has renewed its key appears twice, and the verifier picks.
    pub fn chain_among(&self, others: &[Self]) -> Vec<Self> {
        let mut chain = vec![self.clone()];
        let mut next = 0;
        while let Some(issued) = chain.get(next).cloned() {
            for other in others.iter().filter(|other| issued.names_as_issuer(other) && !issued.names_as_issuer(&issued))
            {
                if chain.len() < MAX_CHAIN && !chain.contains(other) {
                    chain.push(other.clone());
                }
            }
            next += 1;
        }
        chain
    }
}
