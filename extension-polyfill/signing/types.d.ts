// The messages of a signing request. docs/host-protocol.md describes them.

interface SigningSummary {
  origin: string;
  topOrigin: string | null;
  appId: string;
  label: string | null;
  name: string;
  issuer: string;
  sha256: string;
  token: string | null;
  counts: Record<string, number>;
  hosts: { host: string; roles: string[] }[];
}

interface SigningPrompt extends Omit<HostPrompt, 'ask' | 'purpose'> {
  ask: 'consent' | 'pin' | 'notice' | 'progress';
  signing: SigningSummary;
  token?: string;
  progress?: { total: number; signed: number; failed: number };
}

interface SigningResponse {
  status: string;
  results: { id: string }[];
  errors?: { id?: string; code: string; message: string }[];
}

/** What the window ends with. */
interface SigningResult {
  signed: string[];
  errors: NonNullable<SigningResponse['errors']>;
  notice: string | null;
}
