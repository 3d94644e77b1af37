-- Nothing here names a person, a file or a link: each such value is an HMAC, or encrypted under the package's key.
CREATE TABLE packages (
    -- An HMAC of the ID in the link. It also names the package's folder in the object store.
    id TEXT PRIMARY KEY,
    state TEXT NOT NULL CHECK (state IN ('draft', 'uploaded', 'active', 'signed', 'built', 'ended')),
    -- An HMAC of the sender's secret.
    owner TEXT NOT NULL UNIQUE,
    -- NULL once the package has ended.
    wrapped_key TEXT,
    details BYTEA,
    signatures_missing BIGINT NOT NULL CHECK (signatures_missing >= 0),
    -- The blob that, after the document, makes the finished PDF.
    ending TEXT,
    expires_at BIGINT NOT NULL,
    -- When any copy of the service may try to build or deliver, and which try has set that time.
    due_at BIGINT NOT NULL,
    tries BIGINT NOT NULL
);
CREATE INDEX packages_expiry ON packages (expires_at);

CREATE TABLE package_signers (
    package TEXT NOT NULL REFERENCES packages ON DELETE CASCADE,
    place BIGINT NOT NULL,
    -- An HMAC of the token that the latest mail code gave.
    session TEXT,
    reviewed_at BIGINT,
    signature BYTEA,
    PRIMARY KEY (package, place)
);

-- Addresses that are not on the list get rows too, so that they meet the same answers.
CREATE TABLE package_codes (
    package TEXT NOT NULL REFERENCES packages ON DELETE CASCADE,
    mailbox TEXT NOT NULL,
    code TEXT NOT NULL,
    guesses_left BIGINT NOT NULL,
    sent_at BIGINT NOT NULL,
    -- When the allowance of codes is whole again.
    whole_at BIGINT NOT NULL,
    PRIMARY KEY (package, mailbox)
);

-- The copies that the mail server has taken.
CREATE TABLE package_deliveries (
    package TEXT NOT NULL REFERENCES packages ON DELETE CASCADE,
    place BIGINT NOT NULL,
    PRIMARY KEY (package, place)
);

CREATE TABLE package_signing_keys (
    generation BIGINT PRIMARY KEY,
    public_key TEXT NOT NULL,
    certificate BYTEA NOT NULL,
    -- The Ed25519 seed and the RSA key, wrapped. NULL once a later generation exists.
    secrets TEXT,
    created_at BIGINT NOT NULL
);
