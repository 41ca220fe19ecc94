import { toBytePattern } from '../bytes/byte-pattern';
import { refuseEmpty } from '../bytes/bytes';
import { toPattern } from '../bytes/pattern';
import type { Request, Unit } from '../connection/steps';

export function toRequest(value: unknown, unit: Unit, method: string): Request {
  if (unit !== 'bytes') return { unit, pattern: toPattern(value, unit, `${method}: pattern`) };
  const pattern = toBytePattern(value, `${method}: bytes`);
  refuseEmpty(pattern.bytes, `${method}: bytes`);
  return { unit, pattern };
}
