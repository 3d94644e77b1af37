// Stops the product at an exact system call, with strace.

const WRITING = ['write', 'fsync', 'fdatasync', 'rename', 'renameat', 'renameat2', 'link', 'linkat', 'unlink', 'unlinkat'];

/** A `wrapper` that logs the calls which change files, with their paths. */
export function tracing(logFile) {
  return ['strace', '-f', '-b', 'execve', '-qq', '-y', '-o', logFile, '-e', `trace=${WRITING.map((call) => `?${call}`)}`];
}

/**
 * Calls `attempt(wrapper, where)` once for each sync, rename and removal that the product makes. The wrapper injects
 * `fault` there: `signal=KILL` or `error=ENOSPC`. `attempt` returns false when the product never got that far.
 * Returns how many faults were injected.
 */
export async function atEveryStep(fault, logFile, attempt) {
  let faults = 0;
  for (const call of WRITING.filter((call) => call !== 'write')) {
    for (let nth = 1; await attempt([...tracing(logFile), '-e', `inject=?${call}:${fault}:when=${nth}`], `${call} ${nth}`); nth++) {
      faults++;
    }
  }
  return faults;
}
