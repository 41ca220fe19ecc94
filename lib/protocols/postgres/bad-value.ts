/** A parameter that the real server refuses, with the SQLSTATE that it gives. */
export class BadValue extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}
