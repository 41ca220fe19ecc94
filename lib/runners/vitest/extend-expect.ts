import { Conversation } from '../../conversation/conversation';
import { matchers } from '../../matchers';
import type { Matcher } from '../../matchers/define-matcher';
import { enforce } from '../../matchers/expect-tcp';
import { captureCallSite, userFrames } from '../../support/call-site';

const VITESTS_FRAMES = 5;
const IN_VITEST = /node_modules[\\/](@vitest|vitest|chai)[\\/]/;

/** Vitest makes its error when the matcher's promise settles, and by then the user's line is off the stack. */
function atUsersLine(matcher: Matcher): Matcher {
  return function own(received, ...args) {
    const site = captureCallSite(own, VITESTS_FRAMES);
    const atLine = {
      get stack(): string {
        return userFrames(site)
          .filter((frame) => !IN_VITEST.test(frame))
          .join('\n');
      },
    };
    return matcher.call(this, received, ...args).then((result) => (enforce(result, !!this.isNot, atLine), result));
  };
}

export function extendExpect(expect: {
  extend(extensions: never): void;
  addSnapshotSerializer(plugin: { test(value: unknown): boolean; serialize(value: unknown): string }): void;
}): void {
  const own = Object.entries(matchers).map(([name, matcher]) => [name, atUsersLine(matcher)]);
  expect.extend(Object.fromEntries(own) as never);
  expect.addSnapshotSerializer({ test: (value) => value instanceof Conversation, serialize: String });
}
