import type Chalk from 'chalk';

/** Loads on first use, since only a failure is painted. */
export const colours = (): typeof Chalk => require('chalk') as typeof Chalk;
