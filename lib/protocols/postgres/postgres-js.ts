// postgres.js 3 sends a statement's values once it has their types, and takes the columns later. Other clients wait
// for the columns, and that includes version 4, whose start-up message is the same.

/**
 * A pool of version 4 names its statements with eight random characters and a count from 1. Version 3 takes all the
 * digits of a random number, which are nearly always more.
 */
const poolsOfVersion4 = new Set<string>();

export function startsLikePostgresJs(parameters: Record<string, string>): boolean {
  const order = Object.keys(parameters).join();
  return parameters.client_encoding === 'UTF8' && /^user,(database,)?client_encoding(?!,DateStyle)/.test(order);
}

/** For a client that starts like postgres.js, and has not asked for the types of arrays as version 3 does by default. */
export function mayBeNameOfVersion3(name: string): boolean {
  const prefix = name.slice(0, 8);
  if (/^[a-z\d]{8}[1-9]$/.test(name)) poolsOfVersion4.add(prefix);
  return /^([a-z\d]{6,}\d)?$/.test(name) && !poolsOfVersion4.has(prefix);
}
