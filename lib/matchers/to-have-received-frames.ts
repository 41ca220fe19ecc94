import { defineSequenceMatcher } from './sequence-assertion';

export const toHaveReceivedFrames = defineSequenceMatcher('toHaveReceivedFrames', 'frame');
