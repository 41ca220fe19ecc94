// Runs the plain programs that confirm the findings. The first line of each says what it prints.
const { execFileSync } = require('node:child_process');
const { readdirSync, readFileSync } = require('node:fs');
const { join } = require('node:path');

const FOLDER = join(__dirname, 'reproductions');

/** Gives a complaint for each program that uses one of these clients and prints something else. */
function reproduce(clients) {
  return readdirSync(FOLDER).flatMap((name) => {
    const path = join(FOLDER, name);
    const [, expected] = /^\/\/ Prints: (.*)/.exec(readFileSync(path, 'utf8')) ?? [];
    if (!expected || !clients.some((client) => name.startsWith(client.replace('node:', '')))) return [];
    const printed = execFileSync(process.execPath, [path], { encoding: 'utf8' }).trim();
    console.log(`${name}: ${printed}`);
    return printed === expected ? [] : [`${name} no longer prints: ${expected}`];
  });
}

module.exports = { reproduce };
