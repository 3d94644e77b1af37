// The engine's report, which is also that of `tpmfido verify --json`. docs/verifying.md describes each field.

export type Kind = 'changed' | 'revoked' | 'weak' | 'uncheckable' | 'unsigned' | 'untrusted' | 'revocation_unknown' | 'expired';

export interface Problems {
  problems: string[];
  problem_kinds: Kind[];
}

export interface Report extends Problems {
  verified: boolean;
  standing: 'verified' | Kind;
  caveat: string | null;
  needs_password: boolean;
  as_of: string | null;
  signatures: Signature[];
  multi_party?: Package | { verified: false; reason: string };
}

export interface Signature extends Problems {
  kind: 'signature' | 'countersignature' | 'document_timestamp';
  location: string | null;
  signer: Certificate | null;
  claimed_time: string | null;
  timestamp: { time: string; authority: Certificate; trusted: boolean } | null;
  reason: string | null;
  algorithm: string | null;
  signed_bytes: number | null;
  intact: boolean;
  trusted: boolean;
  chain: Certificate[];
  revocation: Revocation[];
  covers: { whole_document: boolean; later_changes?: string[] } | null;
  evidence: Evidence | null;
  caveats: string[];
  notes: string[];
}

export interface Certificate {
  name: string;
  subject: string;
  issuer: string;
  addresses: string[];
  sha256: string;
  not_before: string;
  not_after: string;
}

export type Revocation = { name: string } & (
  | { status: 'good'; as_of: string }
  | { status: 'revoked'; time: string; reason: string }
  | { status: 'unknown'; why: string }
);

export interface Evidence {
  signer_name: string;
  signer_email: string | null;
  identity_method: 'passkey' | 'otp';
  seal_variant: 'signer_certificate' | 'freesign_verified_seal';
  service: string;
  envelope_id: string;
  document_sha256: string;
  original_pages: number;
  added_pages: number;
  cautions: string[];
  audit_trail: { state: 'unavailable' | 'open' | 'closed'; events: { type: string; time: string }[]; names_this_file: boolean } | null;
}

export interface Package {
  verified: true;
  original_pages: number;
  original_signatures: Signature[];
  record: {
    ci: string;
    ta: string;
    d: { fn: string; h: string };
    se: { n: string; e: string };
    si: { n: string; e: string; sa: string; ts: string; ph: string | null }[];
    sv: { ki: string };
  };
}
