CREATE TABLE settings (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
);

CREATE TABLE rate_limits (
    subject TEXT PRIMARY KEY,
    whole_at BIGINT NOT NULL
);

-- An envelope is the list of its steps, one for each request. A step is decided from all before it, so the primary
-- key lets only one of two racing requests through, and the audit chain cannot fork.
CREATE TABLE steps (
    envelope_id TEXT NOT NULL,
    number BIGINT NOT NULL CHECK (number >= 1),
    -- The session nonce that the request used up.
    nonce TEXT,
    -- Names what can happen only once to an envelope.
    once TEXT,
    -- The hash under which a receipt is looked up.
    digest TEXT,
    created_at BIGINT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (envelope_id, number)
);
CREATE UNIQUE INDEX steps_nonce ON steps (envelope_id, nonce) WHERE nonce IS NOT NULL;
CREATE UNIQUE INDEX steps_once ON steps (envelope_id, once) WHERE once IS NOT NULL;
CREATE INDEX steps_digest ON steps (digest, created_at) WHERE digest IS NOT NULL;
CREATE INDEX steps_first ON steps (created_at) WHERE number = 1;

CREATE TABLE passkeys (
    credential_id TEXT PRIMARY KEY,
    -- An HMAC of the email address.
    mailbox TEXT NOT NULL,
    cose_key TEXT NOT NULL,
    sign_count BIGINT NOT NULL,
    created_at BIGINT NOT NULL
);
CREATE INDEX passkeys_mailbox ON passkeys (mailbox);

CREATE TABLE anchors (
    id TEXT PRIMARY KEY,
    envelope_id TEXT NOT NULL,
    signer_id TEXT NOT NULL,
    kind TEXT NOT NULL,
    cms_sha256 TEXT NOT NULL,
    anchored_hash TEXT NOT NULL,
    proof BYTEA,
    created_at BIGINT NOT NULL,
    submitted_at BIGINT,
    confirmed_at BIGINT,
    -- When to ask the calendars again. NULL once confirmed or given up.
    due_at BIGINT
);
CREATE INDEX anchors_envelope ON anchors (envelope_id);
CREATE INDEX anchors_due ON anchors (due_at) WHERE due_at IS NOT NULL;
