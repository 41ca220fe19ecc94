/** Promises that each resolve once a condition holds. Their owner says when to look again. */
export class Watchers {
  #waiting: { holds(): boolean; resolve(): void }[] = [];

  until(holds: () => boolean): Promise<void> {
    return new Promise((resolve) => {
      if (holds()) resolve();
      else this.#waiting.push({ holds, resolve });
    });
  }

  check(): void {
    if (this.#waiting.length === 0) return;
    for (const watcher of this.#waiting.splice(0)) {
      if (watcher.holds()) watcher.resolve();
      else this.#waiting.push(watcher);
    }
  }
}
