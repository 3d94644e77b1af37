// Taken before the page's scripts run, because pages replace these: with polyfills, fake clocks and instrumentation.

export const apply = Reflect.apply;
export const NativePromise = Promise;
export const parseJson = JSON.parse;
export const stringifyJson = JSON.stringify;
export const clock = Date.now;
