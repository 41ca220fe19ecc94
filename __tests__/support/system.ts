import { execFile, spawnSync } from 'node:child_process';

/** Runs a client that is not written in JavaScript. */
export function runProgram(command, args, env = {}) {
  return new Promise<{ code: number; output: string }>((resolve) => {
    const child = execFile(command, args.map(String), { env: { ...process.env, ...env } }, (error, stdout, stderr) =>
      resolve({ code: Number(error?.code ?? 0), output: stdout + stderr }),
    );
    child.stdin.end();
  });
}

export function isInstalled(command) {
  return runs('sh', '-c', `command -v ${command}`);
}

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
