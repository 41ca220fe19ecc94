import { spawnSync } from 'node:child_process';

export function runs(command, ...args) {
  return spawnSync(command, args).status === 0;
}

/** A `describe` for tests that need a Debian package. Without it they are left out, which `.ci/run` does not allow. */
export function describeWith(debianPackage, available, title, declare) {
  if (available) return describe(title, declare);
  process.stderr.write(`Left out, because ${debianPackage} is not installed: ${title}\n`);
  // eslint-disable-next-line jest/no-disabled-tests -- it is reported above
  describe.skip(title, declare);
}
