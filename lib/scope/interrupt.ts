type Handler = (error: Error) => void;

/** Lets a failure end whatever a scope is waiting for: a test, a hook, a run of a sweep or the last join. */
export class Interrupt {
  #handler?: Handler;

  /** Makes `handler` the only one. Returns a function that removes it, unless another has replaced it by then. */
  arm(handler: Handler): () => void {
    this.#handler = handler;
    return () => {
      if (this.#handler === handler) this.disarm();
    };
  }

  /** Like `arm`, but the function that it returns puts the earlier handler back, once. */
  borrow(handler: Handler): () => void {
    const earlier = this.#handler;
    let returned = false;
    this.#handler = handler;
    return () => {
      if (!returned) this.#handler = earlier;
      returned = true;
    };
  }

  /** For when the runner has stopped waiting, as after its own timeout. */
  disarm(): void {
    this.#handler = undefined;
  }

  /** Calls the handler and removes it. Returns whether there was one. */
  fire(error: Error): boolean {
    const handler = this.#handler;
    this.disarm();
    handler?.(error);
    return handler !== undefined;
  }
}
