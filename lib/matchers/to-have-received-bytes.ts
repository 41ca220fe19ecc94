import { defineBytesMatcher } from './bytes-assertion';

export const toHaveReceivedBytes = defineBytesMatcher('toHaveReceivedBytes', 'received');
