import type { Framing } from 'jest-environment-tcp';

/** Reads each command as its words with spaces between, such as "get name". Replies go out as they are written. */
export const commands: Framing<string> = {
  decode(buffer) {
    const words = [];
    let at = buffer.indexOf('\n') + 1;
    if (at === 0) return undefined;
    for (let left = Number(buffer.toString('ascii', 1, at)); left > 0; left--) {
      const start = buffer.indexOf('\n', at) + 1;
      at = start + Number(buffer.toString('ascii', at + 1, start)) + 2;
      if (start === 0 || at > buffer.length) return undefined;
      words.push(buffer.toString('utf8', start, at - 2));
    }
    return { message: words.join(' '), size: at };
  },
  encode: (reply) => `${reply}\r\n`,
};
