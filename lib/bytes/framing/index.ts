import { strict } from '../../support/arity';
import { delimited } from './delimited';
import { fixed } from './fixed';
import { json } from './json';
import { lengthPrefixed } from './length-prefixed';

/** The built-in framings. Any object with `decode` and `encode` is one too. */
export const framing = Object.freeze({
  lengthPrefixed: strict(lengthPrefixed, 'framing.lengthPrefixed'),
  delimited: strict(delimited, 'framing.delimited'),
  fixed: strict(fixed, 'framing.fixed'),
  json: strict(json, 'framing.json'),
});
