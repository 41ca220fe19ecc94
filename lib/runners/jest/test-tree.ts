import type { Circus } from '@jest/types';

/** The name that Jest gives a test or a block: the titles from the outermost `describe` inwards. */
export function fullName(entry: Circus.TestEntry | Circus.DescribeBlock): string {
  return entry.parent?.parent ? `${fullName(entry.parent)} ${entry.name}` : entry.name;
}

export function* blocksUnder(block: Circus.DescribeBlock): Generator<Circus.DescribeBlock> {
  yield block;
  for (const child of block.children) if (child.type === 'describeBlock') yield* blocksUnder(child);
}

/** In the order of their declaration, if it is called before Jest shuffles them. */
export function* testsUnder(block: Circus.DescribeBlock): Generator<Circus.TestEntry> {
  for (const child of block.children) {
    if (child.type === 'test') yield child;
    else yield* testsUnder(child);
  }
}

/** The `afterEach` hook that Jest runs last for a test: blocks go from the inside out, and their hooks in order. */
export function lastAfterEach(test: Circus.TestEntry): Circus.Hook | undefined {
  if (test.concurrent) return undefined;
  let last: Circus.Hook | undefined;
  for (let block: Circus.DescribeBlock | undefined = test.parent; block; block = block.parent) {
    last = block.hooks.findLast(({ type }) => type === 'afterEach') ?? last;
  }
  return last;
}
