import { delimited } from './delimited';
import { fixed } from './fixed';
import { json } from './json';
import { lengthPrefixed } from './length-prefixed';

/** The built-in framings. Any object with `decode` and `encode` is one too. */
export const framing = Object.freeze({ lengthPrefixed, delimited, fixed, json });
