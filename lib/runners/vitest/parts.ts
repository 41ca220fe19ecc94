// What the runner needs of the rest. It is an ES module, and reaches the one CommonJS copy through this file.
export { builtInProtocol } from '../../protocols';
export { messageOf } from '../../support/text';
export { install } from '../shared/current';
export { explainsItself, stackWith } from '../shared/errors';
export { HostedFile } from '../shared/hosted-file';
export { race } from '../shared/interruptible';
export { postmortemOf } from '../shared/lifecycle';
export { namesakeCounter } from '../shared/on-demand';
export { readOptions } from '../shared/options';
export { extendExpect } from './extend-expect';
export { PROVIDED } from './plugin';
