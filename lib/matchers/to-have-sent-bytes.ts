import { defineBytesMatcher } from './bytes-assertion';

export const toHaveSentBytes = defineBytesMatcher('toHaveSentBytes', 'sent');
