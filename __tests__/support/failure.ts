/** The message of the failure that a promise must end in. Call it before the client runs, as a user would. */
export function failureOf(promise) {
  return promise.then(
    () => Promise.reject(new Error('expected a failure, and there was none')),
    (error) => error.message,
  );
}
