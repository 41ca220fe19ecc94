import { execFile } from 'node:child_process';

/** Runs a client that is not written in JavaScript. */
export function runProgram(command, args, env = {}) {
  return new Promise<{ code: number; output: string }>((resolve) => {
    const child = execFile(command, args.map(String), { env: { ...process.env, ...env } }, (error, stdout, stderr) =>
      resolve({ code: Number(error?.code ?? 0), output: stdout + stderr }),
    );
    child.stdin.end();
  });
}
