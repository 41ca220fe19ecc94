type Handler = (error: Error) => void;

/** Lets a failure end whatever a scope is waiting for: a test, a hook, a run of a sweep or the last join. */
export class Interrupt {
  #handler?: Handler;
  #borrower?: Handler;

  /** Makes `handler` the only one. Returns a function that removes it, unless another has replaced it by then. */
  arm(handler: Handler): () => void {
    this.#handler = handler;
    return () => {
      if (this.#handler === handler) this.disarm();
    };
  }

  /** Puts `handler` in front of the armed one, which stays. Returns a function that removes it. */
  borrow(handler: Handler): () => void {
    this.#borrower = handler;
    return () => {
      if (this.#borrower === handler) this.#borrower = undefined;
    };
  }

  /** For when the runner has stopped waiting, as after its own timeout. */
  disarm(): void {
    this.#handler = undefined;
  }

  /** Calls the handler and removes it. Returns whether there was one. */
  fire(error: Error): boolean {
    const handler = this.#borrower ?? this.#handler;
    if (this.#borrower) this.#borrower = undefined;
    else this.disarm();
    handler?.(error);
    return handler !== undefined;
  }
}
