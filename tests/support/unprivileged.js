// Root passes every file permission, so a test of one must take that power away.

export const IS_ROOT = process.getuid() === 0;

/** A `wrapper` under which file modes hold, whoever runs the tests. */
export const WITHOUT_PRIVILEGE = IS_ROOT ? ['setpriv', '--bounding-set=-all', '--inh-caps=-all'] : [];
