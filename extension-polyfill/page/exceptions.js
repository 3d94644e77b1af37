/** @type {Record<string, string>} */
const MESSAGES = {
  AbortError: 'The operation was aborted.',
  InvalidStateError: 'The authenticator already holds one of the excluded credentials.',
  NotAllowedError: 'The operation either timed out or was not allowed.',
  NotSupportedError: 'The operation is not supported.',
  OperationError: 'A request is already pending.',
  SecurityError: 'This origin may not use the relying party ID.',
  SyntaxError: 'An extension input is malformed.',
  TypeError: 'The options are not valid.',
  UnknownError: 'The operation failed for an unknown reason.',
};

/** @param {string} name */
export function exception(name) {
  if (name === 'TypeError') return new TypeError(MESSAGES[name]);
  const known = Object.hasOwn(MESSAGES, name) ? name : 'UnknownError';
  return new DOMException(MESSAGES[known], known);
}
