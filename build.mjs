// Builds the package as it is published: checked, with declarations, and without source maps.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { bundle } from './scripts/bundle.mjs';

process.chdir(fileURLToPath(new URL('.', import.meta.url)));
rmSync('build', { recursive: true, force: true });

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const { status } = spawnSync(process.execPath, [tsc, '--emitDeclarationOnly'], { stdio: 'inherit' });
if (status !== 0) process.exit(1);

await bundle();
