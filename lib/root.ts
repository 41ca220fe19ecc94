import { join } from 'node:path';

/** The folder of the package's code. The build puts this module into a file at the top of that folder. */
export const LIBRARY_ROOT = __dirname;

/** Where source maps place that code. Only the build for this project's own tests has them. */
export const SOURCE_ROOT = join(LIBRARY_ROOT, '..', 'lib');
