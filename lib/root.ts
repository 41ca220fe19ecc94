/** The folder of the package's code. The build puts this module into a file at the top of that folder. */
export const LIBRARY_ROOT = __dirname;
