import { count, show } from './text';
import { usageError } from './usage';

type Callable = (this: unknown, ...args: unknown[]) => unknown;

/** What `forEach` and `map` pass: an item, its index and its list. */
function isFromLoop([item, index, list]: unknown[]): boolean {
  return typeof index === 'number' && Array.isArray(list) && Object.is(list[index], item);
}

/** The same function, but an argument that it has no parameter for is an error. */
export function strict<F extends (...args: never[]) => unknown>(action: F, name = action.name): F {
  const most = action.length;
  const checked: Callable = function (...args) {
    if (args.length === 3 && most > 0 && isFromLoop(args)) return (action as unknown as Callable).call(this, args[0]);
    for (let index = most; index < args.length; index++) {
      if (args[index] === undefined) continue;
      const takes = most === 0 ? 'no arguments' : `only ${count(most, 'argument')}`;
      const advice = /^on(Bytes|Line|Frame)$/.test(name) ? `. Write ${name}(…).reply(…)` : '';
      throw usageError(`${name}() takes ${takes}, but got ${show(args[index])}${advice}`);
    }
    return (action as unknown as Callable).apply(this, args);
  };
  return Object.defineProperties(checked, { name: { value: name }, length: { value: most } }) as unknown as F;
}

/** Makes each method of a public class `strict`. */
export function strictMethods({ prototype }: { prototype: object }): void {
  for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
    if (name !== 'constructor' && typeof value === 'function') {
      Object.defineProperty(prototype, name, { value: strict(value as Callable) });
    }
  }
}
