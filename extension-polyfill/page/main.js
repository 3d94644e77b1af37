// The page's own world. Nothing here is trusted: it converts arguments and builds results, and decides no access.

import { linkToBridge } from './bridge-client.js';
import { wrapCredentialsContainer } from './requests.js';
import { wrapResults } from './results.js';
import { wrapStatics } from './statics.js';

if (typeof PublicKeyCredential === 'function') {
  linkToBridge();
  wrapCredentialsContainer();
  wrapResults();
  wrapStatics();
}
